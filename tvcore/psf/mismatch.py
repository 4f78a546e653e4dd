"""How wrong a kernel is, as far as the picture shows it.

A kernel's squared MTF has dips, and the picture's spectrum has them in the same places only if the kernel is right.
An error of any shape fills them. So within each of some small cells of frequencies, the spectrum of the picture's
slopes is modelled as ``level * (|F k|^2 + floor * mean |F k|^2) + noise``, and the floor is the one of greatest
Whittle likelihood. It is the error's power over the kernel's own.
"""

import math

import numpy as np
import scipy.fft

from tvcore.operators.bases import Fourier, laplacian_eigenvalues
from tvcore.operators.blur import Convolution
from tvcore.operators.compiled import side_by_side
from tvcore.prepare.camera_noise import brightness_noise
from tvcore.prepare.noise import shows_jpeg_grid
from tvcore.prepare.observation import Observation
from tvcore.psf.canvas import SMOOTHINGS, Canvas, Grey
from tvcore.psf.fitting import hann, periodogram
from tvcore.psf.subject import Subject
from tvcore.windows import whole

# The limits and weights here were set by trial, on the pictures of benchmarks/blind.py and benchmarks/real.py.
_RINGS = 0.04, 0.06, 0.09, 0.135, 0.2  # cycles a pixel. Below, few kernels have dips; above, noise fills them
_SECTORS = 6  # of direction, into which each ring is cut
_FLOORS = np.geomspace(0.003, 10, 22)  # those that are tried
_MOST_ACROSS = 5  # squares along each axis, over which the periodogram is averaged
_FAVOUR = 1.5  # the factor by which the floor in linear light may be the higher one, and light still win
_POOR = 0.1  # the floor at which half of that favour is lost
_CLOSE = 0.7  # log odds within which the likelihood is asked too
_DIGGING = 2.75  # the overshoot in light over that in stored values. Blurs that did act on light gave 1.6 to 2.7
_ODDS_PER_NAT = 12  # what the likelihood then adds to the log odds
_UNEVEN_NOISE = 0.01  # nats that linear light loses for its uneven noise alone
_CHECKED_SIDE = 320  # pixels a side of the part in which a given kernel is checked
_FILLED, _FILLED_BY_JPEG, _ECHOING = 0.2, 1.5, 2.3
"""None of 112 exact kernels, on twelve scenes with and without JPEG, passed both its floor and that growth."""
_ERROR_SCALE, _ERROR_POWER = 0.33, 0.66  # the kernel's error is this factor times this power of the floor
_GREATEST_ERROR = 0.25  # beyond this, the result is softer than the picture was
USUAL_ERROR = 0.15
"""That of a kernel of which the picture can tell nothing."""


def kernel_error(floor: float) -> float:
    """The model's `kernel_error` that suits a kernel whose dips have this floor."""
    return float(f"{min(_ERROR_SCALE * floor**_ERROR_POWER, _GREATEST_ERROR):.3g}")


def fitting_light(subject: Subject, *kernels: np.ndarray) -> tuple[bool, float]:
    """Whether the blur acted on light, and the floor of its dips there. A kernel favours the light it was found in.

    In the other domain the blur is no convolution, which fills its dips. Lenses blur light, so that is presumed. But
    undoing a poor kernel in light digs black holes, so the poorer it is, the more light must fit better. In a close
    call, as under any kernel without dips, light loses if it digs such holes, and otherwise the likelihood has a say.
    """
    greys = list(subject.greys.values())
    floors = side_by_side(lambda grey: math.prod(dip_floor(grey, k) for k in kernels) ** (1 / len(kernels)), greys)
    if len(greys) == 1:
        return subject.lights[0], floors[0]
    odds = math.log(_FAVOUR * floors[0] / floors[1] / (1 + floors[1] / _POOR))
    if abs(odds) < _CLOSE and subject.overshoot(True, kernels[0]) > _DIGGING * subject.overshoot(False, kernels[0]):
        odds = -_CLOSE
    elif abs(odds) < _CLOSE:
        stored, light = (np.mean(list(map(subject.likelihood(one).ratio, kernels))) for one in subject.lights)
        odds += _ODDS_PER_NAT * (light - stored + _UNEVEN_NOISE)
    return subject.lights[index := int(odds > 0)], floors[index]


def read_error(seen: Observation, linear_light: bool, kernel: np.ndarray) -> float:
    return kernel_error(dip_floor(Subject(seen, linear_light, None).plain, kernel))


