"""The data term of speckle, on the logarithm, where it is convex (Bioucas-Dias and Figueiredo, 2010)."""

import numpy as np

from tvcore.operators.fidelity import DataSplit

_NEWTON_STEPS = 2  # from the last answer, which is close


class SpeckleSplit(DataSplit):
    """As `DataSplit`, for the cost ``exp(f - x) - (f - x) - 1``. Both f and x are logarithms."""

    _x: np.ndarray | None = None

    def update(self, blurred: np.ndarray, mu: float, penalty: float, relaxation: float = 1) -> tuple[float, float]:
        (_, penalty_before), self._before = self._before or (mu, penalty), (mu, penalty)
        x, real = self._v if self._x is None else self._x, blurred.dtype.type
        self._v = v = x + real(relaxation) * (blurred - x) + real(penalty_before / penalty) * (self._v - x)
        steps = real(mu / penalty) * self._weights
        for _ in range(_NEWTON_STEPS):
            ratio = np.exp(np.minimum(self._f - x, 30))
            x = x - np.clip((x - v + steps * (1 - ratio)) / (1 + steps * ratio), -2, 2)
        self._x, self.target = x, 2 * x - v
        misfit = np.minimum(self._f - blurred, 30)
        cost = (self._weights * (np.expm1(misfit) - misfit)).sum(dtype=np.float64)
        return float(cost), float(np.square(misfit).sum(where=self._weights > 0, dtype=np.float64))
