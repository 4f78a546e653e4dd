"""The check of a result. Each test compares it with the picture that it came from, and returns its doubts.

A flat picture is read in up to nine patches, so the check costs little at any size. The limits were set by trial, so
that the good results of benchmarks/quality.py and benchmarks/real.py raise no doubt and wrong kernels do.
"""

from typing import NamedTuple

import numpy as np

from tvcore.doubts import Doubt, Place
from tvcore.errors import warn
from tvcore.messages import Message, setting
from tvcore.operators.grid import fully_seen
from tvcore.operators.weighting import error_weights, local_contrast
from tvcore.prepare.noise import LEAST_NOISE, noise_level
from tvcore.prepare.observation import Observation
from tvcore.prepare.units import Units
from tvcore.problem import Iterate, Problem
from tvcore.psf.mismatch import echo_slope
from tvcore.solve.driver import Watched
from tvcore.windows import Region, spaced, whole

_SMALLEST_PATCH, _LARGEST_PATCH = 48, 128  # pixels a side, besides the kernel's reach
_BEYOND_NOISE = 5.0  # a residual of this many standard deviations is not noise
_UNEXPLAINED = 0.3  # a residual of this share of the picture's own standard deviation matters
_ECHOING = 3.5  # the factor by which echoes raise the mean slope. See `echo_slope`
_GRAIN_GROWTH, _VISIBLE_GRAIN = 4.0, 0.03  # a factor on the picture's noise, and a share of its range
_INTERLACED = 1.5  # the factor by which rows one apart differ more than rows two apart
_STRAY_PLANE = 4.0  # a factor on the residual of the median plane
_COARSE = 8  # pixels across which the differences are taken that tell where things lie along z
_FAR_OUT = 20  # an outlier's distance, as a factor on the range that nine pixels in ten keep to


class _Patch(NamedTuple):
    region: Region
    misfit: float
    """The root mean square of the weighted residual."""
    contrast: float
    """The picture's standard deviation."""
    slope_before: float
    slope_after: float


def check(problem: Problem, last: Iterate, units: Units, watched: Watched) -> tuple[Doubt, ...]:
    """Return the doubts about the part of the last iterate that the caller keeps."""
    if not problem.blurs or problem.noise == "impulse" or problem.sigma <= LEAST_NOISE:
        return ()
    doubts = _ringing(last.u, units)
    if min(problem.f.shape[-2:]) < 2:  # a signal has no patches
        return tuple(doubts)
    if not problem.is_volume:
        kept, u = problem.part(watched.inner), last.u[:, *watched.inner]
        doubts += _interlacing(kept.f) or _by_patch(kept, u, watched.seen) or _grain(kept, u)
    elif last.residual:
        doubts += _by_plane(problem, last.residual(), first=watched.seen.region[0].start - watched.inner[0].start)
        doubts += _shift_along_z(problem, last.u)
    return tuple(doubts)


def _ringing(u: np.ndarray, units: Units) -> list[Doubt]:
    """Light is never negative, let alone by more than the brightest pixel."""
    darkest = u.min(keepdims=True)
    if units.offset >= 0 and darkest * units.span * units.gain + units.offset < -(units.offset + units.span):
        return [Doubt("ringing", details={"darkest": units.planes(darkest).item()})]
    return []


