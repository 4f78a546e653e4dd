"""From a solver's last iterate to a picture that can be measured.

A point cannot be sampled on the grid, and no kernel is exact, so a scene that is as sharp as can be has rings. As with
Högbom's (1974) restoring beam, it is seen through a Gaussian G of the target resolution, and the residual is put back::

    result = G (u + p + gathered) + g (trust * (f - K (u + p)))

The picture then keeps its own grain, and things too faint to be modelled are not lost. Beside a bright point the
residual is mostly the kernel's error, and is not trusted. That light is *gathered* into the points that it lies on, so
none is lost either way. It also makes up for what the detection limit takes from each point.

Under uneven noise, as in a sky, g is half as wide as G. Otherwise it is G, since cells are to lose their noise. What a
volume's model leaves unexplained is haze, and is not put back.
"""

import math

import numpy as np

from tvcore.operators.blur import Convolution
from tvcore.problem import Iterate, Problem

_RESIDUAL_BEAM = 0.5  # of the resolution. Finer detail than that cannot have come through the kernel
_SIGMA_PER_WIDTH = 1 / math.sqrt(8 * math.log(2))


def finished(last: Iterate, problem: Problem) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the picture, and the part of it that is points."""
    if last.layers is None:
        return last.completed().u, None
    points, residual = last.layers()
    smooth = last.u - points
    if problem.trusted is not None:
        residual = np.where(problem.trusted, residual, 0)
    if problem.detection and not problem.is_volume:
        trust = 0 if problem.trust is None else problem.trust
        gathered, left = _gathered(points, (1 - trust) * residual, problem)
        points, residual = np.maximum(points + gathered, 0), trust * residual + left
    if problem.resolution:
        points, smooth = (_through_beam(part, problem.resolution, problem) for part in (points, smooth))
    if problem.resolution and not problem.is_volume:
        share = 1 if problem.weights is None else _RESIDUAL_BEAM
        smooth += _through_beam(residual, share * problem.resolution, problem) / problem.blur.gain
    return smooth + points, points if problem.detection else None


def with_all_light(u: np.ndarray, problem: Problem) -> np.ndarray:
    """Return the picture scaled about its zero, so that it has as much light as the trusted pixels."""
    counted = True if problem.trusted is None else problem.trusted
    before, after = (float(one.mean(where=counted, dtype=np.float64)) for one in (problem.f, u))
    return u * (before / (after * problem.blur.gain)) if after > 0 else u


def with_the_mean_intensity(u: np.ndarray, problem: Problem) -> np.ndarray:
    """Return the logarithm of a despeckled picture, shifted so that each channel has the trusted pixels' mean."""
    counted, axes = True if problem.trusted is None else problem.trusted, tuple(range(1, u.ndim))
    before, after = (np.exp(one).mean(axes, np.float64, keepdims=True, where=counted) for one in (problem.f, u))
    return u + np.log(before / after).astype(u.dtype)


def _gathered(points: np.ndarray, light: np.ndarray, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Share each pixel's light among the points that shine on it. Return their gains, and the light that none claims.

    It is one step of Richardson and Lucy's iteration, which keeps the total.
    """
    kernel = problem.blur.kernel.clip(0)
    grid = Convolution(kernel).on(points.shape[1:], "unknown", points.dtype)
    shining = np.maximum(grid.blur(grid.embed(points)), 0)
    share = light / (shining + problem.sigma / 10)
    return points * grid.blur_adjoint(share)[grid.window], light - share * shining


def _through_beam(planes: np.ndarray, width: float, problem: Problem) -> np.ndarray:
    from scipy import ndimage

    sigmas = width * _SIGMA_PER_WIDTH * np.array(problem.scales or [1] * (planes.ndim - 1))
    return ndimage.gaussian_filter(planes, (0, *sigmas))
