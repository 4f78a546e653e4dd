"""A lower bound that follows the sky.

Stars ring unless the result is bounded just below their background. One level cannot do that for a sky that slopes,
or for things that are darker than it. So the bound is the picture's own lower envelope, in each colour.
"""

import numpy as np

from tvcore.windows import Region

# The limits here were set by trial, on simulated pictures and on real ones from cameras and microscopes.
_BIN = 4  # pixels a side, which leaves a quarter of the noise
_LIFT = 0.3  # of the noise. The least of many bins lies about twice as far below their level
_DEEPENING = 2.0  # a dark thing that is narrower than the envelope may have been this many times deeper again


def local_sky(f: np.ndarray, sigma: float, reach: tuple[int, ...], region: Region) -> np.ndarray:
    """Shaped like f, which lies in that region of the frame. The bins are fixed to the frame."""
    from scipy import ndimage

    margins = [(span.start % _BIN, -span.stop % _BIN) for span in region]
    padded = np.pad(f, [(0, 0), *margins], "symmetric")
    bins = padded.reshape(len(f), -1, _BIN, padded.shape[2] // _BIN, _BIN).sum(axis=2).sum(axis=3) / _BIN**2
    side = (1, *[max(5, max(reach) // _BIN | 1)] * 2)
    envelope = ndimage.minimum_filter(bins, side)
    wide = 2 * side[1] + 1  # and as much is added, or a sky that falls towards an edge would pass for a dark lane
    closed = ndimage.grey_closing(np.pad(envelope, [(0, 0), *[(wide, wide)] * 2], "edge"), (1, wide, wide))
    depth = (closed[:, wide:-wide, wide:-wide] - envelope - sigma).clip(0)
    bound = ndimage.uniform_filter(ndimage.minimum_filter(envelope - _DEEPENING * depth, (1, 3, 3)), (1, 3, 3))
    bound = np.maximum(bound + _LIFT * sigma, min(float(f.min()), 0) - 0.25 * depth.max())
    for axis, (before, _) in enumerate(margins, 1):
        share, below = np.modf(((np.arange(f.shape[axis]) + before + 0.5) / _BIN - 0.5).clip(0, bound.shape[axis] - 1))
        low, high = (bound.take(below.astype(int) + n, axis, mode="clip") for n in (0, 1))
        bound = low + (high - low) * share.astype(f.dtype).reshape(-1, *[1] * (2 - axis))
    return np.ascontiguousarray(bound)
