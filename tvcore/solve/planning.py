"""`plan`, which makes every choice about a picture once. Each choice is a function of the observation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tvcore.arrays import default_range
from tvcore.errors import InputError, warn
from tvcore.operators.blur import Convolution, VaryingBlur
from tvcore.prepare.observation import Observation
from tvcore.prepare.units import Units, check_white
from tvcore.psf import measured, shapes
from tvcore.psf.estimation import Estimate, find_blur
from tvcore.settings import Blur, Model, microscope
from tvcore.settings.blur import bead_report
from tvcore.solve import choices
from tvcore.solve.blocks import check_memory
from tvcore.solve.cache import cached
from tvcore.solve.clock import Clock
from tvcore.solve.diagnosis import has_seam
from tvcore.solve.plan import Plan
from tvcore.solve.recipe import R, Recipe
from tvcore.solve.weights import with_weights
from tvcore.solvers import resolve_boundary

_LARGEST_BRICK = 128, 384, 384  # a kernel that is planned on a part of a stack must span the bricks that it will serve


def plan(recipe: R, seen: Observation, overview: Callable[[Convolution], Observation | None] | None = None) -> Plan[R]:
    """Decide whatever the recipe leaves to the picture.

    Of a picture that is too large to hold, a part is `seen`, and the noise and the weight are read from an `overview`.
    """
    clock, reasons, doubts = Clock(), {}, []
    if seen.holes:
        warn(f"{seen.holes} {'pixel is' if seen.holes == 1 else 'pixels are'} NaN or infinite, and treated as masked.")
    recipe.boundary(seen.masked)  # refuses before the long work
    if recipe.model.legacy and recipe.model.mu is None:
        recipe = replace(recipe, model=recipe.model.replace(legacy=False))
    found = _estimate(seen, recipe) if recipe.blur.is_unknown else None
    if found:
        recipe, reasons["blur"] = with_estimate(recipe, found), found.message
        doubts += [found.doubt] if found.doubt else []
    recipe = _with_kernel_fitted(recipe, seen)
    if recipe.blur.family == "microscope":
        return _leaving_alone(recipe, seen)
    blur = _operator(recipe, seen)
    if recipe.blur.family == "custom" and recipe.blur.clean and seen.is_volume:
        reasons["blur"] = cached(bead_report, recipe.blur, recipe.model.spacing, dict(seen.recorded))
    for choose in (choices.light, choices.dark_level, choices.background, choices.kernel_error, choices.saturation):
        if choice := choose(seen, recipe, blur):
            setting, value, reasons[setting] = choice
            recipe = replace(recipe, model=recipe.model.replace(**{setting: value}))

    doubts += [choices.MISFIT] * (reasons.get("kernel_error") == choices.MISFIT)
    if overview and not isinstance(blur, VaryingBlur):  # patches from all over would not share a kernel
        seen = overview(blur) or seen
    model, solver = recipe.model, recipe.solver
    extremes = (seen.without_outliers(blur) if model.mask_outliers else seen).extremes()
    if model.mask_saturated and extremes[0] < extremes[1] >= model.bounds[1]:
        warn("Saturated pixels may have been brighter, but the upper bound forbids it, so they will ring. Drop it.")
    flat = model if len(seen.planes) == 3 or model.colour_weight == 1 else model.replace(colour_weight=1)
    boundary = resolve_boundary(solver, flat, blur, seen.masked)
    check_memory(seen.planes.shape, blur, boundary, solver)
    units = _units(seen, model, *extremes, blur.gain)
    if seen.is_volume and model.spacing and not model.legacy:
        excess = microscope.excess_light(recipe.blur.values(), model.spacing, blur.kernel)
        units = replace(units, excess=excess, ground=choices.ground(seen, model, blur)) if excess > 1 else units
    draft = Plan(recipe, blur, boundary, units, extremes, reasons, found)
    draft = with_weights(draft, seen)
    seam = boundary == "periodic" and blur.blurs and not seen.is_volume and has_seam(seen.planes, np.ptp(extremes))
    if seam and model.boundary == "auto":
        warn(
            f"With this kernel {solver.key} must assume that the picture wraps round, but its opposite edges differ, "
            "so the result will ring. Use the solver admm."
        )
    return replace(draft, has_seam=seam, doubts=tuple(doubts), seconds=clock.read())


def _operator(recipe: Recipe, seen: Observation) -> Convolution:
    if recipe.blur.family == "field":
        if seen.is_volume:
            raise InputError("A field of kernels is for flat pictures. Give a volume one 3-D kernel.")
        (field := recipe.blur.as_field()).check_fits(seen.frame)
        return VaryingBlur.of(field.kernels, field.rows, field.columns, seen.frame)
    model, is_optical = recipe.model, recipe.blur.family in Blur.OPTICS
    if is_optical and not model.legacy:
        microscope.warn_of_depth(recipe.blur.values())
    spacing = model.spacing if seen.is_volume else (model.spacing or seen.spacing) if is_optical else None
    solved = tuple(np.minimum(seen.frame, np.maximum(seen.shape, _LARGEST_BRICK[-len(seen.shape) :])).tolist())
    kernel = recipe.blur.array(spacing, None if model.legacy else solved)
    if seen.is_volume and is_optical and recipe.solver.precision == "single" and not model.legacy:
        kernel = kernel.astype(np.float32)  # it is often larger than the stack
    return Convolution(
        kernel[np.newaxis] if seen.is_volume and kernel.ndim == 2 else kernel,
        beyond=choices.evenness(seen) if seen.is_volume and not model.legacy else 0,
    )


def _leaving_alone(recipe: R, seen: Observation) -> Plan[R]:
    doubt = microscope.LEFT_ALONE[recipe.blur.mode]
    reasons = {"blur": doubt or "It is transmitted light, which has no such kernel, so it is passed through."}
    blur, units = Convolution(np.ones((1,) * len(seen.shape))), Units(seen.white)
    return Plan(recipe, blur, "reflect", units, seen.extremes(), reasons, doubts=(doubt,) * bool(doubt))


def _estimate(seen: Observation, recipe: Recipe) -> Estimate:
    """The blur that the picture shows, in the model's light if that is decided."""
    if seen.is_volume:
        raise InputError("A volume's blur cannot be found from the picture. Give widefield, confocal or a bead stack.")
    blur, model = recipe.blur, recipe.model
    family, widest = blur.family, blur.extent if blur.family == "shake" else None
    may_vary = "field" in recipe.solver.supports and model.boundary in ("auto", "unknown")
    subject = choices.for_estimation(seen, model)
    found = cached(find_blur, subject, family, model.linear_light, blur.region, widest, may_vary)
    if family == "stars" and found.family is None:
        doubt = (
            f"Across the frame no isolated, unclipped star was found, so a Gaussian of sigma {blur.sigma:g} was "
            "undone; give the stars' width, as in gaussian:1.5."
        )
        kernel, message = shapes.gaussian(blur.sigma), f"No star was found. Gaussian blur: sigma {blur.sigma:.1f}."
        return Estimate("gaussian", {"sigma": blur.sigma}, kernel, message, doubt=doubt)
    if found.family is None and not found.doubt:
        warn(found.message + " Only noise is removed.")
    return found


