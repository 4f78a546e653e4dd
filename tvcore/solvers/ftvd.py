"""FTVd: Wang, Yang, Yin and Zhang (2008). Equation numbers are the paper's."""

from collections.abc import Callable, Iterator

import numpy as np
import param

from tvcore.operators.differences import gradient
from tvcore.operators.regulariser import HalfQuadratic
from tvcore.operators.spectral import NormalEquations
from tvcore.operators.wavelets import WaveletSplit
from tvcore.parameters import EXPERT, positive
from tvcore.problem import Iterate, Problem
from tvcore.solvers.base import PLAIN_MODEL, Solver, iteration_cap, tolerance


class FTVd(Solver):
    """Alternating minimisation of a quadratic penalty, with continuation (Wang, Yang, Yin and Zhang, 2008).

    It minimises ``sum |w| + beta/2 ||w - D u||^2 + mu/2 ||K u - f||^2`` over w and u in turn::

        w = max(|D u| - 1/beta, 0) D u / |D u|                      at each pixel, (2.2)
        u = (D'D + mu/beta K'K)^-1 (D'w + mu/beta K'f)              by one transform pair, (2.4)

    Once the optimality conditions hold to the tolerance, beta is doubled, until it reaches its final value.
    """

    key = "ftvd"
    supports = PLAIN_MODEL | {"wavelet"}

    beta = positive(
        2.0**7,
        (1, 2**18),
        at_most=1e12,
        label="Penalty beta",
        doc="The final penalty, for a picture scaled to 0-1. Gradients under 1/beta are treated as smooth, so larger "
        "is nearer true TV, and slower. Lower the tolerance with it.",
    )
    continuation = param.Boolean(
        True, label="Continuation", doc="Reach beta by doubling (Algorithm 2), rather than start there (Algorithm 1)."
    )
    first_beta = positive(
        1.0, (0.25, 256), at_most=1e12, precedence=EXPERT, label="First beta", doc="Where continuation starts."
    )
    max_iterations = iteration_cap(1000)
    tolerance = tolerance(0.05, "the largest violation of the optimality conditions, (2.10) in the paper,")

    def applies(self, key: str) -> bool:
        return key != "first_beta" or self.continuation

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        grid, mu, u = problem.grid, problem.mu, problem.f
        equations, f_spectrum = NormalEquations(grid), grid.basis.forward(u)
        w = HalfQuadratic(grid, len(u), problem.isotropic)
        v = WaveletSplit(u.shape) if problem.wavelet else None  # (6.5), with gamma = beta

        def shrink(u: np.ndarray, beta: float) -> tuple[float, float]:
            regulariser, residual = w.update(u, 1 / beta)  # (2.2), and (2.10), whose r3 is zero after an exact solve
            if v:
                regulariser += problem.wavelet * v.update(u, 1 / beta, rescale=0)
                w.rhs += problem.wavelet * v.target
            return regulariser, residual

        beta = min(self.first_beta, self.beta) if self.continuation else self.beta
        shrink(u, beta)
        last_beta = beta
        while True:
            u, misfit = equations.fit(w.rhs, f_spectrum, mu / beta, ridge=problem.wavelet)  # (2.4)
            regulariser, residual = shrink(u, beta)
            error = residual if beta == self.beta else np.inf
            yield Iterate(u, mu, regulariser + mu / 2 * misfit, misfit, error, is_restart=beta != last_beta)
            last_beta = beta
            # However small the tolerance, a stage on the way need not be solved far beyond its own threshold.
            if beta < self.beta and residual <= max(self.tolerance, 1e-3 / beta, 30 * np.finfo(u.dtype).eps):
                beta = min(2 * beta, self.beta)
                shrink(u, beta)

    def tightened(self) -> Solver:
        return self.replace(precision="double", tolerance=1e-11, max_iterations=max(20_000, self.max_iterations))

    def error_norm(self, problem: Problem) -> Callable[[np.ndarray], float]:
        """The norm of ``M = D'D + (mu / beta) K'K``, in which Theorem 3.6 bounds the factor."""

        def norm(error: np.ndarray) -> float:
            smooth, blurred = gradient(error, problem.grid.wraps), problem.grid.blur(error)
            return float(np.sqrt(np.square(smooth).sum() + problem.mu / self.beta * np.square(blurred).sum()))

        return norm
