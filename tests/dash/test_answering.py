"""The page's model: quick looks, settings that must not spread, and old things that must not pass for new."""

import numpy as np
import pytest

import tvcore
from scenes import OPTICS, drawn, face, microscope, noisy_face
from states import settled, two_channels
from tvcore.io.image_file import Metadata
from tvdash.export import report
from tvdash.model import solving
from tvdash.model.experiments import EXPERIMENTS
from tvdash.model.inputs import Inputs, fresh_preset
from tvdash.model.picture import Picture
from tvdash.model.pyramid import Box, Pyramid
from tvdash.model.shading import Shading, shades
from tvdash.model.state import State
from tvdash.model.words import for_the_page
from tvdash.plots import charts
from tvdash.plots.pictures import as_rgba
from tvdash.views.controls import parse_number

QUICK = tvcore.Preset.builtin("volume").varied("max_iterations", 4)


def test_a_quick_look_is_near_the_exact_run_and_is_never_the_result():
    image = noisy_face(128, psf="disc:3")
    state, exact = settled(image, "disc:3"), tvcore.restore(image, "disc:3", mu=60).image
    before = state.result.image
    state.slide()
    state.inputs.model.mu = 60
    while not state.current.is_glimpse:
        state.advance()
    assert state.result is None
    assert np.linalg.norm(state.current.restored.picture - exact) < 0.5 * np.linalg.norm(before - exact)
    state.settle()
    np.testing.assert_array_equal(state.result.image, exact)


def test_a_quick_look_changes_only_what_is_in_view():
    state, view = settled(noisy_face(128, psf="disc:3"), "disc:3"), Box(10, 20, 70, 60)
    run, asked = state.current, state.inputs.preset().varied("mu", 60)
    changed = solving.glimpse_of(run, run.restored, run.scene, asked, 0, view).restored.picture != run.restored.picture
    assert changed.sum() == changed[view.slices].sum() > 2000


def test_each_channel_keeps_its_wavelength_and_its_weight():
    state = settled(two_channels(), preset=QUICK)
    weights = [plan.preset.model.mu for n in (0, 1) for plan in state.current.planner.plans((n, 3))]
    state.inputs.strength = 1
    state.settle()
    stronger = [plan.preset.model.mu for n in (0, 1) for plan in state.current.planner.plans((n, 3))]
    assert stronger == pytest.approx(np.multiply(weights, 2))
    state.inputs.set_for_channel("wavelength", [480.0])
    assert list(state.inputs.blur.wavelength) == [480, 600]


def test_restore_all_keeps_the_volume_that_is_done(monkeypatch):
    state, solved, solve = settled(two_channels(), preset=QUICK), [], tvcore.solve.plan.drive
    monkeypatch.setattr(tvcore.solve.plan, "drive", lambda *given, **more: solved.append(1) or solve(*given, **more))
    state.restore(whole=True)
    state.settle()
    assert (len(solved), state.current.whole.image.shape) == (1, (2, 6, 24, 24))


def test_the_report_of_a_volume_names_its_channel():
    assert "of channel 1: DAPI" in report.render(settled(two_channels(), preset=QUICK).runs)


def test_a_stack_that_is_left_alone_is_not_called_converged():
    state = settled(microscope(drawn(6, 24)[0], channels=(OPTICS | {"mode": "other"},)))
    assert state.status == "left alone"
    assert np.isnan(state.current.figures()["mu"])


def test_a_plain_z_stack_opens_as_a_volume_and_is_asked_for_its_optics_by_their_labels():
    stack = tvcore.ImageFile(drawn(6, 24)[0], metadata=Metadata(axes="Z"))
    assert fresh_preset(Picture.of(stack)) == tvcore.Preset.builtin("volume")
    with pytest.raises(tvcore.InputError) as refusal:
        QUICK.restore(stack)
    assert "Emission" in for_the_page(refusal.value.args[0])
    assert "wavelength" not in for_the_page(refusal.value.args[0])


def test_a_depth_without_the_specimens_index_is_not_dropped_in_silence():
    assert "Specimen index" in " ".join(
        map(for_the_page, settled(microscope(drawn(6, 24)[0]), preset=QUICK.varied("depth", 3)).notes)
    )


def test_a_new_race_clears_the_old_one_but_not_a_run_that_was_pinned_from_it():
    state = settled(noisy_face(), "box:3")
    state.race(["admm", "ftvd", "wiener"])
    state.settle()
    state.pick(state.pins[1].slot)
    state.pin("mine")
    state.race(["admm"])
    state.settle()
    assert {run.name: run.preset.solver.key for run in state.pins} == {"admm": "admm", "mine": "ftvd"}


def test_a_preset_that_blurs_the_experiment_anew_says_so():
    state = settled(truth=face())
    state.apply(tvcore.Preset("disc:4", tvcore.Model(boundary="periodic")))
    assert "anew" in " ".join(state.notes)


def test_the_factor_of_ftvd_breaks_at_each_new_beta():
    run = settled(noisy_face(), preset=tvcore.Preset("box:3", solver=tvcore.FTVd(tolerance=1e-3))).current
    chart = charts.factor([run])
    assert np.isnan(chart.lines[0].y).any()
    assert "beta" in chart.title


@pytest.mark.slow
def test_a_run_that_diverges_has_one_figure_in_the_table_and_on_the_curve():
    state = State(Inputs())
    state.open(EXPERIMENTS[-1])
    state.settle()
    diverged = [run for run in state.runs if run.has_diverged]
    assert diverged
    assert charts.quality(diverged).ylim is None  # so that a run far below zero is in view
    for run in diverged:
        expected = tvcore.metrics.isnr(run.result.image, run.scene.file.pixels, run.scene.truth.picture)
        assert run.figures()["isnr"] == pytest.approx(expected, abs=0.01)
        assert charts.history_chart([run], "iteration", "isnr").lines[0].y[-1] == pytest.approx(run.figures()["isnr"])
    assert all(note.startswith(tuple(run.name for run in diverged)) for note in state.notes if "diverged" in note)


def test_a_comma_is_a_decimal_mark_unless_it_could_part_thousands():
    assert (parse_number("0,005", "Noise"), parse_number("12,5", "Noise")) == (0.005, 12.5)
    with pytest.raises(tvcore.InputError, match="Noise"):
        parse_number("1,500", "Noise")


@pytest.mark.parametrize("stretch", ["logarithmic", "asinh"])
def test_a_stretch_keeps_black_and_white_and_lifts_what_is_faint(stretch):
    black, faint, white = shades(np.array([10.0, 15, 110]), Shading(10, 110, stretch))
    assert (black, white) == pytest.approx((0, 1))
    assert faint > 0.3


def test_the_white_of_paper_looks_the_same_under_pq_and_hlg():
    """ITU-R BT.2408 puts it at 58 % of the one's range, and at 75 % of the other's."""

    def shown(curve, level):
        window = Pyramid(np.full((4, 4, 3), level, np.float32), curve=curve).window(Box(0, 0, 4, 4))
        return int(as_rgba(window, Shading(0, 1)).view(np.uint8).flat[0])

    assert shown("PQ", 0.58) == pytest.approx(shown("HLG", 0.75), abs=8)
    assert shown("PQ", 0.58) > shown("sRGB", 0.58) + 30
