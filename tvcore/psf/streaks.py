"""Kernels from light streaks. At night each small lamp draws the shake (Hu, Cho, Wang and Yang, 2014).

A streak is clipped and thickened by its lamp, and a row of equal windows repeats as streaks do. So what is found here
is only a start for the alternating search, and a candidate for model selection.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from tvcore.operators.compiled import side_by_side
from tvcore.psf.canvas import correlation, trimmed

# The limits and weights here were set by trial, on the pictures of benchmarks/blind.py and benchmarks/real.py.
_THICKEST = 9  # pixels
_SHORTEST = 7  # pixels
_PERCENTILES = 97, 99, 99.7  # of the ridges' height, at which marks are cut out
_MOST_PARTS = 60  # at each of those
_MOST_MATCHED = 8  # marks whose twins are looked for
_ALIKE = 0.85  # the correlation from which two marks are one shape
_STANDING_OUT = 10  # times the median ridge
_TWINS = 6  # other streaks that a part is compared with
_LENGTH_BONUS = 0.1  # for each factor of e. Short marks are alike by chance


class _Part(NamedTuple):
    light: np.ndarray
    box: tuple[slice, ...]


def repeated_streaks(light: np.ndarray, widest: int, count: int) -> tuple[list[np.ndarray], float]:
    """Return the thin bright marks that recur most often in a plane of linear light, each averaged with its twins.

    With them comes how well the first recurs: its mean correlation with its twins, and a little more for its length.
    """
    ridges = _ridges(light)
    levels = np.percentile(ridges[::2, ::2], _PERCENTILES)
    parts = [part for level in levels for part in _parts(ridges, level, widest) if _is_inside(part, light.shape)]
    if len(parts) < 2:
        return [], 0
    likeness, chosen = _likenesses(parts), list[int]()
    lengths = [max(part.light.shape) for part in parts]
    for n in np.argsort(-np.sort(likeness)[:, -_TWINS:].mean(axis=1) - _LENGTH_BONUS / 2 * np.log(lengths)):
        # A scene's own lines recur too, so no shape may take all the places.
        if len(chosen) < _MOST_MATCHED and likeness[n, chosen].all() and (likeness[n, chosen] > _ALIKE).sum() < 2:
            chosen.append(int(n))
    matcher = _Matcher(ridges)
    streaks: list[np.ndarray] = []
    averaged = sorted(side_by_side(lambda n: matcher.averaged(parts[n]), chosen), key=lambda pair: -pair[0])
    for _, kernel in averaged:
        if all(correlation(kernel, other) < _ALIKE for other in streaks):
            streaks.append(kernel)
    return streaks[:count], averaged[0][0] if averaged else 0


def chosen_streak(light: np.ndarray, region: tuple[slice, ...]) -> np.ndarray | None:
    """The brightest streak that reaches into a region, followed beyond it. None if nothing there is one."""
    ridges, inside = _ridges(light), np.zeros(light.shape, bool)
    inside[region] = True
    peak, grain = float(ridges[region].max()), float(np.median(ridges))
    if peak < max(_STANDING_OUT * grain, float(np.percentile(light[region], 10)) / 3, 1e-6):
        return None
    for share in (0.12, 0.25, 0.4):  # as faintly as it stands clear of other things
        for part in _parts(ridges, max(share * peak, 3 * grain), min(light.shape) // 3, inside):
            return trimmed(part.light)
    return None


def _ridges(light: np.ndarray) -> np.ndarray:
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(light, 0.6)
    return smooth - ndimage.grey_opening(smooth, _THICKEST)


def _parts(ridges: np.ndarray, level: float, widest: int, inside: np.ndarray | bool = True) -> list[_Part]:
    """The connected parts above a level that have the most light `inside`."""
    from scipy import ndimage

    labels, _ = ndimage.label(ridges > level, np.ones((3, 3)))
    boxes, totals = ndimage.find_objects(labels), np.bincount(labels.ravel(), (ridges * inside).ravel())[1:]
    fitting = (
        n
        for n in np.argsort(-totals)
        if totals[n] > 0 and _SHORTEST <= max(s.stop - s.start for s in boxes[n]) <= widest
    )
    return [
        _Part((ridges[boxes[n]] - level / 2) * (labels[boxes[n]] == n + 1), boxes[n])
        for n, _ in zip(fitting, range(_MOST_PARTS), strict=False)
    ]


def _is_inside(part: _Part, shape: tuple[int, ...]) -> bool:
    return all(span.start > 0 and span.stop < n for span, n in zip(part.box, shape, strict=True))


def _likenesses(parts: list[_Part]) -> np.ndarray:
    """Of each part to each other, or 0 where they overlap. Their Fourier magnitudes need no aligning."""
    side = scipy.fft.next_fast_len(max(max(part.light.shape) for part in parts), real=True)
    magnitudes = np.array([np.abs(scipy.fft.rfft2(part.light, (side, side))).ravel() for part in parts])
    magnitudes /= np.linalg.norm(magnitudes, axis=1, keepdims=True)
    starts, stops = (np.array([[getattr(s, end) for s in part.box] for part in parts]) for end in ("start", "stop"))
    before = (starts[:, np.newaxis] < stops).all(axis=2)
    return np.einsum("an,bn->ab", magnitudes, magnitudes) * ~(before & before.T)


class _Matcher:
    """Finds a part's twins by normalised cross-correlation."""

    def __init__(self, ridges: np.ndarray) -> None:
        self._ridges, self._shape = ridges, [scipy.fft.next_fast_len(n, real=True) for n in ridges.shape]
        self._spectrum = scipy.fft.rfft2(ridges, self._shape)
        self._energy = np.pad(np.square(ridges, dtype=np.float64).cumsum(axis=0).cumsum(axis=1), (1, 0))

    def averaged(self, part: _Part) -> tuple[float, np.ndarray]:
        """How well it recurs, and the median of it and its twins, in which whatever lies beside each drops out."""
        from scipy import ndimage

        template = np.pad(part.light, np.minimum(5, (np.array(self._ridges.shape) - part.light.shape) // 2)[:, None])
        (height, width), sums = template.shape, self._energy
        energy = sums[height:, width:] - sums[:-height, width:] - sums[height:, :-width] + sums[:-height, :-width]
        products = scipy.fft.irfft2(self._spectrum * scipy.fft.rfft2(template, self._shape).conj(), self._shape)
        likeness = products[: len(energy), : energy.shape[1]] / np.sqrt(energy.clip(0) + 1e-3 * energy.max())
        likeness /= np.linalg.norm(template)
        patches, weights = [], []
        for _ in range(1 + _TWINS):
            row, column = np.unravel_index(likeness.argmax(), likeness.shape)
            patch = self._ridges[row : row + height, column : column + width]
            patches.append(patch / (np.vdot(patch, template) + 1e-20))
            weights.append(max(float(likeness[row, column]), 0))
            likeness[
                max(row - height // 2, 0) : row + height // 2, max(column - width // 2, 0) : column + width // 2
            ] = 0
        close = [patch for patch, weight in zip(patches, weights, strict=True) if weight >= 0.85 * weights[1]]
        median = np.median(close, axis=0) * ndimage.binary_dilation(template, iterations=2)
        merit = float(np.mean(weights[1:])) + _LENGTH_BONUS * float(np.log(max(part.light.shape)))
        return merit, trimmed((median - median.max() / 10).clip(0).astype(np.float32))
