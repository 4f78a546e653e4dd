"""The blur of a camera that turns about its axis as it moves, after Gupta and others (2010).

The exposure is a density over poses: turn, down and right. A turn moves each place by its own amount, so the kernel at
a place is the sum of the density's slices, each shifted by that amount. As for one kernel, two steps alternate from
coarse to fine: the L0 latent image, tile by tile, and the density that best fits the edges of all tiles together.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

from tvcore.errors import checkpoint
from tvcore.operators.bases import Fourier
from tvcore.operators.compiled import side_by_side
from tvcore.psf.canvas import Canvas, Grey
from tvcore.psf.field import Field
from tvcore.psf.fitting import non_negative_least_squares
from tvcore.psf.shake import correlations, latent_edges, least_weight, rescaled, without_haze
from tvcore.windows import spaced

# The limits and weights here were set by trial, on the pictures of benchmarks/blind.py and benchmarks/real.py.
LONGEST_SIDE = 1024
"""A larger frame is reduced to this."""
_STEP = 1.5  # pixels by which one step of the turn moves the frame's corners
_REACH = 12  # pixels that the camera may move or turn each way
_TOP = 4  # the coarsest level
_ALTERNATIONS = 8  # at each level
_WEIGHTS = 1e-2, 5e-4  # of the L0 term, at the start and at the end
_TILE, _SMALLEST_TILE = 160, 80  # pixels a side, at full size and in the smallest copy
_PLACES = 9  # along the frame's longer side


class Start(NamedTuple):
    dwell: float
    """The most that one pose may hold, as a multiple of the usual. A search tends to pile all into one: no blur."""
    faint: float
    ridge: float


STARTS = {
    "turning": Start(2.5, 0.18, 0.02),
    "turning steadily": Start(1.5, 0.3, 0.02),
    "turning with a pause": Start(math.inf, 0.12, 0.1),
}


class Search:
    """One start's way from the smallest copy of the frame to its full size. It can be paused at any level."""

    def __init__(self, frame: Grey, start: Start) -> None:
        self._frame, self._start, self._level = frame, start, _TOP + 1
        self._density = np.multiply.outer([0.5, 1, 0.5], np.pad(np.ones((1, 1)), 1, constant_values=0.2))

    def descend(self, level: int) -> np.ndarray:
        """Return the density as this level finds it, on the scale of the full size and about its mean pose."""
        while self._level > level:
            self._level -= 1
            self._refine()
        return _centred(_enlarged(_centred(self._density, 0, _REACH), 2 ** (level / 2)), 0, _REACH)

    def _refine(self) -> None:
        level, start = self._level, self._start
        reach, tiles = math.ceil(_REACH / 2 ** (level / 2)), _Tiles(self._frame, 2 ** (level / 2))
        density = self._density if level == _TOP else _enlarged(self._density, 2**0.5)
        for step in range(1, _ALTERNATIONS + 1):
            checkpoint()
            progress = (_TOP - level + step / _ALTERNATIONS) / (_TOP + 1)
            weight = _WEIGHTS[0] * (_WEIGHTS[1] / _WEIGHTS[0]) ** progress
            density = _one_path(tiles.fitted(_centred(density, 1, reach), weight, start.ridge), start)
        self._density = density


def turn_of(density: np.ndarray) -> float:
    """Return the standard deviation of the turn, in pixels at the frame's corners."""
    return _STEP * float(np.cov(np.arange(len(density)), aweights=density.sum(axis=(1, 2)), ddof=0)) ** 0.5


def _enlarged(density: np.ndarray, factor: float) -> np.ndarray:
    from scipy import ndimage

    return density if factor == 1 else ndimage.zoom(density, factor, order=1, mode="grid-constant", grid_mode=True)


def as_field(density: np.ndarray, shape: tuple[int, ...], factor: int) -> Field:
    """For a frame of this shape, which is `factor` times the one in which the density was found."""
    rows, columns = (np.linspace(0, n - 1, max(3, round(_PLACES * n / max(shape)))) for n in shape)
    places = np.array([(row, column) for row in rows for column in columns])
    kernels = np.array([rescaled(kernel, factor) for kernel in _Poses(density.shape, places, shape).kernels(density)])
    middle = np.array(kernels.shape[1:]) // 2
    reach = np.abs(np.argwhere(kernels.any(axis=0)) - middle).max(axis=0)
    kernels = kernels[:, *(slice(at - n, at + n + 1) for at, n in zip(middle, reach, strict=True))]
    return Field(kernels.reshape(rows.size, columns.size, *kernels.shape[1:]), rows, columns, shape)


