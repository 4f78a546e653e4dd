"""The one problem on which solvers race."""

from collections.abc import Sequence

from tvcore import Model, Preset, Solver
from tvdash.model.runs import Run

_FIXED = "noise_sigma", "linear_light", "spacing"
"""What was measured, and any solver can take. The rest is kept only if every racer can honour it."""


def capable(run: Run) -> list[str]:
    """Return the names of the solvers that can meet what the visitor gave, with the blur that the run used."""
    return Preset(run.settled.blur, _plainest(run)).capable_solvers(masked=run.scene.mask is not None)


def entrants(run: Run, solvers: Sequence[Solver]) -> dict[str, Preset]:
    """Return a preset for each solver, all with one model and the first boundary that all of them support."""
    blur, model, names = run.settled.blur, _plainest(run), {solver.key for solver in solvers}
    for name, decision in run.plan.decisions.items():
        if name not in ("blur", "mu", "kernel_error") and decision.origin == "measured":
            fuller = model.replace(**{name: decision.value})
            if names.issubset(Preset(blur, fuller).capable_solvers()):
                model = fuller
    used = {Preset(blur, model, solver).boundary() for solver in solvers}
    model.boundary = next(boundary for boundary in ("periodic", "reflect", "unknown") if boundary in used)
    return {solver.key: Preset(blur, model, solver) for solver in solvers}


def _plainest(run: Run) -> Model:
    """The published methods weigh all pixels alike, so the weight is that of a pixel of usual contrast."""
    assert run.result
    settled, variance = run.settled.model, run.plan.variance
    mu = run.result.mu * variance.typical if variance else run.result.mu
    asked = run.preset.model
    given = asked.without(*(name for name in asked.declared() if not asked.is_given(name)))
    return given.replace(mu=mu, kernel_error=0, **{name: getattr(settled, name) for name in _FIXED})
