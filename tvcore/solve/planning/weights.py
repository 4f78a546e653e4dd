"""The rules that say how far to trust the picture: its noise level, mu, and the weight of colour."""

import math
from dataclasses import replace

import numpy as np

from tvcore.doubts import Doubt
from tvcore.prepare import speckle
from tvcore.prepare.camera_noise import brightness_noise, colour_noise
from tvcore.prepare.noise import LEAST_NOISE, noise_level
from tvcore.solve.cache import cached
from tvcore.solve.decisions import Decision
from tvcore.solve.planning.draft import Draft, default, measured
from tvcore.weight import UNTOUCHED, choose_mu, pixels
from tvcore.weight.films import temporal_gain
from tvcore.weight.signals import for_signal

_ROUNDING = 12**-0.5  # the standard deviation of rounding to whole numbers
# These were set by trial: the first three on colour photographs with a camera's noise, the last on drawn star fields.
_USUAL_COLOUR_WEIGHT = 3.0
_GREATEST_COLOUR_WEIGHT = 64.0
_COLOUR_SLOPE = 0.07  # the mean slope of a scene's colour on 0-1, which sets the scale of its TV
_SMOOTH_SKY = 5.0  # mu times the noise that the blur passes, up to which an empty sky stays smooth

_ONE_LOOK, _LOOKS_POWER = (
    1.02,
    0.6,
)  # mu for speckle. The best weights of two scenes, at 1 to 16 looks, lie on that curve


def noise_sigma(draft: Draft) -> Decision:
    """The noise is read from the stored values, since decoding them to light makes it uneven."""
    if draft.model.uneven_noise:
        return _uneven_noise_sigma(draft)
    seen, units, trusted = draft.overview, draft.units, draft.trusted
    if draft.model.noise == "speckle":
        looks = speckle.looks(noise_level(draft.scaled, trusted))
        return measured(looks**-0.5, f"It is relative to the brightness, and is that of {looks:.3g} looks.")
    span = units.data_range if units.linear_light else units.span
    reason = "It is read from the flattest blocks."
    if draft.is_inexact and not seen.is_volume:
        level = max(brightness_noise(seen.planes, trusted, span, seen.quantisation), LEAST_NOISE)
        reason = "It is that of the brightness in the flattest blocks, and at least what a JPEG's table implies."
        if len(seen.planes) > 1 and not _weighs_colour(draft):  # mu alone must hold the noise of colour down
            level = max(level, noise_level(seen.planes, trusted, span))
    else:
        level = noise_level(seen.planes, trusted, span)
    is_rounded = seen.planes.dtype.kind in "iu" and draft.operator.blurs  # a blur's slopes were, even on a flat ground
    if is_rounded and span * level < _ROUNDING:
        return measured(_ROUNDING, "The picture shows less than that of rounding to whole numbers, so it is that.")
    is_speckled = not seen.is_volume and speckle.shows_speckle(seen.planes, trusted)
    return measured(span * level, reason, Doubt("speckle") if is_speckled else None)


def _uneven_noise_sigma(draft: Draft) -> Decision:
    """Under a blur, noise counts as loud as it is in the band that the kernel passes. A surface would pass for that."""
    noise, span = draft.noise, draft.units.noise_span
    if draft.overview.variance is not None:
        reason = "It is that of the median variance."
    elif noise.is_gain_recorded:
        reason = "It is that at the median level, and grows with the light by the gain that the file records."
    else:
        reason = f"It is that at the median level. Its variance grows by {noise.gain * span:.3g} for each count."
    if draft.request.model.points is False:
        return measured(span * noise.sigma / noise.correlation**0.5, reason)
    correlation = (
        f"In the band that the kernel passes, its variance is {noise.correlation:.1f} times that of white noise."
    )
    return measured(span * noise.sigma, f"{reason} {correlation}")


