"""Algorithm 4 of Shi and Chang (2013)."""

from collections.abc import Iterator

from tvcore.errors import warn
from tvcore.operators.regulariser import DenoisingPair
from tvcore.parameters import positive
from tvcore.problem import Iterate, Problem
from tvcore.solvers.base import Solver, iteration_cap

_CRITICAL_RATIO = 1 / 4  # 2 / ||D'D||


class BregmanCut(Solver):
    """Anisotropic denoising with no linear solve (Shi and Chang, 2013, Algorithm 4).

    With ``cut(v, t)`` clipping each difference to between -t and t::

        b = cut(D u + b, 1/lambda)
        u = f - lambda/mu D'b
    """

    key = "bregman-cut"
    supports = frozenset({"anisotropic", "reflect", "periodic"})

    penalty_ratio = positive(
        1 / 8,
        (0.01, 2),
        label="Penalty lambda / mu",
        doc="The step size. Above 1/4 the iteration oscillates, as it does at the 2 in the paper's tables.",
    )
    max_iterations = iteration_cap(2000)

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        if self.penalty_ratio > _CRITICAL_RATIO:
            warn(f"lambda / mu = {self.penalty_ratio:g} is above the critical value 1/4, so bregman-cut may oscillate.")
        # With p = (lambda / mu) b, "b = cut(D u + b, 1 / lambda); u = z - (lambda / mu) D'b" is a projected step in p.
        pair = DenoisingPair(problem.grid, problem.f, isotropic=False, mu=problem.mu)
        pair.ascend(self.penalty_ratio)
        while True:
            misfit, _ = pair.descend(share=1)
            yield Iterate(pair.u, problem.mu, pair.ascend(self.penalty_ratio) + problem.mu / 2 * misfit, misfit)

    def tightened(self) -> Solver:
        return super().tightened().replace(penalty_ratio=0.24)
