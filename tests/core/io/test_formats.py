"""What phones, cameras and microscopes write: read, or refused by name; and the metadata that goes with it."""

import gzip
import io
import os
import struct
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image, IptcImagePlugin
from skimage import data

import tvcore
from scenes import SPACING, microscope
from tvcore.batch.paths import identities
from tvcore.cli import main

COLOUR = data.astronaut()[40:104, 180:276]
GREY = COLOUR[..., 1]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def restore(source, output, *words):
    return main(["restore", str(source), "--mu=1e5", "--max-iterations=2", *words, "-o", output])


def test_avif_is_upright_and_goes_to_png():
    (exif := Image.Exif())[274] = 6
    Path("in").mkdir()
    Image.fromarray(COLOUR).save("in/a.avif", quality=100, exif=exif)
    assert restore("in", "out") == 0
    assert tvcore.metrics.psnr(tvcore.read_image("out/a.png").pixels, np.rot90(COLOUR, -1)) > 33


def test_heic_is_upright_with_its_profile(evaluation_data):
    image = tvcore.read_image(evaluation_data / "cameras/arrow.heic")
    assert (image.pixels.shape, bool(image.metadata.icc_profile)) == ((4032, 3024, 3), True)


@pytest.mark.filterwarnings("ignore:.*EXIF data")
def test_raw_is_developed_linear_and_written_to_look_right(evaluation_data):
    image = tvcore.read_image(evaluation_data / "cameras/kodak_dc50.kdc")
    assert (image.pixels.shape, image.pixels.dtype, image.metadata.linear) == ((512, 768, 3), np.uint16, True)
    tvcore.write_image("a.tif", image)
    light, shown = (np.median(pixels) / 65535 for pixels in (image.pixels, tifffile.imread("a.tif")))
    assert shown == pytest.approx(1.055 * light ** (1 / 2.4) - 0.055, abs=1e-3)


def test_a_dng_gives_its_picture_not_its_thumbnail():
    with tifffile.TiffWriter("a.dng") as tiff:
        tiff.write(
            COLOUR[::8, ::8], subfiletype=1, subifds=1, metadata=None, extratags=[(50706, "B", 4, (1, 4, 0, 0), True)]
        )
        tiff.write(GREY.astype(np.uint16) * 16, photometric="cfa", metadata=None)
    assert tvcore.read_image("a.dng").pixels.shape[:2] == GREY.shape


def test_a_missing_extra_gets_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pi_heif", None)
    Path("a").write_bytes(b"\0\0\0\x18ftypheic\0\0\0\0mif1heic" + bytes(200))
    with pytest.raises(tvcore.InputError, match=r'pip install "\.\[heic\]"'):
        tvcore.read_image("a")


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("DICOM", b"II*\0".ljust(128, b"\0") + b"DICM"),
        ("MRC", bytes(208) + b"MAP "),
    ],
)
def test_other_formats_are_refused_by_name_with_a_remedy(name, start):
    Path("a.tif").write_bytes(start + bytes(600))
    with pytest.raises(tvcore.InputError, match=f"{name}.*Convert it.*pass the array"):
        tvcore.read_image("a.tif")


def test_a_folder_accounts_for_every_file(capsys):
    Path("scans [2024]").mkdir()
    tvcore.write_image("scans [2024]/a.png", GREY)
    fits.writeto("scans [2024]/b.fits.gz", GREY.astype("i2"))
    Path("scans [2024]/c.czi").write_bytes(b"ZISRAWFILE" + bytes(99))
    Path("scans [2024]/d.txt").write_text("notes")
    assert restore("scans [2024]/*", "out") == 1
    said = capsys.readouterr()
    assert ("2 restored, 0 skipped, 1 failed" in said.out, "CZI" in said.err, "d.txt" in said.err) == (True,) * 3
    np.testing.assert_allclose(
        fits.getdata(io.BytesIO(gzip.decompress(Path("out/b.fits.gz").read_bytes()))), GREY, atol=1
    )


