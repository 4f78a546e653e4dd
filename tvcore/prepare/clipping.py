"""Which pixels are clipped, and where that makes itself felt."""

import math

import numpy as np

from tvcore.io.tones import Curve, decode_light
from tvcore.operators.norms import by_block
from tvcore.prepare.observation import Observation
from tvcore.problem import Problem

_SMALLEST_BLOCK = 4  # pixels a side
_FEWEST_CLIPPED = 9  # pixels. Any picture has a brightest pixel or two, which are not clipped
# These were set by trial, between pictures by day and by night, both real and simulated.
_LAMP_SAMPLE, _LAMP_CELL = 600_000, 16  # pixels that are read, and pixels a side of a cell of those
_BRIGHT, _LAMP_CONTRAST, _LAMP_SHARE = 0.6, 10, 0.025  # of white, over the ground, and of the cells
CAMERA_MARGIN, EXACT_MARGIN = 0.03, 0.005
"""Shares of the range. A camera's curve and its compression smear a clipped level, far more than rounding does."""


def clipped(planes: np.ndarray, low: float, white: float, margin: float = CAMERA_MARGIN) -> np.ndarray:
    """True where a value is as good as white."""
    level = white - margin * (white - low)
    return np.greater_equal(planes, math.ceil(level) if planes.dtype.kind == "u" else level, order="C")


def has_clipped_area(seen: Observation) -> bool:
    return int(np.count_nonzero(clipped(seen.planes, *seen.extremes(), EXACT_MARGIN))) >= _FEWEST_CLIPPED


def has_lamps(planes: np.ndarray, white: float, curve: Curve) -> bool:
    """Return whether bright lights stand on a dark ground in a noticeable part of the picture, as at night."""
    from scipy import ndimage

    stride = max(1, round((planes[0].size / _LAMP_SAMPLE) ** 0.5))
    some = np.nan_to_num(planes[:, ::stride, ::stride].astype(np.float32), posinf=0, neginf=0)
    light = decode_light(some / np.float32(max(white, some.max())), 1, curve)
    peaks = by_block(light.max(axis=0), _LAMP_CELL, np.maximum)
    ground = ndimage.median_filter(by_block(light.mean(axis=0), _LAMP_CELL, np.add) / _LAMP_CELL**2, 7)
    return bool(np.mean((peaks > _BRIGHT) & (peaks > _LAMP_CONTRAST * ground)) > _LAMP_SHARE)


def near_highlights(problem: Problem) -> tuple[int, np.ndarray] | None:
    """The side of a block, and the blocks within the blur's reach of a highlight. None unless it is 2-D and blurred."""
    if problem.saturated is None or problem.is_volume or not problem.blurs:
        return None
    from scipy import ndimage

    side = max(_SMALLEST_BLOCK, max(problem.blur.shape) // 2)
    return side, ndimage.maximum_filter(by_block(problem.saturated.max(axis=0), side, np.maximum), 3)
