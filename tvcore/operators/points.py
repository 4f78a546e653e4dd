"""Points beside total variation (Magain, Courbin and Sohy, 1998; Giovannelli and Coulais, 2005).

The scene is a smooth part u, which pays TV, and points p >= 0, which pay ``sum threshold * p``. The data see their sum.
With the splitting ``q = p`` and its penalty t, the linear step of ADMM is a 2x2 system at each frequency::

    minimise  (the priors' terms in u) + s/2 ||K (u + p) - x||^2 + t/2 ||p - q||^2

Its second row gives ``p = q + s K'(x - K q - K u) / (t + s |K|^2)``. That leaves the usual system for u, with the
target ``x - K q``, and with the data's weight multiplied by ``t / (t + s |K|^2)``.
"""

import numpy as np

from tvcore.operators.blur import Convolution
from tvcore.operators.compiled import as_rows, both, compiled, over_rows
from tvcore.operators.grid import Grid
from tvcore.operators.spectral import NormalEquations

_PENALTY = 0.3  # t over s times the kernel's mean power. It took the fewest iterations on drawn and real star fields
_FIRST_STEPS = 25  # of Richardson-Lucy
_GROUND_WIDTHS = 3.0  # the side, in kernel widths, of the least thing that counts as ground


class PointSplit:
    """The splitting ``q = p``, stored as ``v = q + multiplier``. `target` holds ``q - multiplier``."""

    def __init__(self, grid: Grid, first: np.ndarray, colour: float) -> None:
        self._grid, self._v, self.target, self.points = grid, first.copy(), first.copy(), first
        power = np.square(np.abs(grid.transfer))
        self._ratio = _PENALTY * float(np.square(grid.kernel).sum())
        self._kept = self._ratio / (self._ratio + power)
        self._root = np.sqrt(self._kept)
        self._equations = NormalEquations(grid, colour, grid.transfer * self._root)
        self._thresholds, self._before = np.zeros_like(first), 0.0

    def set_thresholds(self, thresholds: np.ndarray) -> None:
        """They are for a mu of 1, at the observed pixels."""
        self._thresholds = np.ascontiguousarray(self._grid.extend(thresholds), self._v.dtype)

    def follow(
        self, rhs: np.ndarray, target: np.ndarray, weight: float, curvature: float, ridge: float
    ) -> dict[str, np.ndarray]:
        """Solve the linear step. Return the spectra of "u", of "p" and of "K u", which is that of their sum blurred."""
        forward, transfer = self._grid.basis.forward, self._grid.transfer
        q, x = both(lambda: forward(self.target), lambda: forward(target), rhs.size)
        left = x - transfer * q  # what q leaves unexplained
        fitted, u = left * self._root, forward(rhs)
        self._equations.divide(u, fitted, weight, curvature, ridge, keep_target=True)
        left -= transfer * u
        left *= self._kept  # now the misfit that remains once p has moved too
        x -= left
        left *= transfer.conj()
        left *= 1 / self._ratio
        q += left
        return {"u": u, "p": q, "K u": x}

    def update(self, p: np.ndarray, mu: float, data_penalty: float, relaxation: float) -> float:
        """Shrink p to give `points`, and step the multiplier. Return what the points cost."""
        step = mu / (self._ratio * data_penalty)
        before, self._before, self.points = self._before, step, np.empty_like(p)
        factors = map(p.dtype.type, (before, step, step / before if before else 1, relaxation))
        sums = np.zeros(as_rows(p).shape[1])
        over_rows(_shrink, p, *map(as_rows, (self._v, self._thresholds, self.target, self.points)), *factors, sums)
        return mu * float(sums.sum())


@compiled
def _shrink(
    start: int,
    stop: int,
    p: np.ndarray,
    v: np.ndarray,
    thresholds: np.ndarray,
    target: np.ndarray,
    points: np.ndarray,
    before: float,
    step: float,
    rescale: float,
    relaxation: float,
    sums: np.ndarray,
) -> None:
    zero = v.dtype.type(0)
    for c in range(len(p)):
        for i in range(start, stop):
            own, row, limit, out, kept, cost = p[c, i], v[c, i], thresholds[c, i], target[c, i], points[c, i], zero
            for j in range(row.size):
                q = max(row[j] - before * limit[j], zero)
                row[j] = q + relaxation * (own[j] - q) + rescale * (row[j] - q)
                q = max(row[j] - step * limit[j], zero)
                kept[j], out[j] = q, q + q - row[j]
                cost += limit[j] * q
            sums[i] += cost


def detection_limits(grid: Grid, variance: np.ndarray) -> np.ndarray:
    """Return the standard deviation of ``K' n`` at the observed pixels, for a noise n that has this variance there."""
    squared = Grid(grid.observed, np.square(grid.kernel), grid.boundary)
    return np.sqrt(np.maximum(squared.blur(squared.extend(variance) if grid.boundary == "unknown" else variance), 0))


def excess_over_ground(f: np.ndarray, blur: Convolution) -> np.ndarray:
    """Return what stands above the picture's grey opening within each plane."""
    from scipy import ndimage

    side = 2 * round(_GROUND_WIDTHS * max(blur.width, 2) / 2) + 1
    smooth = ndimage.uniform_filter(f, 3, axes=(-2, -1))
    return np.maximum(f - ndimage.grey_opening(smooth, (side, side), axes=(-2, -1)), 0)


def first_points(grid: Grid, excess: np.ndarray) -> np.ndarray:
    """Return a first guess on the whole grid, by accelerated Richardson-Lucy steps (Biggs and Andrews, 1997).

    ADMM moves slowly where pixel weights are small, which is on the brightest points, so they must start near the end.
    """
    positive = Grid(grid.shape, grid.kernel.clip(0), "periodic" if grid.wraps else "reflect")
    light, tiny = grid.extend(excess), 1e-9
    points = before = light / positive.kernel.sum()
    for step in range(_FIRST_STEPS):
        ahead = points * ((points + tiny) / (before + tiny)).clip(0.2, 5) ** (step / (step + 3))
        ratio = light / np.maximum(positive.blur(ahead), np.maximum(light / 100, tiny))
        before, points = points, ahead * np.maximum(positive.blur_adjoint(ratio), 0) / positive.kernel.sum()
    return points
