"""A film in overlapping runs of frames, so that the memory does not grow with its length.

A run is solved when one of its frames is first wanted. That frame is watched on the way, and the others wait.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Generic

import numpy as np

from tvcore.prepare.observation import NothingTrustedError, Observation
from tvcore.problem import Iterate, Problem
from tvcore.solve import blocks
from tvcore.solve.driver import Callback
from tvcore.solve.history import History
from tvcore.solve.plan import Plan
from tvcore.solve.request import R
from tvcore.solve.result import Result
from tvcore.solve.steps import StopReason
from tvcore.solvers import ADMM
from tvcore.solvers.film import film_iterates
from tvcore.windows import Window

_MOST_VALUES = 2**24  # in a run, unless it is the shortest. They take about 1.5 GB
_LONGEST, _SHORTEST = 32, 5  # frames of a run, with its overlaps of a sixth at each end


class _StandIn(ADMM):
    """Yields the iterates that it is given, so that the usual loop drives one frame of a film."""

    _source: Iterator[Iterate]

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        return self._source


class Film(Generic[R]):
    """The frames of one channel, which share a plan."""

    def __init__(self, plan: Plan[R], frames: Sequence[Callable[[], Observation]]) -> None:
        self._plan, self._frames = plan, frames
        self._waiting: dict[int, Iterate] = {}
        self._window: Window | None = None
        self._ending: tuple[History, StopReason]

    def solve(self, number: int, window: Window, truth: np.ndarray | None, callback: Callback | None) -> Result[R]:
        """Restore a window of one frame."""
        seen, solver = self._frames[number](), _StandIn(**self._plan.preset.solver.values() | {"true_factor": False})
        is_solved = number in self._waiting and window == self._window
        if is_solved:
            solver._source = iter([self._waiting.pop(number)._replace(error=-np.inf)])
        else:
            solver._source, self._window = self._run(number, seen, window, solver), window
        result = self._plan.solve(seen.part(window.wide), window, seen.shape, truth, callback, solver)
        if is_solved:
            return replace(result, history=self._ending[0], stop_reason=self._ending[1])
        self._ending = result.history, result.stop_reason
        return result

    def _run(self, number: int, seen: Observation, window: Window, solver: ADMM) -> Iterator[Iterate]:
        """Yield the iterates of one frame, and leave those of the others that the run keeps waiting."""
        length, count = int(np.clip(_MOST_VALUES // seen.planes.size, _SHORTEST, _LONGEST)), len(self._frames)
        overlap = 0 if count <= length else max(1, length // 6)
        first = number - number % (length - 2 * overlap)
        kept = range(first, min(first + length - 2 * overlap, count))
        problems = {}
        for n in range(max(first - overlap, 0), min(kept.stop + overlap, count)):
            try:
                problems[n] = self._plan.pose(self._frames[n]().part(window.wide), window.wide)
            except NothingTrustedError:
                continue
        shape = problems[number].f.shape
        blocks.check_memory((len(problems) * shape[0], *shape[1:]), self._plan.blur, None, solver)
        for iterates in film_iterates(list(problems.values()), self._plan.preset.model.temporal or 0, solver):
            by_number = dict(zip(problems, iterates, strict=True))
            self._waiting = {n: one for n, one in by_number.items() if n in kept and n != number}
            yield by_number[number]
