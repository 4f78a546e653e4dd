"""Noise as cameras leave it: fine in brightness, coarse in colour, and partly erased by compression.

Demosaicing, noise reduction and JPEG empty the highest frequencies, where white noise is easiest to read. So the
picture is also read in bins of several pixels. Each level is the standard deviation of the white noise that would
show as much in those bins, as a share of `span`.
"""

import numpy as np

from tvcore.prepare.noise import noise_covariance

# The limits here were set by trial, on simulated pictures and on real ones from cameras and microscopes.
_LARGEST = 1024  # side of the part that is read
_FEWEST_BINS = 24  # along each axis
_DEAD_ZONE = 0.25  # share of uniform rounding's variance that a smooth picture's coefficients get, being mostly 0
_CALM, _CALM_BIAS = 0.15, 0.75  # a quantile of the blocks' variances, and what it is for white noise of variance 1
_SCENE = 0.06  # a level that the calm parts of a clean photograph can have too, so that it counts for less


def brightness_noise(planes: np.ndarray, trusted: np.ndarray | None, span: float, step: float = 0) -> float:
    """In single pixels or in bins of 2. In wider ones it cannot be told from texture.

    `step` is that to which a JPEG's own table rounds coarse detail, in the picture's units.
    """
    values, known = _middle(planes, trusted, span)
    variances = [noise_covariance(values, known).mean(), _DEAD_ZONE * (step / span) ** 2 / 12]
    if min(values.shape[1:]) >= 4 * _FEWEST_BINS:
        variances.append(noise_covariance(_binned(values, np.add) / 2, _binned(known, np.logical_and)).mean())
    return float(max(variances)) ** 0.5


def colour_noise(planes: np.ndarray, trusted: np.ndarray | None, span: float) -> float:
    """Of what sets three channels apart, in bins of up to 8 pixels.

    Noise is everywhere and a scene's changes of colour are not, so it is read in the calmest blocks of bins, and
    counts for less the further those lie below the others.
    """
    values, known = _middle(planes, trusted, span)
    values, known, variance = values - values.mean(axis=0), known.min(axis=0), 0.0
    for _ in range(3):
        values, known = _binned(values, np.add) / 2, _binned(known, np.logical_and)
        if min(known.shape) < _FEWEST_BINS:
            break
        squares = np.square(np.diff(np.diff(values, axis=1), axis=2)).sum(axis=0) / 8
        whole = known[1:, 1:] & known[:-1, :-1]
        for _ in range(3):
            squares, whole = _binned(squares, np.add) / 4, _binned(whole, np.logical_and)
        if (whole := whole & (squares > 0)).any():
            calm, usual = np.quantile(squares[whole], [_CALM, 0.5]) / [_CALM_BIAS, 1]
            variance = max(variance, float(calm * min(calm / usual, 1) ** 2))
    return variance / (variance + _SCENE**2) ** 0.5


def _middle(planes: np.ndarray, trusted: np.ndarray | None, span: float) -> tuple[np.ndarray, np.ndarray]:
    middle = tuple(slice(max(n - _LARGEST, 0) // 2, (n + _LARGEST) // 2) for n in planes.shape)
    known = np.ones(planes[middle].shape, bool) if trusted is None else trusted[middle]
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(known, planes[middle] / np.float64(span), 0).astype(np.float32), known


def _binned(values: np.ndarray, join: np.ufunc) -> np.ndarray:
    rows = join(values[..., :-1:2, :], values[..., 1::2, :])
    return join(rows[..., :-1:2], rows[..., 1::2])
