"""A field of kernels from a picture's own stars (after Lupton and others, 2001, and Bertin, 2011).

Each pixel of the kernel is a polynomial over the frame, fitted to all isolated, unclipped stars by weighted least
squares. Their neighbours are modelled and taken off, and whatever then fits badly, such as a galaxy or a double, is
left out. Cross-validation tells whether one kernel serves. If not, the degree is the highest that the stars support,
since the corners need it, and have too few stars to win a vote.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.fft

from tvcore.errors import checkpoint
from tvcore.messages import counted
from tvcore.prepare.clipping import EXACT_MARGIN, clipped
from tvcore.prepare.filling import fill_in
from tvcore.prepare.noise import LEAST_NOISE, noise_level
from tvcore.prepare.observation import Observation
from tvcore.psf.field import Field
from tvcore.windows import Region

_DETECTED, _MEASURED = 5.0, 12.0  # a peak's height over the noise
_MOST_STARS = 1500
_REACHES = 2.6, 6, 32  # a stamp's reach over the stars' width, and its limits
_STARS_PER_TERM, _HIGHEST_DEGREE = 7, 4
_ROUNDS = 3
_FOLDS, _EACH_DEGREE = 8, 0.01  # of cross-validation, and what a degree must gain in the logarithm of its error
_OWN_ERROR = 0.01  # of a star's own light at each pixel, so that the brightest do not rule
_PLACES = 9


class Stars(NamedTuple):
    field: Field
    """With one kernel, if that serves."""
    used: int

    def report(self) -> str:
        kernels = self.field.kernels
        widths = [_width(kernel) for kernel in kernels.reshape(-1, *kernels.shape[2:])]
        middle = f"Measured from {counted(self.used, 'star')}: "
        middle += f"{widths[len(widths) // 2]:.1f} pixels across at half height"
        return middle + (
            f" in the middle, and from {min(widths):.1f} to {max(widths):.1f} over the frame."
            if len(widths) > 1
            else ", with one kernel for the frame."
        )


class _Stamps(NamedTuple):
    """A square round each peak, less the sky."""

    values: np.ndarray
    variances: np.ndarray
    places: np.ndarray
    """Of their middle pixels, in the frame."""
    usable: np.ndarray


def measure(
    parts: Iterable[tuple[Region, Observation]], frame: tuple[int, ...], extremes: tuple[float, float]
) -> Stars | None:
    """From one channel's parts, each with its place in the frame. None if they hold no star."""
    found = [_Sky(seen, region, extremes) for region, seen in parts]
    widths = np.concatenate([sky.widths() for sky in found] or [np.empty(0)])
    if not widths.size:
        return None
    reach = int(np.clip(round(_REACHES[0] * np.quantile(widths, 0.6)), *_REACHES[1:]))
    stamps = _Stamps(
        *map(np.concatenate, zip(*(sky.stamps(reach, _MOST_STARS // len(found)) for sky in found), strict=True))
    )
    return _Fit(stamps, frame).stars() if stamps.usable.any() else None


class _Sky:
    """The peaks of one part."""

    def __init__(self, seen: Observation, region: Region, extremes: tuple[float, float]) -> None:
        from scipy import ndimage

        (low, high), self._corner = extremes, np.array([span.start for span in region])
        known = np.ones(seen.planes.shape, bool) if seen.trusted is None else seen.trusted
        with np.errstate(invalid="ignore", over="ignore"):
            f = ((seen.planes - np.float64(low)) / (high - low or 1)).astype(np.float32)
        f = (f if known.all() else fill_in(f, known)).mean(axis=0)
        white = clipped(seen.planes, low, high, EXACT_MARGIN).any(axis=0)
        self._bad = ~known.all(axis=0) | (white & (ndimage.uniform_filter(white * np.float32(9), 3) > 2.5))
        self._values, self._sigma = f - _background(f), max(noise_level(f[np.newaxis]), 10 * LEAST_NOISE)
        smooth = ndimage.gaussian_filter(self._values, 1)
        peaks = np.argwhere((smooth == ndimage.maximum_filter(smooth, 5)) & (smooth > _DETECTED * self._sigma / 3))
        self._peaks = peaks[np.argsort(-smooth[*peaks.T], kind="stable")]
        self._heights = smooth[*self._peaks.T] / self._sigma

    def _cut(self, values: np.ndarray, peaks: np.ndarray, reach: int, beyond: float) -> np.ndarray:
        padded = np.pad(values, reach, constant_values=beyond)
        return np.lib.stride_tricks.sliding_window_view(padded, (2 * reach + 1,) * 2)[*peaks.T]

    def widths(self) -> np.ndarray:
        """Of the bright peaks that are wider than a hot pixel, and fall to the sky on all sides."""
        peaks = self._peaks[self._heights > _MEASURED / 2][:200]
        stamps, bad = (self._cut(values, peaks, _REACHES[2], 0) for values in (self._values, self._bad))
        own = [stamp for stamp, flaws in zip(stamps, bad, strict=True) if not flaws[_REACHES[2], _REACHES[2]]]
        widths = np.array([_width(stamp, np.array(stamp.shape) // 2) for stamp in own])
        return widths[(widths > 1.3) & (widths < _REACHES[2] / 2)]

    def stamps(self, reach: int, most: int) -> _Stamps:
        peaks = self._peaks[:most]
        values, bad = self._cut(self._values, peaks, reach, 0), self._cut(self._bad, peaks, reach, True)
        variances = np.where(
            bad, np.inf, self._sigma**2 + np.square(_OWN_ERROR * values) + self._sigma * values.clip(0) / 10
        )
        core = np.s_[:, reach // 2 : -(reach // 2), reach // 2 : -(reach // 2)]
        beside = (
            values[:, reach - 1 : reach + 2, reach - 1 : reach + 2].sum(axis=(1, 2))
            / values[:, reach, reach].clip(1e-9)
            - 1
        ) / 8
        usable = (self._heights[:most] > _MEASURED / 3) & ~bad[core].any(axis=(1, 2)) & (beside > 0.1)
        return _Stamps(values.astype(np.float64), variances, peaks + self._corner, usable)


class _Fit:
    def __init__(self, stamps: _Stamps, frame: tuple[int, ...]) -> None:
        self._stamps, self._frame, self._side = stamps, frame, stamps.values.shape[1]
        self._weights = 1 / stamps.variances
        self._offsets = np.zeros((len(stamps.values), 2))
        self._own, self._used = stamps.values, stamps.usable
        self._fluxes = self._own[:, *[slice(self._side // 2 - 1, self._side // 2 + 2)] * 2].sum(axis=(1, 2)).clip(1e-9)
        self._degree, self._terms = 0, np.empty(0)

    def stars(self) -> Stars | None:
        apart = np.abs(self._stamps.places[:, np.newaxis] - self._stamps.places).max(axis=2) + np.diag(
            np.full(len(self._own), np.inf)
        )
        crowded = ((apart <= self._side // 4 + 1) & (self._fluxes > self._fluxes[:, np.newaxis] / 10)).any(axis=1)
        usable = self._used = self._used & ~crowded
        for _ in range(_ROUNDS):
            checkpoint()
            if not self._used.any():
                return None
            self._recentre()
            self._fit_polynomial()
            misfits = self._take_off_neighbours(apart < self._side)
            self._used = usable & (misfits <= max(2.5 * np.quantile(misfits[usable], 0.4), 1.5))
        self._recentre()
        self._fit_polynomial()
        rows, columns = (
            np.linspace(0, n - 1, _PLACES) if self._degree else np.array([(n - 1) / 2]) for n in self._frame
        )
        kernels = self._kernels(np.array(list(itertools.product(rows, columns))))
        if not (kernels.sum(axis=(1, 2)) > 0).all():
            return None
        frame = self._frame if self._degree else None
        return Stars(
            Field(kernels.reshape(rows.size, columns.size, self._side, self._side).round(8), rows, columns, frame),
            int(self._used.sum()),
        )

    def _recentre(self) -> None:
        """On the centroid under a window, which noise in the wings does not move."""
        steps = np.arange(self._side) - self._side // 2
        for _ in range(6):
            down, across = (
                np.exp(-np.square((steps - at[:, np.newaxis]) / (self._side / 8)) / 2) for at in self._offsets.T
            )
            light = self._own * down[:, :, np.newaxis] * across[:, np.newaxis]
            moments = np.column_stack([light.sum(axis=2) @ steps, light.sum(axis=1) @ steps])
            self._offsets = (moments / light.sum(axis=(1, 2)).clip(1e-12)[:, np.newaxis]).clip(-2, 2)

    def _basis(self, places: np.ndarray, degree: int) -> np.ndarray:
        down, across = (
            np.polynomial.legendre.legvander(2 * at / n - 1, degree)
            for at, n in zip(places.T, self._frame, strict=True)
        )
        return np.column_stack([down[:, a] * across[:, b] for a in range(degree + 1) for b in range(degree + 1 - a)])

    def _fit_polynomial(self) -> None:
        used, fluxes = self._used, self._fluxes[self._used, np.newaxis]
        shapes = _shifted(self._own[used], -self._offsets[used]).reshape(len(fluxes), -1) / fluxes
        weights = self._weights[used].reshape(shapes.shape) * np.square(fluxes)

        def solved(basis: np.ndarray, own: np.ndarray) -> np.ndarray:
            normal = np.einsum("sp,sa,sb->pab", weights[own], basis[own], basis[own], optimize=True)
            normal += 1e-6 * np.eye(basis.shape[1]) * (normal[:, :1, :1] + 1e-30)
            return np.linalg.solve(
                normal, np.einsum("sp,sa->pa", (weights * shapes)[own], basis[own])[..., np.newaxis]
            )[..., 0]

        def held_out_error(degree: int) -> float:
            basis, folds = self._basis(self._stamps.places[used], degree), np.arange(len(shapes)) % _FOLDS
            errors = np.empty(len(shapes))
            for held in (folds == n for n in range(_FOLDS)):
                misfits = shapes[held] - np.einsum("sa,pa->sp", basis[held], solved(basis, ~held))
                errors[held] = (weights[held] * np.square(misfits)).mean(axis=1)
            return float(np.average(np.log(errors + 1e-9), weights=fluxes[:, 0] ** 0.5)) + _EACH_DEGREE * degree

        degrees = [d for d in range(_HIGHEST_DEGREE + 1) if (d + 1) * (d + 2) / 2 * _STARS_PER_TERM <= len(shapes)]
        varies = len(degrees) > 1 and min(map(held_out_error, degrees[1:3])) < held_out_error(0)
        self._degree = degrees[-1] if varies else 0
        self._terms = solved(self._basis(self._stamps.places[used], self._degree), np.ones(len(shapes), bool))

    def _kernels(self, places: np.ndarray) -> np.ndarray:
        """Faint light is read from its neighbourhood, since cutting off negative noise would leave a false haze."""
        from scipy import ndimage

        raw = np.einsum("sa,pa->sp", self._basis(places, self._degree), self._terms).reshape(-1, self._side, self._side)
        smooth = ndimage.gaussian_filter(raw, (0, 1, 1))
        bright = (smooth / (0.02 * raw.max(axis=(1, 2), keepdims=True).clip(1e-12))).clip(0, 1)
        steps = np.arange(self._side) - self._side // 2
        taper = (self._side / 2 - np.hypot(steps, steps[:, np.newaxis])).clip(0, 2) / 2
        return (smooth + bright * (raw - smooth)).clip(0) * taper

    def _take_off_neighbours(self, near: np.ndarray) -> np.ndarray:
        """Fit each star's flux, and leave only its own light in its stamp. Returns each one's mean squared misfit."""
        places, side = self._stamps.places, self._side
        kernels = self._kernels(places)
        models = _shifted(kernels / kernels.sum(axis=(1, 2), keepdims=True).clip(1e-12), self._offsets)
        self._fluxes = (
            (self._weights * models * self._own).sum(axis=(1, 2))
            / ((self._weights * models**2).sum(axis=(1, 2)) + 1e-30)
        ).clip(1e-9)
        models *= self._fluxes[:, np.newaxis, np.newaxis]
        others = np.zeros_like(models)
        for own, other in np.argwhere(near):
            step = places[other] - places[own]
            here, there = (tuple(slice(max(n, 0), side + min(n, 0)) for n in way) for way in (step, -step))
            others[own][here] += models[other][there]
        self._own = self._stamps.values - others
        self._weights = 1 / (self._stamps.variances + np.square(others / 5))
        return (self._weights * np.square(self._own - models)).mean(axis=(1, 2))


def _shifted(stamps: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    side = stamps.shape[1]
    phases = offsets[:, 0, np.newaxis, np.newaxis] * scipy.fft.fftfreq(side)[:, np.newaxis] + offsets[
        :, 1, np.newaxis, np.newaxis
    ] * scipy.fft.rfftfreq(side)
    return scipy.fft.irfft2(scipy.fft.rfft2(stamps) * np.exp(-2j * np.pi * phases), (side, side))


def _background(f: np.ndarray) -> np.ndarray:
    """Medians on a mesh, blended."""
    from scipy import ndimage

    counts = [max(1, n // 24) for n in f.shape]
    height, width = (n // count for n, count in zip(f.shape, counts, strict=True))
    cells = f[: counts[0] * height, : counts[1] * width].reshape(counts[0], height, counts[1], width)[:, ::2]
    medians = np.median(cells.swapaxes(1, 2).reshape(*counts, -1), axis=2)
    return ndimage.zoom(medians, np.divide(f.shape, counts), order=1, mode="nearest", grid_mode=True)


def _width(spot: np.ndarray, peak: np.ndarray | None = None) -> float:
    """The diameter of a disc as large as the part that is above half its height."""
    from scipy import ndimage

    at = np.unravel_index(spot.argmax(), spot.shape) if peak is None else tuple(peak)
    parts, _ = ndimage.label(spot > 0.3 * spot[at])
    area = ((spot / spot[at] - 0.3) / 0.4).clip(0, 1)[parts == parts[at]].sum() if spot[at] > 0 else 0
    return 2 * float(area / np.pi) ** 0.5
