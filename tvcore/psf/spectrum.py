"""A picture's power spectrum, and the fit of a blur to it.

The model is ``scene * |H|^2 + noise``. The scene is a power law that varies smoothly with direction, and the noise
is flat or falls slowly. It is fitted to the logarithm of an averaged periodogram, by Gauss-Newton steps.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

from tvcore.psf.fitting import SpectrumModel, periodogram

# The limits and weights here were set by trial, on the pictures of benchmarks/blind.py and benchmarks/real.py.
_HIGHEST = 0.42  # cycles a pixel; above it, aliasing and compression shape the spectrum more than the blur does
_FREQUENCIES = 4000  # that are fitted
_PIVOT = 0.02  # cycles a pixel, at which the power law has the scene's level
_MOST_ACROSS = 8  # squares along each axis, over which the periodogram is averaged

_SCENE = 7  # terms of the `SpectrumModel` that are the scene's
_PRIOR_WEIGHT = 4.0  # of the prior, against the misfit at one frequency


class Prior(NamedTuple):
    """For the scene's level, slope, four angular harmonics and curvature, then the noise's level and fall."""

    mean: np.ndarray
    spread: np.ndarray
    own_sigma: float
    """The Gaussian width that a sharp picture of this kind fits."""


PHOTOGRAPH = Prior(np.r_[0, -2.5, 0, 0, 0, 0, 0, 0, 0], np.r_[1e3, 0.35, 0.5, 0.5, 0.5, 0.5, 1.0, 1e3, 1.5], 0.5)
POINTS = Prior(np.zeros(9), np.r_[1e3, 0.03, 0.03, 0.03, 0.03, 0.03, 0.03, 1e3, 0.1], 0.0)
"""Stars or beads, whose spectrum is flat."""

Power = Callable[["Spectrum", np.ndarray], np.ndarray]
"""``|H|^2`` at a spectrum's frequencies, for each row of a table of blur parameters."""


class Fit(NamedTuple):
    cost: float
    """Mean squared misfit of the log spectrum, with the priors."""
    blur: np.ndarray
    nuisance: np.ndarray
    residual: np.ndarray
    signal: np.ndarray
    """At each frequency, the share of the power that is not noise."""


class Spectrum:
    """Welch's periodogram, at frequencies spread evenly over the radii."""

    def __init__(self, picture: np.ndarray, prior: Prior) -> None:
        self.prior = prior
        self.side = min(256 if min(picture.shape) >= 380 else 160, *picture.shape)
        counts = [min(math.ceil(2 * n / self.side - 1), _MOST_ACROSS) for n in picture.shape]
        power = periodogram(picture[np.newaxis], self.side, counts)
        y, x = np.meshgrid(scipy.fft.fftfreq(self.side), scipy.fft.rfftfreq(self.side), indexing="ij")
        radius = np.hypot(x, y)
        usable = (radius > 2.5 / self.side) & (radius < _HIGHEST) & ((x > 0) | (y > 0))
        draw = np.where(usable, np.random.default_rng(0).random(radius.shape) * radius, np.inf)
        self.places = np.unravel_index(np.argsort(draw, axis=None)[: min(_FREQUENCIES, usable.sum())], draw.shape)
        self.x, self.y, self.radius = (values[self.places].astype(np.float32) for values in (x, y, radius))
        self.resolution = 0.577 / self.side  # RMS width of the Hann window's spectrum
        self.log_power = np.log(power[self.places] / power[usable].mean() + 1e-14).astype(np.float32)

        slope = np.log(np.hypot(np.sin(np.pi * self.x), np.sin(np.pi * self.y)) / np.pi / _PIVOT)
        self._model = SpectrumModel(self.y, self.x, slope, (2, 4), _HIGHEST, ridges=False)
        self._terms = self._model.terms
        self._weight = 1 / (1 + 3 * np.exp(-np.minimum(abs(self.x), abs(self.y)) * self.side))  # straight edges

    def first_guess(self) -> np.ndarray:
        nuisance = self.prior.mean.astype(np.float32)
        low = self.radius <= np.percentile(self.radius, 2)
        nuisance[0] = np.mean((self.log_power - nuisance[1] * self._terms[1])[low])
        nuisance[_SCENE] = np.percentile(self.log_power[self.radius > 0.8 * _HIGHEST], 30)
        return nuisance

    def fit(self, power: Power, blurs: np.ndarray, nuisance: np.ndarray, steps: int, free: bool) -> list[Fit]:
        """Fit each candidate blur at once. Its own parameters move only if `free`."""
        blurs, mean, spread = (np.array(values, np.float32) for values in (blurs, self.prior.mean, self.prior.spread))
        nuisance = np.array(np.broadcast_to(nuisance, (len(blurs), len(mean))))
        known, moving = len(mean), blurs.shape[1] * free
        precision = np.r_[_PRIOR_WEIGHT / spread**2, np.zeros(moving)]
        squared_mtf = power(self, blurs) + 1e-9
        for step in range(steps + 1):
            scene, noise = self._model.powers(nuisance)
            total = scene * squared_mtf + noise
            signal, residual = 1 - noise / total, self.log_power - np.log(total)
            if step == steps:
                break
            slopes = np.empty((len(blurs), known + moving, self.radius.size), np.float32)
            slopes[:, :_SCENE] = signal[:, np.newaxis] * self._terms[:_SCENE]
            slopes[:, _SCENE:known] = (1 - signal[:, np.newaxis]) * self._terms[_SCENE:]
            for k, nudge in enumerate(np.eye(moving, dtype=np.float32) * 2e-3):
                slopes[:, known + k] = scene / total * (power(self, blurs + nudge) + 1e-9 - squared_mtf) / 2e-3
            weighted = slopes * self._weight
            hessian = (weighted @ slopes.swapaxes(1, 2)).astype(np.float64) + np.diag(precision + 0.5)
            gradient = (weighted @ residual[..., np.newaxis])[..., 0]
            gradient[:, :known] -= precision[:known] * (nuisance - mean)
            move = np.linalg.solve(hessian, gradient[..., np.newaxis])[..., 0]
            nuisance += move[:, :known].clip(-3, 3)
            if free:
                blurs += move[:, known:].clip(-0.2, 0.2)
                squared_mtf = power(self, blurs) + 1e-9
        misfit = np.square(residual) @ self._weight + np.square(nuisance - mean) @ precision[:known]
        costs = (misfit / self._weight.sum()).tolist()
        return [Fit(*parts) for parts in zip(costs, blurs, nuisance, residual, signal, strict=True)]

    def cepstrum(self, fit: Fit) -> np.ndarray:
        """The residual's ripples by their period. A streak of light shows as a dip at its own length and direction."""
        ripples = np.zeros((self.side, self.side // 2 + 1))
        ripples[self.places] = fit.residual * fit.signal * self._weight
        return scipy.fft.irfft2(ripples, (self.side, self.side)) * self.side**2 / (2 * fit.signal.sum() + 1e-9)
