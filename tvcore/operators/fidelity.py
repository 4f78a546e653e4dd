"""Splittings that act on each pixel alone: the data term for each kind of noise, and the bounds."""

import numpy as np

from tvcore.operators.compiled import as_rows, compiled, inlined, over_rows
from tvcore.operators.grid import Grid

NOISES = ("gaussian", "impulse", "poisson", "speckle")
_GAUSSIAN, _IMPULSE = 0, 1


class DataSplit:
    """The splitting ``x = K u`` with scaled multiplier b, stored as ``v = x + b``. `target` holds ``x - b``.

    Only pixels that are in the window and trusted pay the data term. Unknown boundaries, masks and the three
    kinds of noise differ in nothing else. Saturated pixels pay it only for being too dark. Each pays at a weight of
    1, until it is given another by `weigh`.
    """

    def __init__(
        self,
        grid: Grid,
        f: np.ndarray,
        trusted: np.ndarray | None,
        noise: str,
        first: np.ndarray,
        saturated: np.ndarray | None = None,
    ) -> None:
        self._f = grid.embed(f)
        self._paying = True if trusted is None else trusted if saturated is None else trusted | saturated
        self._window, self._weights = grid.window, np.zeros(first.shape, first.dtype)
        self.weigh(1)
        empty = np.zeros((*first.shape[:-1], 0), np.uint8)  # such rows cost nothing
        self._saturated = empty if saturated is None else grid.embed(saturated).view(np.uint8)
        self._noise = NOISES.index(noise)
        self._v = first.copy()
        self._sums = np.zeros((as_rows(first).shape[1], 2))
        self._before: tuple[float, float] | None = None
        self.target = first.copy()

    def weigh(self, weights: np.ndarray | float) -> None:
        np.multiply(self._paying, weights, out=self._weights[self._window])

    def update(self, blurred: np.ndarray, mu: float, penalty: float, relaxation: float = 1) -> tuple[float, float]:
        """Step towards `blurred`, which is K u. Returns the data term without mu, and ``||K u - f||^2``."""
        (mu_before, penalty_before), self._before = self._before or (mu, penalty), (mu, penalty)
        factors = mu_before / penalty_before, mu / penalty, penalty_before / penalty, relaxation
        arrays = map(as_rows, (self._v, self._f, self._weights, self.target))
        arguments = *arrays, *map(blurred.dtype.type, factors), self._sums
        if self._noise == _GAUSSIAN and not self._saturated.size:
            over_rows(split_squares, blurred, *arguments)
        else:
            over_rows(_split_data, blurred, as_rows(self._saturated), self._noise, *arguments)
        cost, misfit = self._sums.sum(axis=0).tolist()
        return cost, misfit


class ConstraintSplit:
    """The splitting ``w = u`` for bounds, and for a mirrored margin, stored as ``v = w + multiplier``."""

    def __init__(
        self, grid: Grid, bounds: tuple[float, float], first: np.ndarray, sky: np.ndarray | None = None
    ) -> None:
        low = bounds[0] if sky is None else grid.extend(sky.clip(*bounds)).astype(first.dtype)
        self._grid, self._bounds = grid, (low, bounds[1])
        self._copies = grid.fold(np.ones(grid.shape, first.dtype)) if grid.mirrored else None
        self._v = self._feasible = first.clip(*self._bounds)

    def add_to(self, rhs: np.ndarray, u: np.ndarray, relaxation: float, rescale: float = 1) -> None:
        """Project, step the multiplier, and add ``w - multiplier`` to `rhs`."""
        if self._copies is None and np.ndim(self._bounds[0]) == 0:
            factors = map(u.dtype.type, (*self._bounds, relaxation, rescale))
            over_rows(_split_bounds, u, as_rows(self._v), *factors, as_rows(rhs))
            return
        self._v = self._feasible + relaxation * (u - self._feasible) + rescale * (self._v - self._feasible)
        mirrored = self._v if self._copies is None else self._grid.extend(self._grid.fold(self._v) / self._copies)
        self._feasible = mirrored.clip(*self._bounds)
        rhs += 2 * self._feasible - self._v


@compiled
def _split_bounds(
    start: int,
    stop: int,
    u: np.ndarray,
    v: np.ndarray,
    low: float,
    high: float,
    relaxation: float,
    rescale: float,
    rhs: np.ndarray,
) -> None:
    for c in range(len(u)):
        for i in range(start, stop):
            picture, row, out = u[c, i], v[c, i], rhs[c, i]
            for j in range(row.size):
                w = min(max(row[j], low), high)
                row[j] = w + relaxation * (picture[j] - w) + rescale * (row[j] - w)
                w = min(max(row[j], low), high)
                out[j] += w + w - row[j]


