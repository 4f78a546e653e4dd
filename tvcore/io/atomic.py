"""Writing so that a file is either whole or absent."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from tvcore.errors import InputError


def scratch_name(path: Path) -> Path:
    """A hidden sibling, from which a rename to `path` is atomic."""
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete.

    On Linux it has no name until then, so that even a killed process leaves nothing behind.
    """
    path = Path(path).resolve()
    scratch = scratch_name(path)
    try:
        nameless = _open_nameless(path.parent)
        with scratch.open("xb+") if nameless is None else Path(f"/proc/self/fd/{nameless}").open("rb+") as file:
            try:
                yield file
                file.flush()
                os.fsync(file.fileno())
                if nameless is not None:
                    # Naming a directory descriptor makes Python call linkat, which can follow the link in /proc.
                    os.link(f"/proc/self/fd/{nameless}", scratch, src_dir_fd=nameless)
            finally:
                if nameless is not None:
                    os.close(nameless)
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _open_nameless(folder: Path) -> int | None:
    try:
        return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666) if Path("/proc/self/fd").is_dir() else None
    except (AttributeError, OSError):
        return None
