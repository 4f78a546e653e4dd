"""The call itself: arguments, history, callback and symmetries."""

import dataclasses
import time

import numpy as np
import pytest
from scipy import ndimage

import tvcore
from scenes import LOPSIDED, face, noisy_face
from tvcore.solve import clock

FIXED = tvcore.ADMM(max_iterations=25, tolerance=0)
IMAGE = noisy_face()


def test_history_measures_each_iterate():
    seen = []
    result = tvcore.restore(
        IMAGE, "gaussian:1", mu=300, boundary="reflect", solver=FIXED, truth=face(40), callback=seen.append
    )
    history, pictures = result.history, [progress.image for progress in seen]
    assert history.iteration.tolist() == [len(progress.history) for progress in seen] == list(range(1, 26))
    assert np.all(np.diff(history.time) > 0)
    np.testing.assert_array_equal(pictures[-1], result.image)
    np.testing.assert_allclose(history.isnr, [tvcore.metrics.isnr(u, IMAGE, face(40)) for u in pictures], atol=1e-3)
    residuals = [tvcore.metrics.rms_error(ndimage.gaussian_filter(u, 1), IMAGE) for u in pictures]
    np.testing.assert_allclose(history.residual, residuals, rtol=1e-4)
    steps = np.linalg.norm(np.diff([IMAGE, *pictures], axis=0), axis=(1, 2))
    np.testing.assert_allclose(history.live_factor[1:], steps[1:] / steps[:-1], rtol=1e-2)
    assert np.isnan(history.true_factor).all()
    assert history.to_csv().splitlines()[1].startswith("1,")
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.mu = 1


def test_the_true_factor_is_measured_against_the_limit():
    options, seen = {"psf": "gaussian:1", "mu": 300, "boundary": "reflect"}, []
    history = tvcore.restore(IMAGE, solver=FIXED.replace(true_factor=True), callback=seen.append, **options).history
    limit = tvcore.restore(
        IMAGE, solver=tvcore.APESBA(tolerance=1e-9, max_iterations=20000, precision="double"), **options
    )
    errors = np.linalg.norm(np.array([IMAGE] + [progress.image for progress in seen]) - limit.image, axis=(1, 2))
    np.testing.assert_allclose(history.true_factor, errors[1:] / errors[:-1], atol=0.01)


def stop_by_raising(progress):
    if progress.iteration == 3:
        raise StopIteration


@pytest.mark.parametrize("callback", [lambda progress: progress.iteration == 3, stop_by_raising])
def test_a_callback_cancels(callback):
    result = tvcore.restore(IMAGE, "box:3", callback=callback)
    assert (result.stop_reason, len(result.history)) == ("cancelled", 3)


