"""All the settings of a restoration."""

from dataclasses import dataclass, field
from typing import TypeVar

from tvcore.settings import Blur, Model
from tvcore.solvers import ADMM, capable, likely_blur, resolve_boundary
from tvcore.solvers.base import Solver


@dataclass(frozen=True, eq=False)
class Recipe:
    """What planning needs of a `tvcore.Preset`. It hands back the same type, with its choices filled in."""

    blur: Blur = field(default_factory=Blur)
    model: Model = field(default_factory=Model)
    solver: Solver = field(default_factory=ADMM)

    @property
    def is_volume(self) -> bool:
        return self.blur.is_3d or self.model.spacing is not None

    def boundary(self, masked: bool = False) -> str:
        """The one that the solver will use. A request that it could not meet on any picture is refused."""
        return resolve_boundary(self.solver, self.model, likely_blur(self.blur), masked)

    def capable_solvers(self, masked: bool = False) -> list[str]:
        return capable(self.model, likely_blur(self.blur), masked)


R = TypeVar("R", bound=Recipe)
