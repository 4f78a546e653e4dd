"""What a result has kept, and what it has added: figures that set it beside the picture that it came from.

They are read from the two pictures alone, so they also catch what the model knows nothing of. A volume has no moat.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tvcore.doubts import Doubt
from tvcore.prepare.observation import Observation
from tvcore.windows import Region, regions, spaced

# Beyond these limits, photometry is off by more than its usual error, or the fault shows on an asinh scale.
_LIGHT_TOLERANCE = 0.03
_DEEPEST_MOAT = 4.0  # standard deviations of the noise
_GREATEST_GRAIN = 2.0
_STRUCTURED = {2: 2.0, 3: 0.4}  # coarse detail over fine, by the number of axes. White noise has 0.15, and a plate 0.6
_SKY_QUANTILE = 0.05  # the level above which light is counted
_SIGNIFICANT, _MOST_PEAKS = 10, 30  # the height of a peak, over the spread of the detail; and how many are read
_PATCH, _MOST_ACROSS = 512, 3  # pixels a side of what is read of a large picture, and how many patches each way


class Measured(NamedTuple):
    figures: dict[str, float]
    doubts: tuple[Doubt, ...] = ()


def light_kept(before: np.ndarray, after: np.ndarray, trusted: np.ndarray | None) -> float:
    """Return the light above the sky in these planes, over what there was."""
    if trusted is not None and not trusted.any():
        return 1.0
    counted = True if trusted is None else trusted
    some = np.s_[..., :: max(1, before.shape[-2] // 64), :: max(1, before.shape[-1] // 64)]
    sample = before[some] if trusted is None or not trusted[some].any() else before[some][trusted[some]]
    sky = float(np.quantile(sample.astype(np.float64), _SKY_QUANTILE))
    means = [float(one.mean(where=counted, dtype=np.float64)) - sky for one in (before, after)]
    return means[1] / means[0] if means[0] > 0 else 1.0


def measure(
    before: np.ndarray, after: np.ndarray, trusted: np.ndarray | None, width: float, seen: Observation
) -> Measured:
    """Return the light, the moat and the grain of planes under a kernel of this width, with their doubts."""
    light, doubts = light_kept(before, after, trusted), []
    is_volume = before.ndim == 4
    if abs(light - 1) > _LIGHT_TOLERANCE and not is_volume:  # a volume also gets back light that had left the stack
        doubts.append(Doubt("light", seen.place_of([_most_changed(before, after)]), {"change": light - 1}))

    moats, grains = [], []
    counts = [min(math.ceil(n / _PATCH), _MOST_ACROSS) for n in before.shape[-2:]]
    for region in spaced(before.shape[-2:], (_PATCH, _PATCH), counts):
        old, new = (_within(one, region).mean(axis=0, dtype=np.float32) for one in (before, after))
        known = np.ones(old.shape, bool) if trusted is None else np.asarray(_within(trusted, region).all(axis=0))
        grains.append((_grain(old, new, known), region))
        if not is_volume:
            moats += [(depth, _shifted(place, region)) for depth, place in _moats(old, new, known, width)]
    moat, grain = (max((figure for figure, _ in found), default=0.0) for found in (moats, grains))
    if moat > _DEEPEST_MOAT:
        deep = [place for depth, place in sorted(moats, key=lambda one: -one[0]) if depth > _DEEPEST_MOAT]
        doubts.append(Doubt("moat", seen.place_of(deep), {"depth": moat}))
    if grain > _GREATEST_GRAIN:
        coarse = [region for growth, region in grains if growth > _GREATEST_GRAIN]
        doubts.append(Doubt("rough_ground", seen.place_of(coarse if len(grains) > 1 else []), {"growth": grain}))
    return Measured({"light": light, "moat": moat, "grain": grain}, tuple(doubts))


def worst_of(pieces: Sequence[Mapping[str, float]]) -> Mapping[str, float]:
    """Return the figures of a stack: for each, that of the piece that is furthest from the ideal."""
    worst = {}
    for name in dict.fromkeys(name for piece in pieces for name in piece):
        figures = [piece[name] for piece in pieces if name in piece]
        worst[name] = max(figures, key=lambda figure: abs(figure - 1)) if name == "light" else max(figures)
    return worst


def _within(planes: np.ndarray, region: Region) -> np.ndarray:
    return planes[..., region[0], region[1]]


def _band(values: np.ndarray, fine: float, coarse: float) -> np.ndarray:
    from scipy import ndimage

    planes = (-2, -1)
    return ndimage.gaussian_filter(values, fine, axes=planes) - ndimage.gaussian_filter(values, coarse, axes=planes)


def _spread(values: np.ndarray) -> float:
    """Return a standard deviation that stars do not raise."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def _grain(before: np.ndarray, after: np.ndarray, known: np.ndarray) -> float:
    """Return the factor by which the quieter half of a patch has grown rougher. Of a volume, a few planes are read."""
    from scipy import ndimage

    if before.ndim == 3:
        before, after, known = (one[len(one) // 8 :: max(1, len(one) // 4)] for one in (before, after, known))
    busy = ndimage.uniform_filter(np.abs(_band(before, 1, 4)), 25, axes=(-2, -1))
    quiet = known & (busy <= np.median(busy))
    if not quiet.any():
        return 1.0
    coarse, fine = (_spread(_band(before, *widths)[quiet]) for widths in ((2, 6), (0, 1)))
    if coarse > _STRUCTURED[before.ndim] * fine:  # even the quiet half is scene, which is meant to grow sharper
        return 1.0
    # In a volume, real things rise out of the haze of the quiet half too. They are few, so a median passes them over.
    spread = _spread if before.ndim == 3 else np.std
    rough_before, rough_after = (float(spread(_band(one, 0, 4)[quiet])) for one in (before, after))
    return rough_after / rough_before if rough_before > 0 else 1.0


def _moats(before: np.ndarray, after: np.ndarray, known: np.ndarray, width: float) -> list[tuple[float, Region]]:
    """Return how far the darkest ring round each bright peak has sunk below the input's, and below its ground."""
    from scipy import ndimage

    reach, detail = max(8, math.ceil(3.5 * width)), _band(before, 1, 4)
    is_peak = (detail == ndimage.maximum_filter(detail, reach)) & (detail > _SIGNIFICANT * _spread(detail[::2, ::2]))
    peaks = np.argwhere(is_peak[reach:-reach, reach:-reach]) + reach
    radii, fine = np.rint(np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1])), _band(before, 0, 3)
    found: list[tuple[float, Region]] = []
    for row, column in peaks[np.argsort(-detail[*peaks.T])[:_MOST_PEAKS]].tolist():
        place = slice(row - reach, row + reach + 1), slice(column - reach, column + reach + 1)
        darkest = [min(np.median(one[place][radii == r]) for r in range(2, reach)) for one in (before, after)]
        ground, noise = np.quantile(before[place][radii >= reach], 0.25), _spread(fine[place][radii > 2 * reach / 3])
        steps = np.diff(np.unique(before[place]))  # among few photons most pixels are equal, and have no spread
        noise = max(noise, float(steps.min()) / 12**0.5) if steps.size else 0
        if noise > 0 and known[place].mean() > 0.5:
            found.append((float(min(darkest[0], ground) - darkest[1]) / noise, place))
    return found


def _shifted(place: Region, within: Region) -> Region:
    return tuple(slice(own.start + at.start, own.stop + at.start) for own, at in zip(place, within, strict=True))


def _most_changed(before: np.ndarray, after: np.ndarray) -> Region:
    """Return the ninth of the frame whose light has changed most."""
    ninths = regions(before.shape[-2:], [math.ceil(n / 3) for n in before.shape[-2:]])
    return max(ninths, key=lambda region: abs(float((_within(after, region) - _within(before, region)).sum())))
