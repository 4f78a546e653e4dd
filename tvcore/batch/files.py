"""Restoring files to files."""

import functools
import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from numpy.typing import DTypeLike

from tvcore.api.preset import Preset
from tvcore.batch.paths import PathLike, check_output, identities, outputs_for
from tvcore.batch.saving import Output
from tvcore.batch.workers import start_workers
from tvcore.errors import InputError, collected_warnings
from tvcore.io.images import read_image
from tvcore.limits import TILING
from tvcore.prepare.observation import Picture


@dataclass(frozen=True)
class Outcome:
    """What became of one file."""

    input: str
    output: str
    status: Literal["restored", "skipped", "failed"]
    error: str | None = None
    warnings: tuple[str, ...] = ()
    blur: str | None = None
    mu: float | None = None
    noise_sigma: float | None = None
    iterations: int | None = None
    stop_reason: str | None = None
    seconds: float | None = None
    doubts: tuple[str, ...] = ()
    """Those of the result. They are among the warnings too."""


def restore_files(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    preset: Preset | PathLike,
    *,
    format: str | None = None,
    dtype: DTypeLike | None = None,
    mask: Picture | None = None,
    axes: str | None = None,
    overwrite: bool = False,
    resume: bool = False,
    scheduler: Any = None,
    workers: int | None = None,
    progress: Callable[[Outcome, int], None] | None = None,
) -> list[Outcome]:
    """Restore files, folders and patterns. A file that fails does not stop the rest, and no input is ever replaced.

    Parameters
    ----------
    inputs
        A file, a folder or a pattern, or several of those.
    output
        A folder, in which results keep their names and relative places; or, for one input, a file.
    preset
        A `tvcore.Preset`, a preset file or a built-in name.
    format
        A suffix such as ``"tif"`` for all results. By default each keeps its own.
    dtype
        As for `tvcore.write_image`. Volumes are float32 by default, since their peaks outgrow the input's type.
    mask
        True where a pixel is trusted, for every picture.
    axes
        A letter for each axis, such as ``"ZYX"``, ``"TCZYX"`` or ``"YXC"``, where a file does not name them rightly.
    overwrite, resume
        Replace, or skip, an output that exists. With neither, it counts as a failure.
    scheduler, workers
        As described in `tvcore.batch`.
    progress
        Called with each outcome, in order, and the number of files.

    Returns
    -------
    list of Outcome
        One for each file, in order: restored, skipped or failed, with its warnings or its error.
    """
    preset = Preset.of(preset)
    jobs = outputs_for([inputs] if isinstance(inputs, str | os.PathLike) else inputs, output, format, resume)
    read = identities(jobs)
    settled = {source: _held_back(source, target, read, overwrite, resume) for source, target in jobs.items()}
    outcomes = []
    with start_workers(scheduler, workers) as pool:
        task = functools.partial(_restore_file, preset=preset, dtype=dtype, mask=mask, axes=axes, overwrite=overwrite)
        futures = pool.futures(task, (job for job in jobs.items() if settled[job[0]] is None))
        for source, target in jobs.items():
            try:
                outcomes.append(settled[source] or next(futures).result())
            except Exception as error:  # also a job that kept killing its worker
                outcomes.append(failure(source, target, error))
            if progress:
                progress(outcomes[-1], len(jobs))
    return outcomes


def _held_back(source: Path, target: Path, inputs: set[object], overwrite: bool, resume: bool) -> Outcome | None:
    """The outcome of a job that must not run."""
    try:
        check_output(target, inputs if source.exists() else set(), overwrite or resume, can_resume=True)
    except InputError as error:
        return failure(source, target, error)
    return Outcome(str(source), str(target), "skipped") if resume and target.exists() else None


def failure(source: Path, target: Path, error: Exception) -> Outcome:
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Outcome(str(source), str(target), "failed", " ".join(message.split()))


def _restore_file(
    job: tuple[Path, Path],
    preset: Preset,
    dtype: DTypeLike | None,
    mask: Picture | None,
    axes: str | None,
    overwrite: bool,
) -> Outcome:
    source, target = job
    started = time.perf_counter()
    try:
        with collected_warnings() as warnings:
            image = read_image(source, axes=axes)
            output = Output(image, target, preset, dtype)
            result = preset.restore(image, mask=mask)
            if result.stop_reason == "diverged":
                raise InputError(f"{' '.join(warnings)} Nothing was written.")
            output.write(target, result, overwrite)
    except InputError as error:
        return failure(source, target, error)
    except MemoryError:
        return failure(source, target, InputError(f"The memory ran out. {TILING}"))
    return Outcome(
        str(source),
        str(target),
        "restored",
        warnings=tuple(warnings),
        blur=result.preset.blur.spec(),
        mu=result.mu,
        noise_sigma=result.noise_sigma,
        iterations=len(result.history),
        stop_reason=result.stop_reason,
        seconds=round(time.perf_counter() - started, 3),
        doubts=result.doubts,
    )
