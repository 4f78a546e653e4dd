"""Cutting a frame into overlapping windows, and putting their results together again.

Blocks, cells, tiles, previews and patches are all cut here. The manual's glossary defines them.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

Region = tuple[slice, ...]
"""A span of each of the frame's axes."""
_WIDEST_IN_VOLUMES = 24, 48, 48  # a microscope's haze reaches across the whole stack, but faintly


def whole(shape: Sequence[int]) -> Region:
    return tuple(slice(0, n) for n in shape)


def middle(shape: Sequence[int], size: Sequence[int]) -> Region:
    """Return the middle part of a frame, of this size or as much of it as there is."""
    return tuple(slice(max(n - side, 0) // 2, min((n + side) // 2, n)) for n, side in zip(shape, size, strict=True))


def sides(region: Region) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in region)


def overlaps(reach: Sequence[int]) -> tuple[int, ...]:
    """How far in from a window's edge the lack of what lies beyond it is felt, under a blur of this reach."""
    if len(reach) == 3:
        return tuple(min(most, 8 + 2 * n) for most, n in zip(_WIDEST_IN_VOLUMES, reach, strict=True))
    return (8 + 3 * max(reach) // 2,) * 2


class Window(NamedTuple):
    """A part of the frame that is `kept`, within the `wide` one that is solved for it."""

    kept: Region
    wide: Region
    fades: tuple[tuple[int, int], ...] = ()
    """At each end of each axis, how far to both sides of that edge it is blended with its neighbour."""

    @classmethod
    def round(cls, region: Region, shape: Sequence[int], reach: Sequence[int]) -> "Window":
        """The region, as far as it lies in a frame of this shape, with an overlap for a blur of this reach.

        A flat one gets twice the least overlap. That costs little, since it need not fit the processor's cache.
        """
        kept = tuple(slice(*span.indices(n)[:2]) for span, n in zip(region, shape, strict=True))
        spans = zip(kept, shape, (n * (1 + (len(shape) == 2)) for n in overlaps(reach)), strict=True)
        return cls(kept, tuple(slice(max(span.start - more, 0), min(span.stop + more, n)) for span, n, more in spans))

    @property
    def inner(self) -> Region:
        """Where the kept part lies in the wide one."""
        return tuple(slice(k.start - w.start, k.stop - w.start) for k, w in zip(self.kept, self.wide, strict=True))

    @property
    def share(self) -> float:
        return math.prod(sides(self.kept)) / math.prod(sides(self.wide))

    def paste(self, planes: np.ndarray, frame: np.ndarray) -> None:
        """If it fades, the frame must start as zeros, and no neighbour may be pasted at the same time."""
        if not self.fades:
            frame[:, *self.kept] = planes[:, *self.inner]
            return
        shares, spans = [], []
        for kept, wide, (before, after) in zip(self.kept, self.wide, self.fades, strict=True):
            spans.append(span := slice(max(kept.start - before, wide.start), min(kept.stop + after, wide.stop)))
            pixels = np.arange(span.start, span.stop) + 0.5
            ramps = ((pixels - kept.start) / max(2 * before, 1e-9), (kept.stop - pixels) / max(2 * after, 1e-9))
            shares.append(np.prod(np.clip(np.add(ramps, 0.5), 0, 1), axis=0).astype(planes.dtype))
        frame[:, *spans] += planes[:, *Window(tuple(spans), self.wide).inner] * np.outer(*shares)


def regions(shape: Sequence[int], size: Sequence[int]) -> list[Region]:
    """The frame in parts of this size, from its first corner, as a file's chunks lie."""
    spans = ([slice(at, min(at + side, n)) for at in range(0, n, side)] for n, side in zip(shape, size, strict=True))
    return list(itertools.product(*spans))


def spaced(shape: Sequence[int], size: Sequence[int], counts: Sequence[int], align: int = 1) -> list[Region]:
    """Parts of this size, spread evenly from edge to edge. Each starts at a multiple of `align`."""
    return list(itertools.product(*map(_spaced, shape, size, counts, itertools.repeat(align))))


def covering(shape: Sequence[int], size: Sequence[int], counts: Sequence[int]) -> list[Window]:
    """Those parts as windows, which meet in the middle of their overlaps."""
    axes = []
    for length, wide in zip(shape, map(_spaced, shape, size, counts), strict=True):
        edges = [0, *((before.stop + after.start) // 2 for before, after in itertools.pairwise(wide)), length]
        axes.append(list(zip(itertools.starmap(slice, itertools.pairwise(edges)), wide, strict=True)))
    return _crossed(axes)


def cells(frame: Sequence[int], counts: Sequence[int], overlap: int, seen: Region) -> list[Window]:
    """The frame's equal cells as windows that fade into each other, as far as they lie in the part that is `seen`.

    They are fixed to the frame, so a tile or a preview is cut where the whole is.
    """
    axes = []
    for length, count, span in zip(frame, counts, seen, strict=True):
        size, fade = span.stop - span.start, min(overlap // 2, length // count // 2)
        inner = (length * n // count - span.start for n in range(1, count))
        edges = [0, *(edge for edge in inner if fade <= edge <= size - fade and 0 < edge < size), size]
        axes.append([
            (slice(a, b), slice(max(a - overlap, 0), min(b + overlap, size)), (fade * (a > 0), fade * (b < size)))
            for a, b in itertools.pairwise(edges)
        ])  # fmt: skip
    return _crossed(axes)


def apart(windows: Sequence[Window]) -> list[list[int]]:
    """Their numbers in groups, within which none fades into another."""
    starts = [sorted({window.kept[axis].start for window in windows}) for axis in (0, 1)]
    groups: dict[tuple[int, ...], list[int]] = {}
    for n, window in enumerate(windows):
        parity = (own.index(span.start) % 2 for own, span in zip(starts, window.kept, strict=True) if window.fades)
        groups.setdefault(tuple(parity), []).append(n)
    return list(groups.values())


def _crossed(axes: Sequence[Sequence[tuple[Any, ...]]]) -> list[Window]:
    return [Window(*zip(*spans, strict=True)) for spans in itertools.product(*axes)]


def _spaced(length: int, side: int, count: int, align: int = 1) -> list[slice]:
    starts = (max(length - side, 0) * n // max(count - 1, 1) // align * align for n in range(count))
    return [slice(at, min(at + side, length)) for at in starts]


def mosaic(patches: list[np.ndarray], gutter: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """A square number of equal patches laid out with gutters between them, and a mask that is False in those."""
    across = math.isqrt(len(patches))
    margins = [(0, 0), *((n // 2, n - n // 2) for n in gutter)]

    def lay_out(padded: list[np.ndarray]) -> np.ndarray:
        whole = np.block([padded[row * across : (row + 1) * across] for row in range(across)])
        return np.ascontiguousarray(whole[:, margins[1][0] : -margins[1][1], margins[2][0] : -margins[2][1]])

    inside = np.pad(np.ones((1, *patches[0].shape[1:]), bool), margins)
    return lay_out([np.pad(patch, margins, "edge") for patch in patches]), lay_out([inside] * len(patches))
