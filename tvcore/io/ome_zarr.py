"""Zarr arrays, and OME-Zarr images with their axes, scale and channel names. Of a pyramid, only the full size."""

import copy
import itertools
import math
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from tvcore.errors import InputError, optional, warn
from tvcore.io import text
from tvcore.io.atomic import atomic_folder
from tvcore.io.image_file import ImageFile, Metadata, looks_like_alpha
from tvcore.io.microscopy import LENGTHS, SECONDS, colour_of, described, seconds_of, spacing_of
from tvcore.io.ome_xml import Ome
from tvcore.io.record import NAME
from tvcore.limits import check_picture
from tvcore.messages import NAME_THE_AXES, Message

_ORDER = "TCZYX"
_MOVES = "coordinateTransformations"
_OWN_NOTES = "tvcore"  # the optics, for which the format has no fields
_KINDS = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}


def library() -> ModuleType:
    return optional("zarr", "dask", "Zarr, and tiling,")


class _Transposed:
    """An array whose axes are read in another order."""

    def __init__(self, array: Any, order: list[int]) -> None:
        self._array, self._order = array, order
        self.shape, self.dtype = tuple(array.shape[n] for n in order), array.dtype

    def __getitem__(self, index: Any) -> np.ndarray:
        index = (slice(None),) * len(self.shape) if index is ... else index
        kept = [n for n, at in zip(self._order, index, strict=True) if isinstance(at, slice)]
        return self._array[*(index[n] for n in np.argsort(self._order))].transpose(np.argsort(np.argsort(kept)))


