"""The rules about a picture's darkest and brightest levels."""

from dataclasses import replace

import numpy as np

from tvcore.arrays import default_range
from tvcore.doubts import Doubt
from tvcore.errors import InputError
from tvcore.messages import setting
from tvcore.prepare.clipping import has_clipped_area
from tvcore.solve.decisions import Decision
from tvcore.solve.planning.draft import Draft, default, measured

_BEYOND_NOISE, _LEAST_OVERSTEP = 4, 0.01  # standard deviations, and a share of the range
_MUCH = 0.1  # of the pixels
_POINTS_RING = "The scene is points on an even ground, which ring unless that ground bounds the result."


def _has_unbounded_points(draft: Draft) -> bool:
    """Return whether the search found a scene of points, and the request sets no lower limit at their ground."""
    has_points = draft.estimate is not None and draft.estimate.points
    return has_points and draft.solver_supports("bounds") and not draft.request.model.bounds_the_ground


def local_sky(draft: Draft) -> Decision:
    if _has_unbounded_points(draft):
        return measured(True, _POINTS_RING)
    return default(False, "It is turned on only for a scene of points whose blur was found.")


def offset(draft: Draft) -> Decision:
    if draft.model.offset != "auto" and not _has_unbounded_points(draft):
        return default(None, "It was not given.")
    if not (draft.solver_supports("bounds") or draft.seen.is_volume):
        return default(None, "The solver takes no bounds, so it has no use for a dark level.")
    return measured(*draft.levels.dark_level)


def lower_bound(draft: Draft) -> Decision:
    """A volume's haze must be removed, down to the dark level. But a bound below a true background digs a moat."""
    model, evenness, least = draft.model, draft.operator.beyond, draft.seen.extremes()[0]
    if model.offset is None or not draft.solver_supports("bounds"):
        return default(None, "It was not given.")
    is_frozen = draft.is_given("mu") and model.kernel_error is not None
    if is_frozen or not evenness or least <= model.offset:
        return default(None, "The sky bounds the result." if model.local_sky else "The dark level bounds the result.")
    return measured(model.offset + evenness * (least - model.offset), "Much of the stack is an even background.")


def mask_saturated(draft: Draft) -> Decision:
    """A kernel that is not exact is a real camera's, and such a camera clips at white."""
    model, seen = draft.model, draft.seen
    if model.uneven_noise and model.points is not False:  # a sensor's wells fill at no round number
        if has_clipped_area(seen) and model.upper_bound is None:
            return measured(True, "Many pixels share the highest level.")
        return default(False, "No star is clipped, or the upper bound rules it out.")
    if not (model.kernel_error and draft.operator.blurs):
        return default(False, "It is turned on only under a kernel that is not exact.")
    if model.upper_bound is not None or not draft.solver_supports("mask"):
        return default(False, "The upper bound or the solver rules it out.")
    if seen.extremes()[1] == (model.data_range or seen.white):
        return measured(True, "The picture reaches white.")
    return default(False, "The picture does not reach white.")


def data_range(draft: Draft) -> Decision:
    """A type may be far wider than its values need, and then its maximum is not white.

    That matters to a tone curve, which 16 bits may have. With more bits it also puts mu out of all proportion.
    """
    seen, request = draft.seen, draft.request
    dtype, white = seen.array.dtype, default_range(seen.array.dtype)
    may_be_encoded = request.model.linear_light is not False or (
        request.blur.is_unknown and not draft.is_given("linear_light")
    )
    if (
        dtype.kind in "iu"
        and seen.white == white
        and not draft.is_given("mu")
        and (may_be_encoded or dtype.itemsize > 2)
    ):
        largest = max(map(abs, seen.extremes()))
        fitting = next((256.0**n - 1 for n in range(1, dtype.itemsize) if largest < 256.0**n), None)
        if fitting:
            return measured(fitting, f"It is the least white that holds the values, which fill little of {dtype}.")
    if may_be_encoded and seen.white != white:
        return default(seen.white, "It is the file's white. Unless the light is decoded, mu is stated for the type's.")
    return default(white, "It is the white of the picture's type.")


def check_bounds(draft: Draft) -> None:
    """Refuse given bounds that the whole picture lies beyond, and doubt those that much of it does.

    With mu given they stand as they are, so that a frozen preset keeps its picture.
    """
    name = next((name for name in ("lower_bound", "upper_bound") if draft.is_given(name)), None)
    if name is None or draft.is_given("mu") or draft.is_left_alone or draft.model.noise == "impulse":
        return
    seen, (low, high) = draft.overview, np.sort(np.multiply(draft.request.model.bounds, draft.operator.gain))
    some = np.s_[..., :: max(1, seen.shape[-2] // 128), :: max(1, seen.shape[-1] // 128)]
    values = seen.planes[some] if seen.trusted is None else seen.planes[some][seen.trusted[some]]
    slack = _BEYOND_NOISE * (draft.model.noise_sigma or 0) + _LEAST_OVERSTEP * np.ptp(seen.extremes())
    share = float(np.mean((values < low - slack) | (values > high + slack))) if values.size else 0
    if share == 1:
        raise InputError(
            f"The picture runs from {seen.extremes()[0]:.4g} to {seen.extremes()[1]:.4g}, wholly beyond the bounds, "
            "so nothing of it would be left. Change ",
            setting("lower_bound"),
            " or ",
            setting("upper_bound"),
            ".",
        )
    if share > _MUCH:
        draft.decisions[name] = replace(draft.decisions[name], doubt=Doubt("beyond_bounds", details={"share": share}))
