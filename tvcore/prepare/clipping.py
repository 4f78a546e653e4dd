"""Which pixels are clipped, and where that makes itself felt."""

import math

import numpy as np

from tvcore.operators.norms import by_block
from tvcore.prepare.observation import Observation
from tvcore.problem import Problem

_SMALLEST_BLOCK = 4  # pixels a side
_FEWEST_CLIPPED = 9  # pixels. Any picture has a brightest pixel or two, which are not clipped
CAMERA_MARGIN, EXACT_MARGIN = 0.03, 0.005
"""Shares of the range. A camera's curve and its compression smear a clipped level, far more than rounding does."""


def clipped(planes: np.ndarray, low: float, white: float, margin: float = CAMERA_MARGIN) -> np.ndarray:
    """True where a value is as good as white."""
    level = white - margin * (white - low)
    return np.greater_equal(planes, math.ceil(level) if planes.dtype.kind == "u" else level, order="C")


def has_clipped_area(seen: Observation) -> bool:
    return int(np.count_nonzero(clipped(seen.planes, *seen.extremes(), EXACT_MARGIN))) >= _FEWEST_CLIPPED


def near_highlights(problem: Problem) -> tuple[int, np.ndarray] | None:
    """The side of a block, and the blocks within the blur's reach of a highlight. None unless it is 2-D and blurred."""
    if problem.saturated is None or problem.is_volume or not problem.blurs:
        return None
    from scipy import ndimage

    side = max(_SMALLEST_BLOCK, max(problem.blur.shape) // 2)
    return side, ndimage.maximum_filter(by_block(problem.saturated.max(axis=0), side, np.maximum), 3)
