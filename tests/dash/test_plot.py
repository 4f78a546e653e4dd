"""`tvdash.plot`, and the charts that it shares with the page."""

import holoviews as hv
import numpy as np
import pytest

import tvcore
import tvdash
from scenes import drawn, face, microscope
from tvdash.plots import charts
from tvdash.plots.elements import Chart, Line
from tvdash.plots.figures import ChartFigure

MADE = tvcore.degrade(face(), "disc:2", noise_sigma=0.01, boundary="reflect")


def restored(**options):
    return tvcore.restore(MADE.image, "disc:2", truth=MADE.truth, **options)


def test_its_parts_hold_the_results_own_numbers():
    results = [restored(), restored(solver="ftvd")]
    layout = tvdash.plot(results, image=MADE.image, truth=MADE.truth)
    assert isinstance(layout, hv.Layout)
    *pictures, isnr, factor = layout
    for picture, expected in zip(pictures, (MADE.image, results[0].image, results[0].image - MADE.truth), strict=True):
        np.testing.assert_allclose(picture.dimension_values(2, flat=False), expected, atol=1e-6)
    for overlay, x, y in ((isnr, "time", "isnr"), (factor, "iteration", "live_factor")):
        curves = overlay.traverse(specs=[hv.Curve])
        assert [curve.label for curve in curves] == ["admm", "ftvd"]
        for curve, result in zip(curves, results, strict=True):
            xs, ys = getattr(result.history, x), getattr(result.history, y)
            assert (curve[x][-1], curve[y][-1]) == (xs[np.isfinite(ys)][-1], ys[np.isfinite(ys)][-1])


def test_it_takes_an_overlay_and_can_be_saved(tmp_path):
    layout = tvdash.plot({"</script>mine": restored()}, MADE.image)
    hv.save(layout + list(layout)[3] * hv.Curve([(0, 1), (1, 2)], label="theirs"), tmp_path / "plot.html")
    assert "theirs" in (text := (tmp_path / "plot.html").read_text())
    assert "</script>mine" not in text


def test_colour_and_volumes():
    colour = np.dstack([MADE.image] * 3)
    assert isinstance(next(iter(tvdash.plot(tvcore.restore(colour, "disc:2")))), hv.RGB)
    stack = microscope(drawn(8, 24)[0])
    blurred, *_ = tvdash.plot(tvcore.Preset.builtin("volume").varied("mu", 100).restore(stack), stack)
    np.testing.assert_array_equal(blurred.dimension_values(2, flat=False)[:24], stack.pixels.max(axis=0))


@pytest.mark.parametrize(("given", "words"), [((MADE.image,), "what tvcore.restore returned"), (([],), "a list")])
def test_it_says_what_it_needs(given, words):
    with pytest.raises(tvcore.InputError, match=words):
        tvdash.plot(*given)
    with pytest.raises(tvcore.InputError, match=r"has shape \(32, 32\), but the result has \(64, 64\)"):
        tvdash.plot(restored(), face(32))


@pytest.mark.parametrize(("longer", "logarithmic"), [(20, False), (200, True)])
def test_very_unequal_runs_get_a_logarithmic_axis(longer, logarithmic):
    histories = (restored(mu=100, solver=tvcore.ADMM(max_iterations=n, tolerance=0)).history for n in (10, longer))
    assert charts.factor([charts.Trace("", "red", history) for history in histories]).logx == logarithmic


def test_a_result_shows_as_a_table():
    result = restored()
    assert f"{result.history.isnr[-1]:.2f}" in result._repr_html_()
    assert f"converged, after {len(result.history)} iterations" in result._repr_html_()


def test_a_logarithmic_axis_has_round_ticks():
    line = Line("run", np.array([0.02, 3.5]), np.array([1.0, 2.0]), "red")
    figure = ChartFigure(Chart("", ("time", "Time"), ("isnr", "ISNR"), (line,), logx=True), "plot")
    assert figure.plot.xaxis[0].ticker.ticks == [0.01, 0.03, 0.1, 0.3, 1, 3]
