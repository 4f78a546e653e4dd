"""Zarr arrays, and OME-Zarr images with their axes, scale and channel names. Of a pyramid, only the full size."""

from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from tvcore.errors import InputError, optional, warn
from tvcore.io.atomic import atomic_folder
from tvcore.io.image_file import NAME_THE_AXES, ImageFile, Metadata, looks_like_alpha
from tvcore.io.microscopy import MICROMETRES, seconds_of, spacing_of
from tvcore.limits import check_picture

_ORDER = "TCZYX"
_KINDS = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}


def library() -> ModuleType:
    return optional("zarr", "dask", "Zarr, and tiling,")


def opened(path: Path) -> tuple[Any, str | None, Metadata]:
    """The array, which is read on slicing; a letter for each of its axes, if it is an image; and its metadata."""
    node = library().open(str(path), mode="r")
    if hasattr(node, "shape"):
        return node, None, Metadata("Zarr")
    notes = dict(node.attrs.get("ome", node.attrs))
    if "multiscales" not in notes:
        if "0" not in node:
            raise InputError("It is a Zarr group that holds no image. Of a plate, name one field's folder.")
        if not hasattr(node["0"], "shape"):  # bioformats2raw numbers its images
            if "1" in node:
                warn("The store holds several images, and only the first is read.")
            return opened(path / "0")
        notes["multiscales"] = [{"datasets": [{"path": "0"}]}]
    pyramid = notes["multiscales"][0]
    array = node[pyramid["datasets"][0]["path"]]
    if "axes" not in pyramid and array.ndim < 4:
        return array, None, Metadata("Zarr")
    listed = [a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", _ORDER[-array.ndim :])]
    axes = "".join({"time": "T", "channel": "C"}.get(a.get("type", ""), a["name"][0].upper()) for a in listed)
    if not axes.endswith("YX"):
        raise InputError(f"Its axes are {axes}, but must end in Y and X.")
    moves = [
        *pyramid["datasets"][0].get("coordinateTransformations", []),
        *pyramid.get("coordinateTransformations", []),
    ]
    scale = np.prod([[1.0] * array.ndim, *(move["scale"] for move in moves if "scale" in move)], axis=0).tolist()
    sizes = {
        axis: size * MICROMETRES.get(a.get("unit", ""), 0) for axis, a, size in zip(axes, listed, scale, strict=True)
    }
    time = axes.find("T")
    labels = [channel.get("label") for channel in notes.get("omero", {}).get("channels", [])]
    metadata = Metadata(
        "Zarr",
        native={"notes": notes, "axes": axes, "version": array.metadata.zarr_format} if "axes" in pyramid else {},
        axes=axes[:-2],
        spacing=spacing_of([sizes.get(axis) for axis in "ZYX"]),
        interval=seconds_of(scale[time], listed[time].get("unit", "")) if time >= 0 else None,
        channels=tuple({"name": label} for label in labels if all(labels)),
        dropped=("smaller copies",) * (len(pyramid["datasets"]) > 1) + ("labels",) * ("labels" in node),
    )
    return array, axes, metadata


def read(path: Path, format: str) -> ImageFile:
    array, axes, metadata = opened(path)
    check_picture(array.shape, array.dtype.itemsize)
    if axes:
        return ImageFile(array[...], metadata=metadata)
    image = ImageFile.from_array(array[...], metadata)
    if image.alpha is not None:
        warn_if_not_alpha(image.alpha)
    return image


def warn_if_not_alpha(plane: np.ndarray) -> None:
    if not looks_like_alpha(plane):
        warn(f"The fourth channel is taken for transparency, and left as it is. {NAME_THE_AXES} YXC if it is not.")


def arranged(image: ImageFile) -> tuple[np.ndarray, str]:
    """The samples and their axes, in the order that OME-Zarr demands."""
    samples = image.samples()
    axes = letters(image.metadata, len(image.frame_shape), samples.ndim > len(image.frame_shape) + 2)
    return samples.transpose(order(axes)), "".join(axes[n] for n in order(axes))


def letters(metadata: Metadata, frames: int, sampled: bool) -> str:
    """OME's name for each axis. Those that have none are taken for depth, time and channels, and keep their order."""
    axes = (metadata.axes if len(metadata.axes) == frames else "Q" * frames) + "YX" + "C" * sampled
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
    native = metadata.native if metadata.native.get("axes") == axes else {}  # notes on other axes would mislead
    version, notes = native.get("version", 2), dict(native.get("notes", {}))
    if notes:
        pyramid = notes["multiscales"][0]
        notes["multiscales"] = [pyramid | {"datasets": [pyramid["datasets"][0] | {"path": "0"}]}]
    else:
        sizes = {axis: size for axis, size in zip("ZYX", metadata.spacing or (), strict=False) if size}
        sizes |= {"T": metadata.interval} if metadata.interval else {}
        units = {axis: {"unit": "second" if axis == "T" else "micrometer"} for axis in sizes}
        listed = [{"name": axis.lower(), "type": _KINDS[axis]} | units.get(axis, {}) for axis in axes]
        scale = {"type": "scale", "scale": [sizes.get(axis, 1.0) for axis in axes]}
        datasets = [{"path": "0", "coordinateTransformations": [scale]}]
        notes["multiscales"] = [{"version": "0.4", "axes": listed, "datasets": datasets}]
        count = shape[axes.index("C")] if "C" in axes else 1
        if len(metadata.channels) == count and all("name" in channel for channel in metadata.channels):
            white = float(np.iinfo(dtype).max if dtype.kind in "iu" else 65535)
            look = {"color": "FFFFFF", "window": {"min": 0, "max": white, "start": 0, "end": white}}
            notes["omero"] = {"channels": [{"label": channel["name"]} | look for channel in metadata.channels]}
    group = library().open_group(str(folder), mode="w", zarr_format=version)
    group.attrs.update({"ome": notes} if version == 3 else notes)
    chunks = [min(n, {"Z": 8, "Y": side, "X": side}.get(axis, 1)) for axis, n in zip(axes, shape, strict=True)]
    layout = (
        {"dimension_names": list(axes.lower())}
        if version == 3
        else {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    )
    return group.create_array("0", shape=shape, dtype=dtype, chunks=chunks, **layout)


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