@inlined
def _logarithm(x: float, one: float) -> float:
    """By the series of artanh at the eighth root. Unlike the library's, it can be vectorised."""
    root = np.sqrt(np.sqrt(np.sqrt(x)))
    z = (root - one) / (root + one)
    real, square = type(one), z * z
    tail = real(1 / 7) + square * (real(1 / 9) + square * real(1 / 11))
    return real(16) * z * (one + square * (real(1 / 3) + square * (real(1 / 5) + square * tail)))


@inlined
def _proximal(v: np.ndarray, f: np.ndarray, weights: np.ndarray, noise: int, step: float, out: np.ndarray) -> None:
    """``argmin step * weight * cost(x, f) + (x - v)^2 / 2`` along a row; v itself where the weight is 0."""
    real = v.dtype.type
    if noise == _GAUSSIAN:
        for j in range(v.size):
            own = step * weights[j]
            out[j] = v[j] + own / (real(1) + own) * (f[j] - v[j])
    elif noise == _IMPULSE:
        for j in range(v.size):
            own = step * weights[j]
            out[j] = v[j] + min(max(f[j] - v[j], -own), own)
    else:
        for j in range(v.size):
            own = step * weights[j]
            half, product = real(0.5) * (v[j] - own), own * f[j]
            root = np.sqrt(half * half + product)
            x = half + root if half >= 0 else product / (root - half)  # the same number, without cancellation
            out[j] = x if own > 0 else v[j]


@inlined
def _level(f: np.ndarray, saturated: np.ndarray, x: np.ndarray, out: np.ndarray) -> np.ndarray:
    """The data that a row x is held to. A saturated pixel agrees with any x above it."""
    for j in range(saturated.size):
        out[j] = max(f[j], x[j]) if saturated[j] else f[j]
    return out if saturated.size else f


@compiled
def split_squares(
    start: int,
    stop: int,
    blurred: np.ndarray,
    v: np.ndarray,
    f: np.ndarray,
    weights: np.ndarray,
    target: np.ndarray,
    before: float,
    step: float,
    rescale: float,
    relaxation: float,
    sums: np.ndarray,
) -> None:
    """`_split_data` for Gaussian noise with no saturated pixel. That is the common case, and fits in one loop."""
    real = v.dtype.type
    for i in range(start, stop):
        cost = misfit = real(0)
        for c in range(len(v)):
            for j in range(v.shape[2]):
                ku, old, data, seen = blurred[c, i, j], v[c, i, j], f[c, i, j], weights[c, i, j]
                x = old + before * seen / (real(1) + before * seen) * (data - old)
                new = x + relaxation * (ku - x) + rescale * (old - x)
                x = new + step * seen / (real(1) + step * seen) * (data - new)
                v[c, i, j], target[c, i, j] = new, x + x - new
                square = (ku - data) * (ku - data)
                misfit += real(seen > 0) * square
                cost += seen * square
        sums[i, 0], sums[i, 1] = real(0.5) * cost, misfit


@compiled
def _split_data(
    start: int,
    stop: int,
    blurred: np.ndarray,
    saturated: np.ndarray,
    noise: int,
    v: np.ndarray,
    f: np.ndarray,
    weights: np.ndarray,
    target: np.ndarray,
    before: float,
    step: float,
    rescale: float,
    relaxation: float,
    sums: np.ndarray,
) -> None:
    real = v.dtype.type
    half = real(0.5 * (noise == _GAUSSIAN))
    x, level = np.empty(v.shape[2], v.dtype), np.empty(v.shape[2], v.dtype)
    for i in range(start, stop):
        cost = misfit = real(0)
        for c in range(len(v)):
            ku, row, seen, clipped, out = blurred[c, i], v[c, i], weights[c, i], saturated[c, i], target[c, i]
            _proximal(row, _level(f[c, i], clipped, row, level), seen, noise, before, x)
            for j in range(x.size):
                row[j] = x[j] + relaxation * (ku[j] - x[j]) + rescale * (row[j] - x[j])
            _proximal(row, _level(f[c, i], clipped, row, level), seen, noise, step, x)
            data = _level(f[c, i], clipped, ku, level)
            for j in range(x.size):
                out[j] = x[j] + x[j] - row[j]
                square = (ku[j] - data[j]) * (ku[j] - data[j])
                misfit += real(seen[j] > 0) * square
                cost += half * seen[j] * square
            if noise == _IMPULSE:
                for j in range(x.size):
                    cost += seen[j] * abs(ku[j] - data[j])
            elif noise != _GAUSSIAN:
                for j in range(x.size):
                    mean = max(ku[j], real(0.1) * x[j])  # an early K u may be negative, but x never is
                    ratio = data[j] / mean if min(data[j], mean) > 0 else real(1)
                    cost += seen[j] * (mean - data[j] + data[j] * _logarithm(ratio, real(1)))
        sums[i, 0], sums[i, 1] = cost, misfit
