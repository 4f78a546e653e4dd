"""The finished tiles of a job, kept in a hidden folder beside its output until that is whole."""

import hashlib
import json
import os
import platform
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from tvcore.doubts import Doubt
from tvcore.errors import InputError, warn
from tvcore.io.atomic import AppearedError, atomic_file, leftovers


class Journal:
    def __init__(self, folder: Path, resume: bool) -> None:
        self._folder, self._resume = folder, resume

    def begin(self, *plan: object) -> None:
        """Keep the earlier tiles if the job resumes, and all that decides their pixels is the same."""
        mark, key = self._folder / "plan", hashlib.sha256(repr(plan).encode()).hexdigest()
        earlier = list(self._folder.glob("*.npy"))
        if self._resume and mark.exists() and mark.read_text() == key:
            return
        if earlier:
            cause = "the input or the settings have changed" if self._resume else "--resume was not given"
            warn(f"An earlier run finished {len(earlier)} tiles, but {cause}, so the work starts again.")
        self.forget()
        mark.write_text(key)

    def forget(self) -> None:
        for tile in list(self._folder.glob("*.npy")):
            tile.unlink()

    def has(self, number: int) -> bool:
        try:
            np.load(self._path(number), mmap_mode="r")
        except (OSError, ValueError, EOFError):
            return False
        return True

    def keep(self, number: int, samples: np.ndarray, doubts: Sequence[Doubt]) -> None:
        """The doubts go first, so that no tile is kept without them."""
        self._path(number).with_suffix(".json").write_text(json.dumps([doubt.plain() for doubt in doubts]))
        with atomic_file(self._path(number)) as file:
            np.save(file, samples)

    def read(self, number: int) -> np.ndarray:
        return np.load(self._path(number))

    def doubts(self, number: int) -> list[Doubt]:
        notes = self._path(number).with_suffix(".json")
        return list(map(Doubt.from_plain, json.loads(notes.read_text()))) if notes.exists() else []

    def _path(self, number: int) -> Path:
        return self._folder / f"{number}.npy"


@contextmanager
def journal_for(output: Path, resume: bool) -> Iterator[Journal]:
    """It is removed once the output is there, and kept if the job ends early with any tile done."""
    folder = output.with_name(f".{output.name[:100]}.tiles")
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write in the folder {output.parent}: {error.strerror}.") from error
    owner, done = folder / "owner", False
    _check_unused(owner, output)
    owner.write_text(json.dumps([platform.node(), os.getpid(), psutil.Process().create_time()]))
    for stale in leftovers(output):
        shutil.rmtree(stale, ignore_errors=True) if stale.is_dir() else stale.unlink()
    try:
        yield Journal(folder, resume)
        done = True
    except AppearedError:
        done = True
        raise
    finally:
        owner.unlink(missing_ok=True)
        if done or not any(folder.glob("*.npy")):
            shutil.rmtree(folder, ignore_errors=True)


def _check_unused(owner: Path, output: Path) -> None:
    running = False
    with suppress(OSError, ValueError, psutil.Error):
        machine, number, started = json.loads(owner.read_text())
        process = psutil.Process(number)
        running = (
            machine == platform.node() and process.create_time() == started and process.status() != psutil.STATUS_ZOMBIE
        )
    if running:
        raise InputError(f"Another run, process {number}, is making {output}. Wait for it, or end it.")


def fingerprint(source: Path) -> list[tuple[str, int, int]]:
    """The size and the time of a file, or of each file in a store."""
    files = sorted(file for file in source.rglob("*") if file.is_file()) if source.is_dir() else [source]
    return [(file.name, (status := file.stat()).st_size, status.st_mtime_ns) for file in files]
