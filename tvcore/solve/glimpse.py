"""A quick look at what a changed setting will give, for a slider that is moving.

It keeps every decision of the last run, starts from that run's picture, and takes a few steps. It is not repeatable.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from tvcore.operators.blur import Convolution
from tvcore.prepare.observation import Picture, observe
from tvcore.solve.plan import Plan
from tvcore.solve.request import Request
from tvcore.solvers.splitting import Splitting
from tvcore.windows import Region

_STEPS = 3  # they show most of a change of the weight


def glimpse(plan: Plan[Any], changed: Request, part: Picture, region: Region, last: np.ndarray) -> np.ndarray:
    """Return a `part` of a flat picture, which lies in that region, under the plan with these `changed` settings.

    `last` is the same part as it was last shown.
    """
    blur = plan.blur if changed.blur == plan.preset.blur else Convolution(changed.blur.array())
    plan, seen = replace(plan, preset=changed, blur=blur), observe(part)
    problem = plan.pose(seen, region)
    start = plan.units.scene(seen.layout.planes(last), problem.f.dtype.type)
    start = np.where(np.isfinite(start), start, problem.f)
    colour = start - start.mean(axis=0) if problem.brightness_only else np.zeros((), start.dtype)
    if problem.brightness_only:
        problem, start = problem.of_brightness(), start.mean(axis=0, keepdims=True)
    state = Splitting(problem, relaxation=1.5, start=start)
    for _ in range(_STEPS):
        state.step(problem.mu, state.good_penalty())
    return plan.units.picture(state.picture() + colour, seen)
