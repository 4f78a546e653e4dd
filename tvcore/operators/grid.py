"""Boundaries: the grid that a problem is solved on, and the blur on that grid."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft

from tvcore.operators.bases import Basis, Cosine, Fourier, is_mirror_symmetric

_VOLUME_MARGINS = 16, 64, 64  # voxels along z, y and x, over both sides. Wider ones gain next to nothing


class Grid:
    """Where the unknown picture lives.

    Periodic boundaries, and reflective ones with a mirror-symmetric kernel, need no more than the picture's own
    grid. Otherwise the grid is `padded`: larger by the kernel's reach and rounded up to a fast FFT length, so that
    no observed pixel sees the wrap-around. With unknown boundaries the scene within that reach is solved for too.
    With reflective ones it is `mirrored`, a copy of the picture's edge.

    A microscope's kernel is often larger than the stack, so a volume's unknown margin is limited. The kernel is then
    cropped to the grid and left to wrap round, which is far better than cutting it down to fit the margin. Of the
    light that is cropped off, the share `beyond` comes back evenly: all of it if the scene goes on as an even glow.

    Attributes
    ----------
    window
        Index of the observed pixels.
    domain
        Pixels along each axis, from the origin, over which the regulariser is summed.
    scales
        The weight of differences along each axis: the pixel's width over its size that way.
    """

    def __init__(
        self,
        observed: tuple[int, ...],
        kernel: np.ndarray,
        boundary: str,
        scales: tuple[float, ...] = (),
        beyond: float = 0,
    ) -> None:
        if boundary == "unknown" and kernel.size == 1:
            boundary = "reflect"  # without blur nothing outside the frame is seen, and the two problems are one
        self.kernel, self.boundary, self.scales = kernel, boundary, scales or (1.0,) * len(observed)
        self._beyond = beyond
        self.mirrored = boundary == "reflect" and not is_mirror_symmetric(kernel)
        self.padded = boundary == "unknown" or self.mirrored
        self.observed = self.shape = self.domain = observed
        reach = tuple(max(n, 3) for n in kernel.shape) if self.mirrored else kernel.shape  # for second differences too
        self._scene = scene_shape(observed, reach, limited=boundary == "unknown")
        self._before = [(whole - n) // 2 for whole, n in zip(self._scene, observed, strict=True)]
        self._origin = self._before if boundary == "unknown" else [0] * len(observed)
        if self.padded:
            self.shape = tuple(map(_fast_length, self._scene))
        if boundary == "unknown":
            self.domain = self._scene
        self.window: tuple[Any, ...] = (..., *(slice(at, at + n) for at, n in zip(self._origin, observed, strict=True)))
        self.wraps = self.padded or boundary == "periodic"
        self.basis: Basis = Fourier(self.shape) if self.wraps else Cosine(self.shape)

    @cached_property
    def transfer(self) -> np.ndarray:
        """Eigenvalues of the kernel in `basis`."""
        if not self.padded or all(k <= n for k, n in zip(self.kernel.shape, self.shape, strict=True)):
            return self.basis.transfer(self.kernel)
        firsts = (max(k // 2 - n // 2, 0) for k, n in zip(self.kernel.shape, self.shape, strict=True))
        parts = (slice(at, at + n) for at, n in zip(firsts, self.shape, strict=True))
        transfer = self.basis.transfer(self.kernel[*parts])
        if self._beyond:
            transfer.flat[0] += self._beyond * (self.kernel.sum() - transfer.flat[0])
        return transfer

    def embed(self, picture: np.ndarray) -> np.ndarray:
        """Place a picture in the window, with zeros around it."""
        if not self.padded:
            return picture
        placed = np.zeros((*picture.shape[: -len(self.shape)], *self.shape), picture.dtype)
        placed[self.window] = picture
        return placed

    def extend(self, picture: np.ndarray) -> np.ndarray:
        """Continue a picture over the whole grid, as a first guess: by its mirror image, or by its edge values."""
        if not self.padded:
            return picture
        for axis in range(-len(self.shape), 0):
            picture = picture.take(self._sources(axis), axis=axis)
        return picture

    def fold(self, extended: np.ndarray) -> np.ndarray:
        """The adjoint of `extend`."""
        for axis in range(-len(self.shape), 0) if self.padded else ():
            sources, inside = self._sources(axis), self.window[axis]
            lines = np.moveaxis(extended, axis, 0)
            folded = lines[inside].copy(order="K")
            for line in np.delete(np.arange(sources.size), inside):
                folded[sources[line]] += lines[line]
            extended = np.moveaxis(folded, 0, axis)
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


def scene_shape(observed: tuple[int, ...], kernel: tuple[int, ...], limited: bool = True) -> tuple[int, ...]:
    """The picture with the margin from which light reaches it. A margin that is limited is made a fast length."""
    margins = _VOLUME_MARGINS if limited and len(observed) == 3 else kernel
    return tuple(
        n + k - 1 if k - 1 <= most else min(n + k - 1, _fast_length(n + most))
        for n, k, most in zip(observed, kernel, margins, strict=True)
    )


def fully_seen(shape: tuple[int, ...], reach: tuple[int, ...]) -> tuple[slice, ...]:
    """The rows and columns of a picture whose blur takes no light from outside it."""
    return tuple(slice((k - 1) // 2, max(n - k // 2, 0)) for k, n in zip(reach, shape, strict=True))


def _fast_length(length: int) -> int:
    return int(scipy.fft.next_fast_len(length, real=True))
