"""The solvers by name, and which of them can meet a request."""

import numpy as np

from tvcore.errors import InputError, suggestion
from tvcore.operators.blur import Convolution, VaryingBlur
from tvcore.settings import Blur, Model
from tvcore.solvers.admm import ADMM
from tvcore.solvers.ape_sba import APESBA
from tvcore.solvers.base import FEATURES, Solver
from tvcore.solvers.baselines import RichardsonLucy, Wiener
from tvcore.solvers.bregman import BregmanAMG, BregmanGS
from tvcore.solvers.bregman_cut import BregmanCut
from tvcore.solvers.ftvd import FTVd
from tvcore.solvers.lagged_diffusivity import LaggedDiffusivity

SOLVERS: dict[str, type[Solver]] = {
    solver.key: solver
    for solver in (
        ADMM,
        FTVd,
        APESBA,
        BregmanAMG,
        BregmanGS,
        BregmanCut,
        LaggedDiffusivity,
        Wiener,
        RichardsonLucy,
    )
}
_BOUNDARIES = ("unknown", "reflect", "periodic")


def solver_named(name: object) -> type[Solver]:
    if not isinstance(name, str) or name not in SOLVERS:
        raise InputError(f"There is no solver {name!r:.40}. {suggestion(name, SOLVERS)}")
    return SOLVERS[name]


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
    """The names of the solvers that can meet a request."""
    options = _needs(model, blur, masked).values()
    return [name for name, solver in SOLVERS.items() if any(needs <= solver.supports for needs in options)]


def resolve_boundary(solver: Solver, model: Model, blur: Convolution, masked: bool = False) -> str:
    """The boundary that the solver will use, or an error that names the solvers that could meet the request."""
    lacking = {boundary: needs - solver.supports for boundary, needs in _needs(model, blur, masked).items()}
    boundary = min(lacking, key=lambda boundary: len(lacking[boundary]))
    if lacking[boundary]:
        raise InputError(
            f"{solver.key} does not support {' or '.join(FEATURES[need] for need in sorted(lacking[boundary]))}. "
            f"{'It is a 2-D method. ' * ('volume' in lacking[boundary])}Solvers that can do this: "
            f"{', '.join(capable(model, blur, masked))}."
        )
    return boundary


def _needs(model: Model, blur: Convolution, masked: bool) -> dict[str, set[str]]:
    """For each acceptable boundary, in order of preference, the features needed."""
    wanted = {
        "blur": blur.blurs,
        model.tv: True,
        model.noise: model.noise != "gaussian",
        "second_order": model.second_order > 0,
        "bounds": bool(np.isfinite(model.bounds).any()),
        "colour": model.colour_weight not in (1, None),
        "volume": len(blur.shape) == 3 or model.spacing is not None,
        "field": isinstance(blur, VaryingBlur),
        "mask": masked or model.mask_saturated,
    }
    needs = {feature for feature, needed in wanted.items() if needed}
    options = {name: needs | {name} for name in _BOUNDARIES if model.boundary in ("auto", name)}
    if "reflect" in options and not blur.is_mirror_symmetric:
        options["reflect"].add("mirror")
    return options
