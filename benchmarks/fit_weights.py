"""Fit again the constants of the weights for a kernel that is not exact.

    python benchmarks/fit_weights.py [--volumes]

The score is the mean gain on simulated pictures, whose kernels are wrong as found ones are. The shipped values were
also checked by eye on real night photographs and a real nucleus, so look at such pictures before taking new ones.
"""

import argparse
import warnings

import numpy as np
from scipy import ndimage

import tvcore
from common import GREY, refit
from scenes import aligned_psnr, drawn, exposed, microscope, night, shake
from tvcore.psf import mismatch
from tvcore.weight import variance, volumes


def flat_cases():
    scenes = [picture[:288, 100:388] ** 2.2 for picture in GREY] + [night()]
    for n, light in enumerate(scenes):
        kernel, truth = shake(11 + 3 * n, n), light.clip(0, 1) ** (1 / 2.2)
        for given in (kernel, kernel**1.5, ndimage.gaussian_filter(kernel, 0.6)):
            yield exposed(light, kernel, n) / 255, given, truth


def flat_score(cases):
    model = tvcore.Preset.builtin("photo").model
    results = (tvcore.Preset(kernel, model).restore(image).image for image, kernel, _ in cases)
    pairs = zip(results, cases, strict=True)
    return np.mean([aligned_psnr(result, truth) - aligned_psnr(image, truth) for result, (image, _, truth) in pairs])


def volume_score(cases):
    restore = tvcore.Preset.builtin("volume").restore
    return np.mean([tvcore.metrics.isnr(restore(microscope(stack)).image, stack, truth) for stack, truth, _ in cases])


def plane_score(cases):
    def gain(image, truth):
        result = tvcore.restore(image, "gaussian:1.6", noise="poisson", kernel_error=0.03)
        return tvcore.metrics.isnr(result.image, image, truth)

    return np.mean([gain(made.image, made.truth) for made in cases])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--volumes", action="store_true")
    warnings.simplefilter("ignore")
    if parser.parse_args().volumes:
        stacks = [drawn(24, 64, photons, seed) for seed, photons in enumerate((1000, 5000, 30_000))]
        refit({volumes: ["_STRENGTH", "_STRAY", "_LOUDNESS", "_FINE"]}, lambda: volume_score(stacks))
        scenes = [*(picture[:256, :256] for picture in GREY[:2]), tvcore.phantoms.cells((12, 192, 192)).max(axis=0)]
        planes = [tvcore.degrade(scene, "gaussian:1.5", photons=n) for scene in scenes for n in (100, 1000, 10_000)]
        refit({variance: ["_IN_A_PLANE"]}, lambda: plane_score(planes))
    else:
        pictures = list(flat_cases())
        names = {variance: ["_STRENGTH", "_CAUTION", "_LOUDNESS", "_STRAY"], mismatch: ["_ERROR_SCALE", "_ERROR_POWER"]}
        refit(names, lambda: flat_score(pictures))