def _interlacing(f: np.ndarray) -> list[Doubt]:
    """Whatever came through a lens differs more from row to row the further apart the rows are."""
    some = f[:, :, :: max(1, f.shape[2] // 64)]
    if some.shape[1] < _SMALLEST_PATCH:
        return []
    near, far = (np.abs(some[:, apart:] - some[:, :-apart]).mean() for apart in (1, 2))
    return [Doubt("interlaced")] if near > _INTERLACED * far else []


def _by_patch(problem: Problem, u: np.ndarray, seen: Observation) -> list[Doubt]:
    shape, reach = u.shape[1:], problem.blur.shape
    size = [min(max(n // 3, _SMALLEST_PATCH), _LARGEST_PATCH) + k for n, k in zip(shape, reach, strict=True)]
    has_room = all(side <= n for side, n in zip(size, shape, strict=True))
    patches = [_read(problem, u, region) for region in (spaced(shape, size, (3, 3)) if has_room else [whole(shape)])]
    detailed = [patch for patch in patches if patch.contrast > max(other.contrast for other in patches) / 3]

    def doubt(kind: str, doubted: list[_Patch]) -> list[Doubt]:
        place = seen.place_of([patch.region for patch in doubted])
        is_everywhere = 2 * len(doubted) > len(detailed) and seen.shape == seen.frame
        return [Doubt(kind, Place(place.boxes) if is_everywhere else place)]

    share = _UNEXPLAINED if problem.error_ratio else _UNEXPLAINED / 2
    unexplained = [one for one in detailed if one.misfit > max(_BEYOND_NOISE * problem.sigma, share * one.contrast)]
    if unexplained:
        return doubt("too_sharp", unexplained)
    usual = float(np.mean([patch.slope_before for patch in detailed] or [0]))
    echoing = [patch for patch in detailed if patch.slope_after > _ECHOING * max(patch.slope_before, usual)]
    return doubt("echoes", echoing) if echoing else []


def _read(problem: Problem, u: np.ndarray, region: Region) -> _Patch:
    """Read a patch in grey, and only as far in as the blur takes no light from outside it."""
    problem, u = problem.part(region), u[:, *region].mean(axis=0, keepdims=True)
    f, blur = problem.f.mean(axis=0), problem.blur.at(whole(u.shape[1:]))
    counted = np.zeros(f.shape, bool)
    counted[fully_seen(f.shape, blur.shape)] = True
    if problem.trusted is not None:
        counted &= problem.trusted.all(axis=0)
    if counted.sum() < _SMALLEST_PATCH:
        return _Patch(region, 0, 0, 0, 0)
    grid = blur.on(f.shape, "periodic", u.dtype)
    squares = np.square(grid.blur(u) - f)
    if problem.weights is not None:
        squares *= problem.weights.mean(axis=0)
    if problem.error_ratio:
        squares *= error_weights(local_contrast(grid, u), problem.error_ratio)
    before, after = (echo_slope(one, blur, counted) for one in (f, blur.gain * u[0].clip(max=f.max())))
    return _Patch(region, float(squares[0][counted].mean()) ** 0.5, float(f[counted].std()), before, after)


def _grain(problem: Problem, u: np.ndarray) -> list[Doubt]:
    """A small picture may have no even part, and then its detail would pass for noise."""
    level = noise_level(u) * problem.blur.gain if min(u.shape[1:]) >= 2 * _SMALLEST_PATCH else 0
    if level > max(_GRAIN_GROWTH * problem.sigma, _VISIBLE_GRAIN):
        return [Doubt("grain", details={"growth": level / problem.sigma})]
    return []


def _by_plane(problem: Problem, residual: np.ndarray, first: int) -> list[Doubt]:
    """Each plane's residual should be about its own noise. The problem starts at the stack's plane `first`."""
    if problem.trusted is not None:
        residual *= problem.trusted
    misfit = np.array([np.square(plane).mean() for plane in residual[0]]) ** 0.5
    noise = np.array([np.square(np.diff(plane)).mean() / 2 for plane in residual[0]]) ** 0.5
    excess = misfit / np.maximum(noise, max(np.median(noise) / 2, LEAST_NOISE))
    if np.median(excess) > _BEYOND_NOISE and np.median(misfit) > _UNEXPLAINED / 3 * problem.f.std():
        # Only a run with pixel weights is checked when it is frozen too, and so can repeat being left alone.
        return [Doubt("stack_left_alone" if problem.error_ratio else "unexplained_stack")]
    stray = np.flatnonzero(excess > _STRAY_PLANE * max(np.median(excess), 1)) + first + 1
    return [Doubt("stray_planes", Place(planes=tuple(stray.tolist())))] if stray.size else []


def _shift_along_z(problem: Problem, u: np.ndarray) -> list[Doubt]:
    """A kernel that is more lopsided than the microscope's pushes the specimen away from its long side.

    Differences within each plane leave out the haze, and the shift is the peak of their correlation along z.
    """
    some = np.s_[0, :, :: max(1, u.shape[2] // 64)]
    before, after = (
        (one[some][..., _COARSE:] - one[some][..., :-_COARSE]).reshape(u.shape[1], -1) for one in (problem.f, u)
    )
    products, lags = before @ after.T, np.arange(1 - len(before), len(before))
    correlation = np.array([products.trace(lag) for lag in lags])
    if not 0 < (at := correlation.argmax()) < len(lags) - 1:
        return []
    below, peak, above = correlation[at - 1 : at + 2]
    planes = abs(float(lags[at] + (below - above) / (2 * (below - 2 * peak + above))))
    resolved = problem.blur.width * (problem.scales[0] if problem.scales else 1)
    return [Doubt("shifted", details={"planes": planes})] if planes > max(1, resolved) else []


def warn_of_outliers(problem: Problem, units: Units, seen: Observation) -> None:
    """A pixel that the blur cannot have made drags the weight and the stopping rule along, and spoils distant parts."""
    if problem.is_volume:
        return
    f, kernel = problem.f, problem.blur.kernel
    stride = max(1, int((f[0].size / 4096) ** 0.5))
    low, high = np.quantile(f[:, ::stride, ::stride], [0.05, 0.95])
    if problem.noise == "impulse" or not 0 < high - low < 1 / _FAR_OUT:
        return
    if low > 0.5 and units.offset < 0:
        index = f.argmin()  # a mark for "no data"
    elif _lead(kernel[np.newaxis]) < kernel.max() / 2 and _lead(f) > 0.9:
        index = f.argmax()  # a hot pixel
    else:
        return
    channel, row, column = np.unravel_index(index, f.shape)
    warn(
        Message(
            f"The value {seen.planes[channel, row, column]:.6g} at row {row}, column {column} is far from the rest, "
            "and can spoil the whole result. For hot pixels turn on ",
            setting("mask_outliers"),
            ". Mask any gaps.",
        )
    )


def _lead(planes: np.ndarray) -> float:
    """Return how far the greatest value is above all its neighbours."""
    channel, row, column = np.unravel_index(planes.argmax(), planes.shape)
    around = planes[channel, max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
    second, first = np.sort(np.append(around, 0))[-2:]
    return float(first - second)
