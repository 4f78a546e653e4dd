"""Faults that users of other tools report, for every solver that they apply to."""

import warnings

import numpy as np
import pytest
from scipy import ndimage, signal

import tvcore
from scenes import DEBLURRERS, TV_SOLVERS, face, noisy_face, solve, star_field
from tvcore.errors import collected_warnings
from tvcore.solvers import SOLVERS

every_solver = pytest.mark.parametrize("solver", SOLVERS)
BOX = tvcore.psf.box(5)


def brief(name, iterations=12):
    """A fixed number of iterations, so that a rounding error cannot move the stop."""
    return SOLVERS[name](max_iterations=iterations, tolerance=0)


@every_solver
@pytest.mark.parametrize("level", [0.8, 0])
def test_a_constant_stays(solver, level):
    result = solve(solver, np.full((24, 31), level, float), BOX)
    np.testing.assert_allclose(result.image, level, atol=1e-6)
    assert result.stop_reason == "converged"


@every_solver
def test_one_bright_pixel(solver):
    image = np.zeros((32, 32))
    image[12, 20] = 1
    assert np.isfinite(solve(brief(solver), image, BOX).image).all()


@pytest.mark.parametrize("psf", [tvcore.psf.box(9), tvcore.psf.gaussian(3), tvcore.psf.motion(15, 30)])
def test_a_ramp_does_not_ring(psf):
    scene = np.add.outer(np.linspace(0, 0.3, 140), np.linspace(0, 0.7, 150))
    observed = signal.convolve2d(scene, psf, "valid")
    assert np.abs(tvcore.restore(observed, psf).image - observed).max() < 0.03 * np.ptp(observed)


@pytest.mark.parametrize("psf", [tvcore.psf.box(4), np.array([[1, 0, 0], [1, 0, 0], [1, 1, 1]]) / 5], ids=["even", "L"])
@pytest.mark.parametrize("solver", DEBLURRERS)
def test_nothing_shifts(solver, psf):
    square = np.pad(np.ones((10, 10)), 15)
    restored = tvcore.restore(ndimage.convolve(square, psf), psf, mu=3000, solver=brief(solver, 60)).image
    assert ndimage.center_of_mass(restored) == pytest.approx(ndimage.center_of_mass(square), abs=0.1)


@every_solver
@pytest.mark.parametrize("shape", [(45, 45), (17, 19), (1, 200), (200, 1), (1, 1), (2, 3, 3), (20, 21, 4)])
def test_shapes_are_kept(solver, shape):
    result = solve(brief(solver, 3), np.random.default_rng(0).random(shape), BOX)
    assert result.image.shape == shape
    assert np.isfinite(result.image).all()


def test_a_prime_size_is_solved_on_a_fast_grid():
    from tvcore.operators.grid import Grid

    assert Grid((509, 521), BOX, "unknown").shape == (540, 540)
    assert tvcore.restore(np.random.default_rng(0).random((509, 521)), BOX, mu=100).image.shape == (509, 521)


@every_solver
@pytest.mark.parametrize(("scale", "offset"), [(4095, 0), (1e-4, 0), (1, 30000), (1e150, -1e150)])
def test_the_result_scales_and_shifts_with_the_input(solver, scale, offset):
    image = noisy_face()
    plain, moved = (solve(brief(solver), f, "gaussian:1") for f in (image, scale * image + offset))
    np.testing.assert_allclose((moved.image - offset) / scale, plain.image, atol=2e-4)
    assert moved.noise_sigma / scale == pytest.approx(plain.noise_sigma, rel=1e-4)


@every_solver
def test_one_mu_gives_one_picture_at_any_depth(solver):
    eight = (noisy_face().clip(0, 1) * 255).round().astype(np.uint8)
    depths = {255: eight, 65535: eight * np.uint16(257), 1: eight / 255}
    first, *others = (solve(brief(solver), f, BOX, mu=300).image / white for white, f in depths.items())
    np.testing.assert_allclose(others, [first] * 2, atol=1e-4)


@every_solver
def test_holes_are_masked_counted_and_do_not_spread(solver):
    image = noisy_face()
    holed = image.copy()
    holed[5, 5], holed[30, 8], holed[6, 31] = np.nan, np.inf, -np.inf
    with pytest.warns(UserWarning, match="3 pixels are NaN or infinite"):
        result = solve(brief(solver), holed, "gaussian:1", mu=200)
    assert tvcore.metrics.psnr(result.image, solve(brief(solver), image, "gaussian:1", mu=200).image) > 35
    assert np.isfinite(result.image).all()


