"""The page's model, brought to rest without a browser."""

import numpy as np

import tvdash
from scenes import OPTICS, drawn, microscope


def settled(*arguments, **options):
    state = tvdash.Dashboard(*arguments, **options)._state
    state.settle()
    return state


def two_channels():
    """The second is far dimmer, and so gets another weight."""
    channels = OPTICS | {"name": "DAPI", "wavelength": 460.0}, OPTICS | {"name": "Red", "wavelength": 600.0}
    return microscope(np.stack([drawn(6, 24, photons, seed=0)[0] for photons in (3000, 300)]), "CZ", channels)
