"""A 3-D kernel from a stack of beads that are too small to resolve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tvcore.errors import InputError
from tvcore.messages import counted

_DIMMEST = 0.4  # of the usual bead. Fainter peaks are rings, or debris
_FAINTEST_SEEN = 0.04  # of the brightest thing, which may be a clump of many beads
_CLUMPED = 1.25, 1.8  # times the usual bead's area, or its height
_FLAT_TOP = 3  # voxels at the stack's highest value
_WIDEST = 64  # voxels each way from a bead that are kept, at most


class Beads(NamedTuple):
    kernel: np.ndarray
    used: int
    clumped: int
    clipped: int
    crowded: int
    """Too near another, or a side."""

    def report(self, spacing: Sequence[float] | None, theory: np.ndarray | None = None) -> str:
        """How many were used, and their widths beside those of the kernel that the optics should give."""

        def sizes(kernel: np.ndarray) -> str:
            return " x ".join(f"{size:.3g}" for size in (half_widths(kernel) * (spacing or (1, 1, 1)))[::-1])

        reasons = {"clumped": self.clumped, "clipped": self.clipped, "too near another or a side": self.crowded}
        left_out = ", ".join(f"{count} {reason}" for reason, count in reasons.items() if count)
        return (
            f"The kernel is the mean of {counted(self.used, 'bead')}"
            f"{f' (left out: {left_out})' if left_out else ''}. "
            f"Its widths at half height in x, y and z are {sizes(self.kernel)} {'um' if spacing else 'voxels'}"
            + ("." if theory is None else f", where the optics should give {sizes(theory)}.")
        )


def half_widths(kernel: np.ndarray) -> np.ndarray:
    """The full width at half maximum through the peak, in voxels along each axis."""
    peak, widths = np.unravel_index(kernel.argmax(), kernel.shape), []
    for axis, at in enumerate(peak):
        line = np.moveaxis(kernel, axis, -1)[peak[:axis] + peak[axis + 1 :]] / kernel[peak]
        sides = (np.minimum.accumulate(side) for side in (line[at:], line[at::-1]))
        widths.append(sum(np.interp(-0.5, -side, np.arange(side.size)) for side in sides))
    return np.array(widths)


def average_bead(stack: np.ndarray) -> Beads:
    """The mean of the single beads that stand clear, less the background, centred and summing to 1."""
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(ndimage.median_filter(stack, (1, 3, 3)), 1)  # a hot pixel is no bead
    # Light spreads in a double cone, so the darkest place is beside a bead, in its own plane.
    focus = stack[np.unravel_index(smooth.argmax(), stack.shape)[0]]
    background = float(np.median(focus))
    noise = 1.4826 * float(np.median(np.abs(np.diff(focus)))) / 2**0.5
    smooth -= background
    if not smooth.max() > 5 * noise / 3:
        raise InputError("Nothing in the kernel stands out from its background. Give a bright point on a dark field.")

    centres, heights, areas, clipped = _spots(smooth, stack, max(_FAINTEST_SEEN * smooth.max(), 5 * noise / 3))
    if clipped.all():
        raise InputError("Every bead is clipped at the camera's highest value. Record them with less light.")
    area, height = (np.quantile(values[~clipped], 0.5, method="lower") for values in (areas, heights))
    clumped = ~clipped & ((areas > _CLUMPED[0] * area) | (heights > _CLUMPED[1] * height))
    single = ~(clipped | clumped)
    single = single if single.any() else ~clipped
    centres, reach = _clear(centres, single, stack.shape)
    counts = len(centres), int(clumped.sum()), int(clipped.sum()), int(single.sum()) - len(centres)
    total, seen = np.zeros((2, *(2 * reach + 1)))
    steps = np.indices(total.shape) - reach.reshape(3, 1, 1, 1)
    for centre in centres:
        # One bead is moved by whole voxels, which keeps it as sharp as it was measured.
        places = steps + (centre if len(centres) > 1 else centre.round()).reshape(3, 1, 1, 1)
        values = ndimage.map_coordinates(stack, places, order=3 * (len(centres) > 1), cval=np.nan)
        total += np.nan_to_num(values - background)
        seen += np.isfinite(values)
    mean = total / seen.clip(1)

    # Cutting off negative noise would leave a false haze, so faint light is read from its neighbourhood.
    noise /= len(centres) ** 0.5
    faint = ndimage.uniform_filter(mean, (1, 5, 5))
    kernel = np.where(faint > 3 * noise, mean.clip(0), np.where(faint > 3 * noise / 5, faint, 0))
    return Beads(kernel / kernel.sum(), *counts)


def _spots(smooth: np.ndarray, stack: np.ndarray, least: float) -> tuple[np.ndarray, ...]:
    """Each spot's centre, its height, its area in its own plane, and whether its top is cut off.

    A spot is the brightest thing along z and for some pixels round, so a bead's own rings are none.
    """
    from scipy import ndimage

    top, highest = smooth.max(axis=0), stack.max()
    peaks = np.argwhere((top == ndimage.maximum_filter(top, 11)) & (top >= min(least, top.max())))
    found: list[tuple[np.ndarray, float, float, bool]] = []
    for row, column in sorted(peaks.tolist(), key=lambda at: -top[*at])[:500]:
        peak = np.array([smooth[:, row, column].argmax(), row, column])
        near = tuple(slice(max(at - 12, 0), at + 13) for at in peak)
        first, height = np.array([span.start for span in near]), top[row, column]
        parts, _ = ndimage.label(smooth[near] > _DIMMEST * height)
        body = parts == parts[*peak - first]
        if smooth[near][body].max() > height or any(np.abs(peak - other[0])[1:].max() < 5 for other in found):
            continue  # the shoulder of a brighter one
        centre = first + ndimage.center_of_mass((smooth[near] - _DIMMEST * height) * body)
        area = (smooth[near] * body)[peak[0] - first[0]].sum() / height
        found.append((centre, height, area, int((stack[near][body] == highest).sum()) >= _FLAT_TOP))
    centres, heights, areas, clipped = map(np.array, zip(*found, strict=True))
    # Beads are alike, and brighter than debris: the usual height is one that is high, and that many spots share.
    votes = [np.count_nonzero((heights <= h) & (heights > _DIMMEST * h)) * h**0.5 for h in heights]
    real = heights > _DIMMEST * heights[np.argmax(votes)]
    return centres[real], heights[real], areas[real], clipped[real]


def _clear(centres: np.ndarray, single: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The single beads with about as much room as most have, and how far that reaches along each axis."""
    apart = np.abs(centres[:, np.newaxis, 1:] - centres[:, 1:]).max(axis=2) + np.diag(np.full(len(centres), np.inf))
    to_side = np.minimum(centres, np.array(shape) - 1 - centres)
    room = np.minimum(apart.min(axis=1) / 2, to_side[:, 1:].min(axis=1)).clip(max=_WIDEST)
    kept = single & (room >= 0.6 * room[single].max())
    depth = np.maximum(centres[kept, 0], shape[0] - 1 - centres[kept, 0]).min()
    return centres[kept], np.array([depth, room[kept].min(), room[kept].min()]).round().astype(int).clip(1)