@pytest.mark.parametrize("solver", DEBLURRERS)
def test_a_kernels_scale_and_type_do_not_matter(solver):
    whole = np.outer([1, 4, 1], [2, 5, 2])
    first, *others = (
        tvcore.restore(noisy_face(), k, mu=300, solver=brief(solver)).image
        for k in (whole / 54, 1000.0 * whole, (3000 * whole).astype(np.uint16))
    )
    np.testing.assert_allclose(others, [first] * 2, atol=1e-5)


@pytest.mark.parametrize(
    ("psf", "cause"),
    [
        (np.zeros((0, 3)), "empty"),
        ([[1, -1]], "sums to zero"),
        (np.zeros((3, 3)), "sums to zero"),
        ([[1, np.nan]], "NaN"),
    ],
)
def test_a_kernel_that_is_no_blur(psf, cause):
    with pytest.raises(tvcore.InputError, match=cause):
        tvcore.restore(face(16), psf)


def test_a_measured_kernel():
    true = tvcore.psf.gaussian(1.5)
    measured = np.random.default_rng(0).normal(2e-4, 3e-4, (64, 64))
    measured[32 - 6 + 9 : 32 + 7 + 9, 32 - 6 - 4 : 32 + 7 - 4] += true
    made = tvcore.degrade(face(64), true, noise_sigma=0.005, boundary="reflect")
    with collected_warnings() as said:
        raw = tvcore.restore(made.image, measured)
    assert "offset of +9.0 rows and -4.0 columns" in said[0]
    assert np.isfinite(raw.image).all()
    assert "rings" in raw.doubts[0]
    result = tvcore.restore(made.image, tvcore.Blur(family="custom", kernel=measured, clean=True))
    assert tvcore.metrics.isnr(result.image, made.image, made.truth) > 3


def test_masked_highlights_leave_no_black_halo():
    scene = np.full((64, 64), 0.3)
    scene[28:36, 28:36] = 5
    clipped = tvcore.degrade(scene, "disc:4", noise_sigma=0.003, boundary="reflect").image.clip(0, 1)
    assert tvcore.restore(clipped, "disc:4", mu=5000).image.min() < 0.1
    assert tvcore.restore(clipped, "disc:4", mu=5000, mask_saturated=True).image.min() > 0.2


def test_a_blown_out_sky_stays_white():
    scene = np.full((64, 64), 0.3)
    scene[:30] = 1.6
    clipped = tvcore.degrade(scene, "disc:4", noise_sigma=0.005, boundary="reflect").image.clip(0, 1)
    restored = tvcore.restore(clipped, "disc:4", mask_saturated=True).image
    assert restored[:28].min() > 0.97
    assert restored.min() > 0.2


@pytest.mark.parametrize("value", [-9999, 65535])
def test_a_wild_pixel_is_pointed_out(value):
    image = noisy_face() * 255
    image[5, 7] = value
    with pytest.warns(UserWarning, match=f"{value} at row 5, column 7"):
        tvcore.restore(image, "gaussian:2", mu=1)


def test_a_blurred_star_is_no_wild_pixel_and_a_missing_edge_is_a_border():
    star = np.pad([[1e5]], 30) + 100
    for psf in ("motion:11,0", "box:3"):
        tvcore.restore(tvcore.degrade(star, psf, noise_sigma=5).image, psf, mu=1)  # any warning fails a test
    image = noisy_face()
    image[:, 0] = -9999
    restored = tvcore.restore(image, "box:3", mu=100).image
    assert (restored[:, 0] == -9999).all()
    assert -0.1 < restored[:, 1:].min() < restored.max() < 1.1


def test_an_assumed_wrap_is_pointed_out_where_it_is_false():
    solver = tvcore.FTVd(max_iterations=1)
    tvcore.restore(noisy_face(psf="motion:7,30", boundary="periodic"), "motion:7,30", mu=100, solver=solver)
    with pytest.warns(UserWarning, match="ftvd must assume that the picture wraps round"):
        tvcore.restore(noisy_face(psf="motion:7,30"), "motion:7,30", mu=100, solver=solver)


def test_noise_is_measured_between_saturated_pixels():
    page = np.where(np.arange(60) % 12 < 5, 100.0, 400.0)[:, np.newaxis] + np.random.default_rng(0).normal(
        0, 3, (60, 90)
    )
    result = tvcore.restore(page.clip(0, 255), mu=1, mask_saturated=True)
    assert result.noise_sigma == pytest.approx(3, rel=0.15)
    with pytest.warns(UserWarning, match="upper bound forbids"):
        tvcore.restore(page.clip(0, 255), mu=1, mask_saturated=True, bounds=(0, 255))


