"""Finding hot pixels, dead pixels and cosmic rays: specks sharper than anything that came through the blur.

As in van Dokkum (2001), a speck's height is compared with the relief of the picture around it. A star or an edge
raises its surroundings too. A fault of the sensor does not.
"""

import numpy as np

from tvcore.filling import fill_in
from tvcore.noise import noise_covariance

_NEIGHBOURS = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)
_CONTRAST = 2.0  # height over relief; a Gaussian spot of sigma 1 has 0.7
_SIGMAS = 6.0


def find_outliers(planes: np.ndarray, trusted: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """True at each speck."""
    values = fill_in(planes.astype(np.float64), trusted)
    sigmas = np.sqrt(noise_covariance(values, trusted).diagonal())
    size, contrast = _limits(kernel)
    specks = np.empty(planes.shape, bool)
    for channel, (plane, sigma) in enumerate(zip(values, sigmas, strict=True)):
        height, relief = _height_and_relief(plane, size)
        specks[channel] = height > contrast * relief + _SIGMAS * sigma
    return specks


def _limits(kernel: np.ndarray) -> tuple[int, float]:
    """The most pixels in a speck, and its least contrast, such that a point of light does not pass for one."""
    if kernel.size == 1:
        return 1, _CONTRAST
    for size in (4, 2, 1):
        height, relief = _height_and_relief(np.pad(kernel / kernel.max(), 3), size)
        contrast = 2 * float(((height - 0.1) / (relief + 1e-6)).max())  # faint grain in a measured kernel is let off
        if contrast <= _CONTRAST:
            break
    return size, max(contrast, _CONTRAST)


def _height_and_relief(plane: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """How far each pixel moves when specks of up to `size` pixels are levelled, and the range left around it."""
    from scipy import ndimage

    ranks = (ndimage.rank_filter(plane, rank, footprint=_NEIGHBOURS, mode="mirror") for rank in (size - 1, -size))
    levelled = plane.clip(*ranks)
    return np.abs(plane - levelled), ndimage.morphological_gradient(levelled, 5)
