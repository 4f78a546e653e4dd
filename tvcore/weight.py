"""Choosing mu from the picture.

One ADMM run on a sample of the picture raises mu step by step, and a score is read off at each step. The run stops
soon after the score turns. The final solve then starts afresh with that one number, so that giving it back as `mu`
reproduces the result exactly, and every solver and tile can share it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvcore.clock import checkpoint
from tvcore.filling import fill_in
from tvcore.noise import FLOOR, Spectrum, noise_covariance, noise_spectrum, photon_size, shows_jpeg_grid, variance_map
from tvcore.operators.bases import Fourier
from tvcore.problem import Problem
from tvcore.sampling import sample
from tvcore.solvers.admm import Splitting

_BANDS = (0.14, 0.2, 0.25, 0.35, 1.0)
"""Upper edges in cycles a pixel. Compression and demosaicing leave the noise in the low ones about flat."""
_LOWEST, _LOW, _MIDDLE, _HIGH, _ALL = range(len(_BANDS))
_DISAGREEMENT = 0.75  # octaves by which the two cross-validations may differ on white noise
_WHITENESS_BIAS = 0.75  # octaves by which the whitest residual falls short of the best picture
_WHITE = 3.0  # white noise has a `colour` of 2
_STEPS = 8  # iterations at each mu
_HIGHEST = 23.0  # octaves: beyond this, single precision sets the noise
_UNEXPLAINED = 30  # a residual this many times the noise is not noise
_BUSIEST = 2.0  # the most that mu times the noise's variance may be
_HELD_OUT = 0.1
_IMPULSE_SURVIVAL = 1.4


def choose_mu(problem: Problem, *, trust_sigma: bool = False) -> float:
    """The weight expected to give the least error. With `trust_sigma`, the noise is white at ``problem.sigma``."""
    compressed = shows_jpeg_grid(problem.f)
    if problem.boundary != "periodic":
        problem = replace(problem, boundary="unknown")
    problem = sample(replace(problem, bounds=(-math.inf, math.inf), saturated=None)).in_precision("single")
    gain = float(problem.kernel.sum())
    problem = replace(problem, kernel=problem.kernel / gain)
    if problem.noise == "impulse":
        return 2 ** _by_holding_out(problem) / gain
    if spectrum := _known_noise(problem, trust_sigma):
        return 2 ** _by_known_noise(problem, spectrum) / gain
    return 2 ** _by_cross_validation(problem, compressed) / gain


def _known_noise(problem: Problem, trust_sigma: bool) -> Spectrum | None:
    """Under a blur the picture cannot tell, since errors in the kernel act as noise that no flat area shows."""
    f, trusted = problem.f, problem.trusted
    if trust_sigma and problem.noise == "gaussian":
        return _white(problem.sigma**2)
    if problem.blurs:
        return None
    if problem.noise == "gaussian":
        return noise_spectrum(f, trusted)
    size = photon_size(f, trusted)
    return _white(size * float(f.mean(where=True if trusted is None else trusted))) if size else None


def _white(variance: float) -> Spectrum:
    return lambda frequency: np.full(frequency.shape, variance)


class _Reading(NamedTuple):
    """The fit at one mu. Each array has an entry for each of `_BANDS`."""

    octave: float
    power: np.ndarray
    """Mean squared residual."""
    freedom: np.ndarray
    """Share of the noise that the fit follows: its degrees of freedom per pixel."""
    colour: np.ndarray
    """Unevenness of the residual's spectrum, which is its normalised autocorrelation energy."""

    @property
    def cross_validation(self) -> np.ndarray:
        return self.power / np.maximum(1 - self.freedom, 1e-3) ** 2


class _Path(list[_Reading]):
    """Readings by rising mu."""

    @property
    def octaves(self) -> list[float]:
        return [reading.octave for reading in self]

    def turn(self, band: int) -> float | None:
        """Where cross-validation first stops falling, if it has. The unsettled first score must lead clearly."""
        scores = [reading.cross_validation[band] for reading in self]
        for i in range(len(scores) - 1):
            if scores[i + 1] >= scores[i] and (i > 0 or (len(scores) > 3 and min(scores[1:]) > 1.02 * scores[0])):
                return _vertex(self.octaves, scores, i)
        return None

    def turn_with_spare(self, bands: tuple[int, ...], most: float) -> float | None:
        """The first band's turn that has freedom to spare. A band that the fit follows wholly shows no noise."""
        turns = ((band, self.turn(band)) for band in bands)
        return next((at for band, at in turns if at is not None and self.freedom(band, at) < most), None)

    def gets_white(self, within: float = _WHITE) -> bool:
        return any(reading.colour[_ALL] < within for reading in self)

    def freedom(self, band: int, octave: float) -> float:
        return float(np.interp(octave, self.octaves, [reading.freedom[band] for reading in self]))

    def whitest(self, band: int) -> float:
        colours = [reading.colour[band] for reading in self]
        return _vertex(self.octaves, colours, int(np.argmin(colours)))


