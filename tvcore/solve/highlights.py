"""Taking the dark halo from round a clipped highlight.

Clipping hides how bright a highlight was. Total variation then prefers a wide, low one with a trough round it to the
narrow, tall one that was there, since both explain the pixels that are left. So within the blur's reach of a
highlight, nothing may be darker than both the picture there and the restoration further out.

Weights for each pixel leave no such trough. So this serves only runs with `mask_saturated` and no kernel error.
"""

import numpy as np

from tvcore.operators.norms import by_block
from tvcore.prepare.clipping import near_highlights
from tvcore.problem import Problem


def without_halos(u: np.ndarray, problem: Problem) -> np.ndarray:
    """The restoration with its troughs filled."""
    blocks = None if problem.error_ratio else near_highlights(problem)
    if blocks is None:
        return u
    from scipy import ndimage

    (side, near), u = blocks, u.copy()
    for restored, observed in zip(u, problem.f, strict=True):
        least = by_block(restored, side, np.minimum)
        further = ndimage.minimum_filter(np.where(near, np.inf, least), 7)
        floor = np.minimum(further, ndimage.minimum_filter(by_block(observed, side, np.minimum), 3))
        for row, column in np.argwhere(near & np.isfinite(further) & (least < floor)):
            block = restored[row * side : (row + 1) * side, column * side : (column + 1) * side]
            np.maximum(block, floor[row, column], out=block)
    return u
