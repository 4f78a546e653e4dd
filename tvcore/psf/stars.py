"""A field of kernels from a picture's own stars (after Lupton and others, 2001, and Bertin, 2011).

`peaks` tells the stars from the other peaks. Each pixel of the kernel is then a polynomial over the frame, fitted to
all isolated, unclipped stars by weighted least squares. Their neighbours are modelled and taken off, and whatever then
fits badly, such as a double, is left out. Cross-validation tells whether one kernel serves. If not, the degree is the
highest that the stars support, since the corners need it, and have too few stars to win a vote.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from tvcore.errors import checkpoint
from tvcore.messages import counted
from tvcore.operators.blur import half_width
from tvcore.prepare.clipping import EXACT_MARGIN, clipped
from tvcore.prepare.filling import fill_in
from tvcore.prepare.noise import LEAST_NOISE
from tvcore.prepare.noise_model import measure_noise
from tvcore.prepare.observation import Observation
from tvcore.psf.field import Field
from tvcore.psf.peaks import Profiles, fit_profiles, which_are_stars
from tvcore.windows import Region

# These were set by trial, on drawn fields and on real frames from a CCD, a plate and a space telescope.
_DETECTED = 1.7  # the height of a smoothed peak that is modelled as a neighbour, over the noise of a pixel
_MEASURED = 4.0  # the same for a peak that may be taken for a star
_MOST_PEAKS, _MOST_FITTED = 1000, 700  # the highest that are modelled, and those whose profile is fitted
_REACH_PER_WIDTH, _LEAST_REACH, _GREATEST_REACH = 2.6, 6, 32  # of the kernel, from its middle, in pixels
_STARS_PER_TERM, _HIGHEST_DEGREE = 7, 4  # of the polynomial
_ROUNDS = 3  # of fitting the kernel and taking off the neighbours
_FOLDS, _EACH_DEGREE = 8, 0.01  # of cross-validation, and what a degree must gain in the logarithm of its error
_OWN_ERROR = 0.01  # of a star's own light at each pixel, so that the brightest do not rule
_FIELD_ERROR = 0.15  # of the kernel at each pixel, which must not make a bright star pass for a double
_PLACES = 9  # along each axis of a field
_REJECTED_WITHIN = 3.0  # pixels from a place that the user has rejected


class Stars(NamedTuple):
    field: Field
    """It has one kernel, if that serves."""
    places: np.ndarray
    """The row and the column of each star that was used."""
    width: float
    """Their median width at half height, in pixels."""
    elongation: float
    """The median of their long axis over their short one."""

    def report(self) -> str:
        words = (
            f"Measured from {counted(len(self.places), 'star')}: {self.width:.1f} pixels across at half height, "
            f"with an elongation of {self.elongation:.2f}"
        )
        if self.field.rows.size == 1:
            return f"{words}. One kernel serves the frame."
        widths = [half_width(kernel) for row in self.field.kernels for kernel in row]
        return f"{words}. Over the frame the width runs from {min(widths):.1f} to {max(widths):.1f}."


class _Stamps(NamedTuple):
    """A square round each peak, less the sky."""

    values: np.ndarray
    variances: np.ndarray
    places: np.ndarray
    """Of their middle pixels, in the frame."""


def measure(
    parts: Iterable[tuple[Region, Observation]],
    frame: tuple[int, ...],
    extremes: tuple[float, float],
    region: Region | None = None,
    rejected: Sequence[Sequence[float]] = (),
) -> Stars | None:
    """Return the kernel of one channel's stars, or None if it has none.

    The `parts` of the frame come with their places. Only stars within `region` count, and none at a `rejected` place.
    """
    skies = [_Sky(seen, place, extremes, region) for place, seen in parts]
    skies = [sky for sky in skies if sky.measurable]
    if not skies:
        return None
    share = len(skies)
    profiles = Profiles(*map(np.concatenate, zip(*(sky.profiles(_MOST_FITTED // share) for sky in skies), strict=True)))
    places = np.concatenate([sky.places[: min(sky.measurable, _MOST_FITTED // share)] for sky in skies])
    for place in rejected:
        profiles.misfits[np.hypot(*(places - place).T) <= _REJECTED_WITHIN] = np.inf
    is_star = which_are_stars(profiles, 2 * places / frame - 1)
    if not is_star.any():
        return None

    reach = round(_REACH_PER_WIDTH * np.quantile((profiles.widths * profiles.elongations**0.5)[is_star], 0.6))
    reach = int(np.clip(reach, _LEAST_REACH, _GREATEST_REACH))
    each = (sky.stamps(reach, _MOST_PEAKS // share) for sky in skies)
    stamps = _Stamps(*map(np.concatenate, zip(*each, strict=True)))
    numbers = {tuple(place): number for number, place in enumerate(places.tolist()) if is_star[number]}
    usable = np.array([tuple(place) in numbers for place in stamps.places.tolist()])
    fit = _Fit(stamps, usable, frame, may_vary=region is None)
    if (field := fit.field()) is None:
        return None
    used = [numbers[tuple(place)] for place in stamps.places[fit.used].tolist()]
    return Stars(
        field, places[used], float(np.median(profiles.widths[used])), float(np.median(profiles.elongations[used]))
    )


class _Sky:
    """The peaks of one part of the frame, from the highest down."""

    def __init__(self, seen: Observation, place: Region, extremes: tuple[float, float], region: Region | None) -> None:
        from scipy import ndimage

        low, high = extremes
        known = np.ones(seen.planes.shape, bool) if seen.trusted is None else seen.trusted
        with np.errstate(invalid="ignore", over="ignore"):
            f = ((seen.planes - np.float64(low)) / (high - low or 1)).astype(np.float32)
        f = (f if known.all() else fill_in(f, known)).mean(axis=0)
        white = clipped(seen.planes, low, high, EXACT_MARGIN).any(axis=0)
        self._bad = ~known.all(axis=0) | (white & (ndimage.uniform_filter(white * np.float32(9), 3) > 2.5))
        ground = _background(f)
        noise = measure_noise(f[np.newaxis], ~self._bad[np.newaxis], width=3)
        self._values, self._sigmas = f - ground, np.sqrt(noise.at(ground)).clip(10 * LEAST_NOISE)
        self._gain = noise.gain

        smooth = ndimage.gaussian_filter(self._values, 1)
        peaks = np.argwhere((smooth == ndimage.maximum_filter(smooth, 5)) & (smooth > _DETECTED * self._sigmas))
        places = peaks + [span.start for span in place]
        if region:
            inside = ((places >= [span.start for span in region]) & (places < [span.stop for span in region])).all(1)
            peaks, places = peaks[inside], places[inside]
        heights = smooth[*peaks.T] / self._sigmas[*peaks.T]
        order = np.argsort(-heights, kind="stable")
        self._peaks, self.places = peaks[order], places[order]
        self.measurable = int(np.count_nonzero(heights > _MEASURED))
        """How many of the first peaks are high enough to be taken for stars."""

    def _cut(self, values: np.ndarray, count: int, reach: int, beyond: float) -> np.ndarray:
        padded = np.pad(values, reach, constant_values=beyond)
        return np.lib.stride_tricks.sliding_window_view(padded, (2 * reach + 1,) * 2)[*self._peaks[:count].T]

    def profiles(self, most: int) -> Profiles:
        """Fit the highest peaks. One whose core is clipped, masked or beyond the frame counts as a bad fit."""
        count = min(self.measurable, most)
        wide = self._cut(self._values, count, _GREATEST_REACH // 2, 0)
        guesses = np.clip([half_width(stamp, np.array(stamp.shape) // 2) for stamp in wide], 1.5, _GREATEST_REACH / 2)
        reach = max(4, math.ceil(1.5 * np.quantile(guesses, 0.75)))
        bad = self._cut(self._bad, count, reach, True)
        noise = self._sigmas[*self._peaks[:count].T]
        profiles = fit_profiles(self._cut(self._values, count, reach, 0), ~bad, noise, guesses)
        core = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) <= guesses[:, np.newaxis, np.newaxis]
        profiles.misfits[(bad & core).any(axis=(1, 2))] = np.inf
        return profiles

    def stamps(self, reach: int, most: int) -> _Stamps:
        values, bad = self._cut(self._values, most, reach, 0), self._cut(self._bad, most, reach, True)
        sigmas = self._sigmas[*self._peaks[:most].T][:, np.newaxis, np.newaxis]
        variances = sigmas**2 + np.square(_OWN_ERROR * values) + np.maximum(self._gain, sigmas / 10) * values.clip(0)
        return _Stamps(values.astype(np.float64), np.where(bad, np.inf, variances), self.places[:most])


class _Fit:
    """The kernel that the `usable` stamps share, with the others as their neighbours."""

    def __init__(self, stamps: _Stamps, usable: np.ndarray, frame: tuple[int, ...], may_vary: bool) -> None:
        self._highest_degree = _HIGHEST_DEGREE if may_vary else 0
        self._stamps, self._frame, self._side = stamps, frame, stamps.values.shape[1]
        self._weights = 1 / stamps.variances
        self._offsets = np.zeros((len(stamps.values), 2))
        self._own, self.used = stamps.values, usable
        self._fluxes = self._own[:, *[slice(self._side // 2 - 1, self._side // 2 + 2)] * 2].sum(axis=(1, 2)).clip(1e-9)
        self._degree, self._terms = 0, np.empty(0)

    def field(self) -> Field | None:
        apart = np.abs(self._stamps.places[:, np.newaxis] - self._stamps.places).max(axis=2) + np.diag(
            np.full(len(self._own), np.inf)
        )
        crowded = ((apart <= self._side // 4 + 1) & (self._fluxes > self._fluxes[:, np.newaxis] / 10)).any(axis=1)
        usable = self.used = self.used & ~crowded
        for _ in range(_ROUNDS):
            checkpoint()
            if not self.used.any():
                return None
            self._recentre()
            self._fit_polynomial()
            misfits = self._take_off_neighbours(apart < self._side)
            self.used = usable & (misfits <= max(2.5 * np.quantile(misfits[usable], 0.4), 1.5))
        self._recentre()
        self._fit_polynomial()
        rows, columns = (
            np.linspace(0, n - 1, _PLACES) if self._degree else np.array([(n - 1) / 2]) for n in self._frame
        )
        kernels = self._kernels(np.array(list(itertools.product(rows, columns))))
        if not (kernels.sum(axis=(1, 2)) > 0).all():
            return None
        frame = self._frame if self._degree else None
        return Field(kernels.reshape(rows.size, columns.size, self._side, self._side).round(8), rows, columns, frame)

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
        used, fluxes = self.used, self._fluxes[self.used, np.newaxis]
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

        degrees = [d for d in range(self._highest_degree + 1) if (d + 1) * (d + 2) / 2 * _STARS_PER_TERM <= len(shapes)]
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
        expected = 1 / np.maximum(self._weights, 1e-30) + np.square(_FIELD_ERROR * models)
        return (np.square(self._own - models) / expected).mean(axis=(1, 2))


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