def _by_cross_validation(problem: Problem, compressed: bool) -> float:
    """Generalised cross-validation, which is near the best possible on white noise and overfits on any other.

    The noise is taken to be coloured if judging a low band alone gives a clearly smaller weight, and either the
    picture is a JPEG or, under a blur, no weight leaves a white residual. The low band's weight is then used, held
    down by the one that leaves the whitest residual. One that stays far from white is held down in any case.
    """
    path = _Path()
    for reading in _readings(problem, _probe(problem)):
        if not compressed and reading.power[_ALL] > (_UNEXPLAINED * problem.sigma) ** 2:
            path.clear()  # still all signal, however the score moves
        path.append(reading)
        everything = path.turn(_ALL)
        low = path.turn(_LOW) if compressed else path.turn_with_spare((_LOW, _MIDDLE, _HIGH), 0.88)
        at_least = reading.octave - 0.5 if everything is None else everything
        if (
            low is not None
            and at_least > low + _DISAGREEMENT
            and (compressed or (problem.blurs and not path.gets_white()))
        ):
            if (lowest := path.turn_with_spare((_LOWEST,), 0.65)) is not None:
                low = min(low, lowest - 0.5)  # a wide blur passes only this band, and even there the noise slopes
            # Kernel errors colour the low bands, and compression empties the high ones.
            band = next((band for band in (_MIDDLE, _HIGH) if compressed and path.freedom(band, low) < 0.5), _ALL)
            return min(low, path.whitest(band) + _WHITENESS_BIAS)
        if everything is not None:
            break
    best = path[-1].octave if everything is None else everything
    return best if path.gets_white(_WHITE + 1) else min(best, path.whitest(_ALL) + _WHITENESS_BIAS)


def _by_known_noise(problem: Problem, spectrum: Spectrum) -> float:
    """Stein's unbiased estimate of the error in K u. For coloured noise it needs a probe of the same colour."""
    basis = Fourier(problem.f.shape[1:])
    variances = spectrum(_frequencies(basis)) + FLOOR**2
    variance = float((variances * basis.parseval()).sum())
    probe = basis.inverse(basis.forward(_probe(problem)) * np.sqrt(variances / variance, dtype=np.float32))
    readings = _readings(replace(problem, sigma=math.sqrt(variance)), probe)
    risks = ((r.octave, r.power[_ALL] + 2 * variance * r.freedom[_ALL]) for r in readings)
    # Leaving the picture alone risks twice the variance, so a dip far above that is an unsettled iteration's.
    return _first_minimum(risks, below=math.inf if problem.blurs else 3 * variance)


def _frequencies(basis: Fourier) -> np.ndarray:
    """Cycles a pixel at each entry of a spectrum."""
    return np.hypot.reduce(np.meshgrid(*basis.angles(), indexing="ij")) / (2 * np.pi)


def _readings(problem: Problem, probe: np.ndarray) -> Iterator[_Reading]:
    """Solve the problem beside a twin with a little added noise, whose trace in the fit counts its freedom."""
    f, window = problem.f, problem.grid.window
    counts_photons = problem.noise == "poisson"
    seen = np.ones(f.shape, np.float32) if problem.trusted is None else problem.trusted.astype(np.float32)
    probe, nudge = probe * seen, max(problem.sigma / 10, 3e-5)
    problem = replace(problem, trusted=seen > 0)
    nudged = f + nudge * probe
    run, twin = Splitting(problem), Splitting(replace(problem, f=nudged.clip(0) if counts_photons else nudged))

    basis = Fourier(problem.grid.shape)
    ring = np.searchsorted(_BANDS, _frequencies(basis).ravel())

    def spectrum(picture: np.ndarray) -> np.ndarray:
        return basis.forward(problem.grid.embed(picture * seen)).reshape(len(f), -1)

    def band_sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(ring, values, len(_BANDS)).cumsum() + 1e-30

    probe_spectrum = spectrum(probe).conj()
    probe_power, counts = band_sums((np.abs(probe_spectrum) ** 2).sum(axis=0)), band_sums(np.ones(ring.size))
    octave = math.log2(_first_weight(problem))
    stride, steps, before = 1, _STEPS - 2, math.inf
    # No real scene is busy enough to need more. A kernel wider than the true blur would otherwise be inverted.
    highest = min(_HIGHEST, max(octave + 3, math.log2(_BUSIEST / problem.sigma**2)))
    while octave < highest:
        checkpoint()
        for _ in range(steps):
            penalty = run.good_penalty()
            run.step(2**octave, penalty)
            twin.step(2**octave, penalty)
        residual = (np.abs(spectrum(f - run.blurred[window])) ** 2).sum(axis=0, dtype=np.float64)
        response = (spectrum((twin.blurred - run.blurred)[window]) * probe_spectrum).real.sum(axis=0)
        power = band_sums(residual)
        reading = _Reading(
            octave,
            power / counts / max(seen.sum(), 1),
            band_sums(response) / probe_power / nudge,
            band_sums(residual**2) * counts / power**2,
        )
        yield reading
        score = reading.cross_validation[_LOW]
        fall = (before / score) ** (1 / stride) if math.isfinite(before) else 1.5  # per octave
        stride, steps = 1 + (fall > 2), _STEPS // (1 + (fall > 1.4))  # far from the turn, hurry
        octave, before = octave + stride, score


