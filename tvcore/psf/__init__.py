"""Blur kernels: by formula, from a file, or estimated from the picture.

Kernels are convolved, not correlated, and their centre is ``shape // 2``, as in `scipy.ndimage.convolve`.
"""

from tvcore.psf.estimation import Estimate, estimate
from tvcore.psf.measured import clean, read
from tvcore.psf.papers import published
from tvcore.psf.shapes import box, disc, gaussian, motion

__all__ = ["Estimate", "box", "clean", "disc", "estimate", "gaussian", "motion", "published", "read"]
