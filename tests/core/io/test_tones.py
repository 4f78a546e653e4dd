"""A picture's white and its curve come from its file, and FITS values keep their meaning."""

import imagecodecs
import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage

import tvcore
from tvcore.errors import collected_warnings
from tvcore.io.tones import decode_light, encode_light


@pytest.mark.parametrize(
    ("curve", "stored", "light"),
    [("sRGB", 0.5, 0.2140), ("PQ", 0.5081, 0.01), ("HLG", 0.75, 0.2650), (1.8, 0.5, 0.2872)],
)
def test_curves_give_their_standards_values(curve, stored, light):
    assert decode_light(np.array(stored), 1, curve) == pytest.approx(light, rel=2e-3)
    assert encode_light(np.array(light), 1, curve) == pytest.approx(stored, rel=2e-3)


def test_a_ten_bit_pq_file_has_its_own_white_and_curve_and_keeps_them(tmp_path):
    light = np.kron([[0.002, 0.1], [0.05, 0.004]], np.ones((24, 24)))
    codes = np.round(1023 * encode_light(ndimage.gaussian_filter(light, 1.5), 1, "PQ")).astype(np.uint16)
    codes = np.dstack([codes] * 3)
    (tmp_path / "a.avif").write_bytes(imagecodecs.avif_encode(codes, 100, bitspersample=10, primaries=9, transfer=16))
    file = tvcore.read_image(tmp_path / "a.avif")
    assert file.pixels.max() / file.full_scale == pytest.approx(codes.max() / 1023, abs=1e-4)
    result = tvcore.restore(file, "gaussian:1.5", linear_light=True, mu=1e6).image
    as_srgb = tvcore.restore(file.pixels, "gaussian:1.5", linear_light=True, mu=1e6).image
    errors = [np.std(one[..., 0] / file.full_scale - encode_light(light, 1, "PQ")) for one in (result, as_srgb)]
    assert errors[0] < errors[1] / 2
    tvcore.write_image(tmp_path / "b.png", result, like=file)
    assert tvcore.read_image(tmp_path / "b.png").metadata.curve == "PQ"
    (outcome,) = tvcore.batch.restore_files(tmp_path / "b.png", tmp_path / "c.tif", tvcore.Preset())
    assert "colour" in outcome.warnings[0]


def test_fits_floats_scaled_to_integers_keep_their_holes_and_lose_their_unit(tmp_path):
    values = np.random.default_rng(0).uniform(0.1, 0.9, (8, 8)).astype(np.float32)
    values[2, 5] = np.nan
    fits.writeto(tmp_path / "a.fits", values, fits.Header({"BUNIT": "MJy/sr"}))
    with collected_warnings():
        tvcore.write_image(tmp_path / "b.fits", tvcore.read_image(tmp_path / "a.fits"), dtype="int16")
    written, header = fits.getdata(tmp_path / "b.fits", header=True)
    np.testing.assert_allclose(written / 32767, values, atol=1e-3)
    assert "BUNIT" not in header


def test_a_cube_of_bayer_frames_is_not_deblurred(tmp_path):
    fits.writeto(tmp_path / "a.fits", np.ones((5, 8, 8), np.int16), fits.Header({"BAYERPAT": "GRBG"}))
    with pytest.raises(tvcore.InputError, match="Bayer mosaic"):
        tvcore.restore(tvcore.read_image(tmp_path / "a.fits"), "gaussian:1")
