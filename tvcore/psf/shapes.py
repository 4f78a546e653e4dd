"""Kernels given by a formula. Each sums to 1 and has its centre at ``shape // 2``."""

import math
import numbers
from collections.abc import Mapping

import numpy as np

from tvcore.errors import InputError
from tvcore.limits import check_kernel_side
from tvcore.messages import DEGREES, PIXELS, Message, Term

_DISC_SUBCOLUMNS = 64  # strips in each pixel, over which the disc's area is summed


def gaussian(sigma: float, size: int | None = None) -> np.ndarray:
    """Gaussian blur.

    Parameters
    ----------
    sigma
        Standard deviation in pixels.
    size
        Side of the kernel. By default it reaches four standard deviations, as `scipy.ndimage.gaussian_filter` does.

    Returns
    -------
    numpy.ndarray
        The kernel. It sums to 1, and is centred at ``shape // 2``.
    """
    _check_positive("sigma", sigma)
    side = _side(gaussian_size(sigma) if size is None else size)
    profile = np.exp(-0.5 * np.minimum(np.abs(np.arange(side) - side // 2) / sigma, 1e3) ** 2)
    return _unit_sum(np.outer(profile, profile))


def gaussian_size(sigma: float) -> int:
    return 2 * int(4 * sigma + 0.5) + 1


def disc(radius: float) -> np.ndarray:
    """Defocus: a uniform disc. Pixels on the rim are weighted by the area that it covers.

    Parameters
    ----------
    radius
        In pixels.

    Returns
    -------
    numpy.ndarray
        The kernel. It sums to 1, and is centred at ``shape // 2``.
    """
    _check_positive("radius", radius)
    if radius <= 0.5:
        return np.ones((1, 1))
    side = _side(2 * math.ceil(radius - 0.5) + 1)
    x = (np.arange(side * _DISC_SUBCOLUMNS) + 0.5) / _DISC_SUBCOLUMNS - side / 2
    half_chord = np.sqrt(np.maximum(radius**2 - x**2, 0))
    edges = np.arange(side + 1) - side / 2
    below = np.array([np.clip(edge, -half_chord, half_chord).reshape(side, -1).sum(axis=1) for edge in edges])
    area = np.diff(below, axis=0)
    return _unit_sum(area + area.T)


def box(size: int) -> np.ndarray:
    """The mean over a square.

    Parameters
    ----------
    size
        Its side in pixels.

    Returns
    -------
    numpy.ndarray
        The kernel. It sums to 1, and is centred at ``shape // 2``.
    """
    side = _side(size)
    return _unit_sum(np.ones((side, side)))


def motion(length: float, angle: float) -> np.ndarray:
    """Steady motion along a straight line, one pixel thick.

    Parameters
    ----------
    length
        In pixels. ``motion(9, 0)`` is the mean over nine pixels of a row.
    angle
        Degrees anticlockwise from the x axis, as the picture is displayed.

    Returns
    -------
    numpy.ndarray
        The kernel. It sums to 1, and is centred at ``shape // 2``.
    """
    _check_positive("length", length)
    if not isinstance(angle, numbers.Real) or not math.isfinite(angle):
        raise InputError(f"The angle must be a finite number of degrees, not {angle!r}.")
    half = max(length - 1, 0) / 2
    across, down = math.cos(math.radians(angle)), -math.sin(math.radians(angle))
    rows, columns = (_side(2 * math.ceil(half * abs(part) - 1e-9) + 1) // 2 for part in (down, across))
    y, x = np.ogrid[-rows : rows + 1, -columns : columns + 1]
    nearest = np.clip(x * across + y * down, -half, half)
    return _unit_sum(np.maximum(1 - np.hypot(x - nearest * across, y - nearest * down), 0).round(12))


def in_words(sizes: Mapping[str, float], pattern: str) -> Message:
    """Return a formula's arguments as text, such as "length 14.9, angle 30.0", with each number in this format."""
    parts: list[str | Term] = []
    for name, size in sizes.items():
        parts += [", ", f"{name} {size:{pattern}}", DEGREES if name == "angle" else PIXELS]
    return Message(*parts[1:])


def _unit_sum(kernel: np.ndarray) -> np.ndarray:
    return kernel / kernel.sum()


def _check_positive(name: str, value: float) -> None:
    if not isinstance(value, numbers.Real) or not 0 < value < math.inf:
        raise InputError(f"The kernel's {name} must be a number above 0, not {value!r}.")


def _side(size: float) -> int:
    _check_positive("size", size)
    if size != int(size):
        raise InputError(f"The kernel's size must be a whole number of pixels, not {size!r}.")
    check_kernel_side(size)
    return int(size)
