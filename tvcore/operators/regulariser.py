"""The state that each way of handling TV carries from step to step, around the passes in `tv_passes`."""

import math

import numpy as np

from tvcore.operators import tv_passes
from tvcore.operators.compiled import as_rows, over_alternate_bands, over_rows
from tvcore.operators.grid import Grid
from tvcore.operators.stencils import stencil


class _Pass:
    """What every pass needs: its stencil, which components share a norm, and room for a field and sums by row."""

    order = 1

    def __init__(self, grid: Grid, channels: int, isotropic: bool) -> None:
        self._real = grid.kernel.dtype.type
        domain = grid.domain if grid.padded else None
        self._stencil = stencil(
            self.order, grid.shape, grid.wraps, grid.kernel.dtype, grid.scales, domain, grid.mirrored
        )
        rows, components = math.prod(grid.shape[:-1]), channels * len(self._stencil.columns)
        self._group = components if isotropic else channels
        self.state = np.zeros((rows, components, grid.shape[-1]), self._real)
        self._sums = np.zeros(rows)


class GradientSplit(_Pass):
    """Split Bregman for TV: ``y = D u`` with scaled multiplier d. After each `update`, `rhs` is ``D'(y - d)``.

    Only ``v = y + d`` is stored, since ``y = shrink(v)``. With a `colour` weight, D includes that weighting.
    """

    def __init__(self, grid: Grid, channels: int, isotropic: bool, colour: float = 1) -> None:
        super().__init__(grid, channels, isotropic)
        self.rhs = np.zeros((channels, *grid.shape), self._real)  # it takes no memory until it is written to
        self._colour = colour
        self._threshold: float | None = None

    def update(self, u: np.ndarray, threshold: float, relaxation: float = 1) -> float:
        """Shrink, and step the multiplier. Returns the regulariser's value at u."""
        self.rhs.fill(0)
        return self.add_to(self.rhs, 1, u, threshold, relaxation)

    def add_to(self, rhs: np.ndarray, factor: float, u: np.ndarray, threshold: float, relaxation: float) -> float:
        """`update`, but adding a multiple of the outcome to another splitting's `rhs`."""
        before, self._threshold = self._threshold or threshold, threshold
        rest = *map(self._real, (before, threshold, relaxation, factor)), as_rows(rhs), self._sums
        if self.state.shape[1] == self._group == 2:
            over_alternate_bands(tv_passes.split_grey, u, self.state, self._stencil, *rest)
        else:
            colour = self._real(self._colour)
            over_alternate_bands(tv_passes.split, u, self.state, self._stencil, self._group, colour, *rest)
        return float(self._sums.sum())


class HessianSplit(GradientSplit):
    """The same for the norm of second differences."""

    order = 2


class HalfQuadratic(_Pass):
    """The penalty splitting ``w = shrink(D u)``, with no multiplier. After each `update`, `rhs` holds ``D'w``."""

    def __init__(self, grid: Grid, channels: int, isotropic: bool) -> None:
        super().__init__(grid, channels, isotropic)
        self.rhs = np.zeros((channels, *grid.shape), self._real)
        self._worst = np.zeros(grid.shape[0], self._real)

    def update(self, u: np.ndarray, threshold: float) -> tuple[float, float]:
        """Returns TV(u), and the largest violation of optimality between u and the previous w."""
        self.rhs.fill(0)
        arguments = self.state, self._stencil, self._group, self._real(threshold), self.rhs
        over_alternate_bands(tv_passes.shrink_gradient, u, *arguments, self._sums, self._worst)
        return float(self._sums.sum()), float(self._worst.max())


class DenoisingPair(_Pass):
    """Denoising by alternating steps in u and in a dual field p, with ``|p| <= 1 / mu``. No linear solve."""

    def __init__(self, grid: Grid, f: np.ndarray, isotropic: bool, mu: float) -> None:
        super().__init__(grid, len(f), isotropic)
        self._f = self.u = f
        self._mu = mu
        self._pairs = np.zeros((grid.shape[0], 2))

    def ascend(self, step: float) -> float:
        """Step p. Returns TV(u)."""
        factors = self._real(1 / self._mu), self._real(step)
        over_rows(tv_passes.dual_step, self.u, self.state, self._stencil, self._group, *factors, self._sums)
        return float(self._sums.sum())

    def descend(self, share: float) -> tuple[float, float]:
        """Replace `u`. Returns ``||u - f||^2``, and the dual objective, which no picture's can be below."""
        before, self.u = self.u, np.empty_like(self.u)
        over_rows(tv_passes.primal_step, before, self._f, self.state, self._real(share), self.u, self._pairs)
        misfit, dual = self._pairs.sum(axis=0).tolist()
        return misfit, self._mu * dual


class DualField:
    """TV's dual variable p in a primal-dual method, for an unknown of one to three axes. It starts at 0."""

    def __init__(self, like: np.ndarray, wraps: bool, isotropic: bool) -> None:
        shape = like.shape[1:] if like.ndim > 2 else (1, like.shape[1])
        self._real, self._stencil = like.dtype.type, stencil(1, shape, wraps, like.dtype)
        self._group = len(like) * (len(shape) if isotropic else 1)
        self._sums = np.zeros(math.prod(shape[:-1]))
        self._p = np.zeros((len(self._sums), len(like) * len(shape), shape[-1]), like.dtype)

    def ascend(self, u: np.ndarray, before: np.ndarray, step: float, relaxation: float, out: np.ndarray) -> float:
        """Step p along ``D (2 u - before)``, and add D' of the unrelaxed step to `out`. Returns TV(u)."""
        factors = self._real(step), self._real(relaxation)
        arguments = as_rows(before), self._p, self._stencil, self._group, *factors, as_rows(out), self._sums
        over_alternate_bands(tv_passes.extrapolated_dual_step, u if u.ndim > 2 else as_rows(u), *arguments)
        return float(self._sums.sum())


def total_variation(u: np.ndarray, wraps: bool, isotropic: bool, scales: tuple[float, ...] = ()) -> float:
    sums, differences = np.zeros(math.prod(u.shape[1:-1])), stencil(1, u.shape[1:], wraps, u.dtype, scales)
    over_rows(tv_passes.variation, u, differences, len(u) * (u.ndim - 1 if isotropic else 1), sums)
    return float(sums.sum())
