"""The volume that a frame belongs to, and its sections."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tvcore import ImageFile, InputError, Preset, Result
from tvcore.frontend import chosen_for, observe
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
    preset: Preset
    """With everything chosen."""

    @cached_property
    def kernel(self) -> np.ndarray:
        kernel = self.preset.blur.array(self.preset.model.spacing)
        return kernel[np.newaxis] if kernel.ndim == 2 else kernel

    @property
    def stretch(self) -> float:
        """A voxel's depth over its width."""
        spacing = self.preset.model.spacing or (1, 1, 1)
        return spacing[0] / spacing[2]

    @cached_property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Black and white for each. Restoring gathers the haze into peaks that are many times brighter."""
        return {"observed": display_range(self.observed), "restored": display_range(self.restored)}

    def holds(self, place: tuple[int, ...]) -> bool:
        """Whether the frame at this index is one of its planes."""
        return all(isinstance(own, slice) or own == at for own, at in zip(self.index, place, strict=True))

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
    shape = scene.source.file.frame_shape
    depth = shape[_axes(scene).index("Z")] if "Z" in _axes(scene) else 1
    small = depth * scene.box.width * scene.box.height <= LARGEST_LIVE
    return None if small else max(64, int((LARGEST_LIVE / 2 / depth) ** 0.5))


def solve(scene: Scene, preset: Preset, box: Box, stop: Callable[[], bool] | None) -> tuple[Volume, Result]:
    """Restore the column within `box`, with the weight and the dark level that the whole volume will have."""
    index, file, axes = _index(scene), scene.source.file, _axes(scene)
    recorded = file.metadata.channels
    if "C" in axes:
        channel, count = scene.source.index(scene.frame)[axes.rindex("C")], file.frame_shape[axes.rindex("C")]
        own = recorded[channel] if len(recorded) == count else {}
        preset, recorded = replace(preset, blur=preset.blur.for_channel(channel, count, own)), (own,)
    whole = replace(file.frame(index), metadata=replace(file.metadata, axes="Z", channels=recorded))
    mask = scene.mask.file.pixels if scene.mask else None
    if box != scene.box and whole.channel_axis is None:
        blur = preset.blur.for_channel(0, 1, recorded[0] if len(recorded) == 1 else {})
        preset = chosen_for(replace(preset, blur=blur), observe(whole, mask, volume=True))
    column = (slice(None), *box.slices)
    part: ImageFile = whole.frame(column)
    truth = scene.true_source.file.pixels[index][column] if scene.true_source else None
    mask = None if mask is None else mask[box.slices]
    result = preset.restore(part, mask=mask, truth=truth, callback=stop and (lambda _: stop()))
    return Volume(index, box, part.pixels, result.image, (result.frames or (result,))[0].preset), result


def of_stack(scene: Scene, stack: Result, preset: Preset) -> Volume:
    index = _index(scene)
    return Volume(index, scene.box, scene.source.file.pixels[index], stack.image[index], preset)


def _axes(scene: Scene) -> str:
    return scene.source.letters(volume=True)


def _index(scene: Scene) -> _Index:
    if "Z" not in (axes := _axes(scene)):
        raise InputError("These settings are for a z-stack, and this picture is not one. Choose another Kind of blur.")
    place = scene.source.index(scene.frame)
    return tuple(slice(None) if axis == "Z" else at for axis, at in zip(axes, place, strict=True))
