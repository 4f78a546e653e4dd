"""Blur kernels: by formula, from a microscope's optics, from a file, or estimated from the picture.

Kernels are convolved, not correlated, and their centre is ``shape // 2``, as in `scipy.ndimage.convolve`.
"""

from tvcore.psf.estimation import Estimate, estimate
from tvcore.psf.field import Field
from tvcore.psf.measured import clean, read
from tvcore.psf.optics import confocal, widefield
from tvcore.psf.papers import published
from tvcore.psf.shapes import box, disc, gaussian, motion

__all__ = [
    "Estimate",
    "Field",
    "box",
    "clean",
    "confocal",
    "disc",
    "estimate",
    "gaussian",
    "motion",
    "published",
    "read",
    "widefield",
]
