"""The one loop that runs every solver: clock, stopping, history and callback."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tvcore.arrays import result_type
from tvcore.errors import InputError, checkpoint, warn
from tvcore.metrics import decibels
from tvcore.operators.norms import squared_distance
from tvcore.prepare.observation import Observation
from tvcore.prepare.units import Units
from tvcore.problem import Iterate, Problem
from tvcore.solve import blocks
from tvcore.solve.clock import Clock
from tvcore.solve.finishing import finished
from tvcore.solve.history import History
from tvcore.solve.steps import StopReason, share_done, steps
from tvcore.solvers.base import Solver
from tvcore.windows import Region


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback receives after each iteration. `image` and `history` are made only if read."""

    iteration: int
    _iterate: Iterate = field(repr=False)
    _picture: Callable[[Iterate], np.ndarray] = field(repr=False)
    _rows: list[dict[str, float]] = field(repr=False)

    @cached_property
    def image(self) -> np.ndarray:
        return self._picture(self._iterate)

    @cached_property
    def history(self) -> History:
        return History.from_rows(self._rows[: self.iteration])


Callback = Callable[[Progress], object]


class Watched(NamedTuple):
    """The part of a problem that the caller wants, and who looks at it on the way."""

    seen: Observation
    inner: Region
    """Where that part lies in the problem."""
    truth: np.ndarray | None = None
    callback: Callback | None = None


def check_callback(callback: object) -> None:
    if callback is not None and not callable(callback):
        raise InputError(f"The callback must be a function of one argument, not {callback!r:.40}.")


def drive(
    problem: Problem,
    solver: Solver,
    units: Units,
    clock: Clock,
    watched: Watched,
    picture: Callable[[Iterate], np.ndarray],
) -> tuple[Iterate, StopReason, History]:
    """Run a solver to its end. Returns the last sound iterate, the reason and the history."""
    callback = watched.callback
    with clock.paused():
        gauges = [_isnr_gauge(problem, units, watched)] if watched.truth is not None else []
        gauges += [_error_gauge(problem, solver)] if solver.true_factor else []
    counted = problem.f.size if problem.trusted is None else np.count_nonzero(problem.trusted) or 1
    rows: list[dict[str, float]] = []
    last = Iterate(problem.f, problem.mu, math.nan, math.nan)
    windows, before = blocks.blocks_of(problem, solver), math.nan
    unwatched = bool(windows) and not (callback or gauges)
    if unwatched:
        run = blocks.one_by_one(problem, solver, windows, clock)
    else:
        blocks.check_memory(problem.f.shape, problem.blur, None, solver)  # posing allowed for a few blocks at a time
        run = blocks.in_step(problem, solver, windows) if windows else steps(problem, solver)
    for step in run:
        iterate, reason = step.iterate, step.reason
        with clock.paused() as seconds, np.errstate(over="ignore", invalid="ignore"):
            row = {
                "iteration": len(rows) + 1,
                "time": seconds - step.seconds_ago,
                "objective": iterate.objective * units.span / units.data_range,
                "gap": iterate.gap * units.span / units.data_range,
                "residual": math.sqrt(iterate.misfit / counted) * units.span,
                "mu": iterate.mu / units.mu_factor,
                "change": step.change,
                "live_factor": math.sqrt(step.moved / before) if before and not iterate.is_restart else math.nan,
            }
            before = step.moved
            for gauge in gauges:
                row |= gauge(iterate)
            rows.append(row)
            if reason == "diverged":
                warn(f"{solver.key} diverged at iteration {len(rows)}. The picture is the iterate before that.")
                break
            last = iterate
            if callback and asks_to_stop(callback, Progress(len(rows), last, picture, rows)):
                reason = reason or "cancelled"
                break
            if not unwatched:
                checkpoint(share_done(len(rows), solver))
    return last.completed(), reason or "converged", History.from_rows(rows)


def asks_to_stop(callback: Callback, progress: Progress) -> bool:
    try:
        return bool(callback(progress))
    except StopIteration:
        return True


_Gauge = Callable[[Iterate], dict[str, float]]


def _isnr_gauge(problem: Problem, units: Units, watched: Watched) -> _Gauge:
    of_picture = _isnr_of(units, watched)
    return lambda iterate: of_picture(finished(iterate, problem)[0])


def _isnr_of(units: Units, watched: Watched) -> Callable[[np.ndarray], dict[str, float]]:
    observed, truth = watched.seen.planes, watched.seen.layout.planes(np.asarray(watched.truth))
    finite, inner = np.isfinite(observed) & np.isfinite(truth), (slice(None), *watched.inner)
    if finite.all() and not units.linear_light and units.excess == 1:
        # The common case, without leaving the solver's units.
        scene = units.scene(truth, np.float32)
        before = float(np.square((observed.astype(np.float64) - truth) / units.span).sum())
        return lambda u: {
            "isnr": decibels(before, squared_distance(np.ascontiguousarray(u[inner], np.float32), scene)[0])
        }
    truth = truth[finite].astype(np.float64)
    before = float(np.square(observed[finite] - truth).sum())
    real = result_type(observed.dtype)
    return lambda u: {"isnr": decibels(before, float(np.square(units.planes(u[inner], real)[finite] - truth).sum()))}


def _error_gauge(problem: Problem, solver: Solver) -> _Gauge:
    """Measures iterates against the same problem solved tightly."""
    precise = problem.in_precision("double")
    tight = solver.tightened()
    cells = blocks.blocks_of(precise, tight)  # none, unless the blur varies
    for step in blocks.in_step(precise, tight, cells) if cells else steps(precise, tight):
        checkpoint()
        if step.reason == "diverged":
            warn(f"The reference solve of {solver.key} diverged, so there is no true convergence factor.")
            return lambda iterate: {}
        last = step.iterate
    reference = last.completed().u
    norm = solver.error_norm(precise)
    size, previous = float(np.linalg.norm(reference)), norm(precise.f - reference)

    def gauge(iterate: Iterate) -> dict[str, float]:
        nonlocal previous
        error = iterate.completed().u - reference
        before, previous = previous, norm(error)
        return {
            "true_factor": previous / before if before else math.nan,
            "relative_error": float(np.linalg.norm(error)) / size if size else math.nan,
        }

    return gauge
