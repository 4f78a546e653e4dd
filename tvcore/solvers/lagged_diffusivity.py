"""Algorithm 1 of Shi and Chang (2013): Vogel and Oman's fixed point, stabilised, with one V-cycle a step.

The diffusivity uses the forward differences of every other solver, where the paper averages across each edge.
That way all of them minimise the same sum.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from tvcore.operators import multigrid
from tvcore.parameters import EXPERT, positive
from tvcore.problem import Iterate, Problem
from tvcore.solvers.krylov import Krylov, ResidualRatio
from tvcore.solvers.stabilizer import Stabilized

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_GREY_LEVELS = 255  # the paper's constants suit pictures on 0-255


class LaggedDiffusivity(Stabilized):
    """Freezes the diffusivity, then takes one multigrid V-cycle (Shi and Chang, 2013, Algorithm 1).

    With a sparse stabilizer B that stands in for ``mu K'K``::

        L(u) = D' diag(1 / sqrt(|D u|^2 + beta)) D
        (L(u) + B) u' = (B - mu K'K) u + mu K'f                                   one V-cycle, starting from u

    Every few steps, a Krylov step takes the combination of the last few iterates with the least residual.
    """

    key = "lagged-diffusivity"

    smoothing = positive(
        1e-2,
        (1e-6, 10),
        precedence=EXPERT,
        label="Diffusivity offset beta",
        doc="Added to the squared gradient, for a picture scaled to 0-255. Smaller is nearer true TV, and slower.",
    )

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        grid, mu, u = problem.grid, problem.mu, problem.f
        ridge, diffusion, shift = self.stabilizing_terms(grid)
        differences = multigrid.difference_matrix(grid.observed, problem.boundary == "periodic", u.dtype)
        krylov, progress = Krylov(self.krylov_period, self.krylov_depth), ResidualRatio()

        def linearise(u: np.ndarray) -> tuple["csr_array", np.ndarray, np.ndarray, float]:
            """``L(u) + mu B``, the residual of (10) as it is and normalised as in (58), and the misfit."""
            slopes = differences @ u.reshape(len(u), -1).T
            squares = np.square(slopes).sum(axis=1)
            if problem.isotropic:
                squares = np.tile(squares.reshape(2, -1).sum(axis=0), 2)
            diffusivity = 1 / np.sqrt(squares + self.smoothing / _GREY_LEVELS**2)
            matrix = multigrid.diffusion_matrix(differences, diffusivity + mu * diffusion, mu * ridge)
            descent, misfit = problem.descent(u)
            residual = mu * descent - (differences.T @ (diffusivity[:, np.newaxis] * slopes)).T.reshape(u.shape)
            return matrix, residual, residual / matrix.diagonal().reshape(grid.observed), misfit

        matrix, residual, normalised, misfit = linearise(u)
        while True:
            u = u + multigrid.v_cycle(matrix)(residual)
            matrix, residual, normalised, misfit = linearise(u)
            if leap := krylov.extrapolate(normalised, u):
                u = leap[0]
                matrix, residual, normalised, misfit = linearise(u)
            objective = problem.variation(u) + mu / 2 * misfit
            yield Iterate(u, mu, objective, misfit, progress(normalised), {"shift": shift})