def mu(draft: Draft) -> Decision:
    """Each branch finds the weight for the picture on 0-1, which is then stated for ``image / data_range``."""
    if draft.request.solver.chooses_mu:
        return default(None, "The solver has its own rule.")
    model, operator, noise_is_given = draft.model, draft.operator, draft.is_given("noise_sigma")
    if draft.blur.family == "none" and draft.request.blur.family == "stars":
        weight, reason = UNTOUCHED, "No blur could be measured, so the picture is left as it is."
    elif model.noise == "speckle":
        weight, reason = _ONE_LOOK * (model.noise_sigma**-2) ** _LOOKS_POWER, "It follows from the number of looks."
    elif min(draft.seen.shape) == 1 and draft.problem().is_signal:
        weight, reason = for_signal(draft.problem())
    elif model.uneven_noise and model.is_for_measuring:
        weight = pixels.SMOOTH_GROUND * draft.units.noise_span / model.noise_sigma
        reason = "It is the largest that keeps the noise out of the smooth part."
    elif model.points and not draft.seen.is_volume:
        level = max(float(draft.scaled.mean()), LEAST_NOISE)  # round it, Poisson's cost is Gauss's at mu / level
        weight = (
            pixels.CLEAN_GROUND / draft.noise.at(np.array(level)) ** 0.5 * (level if model.noise == "poisson" else 1)
        )
        reason = "Points hold the fine detail, so it is one that keeps the noise out of the smooth part."
    elif variance := draft.variance:
        weight = variance.mu if draft.solver_supports("mask") else variance.mu * variance.typical
        reason = (
            f"The kernel is not exact, so it follows by formula from the noise ({model.noise_sigma:.3g}), the kernel's "
            f"error ({model.kernel_error:g}) and the picture's contrast."
        )
    elif model.local_sky and operator.blurs and model.noise == "gaussian":
        # Cross-validation would serve the stars alone, and turn the sky between them to grain.
        weight = _SMOOTH_SKY * draft.units.noise_span / model.noise_sigma / operator.noise_gain
        reason = "It is the largest that leaves the sky smooth."
    elif _weighs_colour(draft) and not (operator.blurs or noise_is_given):
        weight, reason = _mu_of_brightness(draft)
    else:
        problem = draft.problem()
        if _weighs_colour(draft):
            problem = replace(problem, colour_weight=_USUAL_COLOUR_WEIGHT)
        weight, reason = cached(choose_mu, problem, noise_is_given or model.uneven_noise)
    if model.temporal:
        weight *= temporal_gain(model.temporal)
        reason += " It is raised, since neighbouring frames take out some of the noise."
    if model.mu_scale != 1:
        reason += f" It is then multiplied by {model.mu_scale:.3g}."
    return measured(model.mu_scale * weight / draft.units.mu_factor, reason)


def _mu_of_brightness(draft: Draft) -> tuple[float, str]:
    """Colour gets a weight of its own, so brightness alone decides. In one norm, three channels count root 3 times."""
    problem = draft.problem()
    trusted = None if problem.trusted is None else np.minimum.reduce(problem.trusted, keepdims=True)
    brightness = replace(problem, f=problem.f.mean(axis=0, keepdims=True), trusted=trusted, saturated=None)
    weight, reason = cached(choose_mu, brightness, False)
    return weight / 3**0.5, reason


def _weighs_colour(draft: Draft) -> bool:
    """Return whether the weight of colour is to be measured."""
    asked = draft.request.model
    is_colour = len(draft.seen.planes) == 3 and draft.solver_supports("colour")
    return asked.colour_weight is None and is_colour and asked.noise == "gaussian"


def colour_weight(draft: Draft) -> Decision:
    """Colour is smoothed as by a weight of mu over this, and the weight that suits a noise is one over its variance."""
    if not _weighs_colour(draft):
        is_automatic = draft.model.colour_weight is None
        return default(1.0, "It is only for RGB pictures with Gaussian noise." if is_automatic else "It was not given.")
    variance = colour_noise(draft.overview.planes, draft.trusted, draft.units.noise_span) ** 2
    needed = draft.model.mu * draft.units.mu_factor * variance / _COLOUR_SLOPE
    weight = min(math.hypot(_USUAL_COLOUR_WEIGHT, needed), _GREATEST_COLOUR_WEIGHT)
    return measured(round(weight, 2), "It follows from the coarse noise in colour.")
