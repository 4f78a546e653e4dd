"""Small pictures for tests."""

import io

import numpy as np
from PIL import Image
from skimage import data

import tvcore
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
