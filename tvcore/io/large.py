"""Pictures and stacks too large for memory: read a window at a time, written a tile at a time."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tvcore.errors import InputError, warn
from tvcore.io import npy, ome_zarr
from tvcore.io.atomic import atomic_file, atomic_folder
from tvcore.io.formats import sniff
from tvcore.io.image_file import ImageFile, Metadata, checked_axes
from tvcore.io.images import series_number

Index = tuple[int | slice, ...]
"""An entry for each axis of a `LargeImage`."""
TILED_SUFFIXES = (".tif", ".tiff", ".zarr")


@dataclass(frozen=True)
class LargeImage:
    """A TIFF, NPY or Zarr picture on disk. It holds no open file, so it can be sent to a worker."""

    path: Path
    shape: tuple[int, ...]
    """Any frames, then rows and columns."""
    dtype: np.dtype
    samples: int
    """For each pixel, alpha included."""
    planar: bool
    """Whether the samples come before the rows on disk."""
    has_alpha: bool
    metadata: Metadata
    array: Any
    """As stored. It reads on slicing."""

    @classmethod
    def open(cls, path: Path, named: str | None = None, series: int | str | None = None) -> "LargeImage":
        """The axes are the file's own, unless they are `named` as for `ImageFile.with_axes`."""
        array, axes, has_alpha, metadata = _opened(path, 0)
        if number := series_number(metadata.series or ("",), series, str(path)):
            array, axes, has_alpha, metadata = _opened(path, number)
        shape = tuple(array.shape)
        if len(shape) < 2 or 0 in shape or array.dtype.kind not in "biuf":
            raise InputError(f"Tiling takes pictures, but {path} holds {shape} of {array.dtype}.")
        if named is not None:
            axes = checked_axes(named, shape)
            has_alpha = axes[-1] == "S" and shape[-3 if metadata.planar else -1] in (2, 4)
            metadata = replace(metadata, coloured=axes[-1] != "C")
            if axes[-1] != "X":
                axes = axes[:-3] + ("SYX" if metadata.planar else "YXS")
        elif axes is None:
            axes = ("Q" * len(shape) + ("YXS" if len(shape) > 2 and shape[-1] <= 4 else "YX"))[-len(shape) :]
            has_alpha = axes[-1] == "S" and shape[-1] == 4 and _ends_in_alpha(array, metadata)
        if not axes.endswith(("YX", "YXS")):
            raise InputError(f"Tiling takes pictures whose last axes are Y and X, but {path} has {axes}.")
        sizes = tuple(n for n, axis in zip(shape, axes, strict=True) if axis != "S")
        samples = shape[axes.index("S")] if "S" in axes else 1
        metadata = replace(metadata, axes=axes.replace("S", "")[:-2], planar=False)
        return cls(
            path, sizes, array.dtype.newbyteorder("="), samples, axes.endswith("SYX"), has_alpha, metadata, array
        )

    @property
    def channels(self) -> int:
        return self.samples - self.has_alpha

    def read(self, indices: Iterable[Index]) -> list[ImageFile]:
        array, sampled = self.array, len(self.array.shape) > len(self.shape)
        with _reading(self.path):
            parts = [np.moveaxis(array[*at[:-2], :, *at[-2:]], -3, -1) if self.planar else array[at] for at in indices]
        parts = [np.array(part if sampled else part[..., np.newaxis], self.dtype) for part in parts]
        return [ImageFile.from_samples(part, self.has_alpha, self.metadata) for part in parts]


