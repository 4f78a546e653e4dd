"""How a large picture is or volume is cut into overlapping tiles, and what stands for the whole."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tvcore.io.image_file import ImageFile
from tvcore.io.large import Index, LargeImage
from tvcore.prepare.observation import NothingTrustedError, Observation, observe
from tvcore.windows import Region, mosaic, regions, spaced

_OVERVIEW = 2048  # side of the picture, or of the mosaic, from which the shared settings are chosen
_SAMPLE, _SAMPLES_ACROSS = 1024, 6  # pixels a side of the parts in which stars are measured, and their number each way
_TRIAL_VOLUME = 48, 192, 192  # voxels of the part on which a volume is planned
_TILE_VOXELS = 12e6  # before its overlap and margin, which about double it
_TILE_DEPTH = 96  # planes, at most


@dataclass(frozen=True)
class Tiling:
    """One picture or volume of a file: `index` has a slice for each of its axes."""

    image: LargeImage
    index: Index
    tile: int
    channel: int | None = None
    """Which of the channels that are stored together, if they are restored apart."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n for n, at in zip(self.image.shape, self.index, strict=True) if isinstance(at, slice))

    @property
    def sides(self) -> tuple[int, ...]:
        if len(self.shape) == 2:
            return self.tile, self.tile
        depth = math.ceil(self.shape[0] / math.ceil(self.shape[0] / _TILE_DEPTH))
        side = min(self.tile, int((_TILE_VOXELS / depth) ** 0.5) // 16 * 16)
        return depth, side, side

    def regions(self) -> list[Region]:
        return regions(self.shape, self.sides)

    def placed(self, window: Region) -> Index:
        """A window's place in the file."""
        spans = iter(window)
        return tuple(next(spans) if isinstance(at, slice) else at for at in self.index)

    def read(self, window: Region) -> ImageFile:
        return self.image.read([self.placed(window)])[0]

    def own(self, part: ImageFile) -> ImageFile:
        return part if self.channel is None else replace(part, pixels=part.pixels[..., self.channel], channel_axis=None)

    def observed(self, part: ImageFile, mask: np.ndarray | None = None) -> Observation:
        return observe(self.own(part), mask, volume=len(self.shape) == 3)

    def trial(self, window: Region) -> Observation:
        """A part that starts about there, on which to find the blur and count the steps."""
        sides = (_OVERVIEW,) * 2 if len(window) == 2 else _TRIAL_VOLUME
        middles = ((part.start + part.stop) // 2 for part in window)
        starts = [
            max(0, min(at - side // 2, n - side)) // 8 * 8
            for at, n, side in zip(middles, self.shape, sides, strict=True)
        ]
        region = tuple(slice(at, min(at + side, n)) for at, side, n in zip(starts, sides, self.shape, strict=True))
        return replace(self.observed(self.read(region)), within=(region, self.shape))

    def samples(self) -> Iterator[tuple[Region, Observation]]:
        """Parts from all over a flat picture, each with its place."""
        counts = [min(max(n // _SAMPLE, 1), _SAMPLES_ACROSS) for n in self.shape]
        for region in spaced(self.shape, (_SAMPLE, _SAMPLE), counts):
            with suppress(NothingTrustedError):
                yield region, self.observed(self.read(region))

    def overview(self, kernel: tuple[int, ...]) -> Observation | None:
        """A small picture whole, or a mosaic of patches from all over a large one. A large volume has none."""
        if math.prod(self.shape) <= _OVERVIEW**2:
            return self.observed(self.read((slice(None),) * len(self.shape)))
        if len(self.shape) == 3:
            return None
        side = max(256, -(-max(kernel) // 2) * 16)  # multiples of 8 keep to JPEG's grid
        windows = spaced(self.shape, (side, side), [max(2, _OVERVIEW // side)] * 2, align=8)
        patches = [
            np.moveaxis(np.atleast_3d(part.pixels), -1, 0) for part in self.image.read(map(self.placed, windows))
        ]
        pixels, inside = mosaic(patches, tuple(-(-n // 8) * 8 for n in kernel))
        return self.observed(ImageFile(np.moveaxis(pixels, 0, -1), -1, metadata=self.image.metadata), inside[0])
