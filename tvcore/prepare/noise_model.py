"""The noise as it is in a scientific frame: it grows with the light, and neighbouring pixels may share it.

The variance of a pixel whose level is b is modelled as::

    correlation * (variance + gain * max(b - level, 0))

The straight line is fitted to the finest detail, in which a blurred scene leaves little but noise. Resampling, stacking
and scanning move noise from there to the coarser detail that a kernel passes, where it would be taken for the scene.
The `correlation` is how many times louder the noise is in that band than white noise would be.
"""

from dataclasses import dataclass, replace

import numpy as np

from tvcore.operators.compiled import as_rows
from tvcore.prepare.noise import LEAST_NOISE
from tvcore.windows import spaced

_QUANTILES = 0, 0.1, 0.25, 0.45, 0.65, 0.85, 0.95, 0.99  # of the level, between which the noise is read apart
_FEWEST_IN_A_BIN = 100  # pixels, which give a variance to about a quarter
_OUTLYING = 9  # a square of this many variances is an edge or a defect, and not noise
_KEPT_VARIANCE = 0.995  # of Gaussian noise, when its squares are limited so
_PATCH, _MOST_ACROSS = 256, 3  # pixels a side of what is read of a large picture, and how many patches each way
_AGREEMENT = 2.0  # the factor within which a recorded gain must match the measured one
_QUIET = 0.1  # the quantile of the blocks that is taken to hold noise alone
_QUIET_BIAS = 0.74  # what that quantile is for white noise, over its variance, as a simulation gives it


@dataclass(frozen=True)
class NoiseModel:
    """It is in the units of the picture that it was measured on."""

    level: float
    """That of the picture's darkest parts."""
    variance: float
    """At that level."""
    gain: float
    correlation: float
    usual_level: float
    """The picture's median."""
    is_gain_recorded: bool = False

    @property
    def sigma(self) -> float:
        """The standard deviation of the white noise that would be as loud, at the usual level."""
        return float(self.at(np.array(self.usual_level))) ** 0.5

    def at(self, levels: np.ndarray) -> np.ndarray:
        """Return the variance at these levels."""
        return self.correlation * (self.variance + self.gain * np.maximum(levels - self.level, 0))

    def with_sigma(self, sigma: float) -> "NoiseModel":
        """Return the same law, scaled to this `sigma`."""
        return replace(self, correlation=self.correlation * (sigma / self.sigma) ** 2)


def measure_noise(
    f: np.ndarray,
    trusted: np.ndarray | None,
    width: float,
    camera: tuple[float, float] | None = None,
    variance: np.ndarray | None = None,
) -> NoiseModel:
    """Measure the noise of planes on 0-1, under a kernel of this width at half height.

    `camera` is the gain and the variance of the read noise that the file records, on the same scale. They are used if
    the picture agrees with them, which a stack of frames does not. If each pixel's `variance` is known, only the
    correlation is measured, and the model stands for their median.
    """
    patches, known = _patches(f), _patches(np.broadcast_to(True, f.shape) if trusted is None else trusted)
    levels = local_level(patches)
    finest = np.diff(np.diff(patches, 2, axis=1), 2, axis=2) / 6  # white noise keeps its variance
    counted = known[:, 1:-1, 1:-1] & known[:, :-2, :-2] & known[:, 2:, 2:]
    if not counted.any():
        return NoiseModel(0, LEAST_NOISE**2, 0, 1, 0)
    if variance is not None:
        usual = float(np.median(variance[np.isfinite(variance)]))
        return NoiseModel(0, usual, 0, _correlation(patches, known, _patches(variance), width), 0)
    samples = levels[:, 1:-1, 1:-1][counted], np.square(finest[counted])
    white = _fitted_line(*samples, None)
    if camera and 1 / _AGREEMENT < white.gain / camera[0] < _AGREEMENT:
        white = _fitted_line(*samples, camera[0])
        white = replace(white, variance=max(white.variance, camera[1]), is_gain_recorded=True)
    return replace(white, correlation=_correlation(patches, known, white.at(levels), width))


