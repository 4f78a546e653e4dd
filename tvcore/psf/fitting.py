"""What the searches for a blur share: Welch's periodogram, the model of a scene's spectrum, and least squares."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.fft

from tvcore.operators.bases import Fourier
from tvcore.windows import spaced

_RIDGE_WIDTH = 0.03 / (2 * np.pi)  # cycles a pixel. It was set by trial on photographs of buildings
_RIDGE_REACH = 16  # widths. Further out, its square would be a subnormal number, and arithmetic on those is slow


def hann(side: int) -> np.ndarray:
    """Return a square Hann window whose squares sum to 1."""
    profile = np.hanning(side + 2)[1:-1]
    return np.outer(profile, profile) / np.square(profile).sum()


def periodogram(planes: np.ndarray, side: int, counts: Sequence[int], evened: bool = False) -> np.ndarray:
    """Return the power of some planes, as the mean over so many overlapping squares along each axis (Welch, 1967).

    If it is `evened`, each square is divided by its root mean power, so that no lamp outweighs the rest. Otherwise each
    has its own mean taken off.
    """
    window = hann(side).astype(np.float32) if evened else hann(side)
    power, total = np.full((side, side // 2 + 1), 1e-300), 0.0
    for region in spaced(planes.shape[1:], window.shape, counts):
        squares = planes[:, *region]
        if not evened:
            squares = squares - np.average(squares, axis=(1, 2), weights=window, keepdims=True)
        own = np.square(np.abs(scipy.fft.rfft2(squares * window))).sum(axis=0)
        weight = (float(own.mean()) + 1e-12) ** -0.5 if evened else 1
        power, total = power + weight * own, total + weight
    return power / total


class SpectrumModel:
    """The spectra of a sharp scene and of the noise. The logarithm of each is a sum of terms, with a weight for each.

    The scene's terms are a level, the `slope` of a power law, the cosine and sine of each of the `orders` of direction,
    a curvature, and with `ridges` two for upright and level lines. The noise's are a level and a fall. Frequencies are
    in cycles a pixel, and the curvature and the fall reach 1 at the frequency `highest`.
    """

    def __init__(
        self, y: np.ndarray, x: np.ndarray, slope: np.ndarray, orders: Sequence[int], highest: float, ridges: bool
    ) -> None:
        one, radius, angle = np.ones_like(x), np.hypot(y, x) / highest, np.arctan2(y, x)
        scene = [one, slope, *(wave(n * angle) for n in orders for wave in (np.cos, np.sin)), -np.square(radius)]
        if ridges:
            scene += [np.exp(-np.minimum(np.abs(along) / _RIDGE_WIDTH, _RIDGE_REACH)) for along in (y, x)]
        self.terms = np.array([*scene, one, -radius], np.float32)
        self.first_of_noise = len(scene)

    def powers(self, weights: np.ndarray, terms: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the scene's power and the noise's, for each row of `weights`. `terms` picks some frequencies."""
        terms, first = self.terms if terms is None else terms, self.first_of_noise
        weights = weights.astype(np.float32)
        scene, noise = (
            np.exp(np.tensordot(weights[..., part], terms[part], 1).clip(-60, 60))
            for part in (slice(first), slice(first, None))
        )
        return scene, noise


def small_convolution(
    grid: Fourier, transfer: np.ndarray, shape: tuple[int, ...]
) -> Callable[[np.ndarray], np.ndarray]:
    """Return the convolution on a grid, in single precision, for arrays that lie in a corner of it with this shape.

    The transforms are products with matrices. At the size of a kernel, a call of the FFT costs more than its work.
    """
    down, across = (
        np.exp(-1j * np.outer(np.arange(n), angles)).astype(np.complex64)
        for n, angles in zip(shape, grid.angles(), strict=True)
    )
    back_down, paired = down.conj(), across.view(np.float32)  # real and imaginary parts, in alternate columns
    weights = (transfer * grid.parseval()).astype(np.complex64)

    def convolved(values: np.ndarray) -> np.ndarray:
        spectrum = down.T @ (np.asarray(values, np.float32) @ paired).view(np.complex64)
        return (back_down @ (spectrum * weights)).view(np.float32) @ paired.T

    return convolved


def non_negative_least_squares(
    normal: Callable[[np.ndarray], np.ndarray], target: np.ndarray, first: np.ndarray, largest: float, steps: int = 40
) -> np.ndarray:
    """Return the x >= 0 that best solves ``normal(x) = target``, by FISTA (Beck and Teboulle, 2009).

    `normal` applies a positive matrix, whose eigenvalues are at most `largest`. The steps start from `first`.
    """
    ahead = fitted = first
    for step in range(steps):
        before, fitted = fitted, (ahead + (target - normal(ahead)) / largest).clip(0)
        ahead = fitted + step / (step + 3) * (fitted - before)
    return fitted
