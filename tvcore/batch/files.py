"""Restoring files to files."""

import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from numpy.typing import DTypeLike

from tvcore.api.preset import Preset
from tvcore.batch.paths import PathLike, check_output, for_series, identities, outputs_for
from tvcore.batch.saving import Output
from tvcore.batch.workers import start_workers
from tvcore.doubts import Doubt
from tvcore.errors import InputError, collected_warnings
from tvcore.io.atomic import AppearedError
from tvcore.io.image_file import ImageFile
from tvcore.io.images import read_image
from tvcore.limits import TILING
from tvcore.prepare.observation import Picture
from tvcore.solve.stacks import Stack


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
    doubts: tuple[Doubt, ...] = ()
    """Those of the result. They are among the warnings too."""
    findings: tuple[str, ...] = ()
    """What was found of the blur: by a search, from the stars or from beads."""
    other_outputs: tuple[str, ...] = ()
    """Those of the file's further series."""
    decisions: dict[str, dict[str, Any]] = field(default_factory=dict, compare=False, repr=False)
    """Those of the result, or of the first series': a `value`, an `origin` and a `reason` for each name."""


def restore_files(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    preset: Preset | PathLike,
    *,
    format: str | None = None,
    dtype: DTypeLike | None = None,
    mask: Picture | None = None,
    axes: str | None = None,
    series: int | str | None = None,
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
    series
        Of files with several series or positions, the name or the number from 1 of the one to restore. By default all
        are, and from the second on they have ``-series2`` and so on in their names.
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
    outcomes: list[Outcome] = []
    with start_workers(scheduler, workers) as pool:
        task = _Task(preset, dtype, mask, axes, series, overwrite, resume, frozenset(read)).run
        futures = pool.futures(task, (job for job in jobs.items() if settled[job[0]] is None))
        for source, target in jobs.items():
            try:
                outcomes.append(settled[source] or next(futures).result())
            except StopIteration:  # the cluster was given up on
                cause = next(one.error for one in reversed(outcomes) if one.error)
                outcomes.append(failure(source, target, InputError(cause)))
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


@dataclass(frozen=True)
class _Task:
    """What is done to each file."""

    preset: Preset
    dtype: DTypeLike | None
    mask: Picture | None
    axes: str | None
    series: int | str | None
    overwrite: bool
    resume: bool
    inputs: frozenset[object]

    def run(self, job: tuple[Path, Path]) -> Outcome:
        (source, target), started = job, time.perf_counter()
        skipped = Outcome(str(source), str(target), "skipped")
        if self.resume and target.exists():  # another run has got there since this one began
            return skipped
        try:
            with collected_warnings() as warnings:
                image = read_image(source, axes=self.axes, series=self.series or 1)
                count = 1 if self.series else len(image.metadata.series)
                # The first is written last, so that a resumed batch skips only files that were finished.
                others = [self._further(source, for_series(target, n), n) for n in range(2, count + 1)]
                outcome = self._restored(source, image, target)
        except InputError as error:
            return skipped if self.resume and isinstance(error, AppearedError) else failure(source, target, error)
        except MemoryError:
            return failure(source, target, InputError(f"The memory ran out. {TILING}"))
        errors = " ".join(f"Series {n}: {one.error}" for n, one in enumerate(others, 2) if one.error)
        return replace(
            outcome,
            status="failed" if errors else "restored",
            error=errors or None,
            warnings=(*warnings, *(note for one in others for note in one.warnings)),
            doubts=(*outcome.doubts, *(doubt for one in others for doubt in one.doubts)),
            other_outputs=tuple(one.output for one in others if not one.error),
            seconds=round(time.perf_counter() - started, 3),
        )

    def _further(self, source: Path, target: Path, series: int) -> Outcome:
        """One series that fails does not stop the others."""
        if held := _held_back(source, target, set(self.inputs), self.overwrite, self.resume):
            return held
        try:
            with collected_warnings() as warnings:
                outcome = self._restored(source, read_image(source, axes=self.axes, series=series), target)
        except InputError as error:
            return failure(source, target, error)
        notes = [note for note in warnings if note not in outcome.doubts]
        doubts = tuple(doubt.narrowed(series=series) for doubt in outcome.doubts)
        return replace(outcome, warnings=(*(f"Series {series}: {note}" for note in notes), *doubts), doubts=doubts)

    def _restored(self, source: Path, image: ImageFile, target: Path) -> Outcome:
        output, stack = Output(image, target, self.preset, self.dtype), Stack(self.preset, image, self.mask)
        result = stack.restore()
        if result.stop_reason == "diverged":
            raise InputError(
                f"{self.preset.solver.key} diverged at iteration {len(result.history)}. Nothing was written."
            )
        output.write(target, result, self.overwrite)
        return Outcome(
            str(source),
            str(target),
            "restored",
            blur=result.preset.blur.spec(),
            mu=result.mu,
            noise_sigma=result.noise_sigma,
            iterations=len(result.history),
            stop_reason=result.stop_reason,
            doubts=result.doubts,
            findings=stack.findings,
            decisions=result.decisions.plain(),
        )
