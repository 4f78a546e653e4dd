"""What the rules share: a run at rising mu, the readings taken along it, and finding the least of them."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvcore.errors import checkpoint
from tvcore.operators.bases import Fourier
from tvcore.operators.compiled import side_by_side
from tvcore.prepare.noise import (
    noise_covariance,
    variance_map,
)
from tvcore.problem import Problem
from tvcore.solvers.splitting import Splitting

# These were set by trial, against the best mu on the pictures of benchmarks/quality.py.
_BANDS = (0.14, 0.2, 0.25, 0.35, 1.0)
"""Upper edges in cycles a pixel. Compression and demosaicing leave the noise in the low ones about flat."""
LOWEST, LOW, MIDDLE, HIGH, ALL = range(len(_BANDS))
_STEPS, _VOLUME_STEPS = (6, 4), (12, 6)  # iterations at each mu, near the turn and far from it
_SETTLING = 8  # iterations at a first mu that is near the turn
_PENALTY_EXPONENT = 0.6  # only the observed pixels are read
_HIGHEST = 23.0  # octaves: beyond this, single precision sets the noise
_VOLUME_LEAD = 4  # octaves
_BUSIEST = 2.0  # the most that mu times the noise's variance may be


class Reading(NamedTuple):
    """The fit at one mu. Each array has an entry for each of `_BANDS`."""

    octave: float
    power: np.ndarray
    """Mean squared residual."""
    degrees_of_freedom: np.ndarray
    """Share of the noise that the fit follows: its degrees of freedom per pixel."""
    colour: np.ndarray
    """Unevenness of the residual's spectrum, which is its normalised autocorrelation energy."""

    @property
    def cross_validation(self) -> np.ndarray:
        return self.power / np.maximum(1 - self.degrees_of_freedom, 1e-3) ** 2


def frequencies(basis: Fourier) -> np.ndarray:
    """Cycles a pixel at each entry of a spectrum."""
    return np.hypot.reduce(np.meshgrid(*basis.angles(), indexing="ij")) / (2 * np.pi)


def readings(problem: Problem, probe: np.ndarray, first: float | None = None) -> Iterator[Reading]:
    """Solve the problem beside a copy with a Monte Carlo probe added, which counts the fit's degrees of freedom.

    They start from far below any turn, or else from the octave `first`, which is near it.
    """
    f, window = problem.f, problem.grid.window
    counts_photons = problem.noise == "poisson"
    seen = np.ones(f.shape, np.float32) if problem.trusted is None else problem.trusted.astype(np.float32)
    probe, nudge = probe * seen, max(problem.sigma / 10, 3e-5)
    problem = replace(problem, trusted=seen > 0, penalty_exponent=_PENALTY_EXPONENT)
    nudged = f + nudge * probe
    run, probed = Splitting(problem), Splitting(replace(problem, f=nudged.clip(0) if counts_photons else nudged))

    basis = Fourier(problem.grid.shape)
    ring = np.searchsorted(_BANDS, frequencies(basis).ravel())

    scale = seen if problem.weights is None else seen * np.sqrt(problem.weights)
    if problem.is_volume and counts_photons:  # Pearson's residuals, or the few bright voxels would decide alone
        scale = seen / np.sqrt(f.clip(0) + f.mean() / 4)

    def spectrum(picture: np.ndarray) -> np.ndarray:
        return basis.forward(problem.grid.embed(picture * scale)).reshape(len(f), -1)

    def band_sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(ring, values, len(_BANDS)).cumsum() + 1e-30

    probe_spectrum = spectrum(probe).conj()
    probe_power, counts = band_sums((np.abs(probe_spectrum) ** 2).sum(axis=0)), band_sums(np.ones(ring.size))
    octave = math.log2(_first_weight(problem))
    stride, steps, before = 1, 4, math.inf
    # No real scene is busy enough to need more. A kernel wider than the true blur would otherwise be inverted.
    highest = min(_HIGHEST, max(octave + 3, math.log2(_BUSIEST / problem.sigma**2)))
    if problem.is_volume:  # its haze hides peaks that are many times brighter than anything recorded
        octave, highest = octave + _VOLUME_LEAD, _HIGHEST
    if first is not None:
        octave, steps = first, _SETTLING
    while octave < highest:
        checkpoint()
        side_by_side(functools.partial(_advance, mu=2**octave, steps=steps, penalty=run.good_penalty()), (run, probed))
        residual = (np.abs(spectrum(f - run.blurred[window])) ** 2).sum(axis=0, dtype=np.float64)
        response = (spectrum((probed.blurred - run.blurred)[window]) * probe_spectrum).real.sum(axis=0)
        power = band_sums(residual)
        reading = Reading(
            octave,
            power / counts / max(seen.sum(), 1),
            band_sums(response) / probe_power / nudge,
            band_sums(residual**2) * counts / power**2,
        )
        yield reading
        score = reading.cross_validation[LOW]
        fall = (before / score) ** (1 / stride) if math.isfinite(before) else 1.5  # per octave
        stride = 1 + (fall > 2)  # far from the turn, hurry
        steps = (_VOLUME_STEPS if problem.is_volume else _STEPS)[int(fall > 1.4)]
        octave, before = octave + stride, score


