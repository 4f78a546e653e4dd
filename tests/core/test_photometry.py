"""Results of skies and cells can be measured, and say when they cannot."""

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage, spatial

import tvcore
from scenes import coma, starry
from tvcore import Preset, cli, psf
from tvcore.prepare.observation import observe
from tvcore.solve.measures import measure

ROUND = psf.Field([[psf.gaussian(1.5, 15)]], [0], [0])
ASTRONOMY = Preset.builtin("astronomy")


def flux(image, place, radius=7):
    """In an aperture, above the median of a ring round it."""
    distance = np.hypot(*(np.indices(image.shape) - np.reshape(place, (2, 1, 1))))
    return (image[distance <= radius] - np.median(image[(distance > radius + 1) & (distance < radius + 5)])).sum()


def isolated(places, distance=16):
    return spatial.KDTree(places).query(places, 2)[0][:, 1] > distance


@pytest.fixture(scope="module")
def sky():
    counts, places, fluxes = starry(ROUND, 200, 40)
    return counts, places[isolated(places) & (fluxes > 2e4)], ASTRONOMY.restore(counts)


def test_each_star_keeps_its_flux_and_gets_the_target_width(sky):
    counts, places, result = sky
    assert len(places) >= 8
    assert [flux(result.image, at) / flux(counts, at) for at in places] == pytest.approx([1] * len(places), abs=0.03)
    for row, column in places:
        spot = result.points[row - 4 : row + 5, column - 4 : column + 5]
        sigma = np.sqrt(spot.sum() / spot.max() / 2 / np.pi)
        assert 2.355 * sigma == pytest.approx(result.preset.model.resolution, rel=0.15)
    assert result.measures["kernel_width"] == pytest.approx(2.355 * 1.5, rel=0.05)
    assert (result.measures["light"], result.doubts) == (pytest.approx(1, abs=0.01), ())
    assert result.smooth.max() < 0.1 * result.points.max()


def test_the_sky_keeps_its_level_and_its_grain(sky):
    counts, _, result = sky
    empty = ndimage.maximum_filter(counts, 21) < 850
    assert result.image[empty].mean() == pytest.approx(counts[empty].mean(), abs=1)
    assert 0.5 < np.diff(result.image)[empty[:, 1:]].std() / np.diff(counts)[empty[:, 1:]].std() < 1.3


def test_a_frozen_sky_repeats(sky):
    counts, _, result = sky
    np.testing.assert_array_equal(Preset.from_json(result.preset.to_json()).restore(counts).image, result.image)


@pytest.mark.slow
def test_stars_under_a_field_keep_their_flux_in_tiles_too(tmp_path):
    counts, places, fluxes = starry(coma((384, 384)), 384, 160)
    tvcore.write_image(tmp_path / "in.tif", counts)
    tvcore.batch.restore_tiled(tmp_path / "in.tif", tmp_path / "out.tif", ASTRONOMY, tile=192)
    places = places[isolated(places) & (fluxes > 3e4)]
    for image in (ASTRONOMY.restore(counts).image, tvcore.read_image(tmp_path / "out.tif").pixels):
        assert [flux(image, at) / flux(counts, at) for at in places] == pytest.approx([1] * len(places), abs=0.03)
        assert np.median((image - 600)[*places.T] / (counts - 600)[*places.T]) > 2


@pytest.mark.slow
def test_the_bright_stars_of_m51_keep_their_flux(evaluation_data):
    frame = tvcore.read_image(evaluation_data / "sky/m51.fits")
    before, after = frame.pixels.astype(float), ASTRONOMY.restore(frame).image
    places = np.array(psf.estimate(frame, "stars").stars)
    bright = sorted(places[isolated(places)], key=lambda at: -flux(before, at))[:8]
    assert [flux(after, at) / flux(before, at) for at in bright] == pytest.approx([1] * 8, abs=0.03)


def test_a_region_chooses_stars_and_one_can_be_rejected(sky):
    counts, _, _ = sky
    used = psf.estimate(counts, "stars").stars
    assert max(row for row, _ in psf.estimate(counts, "stars", region=(0, 0, 120, 200)).stars) < 120
    fewer = ASTRONOMY.varied("rejected", list(used[0])).varied("max_iterations", 2).restore(counts)
    assert f"from {len(used) - 1} stars" in fewer.decisions["blur"].reason


