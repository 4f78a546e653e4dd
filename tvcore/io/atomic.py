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


def appeared_meanwhile(path: Path) -> InputError:
    return InputError(f"{path} appeared during the work, and is kept. Use --overwrite to replace it.")


@contextmanager
def atomic_file(path: str | os.PathLike[str], overwrite: bool = True) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete.

    On Linux a new file has no name until then, so that even a killed process leaves nothing behind. One that
    replaces another must pass through a scratch name, since a link cannot overwrite.

    Without `overwrite`, a file that is there by then is kept. That is an error unless it holds the same bytes, as it
    does when a cluster runs a job twice.
    """
    path = Path(path).resolve()
    scratch = scratch_name(path)
    try:
        nameless = _open_nameless(path.parent)
        with nameless or scratch.open("xb+") as file:
            yield file
            file.flush()
            if not overwrite and path.exists():
                if _differs(file, path):
                    raise appeared_meanwhile(path)
                return
            os.fsync(file.fileno())
            if nameless:
                with suppress(FileExistsError):
                    _link(nameless, path)
                    return
                _link(nameless, scratch)
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _differs(file: BinaryIO, path: Path) -> bool:
    file.seek(0)
    with path.open("rb") as other:
        while block := file.read(2**20):
            if block != other.read(len(block)):
                return True
        return bool(other.read(1))


def _open_nameless(folder: Path) -> BinaryIO | None:
    try:
        descriptor = os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    except (AttributeError, OSError):
        return None
    try:
        return _in_proc(descriptor).open("rb+")  # writers expect a file's `name` to be a path
    except OSError:
        return None
    finally:
        os.close(descriptor)


def _link(file: BinaryIO, path: Path) -> None:
    # Naming a directory descriptor makes Python call linkat, which can follow the link in /proc.
    os.link(_in_proc(file.fileno()), path, src_dir_fd=file.fileno())


def _in_proc(descriptor: int) -> Path:
    return Path(f"/proc/self/fd/{descriptor}")
