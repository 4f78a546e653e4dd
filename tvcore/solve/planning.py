"""`plan`, which makes every choice about a picture once. Each choice is a function of the observation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tvcore.arrays import default_range
from tvcore.errors import InputError, warn
from tvcore.operators.blur import Convolution
from tvcore.prepare.noise import darkest_level, noise_level, noiseless_level
from tvcore.prepare.observation import Observation
from tvcore.prepare.units import Units, check_white, light_slope
from tvcore.psf import measured
from tvcore.psf.estimation import Estimate, acts_in_linear_light, find_blur
from tvcore.settings import Blur, Model
from tvcore.solve.blocks import check_memory
from tvcore.solve.cache import cached
from tvcore.solve.clock import Clock
from tvcore.solve.diagnosis import has_seam
from tvcore.solve.plan import Plan
from tvcore.solve.recipe import R, Recipe
from tvcore.solvers import resolve_boundary
from tvcore.weight import choose_mu

ESTIMATE_ERROR = 0.15
"""The `kernel_error` of a kernel that was found from the picture."""
_ROUNDING = 12**-0.5  # the noise of rounding to whole numbers


def plan(recipe: R, seen: Observation, overview: Callable[[Convolution], Observation | None] | None = None) -> Plan[R]:
    """Decide whatever the recipe leaves to the picture.

    Of a picture that is too large to hold, a part is `seen`, and the noise and the weight are read from an `overview`.
    """
    clock, reasons = Clock(), {}
    if seen.holes:
        warn(f"{seen.holes} {'pixel is' if seen.holes == 1 else 'pixels are'} NaN or infinite, and treated as masked.")
    recipe.boundary(seen.masked)  # refuses before the long work
    found = _estimate(seen, recipe) if recipe.blur.is_unknown else None
    if found:
        recipe, reasons["blur"] = with_estimate(recipe, found), found.message
    recipe = _with_kernel_fitted(recipe, seen)
    kernel = recipe.blur.array(recipe.model.spacing if seen.is_volume else None)
    blur = Convolution(kernel[np.newaxis] if seen.is_volume and kernel.ndim == 2 else kernel)
    for choose in (_light, _dark_level, _saturation):
        if choice := choose(seen, recipe, blur):
            setting, value, reasons[setting] = choice
            recipe = replace(recipe, model=recipe.model.replace(**{setting: value}))

    seen = (overview and overview(blur)) or seen
    model, solver = recipe.model, recipe.solver
    extremes = (seen.without_outliers(blur) if model.mask_outliers else seen).extremes()
    if model.mask_saturated and extremes[0] < extremes[1] >= model.bounds[1]:
        warn("Saturated pixels may have been brighter, but the upper bound forbids it, so they will ring. Drop it.")
    flat = model if len(seen.planes) == 3 or model.colour_weight == 1 else model.replace(colour_weight=1)
    boundary = resolve_boundary(solver, flat, blur, seen.masked)
    check_memory(seen.planes.shape, blur, boundary, solver)
    draft = Plan(recipe, blur, boundary, _units(seen, model, *extremes, blur.gain), extremes, reasons, found)
    draft = _with_noise(draft, seen)
    if model.mu is None:
        draft = _with_weight(draft, seen, trust_sigma=model.noise_sigma is not None)
    seam = boundary == "periodic" and blur.blurs and not seen.is_volume and has_seam(seen.planes, np.ptp(extremes))
    if seam and model.boundary == "auto":
        warn(
            f"With this kernel {solver.key} must assume that the picture wraps round, but its opposite edges differ, "
            "so the result will ring. Use the solver admm."
        )
    return replace(draft, has_seam=seam, seconds=clock.read())


def _estimate(seen: Observation, recipe: Recipe) -> Estimate:
    """The blur that the picture shows, in the model's light if that is decided."""
    if seen.is_volume:
        raise InputError("A volume's blur cannot be found from the picture. Give widefield, confocal or a bead stack.")
    blur, model = recipe.blur, recipe.model
    family, widest = ("shake", blur.extent) if blur.family == "shake" else ("auto", None)
    found = cached(find_blur, _for_estimation(seen, model), family, model.linear_light, blur.region, widest)
    if found.family is None or found.uneven:
        warn(found.message + " Only noise is removed." * (found.family is None))
    return found


def with_estimate(recipe: R, found: Estimate) -> R:
    """The recipe with a blur that was found, and with what undoing such a blur takes."""
    model = recipe.model
    if model.linear_light is None:
        model = model.replace(linear_light=found.linear_light)
    if found.family:
        model = model.replace(kernel_error=model.kernel_error or ESTIMATE_ERROR)
    has_floor = model.offset is not None or model.noise == "poisson" or (model.lower_bound or 0) > 0
    if found.points and "bounds" in recipe.solver.supports and not has_floor:
        model = model.replace(offset="auto", lower_bound=None)  # points ring unless the sky is their floor
    return replace(recipe, blur=Blur.of(found), model=model)


