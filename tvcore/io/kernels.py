"""Kernels from picture files or from text."""

import os
from pathlib import Path

import numpy as np

from tvcore.errors import InputError, warn
from tvcore.io import text
from tvcore.io.image_file import ImageFile
from tvcore.io.images import decode_image, format_of, read_image
from tvcore.io.table import parse_table


def read_kernel(path: str | os.PathLike[str]) -> np.ndarray:
    data = text.read_limited(path)
    return _plane(read_image(path)) if format_of(data) else decode_kernel(data, Path(path).name)


def decode_kernel(data: bytes, name: str) -> np.ndarray:
    if format_of(data):
        return _plane(decode_image(data, name))
    try:
        return parse_table(text.decode(data))
    except InputError as error:
        raise InputError(f"Cannot read a kernel from {name}. {error}") from error


def _plane(image: ImageFile) -> np.ndarray:
    if image.channel_axis is None:
        return image.pixels
    if np.ptp(image.pixels, axis=-1).any():
        warn("The kernel file is in colour. The mean of its channels is used for all of them.")
    return image.pixels.mean(axis=-1)
