"""The problem as solvers see it: checked, scaled to 0-1, with channels first."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from tvcore.operators.blur import Convolution
from tvcore.operators.grid import Grid
from tvcore.operators.regulariser import total_variation
from tvcore.operators.spectral import squared_norm


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise over u, within `bounds`::

        (1 - second_order) TV(u) + second_order / 2 * sum |H u| + wavelet * ||W u||_1 + mu * cost(K u, f)

    The cost is ``||K u - f||^2 / 2``, ``||K u - f||_1``, the Poisson divergence or that of speckle, over the trusted
    pixels.
    With `weights` or an `error_ratio`, each pixel's cost has its own weight. With a `detection` limit, the scene also
    has points, which pay no TV. See `operators/points.py`.
    """

    f: np.ndarray
    """The observed picture as (channel, row, column), or (channel, plane, row, column) for a volume.
    Masked pixels hold a guess. Never written to."""
    blur: Convolution
    boundary: str
    mu: float = math.nan
    """NaN until it has been chosen."""
    sigma: float = math.nan
    trusted: np.ndarray | None = None
    saturated: np.ndarray | None = None
    """Untrusted pixels that were at least as bright as f says. They pay the cost only where K u is darker."""
    noise: str = "gaussian"
    isotropic: bool = True
    second_order: float = 0.0
    bounds: tuple[float, float] = (-math.inf, math.inf)
    sky: np.ndarray | None = None
    """A further lower bound, which differs from pixel to pixel."""
    wavelet: float = 0.0
    colour_weight: float = 1.0
    """How much more the regulariser counts what sets three channels apart than their mean."""
    brightness_only: bool = False
    """Whether the mean of three channels is solved for, and colour follows it. See `operators/colour.py`."""
    error_ratio: float = 0.0
    """The variance that the kernel's error makes of a unit of contrast, over the noise's. See `error_weights`."""
    weights: np.ndarray | None = None
    """Each pixel's own factor on its cost, where the noise is uneven."""
    variance: np.ndarray | None = None
    """That of each pixel's noise. Points need it."""
    detection: float = 0.0
    """The standard deviations at which a point is kept. At 0 there are no points."""
    trust: np.ndarray | None = None
    """The share of each pixel's residual that is noise or scene, and not the kernel's error beside a point."""
    resolution: float = 0.0
    """The width at half height, in pixels, that a point is given afterwards. See `solve/finishing.py`."""
    scales: tuple[float, ...] = ()
    """The weight of differences along each axis, if they differ."""
    penalty_exponent: float = 0.5
    """From 0 to 1, how much more it matters that the observed pixels settle quickly than the unobserved ones. It
    changes the speed, not the answer."""
    warm_up: float = 0
    """Steps over which that exponent rises from 0, so that the unobserved pixels find their level first."""

    @cached_property
    def grid(self) -> Grid:
        return self.blur.on(self.f.shape[1:], self.boundary, self.f.dtype, self.scales)

    @property
    def blurs(self) -> bool:
        return self.blur.blurs

    @property
    def is_signal(self) -> bool:
        """Whether it is a single row or column of one channel."""
        return self.f.ndim == 3 and len(self.f) == 1 and min(self.f.shape[1:]) == 1 < self.f.size

    @property
    def is_volume(self) -> bool:
        return self.f.ndim == 4

    @property
    def bounded(self) -> bool:
        return self.sky is not None or any(map(math.isfinite, self.bounds))

    @property
    def quadratic(self) -> bool:
        """Whether the data term is a sum of squares over the whole grid, which the transform diagonalises."""
        return self.is_plain_fit and not self.grid.padded

    @property
    def is_plain_fit(self) -> bool:
        """Whether the data term is a sum of squares that counts all observed pixels alike, with no points."""
        is_weighted = self.trusted is not None or self.weights is not None or self.error_ratio > 0
        return self.noise == "gaussian" and not (is_weighted or self.has_layers)

    @property
    def has_layers(self) -> bool:
        """Whether an iterate must come with its points and its residual."""
        return bool(self.detection or self.resolution)

    def part(self, region: tuple[slice, ...]) -> "Problem":
        """The same problem on a region alone."""

        def cut(planes: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(planes[:, *region])

        trusted = None if self.trusted is None or self.trusted[:, *region].all() else cut(self.trusted)
        saturated = None if trusted is None or self.saturated is None else cut(self.saturated)
        maps: dict[str, Any] = {name: cut(values) for name, values in self.maps().items()}
        return replace(self, f=cut(self.f), blur=self.blur.part(region), trusted=trusted, saturated=saturated, **maps)

    def of_brightness(self) -> "Problem":
        """Return the problem of the channels' mean. In one norm, three equal channels count root 3 times."""
        trusted = None if self.trusted is None else np.minimum.reduce(self.trusted, keepdims=True)
        saturated = None if self.saturated is None else np.maximum.reduce(self.saturated, keepdims=True)
        maps: dict[str, Any] = {name: values.mean(axis=0, keepdims=True) for name, values in self.maps().items()}
        grey = replace(self, f=self.f.mean(axis=0, keepdims=True), trusted=trusted, saturated=saturated, **maps)
        return replace(grey, mu=self.mu * len(self.f) ** 0.5, colour_weight=1, brightness_only=False)

    def maps(self) -> dict[str, np.ndarray]:
        """Return the fields that hold a number for each pixel, besides f, by name."""
        fields = {"sky": self.sky, "weights": self.weights, "variance": self.variance, "trust": self.trust}
        return {name: values for name, values in fields.items() if values is not None}

    def in_precision(self, precision: str) -> "Problem":
        real = np.float64 if precision == "double" else np.float32
        return self if self.f.dtype == real else replace(self, f=self.f.astype(real))

    def descent(self, u: np.ndarray) -> tuple[np.ndarray, float]:
        """``K'(f - K u)`` and ``||f - K u||^2``, for periodic or reflective boundaries."""
        grid = self.grid
        if grid.mirrored or not self.blurs:
            residual = self.f - grid.blur(u)
            return grid.blur_adjoint(residual), float(np.square(residual).sum(dtype=np.float64))
        spectrum = self._spectrum - grid.transfer * grid.basis.forward(u)
        misfit = squared_norm(spectrum, grid.basis)
        spectrum *= grid.transfer.conj()
        return grid.basis.inverse(spectrum), misfit

    @cached_property
    def _spectrum(self) -> np.ndarray:
        return self.grid.basis.forward(self.f)

    def variation(self, u: np.ndarray) -> float:
        return total_variation(u, self.boundary == "periodic", self.isotropic, self.scales)


class Iterate(NamedTuple):
    """What a solver yields after each step."""

    u: np.ndarray
    """The picture: C-contiguous, shaped like f, and never written to again."""
    mu: float
    objective: float
    misfit: float
    """``||K u - f||^2`` over the trusted pixels."""
    error: float | None = None
    """What is compared with the tolerance. By default, the relative change of u."""
    chosen: Mapping[str, float] = MappingProxyType({})
    """The values in use of the solver's settings that can be automatic."""
    layers: Callable[[], np.ndarray] | None = None
    """If the problem `has_layers`, it gives the part of u that is points, and ``f - K u``, as one array."""
    residual: Callable[[], np.ndarray] | None = None
    """Gives ``K u - f``, times the root of each pixel's weight, until the next step. A volume's check needs it."""
    in_colour: Callable[[], np.ndarray] | None = None
    """If u is only the brightness, this gives the picture. It costs a few steps, so it waits until it is needed."""
    is_restart: bool = False
    """Whether the method has changed its own problem for this step, so that no convergence factor can be read."""
    gap: float = math.nan
    """The duality gap, if the method has one."""

    def completed(self) -> "Iterate":
        """Return it with the whole picture as its u."""
        return self._replace(u=self.in_colour(), in_colour=None) if self.in_colour else self
