"""The check of a result. Each test compares it with the picture that it came from, and says what it doubts.

A flat picture is read in up to nine patches, so the check costs little at any size. A doubt is one sentence: where,
the likely cause, and what to try.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tvcore.operators.grid import fully_seen
from tvcore.operators.weighting import error_weights, local_contrast
from tvcore.prepare.noise import FLOOR, noise_level
from tvcore.prepare.units import Units
from tvcore.problem import Iterate, Problem
from tvcore.windows import Region, spaced, whole

_SIDES = 48, 128  # of a patch, besides the kernel's reach
_PLACES = [f"{row} {column}" for row in ("top", "middle", "bottom") for column in ("left", "centre", "right")]
_BEYOND_NOISE = 5.0  # a residual of this many deviations is not noise
_UNEXPLAINED = 0.3  # of the picture's own deviation there
_ECHOING = 3.5  # growth of the total variation. See `psf.mismatch.echo_growth`
_GRAINY = 4.0, 0.03  # times the picture's noise, and as a share of its span
_COMBED = 1.5  # by which rows one apart differ more than rows two apart
_STRAY_PLANE = 4.0  # times the residual of the median plane
_LEFT_ALONE = ", so it was left alone"  # only if the kernel is inexact, when a frozen preset is checked too
UNEXPLAINED_STACK = (
    f"Throughout the stack the kernel explains the light badly{_LEFT_ALONE}; check the optics and the kind of "
    "microscope, or measure the kernel from beads."
)


class _Patch(NamedTuple):
    place: str
    misfit: float
    """The weighted residual's root mean square."""
    contrast: float
    """The picture's standard deviation."""
    variation: tuple[float, float]
    """The mean slope at the scale of echoes, before and after."""


def check(problem: Problem, last: Iterate, units: Units, inner: Region, automatic: bool) -> tuple[str, ...]:
    """Of the part `inner`. A weight that was given may have been meant to smooth or to ring, so it is not doubted."""
    if not problem.blurs or problem.noise == "impulse" or problem.sigma <= FLOOR:
        return ()
    if not (automatic or problem.error_ratio):
        return ()
    doubts = list(_rings(last.u, problem, units))
    if not problem.is_volume:
        kept, u = problem.part(inner), last.u[:, *inner]
        doubts += _combed(kept.f) or _by_patch(kept, u) or _grainy(kept, u)
    elif last.residual:
        doubts += _by_plane(problem, last.residual())
    return tuple(doubts)


def _rings(u: np.ndarray, problem: Problem, units: Units) -> Iterator[str]:
    """Light is never negative, let alone by more than the brightest pixel."""
    darkest = u.min(keepdims=True)
    if units.offset >= 0 and darkest * units.span * units.gain + units.offset < -(units.offset + units.span):
        floor = "the preset volume has" if problem.is_volume else "star fields need"
        yield (
            f"The result rings, down to {units.planes(darkest).item():.4g}, so the kernel may be too wide or the "
            f"weight too large; use a smaller mu, or with admm a lower bound at the background's level, as {floor}."
        )


