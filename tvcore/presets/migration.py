"""From a preset of an earlier version of the format to today's settings.

Each version only added settings, and their defaults do what the version before did, but for what is mended here.
"""

from tvcore.settings import Blur, Model
from tvcore.solvers import idle_settings
from tvcore.solvers.base import Solver


def migrated(version: int, blur: Blur, model: Model, solver: Solver) -> Model:
    """Return the model that does today what `model` did in a preset of this version."""
    if version < 4:
        # Such a file spelled out every default, and a default was open to the picture, but for that of linear light.
        light = {"linear_light": model.linear_light} if blur.is_unknown else {}
        defaults = [name for name, value in model.values().items() if value == model.declared()[name].default]
        model = model.without(*defaults).replace(**light)
        # What its solver then ignored would now be refused.
        model = model.without(*idle_settings(solver, model, blur.is_3d or model.spacing is not None))
    if version < 3 and model.mu is not None and not blur.is_unknown:
        is_affected = model.kernel_error or model.mask_saturated or model.offset == "auto" or model.linear_light
        if is_affected or model.spacing or blur.is_3d:
            model = model.replace(legacy=True)
    if version < 2 and model.mu is not None and model.mask_saturated:
        model = model.replace(fill_halos=False)
    return model
