"""The sparsity term ``||W u||_1``, with W the orthonormal Haar transform."""

import numpy as np

from tvcore.errors import InputError, optional

_MAX_LEVELS = 4  # of the Haar transform


class WaveletSplit:
    """The splitting ``z = W u``. After each `update`, `target` holds ``W'(z - multiplier)``."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._pywt = optional("pywt", "wavelets", "The wavelet term")
        self._levels = min(_MAX_LEVELS, *((n & -n).bit_length() - 1 for n in shape[1:]))
        if self._levels == 0:
            raise InputError(f"The wavelet term needs an even number of rows and columns, not {shape[1:]}.")
        self._z: np.ndarray | float = 0.0
        self._multiplier: np.ndarray | float = 0.0

    def update(self, u: np.ndarray, threshold: float, relaxation: float = 1, rescale: float = 1) -> float:
        """Shrink, and step the multiplier, which `rescale` 0 drops altogether. Returns ``||W u||_1``."""
        options = {"wavelet": "haar", "mode": "periodization", "axes": (1, 2)}
        levels = self._pywt.wavedec2(u, level=self._levels, **options)
        coefficients, slices = self._pywt.coeffs_to_array(levels, axes=(1, 2))
        v = relaxation * coefficients + (1 - relaxation) * self._z + rescale * self._multiplier
        self._multiplier = v.clip(-threshold, threshold)
        self._z = v - self._multiplier
        back = self._z - self._multiplier if rescale else self._z
        self.target = self._pywt.waverec2(self._pywt.array_to_coeffs(back, slices, "wavedec2"), **options)
        return float(np.abs(coefficients).sum(dtype=np.float64))
