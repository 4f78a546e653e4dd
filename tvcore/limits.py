"""The largest inputs accepted, and the checks that refuse larger ones before any work."""

import math
from pathlib import Path

import psutil

from tvcore.errors import InputError

MAX_PIXELS = 500_000_000
"""Pixels held in memory at once, over all frames. Tiling has no limit."""
MAX_KERNEL_SIDE = 4096
MAX_TEXT_BYTES = 64 * 2**20
"""Size of a preset or of a kernel in text."""
MAX_PRESET_DEPTH = 8

_TILING = "Restore it in tiles, from a TIFF, NPY or Zarr file: tvcore restore --tile 2048."
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def available_memory() -> int:
    """Bytes that this process could still allocate."""
    available = int(psutil.virtual_memory().available)
    try:
        return min(available, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):
        return available


def check_memory(needed: float, what: str) -> None:
    if needed > 2**27 and needed > (available := available_memory()):
        raise InputError(
            f"{what} needs about {needed / 1e9:.1f} GB of memory and {available / 1e9:.1f} GB is free. {_TILING}"
        )


def check_picture(shape: tuple[int, ...], bytes_per_pixel: int = 1) -> None:
    """Refuse a picture from its header. `shape` leaves out colour channels."""
    pixels = math.prod(shape)
    if pixels > MAX_PIXELS:
        raise InputError(
            f"The picture has {pixels / 1e6:,.0f} megapixels; the limit is {MAX_PIXELS / 1e6:.0f}. {_TILING}"
        )
    check_memory(pixels * bytes_per_pixel, "Reading this picture")


def check_kernel_side(side: float) -> None:
    if side > MAX_KERNEL_SIDE:
        raise InputError(
            f"The kernel is {side:,.0f} pixels across; the limit is {MAX_KERNEL_SIDE}. Crop it or use a smaller blur."
        )
