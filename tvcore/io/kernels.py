"""Kernels from picture files or from text."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tvcore.errors import InputError, warn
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
    if image.channel_axis is not None:
        if np.ptp(values, axis=-1).any():
            warn("The kernel file is in colour. The mean of its channels is used for all of them.")
        values = values.mean(axis=-1)
    if metadata.axes == "C" and len(values) > 1:
        raise InputError(
            "The kernel file holds a 2-D kernel for each channel, which only volumes can have. Restore each channel "
            "with its own kernel. If these are the planes of one kernel, save them as slices, not channels."
        )
    if "C" in metadata.axes:
        values = np.moveaxis(values, metadata.axes.index("C"), 0)
    return KernelFile(values, tuple(filter(None, metadata.spacing or ())) or None)