def with_estimate(recipe: R, found: Estimate) -> R:
    """The recipe with a blur that was found, and with what undoing such a blur takes."""
    model = recipe.model
    if model.linear_light is None:
        model = model.replace(linear_light=found.linear_light)
    if found.family:
        model = model.replace(kernel_error=model.kernel_error or found.error)
    has_floor = model.offset is not None or model.local_sky or model.noise == "poisson" or (model.lower_bound or 0) > 0
    if found.points and "bounds" in recipe.solver.supports and not has_floor:
        model = model.replace(
            offset="auto", local_sky=True, lower_bound=None
        )  # points ring unless the sky is their floor
    return replace(recipe, blur=Blur.of(found), model=model)


def _units(seen: Observation, model: Model, low: float, high: float, gain: float) -> Units:
    """The units in which values from `low` to `high` span 0-1."""
    white = seen.white if model.linear_light else default_range(seen.array.dtype)  # only the curve heeds a file's bits
    units = Units(model.data_range or white, bool(model.linear_light), curve="sRGB" if model.legacy else seen.curve)
    if model.linear_light:
        check_white(high, units.data_range)
    low, high = units.light(np.array([low, high])).tolist()
    if model.noise == "poisson":
        if low < 0 and model.offset is None:
            raise InputError(
                f"Poisson noise needs counts of 0 or more, but the picture goes down to {low:.4g}. "
                "Give the offset, add the subtracted background back, or use Gaussian noise."
            )
        # Read noise dips below the offset. Counting from the lowest dip adds about its variance to the photons'.
        low = min(low, float(units.light(np.array(model.offset or 0.0))))
    elif model.offset is not None and seen.is_volume:
        low = min(low, model.offset)  # the light that a cropped kernel loses is counted from there
    span = high - low or abs(high) or units.data_range
    return replace(units, offset=low, span=span, gain=gain, degree=1 + (model.noise == "gaussian"))


def _with_kernel_fitted(recipe: R, seen: Observation) -> R:
    """A volume takes its file's spacing. A measured kernel is put in the picture's order and on its pixels."""
    spacing = (recipe.model.spacing if seen.is_volume else None) or seen.spacing
    blur, model = recipe.blur, recipe.model.replace(spacing=spacing) if seen.is_volume else recipe.model
    if blur.family == "custom":
        given = measured.as_kernel(blur.kernel)
        if (turned := measured.unwrapped(given)) is not given:
            warn("The kernel has its centre in a corner, as for an FFT, so it was moved to the middle.")
            blur = blur.replace(kernel=turned)
        own, fitted = blur.array(), blur.array(spacing)
        if not np.array_equal(own, fitted) and spacing and blur.kernel_spacing:
            sizes = (" x ".join(f"{size:g}" for size in sizes) for sizes in (blur.kernel_spacing, spacing))
            warn("The kernel was resampled from its own pixels of {} um to the picture's of {} um.".format(*sizes))
            blur = (
                blur
                if blur.clean and seen.is_volume
                else Blur(kernel=fitted, normalize=blur.normalize, kernel_spacing=spacing)
            )
        if blur.kernel_scale and seen.sky_scale and not model.legacy:
            scales = (blur.kernel_scale,) * 2, (seen.sky_scale,) * 2
            if (rescaled := measured.resampled(fitted, *scales)) is not fitted:
                warn(
                    f"The kernel was resampled from {blur.kernel_scale:g} arcseconds a pixel "
                    f"to the picture's {seen.sky_scale:g}."
                )
                blur = Blur(kernel=(fitted := rescaled), normalize=blur.normalize)
        if not model.kernel_error:
            measured.warn_if_raw(fitted)
    return replace(recipe, blur=blur, model=model)
