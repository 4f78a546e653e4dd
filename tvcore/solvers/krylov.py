"""Krylov extrapolation of an outer iteration: (59) to (61) in Shi and Chang (2013)."""

import itertools
from collections import deque

import numpy as np


class Krylov:
    """Every `period` steps, the combination of the last `depth` steps with the least residual."""

    def __init__(self, period: int, depth: int) -> None:
        self._period, self._depth = period, min(depth, period)
        self._steps = 0
        self._past: deque[list[np.ndarray]] = deque(maxlen=self._depth + 1)

    def extrapolate(self, residual: np.ndarray, *state: np.ndarray) -> list[np.ndarray] | None:
        """Note one step. Returns the extrapolated state when one is due."""
        self._steps += 1
        remaining = -self._steps % self._period
        if self._depth and remaining <= self._depth:
            self._past.append([array.copy() for array in (residual, *state)])
        if remaining or len(self._past) < 2:
            return None
        changes = [[b - a for a, b in zip(*pair, strict=True)] for pair in itertools.pairwise(self._past)]
        self._past.clear()
        columns = np.array([change[0].ravel() for change in changes], np.float64)
        gram, pull = np.einsum("in,jn->ij", columns, columns), np.einsum("in,n->i", columns, residual.ravel())
        if not np.isfinite(gram).all():
            return None
        weights = np.linalg.lstsq(gram, -pull, rcond=1e-12)[0].tolist()
        return [
            array + sum(weight * change[k] for weight, change in zip(weights, changes, strict=True))
            for k, array in enumerate(state, 1)
        ]


class ResidualRatio:
    """The stopping measure (57): a residual's norm over the first one's."""

    _first: float | None = None

    def __call__(self, residual: np.ndarray) -> float:
        size = float(np.sqrt(np.square(residual, dtype=np.float64).mean()))
        if self._first is None:
            self._first = max(size, 1e-6)  # a flat picture starts at the answer, with only rounding to reduce
        return size / self._first
