"""The default engine: over-relaxed ADMM, with penalties set from the data."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import param

from tvcore.operators.colour import with_colour
from tvcore.operators.margin import MarginSplit
from tvcore.operators.norms import squared_distance
from tvcore.operators.regulariser import DenoisingPair
from tvcore.operators.taut_string import denoised
from tvcore.parameters import EXPERT, positive
from tvcore.problem import Iterate, Problem
from tvcore.solvers.base import FEATURES, Solver, iteration_cap, tolerance
from tvcore.solvers.splitting import RELAXATION, REWEIGHTINGS, Splitting
from tvcore.solvers.stopping import ADAPTING_STEPS, ROUNDING, StoppingRule


class ADMM(Solver):
    """The tuned default. It supports every model.

    With the splittings ``y = D u`` and ``x = K u``, their scaled multipliers d and b, and their penalties r and s::

        u = (r D'D + s K'K)^-1 (r D'(y - d) + s K'(x - b))
        y = shrink(D u + d, 1 / r)                               d = d + D u - y
        x = argmin mu cost(x, f) + s/2 ||x - K u - b||^2         b = b + K u - x

    where ``shrink(v, t) = max(|v| - t, 0) v / |v|`` at each pixel. Over-relaxation by a replaces ``D u`` with
    ``a D u + (1 - a) y`` in the last two lines, and ``K u`` likewise. The Hessian and the bounds are split as y is.
    """

    key = "admm"
    supports = frozenset(FEATURES)

    max_iterations = iteration_cap(500)
    tolerance = tolerance(
        2e-3, "the estimated relative gap to the optimal objective, or the picture's estimated error,"
    )
    penalty = positive(
        None,
        (1, 1000),
        at_most=1e9,
        precedence=EXPERT,
        label="Penalty",
        doc="Weight of the splitting, for a picture scaled to 0-1. It changes the speed, not the answer.",
    )
    relaxation = param.Number(
        RELAXATION,
        bounds=(0, 2),
        inclusive_bounds=(False, False),
        softbounds=(1, 1.95),
        precedence=EXPERT,
        label="Over-relaxation",
        doc="1 is plain ADMM. About 1.7 takes the fewest iterations.",
    )

    _opening: Sequence[float] = ()
    """The penalties of the first steps, if they are to repeat another run's."""

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        if not (self._projects(problem) and problem.quadratic):
            return self._split(problem)
        return _denoise_signal(problem) if problem.is_signal and problem.boundary != "periodic" else _denoise(problem)

    def _projects(self, problem: Problem) -> bool:
        """Whether this is plain denoising, apart from any mask."""
        plain = problem.noise == "gaussian" and not (problem.second_order or problem.bounded or problem.wavelet)
        return (
            plain and not (problem.blurs or problem.is_volume) and problem.colour_weight == 1 and self.penalty is None
        )

    def _by_strips(self, problem: Problem) -> bool:
        """Whether `MarginSplit` serves. Its misfit is a difference, whose rounding must not hide the tolerance."""
        too_tight = 0 < 40 * self.tolerance < problem.mu * np.finfo(problem.f.dtype).eps
        return problem.is_plain_fit and not too_tight and MarginSplit.pays_on(problem.grid, problem.f.size)

    def fixed_for(self, problem: Problem) -> tuple["ADMM", bool]:
        """Settings that take, on any picture, the steps that these take on `problem`; and whether these converge."""
        if self._projects(problem):
            return self, True  # stopped by a true duality gap, which leaves no visible error
        penalties = []
        for iterate in itertools.islice(self._split(problem), self.max_iterations):
            penalties.append(iterate.chosen["penalty"])
            converged = (iterate.error or 0) < self.tolerance
            if converged:
                break
        fixed = self.replace(penalty=penalties[-1], max_iterations=len(penalties), tolerance=0)
        fixed._opening = penalties[:ADAPTING_STEPS]
        return fixed, converged

    def _by_brightness(self, problem: Problem) -> Iterator[Iterate]:
        grey = problem.of_brightness()
        for one in self._split(grey):
            in_colour = functools.partial(with_colour, one.u, problem.f, grey.grid, problem.colour_weight)
            yield one._replace(objective=3**0.5 * one.objective, misfit=3 * one.misfit, in_colour=in_colour)

    def _split(self, problem: Problem) -> Iterator[Iterate]:
        if problem.brightness_only:
            yield from self._by_brightness(problem)
            return
        state = Splitting(problem, self.relaxation, self._by_strips(problem))
        stopping = StoppingRule(problem)
        for step in itertools.count():
            if step < len(self._opening):
                penalty = self._opening[step]
            elif step < ADAPTING_STEPS:
                penalty = self.penalty or state.good_penalty()
            objective, misfit = state.step(problem.mu, penalty)
            u = state.picture()
            is_reweighing = problem.error_ratio and step <= REWEIGHTINGS[-1]
            error = stopping.restart(u) if is_reweighing else stopping.error(u, objective)
            layers = state.layers() if problem.has_layers else None
            residual = state.residual if problem.is_volume else None
            yield Iterate(u, problem.mu, objective, misfit, error, {"penalty": penalty}, layers, residual)


def _denoise_signal(problem: Problem) -> Iterator[Iterate]:
    """A signal's answer is exact, in one step."""
    f = problem.f.ravel()
    u = denoised(f, 1 / problem.mu)
    misfit = squared_distance(*(one.reshape(1, 1, -1) for one in (u, f)))[0]
    objective = float(np.abs(np.diff(u)).sum(dtype=np.float64)) + problem.mu / 2 * misfit
    yield Iterate(u.reshape(problem.f.shape), problem.mu, objective, misfit, -np.inf)


def _denoise(problem: Problem) -> Iterator[Iterate]:
    """Without blur no transform is needed: Zhu and Chan's (2008) primal-dual steps, stopped by the duality gap."""
    pair = DenoisingPair(problem.grid, problem.f, problem.isotropic, problem.mu)
    pair.ascend(step := 0.2)
    for k in itertools.count():
        misfit, dual = pair.descend(share=(0.5 - 5 / (15 + k)) / step)
        objective = pair.ascend(step := step + 0.08) + problem.mu / 2 * misfit
        yield Iterate(
            pair.u, problem.mu, objective, misfit, abs(objective - dual) / (objective + ROUNDING * pair.u.size)
        )