def test_ome_zarr_keeps_its_axes_and_scale():
    stack = microscope(np.array([[GREY] * 3] * 2), "CZ", ({"name": "DAPI"}, {"name": "GFP"}))
    tvcore.write_image("a.ome.zarr", stack)
    notes = zarr.open_group("a.ome.zarr", mode="r").attrs.asdict()
    (levels,) = notes.get("ome", notes)["multiscales"]
    assert [axis["name"] for axis in levels["axes"]] == list("czyx")
    assert levels["datasets"][0]["coordinateTransformations"][0]["scale"] == [1, *SPACING]
    assert restore("a.ome.zarr", "b.ome.zarr") == 0
    copy = tvcore.read_image("b.ome.zarr")
    assert (copy.metadata.axes, copy.metadata.spacing, copy.metadata.channels[1]["name"]) == ("CZ", SPACING, "GFP")


@pytest.mark.parametrize("name", ["a.tif", "a.ome.zarr"])
def test_the_remedy_for_a_large_stack_works(name):
    tvcore.write_image(name, microscope(stack := np.array([GREY, GREY[::-1]]), "T"))
    assert restore(name, "b.tif", "--tile", "48") == 0
    np.testing.assert_allclose(tifffile.imread("b.tif"), stack, atol=1)


def test_twelve_bits_keep_their_white_and_a_tiff_its_compression():
    tifffile.imwrite("a.tif", GREY.astype(np.uint16) * 16, bitspersample=12)
    assert restore("a.tif", "a.png", "--dtype", "uint8") == 0
    np.testing.assert_allclose(tvcore.read_image("a.png").pixels, GREY, atol=2)
    tifffile.imwrite("b.tif", GREY, compression="lzw")
    assert restore("b.tif", "c.tif") == 0
    with tifffile.TiffFile("c.tif") as tiff:
        assert tiff.pages[0].compression == tifffile.COMPRESSION.LZW


def test_an_imagej_colour_table_survives():
    green = np.outer([0, 257, 0], np.arange(256)).astype(np.uint16)
    tifffile.imwrite("a.tif", GREY, imagej=True, colormap=green)
    assert restore("a.tif", "b.tif") == 0
    with tifffile.TiffFile("b.tif") as tiff:
        np.testing.assert_array_equal(tiff.pages[0].colormap, green)


def test_a_jpeg_keeps_its_credits_and_says_what_it_loses(capsys):
    record = b"\x1c\x02\x74\x00\x07(c) Ada"
    block = b"Photoshop 3.0\x008BIM\x04\x04\0\0" + struct.pack(">I", len(record)) + record
    xmp = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><Container:Item Item:Semantic="GainMap"/></x:xmpmeta>'
    Image.fromarray(COLOUR).save("a.jpg", xmp=xmp, extra=b"\xff\xed" + struct.pack(">H", len(block) + 2) + block)
    assert restore("a.jpg", "b.jpg") == 0
    with Image.open("b.jpg") as written:
        assert IptcImagePlugin.getiptcinfo(written) == {(2, 116): b"(c) Ada"}
    assert (b"GainMap" in Path("b.jpg").read_bytes(), "gain map" in capsys.readouterr().err) == (False, True)


def test_a_png_may_have_a_large_profile():
    Image.fromarray(COLOUR).save("a.png", icc_profile=bytes(2_000_000))
    np.testing.assert_array_equal(tvcore.read_image("a.png").pixels, COLOUR)


def test_a_threaded_batch_leaves_the_callers_warnings_as_they_were():
    Path("in").mkdir()
    for n in range(12):
        fits.writeto(f"in/{n}.fits", GREY.astype("f4"))
    before = list(warnings.filters)
    tvcore.batch.restore_files("in", "out", tvcore.Preset(model=tvcore.Model(mu=10)), workers=4)
    assert warnings.filters == before


def test_files_differ_on_a_drive_that_numbers_them_all_zero(monkeypatch):
    monkeypatch.setattr(Path, "stat", lambda *_, **__: os.stat_result([0] * 10))
    assert len(identities(["a", "b", "./a"])) == 2
