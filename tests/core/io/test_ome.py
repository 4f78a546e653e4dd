"""OME-TIFF, ImageJ and OME-Zarr: what is written is valid, and says what the source said."""

from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from ome_types import model
from ome_zarr_models import open_ome_zarr

import tvcore
from tvcore.cli import main
from tvcore.errors import collected_warnings
from tvcore.io.image_file import Metadata

PLANES = np.random.default_rng(0).poisson(300, (6, 16, 16)).astype(np.uint16)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def restored(source, target, *words):
    assert main(["restore", source, "-o", target, "--mu", "50", *words]) == 0
    return target


def validated(path):
    """By the published schema."""
    if path.endswith(".zarr"):
        return open_ome_zarr(zarr.open_group(path, mode="r"))
    ome_types.validate_xml(xml := tifffile.tiffcomment(path))
    return ome_types.from_xml(xml)


def position(name, file=None, uuid=None):
    """Three planes of two channels, which take turns."""
    order = [{"z": n // 2, "c": n % 2} for n in range(6)]
    link = file and model.TiffData.UUID(file_name=file, value=uuid)
    pixels = model.Pixels(
        **{f"size_{axis}": n for axis, n in zip("xyzct", (16, 16, 3, 2, 1), strict=True)},
        **{f"physical_size_{axis}": size for axis, size in zip("xyz", (0.1, 0.1, 0.4), strict=True)},
        dimension_order="XYCZT",
        type="uint16",
        channels=[model.Channel(name="GFP", emission_wavelength=510, color="lime"), model.Channel(name="phase")],
        planes=[
            model.Plane(the_z=at["z"], the_c=at["c"], the_t=0, exposure_time=5 + 90 * at["c"]) for at in order[::-1]
        ],
        tiff_data_blocks=[
            model.TiffData(first_z=at["z"], first_c=at["c"], ifd=n, plane_count=1, uuid=link)
            for n, at in enumerate(order)
        ],
    )
    return model.Image(name=name, pixels=pixels)


def write(path, ome, planes=PLANES):
    tifffile.imwrite(path, planes, photometric="minisblack", metadata=None, description=ome.to_xml().encode())


@pytest.mark.parametrize("words", [(), ("--spacing", "0.3,0.1,0.1"), ("--tile", "16")])
def test_the_sources_metadata_is_carried_whole(words):
    note = model.CommentAnnotation(value="fish 3 <tank & lid>")
    write("in.ome.tif", model.OME(images=[position("well")], structured_annotations=[note]))
    ome = validated(restored("in.ome.tif", "out.ome.tif", *words))
    pixels = ome.images[0].pixels
    assert {(plane.the_c, plane.exposure_time) for plane in pixels.planes} == {(0, 5), (1, 95)}
    assert [(one.name, one.emission_wavelength) for one in pixels.channels] == [("GFP", 510), ("phase", None)]
    assert note.value in [one.value for one in ome.structured_annotations]
    assert pixels.physical_size_z == pytest.approx(0.3 if "--spacing" in words else 0.4)


def test_one_file_of_a_set_is_its_own_position():
    uuids = [f"urn:uuid:0000000{n}-0000-4000-8000-000000000000" for n in range(2)]
    images = [position(f"well {n}", f"{n}.ome.tif", uuid) for n, uuid in enumerate(uuids)]
    for n, uuid in enumerate(uuids):
        write(f"{n}.ome.tif", model.OME(images=images, uuid=uuid), PLANES + n)
    file = tvcore.read_image("1.ome.tif")
    assert file.metadata.axes == "ZC"
    np.testing.assert_array_equal(file.pixels, PLANES.reshape(3, 2, 16, 16) + 1)
    assert [image.name for image in validated(restored("1.ome.tif", "out.ome.tif")).images] == ["well 1"]


def test_a_file_of_several_series_is_restored_series_by_series():
    with tifffile.TiffWriter("in.ome.tif", ome=True) as writer:
        for n in range(2):
            writer.write(PLANES[0, : 12 + n])
    restored("in.ome.tif", "out.ome.tif")
    restored("in.ome.tif", "one.ome.tif", "--series", "2")
    shapes = {path.name: tvcore.read_image(path).pixels.shape[0] for path in Path().glob("o*")}
    assert shapes == {"out.ome.tif": 12, "out-series2.ome.tif": 13, "one.ome.tif": 13}


def test_optics_are_read_as_people_note_them():
    notes = {"axes": "ZYX", "unit": "um", "Info": "Numerical Aperture = 1,35\nRefractive Index = 1,406\n"}
    tifffile.imwrite("a.tif", PLANES, imagej=True, resolution=(5, 5), metadata=notes)
    metadata = tvcore.read_image("a.tif").metadata
    assert metadata.spacing == pytest.approx((1, 0.2, 0.2))
    assert (metadata.channels[0]["na"], metadata.channels[0]["immersion_index"]) == (1.35, 1.406)


def test_a_zarr_in_another_order_and_unit_keeps_its_place():
    axes = [{"name": name, "type": "space", "unit": "centimeter"} for name in "zxy"]
    moves = [{"type": "scale", "scale": [3e-4, 1e-4, 2e-4]}, {"type": "translation", "translation": [0.5, 0.25, 0.75]}]
    group = zarr.open_group("in.zarr", mode="w", zarr_format=3)
    pyramid = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": moves}]}
    group.attrs["ome"] = {"version": "0.5", "multiscales": [pyramid]}
    group.create_array("0", data=PLANES[:, :12], dimension_names=list("zxy"))
    file = tvcore.read_image("in.zarr")
    assert (file.pixels.shape, file.metadata.spacing) == ((6, 16, 12), pytest.approx((3, 2, 1)))
    written = validated(restored("in.zarr", "out.zarr")).ome_attributes.multiscales[0]
    place = dict(
        zip((a.name for a in written.axes), written.datasets[0].coordinateTransformations[1].translation, strict=True)
    )
    assert place["y"] / place["x"] == pytest.approx(3)


@pytest.mark.parametrize("suffix", [".ome.tif", ".tif", ".ome.zarr"])
@pytest.mark.parametrize("seed", range(12))
def test_random_stacks_are_read_back_as_they_were_written(suffix, seed):
    random = np.random.default_rng(seed)
    axes = "".join(random.permutation(list("TCZ"))[: random.integers(1, 4)])
    sizes = dict(zip(axes, random.integers(2, 6, len(axes)).tolist(), strict=True))
    pixels = (200 * random.random((*sizes.values(), *random.integers(5, 20, 2)))).astype(
        random.choice(["u1", "u2", "f4"])
    )
    steps = np.round(10 ** random.uniform(-2, 1, 3), 4).tolist()
    names = ["a <b> & c", "\N{MICRO SIGN}=1", "488", "x y", "\N{SNOWMAN}"][: sizes.get("C", 0)]
    metadata = Metadata(
        axes=axes,
        spacing=(steps[0] if "Z" in axes else None, *steps[1:]),
        interval=2.5 if "T" in axes else None,
        channels=tuple({"name": name} for name in names),
    )
    with collected_warnings():
        tvcore.write_image(path := f"a{suffix}", pixels, like=tvcore.ImageFile(pixels, metadata=metadata))
    if suffix != ".tif":
        validated(path)
    back = tvcore.read_image(path)
    order = [back.metadata.axes.index(axis) for axis in axes]
    np.testing.assert_array_equal(np.moveaxis(back.pixels, order, range(len(axes))), pixels, strict=True)
    assert (back.metadata.spacing, back.metadata.interval) == (pytest.approx(metadata.spacing), metadata.interval)
    assert [one["name"] for one in back.metadata.channels if names] == names
