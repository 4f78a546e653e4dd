"""The weight with the least estimated error, where the noise is known."""

import math
from dataclasses import replace

import numpy as np

from tvcore.operators.bases import Fourier
from tvcore.prepare.noise import LEAST_NOISE, Spectrum, noise_spectrum, photon_size
from tvcore.problem import Problem
from tvcore.weight.search import (
    ALL,
    first_minimum,
    frequencies,
    noise_probe,
    readings,
)


def known_noise(problem: Problem, trust_sigma: bool) -> Spectrum | None:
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


def by_known_noise(problem: Problem, spectrum: Spectrum) -> float:
    """Stein's unbiased estimate of the error in K u. For coloured noise it needs a probe of the same colour."""
    basis = Fourier(problem.f.shape[1:])
    variances = spectrum(frequencies(basis)) + LEAST_NOISE**2
    variance = float((variances * basis.parseval()).sum())
    probe = basis.inverse(basis.forward(noise_probe(problem)) * np.sqrt(variances / variance, dtype=np.float32))
    path = readings(replace(problem, sigma=math.sqrt(variance)), probe)
    risks = ((r.octave, r.power[ALL] + 2 * variance * r.degrees_of_freedom[ALL]) for r in path)
    # Leaving the picture alone risks twice the variance, so a dip far above that is an unsettled iteration's.
    return first_minimum(risks, below=math.inf if problem.blurs else 3 * variance)
