"""Choosing mu from the picture.

One ADMM run on a sample of the picture raises mu step by step, and a score is read off at each step. The run stops
soon after the score turns. The final solve then starts afresh with that one number, so that giving it back as `mu`
reproduces the result exactly, and every solver and tile can share it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvcore.clock import checkpoint
from tvcore.filling import fill_in
from tvcore.noise import noise_covariance
from tvcore.operators.bases import Fourier
from tvcore.problem import Problem
from tvcore.sampling import sample
from tvcore.solvers.admm import Splitting

_BANDS = (0.2, 0.25, 0.35, 1.0)
"""Upper edges in cycles a pixel. Compression and demosaicing leave the noise in the first about flat."""
_LOW, _ALL = 0, -1
_DISAGREEMENT = 0.75  # octaves by which the two cross-validations may differ on white noise
_WHITENESS_BIAS = 0.75  # octaves by which the whitest residual falls short of the best picture
_STEPS = 8  # iterations at each mu
_HIGHEST = 23.0  # octaves: beyond this, single precision sets the noise
_HELD_OUT = 0.1


def choose_mu(problem: Problem, *, trust_sigma: bool = False) -> float:
    """The weight expected to give the least error. With `trust_sigma`, the noise is white at ``problem.sigma``."""
    if problem.boundary != "periodic":
        problem = replace(problem, boundary="unknown")
    problem = sample(replace(problem, bounds=(-math.inf, math.inf))).in_precision("single")
    gain = float(problem.kernel.sum())
    problem = replace(problem, kernel=problem.kernel / gain)
    if problem.noise == "gaussian":
        choose = _by_known_noise if trust_sigma else _by_cross_validation
        return 2 ** choose(problem) / gain
    return 2 ** _by_holding_out(problem) / gain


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


def _by_cross_validation(problem: Problem) -> float:
    """Generalised cross-validation, which is near the best possible on white noise and overfits on any other.

    Judging the low band alone agrees with judging everything only if the noise is white. If not, the low band's
    answer is taken, held down by the weight that leaves the whitest residual.
    """
    path: list[_Reading] = []
    for reading in _readings(problem):
        path.append(reading)
        low, everything = (_turn(path, [r.cross_validation[band] for r in path]) for band in (_LOW, _ALL))
        if low is not None and (everything is not None or reading.octave > low + _DISAGREEMENT + 0.5):
            break
        if everything is not None and reading.octave > everything + 1.5:
            break
    octaves = [r.octave for r in path]
    low, everything = (octaves[-1] if turn is None else turn for turn in (low, everything))
    if everything <= low + _DISAGREEMENT:
        return everything
    # Whiteness says nothing about a band in which the fit absorbs most of the noise.
    spare = (band for band in (1, 2) if np.interp(low, octaves, [r.freedom[band] for r in path]) < 0.5)
    band = next(spare, _ALL)
    colour = [r.colour[band] for r in path]
    return min(low, _vertex(octaves, colour, int(np.argmin(colour))) + _WHITENESS_BIAS)


def _by_known_noise(problem: Problem) -> float:
    """Stein's unbiased estimate of the error in K u."""
    risks = ((r, r.power[_ALL] + 2 * problem.sigma**2 * r.freedom[_ALL]) for r in _readings(problem))
    return _first_minimum((r.octave, risk) for r, risk in risks)