def local_level(planes: np.ndarray) -> np.ndarray:
    """Return the level that sets each pixel's noise: a local mean, so that a low pixel does not pass for exact."""
    from scipy import ndimage

    return ndimage.uniform_filter(planes, 3, axes=(-2, -1))


def _patches(f: np.ndarray) -> np.ndarray:
    """Return parts of the planes, as (patch, row, column). There are about as many pixels at any size."""
    planes = f.reshape(-1, *f.shape[-2:])
    planes = planes[:: max(1, as_rows(f).size // (_PATCH * _MOST_ACROSS) ** 2)] if f.ndim == 4 else planes
    counts = [min(-(-n // _PATCH), _MOST_ACROSS) for n in planes.shape[1:]]
    return np.concatenate([planes[:, *region] for region in spaced(planes.shape[1:], (_PATCH, _PATCH), counts)])


def _fitted_line(levels: np.ndarray, squares: np.ndarray, gain: float | None) -> NoiseModel:
    from scipy.optimize import nnls

    order = np.argsort(levels, kind="stable")
    edges = (np.array(_QUANTILES) * levels.size).astype(int)
    bins = [one for one in np.split(order, edges[1:])[:-1] if one.size >= _FEWEST_IN_A_BIN] or [order]
    centres = np.array([levels[one].mean(dtype=np.float64) for one in bins])
    variances = np.maximum([_robust_mean(squares[one]) for one in bins], LEAST_NOISE**2)
    rises, weights = (
        centres - centres[0],
        np.sqrt([one.size for one in bins]) / np.maximum(variances, variances.mean() / 10),
    )
    if gain is None:
        variance, gain = nnls(np.column_stack([weights, weights * rises]), weights * variances)[0]
    else:
        variance = np.average(variances - gain * rises, weights=weights**2)
    variance = max(variance, variances.min() / 4, variances.mean() / 100)
    return NoiseModel(float(centres[0]), float(variance), float(gain), 1, float(levels[order[order.size // 2]]))


def _robust_mean(squares: np.ndarray) -> float:
    """A median would be 0 among sparse counts, so large squares are limited instead."""
    mean = float(squares.mean(dtype=np.float64))
    for _ in range(8):
        mean = float(np.minimum(squares, _OUTLYING * mean).mean(dtype=np.float64)) / _KEPT_VARIANCE
    return mean


def _correlation(patches: np.ndarray, known: np.ndarray, variance: np.ndarray, width: float) -> float:
    side = max(16, round(6 * width))
    rows, columns = (n // side for n in patches.shape[1:])
    if rows * columns * len(patches) < 8:
        return 1

    def by_block(values: np.ndarray) -> np.ndarray:
        blocks = values[:, : rows * side, : columns * side].reshape(-1, rows, side, columns, side)
        return blocks.swapaxes(2, 3).reshape(-1, side**2)

    squares = by_block(np.square(band(patches, width)) / variance)[by_block(known).mean(axis=1) > 0.9]
    if len(squares) < 8:
        return 1
    loudness = np.median(squares, axis=1) / 0.455  # the median of a squared Gaussian
    return max(float(np.quantile(loudness, _QUIET)) / _QUIET_BIAS / band_gain(width) ** 2, 1)


def band(planes: np.ndarray, width: float) -> np.ndarray:
    """Return the detail at the scale of a kernel of this width at half height: a difference of two Gaussians."""
    from scipy import ndimage

    fine = ndimage.gaussian_filter(planes, max(width, 2) / 4, axes=(-2, -1))
    return fine - ndimage.gaussian_filter(planes, max(width, 2) / 2, axes=(-2, -1))


def band_gain(width: float) -> float:
    """Return what `band` multiplies white noise by."""
    return float(np.linalg.norm(band(np.pad([[1.0]], round(2 * width) + 4), width)))
