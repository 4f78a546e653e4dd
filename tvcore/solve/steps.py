"""A solver's iterates, each with how far it moved, and the last with the reason to stop."""

import itertools
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from tvcore.operators.norms import squared_distance
from tvcore.problem import Iterate, Problem
from tvcore.solvers.base import Solver

StopReason = Literal["converged", "max_iterations", "cancelled", "diverged"]
_BLOW_UP = 1e3  # growth of the objective that counts as divergence


class Step(NamedTuple):
    iterate: Iterate
    moved: float
    """``||u - previous u||^2``."""
    size: float
    """``||u||^2``."""
    reason: StopReason | None
    seconds_ago: float = 0
    """For a step that is told of after the work is done."""

    @property
    def change(self) -> float:
        return math.sqrt(self.moved / self.size) if self.size else 0.0


def steps(problem: Problem, solver: Solver) -> Iterator[Step]:
    """Run a solver to its end. One that has no objective gives NaN, and diverges only if its picture does."""
    first = problem.f.mean(axis=0, keepdims=True) if problem.brightness_only else problem.f
    return steps_from(first, solver.iterates(problem), solver)


def steps_from(first: np.ndarray, iterates: Iterator[Iterate], solver: Solver) -> Iterator[Step]:
    """Follow the iterates that start from `first`, as far as the solver's settings say."""
    previous, ceiling = first, math.inf
    for count, iterate in enumerate(itertools.islice(iterates, solver.max_iterations), 1):
        step = Step(iterate, *squared_distance(iterate.u, previous), None)
        if count == 1:
            ceiling = _BLOW_UP * (iterate.objective + first.size)
        reason: StopReason | None = None
        if iterate.objective > ceiling or math.isinf(iterate.objective) or not math.isfinite(step.moved):
            reason = "diverged"
        elif (step.change if iterate.error is None else iterate.error) < solver.tolerance:
            reason = "converged"
        elif count == solver.max_iterations:
            reason = "max_iterations"
        yield step._replace(reason=reason)
        if reason:
            return
        previous = iterate.u


def share_done(count: int, solver: Solver) -> float:
    """A guess, since the number of steps to the tolerance is not known beforehand."""
    return max(count / solver.max_iterations, 1 - 0.95**count if solver.tolerance else 0)
