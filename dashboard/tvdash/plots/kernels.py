"""A kernel and its spectrum, as HoloViews pictures."""

import holoviews as hv
import numpy as np

from tvcore.frontend import response
from tvdash.model.volumes import sections
from tvdash.plots.elements import picture

_DECADES, _FAINT = 4, 0.03


def kernel_picture(kernel: np.ndarray, stretch: float = 1) -> hv.Image:
    """A volume's is shown through its middle, on a logarithmic scale, since its haze is faint."""
    if kernel.ndim == 4:
        return picture(_side_by_side(kernel), "Kernels", (0, 1))
    if kernel.ndim == 2:
        return picture(np.pad(kernel, 1), "Kernel", (min(kernel.min(), 0), kernel.max()))
    middle = kernel[:, *(slice(max(n // 2 - 48, 0), n // 2 + 49) for n in kernel.shape[1:])]
    views = sections(middle, stretch, len(middle) // 2, middle.shape[1] // 2) / kernel.max()
    return picture(np.log10(views.clip(10.0**-_DECADES)), "Kernel (log)", (-_DECADES, 0))


def _side_by_side(kernels: np.ndarray) -> np.ndarray:
    """Rows and columns of flat kernels, each at its own brightness, less the dark margin that all have."""
    kernels = kernels / kernels.max(axis=(2, 3), keepdims=True)
    lit = np.argwhere(kernels.max(axis=(0, 1)) > _FAINT)
    cut = kernels[:, :, *(slice(low, high + 1) for low, high in zip(lit.min(axis=0), lit.max(axis=0), strict=True))]
    return np.block([[np.pad(kernel, 1) for kernel in row] for row in cut])


def spectrum_picture(kernel: np.ndarray) -> hv.Image:
    return picture(response(kernel), "Spectrum (dB)", (-60, 0))
