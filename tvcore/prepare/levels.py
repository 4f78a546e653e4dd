"""A picture's dark level and its background. Nothing else measures them."""

from functools import cached_property

import numpy as np

from tvcore.prepare.noise import darkest_level, noise_level, noiseless_level
from tvcore.prepare.observation import Observation

# These were set by trial on drawn stacks, and on real stacks of beads and of a nucleus.
_NEAR_DARKEST = 0.03  # a share of the range, within which a voxel counts as background
_EVEN_SHARES = 0.15, 0.28  # of the voxels: with fewer the darkest level is haze, and with more an even background


class Levels:
    """Each is measured when it is first read. Levels are in the picture's own units."""

    def __init__(self, seen: Observation) -> None:
        self._seen = seen

    @cached_property
    def darkest(self) -> float:
        """The level of the darkest even area, such as the empty sky."""
        return self._unscaled(self._darkest)

    @cached_property
    def dark_level(self) -> tuple[float, str]:
        """What the camera reads without light, and how that was found.

        Haze lifts even a volume's darkest parts, so there it is the level at which the shot noise would vanish.
        """
        level, reason = self._darkest, "It is the level of the darkest even area."
        noiseless = noiseless_level(self._scaled(), self._seen.trusted) if self._seen.is_volume else None
        if noiseless is not None and noiseless < level:
            level, reason = noiseless, "It is the level at which the shot noise would vanish."
        return max(self._unscaled(level), min(self._seen.extremes()[0], 0)), reason

    @cached_property
    def evenness(self) -> float:
        """From 0 to 1, how surely the darkest level is an even background and not haze, which has no one level."""
        f, trusted = self._scaled(), self._seen.trusted
        values = f[..., ::3, ::3] if trusted is None else f[..., ::3, ::3][trusted[..., ::3, ::3]]
        near = self._darkest + max(_NEAR_DARKEST, 2 * noise_level(f, trusted))
        share = np.mean(values < near) if values.size else 0
        return float(np.interp(share, _EVEN_SHARES, [0, 1]))

    @cached_property
    def _darkest(self) -> float:
        return darkest_level(self._scaled(), self._seen.trusted)

    def _scaled(self) -> np.ndarray:
        """Return the picture on 0-1. It is not kept, since a volume's would double its memory."""
        low, high = self._seen.extremes()
        with np.errstate(invalid="ignore", over="ignore"):
            return ((self._seen.planes - np.float32(low)) / np.float32(high - low or 1)).astype(np.float32, copy=False)

    def _unscaled(self, level: float) -> float:
        low, high = self._seen.extremes()
        return low + level * (high - low)