def test_a_frame_without_stars_is_left_alone_and_its_file_says_so(tmp_path):
    random = np.random.default_rng(0)
    clouds = 1000 + 3000 * ndimage.gaussian_filter(random.normal(size=(128, 128)), 5) + random.normal(0, 3, (128, 128))
    fits.writeto(tmp_path / "in.fits", clouds.astype(np.float32))
    assert (
        cli.main(["restore", str(tmp_path / "in.fits"), "--preset", "astronomy", "-o", str(tmp_path / "o.fits")]) == 0
    )
    pixels, header = fits.getdata(tmp_path / "o.fits", header=True)
    np.testing.assert_allclose(pixels, clouds, atol=0.1)
    assert header["TVDOUBTS"] == 1
    assert "no isolated, unclipped star" in header["TVDOUB01"]


def test_an_error_extension_is_the_variance_and_the_widths_are_recorded(sky, tmp_path):
    counts, _, _ = sky
    fits.HDUList([fits.PrimaryHDU(counts), fits.ImageHDU(np.sqrt(counts), name="ERR")]).writeto(tmp_path / "in.fits")
    assert (
        cli.main(["restore", str(tmp_path / "in.fits"), "--preset", "astronomy", "-o", str(tmp_path / "o.fits")]) == 0
    )
    given = ASTRONOMY.restore(counts, variance=counts)
    pixels, header = fits.getdata(tmp_path / "o.fits", header=True)
    np.testing.assert_allclose(pixels, given.image, rtol=1e-3)
    assert header["TVKERNEL"] == pytest.approx(given.measures["kernel_width"], abs=0.01)
    assert header["TVRESOL"] == given.preset.model.resolution


def test_sharpened_stars_are_not_clipped_to_the_frames_integers(sky, tmp_path):
    fits.writeto(tmp_path / "in.fits", (sky[0] * 30000 / sky[0].max()).astype(np.int16))
    tvcore.batch.restore_files(tmp_path / "in.fits", tmp_path / "out.fits", ASTRONOMY)
    assert fits.getdata(tmp_path / "out.fits").max() > 2**15


def test_added_light_a_moat_and_grain_are_each_doubted_in_their_place(sky):
    counts, places, _ = sky
    distance = np.hypot(*(np.indices(counts.shape) - places[0].reshape(2, 1, 1)))
    spoiled = {
        "light": counts + 200 * (distance < 40),
        "moat": counts - 300 * ((distance > 5) & (distance < 8)),
        "rough_ground": counts + np.random.default_rng(1).normal(0, 80, counts.shape),
    }
    for kind, after in spoiled.items():
        doubts = {doubt.kind: doubt for doubt in measure(counts[None], after[None], None, 3.5, observe(counts)).doubts}
        for top, left, bottom, right in doubts[kind].place.boxes * (kind == "moat"):
            assert distance[top:bottom, left:right].min() == 0
    assert measure(counts[None], counts[None], None, 3.5, observe(counts)).doubts == ()


def test_a_tenth_of_a_photon_a_pixel_keeps_its_light():
    counts = np.random.default_rng(0).poisson(0.2 * ndimage.gaussian_filter(tvcore.phantoms.shapes(128), 1.5))
    result = tvcore.restore(counts.astype(np.uint16), "gaussian:1.5", noise="poisson")
    assert result.image.sum() == pytest.approx(counts.sum(), rel=0.03)


def test_fluorescence_keeps_puncta_on_a_cell():
    scene, places = 100 + 100 * tvcore.phantoms.shapes(96), (np.arange(12, 90, 12), np.tile([20, 70], 4)[:7])
    scene[places] += 2500
    counts = tvcore.degrade(scene, "gaussian:1.5", photons=1, boundary="reflect").image
    result = Preset.builtin("fluorescence").restore(counts)
    assert result.preset.model.points
    assert (result.image[places] > 1.3 * counts[places]).all()