def _combed(f: np.ndarray) -> list[str]:
    """Whatever came through a lens differs more from row to row the further apart the rows are."""
    some = f[:, :, :: max(1, f.shape[2] // 64)]
    if some.shape[1] < _SIDES[0]:
        return []
    near, far = (np.abs(some[:, apart:] - some[:, :-apart]).mean() for apart in (1, 2))
    return [
        "Across the frame, even and odd rows do not match, as in interlaced video; deinterlace it, or restore each "
        "field alone."
    ] * bool(near > _COMBED * far)


def _by_patch(problem: Problem, u: np.ndarray) -> list[str]:
    shape, reach = u.shape[1:], problem.blur.shape
    size = [min(max(n // 3, _SIDES[0]), _SIDES[1]) + k for n, k in zip(shape, reach, strict=True)]
    if any(side > n for side, n in zip(size, shape, strict=True)):
        patches = [_read("", problem, u)]
    else:
        regions = zip(_PLACES, spaced(shape, size, (3, 3)), strict=True)
        patches = [_read(place, problem.part(region), u[:, *region]) for place, region in regions]
    detailed = [p for p in patches if p.contrast > max(q.contrast for q in patches) / 3]
    share = _UNEXPLAINED if problem.error_ratio else _UNEXPLAINED / 2
    unexplained = [p for p in detailed if p.misfit > max(_BEYOND_NOISE * problem.sigma, share * p.contrast)]
    if unexplained:
        return [
            f"{_where(unexplained, detailed)} the picture is sharper than this blur allows, and was smoothed away; "
            "try a narrower kernel, or mask any defects."
        ]
    usual = float(np.mean([p.variation[0] for p in detailed] or [0]))
    echoing = [p for p in detailed if p.variation[1] > _ECHOING * max(p.variation[0], usual)]
    if not echoing:
        return []
    return [
        f"{_where(echoing, detailed)} edges have echoes, so the kernel is probably wrong there; raise kernel_error, "
        "or find the blur from that part."
    ]


def _read(place: str, problem: Problem, u: np.ndarray) -> _Patch:
    """In grey, and only as far in as the blur takes no light from outside the patch."""
    from scipy import ndimage

    f, u, blur = problem.f.mean(axis=0), u.mean(axis=0, keepdims=True), problem.blur.at(whole(u.shape[1:]))
    counted = np.zeros(f.shape, bool)
    counted[fully_seen(f.shape, blur.shape)] = True
    if problem.trusted is not None:
        counted &= problem.trusted.all(axis=0)
    if counted.sum() < _SIDES[0]:
        return _Patch(place, 0, 0, (0, 0))
    grid = blur.on(f.shape, "periodic", u.dtype)
    squares = np.square(grid.blur(u) - f)
    if problem.error_ratio:
        squares *= error_weights(local_contrast(grid, u), problem.error_ratio)
    width, shown = max(1, float(blur.spread.trace()) ** 0.5 / 4), (f, blur.gain * u[0].clip(max=f.max()))
    before, after = (np.hypot(*np.gradient(ndimage.gaussian_filter(one, width)))[counted].mean() for one in shown)
    return _Patch(place, float(squares[0][counted].mean()) ** 0.5, float(f[counted].std()), (before, after))


def _where(doubted: list[_Patch], patches: list[_Patch]) -> str:
    if 2 * len(doubted) > len(patches) or len(doubted) > 3:
        return "In much of the frame"
    return "At the " + " and the ".join(patch.place.replace("middle centre", "centre") for patch in doubted)


def _grainy(problem: Problem, u: np.ndarray) -> list[str]:
    level = noise_level(u) * problem.blur.gain
    return [
        f"In the even parts the noise has grown {level / problem.sigma:.0f} times, so the weight is too large for this "
        "blur; use a smaller mu."
    ] * bool(level > max(_GRAINY[0] * problem.sigma, _GRAINY[1]))


def _by_plane(problem: Problem, residual: np.ndarray) -> list[str]:
    """Each plane's residual should be about its own noise, which is read from its neighbouring pixels."""
    if problem.trusted is not None:
        residual *= problem.trusted
    misfit = np.array([np.square(plane).mean() for plane in residual[0]]) ** 0.5
    noise = np.array([np.square(np.diff(plane)).mean() / 2 for plane in residual[0]]) ** 0.5
    excess = misfit / np.maximum(noise, max(np.median(noise) / 2, FLOOR))
    if np.median(excess) > _BEYOND_NOISE and np.median(misfit) > _UNEXPLAINED / 3 * problem.f.std():
        return [UNEXPLAINED_STACK if problem.error_ratio else UNEXPLAINED_STACK.replace(_LEFT_ALONE, "")]
    stray = np.flatnonzero(excess > _STRAY_PLANE * max(np.median(excess), 1)) + 1
    return [
        f"Plane{'s' * (stray.size > 1)} {', '.join(map(str, stray[:6]))} cannot be explained by the others, as after "
        "flicker, drift or a dropped frame; mask or correct that part, and restore again."
    ] * bool(stray.size)
