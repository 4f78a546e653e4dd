"""The two costly things that several rules share: the search for a blur, and the blur as an operator."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from tvcore.errors import InputError, warn
from tvcore.messages import NOTHING_UNDONE, Message
from tvcore.operators.blur import Convolution, VaryingBlur
from tvcore.prepare.levels import Levels
from tvcore.prepare.observation import Observation
from tvcore.psf import shapes
from tvcore.psf.estimation import Estimate, find_blur, from_stars
from tvcore.settings import Blur, Model, microscope
from tvcore.solve.cache import cached
from tvcore.solve.request import Request
from tvcore.windows import Region

_LARGEST_TILE = 128, 384, 384  # voxels, with the overlap. A kernel that is made for a part of a stack must span a tile


def estimated_blur(
    request: Request, seen: Observation, samples: Callable[[], Iterable[tuple[Region, Observation]]] | None
) -> Estimate:
    """Return the blur that the picture shows. A picture of which only a part is `seen` has stars in its `samples`."""
    if seen.is_volume:
        raise InputError("A volume's blur cannot be found from the picture. Give widefield, confocal or a bead stack.")
    blur, model = request.blur, request.model
    rejected = tuple(np.ravel(blur.rejected or ()).tolist())
    if blur.family == "stars" and samples:
        found = from_stars(samples(), seen.frame, seen.extremes(), blur.region, rejected)
    else:
        light = model.linear_light if model.is_given("linear_light") else None
        widest = blur.extent if blur.family == "shake" else None
        may_vary = "field" in request.solver.supports and model.boundary in ("auto", "unknown")
        subject = for_estimation(seen, model)
        found = cached(find_blur, subject, blur.family, light, blur.region, widest, may_vary, rejected)
    if blur.family == "stars" and found.family is None and "sigma" in blur.changed():
        message = f"No star was found. Gaussian blur: sigma {blur.sigma:.1f}."
        return Estimate("gaussian", {"sigma": blur.sigma}, shapes.gaussian(blur.sigma), message, doubt=found.doubt)
    if found.family is None and not found.doubt:
        warn(Message(found.message, " ", NOTHING_UNDONE))
    return found


def for_estimation(seen: Observation, model: Model) -> Observation:
    """Return the picture with the model's white, and without hot pixels if the model masks those."""
    if model.data_range:
        seen = replace(seen, white=model.data_range)
    return seen.without_outliers(Convolution(np.ones((1, 1)))) if model.mask_outliers else seen


def blur_operator(blur: Blur, model: Model, precision: str, seen: Observation, levels: Levels) -> Convolution:
    """Return K for a blur that is known, on this picture."""
    if blur.has_no_kernel:
        return Convolution(np.ones((1,) * len(seen.shape)))
    if blur.family == "field":
        if seen.is_volume:
            raise InputError("A field of kernels is for flat pictures. Give a volume one 3-D kernel.")
        field = blur.as_field()
        field.check_fits(seen.frame)
        return VaryingBlur.of(field.kernels, field.rows, field.columns, seen.frame)

    is_optical = blur.family in Blur.OPTICS
    spacing = model.spacing if seen.is_volume else None
    if is_optical and not seen.is_volume:
        spacing = model.spacing or seen.spacing
    solved = np.minimum(seen.frame, np.maximum(seen.shape, _LARGEST_TILE[-len(seen.shape) :]))
    kernel = blur.array(spacing, tuple(solved.tolist()) if model.fit_kernel else None)
    if not seen.is_volume:
        return Convolution(kernel)
    if kernel.ndim == 2:
        kernel = kernel[np.newaxis]
    if not model.fit_kernel:
        return Convolution(kernel)
    if is_optical and precision == "single":
        kernel = kernel.astype(np.float32)  # it is often larger than the stack
    excess = microscope.excess_light(blur.values(), spacing, kernel, model.keep_light) if spacing else 1
    return Convolution(kernel, beyond=levels.evenness, excess=excess)
