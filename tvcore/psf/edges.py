"""How soft a picture's sharpest edges are."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from tvcore.operators.blur import Convolution
from tvcore.prepare.noise import noise_level
from tvcore.psf.canvas import Grey
from tvcore.windows import spaced

# The limits and weights here were set by trial, on the pictures of benchmarks/blind.py and benchmarks/real.py.
SHARP_WIDTH = 0.9  # pixels: the `edge_widths` of sharp photographs stay under this
SHARP_STEP = 0.6  # and the widths of their steps under this
_THINNEST = 7  # pixels across something whose side counts as a step
_LONGEST_PITCH, _RECURRING = 48, 0.2  # of a pattern: pixels, and its correlation with itself one step on
_SOFT_WIDTH, _MOST_NINTHS, _SMALLEST_NINTH = 1.0, 5, 48  # pixels; how many of eight; and pixels a side
_LATTICE_SIDE, _ONE_LINE = 512, 0.1  # pixels that are read, and the share of the slopes' spectrum in its highest line
_AROUND = 9  # frequencies each way, of whose power a line holds most
_FINE, _COARSE = 0.8, 2.4  # pixels of smoothing under which slopes are compared


class EdgeWidths(NamedTuple):
    """The Gaussian width, in pixels, of the picture's sharpest edges: in their best direction, and in their worst."""

    least: float
    most: float

    @property
    def sharp(self) -> bool:
        return self.most < SHARP_WIDTH

    @classmethod
    def of_points(cls, kernel: np.ndarray) -> "EdgeWidths":
        """A star field has no edges, but each star is a picture of the kernel."""
        return cls(*np.sqrt(np.linalg.eigvalsh(Convolution(kernel).spread).clip(0)).tolist())


def edge_widths(grey: Grey) -> EdgeWidths:
    """From how much steeper the steepest slopes are under a little smoothing than under more."""
    from scipy import ndimage

    inside = ndimage.minimum_filter(grey.usable, 3)[6:-6, 6:-6]
    inside = inside if inside.mean() > 0.2 else ~np.zeros_like(inside)
    slopes = [
        [ndimage.gaussian_filter(grey.values, sigma, order)[6:-6, 6:-6][inside] for order in ((1, 0), (0, 1))]
        for sigma in (_FINE, _COARSE)
    ]
    luck = 9 * noise_level(grey.values[np.newaxis]) ** 2 / (8 * np.pi * _FINE**4)  # three deviations of a slope's noise
    count, widths = min(max(20, inside.sum() // 1000), inside.sum()), []
    for angle in np.arange(6, dtype=np.float32) * np.float32(np.pi / 6):
        steep, gentle = (np.square(down * np.cos(angle) + across * np.sin(angle)) for down, across in slopes)
        steepest = np.argpartition(steep, -count)[-count:]
        ratio = float(np.median((steep[steepest] - luck).clip(0) / (gentle[steepest] + 1e-20)))
        widths.append(_width(ratio))
    return EdgeWidths(min(widths), max(widths))


def step_width(grey: Grey) -> float:
    """Streaks, strokes and stamps look sharp under any blur. This is the width of the edges that are left."""
    from scipy import ndimage

    steps = ndimage.grey_closing(ndimage.grey_opening(grey.values, _THINNEST), _THINNEST)
    return edge_widths(Grey(steps, np.ones_like(grey.usable))).most


def is_soft_all_round(grey: Grey) -> bool:
    """Return whether most of the eight outer ninths are soft, as when the camera turned about its axis."""
    size = [n // 3 for n in grey.shape]
    if min(size) < _SMALLEST_NINTH:
        return False
    outer = [grey[region] for n, region in enumerate(spaced(grey.shape, size, (3, 3))) if n != 4]
    contrasts = [one.values.std() for one in outer]
    detailed = [one for one, contrast in zip(outer, contrasts, strict=True) if contrast > max(contrasts) / 4]
    return sum(edge_widths(one).most > _SOFT_WIDTH for one in detailed) >= _MOST_NINTHS


def lattice_pitch(grey: Grey) -> float | None:
    """Return the pixels between edges that lie on a lattice, as a chart's do. One cell has the spectrum of a blur."""
    from scipy import ndimage

    slopes = np.hypot(*np.gradient(ndimage.gaussian_filter(grey[grey.busiest(_LATTICE_SIDE)].values, 1)))
    power = np.square(np.abs(scipy.fft.rfft2((slopes - slopes.mean()) * np.outer(*map(np.hanning, slopes.shape)))))
    radius = np.hypot(scipy.fft.fftfreq(len(slopes))[:, np.newaxis], scipy.fft.rfftfreq(slopes.shape[1]))
    read = (radius > 1 / _LONGEST_PITCH) & (radius < 1 / 3)
    lines, around = (n**2 * ndimage.uniform_filter(power, n, mode=("wrap", "reflect"))[read] for n in (3, _AROUND))
    highest = lines.argmax()
    is_a_line = lines[highest] > max(_ONE_LINE * power[read].sum(), around[highest] / 2)  # a scene's is a broad slope
    return 1 / float(radius[read][highest]) if is_a_line else None


def is_crisp_pattern(grey: Grey, edges: EdgeWidths) -> bool:
    """Whether one sharp thing recurs in rows and columns, as lit windows do. Its own shape would pass for a kernel."""
    if edges.most >= SHARP_STEP:
        return False
    corners = np.diff(np.diff(grey.values, axis=0), axis=1)
    size = [scipy.fft.next_fast_len(n + _LONGEST_PITCH) for n in corners.shape]
    power = np.square(np.abs(scipy.fft.rfft2(corners, size)))
    lags = np.mgrid[: _LONGEST_PITCH + 1, -_LONGEST_PITCH : _LONGEST_PITCH + 1].reshape(2, -1)
    lags = lags[:, np.abs(lags).max(axis=0) > _THINNEST]
    likeness = (correlation := scipy.fft.irfft2(power, size))[*lags] / (correlation[0, 0] + 1e-30)
    down, across = lags[:, likeness.argmax()]
    aside = np.abs(down * lags[1] - across * lags[0]) > _THINNEST * math.hypot(down, across)
    return bool(likeness[aside].max() > _RECURRING)


def _width(ratio: float) -> float:
    """Of a step whose squared slope is this many times greater under the fine smoothing than under the coarse."""
    return math.sqrt(max(_COARSE**2 - ratio * _FINE**2, 0) / max(ratio - 1, 0.05))
