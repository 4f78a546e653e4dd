"""A small problem that stands for a large one: patches side by side, with untrusted gutters between them."""

import itertools
import math
from dataclasses import replace

import numpy as np

from tvcore.problem import Problem

_SMALLEST, _LARGEST = 256, 640  # side of the sample, which otherwise is half the picture's
_PATCH = 128


def sample(problem: Problem) -> Problem:
    """Patches drawn evenly from the calmest to the busiest part of the picture, or all of a small picture."""
    f, kernel = problem.f, problem.kernel
    budget = np.clip(f[0].size / 4, _SMALLEST**2, _LARGEST**2)
    height, width = (min(n, max(_PATCH, 6 * k)) for n, k in zip(f.shape[1:], kernel.shape, strict=True))
    across = max(1, round(math.sqrt(budget / (height * width))))
    if across**2 * (height + kernel.shape[0]) * (width + kernel.shape[1]) > 0.7 * f[0].size:
        return problem

    trusted = np.broadcast_to(True, f.shape) if problem.trusted is None else problem.trusted
    starts = [
        np.linspace(0, n - side, min(math.ceil(n / side), 24)).astype(int)
        for n, side in zip(f.shape[1:], (height, width), strict=True)
    ]
    patches = [np.s_[:, top : top + height, left : left + width] for top, left in itertools.product(*starts)]
    patches = [patch for patch in patches if trusted[patch].any() and np.ptp(f[patch]) > 0] or patches
    patches.sort(key=lambda patch: float(np.abs(np.diff(f[patch][:, ::4, ::4])).sum()))
    chosen = [patches[int((n + 0.5) * len(patches) / across**2)] for n in range(across**2)]
    return mosaic(problem, [f[patch] for patch in chosen], [trusted[patch] for patch in chosen])


def mosaic(problem: Problem, patches: list[np.ndarray], trusted: list[np.ndarray]) -> Problem:
    """Lay out a square number of equal patches so that no scene point is seen by two of them."""
    across = math.isqrt(len(patches))
    gutters = [(0, 0), *((k // 2, k - k // 2) for k in problem.kernel.shape)]

    def lay_out(pieces: list[np.ndarray], mode: str) -> np.ndarray:
        padded = [np.pad(piece, gutters, mode) for piece in pieces]  # type: ignore[call-overload]
        whole = np.block([padded[row * across : (row + 1) * across] for row in range(across)])
        return np.ascontiguousarray(whole[:, gutters[1][0] : -gutters[1][1], gutters[2][0] : -gutters[2][1]])

    return replace(problem, f=lay_out(patches, "edge"), trusted=lay_out(trusted, "constant"), boundary="unknown")
