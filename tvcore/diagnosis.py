"""Warnings about pictures that can be restored, but probably not as the user hopes."""

import numpy as np

from tvcore.errors import warn
from tvcore.noise import FLOOR
from tvcore.problem import Problem
from tvcore.units import Units

_FAR_OUT = 20  # times the range that nearly all pixels keep to


def warn_of_outliers(problem: Problem, units: Units) -> None:
    """A pixel that the blur cannot have made drags the weight and the stopping rule along, and spoils distant parts."""
    f, kernel = problem.f, problem.kernel
    stride = max(1, int((f[0].size / 4096) ** 0.5))
    bulk = np.ptp(np.quantile(f[:, ::stride, ::stride], [0.01, 0.99]))
    if problem.noise == "impulse" or not 0 < bulk < 1 / _FAR_OUT or _drop(kernel, kernel.argmax()) > kernel.max() / 2:
        return
    for index in (f.argmax(), f.argmin()):
        if _drop(f, index) > 0.9:
            channel, row, column = np.unravel_index(index, f.shape)
            warn(
                f"The value {units.layout.planes(units.original)[channel, row, column]:.6g} at row {row}, column "
                f"{column} is too far from its neighbours to have been blurred, and can spoil the whole result. "
                "Mask hot and missing pixels, or set them to NaN."
            )
            return


def warn_of_ringing(u: np.ndarray, problem: Problem, units: Units) -> None:
    """Light is never negative, let alone by more than the brightest pixel."""
    if units.offset >= 0 and problem.blurs and problem.sigma > FLOOR:
        darkest = float(u.min()) * units.span + units.offset / units.gain
        if darkest < -(units.offset + units.span) / units.gain:
            warn(
                f"The result rings, down to {darkest:.4g}. Set a lower bound of 0, as star fields need, or a smaller "
                "mu. The kernel may also be too wide."
            )


def _drop(values: np.ndarray, index: np.intp) -> float:
    """How far the entry at a flat index is from the median of the 3x3 square around it."""
    *plane, row, column = np.unravel_index(index, values.shape)
    around = values[tuple(plane)][max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
    return float(abs(values.flat[index] - np.median(around)))
