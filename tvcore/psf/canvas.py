"""Grey pictures as the blind methods work on them: a well-chosen part, at some scale, on a grid that wraps round."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from tvcore.operators.bases import Fourier, laplacian_eigenvalues

_CONTRAST = 0.12  # standard deviation of every canvas, so that dark and pale pictures are treated like any other
_STRIDE = 4  # the factor by which a picture is reduced to find its busiest part
SMOOTHINGS = np.geomspace(0.3, 0.005, 6).tolist()
"""Tikhonov weights of ever bolder linear restorations."""


@dataclass(frozen=True, eq=False)
class Grey:
    """One plane in float32, and the pixels in it that are neither holes nor clipped."""

    values: np.ndarray
    usable: np.ndarray

    def __getitem__(self, part: tuple[slice, ...]) -> "Grey":
        return Grey(self.values[part], self.usable[part])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def interior(self) -> np.ndarray:
        """True away from the frame and, if that leaves enough, from the pixels that are not usable."""
        from scipy import ndimage

        border = min(16, min(self.shape) // 8)
        inside = np.pad(np.ones(np.array(self.shape) - 2 * border, bool), border)
        counted = inside & ndimage.minimum_filter(self.usable, 7)
        return counted if counted.mean() > 0.2 else inside

    def reduced(self, factor: float) -> "Grey":
        from PIL import Image

        if factor == 1:
            return self
        height, width = (int(n / factor) for n in self.shape)

        def resized(values: np.ndarray, method: Image.Resampling) -> np.ndarray:
            box = 0, 0, width * factor, height * factor
            return np.asarray(Image.fromarray(values).resize((width, height), method, box))

        usable = resized(self.usable * np.uint8(255), Image.Resampling.BOX) > 200
        return Grey(resized(self.values, Image.Resampling.BICUBIC), usable)

    def busiest(self, side: int) -> tuple[slice, ...]:
        """The square with the most usable edges in every direction. Edges all one way show only half of a blur."""
        from scipy import ndimage

        size = np.minimum(side, self.shape)
        if tuple(size) == self.shape:
            return np.s_[:, :]
        small = self.reduced(_STRIDE)
        down, across = np.gradient(small.values)
        weight = small.usable / (np.hypot(down, across) + 1e-12)
        products = down * down, across * across, down * across
        a, b, c = (ndimage.uniform_filter(product * weight, size // _STRIDE) for product in products)
        centres = tuple(
            slice(n // 2, n // 2 + whole - n + 1) for n, whole in zip(size // _STRIDE, small.shape, strict=True)
        )
        weakest = (a + b - np.hypot(a - b, 2 * c))[centres]
        corner = np.minimum(_STRIDE * np.array(np.unravel_index(weakest.argmax(), weakest.shape)), self.shape - size)
        return tuple(slice(int(at), int(at + n)) for at, n in zip(corner, size, strict=True))


class Canvas:
    """A picture with a margin, in which opposite edges are blended so that it wraps round without a seam.

    The margin and the unusable pixels hold a guess, which `refill` improves.
    """

    def __init__(self, grey: Grey, margin: int) -> None:
        values = (grey.values - grey.values.mean()) * np.float32(_CONTRAST / (grey.values.std() or 1))
        for _ in range(2):
            room = scipy.fft.next_fast_len(len(values) + margin, real=True) - len(values)
            values = np.vstack([values, np.linspace(values[-1], values[0], room + 2, dtype=np.float32)[1:-1]]).T
        self.values = np.ascontiguousarray(values)
        self.usable = np.pad(grey.usable, [(0, n - m) for n, m in zip(values.shape, grey.shape, strict=True)])
        self.basis = Fourier(values.shape)
        self.laplacian = np.add.outer(*laplacian_eigenvalues(self.basis)).astype(np.float32)
        self.spectrum = self.forward(self.values)

    def copy(self) -> "Canvas":
        twin = copy.copy(self)
        twin.values = self.values.copy()
        return twin

    def forward(self, picture: np.ndarray) -> np.ndarray:
        """On one thread, since several canvases are worked on side by side."""
        return scipy.fft.rfft2(picture)

    def inverse(self, spectrum: np.ndarray) -> np.ndarray:
        """Overwrites `spectrum`, which spares the copy that `irfft2` makes between its passes."""
        return scipy.fft.irfft(scipy.fft.ifft(spectrum, axis=-2, overwrite_x=True), self.basis.shape[1])

    def near_origin(self, spectrum: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """The part of the `inverse` that is within this reach of the origin. The other rows are not worked out."""
        rows, columns = (np.arange(-n, n + 1) for n in reach)
        return scipy.fft.irfft(scipy.fft.ifft(spectrum, axis=0)[rows], self.basis.shape[1])[:, columns]

    def transfer(self, kernel: np.ndarray) -> np.ndarray:
        return self.basis.transfer(kernel.astype(np.float32))

    def settle(self, kernel: np.ndarray, stride: int = 1) -> np.ndarray:
        """Fill in the margin and the holes as this blur would leave them. Returns its transfer function."""
        transfer = self.transfer(kernel)
        squared_mtf = np.square(np.abs(transfer))
        for smoothing in SMOOTHINGS[stride - 1 :: stride]:
            self.refill(self.spectrum * (squared_mtf / (squared_mtf + smoothing * self.laplacian)))
        return transfer

    def refill(self, blurred: np.ndarray) -> None:
        """Replace what was guessed by the spectrum `blurred`, a restoration blurred again."""
        np.copyto(self.values, self.inverse(blurred), where=~self.usable)
        self.spectrum = self.forward(self.values)


def correlation(*kernels: np.ndarray, smoothing: float = 0) -> float:
    """That of two kernels at their best shift, after smoothing them by so many pixels."""
    from scipy import ndimage

    kernels = tuple(ndimage.gaussian_filter(np.pad(kernel, 3), smoothing) for kernel in kernels)
    shape = np.add(*(kernel.shape for kernel in kernels)).tolist()
    a, b = (np.fft.rfft2(kernel / np.linalg.norm(kernel), shape) for kernel in kernels)
    return float(np.fft.irfft2(a * b.conj(), shape).max())


def aligned_mean(first: np.ndarray, kernels: Sequence[np.ndarray]) -> np.ndarray:
    """Return the mean of some kernels, each moved to lie on the `first`, to an eighth of a pixel."""
    from scipy import ndimage
    from skimage.registration import phase_cross_correlation

    reach = np.max([kernel.shape for kernel in (first, *kernels)], axis=0) // 2
    target, *others = (_about(kernel, np.array(kernel.shape) // 2, reach) for kernel in (first, *kernels))
    total = np.zeros_like(target)
    for other in others:
        shift = phase_cross_correlation(target, other, upsample_factor=8, normalization=None)[0]
        is_lit = ndimage.shift(other, shift, order=1) > 0  # a spline alone would leave faint ripples all round
        total += ndimage.shift(other, shift).clip(0) * is_lit
    return centred(total)


def trimmed(kernel: np.ndarray, margin: int = 0, reach: np.ndarray | int = 2**15) -> np.ndarray:
    """The kernel in the smallest odd window that leaves this margin round its light, and is within `reach`."""
    lit = np.argwhere(kernel)
    middle = np.rint((lit.min(axis=0) + lit.max(axis=0)) / 2).astype(int)
    return _about(kernel, middle, np.minimum(np.abs(lit - middle).max(axis=0) + margin, reach))


def centred(kernel: np.ndarray) -> np.ndarray:
    """The kernel about its centroid, to the nearest pixel, so that restoring with it does not move the picture."""
    lit = np.argwhere(kernel)
    middle = np.rint(np.average(lit, axis=0, weights=kernel[kernel != 0])).astype(int)
    return _about(kernel, middle, np.abs(lit - middle).max(axis=0))


def _about(kernel: np.ndarray, middle: np.ndarray, reach: np.ndarray) -> np.ndarray:
    padded = np.pad(kernel, [(n, n) for n in reach])
    window = padded[tuple(slice(at, at + 2 * n + 1) for at, n in zip(middle, reach, strict=True))]
    return window / window.sum() if window.any() else np.ones((1, 1), kernel.dtype)