def _readings(problem: Problem) -> Iterator[_Reading]:
    """Solve the problem beside a twin with a little added noise, whose trace in the fit counts its freedom."""
    f, window = problem.f, problem.grid.window
    seen = np.ones(f.shape, np.float32) if problem.trusted is None else problem.trusted.astype(np.float32)
    probe, nudge = _probe(problem) * seen, max(problem.sigma / 10, 3e-5)
    problem = replace(problem, trusted=seen > 0)
    run, twin = Splitting(problem), Splitting(replace(problem, f=f + nudge * probe))

    basis = Fourier(problem.grid.shape)
    frequency = np.hypot.reduce(np.meshgrid(*basis.angles(), indexing="ij")).ravel() / (2 * np.pi)
    ring = np.searchsorted(_BANDS, frequency)

    def spectrum(picture: np.ndarray) -> np.ndarray:
        return basis.forward(problem.grid.embed(picture * seen)).reshape(len(f), -1)

    def band_sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(ring, values, len(_BANDS)).cumsum() + 1e-30

    probe_spectrum = spectrum(probe).conj()
    probe_power, counts = band_sums((np.abs(probe_spectrum) ** 2).sum(axis=0)), band_sums(np.ones(ring.size))
    octave, stride, before = math.log2(np.clip(1 / (8 * problem.sigma), 1, 16)), 1, math.inf
    while octave < _HIGHEST:
        checkpoint()
        for _ in range(_STEPS):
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
        stride = 2 if math.isfinite(before) and score < before / 2**stride else 1  # far from the turn, hurry
        octave, before = octave + stride, score


def _probe(problem: Problem) -> np.ndarray:
    """White noise of unit variance, correlated between channels as the picture's own noise is."""
    covariance = noise_covariance(problem.f, problem.trusted) + 1e-16 * np.eye(len(problem.f))
    values, vectors = np.linalg.eigh(covariance * len(covariance) / np.trace(covariance))
    mixing = vectors * np.sqrt(values.clip(0)) @ vectors.T
    white = np.random.default_rng(0).standard_normal(problem.f.shape, np.float32)
    return np.einsum("ab,bij->aij", mixing.astype(np.float32), white)


def _by_holding_out(problem: Problem) -> float:
    """Hide a tenth of the pixels, and take the weight that predicts them best by the noise's own measure."""
    f = problem.f
    seen = np.ones(f.shape, bool) if problem.trusted is None else problem.trusted
    hidden = seen & (np.random.default_rng(0).random(f.shape[1:]) < _HELD_OUT)
    run = Splitting(replace(problem, f=fill_in(f, seen & ~hidden), trusted=seen & ~hidden))
    loss, stride, steps = _LOSSES[problem.noise]

    def scores() -> Iterator[tuple[float, float]]:
        for octave in np.arange(-2, _HIGHEST, stride).tolist():
            checkpoint()
            for _ in range(steps):
                run.step(2**octave, run.good_penalty())
            yield octave, float(loss(run.blurred[problem.grid.window][hidden], f[hidden]).sum(dtype=np.float64))

    return _first_minimum(scores())


def _poisson_loss(mean: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return np.square(mean - counts)


_LOSSES: dict[str, tuple[Callable[[np.ndarray, np.ndarray], np.ndarray], float, int]] = {
    "impulse": (lambda fit, f: np.abs(fit - f), 0.5, 12),
    "poisson": (_poisson_loss, 1, 16),
}


def _first_minimum(scores: Iterator[tuple[float, float]]) -> float:
    octaves, values = [], []
    for octave, value in scores:
        octaves.append(octave)
        values.append(value)
        best = int(np.argmin(values))
        if best < len(values) - 2:
            break
    return _vertex(octaves, values, best)


def _turn(path: list[_Reading], scores: list[float]) -> float | None:
    """Where the scores first stop falling, if they have."""
    turns = (
        i for i in range(len(scores) - 1) if scores[i + 1] >= scores[i] and (i > 0 or scores[-1] > 1.02 * scores[0])
    )
    return next((_vertex([r.octave for r in path], scores, i) for i in turns), None)


def _vertex(octaves: list[float], scores: list[float], i: int) -> float:
    """The lowest point of the parabola through a score and its two neighbours."""
    if not 0 < i < len(scores) - 1:
        return octaves[i]
    x, y = np.array(octaves[i - 1 : i + 2]), np.array(scores[i - 1 : i + 2])
    slopes, middles = np.diff(y) / np.diff(x), (x[1:] + x[:-1]) / 2
    return float(np.interp(0, slopes, middles)) if slopes[1] > slopes[0] else octaves[i]
