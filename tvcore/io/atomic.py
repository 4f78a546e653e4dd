"""Writing so that a file is either whole or absent."""

import glob
import itertools
import os
import secrets
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from tvcore.errors import InputError
from tvcore.io.formats import ZARR, sniff


def scratch_name(path: Path) -> Path:
    """A hidden sibling, from which a rename to `path` is atomic."""
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")


def leftovers(path: Path) -> list[Path]:
    """The scratch files and folders of `path` that killed runs have left."""
    return list(path.parent.glob(f".{glob.escape(path.name[:100])}.????????.partial"))


class AppearedError(InputError):
    """Another run wrote the output first."""


def appeared_meanwhile(path: Path) -> InputError:
    return AppearedError(f"{path} appeared during the work, and is kept. Use --overwrite to replace it.")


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
            _inherit_access(file, path)
            os.fsync(file.fileno())
            with suppress(FileExistsError):
                if _link_if_absent(file if nameless else scratch, path):
                    return
            if not overwrite and path.exists():
                if _differs(file, path):
                    raise appeared_meanwhile(path)
                return
            if nameless:
                _link_if_absent(nameless, scratch)
        _replace(scratch, path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _replace(scratch: Path, path: Path) -> None:
    """Windows replaces no file that a viewer holds open. The result is then kept beside it."""
    for pause in (0.05, 0.2, 0.5):
        with suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(pause)
    names = (path.with_name(f"new{n or ''}-{path.name}") for n in itertools.count())
    scratch.replace(spare := next(name for name in names if not name.exists()))
    raise InputError(f"Cannot replace {path}, which another program may hold open. The result is kept as {spare.name}.")


@contextmanager
def atomic_folder(path: Path, overwrite: bool) -> Iterator[Path]:
    """The same for a Zarr store. Only another store is ever replaced."""
    if path.exists() and not overwrite:
        raise appeared_meanwhile(path)
    if path.exists() and sniff(path) is not ZARR:
        raise InputError(f"{path} exists and is not a Zarr array, so it is not replaced.")
    scratch, former = scratch_name(path), scratch_name(path)
    try:
        yield scratch
        if path.exists():
            if not overwrite:
                raise appeared_meanwhile(path)
            scratch.chmod(stat.S_IMODE(path.stat().st_mode))
            path.rename(former)
        scratch.rename(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    shutil.rmtree(former, ignore_errors=True)


def cannot_write(path: Path, error: OSError) -> InputError:
    """NumPy reports a write that was cut short by its counts alone."""
    cut_short = error.strerror is None and "requested and" in str(error)
    cause = "the disk is full, or a quota is used up" if cut_short else error.strerror or error
    return InputError(f"Cannot write {path}: {cause}.")


def _inherit_access(file: BinaryIO, path: Path) -> None:
    """A private file stays private when it is replaced."""
    with suppress(OSError, AttributeError):
        status = path.stat()
        os.fchmod(file.fileno(), stat.S_IMODE(status.st_mode))
        os.fchown(file.fileno(), -1, status.st_gid)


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


def _link_if_absent(source: BinaryIO | Path, path: Path) -> bool:
    """Give a file a name that is not taken, in one step. False on a disk that has no links."""
    if not isinstance(source, Path):
        # Naming a directory descriptor makes Python call linkat, which can follow the link in /proc.
        os.link(_in_proc(source.fileno()), path, src_dir_fd=source.fileno())
        return True
    try:
        os.link(source, path)
    except OSError:
        return False
    return True


def _in_proc(descriptor: int) -> Path:
    return Path(f"/proc/self/fd/{descriptor}")
