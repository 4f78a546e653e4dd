"""TV denoising of a signal, exactly and in one pass, by Condat's (2013) direct algorithm.

The running sum of ``f - u`` must stay within the threshold, and touch it wherever u steps. The pass follows the lowest
and the highest level that the current segment could still have. When neither can go on, the segment is closed.
"""

import numpy as np

from tvcore.operators.compiled import compiled


def denoised(signals: np.ndarray, threshold: float) -> np.ndarray:
    """Return the u that minimises ``threshold * sum |u[k + 1] - u[k]| + ||u - f||^2 / 2``, along the last axis."""
    rows = np.ascontiguousarray(signals).reshape(-1, signals.shape[-1])
    out = np.empty_like(rows)
    _denoise_rows(rows, float(threshold), out)
    return out.reshape(signals.shape)


@compiled
def _denoise_rows(rows: np.ndarray, threshold: float, out: np.ndarray) -> None:
    size = rows.shape[1]
    for row in range(len(rows)):
        f, u = rows[row], out[row]
        start, carried = 0, 0.0  # the segment's first sample, and the running sum before it
        while start < size:
            low, high = f[start] + carried - threshold, f[start] + carried + threshold
            above, below = threshold, -threshold  # the running sum, if the level were low, and if it were high
            end_if_low = end_if_high = k = start
            while k + 1 < size and above + f[k + 1] - low >= -threshold and below + f[k + 1] - high <= threshold:
                k += 1
                above, below = above + f[k] - low, below + f[k] - high
                if above >= threshold:
                    low, above, end_if_low = low + (above - threshold) / (k - start + 1), threshold, k
                if below <= -threshold:
                    high, below, end_if_high = high + (below + threshold) / (k - start + 1), -threshold, k

            is_last = k + 1 == size  # there the running sum must end at 0
            if above < 0 if is_last else above + f[k + 1] - low < -threshold:
                level, end, carried = low, end_if_low, threshold
            elif below > 0 or not is_last:
                level, end, carried = high, end_if_high, -threshold
            else:
                level, end = low + above / (k - start + 1), k
            u[start : end + 1] = level
            start = end + 1