def _first_weight(problem: Problem) -> float:
    """Below the best weight, but not so far that the fit is flat, where the scores only drift."""
    noise = (2 if problem.blurs else 8) * problem.sigma
    if problem.noise != "poisson":
        return float(np.clip(1 / noise, 1, 16))
    # Counts keep their zero. Around a level b, their cost is the Gaussian one at the weight mu / b.
    span = float(np.ptp(problem.f)) or 1.0
    return max(0.5, float(np.clip(span / noise, 1, 16) * problem.f.mean()) / span)


def _probe(problem: Problem) -> np.ndarray:
    """White noise that is correlated between channels, and grows with brightness, as the picture's own noise does."""
    covariance = noise_covariance(problem.f, problem.trusted) + 1e-16 * np.eye(len(problem.f))
    values, vectors = np.linalg.eigh(covariance * len(covariance) / np.trace(covariance))
    mixing = vectors * np.sqrt(values.clip(0)) @ vectors.T
    white = np.random.default_rng(0).standard_normal(problem.f.shape, np.float32)
    variance = problem.f if problem.noise == "poisson" else variance_map(problem.f, problem.trusted)
    strength = np.sqrt(variance / (variance.mean() + 1e-30), dtype=np.float32)
    return np.einsum("ab,bij->aij", mixing.astype(np.float32), white) * strength


def _by_holding_out(problem: Problem) -> float:
    """For impulse noise: hide a tenth of the pixels, and take the weight that predicts them best.

    A hidden pixel is filled from its neighbours' majority, so this is blind to impulses that survive. The weight
    is therefore kept below the one at which a pair of them costs less to keep than to remove.
    """
    f = problem.f
    seen = np.ones(f.shape, bool) if problem.trusted is None else problem.trusted
    hidden = seen & (np.random.default_rng(0).random(f.shape[1:]) < _HELD_OUT)
    run = Splitting(replace(problem, f=fill_in(f, seen & ~hidden), trusted=seen & ~hidden))
    ceiling = math.log2(_IMPULSE_SURVIVAL / problem.kernel.max() / len(f) ** 0.25)

    def scores() -> Iterator[tuple[float, float]]:
        for octave in np.arange(ceiling + 0.25, -2, -0.5)[::-1].tolist():
            checkpoint()
            for _ in range(2 * _STEPS):
                run.step(2**octave, run.good_penalty())
            yield octave, float(np.abs(run.blurred[problem.grid.window] - f)[hidden].sum(dtype=np.float64))

    return _first_minimum(scores()) - 0.25  # too large a weight costs far more than too small a one


def _first_minimum(scores: Iterator[tuple[float, float]], below: float = math.inf) -> float:
    octaves, values = [], []
    for octave, value in scores:
        octaves.append(octave)
        values.append(value)
        best = int(np.argmin(values))
        if best < len(values) - 2 and values[best] < below:
            break
    return _vertex(octaves, values, best)


def _vertex(octaves: list[float], scores: list[float], i: int) -> float:
    """The lowest point of the parabola through a score and its two neighbours."""
    if not 0 < i < len(scores) - 1:
        return octaves[i]
    x, y = np.array(octaves[i - 1 : i + 2]), np.array(scores[i - 1 : i + 2])
    slopes, middles = np.diff(y) / np.diff(x), (x[1:] + x[:-1]) / 2
    return float(np.interp(0, slopes, middles)) if slopes[1] > slopes[0] else octaves[i]
