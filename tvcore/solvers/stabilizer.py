"""Shi and Chang's (2013) stabilizer, and the settings of the three solvers that use it.

Those solvers never invert the wide K'K. They put a sparse matrix B in its place on the left-hand side, which
converges if ``2 B >= K'K``. The paper drops mu in places: here its formulas are taken at mu = 1, and B is scaled by mu.
"""

from typing import NamedTuple

import numpy as np
import param

from tvcore.errors import warn
from tvcore.operators.bases import Fourier
from tvcore.operators.grid import Grid
from tvcore.parameters import EXPERT, choice
from tvcore.settings import Blur, BlurLike
from tvcore.solvers.base import PLAIN_MODEL, Solver, iteration_cap, tolerance

_MARGIN = 1.2  # at the critical value itself, the mean brightness oscillates for ever
_FREQUENCIES = 96  # along each axis, at which the stabilizer's condition is imposed


class CriticalValues(NamedTuple):
    """The least stable value of each diagonal form, and the optimal five-point mask."""

    epsilon: float
    """``B = epsilon I``, (50)."""
    delta: float
    """``B = (diag(K'K) + delta I) / 2``, (51)."""
    gamma: float
    """``B = diag(K'K) + gamma I``, (52)."""
    a: float
    """Centre of the mask (53)."""
    b: float
    """Each of its four neighbours."""


def critical_values(kernel: BlurLike) -> CriticalValues:
    """Shi and Chang's Table 1 for any blur: how large the stabilizer must be for their iterations to converge.

    Parameters
    ----------
    kernel
        A blur, as for `tvcore.restore`. An array is taken as it is, not normalised.

    Returns
    -------
    CriticalValues
        A named tuple of `epsilon`, `delta` and `gamma`, and the five-point mask's `a` and `b`.
    """
    kernel = Blur.of(kernel).replace(normalize=False).array()
    largest, diagonal = float(_eigenvalues(kernel)[1].max()), float(np.square(kernel).sum())
    return CriticalValues(largest / 2, largest - diagonal, largest / 2 - diagonal, *_optimal_mask(kernel))


def _eigenvalues(kernel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On a grid of frequencies, the eigenvalues of the sum over four neighbours, and of K'K."""
    basis = Fourier((_FREQUENCIES, _FREQUENCIES))
    down, across = basis.angles()
    return 2 * np.add.outer(np.cos(down), np.cos(across)).ravel(), np.abs(basis.transfer(kernel)).ravel() ** 2


def _optimal_mask(kernel: np.ndarray) -> tuple[float, float]:
    """(55) as a linear programme in (a, b, t): least t with ``|B - K'K| <= t`` and ``2 B >= K'K``."""
    from scipy.optimize import linprog

    neighbours, power = _eigenvalues(kernel)
    rows = np.column_stack([np.ones_like(power), neighbours, np.zeros_like(power)])
    t = np.array([0, 0, 1])
    best = linprog(t, np.vstack([rows - t, -rows - t, -2 * rows]), np.r_[power, -power, -power], bounds=(None, None))
    return float(best.x[0]), float(best.x[1])


class Stabilized(Solver):
    """The settings that Algorithms 1 to 3 share."""

    supports = PLAIN_MODEL | {"mirror"}
    imports = ("pyamg", "scipy.optimize")
    bytes_per_value = 300

    stabilizer = choice(
        default="gamma",
        objects=["gamma", "epsilon", "delta", "five-point"],
        label="Stabilizer",
        doc="The sparse stand-in B for K'K: diag(K'K) + gamma I, epsilon I, (diag(K'K) + delta I) / 2, or the "
        "five-point mask nearest to K'K.",
    )
    shift = param.Number(
        None,
        softbounds=(0, 4),
        step=0.05,
        label="Stabilizer value",
        doc="Gamma, epsilon or delta. Below the critical value the iteration may diverge; far above, it is slow. "
        "Automatic is a little above it.",
    )
    krylov_depth = param.Integer(
        2, bounds=(0, 8), label="Krylov depth M", doc="Extrapolate over this many past steps. 0 turns it off."
    )
    krylov_period = param.Integer(
        4,
        bounds=(1, 100),
        softbounds=(1, 12),
        precedence=EXPERT,
        label="Krylov period p",
        doc="Steps from one Krylov extrapolation to the next.",
    )
    max_iterations = iteration_cap(5000)
    tolerance = tolerance(3e-4, "the normalised residual, relative to the first, (57) in the paper,")
    precision = choice(default="double")

    def applies(self, key: str) -> bool:
        return {"shift": self.stabilizer != "five-point", "krylov_period": self.krylov_depth > 0}.get(key, True)

    def stabilizing_terms(self, grid: Grid) -> tuple[float, float, float]:
        """B at mu = 1, as the weights of the identity and of D'D; and the `shift` that it amounts to."""
        kernel = grid.kernel.astype(np.float64)
        largest, diagonal = float(_eigenvalues(kernel)[1].max()), float(np.square(kernel).sum())
        # A mirror piles a lopsided kernel's weight onto edge pixels, which raises the norm by at most this.
        pile_up = float(grid.blur_adjoint(np.ones((1, *grid.observed), grid.kernel.dtype)).max() / kernel.sum())
        pile_up = max(pile_up, 1) if grid.mirrored else 1
        critical = pile_up * largest / 2
        if self.stabilizer == "five-point":
            a, b = _optimal_mask(kernel)
            return max(pile_up * (a + 4 * b), _MARGIN * critical), -pile_up * b, np.nan
        base, slope = {"gamma": (diagonal, 1), "epsilon": (0, 1), "delta": (diagonal / 2, 1 / 2)}[self.stabilizer]
        if self.shift is None:
            ridge = max(_MARGIN * critical, diagonal)  # without blur, B = K'K = I
            return ridge, 0, (ridge - base) / slope
        if base + slope * self.shift < critical * (1 - 1e-9):
            warn(
                f"{self.stabilizer} = {self.shift:g} is below its critical value {(critical - base) / slope:.3g}, "
                f"so {self.key} may diverge."
            )
        return max(base + slope * self.shift, 0) + 1e-9, 0, self.shift  # the paper's eta keeps the matrix definite
