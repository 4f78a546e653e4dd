"""Kernels given as numbers: checking them, and cleaning up one that was measured."""

import math
import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tvcore.arrays import real_array
from tvcore.errors import InputError, warn
from tvcore.io.kernels import KernelFile, read_kernel
from tvcore.limits import check_kernel_side
from tvcore.messages import CLEAN_UP, Message
from tvcore.operators.bases import Fourier
from tvcore.psf.beads import average_bead

_SIGNIFICANT = 3.0  # standard deviations of the background
_SAME_SIZE, _FURTHEST_SIZE = (
    0.02,
    20,
)  # pixels that differ by less than this share are one size; by over this factor, a mistake


def as_kernel(values: object) -> np.ndarray:
    """A finite float64 copy, without axes of length 1 beyond the second. One row of numbers is a horizontal blur."""
    kernel = np.atleast_2d(real_array(values, "The kernel"))
    if kernel.ndim > 2:
        kernel = np.atleast_2d(kernel.squeeze())
    if kernel.ndim > 4:
        raise InputError(f"The kernel has shape {kernel.shape}, but must be 2-D, or 3-D for a volume.")
    check_kernel_side(max(kernel.shape))
    if bad := np.count_nonzero(~np.isfinite(kernel)):
        raise InputError(f"The kernel holds {bad} NaN or infinite values. Replace them with zeros.")
    return np.array(kernel, np.float64, order="C")


def check_sum(kernel: np.ndarray) -> None:
    total = kernel.sum()
    if abs(total) <= 1e-7 * np.abs(kernel).sum():
        raise InputError("The kernel sums to zero, so it is not a blur. Give the picture of a point of light.")
    if total < 0:
        raise InputError("The kernel's sum is negative. Invert it if it is dark on light, or have it cleaned up.")


def unwrapped(kernel: np.ndarray) -> np.ndarray:
    """A kernel in the order of an FFT has its centre in the first corner, and wraps round. Put that in the middle."""
    if kernel.argmax() or max(kernel.shape) < 5 or not (kernel > 0).any():
        return kernel
    turned = np.fft.fftshift(kernel)
    return turned if _moments(turned.clip(0))[1] < _moments(kernel.clip(0))[1] * 0.7 else kernel


def resampled(kernel: np.ndarray, own: Sequence[float], wanted: Sequence[float]) -> np.ndarray:
    """The same blur on pixels of another size, by sharing out a smooth running sum. Sizes run to the last axis."""
    from scipy.interpolate import PchipInterpolator

    for axis in range(-min(len(own), len(wanted), kernel.ndim), 0):
        if not own[axis] or abs((ratio := wanted[axis] / own[axis]) - 1) < _SAME_SIZE:
            continue
        if not 1 / _FURTHEST_SIZE < ratio < _FURTHEST_SIZE:
            raise InputError(
                f"The kernel's pixels measure {own[axis]:g} um and the picture's {wanted[axis]:g} um, so one is likely "
                "in the wrong unit. Correct its calibration, or give the kernel as a plain array."
            )
        count = kernel.shape[axis]
        edges, reach = np.arange(count + 1) - count // 2 - 0.5, math.ceil((count // 2 + 0.5) / ratio - 0.5)
        running = PchipInterpolator(edges, np.insert(kernel.cumsum(axis), 0, 0, axis), axis)
        kernel = np.diff(running((ratio * (np.arange(-reach, reach + 2) - 0.5)).clip(edges[0], edges[-1])), axis=axis)
    return kernel


