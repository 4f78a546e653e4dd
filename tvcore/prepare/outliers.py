"""Finding hot pixels, dead pixels and cosmic rays: specks sharper than anything that came through the blur.

As in van Dokkum (2001), a speck's height is compared with the relief of the picture around it. A star or an edge
raises its surroundings too. A fault of the sensor does not.
"""

import numpy as np

from tvcore.errors import warn
from tvcore.messages import Message, setting
from tvcore.operators.compiled import as_rows
from tvcore.prepare.filling import fill_in
from tvcore.prepare.noise import noise_covariance

_NEIGHBOURS = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)
_CONTRAST = 2.0  # height over relief; a Gaussian spot of sigma 1 has 0.7
_SIGMAS = 6.0  # of the noise, by which a speck must stand out too
_RARE = 0.01  # share of the pixels that a working sensor's faults stay under


def find_outliers(planes: np.ndarray, trusted: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """True at each speck."""
    if planes.ndim == 4:  # a fault of the sensor lies in one plane, and the kernel is sharpest at its focus
        focus = kernel[np.unravel_index(kernel.argmax(), kernel.shape)[0]] if kernel.ndim == 3 else kernel
        return find_outliers(as_rows(planes), as_rows(trusted), focus).reshape(planes.shape)
    values = fill_in(planes.astype(np.float64), trusted)
    sigmas = np.sqrt(noise_covariance(values, trusted).diagonal()).clip(_least_step(values, trusted))
    size, contrast = _limits(kernel)
    specks = np.empty(planes.shape, bool)
    for channel, (plane, sigma) in enumerate(zip(values, sigmas, strict=True)):
        height, relief = _height_and_relief(plane, size)
        specks[channel] = height > contrast * relief + _SIGMAS * sigma
    if (share := specks.mean()) > _RARE:
        advice = "If those are photons, stars or detail, turn it off."
        warn(Message(setting("mask_outliers"), f" masked {share:.1%} of the picture. {advice}"))
    return specks


def _least_step(values: np.ndarray, trusted: np.ndarray) -> float:
    """One photon or grey level. Among sparse counts, the flattest blocks show far less noise than that."""
    steps = np.abs(np.diff(values))
    return float(steps.min(where=(steps > 0) & trusted[..., 1:] & trusted[..., :-1], initial=np.inf))


def _limits(kernel: np.ndarray) -> tuple[int, float]:
    """The most pixels in a speck, and its least contrast, such that a point of light does not pass for one."""
    if kernel.size == 1:
        return 2, _CONTRAST  # any more would take thin lines too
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
