"""The volume that a frame belongs to, and its sections."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvdash.model.pyramid import Box
from tvdash.model.scene import Scene

LARGEST_LIVE = 1_500_000
"""Voxels that are restored at every change. Of a larger volume, only a column is."""
_GAP = 3
_Index = tuple[int | slice, ...]


@dataclass(frozen=True, eq=False)
class Volume:
    """One channel at one time, within `box`. The axes are z, y, x and perhaps colour."""

    index: _Index
    box: Box
    observed: np.ndarray
    restored: np.ndarray
    spacing: tuple[float, ...] | None

    @property
    def stretch(self) -> float:
        """A voxel's depth over its width."""
        spacing = self.spacing or (1, 1, 1)
        return spacing[0] / spacing[2]

    @cached_property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Black and white for each. Restoring gathers the haze into peaks that are many times brighter."""
        return {"observed": display_range(self.observed), "restored": display_range(self.restored)}

    def depth(self, scene: Scene) -> int:
        return scene.source.index(scene.frame)[self.index.index(slice(None))]

    def plane(self, scene: Scene) -> np.ndarray:
        return self.restored[self.depth(scene)]


def display_range(values: np.ndarray) -> tuple[float, float]:
    some = values.ravel()[:: 1 + values.size // 500_000 * 2]
    low, high = np.percentile(some[np.isfinite(some)], [0.1, 99.9]).tolist() if np.isfinite(some).any() else (0, 1)
    return low, high if high > low else low + 1


def sections(values: np.ndarray, stretch: float, z: int | None = None, y: int | None = None) -> np.ndarray:
    """The xy view above the xz view, with square pixels. Where no plane or row is named, the brightest of all."""
    above = np.fmax.reduce(values, axis=0) if z is None else values[z]
    side = np.fmax.reduce(values, axis=1) if y is None else values[:, y]
    gap = np.full((_GAP, *above.shape[1:]), np.nan)
    return np.concatenate([above, gap, side[stretched(len(side), stretch)]], dtype=np.float32)


def stretched(depth: int, stretch: float) -> np.ndarray:
    """The plane that each row of an xz view shows."""
    rows = max(1, round(depth * stretch))
    return np.arange(rows) * depth // rows


def row_of_plane(z: int, height: int, stretch: float) -> float:
    """Where a plane's middle lies in `sections`."""
    return height + _GAP + (z + 0.5) * stretch


def preview_side(scene: Scene) -> int | None:
    """Pixels across the column that is previewed. None if the volume is small enough to restore whole."""
    depth = dict(zip(scene.source.letters(volume=True), scene.source.file.frame_shape, strict=True)).get("Z", 1)
    small = depth * scene.box.width * scene.box.height <= LARGEST_LIVE
    return None if small else max(64, int((LARGEST_LIVE / 4 / depth) ** 0.5))
