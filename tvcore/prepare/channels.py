"""Telling the colours of one picture from separate measurements that were merely stored together."""

import itertools

import numpy as np

from tvcore.prepare.noise import noise_covariance
from tvcore.prepare.observation import Observation

# The limits here were set by trial, on simulated pictures and on real ones from cameras and microscopes.
_UNEQUAL_NOISE = 3.0  # one weight serves noise levels that differ by less than this
_SHARED_EDGES = 0.3  # a photograph's colours have edges that correlate by over 0.6


def are_one_picture(seen: Observation) -> bool:
    """Whether the channels can share a weight and a norm: their noise is alike, and their edges coincide."""
    if len(seen.planes) == 1 or min(seen.planes.shape[1:]) < 48:
        return True
    middle = (slice(None), *(slice(max(n // 2 - 512, 0), n // 2 + 512) for n in seen.planes.shape[1:]))
    trusted = None if seen.trusted is None else seen.trusted[middle]
    low, high = seen.extremes()
    with np.errstate(invalid="ignore", over="ignore"):
        planes = ((seen.planes[middle] - np.float64(low)) / (high - low or 1)).astype(np.float32)
    planes = planes if trusted is None else np.where(trusted, planes, 0)
    noise = np.sqrt(noise_covariance(planes, trusted).diagonal())
    live = noise > 0
    # Rounding alone, as in a channel that is nearly black, is no reason to part them.
    floor = 1 / (high - low or 1) if seen.planes.dtype == np.uint8 else 1e-3 * noise.max()
    if live.any() and noise.max() > _UNEQUAL_NOISE * max(noise[live].min(), floor):
        return False

    height, width = (n // 4 for n in planes.shape[1:])
    coarse = planes[:, : 4 * height, : 4 * width].reshape(-1, height, 4, width, 4).mean(axis=(2, 4))
    edges = [np.hypot(*np.gradient(plane)).ravel() for plane in coarse]
    clear = [edge for edge, level in zip(edges, noise, strict=True) if edge.std() > level / 4 and edge.std() > 0]
    likenesses = [np.corrcoef(a, b)[0, 1] for a, b in itertools.combinations(clear, 2)]
    return max(likenesses, default=1) > _SHARED_EDGES
