"""The largest inputs accepted, and the checks that refuse larger ones before any work."""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from tvcore.errors import InputError

MAX_PIXELS = 500_000_000
"""Pixels held in memory at once, over all frames. Tiling has no limit."""
MAX_KERNEL_SIDE = 4096
MAX_TEXT_BYTES = 64 * 2**20
"""Size of a preset or of a kernel in text."""
MAX_PRESET_DEPTH = 8

_RESERVED_BYTES = 2**28  # address space that compiled code and threads' stacks will yet take
TILING = "Restore it in tiles, from a TIFF, NPY or Zarr file: tvcore restore --tile 2048."
_GROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}
"""By controller, for versions 2 and 1 of control groups: the limit, the use, and the part of it that is only cache."""


def available_memory(root: Path = Path("/")) -> int:
    """Bytes that this process could still allocate, given the machine, its control groups, ``ulimit`` and Dask."""
    rooms = *_room_in_groups(root), *_room_under_ulimit(), *_room_in_worker()
    return max(0, min([int(psutil.virtual_memory().available), *rooms]))


def _room_in_groups(root: Path) -> Iterator[int]:
    """Containers and job schedulers may set a limit on this process's group, or on any group above it."""
    try:
        memberships = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return
    for _, controllers, group in memberships:
        for controller in _GROUP_FILES.keys() & controllers.split(","):
            limit, used, cache = _GROUP_FILES[controller]
            for level in (path := Path(group.lstrip("/")), *path.parents):
                folder = root / "sys/fs/cgroup" / controller / level
                with suppress(OSError, ValueError):  # an unlimited group says "max"
                    room = int((folder / limit).read_text()) - int((folder / used).read_text())
                    counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    yield room + int(counts.get(cache, 0))


def _room_under_ulimit() -> Iterator[int]:
    process = psutil.Process()
    for name, counter in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        if hasattr(psutil, name) and (limit := process.rlimit(getattr(psutil, name))[0]) != psutil.RLIM_INFINITY:
            yield limit - getattr(process.memory_info(), counter) - _RESERVED_BYTES


def _room_in_worker() -> Iterator[int]:
    """Dask pauses a worker at four fifths of its limit, and soon after kills it."""
    with suppress(KeyError, AttributeError, ValueError):  # this is no worker
        if limit := sys.modules["distributed"].get_worker().memory_manager.memory_limit:
            yield int(0.8 * limit) - psutil.Process().memory_info().rss


def check_memory(needed: float, what: str) -> None:
    if needed > 2**27 and needed > (available := available_memory()):
        raise InputError(
            f"{what} needs about {needed / 1e9:.1f} GB of memory and {available / 1e9:.1f} GB is free. {TILING}"
        )


def check_picture(shape: tuple[int, ...], bytes_per_pixel: int = 1) -> None:
    """Refuse a picture from its header. `shape` leaves out colour channels."""
    pixels = math.prod(shape)
    if pixels > MAX_PIXELS:
        raise InputError(
            f"The picture has {math.ceil(pixels / 1e6):,} megapixels; the limit is {MAX_PIXELS / 1e6:.0f}. {TILING}"
        )
    check_memory(pixels * bytes_per_pixel, "Reading this picture")


def check_kernel_side(side: float) -> None:
    if side > MAX_KERNEL_SIDE:
        raise InputError(
            f"The kernel is {side:,.0f} pixels across; the limit is {MAX_KERNEL_SIDE}. Crop it or use a smaller blur."
        )
