"""The weight of a signal, which is a single row or column."""

import numpy as np

from tvcore.operators.taut_string import denoised
from tvcore.problem import Problem
from tvcore.solvers.primal_dual import Linear
from tvcore.weight.any_operator import by_any_operator
from tvcore.windows import middle

_MOST_READ, _MOST_DEBLURRED = 2**17, 2**13  # samples
_THRESHOLDS = np.geomspace(0.25, 64, 25)  # that are tried, in standard deviations of the noise


def for_signal(problem: Problem) -> tuple[float, str]:
    """Return mu, and why. Under other noise than Gaussian, it is the one that would smooth as much."""
    f, kernel = problem.f.ravel().astype(np.float64), problem.blur.kernel.ravel()
    if problem.noise == "impulse":
        return 0.9 / problem.blur.peak / problem.blur.gain, "It is just too small to keep a pair of impulses."
    factor = max(float(f.mean()), 1e-6) if problem.noise == "poisson" else 1
    if not problem.blurs or f.size < 2 * kernel.size:
        return factor * _by_risk(f[middle(f.shape, [_MOST_READ])], problem.sigma), "It has the least estimated risk."
    f, norm = f[middle(f.shape, [max(_MOST_DEBLURRED, 4 * kernel.size)])], np.abs(kernel).sum()
    margins = (kernel.size - 1) // 2, kernel.size // 2
    linear = Linear(
        lambda u: np.convolve(u[0], kernel / norm, "valid"),
        lambda q: np.correlate(q, kernel / norm, "full")[np.newaxis],
        f / norm,
        np.pad(f, margins, "edge")[np.newaxis] / problem.blur.gain,
    )
    return factor * by_any_operator(linear, problem.sigma / norm)[
        0
    ] / norm**2, "It has the least cross-validation score."


def _by_risk(f: np.ndarray, sigma: float) -> float:
    """Stein's estimate is exact here, since the degrees of freedom are the segments (Tibshirani and Taylor, 2012)."""
    risks = []
    for threshold in _THRESHOLDS:
        u = denoised(f, threshold * sigma)
        risks.append(np.square(u - f).sum() + 2 * sigma**2 * np.count_nonzero(np.diff(u)))
    smoothed = np.convolve(np.pad(risks, 1, "edge"), [1, 2, 1], "valid")  # the count of segments is a little erratic
    return 1 / (float(_THRESHOLDS[smoothed.argmin()]) * sigma)
