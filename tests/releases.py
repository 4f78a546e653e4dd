"""The pictures on which each release froze a preset. `core/fixtures/frozen` holds those presets and their results.

To pin a new release, add its cases here, and run this file with that release installed.
"""

import dataclasses
import json
import warnings
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import data

import tvcore

FOLDER = Path(__file__).parent / "core" / "fixtures" / "frozen"
OPTICS = {"na": 1.4, "wavelength": 520.0, "immersion_index": 1.515}


def in_a_file(pixels, **metadata):
    file = tvcore.ImageFile(pixels)
    return dataclasses.replace(file, metadata=dataclasses.replace(file.metadata, **metadata))


def photograph(colour=False):
    """It is overexposed, so that its highlights are clipped."""
    scene = 1.2 * data.astronaut()[60:124, 180:244]
    blurred = ndimage.gaussian_filter(scene if colour else scene[..., 1], 1.2, axes=(0, 1))
    return (blurred + np.random.default_rng(0).normal(0, 1.5, blurred.shape)).clip(0, 255).round().astype(np.uint8)


def spots(shape, width):
    random = np.random.default_rng(1)
    points = (random.random(shape) < 0.004) * random.uniform(2e4, 1e5, shape)
    return random.poisson(300 + ndimage.gaussian_filter(points, width)).astype(np.uint16)


def stack(planes, **recorded):
    pixels = spots((planes, 20, 20), (2, 1.2, 1.2))
    return in_a_file(pixels, axes="Z", spacing=(0.25, 0.1, 0.1), channels=(OPTICS | recorded,))


def requested(blur, solver="admm", **model):
    return lambda: tvcore.Preset(tvcore.Blur.of(blur), tvcore.Model(**model), solver)


def built_in(name, blur=None):
    def preset():
        own = tvcore.Preset.builtin(name)
        return own if blur is None else dataclasses.replace(own, blur=tvcore.Blur.of(blur))

    return preset


CASES = {
    "1-plain": (photograph, requested("gaussian:1.2")),
    "1-clipped-in-light": (photograph, requested("gaussian:1.2", mask_saturated=True, linear_light=True)),
    "1-ftvd": (photograph, requested("gaussian:1.2", "ftvd")),
    "2-kernel-error": (photograph, requested("gaussian:1.2", kernel_error=0.2)),
    "2-tone-curve": (lambda: in_a_file(photograph(), cicp=(1, 4)), requested("gaussian:1.2", linear_light=True)),
    "2-deep-stack": (lambda: stack(48), built_in("volume")),
    "2-one-plane": (lambda: stack(1), built_in("volume")),
    "2-recorded-mode": (lambda: stack(6, mode="transmitted"), built_in("volume")),
    "2-kernel-of-three-columns": (lambda: spots((10, 16, 3), 1), requested(np.ones((3, 3, 3)))),
    "3-photo": (lambda: photograph(colour=True), built_in("photo", "gaussian:1.2")),
    "3-astronomy": (lambda: spots((96, 96), 1.3), built_in("astronomy")),
    "3-fluorescence": (lambda: spots((48, 48), 1.5), built_in("fluorescence")),
    "3-deep-stack": (lambda: stack(48), built_in("volume")),
    "3-shallow-stack": (lambda: stack(8), built_in("volume")),
    "3-one-plane": (lambda: stack(1), built_in("volume")),
    "3-idle-settings": (photograph, requested("gaussian:1.2", "ftvd", kernel_error=0.2, offset=20)),
}
"""By the version of the format and a name: the picture, and the preset that was asked for."""

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    version = json.loads(tvcore.Preset().to_json())["version"]
    for name, (picture, preset) in CASES.items():
        if name.startswith(f"{version}-"):
            frozen = preset().restore(picture()).preset
            frozen.save(FOLDER / f"{name}.json")
            np.savez_compressed(FOLDER / f"{name}.npz", restored=frozen.restore(picture()).image)
