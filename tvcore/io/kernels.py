"""Kernels from picture files or from text."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tvcore.errors import InputError
from tvcore.io import text
from tvcore.io.formats import format_of
from tvcore.io.image_file import ImageFile
from tvcore.io.images import decode_image, read_image
from tvcore.io.table import parse_table


class KernelFile(NamedTuple):
    values: np.ndarray
    """Rows and columns, after any planes, after any channels."""
    spacing: tuple[float, ...] | None = None
    """In micrometres along the last axes, as far as the file says."""
    by_colour: bool = False
    """Whether the first axis holds a flat kernel for each channel."""
    sky_scale: float | None = None
    oversampling: float = 1


def read_kernel(path: str | os.PathLike[str]) -> KernelFile:
    if Path(path).is_dir() or format_of(data := text.read_limited(path)):
        return kernel_in(read_image(path))
    return decode_kernel(data, Path(path).name)


def decode_kernel(data: bytes, name: str) -> KernelFile:
    if format_of(data):
        return kernel_in(decode_image(data, name))
    try:
        return KernelFile(parse_table(text.decode(data)))
    except InputError as error:
        raise InputError(f"Cannot read a kernel from {name}. {error}") from error


def kernel_in(image: ImageFile) -> KernelFile:
    values, metadata = image.pixels, image.metadata
    if image.channel_axis is not None and not np.ptp(values, axis=-1).any():
        values = values[..., 0]
    elif image.channel_axis is not None:
        return KernelFile(values := np.moveaxis(values, -1, 0), by_colour=values.ndim == 3)
    if metadata.axes == "C" and len(values) > 1:
        return KernelFile(values, by_colour=True)
    if "C" in metadata.axes:
        values = np.moveaxis(values, metadata.axes.index("C"), 0)
    finer = metadata.native.get("header", {}).get("OVERSAMP")
    finer = finer if isinstance(finer, int | float) and 1 < finer <= 64 else 1
    return KernelFile(values, tuple(filter(None, metadata.spacing or ())) or None, False, metadata.sky_scale, finer)
