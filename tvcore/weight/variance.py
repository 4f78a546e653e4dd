"""The weights where the kernel is not exact, from the variance that each pixel is expected to have.

Cross-validation cannot see a wrong kernel, because a result that is full of echoes still predicts the data well. So
these weights come from a formula, which also makes them change smoothly with the picture::

    mu w = strength sqrt(g) / (caution sigma^2 + loudness e^2 (stray g^2 + k * |D u|^2))

Here e is the kernel's error, and g the picture's mean slope, which sets the scale of TV. Some of the error reaches
beyond the kernel's own light, and is `stray`. The constants were set by trial, on simulated photographs with rough
kernels and on the night pictures of benchmarks/real.py.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvcore.operators.blur import Convolution
from tvcore.problem import Problem
from tvcore.weight.volumes import for_volume

_STRENGTH = 2.5  # scales mu
_CAUTION = 1.4  # scales the noise's variance
_LOUDNESS = 6.0  # scales the variance that the kernel's error causes
_STRAY = 18.0  # the part of that which is spread over the whole picture, in squared mean slopes
_IN_A_PLANE = 0.3  # of a volume's mu, since no neighbouring planes share the noise out
_SKEW_OF_POINTS = 8, 11  # bare points need all of it, or neighbours merge
_SMOOTHING = 1.2  # pixels, so that the noise has little slope
_MOST_READ = 2**18  # pixels
_FLATTEST = 1e-4  # the least mean slope that is assumed, on 0-1


class Variance(NamedTuple):
    mu: float
    error_ratio: float
    """See `Problem.error_ratio`."""
    typical: float
    """The weight of a pixel of usual contrast."""


def by_variance(problem: Problem, kernel_error: float) -> Variance:
    slope = mean_slope(problem)
    if problem.is_volume:
        mu, ratio = for_volume(problem, kernel_error)
    elif problem.noise == "poisson" and len(problem.f) == 1:  # spots on a dark ground, whose mean slope says little
        plane = replace(problem, f=problem.f[np.newaxis], blur=Convolution(problem.blur.kernel[np.newaxis]))
        mu, ratio = for_volume(replace(plane, trusted=None), kernel_error)
        skewness = float(np.mean((problem.f - problem.f.mean()) ** 3) / max(problem.f.std(), _FLATTEST) ** 3)
        mu *= float(np.interp(skewness, _SKEW_OF_POINTS, (_IN_A_PLANE, 1)))
    else:
        error = _LOUDNESS * kernel_error**2
        quiet = _CAUTION * problem.sigma**2 + _STRAY * error * slope**2
        mu, ratio = _STRENGTH * (slope / len(problem.f)) ** 0.5 / quiet, error / quiet
    if problem.noise == "poisson":  # around a level b, its cost is the Gaussian one at the weight mu / b
        mu *= max(float(problem.f.mean()), 1e-6)
    return Variance(mu / problem.blur.gain, ratio, 1 / (1 + ratio * (3 * slope) ** 2))


def mean_slope(problem: Problem) -> float:
    """Of the brightness, within planes. Of a large picture, bands of rows are read."""
    from scipy import ndimage

    rows = problem.f.reshape(len(problem.f), -1, problem.f.shape[-1])
    if (count := rows.shape[1] // 32) > 1:
        step = max(1, rows[0].size // _MOST_READ)
        bands = rows[:, : 32 * count].reshape(len(rows), count, 32, -1)[:, ::step].mean(axis=0)
    else:
        bands = rows.mean(axis=0, keepdims=True)
    down, across = (ndimage.gaussian_filter(bands, _SMOOTHING, order, axes=(1, 2)) for order in ((1, 0), (0, 1)))
    return max(float(np.hypot(down, across).mean()), _FLATTEST)
