"""A small problem that stands for a large one: patches side by side, with untrusted gutters between them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tvcore.operators.blur import VaryingBlur
from tvcore.prepare.clipping import near_highlights
from tvcore.problem import Problem
from tvcore.windows import middle, mosaic, spaced

# These were set by trial, against the best mu on the pictures of benchmarks/quality.py.
_SMALLEST, _LARGEST = 256, 640  # side of a grey sample, which otherwise is a quarter of the picture's
_PATCH = 128  # pixels a side, at least
_BLOCK = 48, 128, 128  # voxels of the part of a volume that is searched


def sample(problem: Problem) -> Problem:
    """Patches drawn evenly from the calmest to the busiest part of the picture, or all of a small picture."""
    if problem.is_volume:
        return _block(problem)
    f, reach = problem.f, problem.blur.shape
    if isinstance(problem.blur, VaryingBlur):  # patches from all over would not share a kernel
        side = max(min(_SMALLEST, max(f.shape[1:]) // 4), 4 * max(reach))
        centre = middle(f.shape[1:], (side, side))
        return replace(problem.part(centre), blur=problem.blur.at(centre))
    budget = np.clip(f[0].size / 16, _SMALLEST**2, _LARGEST**2 / len(f))
    height, width = (min(n, max(_PATCH, 6 * k)) for n, k in zip(f.shape[1:], reach, strict=True))
    across = max(1, round(math.sqrt(budget / (height * width))))
    if across**2 * (height + reach[0]) * (width + reach[1]) > 0.7 * f[0].size:
        return problem

    trusted = np.broadcast_to(True, f.shape) if problem.trusted is None else problem.trusted
    counts = [min(math.ceil(n / side), 24) for n, side in zip(f.shape[1:], (height, width), strict=True)]
    patches = [(slice(None), *region) for region in spaced(f.shape[1:], (height, width), counts)]
    patches = [patch for patch in patches if trusted[patch].any() and np.ptp(f[patch]) > 0] or patches
    patches.sort(key=lambda patch: float(np.abs(np.diff(f[patch][:, ::4, ::4])).sum()))
    chosen = [patches[int((n + 0.5) * len(patches) / across**2)] for n in range(across**2)]
    pixels, inside = mosaic([f[patch] for patch in chosen], reach)
    trusted = inside & mosaic([trusted[patch] for patch in chosen], reach)[0]
    maps: dict[str, Any] = {
        name: mosaic([values[patch] for patch in chosen], reach)[0] for name, values in problem.maps().items()
    }
    return replace(problem, f=pixels, trusted=trusted, boundary="unknown", **maps)


def away_from_highlights(problem: Problem) -> Problem:
    """The problem without the steep flanks of clipped lights, which settle too slowly to be read at each weight."""
    blocks = near_highlights(problem)
    if problem.trusted is None or blocks is None:
        return replace(problem, saturated=None)
    (side, near), (height, width) = blocks, problem.f.shape[1:]
    far = problem.trusted & (~near).repeat(side, axis=0).repeat(side, axis=1)[:height, :width]
    enough = np.count_nonzero(far) > 0.4 * np.count_nonzero(problem.trusted)  # to stand for the picture
    return replace(problem, saturated=None, trusted=far if enough else problem.trusted)


def _block(problem: Problem) -> Problem:
    """One block of a volume, since haze reaches too far for patches: that round the brightest stretch of each axis."""
    part: list[slice] = [slice(None)]
    for axis, side in enumerate(_BLOCK, 1):
        profile = problem.f[*part].mean(axis=tuple(other for other in range(4) if other != axis))
        first = int(np.convolve(profile, np.ones(min(side, profile.size)), "valid").argmax())
        part.append(slice(first, first + side))
    return problem.part(tuple(part[1:]))
