"""Which of the solvers can meet a request."""

import math

import numpy as np

from tvcore.errors import InputError
from tvcore.messages import Term, setting
from tvcore.operators.blur import Convolution, VaryingBlur
from tvcore.settings import Blur, Model
from tvcore.solvers.admm import ADMM
from tvcore.solvers.base import FEATURES, Solver
from tvcore.solvers.registry import SOLVERS, all_solvers, solver_named

__all__ = [
    "ADMM",
    "SOLVERS",
    "all_solvers",
    "as_solver",
    "capable",
    "idle_settings",
    "likely_blur",
    "resolve_boundary",
    "solver_named",
]
_BOUNDARIES = ("unknown", "reflect", "periodic")


def as_solver(solver: object) -> Solver:
    """Settings from a name, a settings class, or settings."""
    if isinstance(solver, type) and issubclass(solver, Solver):
        return solver()
    return solver if isinstance(solver, Solver) else solver_named(solver)()


def likely_blur(blur: Blur) -> Convolution:
    """The operator to check a request against. One that depends on the picture is taken to be a symmetric blur."""
    if blur.family == "field":
        field = blur.as_field()
        return VaryingBlur.of(
            field.kernels[..., 0] if blur.colours else field.kernels, field.rows, field.columns, (1, 1)
        )
    if blur.is_unknown or (blur.is_3d and (blur.kernel is None or blur.family != "custom" or blur.kernel.ndim > 3)):
        return Convolution(np.ones((3,) * (2 + blur.is_3d)))
    return Convolution(blur.array())


def capable(model: Model, blur: Convolution, masked: bool = False) -> list[str]:
    """Return the names of the solvers that can meet a request."""
    options = _needs(model, blur, masked).values()
    return [name for name, solver in all_solvers().items() if any(needs.keys() <= solver.supports for needs in options)]


def resolve_boundary(solver: Solver, model: Model, blur: Convolution, masked: bool = False) -> str:
    """Return the boundary that the solver will use, or refuse the request by the names of what it cannot honour."""
    if model.mu is not None and not solver.reads_mu:
        raise InputError(f"{solver.key} has no use for ", setting("mu"), ". Leave that automatic.")
    if model.local_sky and _is_volume(model, blur):
        raise InputError(setting("local_sky"), " is for flat pictures. Bound a volume with ", setting("offset"), ".")
    if model.uneven_noise and model.noise != "gaussian":
        raise InputError(setting("uneven_noise"), " is for Gaussian ", setting("noise"), f", not for {model.noise}.")
    if model.points and model.noise == "impulse":
        raise InputError("Impulse ", setting("noise"), " cannot be told from ", setting("points"), ". Choose one.")
    if model.brightness_only and (model.is_for_measuring or model.noise != "gaussian" or model.temporal != 0):
        raise InputError(setting("brightness_only"), " is for single photographs, with Gaussian noise and no points.")
    if model.temporal and isinstance(blur, VaryingBlur):
        raise InputError(setting("temporal"), " needs one kernel for the whole frame, and not a field of them.")
    if model.noise == "speckle" and (blur.blurs or model.linear_light or model.is_for_measuring or model.local_sky):
        raise InputError(
            "Speckle ", setting("noise"), " is removed on the logarithm, so leave out any blur, tone curve and sky."
        )
    options = _needs(model, blur, masked)
    boundary = min(options, key=lambda boundary: len(options[boundary].keys() - solver.supports))
    lacking = sorted(options[boundary].keys() - solver.supports)
    if not lacking:
        return boundary
    parts: list[str | Term] = [f"{solver.key} does not support {' or '.join(FEATURES[need] for need in lacking)}. "]
    if "volume" in lacking:
        parts.append("It is a 2-D method. ")
    for name in (name for need in lacking for name in options[boundary][need]):
        parts += ["It cannot honour ", setting(name), ". "]
    raise InputError(*parts, f"Solvers that can do this: {', '.join(capable(model, blur, masked))}.")


def idle_settings(solver: Solver, model: Model, is_volume: bool) -> list[str]:
    """Return the settings that only refine a model, and that this solver could make no use of."""
    return [name for name, feature in _refinements(model, is_volume).items() if feature not in solver.supports]


def _refinements(model: Model, is_volume: bool) -> dict[str, str]:
    """Return the feature that each such setting needs, of those that are set."""
    needs = {}
    if model.kernel_error and model.mu is not None:  # with an automatic mu, any solver can heed it
        needs["kernel_error"] = "mask"
    if model.is_given("offset") and not is_volume:  # in a volume it is also the level from which light is counted
        needs["offset"] = "bounds"
    if model.local_sky:
        needs["local_sky"] = "bounds"
    return needs


def _is_volume(model: Model, blur: Convolution) -> bool:
    return len(blur.shape) == 3 or model.spacing is not None


def _needs(model: Model, blur: Convolution, masked: bool) -> dict[str, dict[str, list[str]]]:
    """Return, for each acceptable boundary in order of preference, the features needed and the settings that ask."""
    by_setting = {
        "tv": model.tv,
        "noise": model.noise if model.noise != "gaussian" else None,
        "second_order": "second_order" if model.second_order else None,
        "lower_bound": "bounds" if math.isfinite(model.bounds[0]) else None,
        "upper_bound": "bounds" if math.isfinite(model.bounds[1]) else None,
        "colour_weight": "colour" if model.colour_weight not in (1, None) else None,
        "temporal": "temporal" if model.temporal else None,
        "brightness_only": "colour" if model.brightness_only else None,
        "mask_saturated": "mask" if model.mask_saturated else None,
        "uneven_noise": "mask" if model.uneven_noise else None,
        "points": "points" if model.points else None,
        "resolution": "points" if model.resolution else None,
        **_refinements(model, _is_volume(model, blur)),
    }
    by_picture = {
        "blur": blur.blurs,
        "volume": _is_volume(model, blur),
        "field": isinstance(blur, VaryingBlur),
        "mask": masked,
    }
    needs: dict[str, list[str]] = {feature: [] for feature, needed in by_picture.items() if needed}
    for name, feature in by_setting.items():
        if feature:
            needs.setdefault(feature, []).append(name)
    asked = [] if model.boundary == "auto" else ["boundary"]
    options = {name: needs | {name: asked} for name in _BOUNDARIES if model.boundary in ("auto", name)}
    if "reflect" in options and not blur.is_mirror_symmetric:
        options["reflect"]["mirror"] = asked
    return options
