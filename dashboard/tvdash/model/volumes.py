"""The volume that a frame belongs to, and its cuts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tvdash.model.pyramid import Box
from tvdash.model.scene import Scene

LARGEST_LIVE = 1_500_000
"""Voxels that are restored at every change. Of a larger volume, only a column is."""
GAP = 3
"""Between the cuts, in pixels of the screen's picture."""
_SPARE_COLOURS = "00FF00", "FF00FF", "00FFFF", "FFFF00", "FF0000", "0060FF"  # for channels that record none
_Index = tuple[int | slice, ...]
Voxel = tuple[int, int, int]
"""Its plane, row and column."""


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
    def cuts(self) -> "Cuts":
        return Cuts.of(self.observed.shape, self.spacing or (1, 1, 1))

    @cached_property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Black and white for each. Restoring gathers the haze into peaks that are many times brighter."""
        return {"observed": display_range(self.observed), "restored": display_range(self.restored)}

    @cached_property
    def projected_limits(self) -> dict[str, tuple[float, float]]:
        """The same for the maximum projections, which are brighter than a plane."""
        return {key: display_range(np.fmax.reduce(getattr(self, key), axis=0)) for key in self.limits}

    def depth(self, scene: Scene) -> int:
        return scene.source.index(scene.frame)[self.index.index(slice(None))]

    def plane(self, scene: Scene) -> np.ndarray:
        return self.restored[self.depth(scene)]


class Cuts(NamedTuple):
    """Three cuts of a volume as one picture with square pixels: xy, with yz to its right and xz below it.

    Each array holds the voxel that a line of that picture shows, along one axis.
    """

    planes: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    unit: float
    """The side of the picture's pixels, in the units of the spacing."""

    @classmethod
    def of(cls, shape: Sequence[int], spacing: Sequence[float]) -> "Cuts":
        unit = min(spacing[1:])
        planes, rows, columns = (stretched(n, step / unit) for n, step in zip(shape[:3], spacing, strict=True))
        return cls(planes, rows, columns, unit)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows) + GAP + len(self.planes), len(self.columns) + GAP + len(self.planes)

    def picture(self, values: np.ndarray, through: Voxel | None) -> np.ndarray:
        """Return the cuts `through` a voxel, or without one the brightest value along each line of sight."""
        xy, xz, yz = (
            np.fmax.reduce(values, axis) if through is None else values.take(through[axis], axis) for axis in range(3)
        )
        height, width = len(self.rows), len(self.columns)
        picture = np.full((*self.shape, *values.shape[3:]), np.nan, np.float32)
        picture[:height, :width] = xy[self.rows][:, self.columns]
        picture[height + GAP :, :width] = xz[self.planes][:, self.columns]
        picture[:height, width + GAP :] = yz.swapaxes(0, 1)[self.rows][:, self.planes]
        return picture

    def voxel_at(self, down: int, across: int, through: Voxel) -> Voxel:
        """Return the voxel at a pixel of that picture. Beside the cuts, it is the one that they go `through`."""
        z, y, x = through
        below, beside = down - len(self.rows) - GAP, across - len(self.columns) - GAP
        in_rows, in_columns = 0 <= down < len(self.rows), 0 <= across < len(self.columns)
        if in_rows and in_columns:
            return z, int(self.rows[down]), int(self.columns[across])
        if in_columns and 0 <= below < len(self.planes):
            return int(self.planes[below]), y, int(self.columns[across])
        return (
            (int(self.planes[beside]), int(self.rows[down]), x)
            if in_rows and 0 <= beside < len(self.planes)
            else through
        )


def display_range(values: np.ndarray) -> tuple[float, float]:
    some = values.ravel()[:: 1 + values.size // 500_000 * 2]
    low, high = np.percentile(some[np.isfinite(some)], [0.1, 99.9]).tolist() if np.isfinite(some).any() else (0, 1)
    return low, high if high > low else low + 1


def sections(values: np.ndarray, stretch: float, z: int | None = None, y: int | None = None) -> np.ndarray:
    """The xy view above the xz view, with square pixels. Where no plane or row is named, the brightest of all."""
    picture = Cuts.of(values.shape, (stretch, 1, 1)).picture(values, None if z is None or y is None else (z, y, 0))
    return picture[:, : values.shape[2]]


def stretched(count: int, stretch: float) -> np.ndarray:
    """The voxel that each line of a cut shows."""
    lines = max(1, round(count * stretch))
    return np.arange(lines) * count // lines


def colour_of(scene: Scene, channel: int | None) -> str:
    """Return a channel's colour as RRGGBB: its file's, or a spare one. A file with one channel is white."""
    if channel is None:
        return "FFFFFF"
    recorded = scene.source.file.metadata.channels
    own = recorded[channel].get("colour") if channel < len(recorded) else None
    return own if own and own != "000000" else _SPARE_COLOURS[channel % len(_SPARE_COLOURS)]


def preview_side(scene: Scene) -> int | None:
    """Pixels across the column that is previewed. None if the volume is small enough to restore whole."""
    depth = dict(zip(scene.source.letters(volume=True), scene.source.file.frame_shape, strict=True)).get("Z", 1)
    small = depth * scene.box.width * scene.box.height <= LARGEST_LIVE
    return None if small else max(64, int((LARGEST_LIVE / 4 / depth) ** 0.5))