def _advance(run: Splitting, mu: float, steps: int, penalty: float) -> None:
    """The two runs must take the same steps, so the penalty is set once for both."""
    for _ in range(steps):
        run.step(mu, penalty)


def _first_weight(problem: Problem) -> float:
    """Below the best weight, but not so far that the fit is flat, where the scores only drift."""
    noise = (2 if problem.blurs else 8) * problem.sigma
    if problem.noise != "poisson":
        return float(np.clip(1 / noise, 1, 16))
    # Counts keep their zero. Around a level b, their cost is the Gaussian one at the weight mu / b.
    span = float(np.ptp(problem.f)) or 1.0
    return max(0.5, float(np.clip(span / noise, 1, 16) * problem.f.mean()) / span)


def noise_probe(problem: Problem) -> np.ndarray:
    """White noise that is correlated between channels, and grows with brightness, as the picture's own noise does."""
    covariance = noise_covariance(problem.f, problem.trusted) + 1e-16 * np.eye(len(problem.f))
    values, vectors = np.linalg.eigh(covariance * len(covariance) / np.trace(covariance))
    mixing = vectors * np.sqrt(values.clip(0)) @ vectors.T
    white = np.random.default_rng(0).standard_normal(problem.f.shape, np.float32)
    if problem.weights is not None:
        return white / np.sqrt(problem.weights.clip(1e-2))
    variance = problem.f if problem.noise == "poisson" else variance_map(problem.f, problem.trusted)
    strength = np.sqrt(variance / (variance.mean() + 1e-30), dtype=np.float32)
    return np.einsum("ab,b...->a...", mixing.astype(np.float32), white) * strength


def first_minimum(scores: Iterator[tuple[float, float]], below: float = math.inf) -> float:
    octaves, values = [], []
    for octave, value in scores:
        octaves.append(octave)
        values.append(value)
        best = int(np.argmin(values))
        if best < len(values) - 2 and values[best] < below:
            break
    return vertex(octaves, values, best)


def vertex(octaves: list[float], scores: list[float], i: int) -> float:
    """The lowest point of the parabola through a score and its two neighbours."""
    if not 0 < i < len(scores) - 1:
        return octaves[i]
    x, y = np.array(octaves[i - 1 : i + 2]), np.array(scores[i - 1 : i + 2])
    slopes, middles = np.diff(y) / np.diff(x), (x[1:] + x[:-1]) / 2
    return float(np.interp(0, slopes, middles)) if slopes[1] > slopes[0] else octaves[i]
