"""How values become shades on the screen. Nothing here changes a result."""

from typing import NamedTuple

import numpy as np

STRETCHES = "linear", "logarithmic", "asinh"
_DECADES, _SOFTENING = 3, 0.02  # that the logarithm spans; and the share of the range over which asinh is straight


class Shading(NamedTuple):
    low: float
    """The value shown as black."""
    high: float
    stretch: str = "linear"


def stretched_shades(shares: np.ndarray, stretch: str) -> np.ndarray:
    """Return the shades, on 0-1, of values that are these shares of the way from black to white."""
    if stretch == "logarithmic":
        return np.log10(1 + (10**_DECADES - 1) * shares) / _DECADES
    return np.arcsinh(shares / _SOFTENING) / np.arcsinh(1 / _SOFTENING) if stretch == "asinh" else shares


def shades(values: np.ndarray, shading: Shading) -> np.ndarray:
    shares = np.fmin(np.fmax((values - shading.low) / (shading.high - shading.low), 0), 1)
    return stretched_shades(shares, shading.stretch)
