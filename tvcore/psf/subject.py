"""The part of a picture in which its blur is looked for, in grey, in each light that the blur may have acted in."""

import itertools
import math
import numbers
from collections.abc import Sequence

import numpy as np

from tvcore.errors import InputError
from tvcore.io.tones import decode_light, encode_light
from tvcore.messages import Term
from tvcore.operators.bases import Fourier, laplacian_eigenvalues
from tvcore.prepare.clipping import clipped
from tvcore.prepare.filling import fill_in
from tvcore.prepare.observation import Observation
from tvcore.psf.canvas import Grey
from tvcore.psf.likelihood import Likelihood
from tvcore.windows import spaced

Region = Sequence[int]
"""Top, left, bottom and right, in pixels."""

_LARGEST_SIDE = 1280  # pixels of the square that is searched. It holds the widest shake eight times
_BAND = 256  # rows that are reduced at once
_OVERSHOOT_SIDE, _BOLD = 512, 0.01  # pixels a side, and the Tikhonov weight of the trial restoration
_LUMA = np.array([0.3, 0.59, 0.11], np.float32)  # JPEG keeps this mixture at full resolution


class Subject:
    """Of a large picture, only the square with the most edges is kept."""

    SMALLEST_SIDE = 48

    def __init__(
        self, seen: Observation, linear_light: bool | None, region: Region | None, side: int = _LARGEST_SIDE
    ) -> None:
        self._seen, self._extremes, self.shape = seen, seen.extremes(), seen.shape
        may_be_encoded = (
            seen.curve != "linear" and self._extremes[0] > -seen.white / 4 and self._extremes[1] < 1.25 * seen.white
        )
        self.lights = [linear_light] if linear_light is not None else [False, True] if may_be_encoded else [False]
        self._frame = checked_region(region, seen.planes.shape[1:])
        if min(part.stop - part.start for part in self._frame) < self.SMALLEST_SIDE:
            advice = Term("name the blur", "Name the blur instead")
            raise InputError(f"Estimating the blur needs {self.SMALLEST_SIDE} pixels each way. ", advice, ".")
        self.part = part = self._busiest(self._frame, side)
        self.greys = {light: self._grey(part, light) for light in self.lights}
        self.plain = self.greys[self.lights[0]]
        self._likelihoods: dict[bool, Likelihood] = {}

    def likelihood(self, light: bool) -> Likelihood:
        """Return that of the picture in this light. It is costly to set up, so it is kept."""
        if light not in self._likelihoods:
            self._likelihoods[light] = Likelihood(self.greys[light])
        return self._likelihoods[light]

    @property
    def is_colour(self) -> bool:
        return len(self._seen.planes) == 3

    def of_whole_frame(self) -> "Subject":
        """Return the same without a region, in the first of its lights."""
        return Subject(self._seen, self.lights[0], None)

    def overshoot(self, light: bool, kernel: np.ndarray) -> float:
        """Return how far, in stored values on 0-1, undoing the kernel in this light overshoots what lies round it."""
        from scipy import ndimage

        grey, (low, high) = self.greys[light], self._extremes
        grey = grey[grey.busiest(_OVERSHOOT_SIDE)]
        margin = 2 * max(kernel.shape)
        padded = np.pad(grey.values, margin, "symmetric")
        basis = Fourier(padded.shape)
        transfer, roughness = basis.transfer(kernel.astype(np.float32)), np.add.outer(*laplacian_eigenvalues(basis))
        spectrum = basis.forward(padded) * transfer.conj() / (np.square(np.abs(transfer)) + _BOLD * roughness)
        pair = np.array([grey.values, basis.inverse(spectrum)[margin:-margin, margin:-margin]])
        before, after = encode_light(pair, 1, self._seen.curve) if light else pair * (high - low) / self._seen.white
        least, most = (limit(before, kernel.shape) for limit in (ndimage.minimum_filter, ndimage.maximum_filter))
        return float(np.sqrt(np.square(after - after.clip(least, most))[grey.interior()].mean()))

    def lamplight(self, part: Sequence[slice]) -> np.ndarray:
        """The brightest colour at each pixel, in linear light."""
        seen, (low, high) = self._seen, self._extremes
        values = np.where(True if seen.trusted is None else seen.trusted[:, *part], seen.planes[:, *part], low).max(
            axis=0
        )
        if True in self.lights:
            return decode_light((values / seen.white).astype(np.float32), 1, seen.curve)
        return ((values.astype(np.float64) - low) / (high - low or 1)).astype(np.float32)

    def quarters(self, light: bool, side: int) -> list[Grey]:
        """The busiest square in each quarter of the frame, where there is room for one and it holds some detail."""
        halves = [(slice(p.start, middle := (p.start + p.stop) // 2), slice(middle, p.stop)) for p in self._frame]
        if min(part.stop - part.start for part in self._frame) < 1.5 * side:
            return []
        greys = [self._grey(self._busiest(quarter, side), light) for quarter in itertools.product(*halves)]
        detail = [
            np.abs(np.diff(grey.values[::4, ::4])).mean(where=grey.usable[::4, ::4][:, 1:] | ~grey.usable.any())
            for grey in greys
        ]
        return [grey for grey, amount in zip(greys, detail, strict=True) if amount > max(detail) / 2]

    def overview(self, light: bool, side: int) -> tuple[Grey, int]:
        """The whole frame, reduced by a whole factor to at most this side, and that factor."""
        rows, columns = self._frame
        factor = math.ceil(max(rows.stop - rows.start, columns.stop - columns.start) / side)
        starts = range(rows.start, rows.stop - factor + 1, height := _BAND * factor)
        bands = [self._grey((slice(at, min(at + height, rows.stop)), columns), light).reduced(factor) for at in starts]
        return Grey(np.vstack([band.values for band in bands]), np.vstack([band.usable for band in bands])), factor

    def patches(self, light: bool, side: int) -> list[tuple[tuple[float, ...], Grey]]:
        """Six squares from all over the picture, each with its middle."""
        regions = spaced(self.shape, (side, side), (2, 3) if self.shape[0] < self.shape[1] else (3, 2))
        return [(tuple((s.start + s.stop) / 2 for s in region), self._grey(region, light)) for region in regions]

    def _busiest(self, within: Sequence[slice], side: int) -> tuple[slice, ...]:
        sizes = [part.stop - part.start for part in within]
        stride = max(1, min(sizes) // 500)
        sketch = self._grey([slice(part.start, part.stop, stride) for part in within], light=False)
        firsts = (
            part.start + max(0, min(stride * (inner.start or 0), size - side))
            for part, inner, size in zip(within, sketch.busiest(side // stride), sizes, strict=True)
        )
        return tuple(slice(first, first + min(side, size)) for first, size in zip(firsts, sizes, strict=True))

    def _grey(self, part: Sequence[slice], light: bool) -> Grey:
        seen, (low, high) = self._seen, self._extremes
        planes = seen.planes[:, *part]
        known = (
            np.ones(planes.shape[1:], bool) if seen.trusted is None else np.asarray(seen.trusted[:, *part].all(axis=0))
        )
        values = np.where(known, planes, low)
        white = clipped(values, 0, seen.white).any(axis=0) if high <= seen.white else ~known
        if light:
            values = decode_light((values / seen.white).astype(np.float32), 1, seen.curve)
        else:
            values = ((values.astype(np.float64) - low) / (high - low or 1)).astype(np.float32)
        grey = np.einsum("c,cij->ij", _LUMA, values) if len(values) == 3 else values.mean(axis=0)
        grey = grey if known.all() else fill_in(grey[np.newaxis], known[np.newaxis])[0]
        # So much white is paper or a backdrop, not a highlight.
        return Grey(grey, known if white.mean() > 0.25 else known & ~white)


def checked_region(region: Region | None, shape: tuple[int, ...]) -> tuple[slice, ...]:
    if region is None:
        return tuple(slice(0, n) for n in shape)
    if np.shape(region) == (4,) and all(isinstance(edge, numbers.Real) for edge in region):
        top, left, bottom, right = region
        if 0 <= top < bottom <= shape[0] and 0 <= left < right <= shape[1]:
            return slice(int(top), int(bottom)), slice(int(left), int(right))
    raise InputError(
        f"The region must be top, left, bottom and right, within the picture's {shape[0]} rows and {shape[1]} "
        f"columns, not {region!r:.60}."
    )
