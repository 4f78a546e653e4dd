"""A file means the same whether it is restored whole, in tiles or in a sweep, and its output says what it holds."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image, PngImagePlugin

import tvcore
from scenes import face, noisy_face
from tvcore.batch import restore_files, restore_tiled
from tvcore.cli import main

pytestmark = pytest.mark.slow

DENOISE = tvcore.Preset()


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def labels(count=3):
    """Unrelated channels of very unequal noise, on the first axis."""
    scenes = [np.rot90(face(96), n) for n in range(count)]
    noise = np.random.default_rng(0).standard_normal((count, 96, 96)) * np.geomspace(0.005, 0.1, count)[:, None, None]
    return (scenes + noise).astype(np.float32)


def each_alone(planes):
    return np.array([tvcore.restore(plane).image for plane in planes])


def restored(source, target, preset=DENOISE, tiled=False, **options):
    if tiled:
        return restore_tiled(source, target, preset, tile=64, **options)
    (outcome,) = restore_files(source, target, preset, **options)
    assert outcome.status == "restored", outcome.error
    return outcome


both_ways = pytest.mark.parametrize("tiled", [False, True], ids=["whole", "tiled"])


@both_ways
def test_axes_describe_planar_colours_as_they_are_stored(tiled):
    tifffile.imwrite("a.tif", labels(), photometric="rgb", planarconfig="separate")
    restored("a.tif", "b.tif", tiled=tiled, axes="CYX")
    assert tvcore.metrics.psnr(tifffile.imread("b.tif"), each_alone(labels())) > 50


def test_axes_describe_a_colour_fits_as_it_is_stored():
    fits.writeto("a.fits", labels(), fits.Header({"CTYPE3": "RGB"}))
    np.testing.assert_array_equal(tvcore.read_image("a.fits").with_axes("CYX").pixels, labels())


@pytest.mark.parametrize(("count", "axes"), [(3, None), (4, None), (2, "YXC"), (5, "YXC")])
def test_tiles_part_channels_that_are_merely_stored_together(count, axes):
    np.save("a.npy", np.moveaxis(labels(count), 0, -1))
    restored("a.npy", "b.tif", tiled=True, axes=axes)
    assert tvcore.metrics.psnr(np.moveaxis(tifffile.imread("b.tif"), -1, 0), each_alone(labels(count))) > 50


@both_ways
def test_renamed_axes_reach_an_ome_zarr(tiled):
    tifffile.imwrite("a.tif", labels(2), imagej=True, metadata={"axes": "TYX"})
    tvcore.write_image("a.zarr", tvcore.read_image("a.tif"))
    restored("a.zarr", "b.zarr", tiled=tiled, axes="ZYX")
    assert tvcore.read_image("b.zarr").metadata.axes == "Z"


@both_ways
@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"ome": True}], ids=["plain", "imagej", "ome"])
def test_a_given_spacing_is_written_where_the_file_had_none(tiled, options):
    tifffile.imwrite("a.tif", labels(5), metadata={"axes": "ZYX"} if options else None, **options)
    restored("a.tif", "b.tif", tvcore.Preset(model=tvcore.Model(mu=30, spacing=(0.5, 0.2, 0.2))), tiled)
    metadata = tvcore.read_image("b.tif").metadata
    assert (metadata.axes, metadata.spacing) == ("Z", pytest.approx((0.5, 0.2, 0.2)))


@both_ways
def test_a_name_that_says_ome_gets_it(tiled):
    np.save("a.npy", labels(5))
    restored("a.npy", "b.ome.tif", tiled=tiled)
    with tifffile.TiffFile("b.ome.tif") as file:
        assert (file.is_ome, file.series[0].shape) == (True, (5, 96, 96))


@both_ways
@pytest.mark.parametrize("blank", [0, np.nan])
def test_a_shared_weight_passes_over_a_blank_middle_frame(tiled, blank):
    frame = noisy_face(64).astype(np.float32)
    np.save("a.npy", [frame, np.full_like(frame, blank), frame])
    restored("a.npy", "b.tif", tvcore.Preset(model=tvcore.Model(shared_weight=True)), tiled)
    assert tvcore.metrics.psnr(tifffile.imread("b.tif")[0], tvcore.restore(frame).image) > 50


def test_a_calibration_is_carried_between_formats_or_named_as_lost():
    notes = {"axes": "TYX", "unit": "um", "finterval": 2, "tunit": "min"}
    tifffile.imwrite("a.tif", labels(2), imagej=True, resolution=(5, 5), metadata=notes)
    for source, target in [("a.tif", "b.zarr"), ("b.zarr", "c.tif"), ("a.tif", "d.ome.tif")]:
        assert restored(source, target).warnings == ()
        metadata = tvcore.read_image(target).metadata
        assert (metadata.spacing, metadata.interval) == ((None, 0.2, 0.2), 120)
    assert "pixel size, time step" in restored("a.tif", "b.npy").warnings[0]


@both_ways
@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.zarr"])
def test_a_given_spacing_replaces_the_files_own(tiled, name):
    notes = {"axes": "ZYX", "unit": "nm", "spacing": 900}
    tifffile.imwrite("first.tif", labels(5), imagej=True, resolution=(0.01, 0.01), metadata=notes)
    tvcore.write_image(name, tvcore.read_image("first.tif"))
    restored(name, f"b{name}", tvcore.Preset(model=tvcore.Model(mu=30, spacing=(0.5, 0.2, 0.2))), tiled)
    assert tvcore.read_image(f"b{name}").metadata.spacing == pytest.approx((0.5, 0.2, 0.2))


@both_ways
def test_unnamed_axes_keep_their_order(tiled):
    zarr.create_array("a.zarr", data=labels(6).reshape(2, 3, 96, 96))
    for target, axes in [("b.zarr", ""), ("b.ome.zarr", "TZ"), ("b.ome.tif", "TZ")]:
        restored("a.zarr", target, tvcore.Preset(model=tvcore.Model(mu=30)), tiled)
        image = tvcore.read_image(target)
        assert (image.pixels.shape, image.metadata.axes) == ((2, 3, 96, 96), axes)


@both_ways
def test_a_shared_weight_does_not_lift_frames_that_have_bleached(tiled):
    scene = 200 + np.pad(np.full((24, 24), 400), 20)
    frames = 100 + np.random.default_rng(0).poisson([scene * left for left in (1, 0.35, 0.05)])
    np.save("a.npy", frames.astype(np.float32))
    model = tvcore.Model(noise="poisson", offset="auto", shared_weight=True)
    restored("a.npy", "b.tif", tvcore.Preset("gaussian:1", model), tiled)
    np.testing.assert_allclose(tifffile.imread("b.tif").mean(axis=(1, 2)), frames.mean(axis=(1, 2)), rtol=0.02)


def test_named_axes_silence_the_guess_at_alpha():
    np.save("a.npy", np.moveaxis(labels(4), 0, -1))
    assert restored("a.npy", "b.npy", axes="YXC").warnings == ()


def test_a_png_keeps_its_credits():
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Copyright", "Public domain")
    Image.fromarray((255 * face()).astype(np.uint8)).save("a.png", pnginfo=notes)
    restored("a.png", "b.png")
    with Image.open("b.png") as picture:
        assert picture.text == {"Copyright": "Public domain"}
    assert "credits" in restored("a.png", "b.tif").warnings[0]


def test_one_peak_that_outgrows_a_stack_is_kept():
    like = tvcore.ImageFile(np.full((6, 16, 16), 9000, np.uint16))
    values = like.pixels.astype(np.float32)
    values[3, 8, 8] = 80_000
    with pytest.warns(UserWarning, match="float32"):
        tvcore.write_image("b.tif", values, like=like)
    np.testing.assert_array_equal(tifffile.imread("b.tif"), values)


def test_twelve_bits_are_not_clipped_in_silence():
    star = tvcore.degrade(np.pad([[60_000.0]], 20) + 100, "gaussian:2", noise_sigma=2).image
    tifffile.imwrite("a.tif", star.astype(np.uint16), bitspersample=12)
    assert any("clipped" in warning for warning in restored("a.tif", "b.tif", tvcore.Preset("gaussian:2")).warnings)


@pytest.mark.parametrize("data_range", [None, 4095])
def test_twelve_bits_never_wrap(data_range):
    tifffile.imwrite("a.tif", np.full((8, 8), 4000, np.uint16), bitspersample=12)
    tvcore.write_image("b.tif", np.full((8, 8), 4200.0), like=tvcore.read_image("a.tif"), data_range=data_range)
    assert (tifffile.imread("b.tif") == 4095).all()


def test_the_light_curve_ends_at_a_twelve_bit_white():
    values = (4095 * noisy_face().clip(0, 1)).astype(np.uint16)
    tifffile.imwrite("a.tif", values, bitspersample=12)
    result = tvcore.restore(tvcore.read_image("a.tif"), "gaussian:1", linear_light=True)
    np.testing.assert_array_equal(
        result.image, tvcore.restore(values, "gaussian:1", linear_light=True, data_range=4095).image
    )


def test_floats_above_a_guessed_white_are_not_clipped_in_silence():
    np.save("a.npy", np.tile(np.linspace(30, 270, 64), (64, 1)))
    assert any("clipped" in warning for warning in restored("a.npy", "b.png").warnings)


def test_flat_kernels_for_each_channel_are_not_taken_for_one_volume():
    kernels = np.array([tvcore.psf.gaussian(sigma, 9) for sigma in (1, 2)], np.float32)
    tifffile.imwrite("k.tif", kernels, imagej=True, metadata={"axes": "CYX"})
    blur = tvcore.Blur.of("k.tif")
    assert (blur.is_3d, blur.colours) == (False, 2)
    np.testing.assert_allclose(blur.for_channel(1, 2, {}).array(), kernels[1], rtol=1e-5)


def test_a_sweep_takes_axes(capsys):
    np.save("a.npy", np.moveaxis(labels(5), 0, -1))
    assert main(["sweep", "a.npy", "mu", "30", "--axes", "YXC", "-o", "out"]) == 0
    written = tifffile.imread(json.loads(capsys.readouterr().out)["output"])
    np.testing.assert_allclose(written[..., 4], tvcore.restore(labels(5)[4], mu=30).image, atol=1e-6)


def test_a_folder_of_one_picture_goes_to_a_folder_and_a_link_is_counted(capsys):
    Path("in").mkdir()
    np.save("in/a.npy", noisy_face())
    Path("in/again").symlink_to(Path("in").absolute())
    assert main(["restore", "in", "-o", "run_mu0.5"]) == 0
    assert Path("run_mu0.5/a.npy").is_file()
    assert "Passed over 1 that is a link to a folder: again" in capsys.readouterr().err
