"""Each pixel's weight where the noise is uneven, and the weight mu for a scene of points on a smooth ground.

Beside a point, the kernel's error is a second noise. With v the noise's variance, e the picture's excess over its
ground, and G a smoothing by about the kernel's width, a pixel's residual is expected to have the variance::

    v + kernel_error^2 (e^2 + (G e)^2)

and its `trust` is the share of that which is v.
"""

import numpy as np

from tvcore.operators.blur import Convolution
from tvcore.operators.points import excess_over_ground

# These were set by trial, on real frames from a CCD, a plate and a space telescope, and on drawn star fields.
DETECTION = 2.5  # standard deviations at which a point is kept
SMOOTH_GROUND = 8.0  # mu times the noise, at which TV keeps a nebula and drops the grain
CLEAN_GROUND = 2.0  # the same for cells, whose noise is to be removed. It was set on real puncta
_SPREAD_WIDTHS = 1.2  # the deviation of G, in kernel widths
_LIGHTEST, _HEAVIEST = 1e-6, 1e4  # pixel weights beyond these would only slow the solver


def trust(f: np.ndarray, variance: np.ndarray, blur: Convolution, kernel_error: float) -> np.ndarray:
    from scipy import ndimage

    excess = excess_over_ground(f, blur)
    spread = ndimage.gaussian_filter(excess, _SPREAD_WIDTHS * blur.width, axes=(-2, -1))
    return variance / (variance + kernel_error**2 * (np.square(excess) + np.square(spread)))


def inverse_variances(variance: np.ndarray, sigma: float) -> np.ndarray:
    """Return weights that are 1 where the noise is `sigma`."""
    return np.clip(sigma**2 / variance, _LIGHTEST, _HEAVIEST)
