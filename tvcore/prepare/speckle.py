"""Speckle: the multiplicative noise of radar, ultrasound and optical coherence tomography.

An intensity is the scene times a Gamma variable of mean 1. Its shape is the number of looks that were averaged.
"""

import numpy as np

# These were set by trial, between speckle of 1 to 16 looks, photon noise and textured photographs.
_BLOCK, _MOST_ACROSS = 8, 24  # pixels a side, and blocks each way
_LEAST_CONTRAST = 0.2  # the noise over the level, which is that of 25 looks
_WIDE_RANGE, _PROPORTIONAL = 3.0, 0.8  # of the levels; and the power of them by which the noise grows. Photons give 0.5
_MOST_LOOKS = 1e6


def deviation_of_logarithm(looks: float) -> float:
    from scipy.special import polygamma

    return float(polygamma(1, looks)) ** 0.5


def looks(deviation: float) -> float:
    """Return the number of looks whose logarithm has this standard deviation."""
    numbers = np.geomspace(_MOST_LOOKS, 0.05, 200)
    deviations = np.log([deviation_of_logarithm(number) for number in numbers])
    return float(np.exp(np.interp(np.log(deviation), deviations, np.log(numbers))))


def shows_speckle(planes: np.ndarray, trusted: np.ndarray | None) -> bool:
    """Return whether the finest detail is loud, unrelated from pixel to pixel, and in proportion to the brightness."""
    counts = [min(n // _BLOCK, _MOST_ACROSS) for n in planes.shape[1:]]
    if min(counts) < 4:
        return False
    rows, columns = (
        (np.linspace(0, n - _BLOCK, count).astype(int)[:, np.newaxis] + np.arange(_BLOCK)).ravel()
        for n, count in zip(planes.shape[1:], counts, strict=True)
    )

    def by_block(plane: np.ndarray) -> np.ndarray:
        return plane[np.ix_(rows, columns)].reshape(counts[0], _BLOCK, counts[1], _BLOCK).swapaxes(1, 2)

    known = np.ones(counts, bool) if trusted is None else by_block(trusted[0]).all(axis=(2, 3))
    blocks = by_block(planes[0])[known].astype(np.float64)
    if not blocks.size or blocks.min() < 0:
        return False
    blocks = blocks[(blocks > 0).mean(axis=(1, 2)) > 0.9]
    if len(blocks) < 12:
        return False
    blocks /= blocks.max()
    levels, noises = blocks.mean(axis=(1, 2)), np.diff(np.diff(blocks, axis=1), axis=2).std(axis=(1, 2)) / 2
    dark, bright = (np.argsort(levels)[part] for part in (slice(len(levels) // 4), slice(-len(levels) // 4, None)))
    rise, growth = (np.median(one[bright]) / (np.median(one[dark]) + 1e-30) for one in (levels, noises))
    is_loud = np.quantile(noises / levels, 0.25) > _LEAST_CONTRAST
    return bool(is_loud and rise > _WIDE_RANGE and growth > rise**_PROPORTIONAL)
