"""The blocks of pixels in a CZI file, through either generation of czifile.

The maintained one needs Python 3.12. That of 2019 serves Python 3.11, and cannot unpack LZW or Zstd by itself.
"""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from tvcore.errors import optional
from tvcore.io.vendors import EXTRA

_LZW, _ZSTD, _ZSTD_WITH_HEADER = 2, 5, 6  # the format's codes


class Block(NamedTuple):
    axes: str
    """S stands for a pixel's samples."""
    start: tuple[int, ...]
    shape: tuple[int, ...]
    """The pixels that it covers. It may store fewer."""
    stored_shape: tuple[int, ...]
    scene: int
    tile: int
    dtype: np.dtype
    read: Callable[[], np.ndarray]


@contextmanager
def opened(file: BinaryIO, format: str) -> Iterator[tuple[str, list[Block]]]:
    """Give the file's XML and its blocks, less those that are marked as smaller copies."""
    library = optional("czifile", EXTRA, format)
    is_maintained = hasattr(library, "CziDirectoryEntryDV")
    with library.CziFile(file) if is_maintained else library.CziFile(file, multifile=False) as zeiss:
        entries = [entry for entry in zeiss.subblock_directory if not entry.pyramid_type]
        yield zeiss.metadata(), [_block(entry, zeiss) if is_maintained else _block_of_2019(entry) for entry in entries]


def _block(entry: Any, zeiss: Any) -> Block:
    sizes, place = (entry.start, entry.shape, entry.stored_shape), (entry.scene_index, entry.mosaic_index)
    return Block("".join(entry.dims), *sizes, *place, entry.dtype, lambda: entry.read_segment_data(zeiss).data())


def _block_of_2019(entry: Any) -> Block:
    axes = entry.axes.replace("S", "P").replace("0", "S")
    start, shape, stored = (
        tuple(int(n) for n, axis in zip(values, axes, strict=True) if axis != "P")
        for values in (entry.start, entry.shape, entry.stored_shape)
    )
    scene, dtype = entry.start[axes.index("P")] if "P" in axes else 0, np.dtype(entry.dtype).base
    read = functools.partial(_unpacked, entry, dtype)
    return Block(axes.replace("P", ""), start, shape, stored, scene, entry.mosaic_index or 0, dtype, read)


def _unpacked(entry: Any, dtype: np.dtype) -> np.ndarray:
    if entry.compression not in (_LZW, _ZSTD, _ZSTD_WITH_HEADER):
        return entry.data_segment().data(resize=False)
    data = entry.data_segment().data(raw=True)
    header = data[: data[0]] if entry.compression == _ZSTD_WITH_HEADER else b""
    unpack = imagecodecs.lzw_decode if entry.compression == _LZW else imagecodecs.zstd_decode
    octets = np.frombuffer(unpack(data[len(header) :]), np.uint8)
    if header[1:3] == b"\1\1":  # the low bytes of all samples come before the high ones
        octets = octets.reshape(dtype.itemsize, -1).T.ravel()
    pixels = octets.view(dtype).reshape(entry.stored_shape)
    return pixels[..., [2, 1, 0, 3][: pixels.shape[-1]]] if pixels.shape[-1] > 1 else pixels  # blue is stored first