class _Poses:
    """The linear map from a density to the kernels at some places of a frame."""

    def __init__(self, shape: tuple[int, ...], places: np.ndarray, frame: tuple[int, ...]) -> None:
        from scipy import sparse

        self.reach = shape[1] // 2 + math.ceil(_STEP * (shape[0] // 2)) + 1
        self.side = side = 2 * self.reach + 1
        turn, down, right = np.indices(shape).reshape(3, -1, 1) - np.reshape(shape, (3, 1, 1)) // 2
        below, beside = (_STEP * (places - np.divide(frame, 2)) / (math.hypot(*frame) / 2)).T
        row, column = self.reach + down + turn * beside, self.reach + right - turn * below
        corners = [(np.floor(row) + i, np.floor(column) + j) for i in (0, 1) for j in (0, 1)]
        pixels = np.stack([(np.arange(len(places)) * side + i) * side + j for i, j in corners], axis=-1)
        shares = np.stack([(1 - np.abs(row - i)) * (1 - np.abs(column - j)) for i, j in corners], axis=-1)
        starts = np.arange(turn.size + 1) * pixels[0].size
        entries = shares.ravel().astype(np.float32), pixels.ravel().astype(np.int32), starts
        self._adjoint = sparse.csr_array(entries, shape=(turn.size, len(places) * side**2))

    def kernels(self, density: np.ndarray) -> np.ndarray:
        return (self._adjoint.T @ density.ravel()).reshape(-1, self.side, self.side)

    def adjoint(self, kernels: np.ndarray) -> np.ndarray:
        return self._adjoint @ kernels.ravel()


class _Tiles:
    """A reduced copy of the frame, in tiles that are small enough for one kernel each."""

    def __init__(self, frame: Grey, factor: float) -> None:
        self._frame, side = frame.reduced(factor), max(int(_TILE / factor), _SMALLEST_TILE)
        regions = list(spaced(self._frame.shape, (side, side), [math.ceil(n / side) for n in self._frame.shape]))
        self._places = np.array([[(span.start + span.stop) / 2 for span in region] for region in regions])
        self._canvases = [Canvas(self._frame[region], int(3 * _REACH / factor) + 8) for region in regions]
        self._least = list(map(least_weight, self._canvases))
        self._contrasts = [self._frame.values[region].std() for region in regions]

    def fitted(self, density: np.ndarray, weight: float, ridge: float) -> np.ndarray:
        poses = _Poses(density.shape, self._places, self._frame.shape)
        grid, kernels = Fourier((scipy.fft.next_fast_len(2 * poses.side, real=True),) * 2), poses.kernels(density)

        def equations(tile: int) -> tuple[np.ndarray, np.ndarray]:
            canvas, contrast = self._canvases[tile], self._contrasts[tile]
            edges = latent_edges(canvas, kernels[tile], max(weight, self._least[tile]), 0)
            own, shared = correlations(canvas, edges, np.array([poses.reach] * 2), 0)
            return contrast * (grid.transfer(own).real.clip(0) + ridge * own.max()), contrast * shared

        hessians, targets = zip(*side_by_side(equations, range(len(kernels))), strict=True)
        hessian = np.array(hessians)

        def normal(values: np.ndarray) -> np.ndarray:
            spectra = scipy.fft.rfft2(poses.kernels(values), grid.shape) * hessian
            return poses.adjoint(scipy.fft.irfft2(spectra, grid.shape)[:, : poses.side, : poses.side])

        target, largest = poses.adjoint(np.array(targets)), _largest_eigenvalue(normal, density.size)
        fitted = non_negative_least_squares(normal, target, density.ravel(), largest)
        return fitted.reshape(density.shape) if fitted.any() else density


def _largest_eigenvalue(normal: Callable[[np.ndarray], np.ndarray], size: int) -> float:
    """Return an upper estimate, from a few steps of the power method."""
    probe = np.random.default_rng(0).random(size, np.float32) - 0.5
    for _ in range(8):
        probe = normal(probe / (np.abs(probe).max() + 1e-30))
    return 1.3 * float(np.abs(probe).max()) + 1e-30


def _one_path(density: np.ndarray, start: Start) -> np.ndarray:
    ordered = np.sort(density, axis=None)
    density = density.clip(max=start.dwell * ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)])
    return without_haze(density, faint=start.faint) * (density > start.faint / 6 * density.max())


def _centred(density: np.ndarray, margin: int, reach: int) -> np.ndarray:
    lit = np.argwhere(density)
    middle = np.rint(np.average(lit, axis=0, weights=density[density != 0])).astype(int)
    turn, *moves = np.abs(lit - middle).max(axis=0) + margin
    sizes = min(turn, math.ceil(reach / _STEP)), *[min(max(moves), reach)] * 2
    window = np.pad(density, [(n, n) for n in sizes])[
        *(slice(at, at + 2 * n + 1) for at, n in zip(middle, sizes, strict=True))
    ]
    return (window / window.sum()).astype(np.float32)
