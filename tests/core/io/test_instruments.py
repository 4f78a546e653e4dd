"""What instruments record, and what becomes of a file that leaves something open."""

import json
import struct
from dataclasses import replace
from types import SimpleNamespace as Record
from xml.etree.ElementTree import Element

import imagecodecs
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from astropy.io import fits

import tvcore
from scenes import OPTICS, SPACING, drawn, microscope
from tvcore import cli
from tvcore.io import leica, nikon
from tvcore.io.image_file import Metadata
from tvcore.io.microscopy import colour_of, mode_of

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # from the czifile of 2019
QUICK = tvcore.Preset.builtin("volume").varied("max_iterations", 3)
PLANE = np.arange(600, dtype=np.uint16).reshape(20, 30) * 6
PACKERS = {
    0: bytes,
    2: imagecodecs.lzw_encode,
    5: imagecodecs.zstd_encode,
    6: lambda raw: b"\3\1\1" + imagecodecs.zstd_encode(raw[::2] + raw[1::2]),
}


def write_czi(path, tiles, compression=0, about=""):
    """A CZI of 16-bit tiles, keyed by their top left corners. It is laid out by Zeiss's ZISRAW specification."""
    with path.open("wb") as file:

        def append(name, *parts):
            start, size = file.tell(), -(-sum(map(len, parts)) // 32) * 32
            file.write(name.ljust(16, b"\0") + 2 * struct.pack("<q", size) + b"".join(parts).ljust(size, b"\0"))
            return start

        append(b"ZISRAWFILE", bytes(512))
        entries = []
        for number, ((top, left), tile) in enumerate(tiles.items()):
            axes = {b"X": (left, tile.shape[1]), b"Y": (top, tile.shape[0]), b"C": (0, 1), b"M": (number, 1)}
            entries.append(b"DV" + struct.pack("<iqii6xi", 1, file.tell(), 0, compression, len(axes)))
            entries[-1] += b"".join(struct.pack("<4siifi", name, at, n, 0, n) for name, (at, n) in axes.items())
            data = bytes(PACKERS[compression](tile.tobytes()))
            append(b"ZISRAWSUBBLOCK", (struct.pack("<8xq", len(data)) + entries[-1]).ljust(256, b"\0"), data)
        xml = f"<ImageDocument><Metadata><Information><Image>{about}</Image></Information></Metadata></ImageDocument>"
        notes = append(b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)), xml.encode())
        directory = append(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)), *entries)
        file.seek(32)
        file.write(struct.pack("<i48xqq", 1, directory, notes))
    return path


@pytest.mark.parametrize("compression", PACKERS)
def test_a_czi_is_read_under_each_compression_with_its_white(compression, tmp_path):
    about = "<ComponentBitCount>12</ComponentBitCount>"
    image = tvcore.read_image(write_czi(tmp_path / "a.czi", {(0, 0): PLANE}, compression, about))
    np.testing.assert_array_equal(image.pixels, PLANE)
    assert image.metadata.white == 4095


def test_the_unscanned_part_of_a_mosaic_is_no_data(tmp_path):
    tiles = dict.fromkeys([(0, 0), (0, 30), (20, 0)], np.full_like(PLANE, 900))
    image = tvcore.restore(tvcore.read_image(write_czi(tmp_path / "a.czi", tiles)), "gaussian:1", mu=1e4).image
    np.testing.assert_allclose(image[:20], 900, atol=1)
    assert not image[20:, 30:].any()


@pytest.mark.parametrize(
    ("words", "mode"),
    [
        (["ObliqueIllumination"], "transmitted"),
        (["ObliqueIllumination", "Epifluorescence"], "other"),
        (["iSIM", "widefield"], "other"),
        (["SpinningDiskConfocal"], "spinningdisc"),
    ],
)
def test_the_mode_is_read_from_a_files_words(words, mode):
    assert mode_of(*words) == mode


def test_a_colour_is_read_in_each_spelling():
    assert [*map(colour_of, ["#ff8000", "FF8000", "#FFFF8000", "#f80", "red"])] == [*["FF8000"] * 3, "FF8800", None]


@pytest.mark.parametrize(
    ("channel", "kind"),
    [({}, "unknown_mode"), ({"mode": "confocal"}, "unknown_pinhole"), ({"mode": "processed"}, "processed")],
)
def test_what_a_file_leaves_open_is_a_doubt(channel, kind):
    optics = OPTICS | channel
    with pytest.warns(UserWarning, match="file"):
        assert kind in [doubt.kind for doubt in QUICK.restore(microscope_of(drawn(6, 24)[0], optics)).doubts]


def microscope_of(pixels, *channels, axes="Z"):
    stack = microscope(pixels, axes)
    return replace(stack, metadata=replace(stack.metadata, format="TIFF", channels=channels))


def test_a_channel_without_a_wavelength_spares_the_others_and_a_resumed_batch_says_so_again(tmp_path, capsys):
    pixels, known = np.stack([drawn(6, 24)[0]] * 2), OPTICS | {"mode": "widefield"}
    lacking = {key: value for key, value in known.items() if key != "wavelength"}
    tvcore.write_image(tmp_path / "in.ome.tif", microscope_of(pixels, known, lacking, axes="CZ"))
    words = ["restore", str(tmp_path / "in.ome.tif"), "--preset", "volume", "-o", str(tmp_path / "o.ome.tif"), "--json"]
    assert cli.main(words) == 1
    restored = tvcore.read_image(tmp_path / "o.ome.tif").pixels
    assert restored[0].max() > 1.5 * pixels[0].max()
    np.testing.assert_allclose(restored[1], pixels[1], atol=0.1)
    capsys.readouterr()
    cli.main([*words, "--resume"])
    assert "does not record the wavelength" in " ".join(json.loads(capsys.readouterr().out)["doubts"])


