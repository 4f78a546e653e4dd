"""Fit again the penalties, priors and margins of model selection. All of them take about an hour.

    python benchmarks/fit_selection.py [NAME ...]

The score is the mean gain on simulated shakes, formulas and night scenes, less 10 dB for the share of sharp pictures
in which a blur is found.
"""

import itertools
import sys
import warnings

import numpy as np
from skimage import data

import tvcore
from blind import SHARP, simulated
from common import GREY, refit
from scenes import aligned_psnr, exposed, night, shake
from tvcore.psf import selection

NAMES = "_FREE_FORM _EACH_LIT _EACH_ACROSS _FORMULA _CORROBORATED _EXACT _AGREEING _GAINSAYING _THIN_PATH _CLEAR _AMPLE"


def blurred():
    yield from itertools.islice(simulated((9, 45), 85), 6)
    for picture, spec in zip(GREY, ("gaussian:2", "disc:4", "motion:15,40"), strict=False):
        made = tvcore.degrade(picture, spec, noise_sigma=0.005)
        yield made.image, made.truth
    for seed in (1, 2):
        yield exposed(night(), shake(21, seed)) / 255, exposed(night(), None) / 255


def score(cases):
    gains = [aligned_psnr(tvcore.restore(one, "auto").image, truth) - aligned_psnr(one, truth) for one, truth in cases]
    mistaken = [tvcore.psf.estimate(1.0 * getattr(data, name)()).family is not None for name in SHARP.split()]
    return np.mean(gains) - 10 * np.mean(mistaken)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    pictures = list(blurred())
    refit({selection: sys.argv[1:] or NAMES.split()}, lambda: score(pictures))
