"""The pictures that need no upload. The photographs ship with scikit-image, and are CC0 or public domain."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from skimage import data

from tvcore import ImageFile, degrade, phantoms, psf
from tvdash.model.picture import Picture

CLEAN: dict[str, Callable[[], np.ndarray]] = {
    "camera": data.camera,
    "camera, small": lambda: data.camera()[60:316, 130:386],
    "astronaut": data.astronaut,
    "coffee": data.coffee,
    "cell": data.cell,
    "text": data.text,
    "hubble": lambda: data.hubble_deep_field()[:512, :512],
    "phantom": lambda: phantoms.shepp_logan(256),
    "checkerboard": lambda: phantoms.checkerboard(128),
    "shapes": lambda: phantoms.shapes(128),
}
BLURRED = {"clock": data.clock}
VOLUME = "drawn volume"
"""It is blurred already, and comes with its truth."""


@functools.cache
def sample(name: str) -> Picture:
    if name == VOLUME:
        return drawn_volume()[0]
    pixels = (CLEAN | BLURRED)[name]()
    pixels.flags.writeable = False  # every visitor gets this same array
    return Picture(name, ImageFile.from_array(pixels))


def is_sample(picture: Picture) -> bool:
    return picture.name in (*CLEAN, *BLURRED, VOLUME) and picture is sample(picture.name)


@functools.cache
def drawn_volume() -> tuple[Picture, Picture]:
    """A widefield stack whose file names its optics, and its truth. It is cut from a larger scene, as real ones are."""
    optics: dict[str, Any] = {"na": 1.4, "wavelength": 520.0, "immersion_index": 1.515}
    spacing, dark = (0.25, 0.1, 0.1), 100
    kernel = psf.widefield(**optics, spacing=spacing)
    made = degrade(6000 * phantoms.cells((40, 128, 128)), kernel, photons=1, boundary="periodic")
    metadata, inside = (
        replace(ImageFile(kernel).metadata, axes="Z", spacing=spacing, channels=(optics,)),
        np.s_[6:-6, 24:-24, 24:-24],
    )
    observed, truth = (
        Picture(name, ImageFile((dark + values[inside]).round().astype(np.uint16), metadata=metadata))
        for name, values in ((VOLUME, made.image), ("its drawing", made.truth))
    )
    return observed, truth