def test_times_and_the_stage_reach_an_independent_reader(tmp_path):
    stack = microscope(np.stack([drawn(6, 24)[0]] * 2), "TZ")
    stack = replace(stack, metadata=replace(stack.metadata, times=(0.5, 7.25), position=(1.0, 20.0, 300.0)))
    tvcore.write_image(tmp_path / "a.ome.tif", stack)
    pixels = ome_types.from_tiff(tmp_path / "a.ome.tif", validate=True).images[0].pixels
    assert {(one.the_t, one.delta_t, one.position_x) for one in pixels.planes} == {(0, 0.5, 300), (1, 7.25, 300)}


def test_significant_bits_set_white(tmp_path):
    tifffile.imwrite(tmp_path / "a.ome.tif", PLANE, metadata={"SignificantBits": 12})
    assert tvcore.read_image(tmp_path / "a.ome.tif").metadata.white == 4095


def test_ome_zarr_6_has_its_axes_in_a_coordinate_system(tmp_path):
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    scale = {"type": "scale", "scale": SPACING, "input": "0", "output": "stage"}
    pyramid = {"coordinateSystems": [{"name": "stage", "axes": axes}]}
    pyramid["datasets"] = [{"path": "0", "coordinateTransformations": [scale]}]
    group = zarr.open_group(tmp_path / "a.zarr", attributes={"ome": {"version": "0.6", "multiscales": [pyramid]}})
    group["0"] = np.stack([PLANE] * 5)
    metadata = tvcore.read_image(tmp_path / "a.zarr").metadata
    assert (metadata.axes, metadata.spacing) == ("Z", pytest.approx(SPACING))


def test_fits_units_and_colour_as_programs_write_them(tmp_path):
    def read(**cards):
        fits.writeto(tmp_path / "a.fits", np.stack([PLANE] * 3), fits.Header(cards), overwrite=True)
        return tvcore.read_image(tmp_path / "a.fits")

    assert read(CUNIT1="degrees", CDELT1=-1e-4).metadata.sky_scale == pytest.approx(0.36)
    in_microns = {f"CUNIT{n}": "micron" for n in (1, 2, 3)} | {"CDELT1": 0.1, "CDELT2": 0.1, "CDELT3": 0.25}
    assert read(**in_microns).metadata.spacing == pytest.approx(SPACING)
    assert (read(PROGRAM="Siril v1.2").channels, read().channels) == (3, 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["actin.ome.tif", "cluster.nd2", "leica.lif", "mitosis.czi"])
def test_a_real_stack_needs_nothing_typed_and_opens_elsewhere(name, evaluation_data, tmp_path):
    source = evaluation_data / "stacks" / name
    (outcome,) = tvcore.batch.restore_files(source, tmp_path, QUICK)
    assert outcome.status == "restored", outcome.error
    recorded, pixels = (
        tvcore.read_image(source, series=1).metadata,
        ome_types.from_tiff(outcome.output).images[0].pixels,
    )
    assert pixels.physical_size_x == pytest.approx(recorded.spacing[2])
    assert [one.name for one in pixels.channels] == [one.get("name") for one in recorded.channels]


def test_a_nikon_file_gives_its_times_and_a_pinhole_that_the_scanners_zoom_leaves_alone(evaluation_data):
    recorded = tvcore.read_image(evaluation_data / "stacks/cluster.nd2").metadata
    assert np.diff(recorded.times) == pytest.approx(10.65, abs=0.02)
    assert recorded.channels[0]["pinhole"] == pytest.approx(0.95, abs=0.01)


def test_a_magnifier_before_a_nikon_disc_shrinks_its_pinhole():
    channel = Record(name="GFP", color=Record(r=0, g=255, b=0), emissionLambdaNm=520, excitationLambdaNm=488)
    lens = {"objectiveNumericalAperture": 1.2, "objectiveMagnification": 60, "immersionRefractiveIndex": 1.333}
    scope = Record(**lens, modalityFlags=["spinningDiskConfocal"], zoomMagnification=1.5, pinholeDiameterUm=50)
    read = nikon._channel(Record(channel=channel, microscope=scope))
    assert read["pinhole"] == pytest.approx(50 / (60 * 1.5) / (1.22 * 0.52 / 1.2), abs=0.001)


def test_a_leica_scan_over_wavelength_is_read_as_channels():
    pixels, axis = np.stack([PLANE, 2 * PLANE, 3 * PLANE]), "\N{GREEK SMALL LETTER LAMDA}"
    image = Record(is_flim=False, sizes={axis: 3, "Y": 20, "X": 30}, dtype=pixels.dtype, asarray=pixels.copy)
    image.coords, image.xml_element = {axis: np.array([500e-9, 520e-9, 540e-9])}, Element("Image")
    read = leica._one_image(image, 0, Metadata("LIF"))
    np.testing.assert_array_equal(read.pixels, pixels)
    assert (read.metadata.axes, [one["wavelength"] for one in read.metadata.channels]) == ("C", [500, 520, 540])
