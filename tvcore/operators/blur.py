"""The blur K as an operator. Outside this folder, nothing that solves a problem reads its raw kernel.

There are two: a `Convolution`, and a `VaryingBlur`, which is solved as a convolution on each of its cells.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tvcore.operators.bases import is_mirror_symmetric
from tvcore.operators.grid import Grid, fully_seen


@dataclass(frozen=True, eq=False)
class Convolution:
    """One kernel for the whole frame, with as many axes as the picture."""

    kernel: np.ndarray
    beyond: float = 0
    """From 0 to 1, how much of the light that is cropped off a volume's kernel comes back evenly. See `Grid`."""
    excess: float = 1
    """How many times too bright a specimen comes out under this kernel. See `microscope.excess_light`."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Its reach: the pixels along each axis over which one point's light is spread."""
        return self.kernel.shape

    @cached_property
    def gain(self) -> float:
        """What it multiplies an even picture by."""
        return float(self.kernel.sum(dtype=np.float64))

    @property
    def peak(self) -> float:
        """The share of a point's light that its brightest pixel gets."""
        return float(self.kernel.max())

    @property
    def noise_gain(self) -> float:
        """What it multiplies white noise by."""
        return float(np.linalg.norm(self.kernel))

    @property
    def blurs(self) -> bool:
        return self.kernel.size > 1 or self.gain != 1

    @property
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

    @cached_property
    def width(self) -> float:
        """The full width at half maximum in pixels, within the plane of focus."""
        focus = self.kernel[np.unravel_index(self.kernel.argmax(), self.shape)[:-2]]
        return half_width(focus)

    def normalised(self) -> "Convolution":
        return replace(self, kernel=self.kernel / self.gain)

    def part(self, window: tuple[slice, ...]) -> "Convolution":
        """What acts on this window of the frame."""
        return self

    def at(self, region: tuple[slice, ...]) -> "Convolution":
        """The one kernel that best stands for it in this region."""
        return self

    def apply(self, scene: np.ndarray, boundary: str) -> np.ndarray:
        """K u of planes that wrap round if the `boundary` is periodic, and are otherwise mirrored beyond their edge."""
        return self.on(scene.shape[1:], "periodic" if boundary == "periodic" else "reflect", scene.dtype).blur(scene)

    def on(self, shape: tuple[int, ...], boundary: str, real: type | np.dtype, scales: tuple[float, ...] = ()) -> Grid:
        """On a picture of this shape. The grid applies it and its adjoint, and holds its transfer function."""
        return Grid(shape, self.kernel.astype(real, copy=False), boundary, scales, self.beyond)


@dataclass(frozen=True, eq=False, kw_only=True)
class VaryingBlur(Convolution):
    """``K u = sum_j w_j (k_j * u)``, where the weights w blend linearly between places.

    Its `kernel` is that of the frame's middle, which serves whatever needs only the blur's size or its gain.
    """

    kernels: np.ndarray
    places: tuple[np.ndarray, np.ndarray]
    frame: tuple[int, ...]
    origin: tuple[int, ...] = (0, 0)
    """Where the window that it acts on starts in the frame."""

    @classmethod
    def of(cls, kernels: np.ndarray, rows: np.ndarray, columns: np.ndarray, frame: tuple[int, ...]) -> Convolution:
        """A plain convolution, if all the kernels are one."""
        if (kernels == kernels[0, 0]).all():
            return Convolution(kernels[0, 0])
        varying = cls(kernels[0, 0], kernels=kernels, places=(rows, columns), frame=frame)
        return replace(varying, kernel=varying.at(tuple(slice(0, n) for n in frame)).kernel)

    @property
    def is_mirror_symmetric(self) -> bool:
        return False

    def part(self, window: tuple[slice, ...]) -> "VaryingBlur":
        return replace(self, origin=tuple(at + span.start for at, span in zip(self.origin, window, strict=True)))

    def at(self, region: tuple[slice, ...]) -> Convolution:
        middles = (
            np.array([at + (span.start + span.stop - 1) / 2]) for at, span in zip(self.origin, region, strict=True)
        )
        down, across = (blend_weights(places, middle)[0] for places, middle in zip(self.places, middles, strict=True))
        return Convolution(np.einsum("i,j,ij...->...", down, across, self.kernels))

    def apply(self, scene: np.ndarray, boundary: str) -> np.ndarray:
        return self.valid(np.pad(scene, [(0, 0), *self._margins], "wrap" if boundary == "periodic" else "symmetric"))

    def valid(self, padded: np.ndarray) -> np.ndarray:
        """K u of a scene that fills the window, with the margin from which light reaches it."""
        shape = tuple(n - k + 1 for n, k in zip(padded.shape[1:], self.shape, strict=True))
        blurred = np.zeros((len(padded), *shape), padded.dtype)
        for grid, weights, region, source in self._terms(shape, padded.dtype):
            blurred[:, *region] += weights * grid.blur(padded[:, *source])[:, *fully_seen(grid.shape, self.shape)]
        return blurred

    def adjoint(self, picture: np.ndarray) -> np.ndarray:
        """The adjoint of `valid`."""
        spread = np.pad(np.zeros_like(picture), [(0, 0), *self._margins])
        for grid, weights, region, source in self._terms(picture.shape[1:], picture.dtype):
            spread[:, *source] += grid.blur_adjoint(np.pad(weights * picture[:, *region], [(0, 0), *self._margins]))
        return spread

    @property
    def _margins(self) -> list[tuple[int, int]]:
        return [((n - 1) // 2, n // 2) for n in self.shape]

    def _terms(
        self, shape: tuple[int, ...], real: np.dtype
    ) -> Iterator[tuple[Grid, np.ndarray, tuple[slice, ...], tuple[slice, ...]]]:
        """For each place: its convolution, its weights, where those are not 0, and the scene that it needs."""
        axes = [
            blend_weights(places, at + np.arange(n)).T
            for places, at, n in zip(self.places, self.origin, shape, strict=True)
        ]
        for (i, down), (j, across) in itertools.product(*map(enumerate, axes)):
            if down.any() and across.any():
                region = tuple(slice(lit[0], lit[-1] + 1) for lit in map(np.flatnonzero, (down, across)))
                source = tuple(slice(span.start, span.stop + k - 1) for span, k in zip(region, self.shape, strict=True))
                grid = Grid(
                    tuple(span.stop - span.start for span in source), self.kernels[i, j].astype(real), "periodic"
                )
                yield grid, np.outer(down[region[0]], across[region[1]]).astype(real), region, source


def blend_weights(places: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """For each pixel, the share of each place."""
    return np.column_stack([np.interp(pixels, places, unit) for unit in np.eye(places.size)])


def half_width(spot: np.ndarray, peak: np.ndarray | None = None) -> float:
    """Return a spot's width at half height: the diameter of a disc as large as the part above that."""
    from scipy import ndimage

    at = np.unravel_index(spot.argmax(), spot.shape) if peak is None else tuple(peak)
    parts, _ = ndimage.label(spot > 0.3 * spot[at])
    area = ((spot / spot[at] - 0.3) / 0.4).clip(0, 1)[parts == parts[at]].sum() if spot[at] > 0 else 0
    return 2 * float(area / np.pi) ** 0.5
