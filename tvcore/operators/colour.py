"""Colour that follows the brightness, at a fraction of the cost of restoring three channels with TV.

The eye, and most cameras, keep colour coarser than brightness. So TV restores only the mean of the channels, Y. Each
difference c from that mean gets one gentle linear step T. The detail that T misses is then taken from the restored
brightness, by the local slope of one on the other, as in the guided filter (He, Sun and Tang, 2010)::

    T = conj(H) / (|H|^2 + smoothing |D|^2)
    restored c = T c + slope * (restored Y - T Y),   slope = cov(T c, T Y) / (var(T Y) + floor)
"""

import numpy as np

from tvcore.operators.bases import laplacian_eigenvalues
from tvcore.operators.grid import Grid

# These were set by trial, on the simulated photographs of benchmarks/blind.py and benchmarks/real.py.
_SMOOTHING = 0.06  # for each unit of the model's colour weight
_CELL, _CELLS = 4, 3  # pixels a side of the cells whose slopes are found, and the cells a side that each looks over
_FLOOR = 0.01  # of the squared local brightness. Without such contrast, a slope would be that of the noise
_DARKEST = 0.02


def with_colour(brightness: np.ndarray, f: np.ndarray, grid: Grid, colour_weight: float) -> np.ndarray:
    """Return three channels, from the observed ones and their restored mean. `grid` is that of the blur."""
    mean = f.mean(axis=0)
    spectrum = grid.basis.forward(_seamless(np.array([mean, f[0] - mean, f[2] - mean]), grid.shape))
    roughness = np.add.outer(*(values.astype(f.dtype) for values in laplacian_eigenvalues(grid.basis)))
    spectrum *= grid.transfer.conj() / (np.square(np.abs(grid.transfer)) + _SMOOTHING * colour_weight * roughness)
    gentle = grid.basis.inverse(spectrum)[:, : f.shape[1], : f.shape[2]]

    red, blue = gentle[1:] + _slopes(gentle) * (brightness[0] - gentle[0])
    return brightness + np.array([red, -red - blue, blue])


def _seamless(planes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the planes in the corner of a larger grid, whose margin blends their opposite edges."""
    height, width = planes.shape[1:]
    whole = np.empty((len(planes), *shape), planes.dtype)
    whole[:, :height, :width] = planes
    for lines, last in ((whole[:, :, :width], height), (whole.swapaxes(1, 2), width)):
        shares = np.linspace(0, 1, lines.shape[1] - last + 2, dtype=planes.dtype)[1:-1, np.newaxis]
        lines[:, last:] = lines[:, last - 1 : last] * (1 - shares) + lines[:, :1] * shares
    return whole


def _slopes(gentle: np.ndarray) -> np.ndarray:
    """Return those of the last two planes on the first, at each pixel."""
    from PIL import Image
    from scipy import ndimage

    some = gentle[:, ::2, ::2]
    size = tuple(max(1, n // _CELL) for n in gentle.shape[:0:-1])

    def resized(planes: np.ndarray, size: tuple[int, ...], way: Image.Resampling) -> np.ndarray:
        return np.array([Image.fromarray(plane.astype(np.float32)).resize((size[0], size[1]), way) for plane in planes])

    def local_mean(cells: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter(cells, _CELLS, axes=(1, 2))

    means, products = (local_mean(resized(one, size, Image.Resampling.BOX)) for one in (some, some * some[0]))
    spreads = products - means * means[0]
    slopes = spreads[1:] / (spreads[0].clip(0) + _FLOOR * np.square(np.maximum(means[0], _DARKEST)))
    return resized(local_mean(slopes), gentle.shape[:0:-1], Image.Resampling.BILINEAR)
