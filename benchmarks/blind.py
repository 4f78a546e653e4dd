"""How well the blur is found from the picture alone, and whether sharp pictures are left alone.

    TVCORE_DATA=folder python benchmarks/blind.py

Without the folder, the real camera shake is left out. A kernel that is found can move the picture, so every PSNR is
taken at the best shift.
"""

import os
import warnings
from pathlib import Path

import numpy as np
from skimage import data

import tvcore
from common import GREY, hardware, table
from scenes import aligned_psnr, shake, through_jpeg

SHARP = "astronaut tile camera chelsea coffee coins grass gravel horse page rocket text"


def simulated(extents, quality=None):
    """Cases as (picture, truth). The blur acts in linear light on every other one."""
    random = np.random.default_rng(extents[0] + (quality or 0))
    for n, picture in enumerate(GREY * 4):
        kernel, noise = shake(random.uniform(*extents), random.integers(10**6)), random.uniform(0.002, 0.01)
        made = tvcore.degrade(picture, kernel, noise_sigma=noise, linear_light=n % 2 == 0, seed=n)
        yield through_jpeg(made.image, quality) if quality else made.image, made.truth


def real():
    for path in sorted(Path(os.environ.get("TVCORE_DATA", "."), "levin").glob("*.npz")):
        case = np.load(path)
        yield case["blurred"], case["truth"]


def shakes():
    suites = {
        "Real (Levin et al.)": real(),
        "Simulated, 9 to 25 pixels": simulated((9, 25)),
        "The same, JPEG 85": simulated((9, 25), 85),
        "Simulated, 25 to 60 pixels": simulated((25, 60)),
        "The same, JPEG 75": simulated((25, 60), 75),
    }
    for name, cases in suites.items():
        gains, found = [], []
        for image, truth in cases:
            result = tvcore.restore(image, "auto")
            gains.append(aligned_psnr(result.image, truth, 15) - aligned_psnr(image, truth, 15))
            found.append(result.preset.blur.family != "none")
        if gains:
            counts = np.sum(np.greater(gains, 1)), found.count(False), np.sum(np.less(gains, -0.1))
            yield name, len(gains), *counts, f"{np.mean(gains):.1f} ({min(gains):.1f})"


def sharp():
    for name in SHARP.split():
        image = getattr(data, name)().astype(np.uint8) * np.uint8(255 if name == "horse" else 1)
        result = tvcore.Preset.builtin("photo").restore(image)
        yield name, result.preset.blur.spec() or "shake", f"{tvcore.metrics.psnr(result.image, image):.0f}"


def formulas():
    random = np.random.default_rng(2024)
    ranges = {
        "gaussian": {"sigma": (1.2, 4)},
        "disc": {"radius": (2.5, 10)},
        "motion": {"length": (7, 30), "angle": (0, 180)},
    }
    for family, limits in ranges.items():
        hits = []
        for seed, picture in enumerate(GREY * 8):
            true = {key: random.uniform(*ends) for key, ends in limits.items()}
            kernel = getattr(tvcore.psf, family)(**true)
            image = tvcore.degrade(picture, kernel, noise_sigma=random.uniform(0.002, 0.015), seed=seed).image
            found = tvcore.psf.estimate(image)
            size, right = next(iter(true)), found.family == family
            turn = abs((found.parameters.get("angle", 0) - true.get("angle", 0) + 90) % 180 - 90)
            hits.append((right, right and abs(found.parameters[size] / true[size] - 1) < 0.1 and turn < 3))
        yield family, len(hits), *np.sum(hits, axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # that a picture was left alone
    print(hardware())
    header = "Shake", "Cases", "Over 1 dB better", "Left alone", "Worse", "Mean (and worst) gain, dB"
    table("Camera shake", header, shakes())
    table("Sharp pictures under `photo`", ("Picture", "Blur found", "PSNR against itself"), sharp())
    table("Formulas", ("Family", "Cases", "Right family", "And within 10 % and 3 degrees"), formulas())