def is_contradicted(seen: Observation, linear_light: bool, kernel: np.ndarray) -> bool:
    """Whether the kernel's dips are not the picture's, and undoing it adds echoes. Neither alone proves it."""
    side = max(_CHECKED_SIDE, 6 * max(kernel.shape))
    if min(seen.shape) < max(_CHECKED_SIDE // 2, 3 * max(kernel.shape)):
        return False
    grey = Subject(seen, linear_light, None, side).greys[linear_light]
    filled = _FILLED_BY_JPEG if shows_jpeg_grid(grey.values[np.newaxis]) else _FILLED
    return dip_floor(grey, kernel) > filled and echo_growth(grey, kernel) > _ECHOING


def echo_slope(picture: np.ndarray, blur: Convolution, counted: np.ndarray) -> float:
    """Return the mean slope of the `counted` pixels, at the scale of the blur's echoes.

    Blur spreads an edge without changing its height, while each echo adds a whole edge. So this grows little under a
    right kernel, and much under a wrong one. Echoes lie about a kernel's width apart. Smoothing on a quarter of that
    scale keeps them, and hides the noise and thin lines that also grow under a right kernel.
    """
    from scipy import ndimage

    width = max(1, float(blur.spread.trace()) ** 0.5 / 4)
    return float(np.hypot(*np.gradient(ndimage.gaussian_filter(picture, width)))[counted].mean())


def echo_growth(grey: Grey, kernel: np.ndarray) -> float:
    """Return the factor by which a linear restoration raises the `echo_slope`."""
    canvas = Canvas(grey, max(kernel.shape) + 16)
    transfer = canvas.settle(kernel)
    undone = canvas.spectrum * transfer.conj() / (np.square(np.abs(transfer)) + SMOOTHINGS[-1] * canvas.laplacian)
    counted = np.zeros(canvas.values.shape, bool)
    counted[whole(grey.shape)] = grey.interior()
    before, after = (echo_slope(one, Convolution(kernel), counted) for one in (canvas.values, canvas.inverse(undone)))
    return after / (before or 1)


def dip_floor(grey: Grey, kernel: np.ndarray) -> float:
    """From about 0.01 for a kernel that is right, to over 1 for one that has nothing to do with the picture."""
    side = min(scipy.fft.next_fast_len(max(128, 4 * max(kernel.shape)), real=True), *grey.shape)
    basis, window = Fourier((side, side)), hann(side).astype(np.float32)
    slopes = np.array([np.diff(grey.values, axis=axis, append=grey.values.take([-1], axis)) for axis in (0, 1)])
    power = periodogram(slopes, side, [min(2 * n // side, _MOST_ACROSS) for n in grey.shape], evened=True) + 1e-30
    noise = brightness_noise(grey.values[np.newaxis], None, 1) ** 2 * np.add.outer(*laplacian_eigenvalues(basis))
    leakage = scipy.fft.irfft2(np.square(np.abs(scipy.fft.rfft2(window))), window.shape)
    blur = scipy.fft.irfft2(np.square(np.abs(basis.transfer(kernel / kernel.sum()))), window.shape)
    squared_mtf = scipy.fft.rfft2(blur * leakage).real.clip(1e-12)

    down, across = np.meshgrid(*basis.angles(), indexing="ij")
    ring = np.searchsorted(_RINGS, np.hypot(down, across) / (2 * np.pi))
    used = (ring > 0) & (ring < len(_RINGS))
    cell = (ring * _SECTORS + (np.arctan2(down, across) / np.pi * _SECTORS + 0.5) % _SECTORS).astype(int)[used]
    power, noise, squared_mtf, counts = power[used], noise[used], squared_mtf[used], np.bincount(cell).clip(1)

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(cell, values) / counts)[cell]

    costs = []
    for floor in _FLOORS:
        shape = squared_mtf + floor * mean(squared_mtf)
        expected = mean(power) / mean(shape) * shape + noise
        for _ in range(3):  # Fisher scoring of each cell's level
            weight = shape / expected**2
            expected = (mean(weight * (power - noise)) / mean(weight * shape)).clip(1e-12) * shape + noise
        costs.append(np.mean(np.log(expected) + power / expected))
    # The posterior mean changes smoothly with the picture, and stays in the middle if the kernel has no dips.
    posterior = np.exp((min(costs) - np.array(costs)) * power.size)
    return float(np.exp(np.average(np.log(_FLOORS), weights=posterior)))