def test_the_clock_stands_during_callbacks(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(clock, "time", type("Time", (), {"perf_counter": lambda: time.perf_counter() + now[0]}))
    result = tvcore.restore(IMAGE, solver=FIXED, callback=lambda _: now.__setitem__(0, now[0] + 1e6))
    assert result.history.time[-1] < 1e6 < now[0]


@pytest.mark.parametrize(
    ("given", "returned"), [("f8", "f8"), ("f4", "f4"), ("f2", "f4"), ("u1", "f4"), ("i2", "f4"), ("i8", "f4")]
)
def test_types(given, returned):
    assert tvcore.restore((IMAGE.clip(0) * 100).astype(given), "box:3").image.dtype == returned


def test_channels_may_be_on_any_axis_and_alpha_passes_through():
    rgba = np.dstack([IMAGE, IMAGE.T, IMAGE[::-1], np.random.default_rng(0).random(IMAGE.shape)])
    result = tvcore.restore(rgba, "box:3").image
    np.testing.assert_array_equal(result[..., 3], rgba[..., 3])
    first = tvcore.restore(np.moveaxis(rgba[..., :3], 2, 0), "box:3", channel_axis=0).image
    np.testing.assert_array_equal(np.moveaxis(first, 0, 2), result[..., :3])


@pytest.mark.parametrize("boundary", ["unknown", "reflect", "periodic"])
@pytest.mark.parametrize("seed", range(2))
def test_flips_and_transposition_commute_with_restoring(boundary, seed):
    """Forward differences pair up differently when flipped, so only anisotropic TV is exactly symmetric."""
    random = np.random.default_rng(seed)
    image, psf = noisy_face(*random.integers(12, 24, 2)), random.random((3, 5))
    solver = tvcore.ADMM(precision="double", tolerance=1e-7, max_iterations=6000)
    for turn, tv in ((np.flipud, "anisotropic"), (np.fliplr, "anisotropic"), (np.transpose, "isotropic")):
        plain, turned = (
            tvcore.restore(t(image), t(psf), mu=150, tv=tv, boundary=boundary, solver=solver)
            for t in (np.asarray, turn)
        )
        assert turned.history.objective[-1] == pytest.approx(plain.history.objective[-1], rel=1e-5)
        np.testing.assert_allclose(turned.image[2:-2, 2:-2], turn(plain.image)[2:-2, 2:-2], atol=2e-3)


def test_masked_pixels_have_no_say():
    mask = np.random.default_rng(0).random(IMAGE.shape) > 0.2
    plain = tvcore.restore(IMAGE, LOPSIDED, mask=mask).image
    np.testing.assert_array_equal(tvcore.restore(np.where(mask, IMAGE, 1e30), LOPSIDED, mask=mask).image, plain)
    np.testing.assert_array_equal(tvcore.restore(np.ma.masked_array(IMAGE, ~mask), LOPSIDED).image, plain)


def test_bounds_hold_in_the_images_units():
    image = tvcore.restore((IMAGE.clip(0) * 255).astype(np.uint8), "box:5", bounds=(30, 140)).image
    assert (image.min(), image.max()) == (30, 140)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.ones(9), "psf": "auto"}, "A signal takes a 1-D kernel"),
        ({"image": np.ones((4, 5, 6))}, "channel_axis"),
        ({"image": np.ones((0, 4))}, "empty"),
        ({"image": IMAGE + 0j}, "complex"),
        ({"image": "photo.png"}, "read_image"),
        ({"image": [[1, 2], [3]]}, "rectangular"),
        ({"image": None}, "must hold numbers"),
        ({"image": IMAGE * np.nan, "mask": IMAGE > 9}, "No pixel can be trusted"),
        ({"image": IMAGE - 1, "noise": "poisson"}, "counts of 0 or more"),
        ({"channel_axis": 2}, "not a channel axis"),
        ({"mu": 0}, "mu must be a number, above 0"),
        ({"mu": np.nan}, "mu must be"),
        ({"mu": True}, "mu must be"),
        ({"mu": "10"}, "mu must be"),
        ({"mu": 1e-20}, "data_range"),
        ({"noise_sigma": -1}, "noise_sigma must be"),
        ({"noise": "gausian"}, "Did you mean 'gaussian'"),
        ({"solver": "ftv"}, "Did you mean 'ftvd'"),
        ({"second_order": 1.5}, "at most 1"),
        ({"bounds": (1, 0)}, "must be below"),
        ({"bounds": 3}, "pair"),
        ({"mask": np.ones((3, 3))}, "mask has shape"),
        ({"mask": IMAGE}, "not a weight"),
        ({"truth": np.ones((3, 3))}, "truth has shape"),
        ({"callback": 3}, "callback"),
        ({"psf": np.ones((3, 3, 3))}, "must be 2-D"),
        ({"psf": "disk:3"}, "Did you mean 'disc'"),
        ({"psf": "motion:3"}, "motion:LENGTH,ANGLE"),
        ({"psf": "gaussian:1e9"}, "limit is 4096"),
    ],
)
def test_refusals_name_the_cause(arguments, message):
    with pytest.raises(tvcore.InputError, match=message):
        tvcore.restore(**{"image": IMAGE} | arguments)


def test_settings_refuse_unknown_names_and_bad_values():
    with pytest.raises(tvcore.InputError, match="Did you mean 'max_iterations'"):
        tvcore.ADMM(max_iteration=3)
    with pytest.raises(tvcore.InputError, match="whole number"):
        tvcore.ADMM().max_iterations = 2.5
    assert tvcore.ADMM(max_iterations=np.int64(7)).max_iterations == 7


@pytest.mark.parametrize(
    "solver", [tvcore.APESBA, tvcore.BregmanAMG, tvcore.LaggedDiffusivity, tvcore.Wiener, tvcore.RichardsonLucy]
)
def test_giving_back_a_solvers_chosen_values_changes_nothing(solver):
    first = tvcore.restore(IMAGE, "box:3", solver=solver(max_iterations=3))
    assert first.chosen.keys() == {key for key, value in solver().values().items() if value is None}
    again = tvcore.restore(IMAGE, "box:3", solver=solver(max_iterations=3, **first.chosen))
    np.testing.assert_allclose(again.image, first.image, atol=1e-6)
