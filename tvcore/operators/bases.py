"""The two transforms that diagonalise blur and differences: Fourier (periodic) and cosine (reflective).

They take over half of an iteration's time, and they are SciPy's all the same. FFTW is 1.3 times as fast, but is under
the GPL. An FFT written in Numba is faster only with AVX2, and takes 4 s to compile.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from tvcore.operators.compiled import threads_for


def _offsets(length: int) -> np.ndarray:
    """Distance of each kernel entry from the centre."""
    return np.arange(length) - length // 2


@dataclass(frozen=True)
class Fourier:
    """The real FFT over the last two axes, or the last three. A spectrum holds the non-negative half of the last."""

    shape: tuple[int, ...]

    def forward(self, picture: np.ndarray) -> np.ndarray:
        return scipy.fft.rfftn(picture, axes=range(-len(self.shape), 0), workers=threads_for(picture.size))

    def inverse(self, spectrum: np.ndarray) -> np.ndarray:
        """Overwrites `spectrum`, which spares the copy that `irfftn` makes between its passes."""
        workers = threads_for(2 * spectrum.size)
        rows = scipy.fft.ifftn(spectrum, axes=range(-len(self.shape), -1), overwrite_x=True, workers=workers)
        return scipy.fft.irfft(rows, self.shape[-1], workers=workers)

    def angles(self) -> list[np.ndarray]:
        """Radians per pixel along each axis of a spectrum."""
        return [2 * np.pi * f for f in (*map(scipy.fft.fftfreq, self.shape[:-1]), scipy.fft.rfftfreq(self.shape[-1]))]

    def parseval(self) -> np.ndarray:
        """Weights by column that turn a spectrum's sum of squares into the picture's."""
        weights = np.full(self.shape[-1] // 2 + 1, 2.0)
        weights[0] = 1
        if self.shape[-1] % 2 == 0:
            weights[-1] = 1
        return weights / math.prod(self.shape)

    def transfer(self, kernel: np.ndarray) -> np.ndarray:
        """Eigenvalues of convolution with `kernel`, in its precision. Each axis is padded only when its turn comes."""
        for axis, length in reversed(list(enumerate(self.shape))):
            lines = np.zeros((*kernel.shape[:axis], length, *kernel.shape[axis + 1 :]), kernel.dtype)
            places = _offsets(kernel.shape[axis]) % length
            for first in range(0, places.size, length):  # a kernel longer than the grid wraps round it
                part = slice(first, first + length)
                np.moveaxis(lines, axis, 0)[places[part]] += np.moveaxis(kernel, axis, 0)[part]
            transform = scipy.fft.fft if np.iscomplexobj(lines) else scipy.fft.rfft
            kernel = transform(lines, axis=axis, overwrite_x=True, workers=threads_for(lines.size))
        return kernel


@dataclass(frozen=True)
class Cosine:
    """The orthonormal DCT-II. It diagonalises a blur only if the kernel `is_mirror_symmetric`."""

    shape: tuple[int, ...]

    def forward(self, picture: np.ndarray) -> np.ndarray:
        axes = range(-len(self.shape), 0)
        return scipy.fft.dctn(picture, axes=axes, norm="ortho", workers=threads_for(picture.size))

    def inverse(self, spectrum: np.ndarray) -> np.ndarray:
        axes, workers = range(-len(self.shape), 0), threads_for(spectrum.size)
        return scipy.fft.idctn(spectrum, axes=axes, norm="ortho", overwrite_x=True, workers=workers)

    def angles(self) -> list[np.ndarray]:
        return [np.pi * np.arange(n) / n for n in self.shape]

    def parseval(self) -> np.ndarray:
        return np.ones(self.shape[-1])

    def transfer(self, kernel: np.ndarray) -> np.ndarray:
        for angles in self.angles():  # each turn takes the first axis, and puts its frequencies last
            cosines = np.cos(np.outer(_offsets(len(kernel)), angles)).astype(kernel.dtype)
            kernel = np.einsum("k...,kj->...j", kernel, cosines, order="C")
        return kernel


Basis = Fourier | Cosine


def laplacian_eigenvalues(basis: Basis, scales: Sequence[float] = ()) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of D'D are the outer sum of these two. `scales` weights the differences along each axis."""
    scales = scales or [1] * len(basis.shape)
    *leading, across = (4 * (s * np.sin(angles / 2)) ** 2 for s, angles in zip(scales, basis.angles(), strict=True))
    return functools.reduce(np.add.outer, leading), across


def is_mirror_symmetric(kernel: np.ndarray) -> bool:
    """Whether the kernel equals its mirror image about each axis through its centre."""
    if kernel.size == 1:
        return True
    odd = np.pad(kernel, [(0, 1 - n % 2) for n in kernel.shape])
    return bool(max(np.abs(odd - np.flip(odd, axis)).max() for axis in range(odd.ndim)) <= 1e-7 * np.abs(odd).max())
