"""The rules about a picture's darkest and brightest levels."""

from tvcore.prepare.clipping import has_clipped_area
from tvcore.solve.decisions import Decision
from tvcore.solve.planning.draft import Draft, default, measured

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
    return default(draft.units.data_range, "It is the white of the picture's type, or in linear light of its file.")
