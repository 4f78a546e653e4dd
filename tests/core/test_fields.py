"""Blur that varies over the frame: given, measured from stars, or found from a camera's turn."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import tvcore
from scenes import LOPSIDED, aligned_psnr, coma, face, starry
from tvcore import InputError, Preset, psf
from tvcore.errors import collected_warnings
from tvcore.metrics import isnr, psnr
from tvcore.operators.blur import VaryingBlur
from tvcore.psf import Field
from tvcore.solve.stacks import Stack

FIELD = coma((160, 200))
MADE = tvcore.degrade(face(160, 200), FIELD, noise_sigma=0.003, boundary="reflect")


def test_each_pixel_is_the_scene_under_its_own_kernel():
    blurred = tvcore.degrade(MADE.truth, FIELD, noise_sigma=0, boundary="reflect").image
    for row, column in ((0, 0), (17, 190), (80, 101), (159, 33)):
        expected = ndimage.convolve(MADE.truth.astype(float), FIELD.at(row, column), mode="reflect")[row, column]
        assert blurred[row, column] == pytest.approx(expected, abs=1e-5)


def test_the_adjoint():
    random = np.random.default_rng(0)
    blur = VaryingBlur.of(random.random((2, 3, 3, 4)), np.array([2.0, 15]), np.array([0.0, 9, 20]), (19, 23))
    scene, picture = random.random((2, 21, 26)), random.random((2, 19, 23))
    assert np.vdot(blur.valid(scene), picture) == pytest.approx(np.vdot(scene, blur.adjoint(picture)))


def test_equal_kernels_give_the_picture_of_that_kernel():
    field = Field([[LOPSIDED] * 2] * 2, [0, 159], [0, 199])
    with collected_warnings():
        np.testing.assert_allclose(*(tvcore.restore(MADE.image, k).image for k in (field, LOPSIDED)), atol=1e-4)


@pytest.mark.parametrize("model", [{}, {"noise": "poisson"}, {"second_order": 0.4, "bounds": (0, 1)}])
def test_it_beats_the_kernel_of_the_middle(model):
    field = Field([[psf.gaussian(sigma, 17) for sigma in (0.8, 1.5, 2.2)]], [80], [0, 100, 199])
    made = tvcore.degrade(MADE.truth, field, noise_sigma=0.003, boundary="reflect")
    with collected_warnings():
        runs = [tvcore.restore(made.image.clip(0), blur, **model) for blur in (field, field.at(80, 100))]
    varying, middle = (isnr(run.image, made.image, made.truth) for run in runs)
    assert varying > max(3, middle + 1)


@pytest.mark.slow
def test_the_whole_its_tiles_a_preview_and_its_preset_agree(tmp_path):
    FIELD.save(tmp_path / "field.npz")
    whole = (preset := Preset(tmp_path / "field.npz")).restore(MADE.image)
    np.testing.assert_array_equal(Preset.from_json(whole.preset.to_json()).restore(MADE.image).image, whole.image)
    tvcore.write_image(tmp_path / "a.tif", MADE.image)
    tvcore.batch.restore_tiled(tmp_path / "a.tif", tmp_path / "b.tif", preset, tile=96)
    assert psnr(tvcore.read_image(tmp_path / "b.tif").pixels, whole.image) > 45
    assert psnr(Stack(preset, MADE.image).restore(region=(corner := np.s_[90:, 120:])).image, whole.image[corner]) > 45


def test_each_colour_can_have_its_own_kernel():
    kernels, truth = (
        np.dstack([psf.gaussian(sigma, 15) for sigma in (0.7, 1.3, 2)]),
        data.astronaut()[:96, 150:246] / 255,
    )
    image = np.dstack([ndimage.convolve(truth[..., c], kernels[..., c]) for c in range(3)])
    image += np.random.default_rng(0).normal(0, 0.003, image.shape)
    with collected_warnings():
        own, shared = (isnr(tvcore.restore(image, k).image, image, truth) for k in (kernels, kernels[..., 1]))
    assert own > max(3, shared + 2)


def test_a_picture_of_a_grid_of_points_becomes_a_field():
    sigmas = [[1, 1.5], [2, 2.5]]
    field = Field.from_grid(10 + 1e4 * np.block([[psf.gaussian(s, 41) for s in row] for row in sigmas]), 2, 2)
    assert (field.rows.tolist(), field.frame) == ([20, 61], (82, 82))
    np.testing.assert_allclose(field.kernels.max(axis=(2, 3)), 1 / (2 * np.pi * np.square(sigmas)), rtol=0.03)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Field(np.ones((2, 2, 3)), [0, 9], [0, 9]), "have shape"),
        (lambda: Field(np.ones((2, 1, 3, 3)), [9, 0], [0]), "rising order"),
        (lambda: Field(np.zeros((1, 1, 3, 3)), [0], [0]), "empty"),
        (lambda: Field(np.full((1, 1, 3, 3), np.nan), [0], [0]), "NaN"),
        (lambda: tvcore.restore(face(64), FIELD), "another size"),
        (lambda: tvcore.restore(MADE.image, FIELD, solver="ftvd"), "ftvd does not support a field.*admm"),
    ],
)
def test_a_fault_is_refused_with_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.slow
def test_stars_give_the_field_and_come_out_round_with_their_flux():
    counts, places, fluxes = starry(field := coma((400, 400), 9), 400, 260)
    found = psf.estimate(counts, "stars")
    assert "stars" in found.message
    for place in ((20, 20), (200, 200), (20, 380)):
        reach = found.kernel.shape[0] // 2
        true = np.pad(field.at(*place), 20)[27 - reach : 28 + reach, 27 - reach : 28 + reach]
        assert np.abs(found.field.at(*place) - true).sum() < 0.12
    result = Preset.builtin("astronomy").restore(counts).image - np.linspace(500, 700, 400)[:, np.newaxis]
    alone = np.sort(np.abs(places[:, np.newaxis] - places).max(axis=2))[:, 1] > 12
    bright = alone & (fluxes > 3e4)
    spots = np.array([result[row - 4 : row + 5, column - 4 : column + 5] for row, column in places[bright]])
    assert np.median(spots.sum(axis=(1, 2)) / fluxes[bright]) == pytest.approx(1, abs=0.03)
    for spot in spots[(np.abs(places[bright] - 200) > 120).all(axis=1)]:
        soft = ndimage.gaussian_filter(spot.clip(0), 1).ravel()
        least, most = np.linalg.eigvalsh(np.cov(np.indices((9, 9)).reshape(2, -1), aweights=soft)) ** 0.5
        assert most < 1.25 * least


@pytest.mark.slow
def test_a_few_stars_give_one_kernel():
    found = psf.estimate(starry(Field([[psf.gaussian(1.5, 15)]], [0], [0]), 128, 8)[0], "stars")
    assert (found.field, found.kernel.max()) == (None, pytest.approx(psf.gaussian(1.5).max(), rel=0.06))


@pytest.mark.slow
def test_a_camera_that_turns_gets_a_field():
    scene, time = (data.coffee()[..., 1] / 255) ** 2.2, np.linspace(-1, 1, 40)
    poses = zip(1.1 * time, 4 * np.sin(2 * time), 7 * (time**2 - 1 / 3), strict=True)
    light = np.mean(
        [ndimage.shift(ndimage.rotate(scene, t, reshape=False, order=1), at, order=1) for t, *at in poses], 0
    )
    image, truth = (one[24:-24, 24:-24] ** (1 / 2.2) for one in (light, scene))
    image += np.random.default_rng(0).normal(0, 0.003, image.shape)
    with collected_warnings():
        found, single = psf.estimate(image), psf.estimate(image, "shake")
        gains = [
            aligned_psnr(tvcore.restore(image, one).image, truth) - aligned_psnr(image, truth)
            for one in (found, single)
        ]
    assert "with a turn" in found.message
    assert gains[0] > max(2, gains[1] + 1)


def test_clipped_stars_do_not_make_astronomy_dim_the_rest():
    counts = starry(Field([[psf.gaussian(1.5, 15)]], [0], [0]), 160, 40)[0].clip(max=4000)
    result = Preset.builtin("astronomy").restore(counts)
    unclipped = ndimage.maximum_filter(counts, 21) < 4000
    assert result.preset.blur.family == "custom"
    assert (result.image - 600)[unclipped].sum() == pytest.approx((counts - 600)[unclipped].sum(), rel=0.03)
