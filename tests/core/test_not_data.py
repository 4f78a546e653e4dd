"""Pixels that are not data, planes that are not one picture, and kernels that are plainly mistaken."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from scipy import ndimage

import tvcore
from scenes import face, star_field
from tvcore.cli import main
from tvcore.metrics import isnr

MADE = tvcore.degrade(30 + 200 * face(150), "gaussian:1.5", noise_sigma=2, boundary="reflect")
PIXELS = MADE.image.round().astype(np.uint8)
PLAIN = tvcore.restore(PIXELS, "gaussian:1.5")
HOLE = np.hypot(*(np.mgrid[:150, :150] - 20)) < 35


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gain(restored, where=...):
    return isnr(restored[where], PIXELS[where], MADE.truth[where])


def command(source, output, *words):
    assert main(["restore", source, "--psf", "gaussian:1.5", *words, "-o", output]) == 0


def assert_as_good_outside(restored, hole):
    assert gain(restored, ~hole) > gain(PLAIN.image, ~hole) - 0.5


def test_a_geotiffs_no_data_is_masked_and_stays():
    tifffile.imwrite("a.tif", np.where(HOLE, -9999, PIXELS.astype("i2")), extratags=[(42113, "s", 0, "-9999", True)])
    command("a.tif", "b.tif")
    written = tvcore.read_image("b.tif")
    assert written.metadata.nodata == -9999
    np.testing.assert_array_equal(written.pixels == -9999, HOLE)
    assert_as_good_outside(written.pixels, HOLE)


def test_fits_blanks_stay_blank_and_the_header_is_brought_up_to_date():
    fits.writeto("a.fits", np.where(HOLE, -32768, PIXELS.astype("i2")), fits.Header({"BLANK": -32768}), checksum=True)
    command("a.fits", "b.fits")
    with fits.open("b.fits", checksum=True) as (unit,):
        np.testing.assert_array_equal(np.isnan(unit.data), HOLE)
        assert ("tvcore" in str(unit.header["HISTORY"]), unit.verify_checksum()) == (True, 1)
        assert_as_good_outside(unit.data, HOLE)


def test_transparent_pixels_are_not_black():
    rgba = np.dstack([PIXELS] * 3 + [np.full_like(PIXELS, 255)]) * ~HOLE[..., np.newaxis]
    restored = tvcore.restore(rgba, "gaussian:1.5").image
    np.testing.assert_array_equal(restored[HOLE], 0)
    assert gain(restored[..., 1], ~HOLE) > 2


@pytest.mark.parametrize("value", [0, 255])
@pytest.mark.parametrize("kind", ["letterbox", "one side", "rotated"])
def test_a_blank_border_changes_neither_the_weight_nor_the_picture(kind, value):
    border = ndimage.rotate(np.ones(PIXELS.shape), 7, reshape=False, order=0) == 0
    if kind != "rotated":
        border[:] = False
        border[np.r_[:12, -12:0] if kind == "letterbox" else np.s_[:3]] = True
    result = tvcore.restore(np.where(border, value, PIXELS).astype(np.uint8), "gaussian:1.5")
    assert result.mu == pytest.approx(PLAIN.mu, rel=0.3)
    np.testing.assert_array_equal(result.image[border], value)
    assert_as_good_outside(result.image, border)


def test_a_blurred_picture_on_black_has_no_border():
    made = tvcore.degrade(tvcore.phantoms.shapes(96), "disc:3", noise_sigma=0, boundary="reflect")
    assert isnr(tvcore.restore(made.image, "disc:3").image, made.image, made.truth) > 10


def test_unequal_channels_are_each_as_good_as_alone():
    soft = MADE.blurred
    counts = np.random.default_rng(0).poisson(np.dstack([80 * soft, 0.4 * soft.T, 4 * soft[::-1]])).astype(np.uint16)
    together = tvcore.restore(counts, "gaussian:1.5").image
    for channel in range(3):
        np.testing.assert_array_equal(
            together[..., channel], tvcore.restore(counts[..., channel], "gaussian:1.5").image
        )


def test_a_bayer_mosaic_is_kept_apart_or_refused_by_name(capsys):
    mosaic = np.random.default_rng(0).poisson(np.tile([[900, 3000], [3000, 400]], (30, 30))).astype("u2")
    fits.writeto("a.fits", mosaic, fits.Header({"BAYERPAT": "RGGB"}))
    assert main(["restore", "a.fits", "-o", "b.fits"]) == 0
    assert fits.getdata("b.fits")[1::2, 1::2].mean() == pytest.approx(400, rel=0.01)
    assert main(["restore", "a.fits", "--psf", "disc:2", "-o", "c.fits"]) == 1
    assert "Bayer mosaic" in capsys.readouterr().err


def test_the_command_can_be_told_the_axes():
    np.save("a.npy", np.dstack([PIXELS] * 4))
    command("a.npy", "b.npy", "--axes", "YXC")
    np.testing.assert_array_equal(np.load("b.npy")[..., 3], PLAIN.image)


def test_a_kernel_in_fft_order_is_recentred():
    with pytest.warns(UserWarning, match="centre in a corner"):
        result = tvcore.restore(PIXELS, np.fft.ifftshift(tvcore.psf.gaussian(1.5, 33)))
    assert gain(result.image) > gain(PLAIN.image) - 0.2


def test_a_kernel_of_another_pixel_size_is_resampled(capsys):
    for name, values, per_um in (("a.tif", PIXELS, 10), ("k.tif", tvcore.psf.gaussian(4.5), 30)):
        tifffile.imwrite(name, values.astype("f4"), imagej=True, resolution=(per_um, per_um), metadata={"unit": "um"})
    assert main(["restore", "a.tif", "--psf", "k.tif", "-o", "b.tif"]) == 0
    assert "resampled" in capsys.readouterr().err
    assert gain(tifffile.imread("b.tif")) > gain(PLAIN.image) - 0.3


def test_a_decimal_comma_in_a_spec_is_pointed_out():
    with pytest.warns(UserWarning, match=r"write gaussian:2\.5"):
        tvcore.Blur.of("gaussian:2,5")


def test_an_empty_last_column_is_refused(tmp_path):
    (tmp_path / "k.csv").write_text("1,2,\n2,4,\n1,2,\n")
    with pytest.raises(tvcore.InputError, match="last of the 3 columns is empty"):
        tvcore.psf.read("k.csv")


def test_astronomy_finds_the_sky_so_that_stars_do_not_ring():
    result = tvcore.Preset.builtin("astronomy").restore(counts := star_field("gaussian:2"))
    assert np.median(result.smooth) == pytest.approx(800, rel=0.02)
    assert result.image.min() > counts.min()
    assert ndimage.uniform_filter(result.image, 5).min() > 770
