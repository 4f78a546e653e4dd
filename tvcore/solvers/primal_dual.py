"""Chambolle and Pock's (2011) primal-dual method. It needs only an operator and its adjoint, so it serves `invert`."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from tvcore.operators.regulariser import DualField
from tvcore.problem import Iterate, Problem
from tvcore.solvers.base import PLAIN_MODEL, Solver, iteration_cap, tolerance
from tvcore.solvers.stopping import objective_spread
from tvcore.windows import whole

# These were set by trial, on tomography, coarse pixels, magnetic resonance and deblurring.
_RELAXATION = 1.85
_LONGEST_STEP, _STEP_SCALE, _STEP_POWER = 0.006, 2.0, 0.75  # the primal step is this scale over this power of mu
_SHARE_OF_DATA = 0.35  # of what the two dual steps may take together


class Linear(NamedTuple):
    """Minimise ``TV(u) + mu/2 ||forward(u) - data||^2`` within the bounds.

    The unknown is real, on about 0-1, and has its channels first. The operator's norm is at most 1.
    """

    forward: Callable[[np.ndarray], np.ndarray]
    adjoint: Callable[[np.ndarray], np.ndarray]
    data: np.ndarray
    """It may be complex."""
    first: np.ndarray
    """A guess at u."""
    bounds: tuple[float | np.ndarray, float] = (-math.inf, math.inf)
    isotropic: bool = True
    wraps: bool = False


class Steps:
    """The method's state. With the dual variables p for TV and q for the data, one step is::

        u' = clip(u - tau (D'p + A'q))
        p' = project(p + s D (2 u' - u))                    onto the unit ball at each pixel
        q' = (q + t (A (2 u' - u) - data)) / (1 + t / mu)

    Each variable then moves past its new value, as Condat (2013) allows. mu may change from step to step.
    """

    def __init__(self, linear: Linear) -> None:
        self._linear, self._axes = linear, linear.first.ndim - 1
        self._is_bounded = np.ndim(linear.bounds[0]) > 0 or any(map(math.isfinite, linear.bounds))
        self.u = np.ascontiguousarray(linear.first.clip(*linear.bounds), linear.first.dtype)
        self.residual = linear.forward(self.u) - linear.data
        """``A u - data``."""
        self._p, self._variation = DualField(self.u, linear.wraps, linear.isotropic), math.nan
        self._q, self._pull = np.zeros_like(self.residual), np.zeros_like(self.u)  # the pull is D'p + A'q
        self._relaxed = [one.copy() for one in (self.u, self.residual, self._q, self._pull)]

    def step(self, mu: float) -> None:
        linear, (u, residual, q, pull) = self._linear, self._relaxed
        tau = min(_LONGEST_STEP, _STEP_SCALE / mu**_STEP_POWER)
        s, t = (1 - _SHARE_OF_DATA) / (4 * self._axes * tau), _SHARE_OF_DATA / tau
        self.u = u - tau * pull
        if self._is_bounded:
            self.u.clip(*linear.bounds, out=self.u)
        self.residual = linear.forward(self.u) - linear.data
        self._q = (q + t * (2 * self.residual - residual)) / (1 + t / mu)
        self._pull = np.array(linear.adjoint(self._q), u.dtype, order="C")
        self._variation = self._p.ascend(self.u, u, s, _RELAXATION, out=self._pull)
        for old, new in zip(self._relaxed, (self.u, self.residual, self._q, self._pull), strict=True):
            old += _RELAXATION * (new - old)

    def values(self, mu: float) -> tuple[float, float, float]:
        """Return the objective, ``||A u - data||^2`` and the duality gap.

        The dual objective is finite only once ``D'p + A'q`` is exactly 0. So the gap is that of the problem which is
        also bounded by u's own least and greatest values. It is at least the objective's excess over that optimum.
        """
        misfit = _dot(self.residual, self.residual)
        objective = self._variation + mu / 2 * misfit
        pull, low, high = self._pull, float(self.u.min()), float(self.u.max())
        least = (low + high) / 2 * pull.sum(dtype=np.float64) - (high - low) / 2 * np.abs(pull).sum(dtype=np.float64)
        if np.ndim(floor := self._linear.bounds[0]):
            least += (np.maximum(floor - low, 0) * np.maximum(pull, 0)).sum(dtype=np.float64)
        dual = least - _dot(self._q, self._linear.data) - _dot(self._q, self._q) / (2 * mu)
        return objective, misfit, max(objective - float(dual), 0)


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float((a.conj() * b).real.sum(dtype=np.float64))


class PrimalDual(Solver):
    """Chambolle and Pock's first-order method, with no linear solve. Its history has the duality gap."""

    key = "primal-dual"
    supports = PLAIN_MODEL | {"unknown", "mirror", "bounds"}

    max_iterations = iteration_cap(2000)
    tolerance = tolerance(2e-3, "the relative duality gap, or the estimated relative gap to the optimal objective,")

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        grid = problem.grid
        repeats = 4 if grid.mirrored else 1  # a mirror shows a corner's pixel four times
        norm = float(np.abs(grid.transfer).max()) * repeats**0.5
        is_wider = grid.boundary == "unknown"
        scene = (slice(None), *whole(grid.domain))  # the unknown's place on the grid
        padding = [(0, 0), *((0, n - m) for n, m in zip(grid.shape, grid.domain, strict=True))]

        def forward(u: np.ndarray) -> np.ndarray:
            return grid.blur(np.pad(u, padding) if is_wider else u) / norm

        def adjoint(q: np.ndarray) -> np.ndarray:
            return grid.blur_adjoint(q)[scene] / norm

        def widened(planes: np.ndarray) -> np.ndarray:
            return grid.extend(planes)[scene] if is_wider else planes

        low, high = problem.bounds
        bounds = low if problem.sky is None else widened(problem.sky.clip(low, high)), high
        first, wraps = widened(problem.f) / problem.blur.gain, problem.boundary == "periodic"
        linear = Linear(forward, adjoint, problem.f / norm, first, bounds, problem.isotropic, wraps)
        for one in self.iterates_of(linear, problem.mu * norm**2):
            u = np.ascontiguousarray(one.u[grid.window]) if is_wider else one.u
            yield one._replace(u=u, mu=problem.mu, misfit=one.misfit * norm**2)

    def iterates_of(self, linear: Linear, mu: float) -> Iterator[Iterate]:
        """The same for any operator."""
        state, objectives = Steps(linear), []
        while True:
            state.step(mu)
            objective, misfit, gap = state.values(mu)
            objectives.append(objective)
            error = min(gap / objective if objective else 0, objective_spread(objectives, 3, state.u.size))
            yield Iterate(state.u, mu, objective, misfit, error, gap=gap)
