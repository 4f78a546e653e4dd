"""The blur K as an operator. Outside this folder, nothing that solves a problem reads its raw kernel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvcore.operators.bases import is_mirror_symmetric
from tvcore.operators.grid import Grid


@dataclass(frozen=True, eq=False)
class Convolution:
    """One kernel for the whole frame, with as many axes as the picture."""

    kernel: np.ndarray
    keeps_gain: bool = True
    """See `Grid`."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Its reach: the pixels along each axis over which one point's light is spread."""
        return self.kernel.shape

    @cached_property
    def gain(self) -> float:
        """What it multiplies an even picture by."""
        return float(self.kernel.sum())

    @property
    def peak(self) -> float:
        """The share of a point's light that its brightest pixel gets."""
        return float(self.kernel.max())

    @property
    def blurs(self) -> bool:
        return self.kernel.size > 1 or self.gain != 1

    @cached_property
    def is_mirror_symmetric(self) -> bool:
        return is_mirror_symmetric(self.kernel)

    @property
    def is_lopsided(self) -> bool:
        """Whether it differs clearly from itself turned half round, as most shakes do."""
        return bool(np.abs(self.kernel - np.flip(self.kernel)).sum() > 0.1 * np.abs(self.kernel).sum())

    @cached_property
    def spread(self) -> np.ndarray:
        """The covariance of a point's light about its centroid, in square pixels."""
        places = np.indices(self.shape).reshape(len(self.shape), -1)
        return np.cov(places, aweights=np.abs(self.kernel).ravel(), ddof=0)

    def normalised(self) -> "Convolution":
        return Convolution(self.kernel / self.gain, self.keeps_gain)

    def part(self, window: tuple[slice, ...]) -> "Convolution":
        """What acts on this window of the frame."""
        return self

    def on(self, shape: tuple[int, ...], boundary: str, real: type | np.dtype, scales: tuple[float, ...] = ()) -> Grid:
        """On a picture of this shape. The grid applies it and its adjoint, and holds its transfer function."""
        return Grid(shape, self.kernel.astype(real), boundary, scales, self.keeps_gain)