_Choice = tuple[str, object, str] | None
"""A setting of the model, its value and the reason; or None if there was nothing to choose."""


def _light(seen: Observation, recipe: Recipe, blur: Convolution) -> _Choice:
    if recipe.model.linear_light is not None:
        return None
    light = not seen.is_volume and cached(acts_in_linear_light, _for_estimation(seen, recipe.model), blur.kernel)
    return "linear_light", light, f"The blur fits {'the light' if light else 'the stored values'} better."


def _dark_level(seen: Observation, recipe: Recipe, blur: Convolution) -> _Choice:
    """Haze lifts even a volume's darkest parts, so there the level is that at which its shot noise would vanish."""
    if recipe.model.offset != "auto":
        return None
    low, high = seen.extremes()
    with np.errstate(invalid="ignore", over="ignore"):
        f = ((seen.planes - np.float32(low)) / np.float32(high - low or 1)).astype(np.float32, copy=False)
    level, reason = darkest_level(f, seen.trusted), "It is the level of the darkest even area."
    if seen.is_volume and (dark := noiseless_level(f, seen.trusted)) is not None and dark < level:
        level, reason = dark, "It is the level at which the shot noise would vanish."
    return "offset", max(low + level * (high - low), min(low, 0)), reason


def _saturation(seen: Observation, recipe: Recipe, blur: Convolution) -> _Choice:
    """A kernel that is not exact is a real camera's, and such a camera clips at white."""
    model = recipe.model
    able = "mask" in recipe.solver.supports and model.upper_bound is None and not model.mask_saturated
    if able and model.kernel_error and blur.blurs and seen.extremes()[1] == (model.data_range or seen.white):
        return "mask_saturated", True, "The picture reaches white."
    return None


def _units(seen: Observation, model: Model, low: float, high: float, gain: float) -> Units:
    """The units in which values from `low` to `high` span 0-1."""
    white = seen.white if model.linear_light else default_range(seen.array.dtype)  # only the curve heeds a file's bits
    units = Units(model.data_range or white, bool(model.linear_light))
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


def _with_noise(draft: Plan[R], seen: Observation) -> Plan[R]:
    """The noise is read from the stored values, since decoding them to light makes it uneven."""
    units, planes, model = draft.units, seen.planes, draft.recipe.model
    if model.noise_sigma and not units.linear_light:
        return draft
    trusted, _ = draft.trust(seen)
    if units.linear_light:
        stride = 1 + int((planes[0].size / 30_000) ** 0.5)
        some = np.s_[..., ::stride, ::stride]
        known = planes[some] if trusted is None or not trusted[some].any() else planes[some][trusted[some]]
        draft = replace(draft, units=replace(units, slope=light_slope(known.astype(np.float64) / units.data_range, 1)))
    if model.noise_sigma:
        return draft
    span = units.data_range if units.linear_light else units.span
    rounded = planes.dtype.kind in "iu" and draft.blur.blurs  # a blur's slopes were, even if the ground is flat
    sigma = max(span * noise_level(planes, trusted, span), rounded * _ROUNDING)
    return _chosen(draft, "noise_sigma", sigma, "It is read from the flattest blocks.")


def _with_weight(draft: Plan[R], seen: Observation, trust_sigma: bool) -> Plan[R]:
    if draft.recipe.solver.chooses_mu:
        return _chosen(draft, "mu", None, "The solver has its own rule.")
    mu, reason = cached(choose_mu, draft.pose(seen), trust_sigma, draft.recipe.model.kernel_error)
    return _chosen(draft, "mu", mu / draft.units.mu_factor, reason)


def _chosen(draft: Plan[R], setting: str, value: object, reason: str) -> Plan[R]:
    recipe = replace(draft.recipe, model=draft.recipe.model.replace(**{setting: value}))
    return replace(draft, recipe=recipe, reasons={**draft.reasons, setting: reason})


def _for_estimation(seen: Observation, model: Model) -> Observation:
    seen = replace(seen, white=model.data_range) if model.data_range else seen
    return seen.without_outliers(Convolution(np.ones((1, 1)))) if model.mask_outliers else seen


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
            blur = Blur(kernel=fitted, normalize=blur.normalize, kernel_spacing=spacing)
        if not model.kernel_error:
            measured.warn_if_raw(fitted)
    return replace(recipe, blur=blur, model=model)