def test_ringing_is_pointed_out():
    random = np.random.default_rng(0)
    stars = random.poisson(100 + ndimage.gaussian_filter(1e5 * (random.random((96, 96)) > 0.997), 1))
    with pytest.warns(UserWarning, match="echoes"), pytest.warns(UserWarning, match="rings.*lower bound"):
        tvcore.restore(stars, "gaussian:2", noise_sigma=1)
    assert tvcore.Preset.builtin("astronomy").restore(stars).image.min() >= 0


def test_stars_lost_to_a_wide_kernel_are_pointed_out():
    stars = star_field("gaussian:0.6", 128)
    tvcore.restore(stars, "gaussian:0.6", bounds=(0, None))  # any warning fails a test
    with pytest.warns(UserWarning, match="try a narrower kernel"):
        tvcore.restore(stars, "gaussian:2", bounds=(0, None))


def test_mixed_scales_are_pointed_out():
    with pytest.raises(tvcore.InputError, match="Set data_range"):
        tvcore.restore(255 * noisy_face(), "box:3", linear_light=True)
    with pytest.warns(UserWarning, match="Put both on one scale"):
        tvcore.restore(noisy_face(), "box:3", truth=(255 * face(40)).astype(np.uint8))


@pytest.mark.parametrize("white", [1.0, np.uint8(255)])
def test_overshoot_is_clipped_not_wrapped(tmp_path, white):
    board = (tvcore.phantoms.checkerboard(32) > 0) * white
    restored = tvcore.restore(board, "gaussian:0.7", mu=3000).image
    assert restored.min() < 0 < white < restored.max()
    tvcore.write_image(tmp_path / "board.png", restored)
    saved = tvcore.read_image(tmp_path / "board.png").pixels
    assert saved.dtype == np.uint8
    np.testing.assert_array_equal(saved > 127, board > 0)


def test_flux_ratio_survives_restoring_and_saving(tmp_path):
    spots = np.zeros((2, 64, 64))
    spots[0, 16:22, 16:22], spots[1, 40:46, 40:46] = 200, 1000
    blurred = (ndimage.gaussian_filter(spots, (0, 1.5, 1.5)) + 100).round().astype(np.uint16)
    restored = tvcore.restore(blurred, "gaussian:1.5", channel_axis=0).image
    tvcore.write_image(tmp_path / "spots.tif", restored, channel_axis=0, dtype=np.uint16)
    faint, bright = (tvcore.read_image(tmp_path / "spots.tif").pixels - 100.0).sum(axis=(0, 1))
    assert bright / faint == pytest.approx(5, rel=0.01)


@every_solver
def test_unusual_arrays(solver):
    plain = noisy_face(24, 30)
    frozen = plain.copy()
    frozen.flags.writeable = False
    expected = solve(brief(solver, 4), plain, BOX, mu=100).image
    for image in (
        frozen,
        np.asfortranarray(plain),
        np.repeat(plain, 2, axis=1)[:, ::2],
        plain.astype(">f8"),
        plain.tolist(),
    ):
        np.testing.assert_array_equal(solve(brief(solver, 4), image, BOX, mu=100).image, expected)
        np.testing.assert_array_equal(image, plain)
    bits, numbers = (
        solve(brief(solver, 4), f, BOX, mu=100).image for f in (plain > 0.4, (plain > 0.4).astype(np.float32))
    )
    np.testing.assert_array_equal(bits, numbers)


@every_solver
def test_runs_repeat_and_leave_the_global_generator_alone(solver):
    state = np.random.get_state()  # noqa: NPY002
    first, second = (solve(brief(solver), noisy_face(), BOX).image for _ in range(2))
    np.testing.assert_array_equal(first, second)
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002


@pytest.mark.parametrize("solver", TV_SOLVERS)
def test_the_iteration_limit_is_reported(solver):
    result = solve(SOLVERS[solver](max_iterations=2), noisy_face(), BOX, mu=30)
    assert (result.stop_reason, len(result.history)) == ("max_iterations", 2)


def test_divergence_never_gives_a_nan_picture():
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = tvcore.restore(noisy_face(), BOX, mu=1e6, solver=tvcore.BregmanAMG(stabilizer="epsilon", shift=-5))
    assert result.stop_reason == "diverged"
    assert "diverged" in str(caught[-1].message)
    assert np.isfinite(result.image).all()
