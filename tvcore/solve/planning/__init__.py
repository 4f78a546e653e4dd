"""Planning: from a request and a picture to `Decisions`, and to the `Plan` that carries them out.

`RULES` lists every choice that a picture can decide, in the order in which they are made. A rule is a function that
reads a `Draft` and returns a `Decision`. It is not called for a setting that was given, so what is given stands.
To add a decision, declare its setting in `settings/model.py`, write its rule, and list that here.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from tvcore import limits
from tvcore.errors import InputError
from tvcore.messages import counted
from tvcore.prepare.observation import Observation
from tvcore.settings import Model
from tvcore.solve.clock import Clock
from tvcore.solve.decisions import Decision, Decisions
from tvcore.solve.diagnosis import warn_of_holes, warn_of_plan
from tvcore.solve.plan import Plan
from tvcore.solve.planning import kernels, levels, scene, weights
from tvcore.solve.planning.draft import ONLY_CHANNEL, Channel, Draft, Survey, default
from tvcore.solve.request import R

RULES: Mapping[str, Callable[[Draft], Decision]] = {
    "data_range": levels.data_range,
    "spacing": kernels.spacing,
    "blur": kernels.blur,
    "linear_light": kernels.linear_light,
    "local_sky": levels.local_sky,
    "offset": levels.offset,
    "lower_bound": levels.lower_bound,
    "kernel_error": kernels.kernel_error,
    "mask_saturated": levels.mask_saturated,
    "boundary": kernels.boundary,
    "uneven_noise": scene.uneven_noise,
    "points": scene.points,
    "resolution": scene.resolution,
    "keep_light": scene.keep_light,
    "brightness_only": scene.brightness_only,
    "temporal": scene.temporal,
    "noise_sigma": weights.noise_sigma,
    "mu": weights.mu,
    "colour_weight": weights.colour_weight,
}
_FEWEST_BYTES = 12  # that any restoration needs for each value, which is checked before the search for a blur
_NOT_SHARED = "offset", "lower_bound", "mask_saturated"  # another frame's floor would flatten one that has bleached


def plan(
    request: R,
    seen: Observation,
    channel: Channel = ONLY_CHANNEL,
    leader: Plan[R] | None = None,
    survey: Survey | None = None,
    film: np.ndarray | None = None,
) -> Plan[R]:
    """Decide whatever the request leaves open, for one piece of a picture.

    With `shared_weight`, the `leader` is the plan of the frame whose decisions this one takes over. Of a picture that
    is too large to hold, a part is `seen`, and the `survey` reads the rest. Of a `film`, some frames are given.
    """
    clock = Clock()
    warn_of_holes(seen)
    request.boundary(seen.masked)  # this refuses what the solver cannot do, before the long work
    limits.check_memory(_FEWEST_BYTES * seen.planes.size, "Restoring this picture")
    draft = Draft(request, seen, channel, survey, leader, film)
    scene.check_variance(draft)
    for name in RULES:
        draft.record(name, _decided(name, draft))
    for name in Model.declared().keys() - RULES.keys():
        draft.decisions[name] = _given(name, draft) or default(getattr(draft.model, name), "It was not given.")

    levels.check_bounds(draft)

    decisions = Decisions(tuple((name, draft.decisions[name]) for name in ("blur", *Model.declared())))
    made = replace(draft.plan(), preset=decisions.applied_to(request), decisions=decisions)
    made = replace(made, has_seam=warn_of_plan(made, draft.overview))
    return replace(made, seconds=clock.read())


def _decided(name: str, draft: Draft) -> Decision:
    given = None if name == "blur" else _given(name, draft)  # even a blur that is given has to be completed
    if given:
        return given
    if draft.leader and name not in _NOT_SHARED:
        return draft.leader.decisions[name]
    if draft.is_left_alone:
        return default(getattr(draft.model, name), "The picture is left alone.")
    return RULES[name](draft)


def _given(name: str, draft: Draft) -> Decision | None:
    model, channel = draft.request.model, draft.channel
    if not model.is_given(name):
        return None
    value = getattr(model, name)
    if name == "offset" and isinstance(value, tuple):
        if len(value) != channel.count:
            raise InputError(f"The picture has {counted(channel.count, 'channel')}, but {len(value)} offsets.")
        value = value[channel.number]
    return Decision(value, "given", "It was set in the call or the preset.")
