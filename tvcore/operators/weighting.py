"""Each pixel's weight in the data term, when the kernel is a little wrong.

The kernel's error is a second noise. It moves light about within the blur's reach, so it is loud beside a lamp or an
edge and silent on an even wall: its variance follows ``k * |D u|^2``, the scene's contrast as the blur gathers it.
"""

import numpy as np

from tvcore.operators.bases import laplacian_eigenvalues
from tvcore.operators.grid import Grid

_REACH = 0.8  # pixels by which the kernel is smoothed, since its error also lies just beside its light
_LIGHTEST = 1e-6  # weight, so that no pixel drops out of the problem


def local_contrast(grid: Grid, u: np.ndarray) -> np.ndarray:
    """``k * |D u|^2`` at the observed pixels, as the mean over channels. `u` fills the grid."""
    energy = np.zeros((1, *u.shape[1:]), u.dtype)
    for axis, scale in enumerate(grid.scales, 1):
        steps = np.diff(u, axis=axis)
        squares = np.square(steps, out=steps).sum(axis=0, keepdims=True)
        energy[tuple(map(slice, squares.shape))] += scale**2 / len(u) * squares
    spectrum = grid.basis.forward(energy)
    spectrum *= grid.transfer
    down, across = (np.exp(-(_REACH**2) / 2 * v).astype(u.dtype) for v in laplacian_eigenvalues(grid.basis))
    spectrum *= down.reshape(*spectrum.shape[1:-1], 1)
    spectrum *= across.ravel()
    return grid.basis.inverse(spectrum)[grid.window]


def error_weights(contrast: np.ndarray, ratio: np.ndarray | float) -> np.ndarray:
    """The noise's share of each pixel's variance, where a unit of contrast has `ratio` times the noise's variance.

    Whatever the contrast holds, every weight is finite, above 0 and at most 1.
    """
    return np.fmax(1 / (1 + ratio * np.fmax(contrast, 0)), _LIGHTEST)