def for_each_channel(files: Sequence[KernelFile]) -> KernelFile:
    """Several files' kernels on the first one's pixels. A smaller one is padded with its own background."""
    spacing = files[0].spacing
    kernels = [as_kernel(file.values) for file in files]
    if len({kernel.ndim for kernel in kernels}) > 1 or kernels[0].ndim > 3:
        raise InputError("Each channel's file must hold one kernel, and all must be flat or all be stacks.")
    if spacing:
        kernels = [resampled(kernel, file.spacing or (), spacing) for kernel, file in zip(kernels, files, strict=True)]
    shape = np.max([kernel.shape for kernel in kernels], axis=0)

    def padded(kernel: np.ndarray) -> np.ndarray:
        margins = [(n // 2 - k // 2, n - n // 2 - (k - k // 2)) for n, k in zip(shape, kernel.shape, strict=True)]
        return np.pad(kernel, margins, constant_values=np.median(kernel[..., [0, -1]]))

    return KernelFile(np.array(list(map(padded, kernels))), spacing, by_colour=kernels[0].ndim == 2)


def warn_if_raw(kernel: np.ndarray) -> None:
    """A kernel whose light misses its centre shifts the picture, and one on a background makes it ring."""
    if kernel.ndim == 3:  # haze fills the planes out of focus, so the brightest speaks for it
        focus = int(np.unravel_index(kernel.argmax(), kernel.shape)[0])
        if abs(away := focus - len(kernel) // 2) > 2:
            warn(
                _needs_cleaning(
                    f"The kernel is off centre by {away:+d} planes, which will shift the volume.", "recentres it"
                )
            )
        kernel = kernel[focus]
    if kernel.size == 1:
        return
    signal, noise, light = _separate(kernel)
    if not light.any():
        return
    offset, spread = _moments(light)
    # The centroid of a shake path need not be at its centre; a spot further off than its own width is misplaced.
    if np.hypot(*offset) > max(1.5, spread) or (noise > 0 and (kernel < 0).any() and np.hypot(*offset) > 1):
        warn(
            _needs_cleaning(
                f"The kernel is off centre: its light has an offset of {offset[0]:+.1f} rows and "
                f"{offset[1]:+.1f} columns, which will shift the picture.",
                "recentres it",
            )
        )
    elif min(kernel.shape) > 6 and signal.max() > kernel.max() / 2 and (share := 1 - signal.sum() / kernel.sum()) > 0.1:
        warn(
            _needs_cleaning(
                f"{share:.0%} of the kernel's light is an even background, such as a camera's offset.", "subtracts it"
            )
        )
    elif noise > 0 and _hot_pixels(signal, noise).any():
        warn(_needs_cleaning("The kernel has a hot pixel, which will put an echo beside everything.", "removes it"))


def _needs_cleaning(fault: str, remedy: str) -> Message:
    return Message(f"{fault} ", CLEAN_UP, f" {remedy}.")


def clean(kernel: ArrayLike) -> np.ndarray:
    """Prepare a measured kernel, such as the picture of a bead or a star.

    The background is read from the border, unless the light reaches that far, and subtracted. Whatever is not joined
    to the main patch of light is dropped, the rest is cropped and centred on its centroid to the nearest pixel, and
    its sum is set to 1. Hot pixels are removed.

    In a 3-D stack, every bead that stands clear of the others and of the sides is found, and they are averaged. Clumps
    and clipped beads are left out. Their faint haze is kept, since it holds most of a widefield kernel's light.

    Parameters
    ----------
    kernel
        A bright spot on a dark field, as measured.

    Returns
    -------
    numpy.ndarray
        The kernel. It sums to 1, and is centred at ``shape // 2``.
    """
    import scipy.ndimage

    measured = unwrapped(as_kernel(kernel))
    if measured.ndim > 3:
        raise InputError("Clean one channel's kernel at a time.")
    if measured.ndim == 3:
        return average_bead(measured).kernel
    signal, noise, light = _separate(measured)
    if noise > 0 and (hot := _hot_pixels(signal, noise)).any():
        signal, noise, light = _separate(np.where(hot, scipy.ndimage.median_filter(measured, 3), measured))
    if not light.any():
        if noise == 0 and np.ptp(signal) == 0 and np.sum(kernel) > 0:
            return np.full(signal.shape, 1 / signal.size)  # a box has no background
        raise InputError("Nothing in the kernel stands out from its background. Give a bright point on a dark field.")
    labels, count = scipy.ndimage.label(scipy.ndimage.binary_dilation(light > 0, iterations=2))
    main = 1 + np.argmax(scipy.ndimage.sum_labels(light, labels, np.arange(1, count + 1)))
    kept = np.where(labels == main, np.maximum(signal, 0), 0)
    centre = np.rint(_moments(kept)[0]).astype(int) + np.array(kept.shape) // 2
    places = np.argwhere(kept) - centre
    reach = np.abs(places).max(axis=0)
    centred = np.zeros(2 * reach + 1)
    centred[tuple((places + reach).T)] = kept[kept > 0]
    return centred / centred.sum()


def response(kernel: np.ndarray, side: int = 129) -> np.ndarray:
    """The kernel's gain in dB, relative to its sum, with zero frequency in the middle."""
    kernel = kernel.sum(axis=0) if kernel.ndim == 3 else kernel
    half = np.abs(Fourier((side, side)).transfer(kernel / kernel.sum()))
    whole = np.hstack([half, np.roll(half[::-1, :0:-1], 1, axis=0)])
    return 20 * np.log10(np.fft.fftshift(whole) + 1e-9)


def _separate(kernel: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """The kernel less its background, the background's noise, and the part that clearly rises above it."""
    sides = [kernel.take([0, -1], axis).ravel() for axis in (0, 1) if kernel.shape[axis] > 1]
    border = np.concatenate(sides or [kernel[0]])
    background = np.median(border)
    noise = 1.4826 * float(np.median(np.abs(border - background)))
    odd = kernel[1 - kernel.shape[0] % 2 :, 1 - kernel.shape[1] % 2 :]  # symmetric about shape // 2
    if _is_cropped(kernel, background) or _is_cropped(odd, background):
        return kernel, 0.0, kernel.clip(0)
    signal = kernel - background
    # Among n noise values the largest is about sqrt(2 log n) deviations.
    level = noise * max(_SIGNIFICANT, np.sqrt(2 * np.log(kernel.size)))
    return signal, noise, np.where(signal > level, signal, 0)


def _hot_pixels(signal: np.ndarray, noise: float) -> np.ndarray:
    """Lone pixels far above all their neighbours, other than the peak of the spot itself."""
    import scipy.ndimage

    around = np.ones((3, 3), bool)
    around[1, 1] = False
    hot = signal > 2 * scipy.ndimage.maximum_filter(signal, footprint=around, mode="constant").clip(0) + 8 * noise
    body = scipy.ndimage.uniform_filter(scipy.ndimage.median_filter(signal, 3), 3)
    row, column = np.unravel_index((body if body.max() > 3 * noise else signal).argmax(), body.shape)
    hot[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2] = False
    return hot


def _is_cropped(kernel: np.ndarray, background: float) -> bool:
    """Whether the border holds the kernel's own wings: then the light still falls clearly towards the corners."""
    marks = kernel[np.ix_(*([0, n // 2, -1] for n in kernel.shape))].ravel()
    corners, middles = marks[[0, 2, 6, 8]], marks[1::2]
    return bool(corners.min() >= 0 and middles.min() - corners.max() > 5 * np.ptp(corners) + 0.1 * abs(background))


def _moments(light: np.ndarray) -> tuple[np.ndarray, float]:
    """The centroid's offset from the centre, and the light's RMS distance from the centroid."""
    places, weights = np.argwhere(light), light[light > 0]
    centroid = np.average(places, axis=0, weights=weights)
    spread = np.sqrt(np.average(np.sum((places - centroid) ** 2, axis=1), weights=weights))
    return centroid - np.array(light.shape) // 2, float(spread)


def read(path: str | os.PathLike[str]) -> np.ndarray:
    """A kernel from any picture format that `read_image` knows, or from text. It is not normalised or cleaned.

    Text holds one row a line, parted by commas, tabs, spaces or semicolons, with decimal points or commas, in any
    usual encoding. Titles, ``#`` comments and blank rows are skipped.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    numpy.ndarray
        Its numbers in float64.
    """
    if (file := read_kernel(path)).by_colour:
        warn("The kernel file is in colour, and this is the mean of its channels. Give the file itself to use each.")
    return as_kernel(file.values.mean(axis=0) if file.by_colour else file.values)
