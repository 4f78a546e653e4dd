"""Restoring files to files."""

import itertools
import os
import time
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from numpy.typing import DTypeLike

from tvcore.api.preset import Preset
from tvcore.batch.paths import PathLike, check_output, for_series, identities, like_series, outputs_for
from tvcore.batch.saving import Output
from tvcore.batch.workers import start_workers
from tvcore.doubts import Doubt
from tvcore.errors import InputError, collected_warnings
from tvcore.io.atomic import AppearedError
from tvcore.io.image_file import ImageFile
from tvcore.io.images import read_image, series_reader
from tvcore.io.record import recorded_doubts
from tvcore.io.vendors import SeriesError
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
    variance: Picture | None = None,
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
    variance
        That of each pixel's noise, for every picture. See `tvcore.restore`.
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
        task = _Task(
            preset, dtype, mask, variance, axes, series, overwrite, resume, frozenset(read), like_series(jobs.values())
        ).run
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


def _held_back(source: Path, target: Path, inputs: Set[object], overwrite: bool, resume: bool) -> Outcome | None:
    """The outcome of a job that must not run."""
    try:
        check_output(target, inputs if source.exists() else set(), overwrite or resume, can_resume=True)
    except InputError as error:
        return failure(source, target, error)
    return skipped(source, target) if resume and target.exists() else None


def skipped(source: Path, target: Path) -> Outcome:
    """The outcome of a file that was done before, with the doubts that its result records."""
    doubts = recorded_doubts(target)
    for number in itertools.takewhile(lambda n: for_series(target, n).exists(), itertools.count(2)):
        doubts += tuple(doubt.narrowed(series=number) for doubt in recorded_doubts(for_series(target, number)))
    return Outcome(str(source), str(target), "skipped", warnings=doubts, doubts=doubts)


def failure(source: Path, target: Path, error: Exception) -> Outcome:
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Outcome(str(source), str(target), "failed", " ".join(message.split()))


def with_lost_channels(outcome: Outcome) -> Outcome:
    """A channel that lacked its optics is passed through, so the file is written, but it counts as a failure."""
    if any(doubt.kind == "missing_optics" for doubt in outcome.doubts):
        return replace(outcome, status="failed", error="It was written, but not all of its channels could be restored.")
    return outcome


@dataclass(frozen=True)
class _Task:
    """What is done to each file."""

    preset: Preset
    dtype: DTypeLike | None
    mask: Picture | None
    variance: Picture | None
    axes: str | None
    series: int | str | None
    overwrite: bool
    resume: bool
    inputs: frozenset[object]
    taken: frozenset[str]
    """The outputs of other files, among those that a series could be named like."""

    def run(self, job: tuple[Path, Path]) -> Outcome:
        (source, target), started = job, time.perf_counter()
        if self.resume and target.exists():  # another run has got there since this one began
            return skipped(source, target)
        try:
            first, *others = self._each_series(source, target)
        except InputError as error:
            return failure(source, target, error)
        errors = [first.error, *(one.error and f"Series {n}: {one.error}" for n, one in enumerate(others, 2))]
        causes = " ".join(filter(None, errors)) or None
        return replace(
            first,
            status="failed" if causes else first.status,
            error=causes,
            warnings=tuple(note for one in (first, *others) for note in one.warnings),
            doubts=tuple(doubt for one in (first, *others) for doubt in one.doubts),
            other_outputs=tuple(one.output for one in others if one.mu is not None or not one.error),
            seconds=None if first.mu is None else round(time.perf_counter() - started, 3),
        )

    def _each_series(self, source: Path, target: Path) -> list[Outcome]:
        """One that fails does not stop the others. The first is written last, so a resumed batch skips whole files."""
        if self.series:
            return [self._one(source, target, lambda: read_image(source, axes=self.axes, series=self.series))]
        with series_reader(source, self.axes) as read:
            with collected_warnings() as notes:
                try:
                    first: ImageFile | SeriesError = read(1)
                except SeriesError as error:
                    first = error
            names = first.names if isinstance(first, SeriesError) else first.metadata.series
            others = [self._further(source, target, read, number) for number in range(2, len(names) + 1)]
        if isinstance(first, SeriesError):
            return [failure(source, target, first), *others]
        outcome = self._one(source, target, lambda: first)
        return [replace(outcome, warnings=(*notes, *outcome.warnings)), *others]

    def _further(self, source: Path, first_target: Path, read: Callable[[int], ImageFile], series: int) -> Outcome:
        target = for_series(first_target, series, self.taken)
        outcome = _held_back(source, target, self.inputs, self.overwrite, self.resume)
        outcome = outcome or self._one(source, target, lambda: read(series))
        notes = [note for note in outcome.warnings if note not in outcome.doubts]
        doubts = tuple(doubt.narrowed(series=series) for doubt in outcome.doubts)
        return replace(outcome, warnings=(*(f"Series {series}: {note}" for note in notes), *doubts), doubts=doubts)

    def _one(self, source: Path, target: Path, read: Callable[[], ImageFile]) -> Outcome:
        try:
            with collected_warnings() as warnings:
                outcome = self._restored(source, read(), target)
        except InputError as error:
            has_appeared = self.resume and isinstance(error, AppearedError)
            return skipped(source, target) if has_appeared else failure(source, target, error)
        except MemoryError:
            return failure(source, target, InputError(f"The memory ran out. {TILING}"))
        return with_lost_channels(replace(outcome, warnings=tuple(warnings)))

    def _restored(self, source: Path, image: ImageFile, target: Path) -> Outcome:
        output = Output(image, target, self.preset, self.dtype)
        stack = Stack(self.preset, image, self.mask, variance=self.variance)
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