def _ends_in_alpha(array: Any, metadata: Metadata) -> bool:
    """As `read_image` would decide for a bare array of four channels, but from its middle alone."""
    middle = np.asarray(array[tuple(slice(max(n // 2 - 256, 0), n // 2 + 256) for n in array.shape)])
    if metadata.format == "NPY":
        return npy.ends_in_alpha(middle)
    ome_zarr.warn_if_not_alpha(middle[..., 3])
    return True


@dataclass(frozen=True)
class _Mapped:
    """Samples that lie in a file as they would in memory. It is mapped only while it is read."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    order: Literal["C", "F"] = "C"

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape, self.order)[index])


@dataclass(frozen=True, eq=False)
class _Pages:
    """A TIFF file's pages as one array. It knows where each lies, so reading one does not walk past the others."""

    path: Path
    offsets: np.ndarray
    """Of the pages, along the leading axes."""
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: Index) -> np.ndarray:
        import tifffile

        offsets, within = self.offsets[index[: self.offsets.ndim]], index[self.offsets.ndim :]
        parts = []
        with tifffile.TiffFile(self.path, _multifile=False, is_ome=False) as file:
            for offset in np.ravel(offsets).tolist():
                file.filehandle.seek(offset)
                page = tifffile.TiffPage(file, index=0)
                array = (
                    page.asarray() if len(page.dataoffsets) == 1 else ome_zarr.library().open(page.aszarr(), mode="r")
                )
                parts.append(array[within])
        return np.reshape(parts, np.shape(offsets) + parts[0].shape)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library fails in its own ways
        format = getattr(sniff(path), "name", "")
        raise InputError(f"Cannot read {path}: the {format} data is damaged or not a picture ({error}).") from error


def _opened(path: Path, number: int) -> tuple[Any, str | None, bool, Metadata]:
    """An array that reads on slicing, its axes if they are named, whether it ends in alpha, and its metadata."""
    format = getattr(sniff(path), "name", None)
    if format not in ("Zarr", "TIFF", "NPY"):
        raise InputError(
            f"Cannot read {path} in tiles: it is {'not TIFF, NPY or Zarr' if path.exists() else 'missing'}."
        )
    with _reading(path):
        if format == "NPY":
            array = np.load(path, mmap_mode="r", allow_pickle=False)
            return (
                _Mapped(path, array.offset, array.shape, array.dtype, "F" if np.isfortran(array) else "C"),
                None,
                False,
                Metadata(format),
            )
        if format == "Zarr":
            array, axes, metadata = ome_zarr.opened(path, number)
            return array, axes, False, metadata
        return _opened_tiff(path, number)


def _opened_tiff(path: Path, number: int) -> tuple[Any, str, bool, Metadata]:
    import tifffile

    from tvcore.io import tiff

    with tifffile.TiffFile(path, _multifile=False) as file:
        series, *others = (picture := tiff.pictures_of(file, path)(number)).stacked
        page, axes = series.keyframe, "I" + series.axes if others else series.axes
        indexed = file.is_imagej and page.photometric == tifffile.PHOTOMETRIC.PALETTE
        if not (tiff.stores_light(page) or indexed) or page.tags.valueof("Orientation", 1) != 1:
            raise InputError(f"Tiling takes upright grey or RGB pictures, and {path} is not one. Convert it first.")
        shape, stored = (len(picture.stacked),) * bool(others) + series.shape, series.dtype.newbyteorder(file.byteorder)
        if not others and series.dataoffset is not None:  # even one strip the size of the picture
            array: Any = _Mapped(path, series.dataoffset, shape, stored)
        else:
            offsets = np.array([one.offset for own in picture.stacked for one in own.pages if one is not None])
            array = _Pages(path, offsets.reshape(shape[: len(shape) - len(page.shape)]), shape, series.dtype)
        return array, axes, tiff.ends_in_alpha(page), tiff.metadata_of(file, picture, axes.replace("S", ""))


def write_tiles(
    path: Path, image: LargeImage, side: int, tiles: Iterator[tuple[Index, np.ndarray]], overwrite: bool
) -> None:
    """Write tiles, given in the order of the file, as TIFF or Zarr. The output appears whole or not at all."""
    first = next(tiles)
    metadata, dtype, parts = image.metadata, first[1].dtype, itertools.chain([first], tiles)
    sampled, single = image.samples > 1, len(image.shape) == 2
    shape = (*image.shape, *[image.samples] * sampled)
    if path.suffix.lower() == ".zarr":
        with atomic_folder(path, overwrite) as folder:
            flat = single and not metadata.native.get("notes") and not path.name.lower().endswith(".ome.zarr")
            if flat or ome_zarr.stays_plain(path, metadata):
                if metadata.spacing:
                    warn("A plain Zarr array leaves out the input's pixel size. An output named .ome.zarr keeps it.")
                chunks = (*[1] * (len(image.shape) - 2), side, side, *shape[len(image.shape) :])
                array = ome_zarr.library().create_array(str(folder), shape=shape, dtype=dtype, chunks=chunks)
                _fill(array, parts, list(range(len(shape))))
            else:
                axes = ome_zarr.letters(metadata, len(image.shape) - 2, sampled)
                order = ome_zarr.order(axes)
                sizes, names = tuple(shape[n] for n in order), "".join(axes[n] for n in order)
                _fill(ome_zarr.create(folder, sizes, names, dtype, metadata, side), parts, order)
        return
    import tifffile

    from tvcore.io.tiff_options import as_named, write_options

    if metadata.white and metadata.packed and dtype == np.uint16:
        warn(f"Tiles are written with 16 bits, so the file no longer says that white is {metadata.white:g}.")
    metadata = as_named(path, metadata, len(image.shape) - 2)
    options = write_options(metadata, image.channels, image.has_alpha, dtype, shape, tiled=single)
    large = math.prod(np.add(image.shape, side * single)) * image.samples * dtype.itemsize > 2**31
    options["bigtiff"] = large and not options.get("imagej")
    with atomic_file(path, overwrite) as file:
        if single:
            tifffile.imwrite(file, (part for _, part in parts), shape=shape, dtype=dtype, tile=(side, side), **options)
            return
        options |= {"compression": None, "bitspersample": None}
        offset, _ = tifffile.imwrite(file, shape=shape, dtype=dtype, returnoffset=True, **options) or (0, 0)
        file.flush()
        if hasattr(os, "posix_fallocate"):  # a full disk must fail now, and not under the map
            os.posix_fallocate(file.fileno(), offset, math.prod(shape) * dtype.itemsize)
        for part in parts:  # mapped anew each time, so that what is written does not stay in this process
            _fill(mapped := np.memmap(file, dtype, "r+", offset, shape), [part], list(range(len(shape))))
            mapped.flush()
            del mapped  # Windows renames no file that is mapped


def _fill(array: Any, parts: Iterable[tuple[Index, np.ndarray]], order: list[int]) -> None:
    """Put each part in its place, in an array whose axes are the parts' in this order."""
    for index, samples in parts:
        index = (*index, slice(None))[: len(order)]
        frames = [n for n, at in enumerate(index) if not isinstance(at, slice)]
        spans = [at if isinstance(at, slice) else slice(at, at + 1) for at in index]
        array[*(spans[n] for n in order)] = np.expand_dims(samples, frames).transpose(order)
