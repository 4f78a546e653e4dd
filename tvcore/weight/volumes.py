"""The weights of a volume, whose haze hides the scene's slopes.

The scene's contrast is read instead from a band of fine detail within the planes: what it holds beyond the noise,
over what the kernel passes there. As for flat pictures, mu is that contrast over the variance of the noise and of the
kernel's error. The constants were set by trial, on drawn widefield and confocal stacks and one real nucleus.
"""

import numpy as np

from tvcore.prepare.camera_noise import brightness_noise
from tvcore.prepare.noise import LEAST_NOISE, darkest_level
from tvcore.problem import Problem

_STRENGTH = 4.5  # scales mu
_STRAY = 50.0  # scales the variance that the kernel's error spreads over the whole stack
_LOUDNESS = 130.0  # scales the variance that it causes beside strong contrast
_MOST_STRAY, _LOUDEST = 30.0, 450.0  # or a stack with next to no noise would be smoothed away
_SMOOTH_BACKGROUND = 2.5  # mu times the noise, as the blur passes it
_FINE, _FINE_POWER = 0.22, 0.75  # of a specimen of filaments and spots
_MOST_READ = 2**20  # voxels
_LEAST_DETAIL = 0.03  # of the noise


def for_volume(problem: Problem, kernel_error: float) -> tuple[float, float]:
    """mu for Gaussian noise, and `Problem.error_ratio`."""
    f = problem.f[0, :: max(1, problem.f.size // _MOST_READ)]
    blur, point = problem.blur.normalised(), np.pad(np.ones((1, 1, 1)), [(0, 0), (8, 8), (8, 8)])
    calm = max(
        problem.sigma, brightness_noise(f[np.newaxis], None, 1), LEAST_NOISE
    )  # deskewing empties the finest band
    finest = np.diff(np.diff(f, 2, axis=1), 2, axis=2)
    noise = max(float(np.square(finest).mean()) / 36 if finest.size else 0, calm**2)
    detail = float(np.square(_band(f)).mean() - noise * np.square(_band(point)).sum())
    detail = max(detail, _LEAST_DETAIL**2 * noise)
    core = blur.kernel[:, *(slice(max(n // 2 - 16, 0), n // 2 + 17) for n in blur.shape[1:])]
    contrast = detail**0.5 / float(
        np.linalg.norm(_band(core if min(core.shape[1:]) > 32 else np.pad(core, [(0, 0), (8, 8), (8, 8)])))
    )
    # The lower bound takes most of the noise out of a fine specimen. Inside a bulky one it would show as speckle.
    level = float(np.square(f).mean()) / max(float(f.mean()), LEAST_NOISE)
    fineness = min(1, contrast * blur.noise_gain**_FINE_POWER / max(level, LEAST_NOISE) / _FINE)
    error = kernel_error**2 * detail
    mu = _STRENGTH * fineness * contrast / (noise + min(_STRAY * error, _MOST_STRAY * noise))
    return _without_speckle(mu, problem, calm), min(
        _LOUDNESS * (kernel_error**2 + 3 * error / noise), _LOUDEST * kernel_error**2
    )


def _without_speckle(mu: float, problem: Problem, noise: float) -> float:
    """Where an even background lies above the lower bound, only TV keeps its noise down."""
    dark = darkest_level(problem.f, problem.trusted)
    share = problem.blur.beyond * float(np.clip((dark - problem.bounds[0]) / noise - 1, 0, 1))
    most = _SMOOTH_BACKGROUND / noise / problem.blur.normalised().noise_gain
    if problem.noise == "poisson":
        most *= max(dark, LEAST_NOISE) / max(float(problem.f.mean()), LEAST_NOISE)
    return mu * min(1, most / mu) ** share


def _band(planes: np.ndarray) -> np.ndarray:
    from scipy import ndimage

    return ndimage.gaussian_filter(planes, (0, 1, 1)) - ndimage.gaussian_filter(planes, (0, 2, 2))
