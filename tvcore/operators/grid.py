"""Boundaries: the grid that a problem is solved on, and the blur on that grid."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft

from tvcore.operators.bases import Basis, Cosine, Fourier, is_mirror_symmetric


class Grid:
    """Where the unknown picture lives.

    Periodic boundaries, and reflective ones with a mirror-symmetric kernel, need no more than the picture's own
    grid. Otherwise the grid is `padded`: larger by the kernel's reach and rounded up to a fast FFT length, so that
    no observed pixel sees the wrap-around. With unknown boundaries the scene within that reach is solved for too.
    With reflective ones it is `mirrored`, a copy of the picture's edge.

    Attributes
    ----------
    window
        Index of the observed pixels.
    domain
        Rows and columns, from the origin, over which the regulariser is summed.
    """

    def __init__(self, observed: tuple[int, int], kernel: np.ndarray, boundary: str) -> None:
        if boundary == "unknown" and kernel.size == 1:
            boundary = "reflect"  # without blur nothing outside the frame is seen, and the two problems are one
        self.kernel = kernel
        self.boundary = boundary
        self.mirrored = boundary == "reflect" and not is_mirror_symmetric(kernel)
        self.padded = boundary == "unknown" or self.mirrored
        self.observed = self.shape = self.domain = observed
        self._before = [(n - 1) // 2 for n in kernel.shape]
        self._scene = (observed[0] + kernel.shape[0] - 1, observed[1] + kernel.shape[1] - 1)
        self._origin = self._before if boundary == "unknown" else [0, 0]
        if self.padded:
            self.shape = (_fast_length(self._scene[0]), _fast_length(self._scene[1]))
        if boundary == "unknown":
            self.domain = self._scene
        self.window: tuple[Any, ...] = (..., *(slice(at, at + n) for at, n in zip(self._origin, observed, strict=True)))
        self.wraps = self.padded or boundary == "periodic"
        self.basis: Basis = Fourier(self.shape) if self.wraps else Cosine(self.shape)

    @cached_property
    def transfer(self) -> np.ndarray:
        """Eigenvalues of the kernel in `basis`."""
        return self.basis.transfer(self.kernel)

    def embed(self, picture: np.ndarray) -> np.ndarray:
        """Place a picture in the window, with zeros around it."""
        if not self.padded:
            return picture
        placed = np.zeros((*picture.shape[:-2], *self.shape), picture.dtype)
        placed[self.window] = picture
        return placed

    def extend(self, picture: np.ndarray) -> np.ndarray:
        """Continue a picture over the whole grid, as a first guess: by its mirror image, or by its edge values."""
        if not self.padded:
            return picture
        return picture.take(self._sources(0), axis=-2).take(self._sources(1), axis=-1)

    def fold(self, extended: np.ndarray) -> np.ndarray:
        """The adjoint of `extend`."""
        for axis in (0, 1) if self.padded else ():
            sources, inside = self._sources(axis), self.window[1 + axis]
            lines = np.moveaxis(extended, axis - 2, 0)
            folded = lines[inside].copy(order="K")
            for line in np.delete(np.arange(sources.size), inside):
                folded[sources[line]] += lines[line]
            extended = np.moveaxis(folded, 0, axis - 2)
        return np.ascontiguousarray(extended)

    def _sources(self, axis: int) -> np.ndarray:
        """For each line of the grid, the line of the picture that it copies."""
        length, size = self.observed[axis], self.shape[axis]
        first = -self._before[axis] - (size - self._scene[axis]) // 2
        position = (np.arange(size) - self._origin[axis] - first) % size + first
        if not self.mirrored:
            return position.clip(0, length - 1)
        position %= 2 * length
        return np.minimum(position, 2 * length - 1 - position)

    def blur(self, scene: np.ndarray) -> np.ndarray:
        """K u. The scene fills the grid for unknown boundaries, and has the picture's shape otherwise."""
        return self._filter(self.extend(scene) if self.mirrored else scene, self.transfer)[self.window]

    def blur_adjoint(self, picture: np.ndarray) -> np.ndarray:
        """K' f. At a mirror this folds the margin back, which correlating with reflection would not."""
        spread = self._filter(self.embed(picture), self.transfer.conj())
        return self.fold(spread) if self.mirrored else spread

    def _filter(self, picture: np.ndarray, response: np.ndarray) -> np.ndarray:
        if self.kernel.size == 1:
            return picture * response.real.flat[0]
        spectrum = self.basis.forward(picture)
        spectrum *= response
        return self.basis.inverse(spectrum)


def fully_seen(shape: tuple[int, ...], kernel: np.ndarray) -> tuple[slice, ...]:
    """The rows and columns of a picture whose blur takes no light from outside it."""
    return tuple(slice((k - 1) // 2, max(n - k // 2, 0)) for k, n in zip(kernel.shape, shape, strict=True))


def _fast_length(length: int) -> int:
    return int(scipy.fft.next_fast_len(length, real=True))
