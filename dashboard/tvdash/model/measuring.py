"""What a visitor measures in a picture: the width of a peak along a line, and the light and the noise in a box."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tvdash.model.pyramid import Box, Pyramid, grey

_MOST_SAMPLES = 4000


class Profile(NamedTuple):
    distances: np.ndarray
    """From the line's first end, in the units of the pixel's size."""
    values: np.ndarray

    @property
    def width(self) -> float:
        """That of the highest peak, half way up from the lowest value. It is NaN unless both sides fall that far."""
        if not np.isfinite(self.values).any():
            return math.nan
        top = int(np.nanargmax(self.values))
        half, crossings = (self.values[top] + np.nanmin(self.values)) / 2, []
        for side in (np.s_[top::-1], np.s_[top:]):
            values, distances = self.values[side], self.distances[side]
            if not (below := np.flatnonzero(values < half)).size:
                return math.nan
            pair = [below[0], below[0] - 1]
            crossings.append(np.interp(half, values[pair], distances[pair]))
        return float(crossings[1] - crossings[0])


def profile(pyramid: Pyramid, xs: Sequence[float], ys: Sequence[float], pixel: Sequence[float] = (1, 1)) -> Profile:
    """Return the pixels that a line passes through, as the mean of their channels. `pixel` is one's height and width.

    Each stands at the distance of its own middle along the line.
    """
    box, down, across = pyramid.box, ys[1] - ys[0], xs[1] - xs[0]
    along = np.linspace(0, 1, int(min(math.hypot(down, across), _MOST_SAMPLES)) + 2)
    places = np.floor([ys[0] + along * down, xs[0] + along * across]).astype(int)
    rows, columns = places[:, np.r_[True, np.diff(places).any(axis=0)]]
    inside = (box.left <= columns) & (columns < box.right) & (box.top <= rows) & (rows < box.bottom)
    rows, columns = rows[inside], columns[inside]
    shares = ((rows + 0.5 - ys[0]) * down + (columns + 0.5 - xs[0]) * across) / (down**2 + across**2 or 1)
    values = grey(pyramid.picture[rows - box.top, columns - box.left][np.newaxis])[0]
    return Profile(shares * math.hypot(down * pixel[0], across * pixel[1]), values.astype(float))


def light_and_noise(pyramid: Pyramid, box: Box) -> tuple[float, float]:
    """Return the sum and the standard deviation of the pixels in a box, as the mean of their channels."""
    own, box = pyramid.box, box.within(pyramid.box)
    values = grey(pyramid.picture[box.top - own.top : box.bottom - own.top, box.left - own.left : box.right - own.left])
    values = values[np.isfinite(values)].astype(np.float64)
    return (float(values.sum()), float(values.std())) if values.size else (math.nan, math.nan)
