"""The stopping rule of the default engine. A run ends when this estimate of its error is under the tolerance::

    error = min(spread of the objective over the last part of the run / objective,  lag * ||u - previous u|| / ||u||)

The first term is about the gap to the optimum. The second serves where the objective goes on changing in pixels that
nobody sees, or creeps up against a bound, after the picture has settled. Elsewhere the lag is infinite.

The constants were set by trial, so that the default tolerance stops within 0.05 dB of a far longer run.
"""

import math
from collections.abc import Sequence

import numpy as np

from tvcore.operators.norms import squared_distance
from tvcore.problem import Problem

ROUNDING = 1e-7  # an objective for each pixel that single precision cannot tell from zero
ADAPTING_STEPS = 20  # the penalty is held fixed after these, which keeps ADMM's guarantee of convergence
_SHORTEST_PART, _LONGEST_PART = 5, 200  # iterations over which the spread is read
_LAG_IN_UNSEEN_PIXELS = 0.4  # those of a volume's margin, and the cores of clipped lights under pixel weights
_LAG_OF_POINTS = 1.3
_LAG_AGAINST_A_BOUND = 5.0  # where the objective has stopped falling
_POISSON_ROUNDING = 4  # times mu ||f|| eps. The cost's logarithm was measured to scatter the objective's steps by 2.3
_AVERAGED_STEPS = 10  # enough for that scatter to average out


def objective_spread(objectives: Sequence[float], parts: int, pixels: int) -> float:
    """Return the relative spread of the objective over the last of so many parts of a run."""
    if len(objectives) <= _SHORTEST_PART:
        return math.inf
    recent = objectives[-min(max(_SHORTEST_PART, len(objectives) // parts), _LONGEST_PART) :]
    return (max(recent) - min(recent)) / (recent[-1] + ROUNDING * pixels)


def _rounding_of_the_cost(problem: Problem) -> float:
    """Return how far rounding can move the objective in one step. Only the Poisson cost's is of any size."""
    if problem.noise != "poisson":
        return 0.0
    _, squared_norm = squared_distance(problem.f, problem.f)
    return _POISSON_ROUNDING * problem.mu * math.sqrt(squared_norm) * float(np.finfo(problem.f.dtype).eps)


class StoppingRule:
    """Follows one run."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._u = problem, problem.f
        self._objectives: list[float] = []
        # A volume's objective is nearly all in its margin, and that of a scene of points in the noise of its sky.
        self._hides_the_picture = problem.is_volume or problem.detection > 0
        # The gap falls as 1/k^2, which the last third of the run measures; or in a block as 1/k^3, and the last fifth.
        self._parts = 5 if problem.penalty_exponent > 0.5 else 3
        self._rounding = _rounding_of_the_cost(problem)

    def error(self, u: np.ndarray, objective: float) -> float:
        """Take in an iterate, and return the estimate of its error."""
        before, self._u = self._u, u
        self._objectives.append(objective)
        error = math.inf if self._hides_the_picture else objective_spread(self._objectives, self._parts, u.size)
        lag = self._lag()
        if math.isfinite(lag):
            moved, size = squared_distance(u, before)
            error = min(error, lag * math.sqrt(moved / size) if size else 0)
        return error

    def restart(self, u: np.ndarray) -> float:
        """Take in an iterate of an objective that is still being changed. Its error is not known."""
        self._u, self._objectives = u, []
        return math.inf

    def _lag(self) -> float:
        problem = self._problem
        if problem.detection and not problem.is_volume:
            return _LAG_OF_POINTS
        if problem.is_volume or problem.error_ratio:
            return _LAG_IN_UNSEEN_PIXELS
        return _LAG_AGAINST_A_BOUND if problem.bounded and self._has_stopped_falling() else math.inf

    def _has_stopped_falling(self) -> bool:
        """Whether the objective rises, or is level. A rise that rounding can make would end the run by chance."""
        if len(self._objectives) <= ADAPTING_STEPS:
            return False
        recent = self._objectives[-1 - _AVERAGED_STEPS :]
        is_level = (max(recent) - min(recent)) / _AVERAGED_STEPS < self._rounding
        return is_level or recent[-1] - recent[-2] > self._rounding
