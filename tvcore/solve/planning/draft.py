"""A plan in the making, as the rules see it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tvcore.doubts import Doubt
from tvcore.operators.blur import Convolution, VaryingBlur
from tvcore.prepare.clipping import has_lamps
from tvcore.prepare.filling import fill_in
from tvcore.prepare.levels import Levels
from tvcore.prepare.noise_model import NoiseModel, measure_noise
from tvcore.prepare.observation import Observation
from tvcore.prepare.units import Units, light_slope, units_for
from tvcore.problem import Problem
from tvcore.psf import Estimate
from tvcore.settings import Blur
from tvcore.solve.blocks import check_memory
from tvcore.solve.decisions import Decision, Decisions
from tvcore.solve.plan import Plan
from tvcore.solve.planning.measurements import blur_operator, estimated_blur
from tvcore.solve.request import Request
from tvcore.solvers import resolve_boundary
from tvcore.weight.variance import Variance, by_variance
from tvcore.windows import Region


@dataclass(frozen=True)
class Channel:
    """Which channel of its file a piece is, counting from 0, and what the file records of its optics."""

    number: int = 0
    count: int = 1
    recorded: Mapping[str, Any] = field(default_factory=dict)
    of_all: Sequence[Mapping[str, Any]] = ()
    """What it records of every channel."""
    was_read: bool = False
    """Whether that is a file's record, which may have gaps, and not a program's own description."""


ONLY_CHANNEL = Channel()


class Survey(NamedTuple):
    """The ways to read a picture that is too large to hold."""

    overview: Callable[[tuple[int, ...]], Observation | None]
    """For a kernel of this shape, patches from all over the picture, side by side."""
    samples: Callable[[], Iterable[tuple[Region, Observation]]]
    """Larger parts from all over it, each with its place."""


def measured(value: object, reason: str, doubt: Doubt | None = None) -> Decision:
    return Decision(value, "measured", reason, doubt)


def default(value: object, reason: str) -> Decision:
    return Decision(value, "default", reason)


class Draft:
    """The request, the picture, the decisions so far, and the measurements that several rules need.

    Each measurement is made when it is first read, and kept. Its docstring names the last decision that it needs.
    """

    def __init__(
        self,
        request: Request,
        seen: Observation,
        channel: Channel,
        survey: Survey | None,
        leader: Plan[Any] | None,
        film: np.ndarray | None,
    ) -> None:
        self.request, self.seen, self.channel, self.leader, self._survey = request, seen, channel, leader, survey
        self.film = film
        """The planes of a few frames in a row, if TV may run along time."""
        self.decisions: dict[str, Decision] = {}
        self.model = request.model.replace()
        """The request's model, with the decisions so far in place of what it left open."""

    def record(self, name: str, decision: Decision) -> None:
        self.decisions[name] = decision
        if name not in ("blur", "boundary") and (name != "data_range" or decision.origin == "measured"):
            setattr(self.model, name, decision.value)

    def is_given(self, name: str) -> bool:
        return self.request.model.is_given(name)

    def solver_supports(self, feature: str) -> bool:
        return feature in self.request.solver.supports

    @property
    def blur(self) -> Blur:
        """The blur that was decided."""
        return self.decisions["blur"].value

    @property
    def is_left_alone(self) -> bool:
        return "blur" in self.decisions and self.blur.has_no_kernel

    @cached_property
    def estimate(self) -> Estimate | None:
        """What the search for a blur finds, if the request leaves the blur to the picture."""
        if self.leader:
            return self.leader.estimate
        if not self.request.blur.is_unknown:
            return None
        is_part, request = self.seen.frame != self.seen.shape, replace(self.request, model=self.model)
        return estimated_blur(request, self.seen, self._survey.samples if self._survey and is_part else None)

    @cached_property
    def levels(self) -> Levels:
        """The picture's dark level and background."""
        return Levels(self.seen)

    @cached_property
    def operator(self) -> Convolution:
        """K. It needs the blur."""
        return blur_operator(self.blur, self.model, self.request.solver.precision, self.seen, self.levels)

    @cached_property
    def overview(self) -> Observation:
        """What the noise and the weights are read from. It needs the blur."""
        if self._survey is None or isinstance(self.operator, VaryingBlur):  # its patches would not share a kernel
            return self.seen
        return self._survey.overview(self.operator.shape) or self.seen

    @cached_property
    def has_lamps(self) -> bool:
        """Whether bright lights stand on a dark ground. It needs the blur."""
        return has_lamps(self.overview.planes, self.model.data_range or self.seen.white, self.seen.curve)

    @cached_property
    def variance(self) -> Variance | None:
        """What weighs the pixels, if the kernel is not exact. It needs the noise level."""
        if not self._unweighted.is_inexact:
            return None
        return by_variance(self._unweighted.pose(self.overview), self.model.kernel_error or 0)

    @cached_property
    def _unweighted(self) -> Plan[Any]:
        """The plan but for its weights. It needs mask_saturated, and reads later decisions from `model`."""
        seen, model, blur = self.overview, self.model, self.operator
        preset = replace(self.request, blur=self.blur, model=model)
        extremes = (seen.without_outliers(blur) if model.mask_outliers else seen).extremes()
        if self.is_left_alone:
            return Plan(preset, Decisions(), blur, "reflect", Units(seen.white), extremes)
        boundary = resolve_boundary(preset.solver, self.request.model, blur, self.seen.masked)
        check_memory(seen.planes.shape, blur, boundary, preset.solver)
        units = units_for(
            seen,
            extremes,
            blur.gain,
            data_range=model.data_range,
            curve=(seen.curve if model.use_metadata else "sRGB") if model.linear_light else None,
            noise=model.noise,
            dark_level=model.offset,
        )
        if blur.excess != 1:
            dark = model.offset or 0
            units = replace(units, excess=blur.excess, ground=dark + blur.beyond * (self.levels.darkest - dark))
        plan = Plan(preset, Decisions(), blur, boundary, units, extremes, self.estimate)
        if model.linear_light:
            plan = replace(plan, units=replace(units, slope=light_slope(seen.planes, plan.trust(seen)[0], units)))
        return plan

    @property
    def boundary(self) -> str:
        return self._unweighted.boundary

    @property
    def units(self) -> Units:
        """The scale to 0-1. It needs mask_saturated."""
        return self._unweighted.units

    @property
    def is_inexact(self) -> bool:
        """See `Plan.is_inexact`. It needs mask_saturated."""
        return self._unweighted.is_inexact

    @cached_property
    def trusted(self) -> np.ndarray | None:
        """The pixels of the `overview` that are measurements, or None if all are. It needs mask_saturated."""
        return self._unweighted.trust(self.overview)[0]

    @cached_property
    def scaled(self) -> np.ndarray:
        """The planes of the `overview` on 0-1, with their holes filled. It needs mask_saturated."""
        f, trusted = self.units.observed(self.overview.planes, np.float32), self.overview.trusted
        return f if trusted is None else fill_in(f, trusted)

    @cached_property
    def noise(self) -> NoiseModel:
        """How the noise on 0-1 varies over the picture. It needs uneven_noise."""
        seen, span = self.overview, self.units.noise_span
        camera = seen.camera and (1 / seen.camera[0] / span, (seen.camera[1] / seen.camera[0] / span) ** 2)
        known = seen.variance / span**2 if self.model.uneven_noise and seen.variance is not None else None
        return measure_noise(self.scaled, self.trusted, self.operator.width, camera, known)

    def plan(self) -> Plan[Any]:
        """Return the plan as far as it is decided. It needs the noise level."""
        needs_noise = (self.model.uneven_noise or self.model.points) and not self.is_left_alone
        return replace(self._unweighted, variance=self.variance, noise=self.noise if needs_noise else None)

    def problem(self) -> Problem:
        """Return the problem of the `overview`, on which to try weights. It needs the noise level."""
        return self.plan().pose(self.overview)
