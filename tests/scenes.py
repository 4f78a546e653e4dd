"""Small pictures for tests."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage, signal
from skimage import data, registration

import tvcore
from tvcore.io.image_file import Metadata
from tvcore.io.tones import decode_light, encode_light
from tvcore.solvers import SOLVERS

BASELINES = ["wiener", "richardson-lucy"]
TV_SOLVERS = [name for name in SOLVERS if name not in BASELINES]
DEBLURRERS = [name for name in SOLVERS if name != "bregman-cut"]
LOPSIDED = np.array([[1.0, 0, 0, 0], [3, 2, 0, 0], [1, 4, 2, 1]]) / 14


def face(height=64, width=None):
    return data.camera()[100 : 100 + height, 180 : 180 + (width or height)] / 255


def noisy_face(height=40, width=None, psf="gaussian:1", boundary="reflect"):
    return tvcore.degrade(face(height, width), psf, noise_sigma=0.02, boundary=boundary).image


def star_field(psf, side=192):
    """Counts from stars that span a thousandfold in brightness, on an even sky."""
    random = np.random.default_rng(0)
    sky = 800 + (random.random((side, side)) < 1e-3) * 10 ** random.uniform(2.5, 5.5, (side, side))
    return random.poisson(tvcore.degrade(sky, psf, noise_sigma=0, boundary="reflect").image)


def solve(solver, image, psf=None, **options):
    """`restore`, with the nearest problem that the solver supports."""
    if getattr(solver, "key", solver) == "bregman-cut":
        psf, options = None, options | {"tv": "anisotropic"}
    return tvcore.restore(image, psf, solver=solver, **options)


def through_jpeg(image, quality):
    file = io.BytesIO()
    Image.fromarray(np.round(image.clip(0, 1) * 255).astype(np.uint8)).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file)) / 255


OPTICS = {"na": 1.4, "wavelength": 520.0, "immersion_index": 1.515}
SPACING = 0.25, 0.1, 0.1


def drawn(depth, side, photons=3000, seed=0):
    """A widefield stack on an offset of 100, cut from a larger scene, then its truth and its kernel."""
    kernel = tvcore.psf.widefield(**OPTICS, spacing=SPACING)
    scene = photons * tvcore.phantoms.cells((depth + 8, side + 32, side + 32), seed)
    made, inside = tvcore.degrade(scene, kernel, photons=1, boundary="periodic"), np.s_[4:-4, 16:-16, 16:-16]
    return (100 + made.image[inside]).astype(np.uint16), 100 + made.truth[inside], kernel


def microscope(pixels, axes="Z", channels=(OPTICS,)):
    """As read from a file that records its optics. It is a widefield microscope, unless a channel says otherwise."""
    channels = tuple({"mode": "widefield"} | channel for channel in channels)
    return tvcore.ImageFile(pixels, metadata=Metadata(axes=axes, spacing=SPACING, channels=channels))


def shake(extent, seed):
    """A hand's path: a few slow waves along each axis, this many pixels across."""
    random, time = np.random.default_rng(seed), np.linspace(0, 1, 3000)
    path = sum(
        random.normal(size=(2, 1)) / n * np.sin(np.pi * n * time / 1.3 + random.uniform(0, 6, (2, 1)))
        for n in (1, 2, 3)
    )
    path = (path - path.mean(axis=1, keepdims=True)) * extent / np.ptp(path, axis=1).max()
    reach = int(np.abs(path).max()) + 2
    counts = np.histogram2d(*path, 2 * reach + 1, [(-reach - 0.5, reach + 0.5)] * 2)[0]
    return ndimage.gaussian_filter(counts, 0.5) / counts.sum()


def likeness(a, b):
    """Of two kernels, from 0 to 1, whatever the shift between them."""
    a, b = (ndimage.gaussian_filter(np.pad(kernel, 4), 1) for kernel in (a, b))
    return signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b)


def aligned_psnr(image, truth, reach=12):
    """On 0-1, inside a margin and at the best shift, since an estimated kernel may move the picture."""
    inner = np.s_[reach:-reach, reach:-reach]
    shift, _, _ = registration.phase_cross_correlation(truth, image, upsample_factor=8, normalization=None)
    return tvcore.metrics.psnr(ndimage.shift(image.clip(0, 1), shift, order=3, mode="nearest")[inner], truth[inner])


def exposed(light, kernel, seed=0):
    """An 8-bit sRGB photograph of a scene in linear light, in which whatever is above 1 is clipped."""
    blurred = tvcore.degrade(light, kernel, noise_sigma=0, boundary="reflect").image.clip(0, 1)
    noisy = encode_light(blurred, 1) + np.random.default_rng(seed).normal(0, 0.005, light.shape)
    return np.round(255 * noisy.clip(0, 1)).astype(np.uint8)


LAMPS = np.random.default_rng(5).integers(30, 290, (14, 2))


def night():
    """A dim scene of 320 pixels a side, in linear light, with lamps far brighter than white."""
    light = 0.12 * decode_light(data.camera()[60:380, 100:420] / 255, 1)
    light[*LAMPS.T] += np.linspace(15, 90, len(LAMPS))
    return light


def coma(shape, count=5):
    """A field whose kernels are round in the middle, and drawn out towards the corners."""
    down, across = np.mgrid[-7:8, -7:8]
    places = np.linspace(-1, 1, count)
    kernels = [
        [np.exp(-(down**2 + across**2 - 0.43 * (y * down + x * across) ** 2) / 3) for x in places] for y in places
    ]
    return tvcore.psf.Field(kernels, *(np.linspace(0, n - 1, count) for n in shape), frame=shape)


def starry(field, side, count, seed=0):
    """Counts, with each star drawn by the kernel of its own place; and the stars' places and fluxes."""
    random = np.random.default_rng(seed)
    places, fluxes = random.integers(8, side - 8, (count, 2)), 10 ** random.uniform(3.8, 5, count)
    light = np.add.outer(np.linspace(500, 700, side), np.zeros(side))
    for (row, column), flux in zip(places, fluxes, strict=True):
        light[row - 7 : row + 8, column - 7 : column + 8] += flux * field.at(row, column)
    return random.poisson(light).astype(np.float32), places, fluxes
