"""The last part of a plan: the noise, the weight of colour, mu, and what weighs each pixel."""

import math
from dataclasses import replace

import numpy as np

from tvcore.prepare.camera_noise import brightness_noise, colour_noise
from tvcore.prepare.noise import FLOOR, noise_level
from tvcore.prepare.observation import Observation
from tvcore.prepare.units import light_slope
from tvcore.solve.cache import cached
from tvcore.solve.plan import Plan
from tvcore.solve.recipe import R
from tvcore.weight import choose_mu
from tvcore.weight.variance import by_variance

_ROUNDING = 12**-0.5  # the noise of rounding to whole numbers
_USUAL_COLOUR_WEIGHT, _GREATEST_COLOUR_WEIGHT = 3.0, 64.0
_SMOOTH_SKY = 5.0  # mu times the noise, as the blur passes it
_COLOUR_SLOPE = 0.07  # the scale of TV for colour, as `variance` has one for brightness


def with_weights(draft: Plan[R], seen: Observation) -> Plan[R]:
    given = draft.recipe.model
    draft = _with_noise(draft, seen)
    if draft.is_inexact:
        draft = replace(draft, variance=by_variance(draft.pose(seen), given.kernel_error or 0))
    if given.mu is None:
        draft = _with_mu(draft, seen, trust_sigma=given.noise_sigma is not None)
    return draft if given.colour_weight else _with_colour_weight(draft, seen)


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
        draft = replace(
            draft, units=replace(units, slope=light_slope(known.astype(np.float64) / units.data_range, units.curve))
        )
    if model.noise_sigma:
        return draft
    span = units.data_range if units.linear_light else units.span
    rounded = planes.dtype.kind in "iu" and draft.blur.blurs  # a blur's slopes were, even if the ground is flat
    if draft.is_inexact and not seen.is_volume:
        level = max(brightness_noise(planes, trusted, span, seen.quantisation), FLOOR)
        if len(planes) > 1 and not _weighs_colour(draft, seen):  # mu alone must hold the noise of colour down
            level = max(level, noise_level(planes, trusted, span))
    else:
        level = noise_level(planes, trusted, span)
    return _chosen(draft, "noise_sigma", max(span * level, rounded * _ROUNDING), "It is read from the flattest blocks.")


def _with_mu(draft: Plan[R], seen: Observation, trust_sigma: bool) -> Plan[R]:
    if draft.recipe.solver.chooses_mu:
        return _chosen(draft, "mu", None, "The solver has its own rule.")
    if draft.variance:
        mu = draft.variance.mu * (1 if "mask" in draft.recipe.solver.supports else draft.variance.typical)
        reason = "It follows from the noise, the kernel's error and the picture's contrast."
    elif draft.follows_sky and draft.blur.blurs and draft.recipe.model.noise == "gaussian":
        # Cross-validation would serve the stars alone, and turn the sky between them to grain.
        mu = _SMOOTH_SKY * draft.units.noise_span / draft.recipe.model.noise_sigma / draft.blur.noise_gain
        reason = "It is the largest that leaves the sky smooth."
    elif _weighs_colour(draft, seen) and not (draft.blur.blurs or trust_sigma):
        # Colour gets a weight of its own, so brightness alone decides. In one norm, three channels count root 3 times.
        problem = draft.pose(seen)
        trusted = None if problem.trusted is None else np.minimum.reduce(problem.trusted, keepdims=True)
        f = problem.f.mean(axis=0, keepdims=True)
        mu, reason = cached(choose_mu, replace(problem, f=f, trusted=trusted, saturated=None), False)
        mu /= 3**0.5
    else:
        problem = draft.pose(seen)
        if _weighs_colour(draft, seen):
            problem = replace(problem, colour_weight=_USUAL_COLOUR_WEIGHT)
        mu, reason = cached(choose_mu, problem, trust_sigma)
    return _chosen(draft, "mu", mu / draft.units.mu_factor, reason)


def _weighs_colour(draft: Plan[R], seen: Observation) -> bool:
    model, able = draft.recipe.model, "colour" in draft.recipe.solver.supports
    return model.colour_weight is None and len(seen.planes) == 3 and able and model.noise == "gaussian"


def _with_colour_weight(draft: Plan[R], seen: Observation) -> Plan[R]:
    """Colour is smoothed as by a weight of mu over this, and the weight that suits a noise is one over its variance."""
    if not _weighs_colour(draft, seen):
        return _chosen(draft, "colour_weight", 1, "It does not apply.")
    units = draft.units
    variance = colour_noise(seen.planes, draft.trust(seen)[0], units.noise_span) ** 2
    needed = draft.recipe.model.mu * units.mu_factor * variance / _COLOUR_SLOPE
    weight = min(math.hypot(_USUAL_COLOUR_WEIGHT, needed), _GREATEST_COLOUR_WEIGHT)
    return _chosen(draft, "colour_weight", round(weight, 2), "It follows from the coarse noise in colour.")


def _chosen(draft: Plan[R], setting: str, value: object, reason: str) -> Plan[R]:
    recipe = replace(draft.recipe, model=draft.recipe.model.replace(**{setting: value}))
    return replace(draft, recipe=recipe, reasons={**draft.reasons, setting: reason})