def opened(path: Path, number: int = 0) -> tuple[Any, str | None, Metadata]:
    """The array, which is read on slicing; a letter for each of its axes, if it is an image; and its metadata."""
    node = library().open(str(path), mode="r")
    if hasattr(node, "shape"):
        return node, None, Metadata("Zarr")
    notes = dict(node.attrs.get("ome", node.attrs))
    if "multiscales" not in notes:
        if "0" not in node:
            raise InputError("It is a Zarr group that holds no image. Of a plate, name one field's folder.")
        if not hasattr(node["0"], "shape"):
            return _numbered(path, next(n for n in itertools.count() if str(n) not in node), number)
        notes["multiscales"] = [{"datasets": [{"path": "0"}]}]
    pyramid = notes["multiscales"][0]
    if "coordinateSystems" in pyramid:
        pyramid = _as_version_5(pyramid)
        notes |= {"version": "0.5", "multiscales": [pyramid]}
    array = node[pyramid["datasets"][0]["path"]]
    if "axes" not in pyramid and array.ndim < 4:
        return array, None, Metadata("Zarr")
    listed = [a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", _ORDER[-array.ndim :])]
    axes = _letters_of(listed)
    moves = [*pyramid["datasets"][0].get(_MOVES, []), *pyramid.get(_MOVES, [])]
    scale = np.prod([[1.0] * array.ndim, *(move["scale"] for move in moves if "scale" in move)], axis=0).tolist()
    sizes = {axis: size * LENGTHS.get(a.get("unit", ""), 0) for axis, a, size in zip(axes, listed, scale, strict=True)}
    time, version = axes.find("T"), array.metadata.zarr_format
    others = {key: value for key, value in node.attrs.items() if key != "ome"} if "ome" in node.attrs else {}
    native = {"notes": notes, "axes": axes, "version": version, "others": others} if "axes" in pyramid else {}
    if not axes.endswith("YX"):
        array, axes = _Transposed(array, order(axes)), "".join(axes[n] for n in order(axes))
    looks = [
        described(name=one.get("label"), colour=colour_of(one.get("color")))
        for one in notes.get("omero", {}).get("channels", [])
    ]
    optics = node.attrs.get(_OWN_NOTES, {}).get("channels", [])
    positioned = any(np.any(move.get("translation", 0)) for move in moves)
    metadata = Metadata(
        "Zarr",
        native=native | ({"holds": ["position"]} if positioned else {}),
        axes=axes[:-2],
        spacing=spacing_of([sizes.get(axis) for axis in "ZYX"]),
        interval=seconds_of(scale[time], listed[time].get("unit", "")) if time >= 0 else None,
        channels=tuple(a | b for a, b in itertools.zip_longest(optics, looks, fillvalue=described())),
        dropped=("smaller copies",) * (len(pyramid["datasets"]) > 1) + ("labels",) * ("labels" in node),
    )
    return array, axes, metadata


def _as_version_5(pyramid: dict[str, Any]) -> dict[str, Any]:
    """From 0.6 on, the axes belong to a coordinate system, into which each size of the pyramid is mapped."""
    datasets, systems = [], {system["name"]: system["axes"] for system in pyramid["coordinateSystems"]}
    for dataset in pyramid["datasets"]:
        moves = [step for move in dataset[_MOVES] for step in move.get("transformations", [move])]
        if others := {move["type"] for move in moves} - {"scale", "translation", "identity"}:
            warn(
                f"Its OME-Zarr 0.6 coordinateSystems are reached by {', '.join(others)}, so the voxel size is unknown."
            )
        kept = [
            {"type": one["type"], one["type"]: one[one["type"]]}
            for one in moves
            if one["type"] in ("scale", "translation")
        ]
        datasets.append({"path": dataset["path"], _MOVES: kept})
    target = pyramid["datasets"][0][_MOVES][0].get("output")
    axes = systems.get(target.get("name") if isinstance(target, dict) else target, next(iter(systems.values())))
    if not any("scale" in move for move in datasets[0][_MOVES]):
        axes = [{key: value for key, value in axis.items() if key != "unit"} for axis in axes]
        datasets[0][_MOVES].insert(0, {"type": "scale", "scale": [1.0] * len(axes)})
    return {"name": pyramid.get("name", ""), "axes": axes, "datasets": datasets}


def _letters_of(listed: list[dict[str, str]]) -> str:
    """Axes of space that are not called x, y and z are taken for z, y and x in turn."""
    kinds = [{"time": "T", "channel": "C"}.get(a.get("type", ""), a["name"][0].upper()) for a in listed]
    space = [n for n, a in enumerate(listed) if a.get("type") == "space"]
    if not {"X", "Y"} <= set(kinds) and len(space) in (2, 3):
        kinds = [("ZYX"[-len(space) :][space.index(n)] if n in space else kind) for n, kind in enumerate(kinds)]
    axes = "".join(kinds)
    if not axes.endswith("YX") and (not {"X", "Y"} <= set(axes) <= set(_ORDER) or len(set(axes)) < len(axes)):
        raise InputError(f"Its axes are {axes}, but must be Y and X, with any of time, channels and depth.")
    return axes


def _numbered(path: Path, count: int, number: int) -> tuple[Any, str | None, Metadata]:
    """bioformats2raw numbers its images, and keeps their optics in OME-XML beside them."""
    array, axes, metadata = opened(path / str(number := min(number, count - 1)))
    names = ("",) * count
    if (beside := path / "OME" / "METADATA.ome.xml").is_file():
        ome = Ome(text.decode(text.read_limited(beside)))
        if len(ome.images) == count:
            names, ome = tuple(image.get("Name", "") for image in ome.images), ome.of(number)
            native = metadata.native | {"ome": ome.source()}
            metadata = replace(
                metadata, channels=ome.channels(), native=native, spacing=metadata.spacing or ome.spacing()
            )
    return array, axes, replace(metadata, series=names)


def read(path: Path, format: str, number: int = 0) -> ImageFile:
    array, axes, metadata = opened(path, number)
    check_picture(array.shape, array.dtype.itemsize)
    if axes:
        return ImageFile(array[...], metadata=metadata)
    image = ImageFile.from_array(array[...], metadata)
    if image.alpha is not None:
        warn_if_not_alpha(image.alpha)
    return image


def warn_if_not_alpha(plane: np.ndarray) -> None:
    if not looks_like_alpha(plane):
        warn(
            Message(
                "The fourth channel is taken for transparency, and left as it is. ", NAME_THE_AXES, " YXC if it is not."
            )
        )


def arranged(image: ImageFile) -> tuple[np.ndarray, str]:
    """The samples and their axes, in the order that OME-Zarr demands."""
    samples = image.samples()
    axes = letters(image.metadata, len(image.frame_shape), samples.ndim > len(image.frame_shape) + 2)
    return samples.transpose(order(axes)), "".join(axes[n] for n in order(axes))


def letters(metadata: Metadata, frames: int, sampled: bool) -> str:
    """OME's name for each axis. Those that have none are taken for depth, time and channels, and keep their order."""
    axes = (metadata.axes if len(metadata.axes) == frames else "Q" * frames) + "YX" + ("C" if sampled else "")
    free = [letter for letter in "ZTC" if letter not in axes][: sum(letter not in _ORDER for letter in axes)]
    spare = iter(sorted(free, key=_ORDER.index))
    named = "".join(letter if letter in _ORDER else next(spare, "?") for letter in axes)
    if "?" in named or len(set(named)) < len(named):
        raise InputError(f"OME-Zarr holds time, channels and depth, not the axes {axes}. Write a .tif instead.")
    return named


def order(axes: str) -> list[int]:
    return sorted(range(len(axes)), key=lambda n: _ORDER.index(axes[n]))


def create(
    folder: Path, shape: tuple[int, ...], axes: str, dtype: np.dtype, metadata: Metadata, side: int = 512
) -> Any:
    """An empty image whose axes are in OME's order. It keeps an input's version, or else is the widely read 0.4."""
    native = metadata.native if sorted(metadata.native.get("axes", "")) == sorted(axes) else {}  # or they would mislead
    version, notes = metadata.native.get("version", 2), copy.deepcopy(native.get("notes", {}))
    if notes:
        pyramid = _reordered(notes["multiscales"][0], [native["axes"].index(axis) for axis in axes])
    else:
        listed = [{"name": axis.lower(), "type": _KINDS[axis]} for axis in axes]
        pyramid = {"axes": listed, "datasets": [{_MOVES: [{"type": "scale", "scale": [1.0] * len(axes)}]}]}
        if metadata.position:
            place = dict(zip("ZYX", metadata.position, strict=True))
            moves = pyramid["datasets"][0][_MOVES]
            moves.append({"type": "translation", "translation": [place.get(axis, 0.0) for axis in axes]})
        (notes if version == 3 else pyramid)["version"] = "0.5" if version == 3 else "0.4"
    pyramid["datasets"] = [pyramid["datasets"][0] | {"path": "0"}]
    notes["multiscales"] = [_calibrated(pyramid, axes, metadata)]
    others = dict(native.get("others", {}))
    if len(metadata.channels) == (shape[axes.index("C")] if "C" in axes else 1):
        if "omero" not in notes and any({"name", "colour"} & channel.keys() for channel in metadata.channels):
            notes["omero"] = {"channels": [_look(channel, dtype) for channel in metadata.channels]}
        optics = [{k: v for k, v in channel.items() if k not in ("name", "colour")} for channel in metadata.channels]
        others |= {_OWN_NOTES: {"channels": optics}} if any(optics) else {}
    others.pop(NAME, None)
    if metadata.record and (metadata.record.figures() or metadata.record.doubts):
        others[NAME] = metadata.record.plain()
    group = library().open_group(str(folder), mode="w", zarr_format=version)
    group.attrs.update(others | ({"ome": notes} if version == 3 else notes))
    chunks = [min(n, {"Z": 8, "Y": side, "X": side}.get(axis, 1)) for axis, n in zip(axes, shape, strict=True)]
    layout = (
        {"dimension_names": [axis["name"] for axis in pyramid["axes"]]}
        if version == 3
        else {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    )
    return group.create_array("0", shape=shape, dtype=dtype, chunks=chunks, **layout)


def _reordered(pyramid: dict[str, Any], order: list[int]) -> dict[str, Any]:
    for move in (*pyramid["datasets"][0].get(_MOVES, []), *pyramid.get(_MOVES, [])):
        move |= {kind: [move[kind][n] for n in order] for kind in ("scale", "translation") if kind in move}
    return pyramid | {"axes": [pyramid["axes"][n] for n in order]}


def _calibrated(pyramid: dict[str, Any], axes: str, metadata: Metadata) -> dict[str, Any]:
    """With the metadata's voxel and time step, in each axis's own unit. The position stays where it is."""
    moves = [*pyramid["datasets"][0].get(_MOVES, []), *pyramid.get(_MOVES, [])]
    scales = [move["scale"] for move in moves if "scale" in move]
    for axis, size in zip("TZYX", (metadata.interval, *(metadata.spacing or ())), strict=False):
        if size and axis in axes and scales and isinstance(listed := pyramid["axes"][n := axes.index(axis)], dict):
            units, usual = (SECONDS, "second") if axis == "T" else (LENGTHS, "micrometer")
            listed["unit"] = listed["unit"] if listed.get("unit") in units else usual
            if not math.isclose(size, stated := math.prod(scale[n] for scale in scales) * units[listed["unit"]]):
                scales[0][n] = (scales[0][n] or 1) * size / (stated or units[listed["unit"]])
    return pyramid


def _look(channel: dict[str, Any], dtype: np.dtype) -> dict[str, Any]:
    white = float(np.iinfo(dtype).max if dtype.kind in "iu" else 65535)
    window = {"min": 0, "max": white, "start": 0, "end": white}
    return described(label=channel.get("name"), color=channel.get("colour", "FFFFFF"), window=window)


def stays_plain(path: Path, metadata: Metadata) -> bool:
    """Whether the input was a bare array, and nothing has made it an OME image since."""
    is_described = metadata.native or metadata.spacing or set(metadata.axes) & set(_ORDER)
    return metadata.format == "Zarr" and not is_described and not path.name.lower().endswith(".ome.zarr")


def write(path: Path, image: ImageFile, overwrite: bool) -> None:
    with atomic_folder(path, overwrite) as folder:
        if stays_plain(path, image.metadata):
            library().create_array(str(folder), data=image.samples())
            return
        samples, axes = arranged(image)
        create(folder, samples.shape, axes, samples.dtype, image.metadata)[...] = samples
