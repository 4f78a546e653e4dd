"""What was asked for: a blur, a model and a solver."""

from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from tvcore.settings import Blur, Model
from tvcore.solvers import ADMM, capable, idle_settings, likely_blur, resolve_boundary
from tvcore.solvers.base import Solver


@dataclass(frozen=True, eq=False)
class Request:
    """The part of a `tvcore.Preset` that planning reads. Planning never changes it."""

    blur: Blur = field(default_factory=Blur)
    model: Model = field(default_factory=Model)
    solver: Solver = field(default_factory=ADMM)

    @property
    def is_volume(self) -> bool:
        return self.blur.is_3d or self.model.spacing is not None

    def boundary(self, masked: bool = False) -> str:
        """Return the boundary that the solver will use. A request that it could not meet on any picture is refused."""
        return resolve_boundary(self.solver, self.model, likely_blur(self.blur), masked)

    def capable_solvers(self, masked: bool = False) -> list[str]:
        """Return the names of the solvers that can meet this request."""
        return capable(self.model, likely_blur(self.blur), masked)

    def translated(self) -> Self:
        """Return the request with the settings of an earlier release spelled out. See `Model.translated`."""
        return replace(self, model=self.model.translated())

    def without_idle_settings(self) -> Self:
        """Return a copy without the settings that can have no effect on this solver, and which it would refuse."""
        return replace(self, model=self.model.without(*idle_settings(self.solver, self.model, self.is_volume)))


R = TypeVar("R", bound=Request)
