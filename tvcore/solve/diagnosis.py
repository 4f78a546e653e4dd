"""Warnings about pictures that can be restored, but probably not as the user hopes."""

import numpy as np

from tvcore.errors import warn
from tvcore.prepare.observation import Observation
from tvcore.prepare.units import Units
from tvcore.problem import Problem

_FAR_OUT = 20  # times the range that nearly all pixels keep to


def warn_of_outliers(problem: Problem, units: Units, seen: Observation) -> None:
    """A pixel that the blur cannot have made drags the weight and the stopping rule along, and spoils distant parts."""
    if problem.is_volume:
        return
    f, kernel = problem.f, problem.blur.kernel
    stride = max(1, int((f[0].size / 4096) ** 0.5))
    low, high = np.quantile(f[:, ::stride, ::stride], [0.05, 0.95])
    if problem.noise == "impulse" or not 0 < high - low < 1 / _FAR_OUT:
        return
    if low > 0.5 and units.offset < 0:
        index = f.argmin()  # a mark for "no data"
    elif _lead(kernel[np.newaxis]) < kernel.max() / 2 and _lead(f) > 0.9:
        index = f.argmax()  # a hot pixel
    else:
        return
    channel, row, column = np.unravel_index(index, f.shape)
    warn(
        f"The value {seen.planes[channel, row, column]:.6g} at row {row}, column {column} is "
        "far from the rest, and can spoil the whole result. For hot pixels turn on mask_outliers. Mask any gaps."
    )


def has_seam(planes: np.ndarray, span: float) -> bool:
    """Opposite edges that differ by far more than neighbouring lines do are deblurred as an edge of the scene."""
    for lines in (planes, planes.swapaxes(1, 2)):
        with np.errstate(invalid="ignore"):
            steps = np.abs(lines.take([1, -1], axis=1, mode="wrap") - lines[:, :1].astype(float))
        second, last = np.nan_to_num(steps, posinf=0).mean(axis=(0, 2))
        if last > 4 * second + 0.01 * span:
            return True
    return False


def _lead(planes: np.ndarray) -> float:
    """How far the greatest value is above all its neighbours."""
    channel, row, column = np.unravel_index(planes.argmax(), planes.shape)
    around = planes[channel, max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
    second, first = np.sort(np.append(around, 0))[-2:]
    return float(first - second)
