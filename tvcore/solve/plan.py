"""A `Plan`: everything that was decided about one picture, and the solving of any window of it."""

import functools
import importlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Generic

import numpy as np

from tvcore.arrays import result_type
from tvcore.errors import InputError
from tvcore.operators.blur import Convolution
from tvcore.operators.grid import fully_seen
from tvcore.prepare.clipping import CAMERA_MARGIN, EXACT_MARGIN, clipped
from tvcore.prepare.filling import fill_in
from tvcore.prepare.observation import Observation
from tvcore.prepare.sky import local_sky
from tvcore.prepare.units import Units
from tvcore.problem import Problem
from tvcore.psf import Estimate
from tvcore.solve.blocks import check_memory
from tvcore.solve.clock import Clock
from tvcore.solve.diagnosis import warn_of_outliers
from tvcore.solve.doubts import UNEXPLAINED_STACK, check
from tvcore.solve.driver import Callback, Watched, drive
from tvcore.solve.highlights import without_halos
from tvcore.solve.history import History
from tvcore.solve.recipe import R
from tvcore.solve.result import Result
from tvcore.weight import UNTOUCHED
from tvcore.weight.variance import Variance
from tvcore.windows import Region, Window, whole

_MOST_UNEQUAL = 200  # a voxel with sides further apart has mixed its units


@dataclass(frozen=True, eq=False)
class Plan(Generic[R]):
    """It holds no pixels, so it is cheap to send to a worker. `planning.plan` makes it."""

    recipe: R
    """With every choice filled in."""
    blur: Convolution
    boundary: str
    units: Units
    extremes: tuple[float, float]
    """The least and greatest trusted values of the whole frame."""
    reasons: Mapping[str, str] = field(default_factory=dict)
    """For each setting that was left to the picture, why it came out as it did."""
    estimate: Estimate | None = None
    """What the search found, if the blur was unknown."""
    has_seam: bool = False
    """Whether the picture is taken to wrap round, though its opposite edges differ."""
    variance: Variance | None = None
    """What weighs the pixels, if the kernel is not exact."""
    doubts: tuple[str, ...] = ()
    """Those that planning has raised. The check of the result adds its own."""
    seconds: float = 0
    """The time that planning took, which a history counts as set-up."""

    @property
    def is_inexact(self) -> bool:
        """Whether the kernel is taken to be a little wrong. Impulse noise's own cost forgives that."""
        model = self.recipe.model
        return bool(model.kernel_error) and self.blur.blurs and model.noise != "impulse" and not model.legacy

    @property
    def follows_sky(self) -> bool:
        return self.recipe.model.local_sky and "bounds" in self.recipe.solver.supports and len(self.blur.shape) == 2

    def led_by(self, leader: "Plan[R] | None") -> "Plan[R]":
        """With the account of another frame's plan, whose recipe this one was made from."""
        if leader is None:
            return self
        doubts = tuple(dict.fromkeys(leader.doubts + self.doubts))
        return replace(self, reasons={**leader.reasons, **self.reasons}, estimate=leader.estimate, doubts=doubts)

    def window(self, region: Region, shape: tuple[int, ...]) -> Window:
        """What must be solved to restore this region of a frame of this shape."""
        return Window.round(region, shape, self.blur.shape)

    def solve(
        self,
        seen: Observation,
        window: Window | None = None,
        truth: np.ndarray | None = None,
        callback: Callback | None = None,
    ) -> Result[R]:
        """Restore the whole frame, or a window's kept part from its wide part, which is then all that is `seen`."""
        for module in self.recipe.solver.imports:
            importlib.import_module(module)
        clock, window = Clock(self.seconds), window or Window(whole(seen.shape), whole(seen.shape))
        if self.recipe.blur.family == "microscope":  # which planning has resolved, if there is a kernel for it
            image = _as_it_came(seen.part(window.inner))
            history = History.from_rows([{"iteration": 1, "time": 0, "residual": 0, "mu": UNTOUCHED, "change": 0}])
            return Result(image, UNTOUCHED, 0, "converged", history, self.recipe, doubts=self.doubts)
        problem = self.pose(seen, window.wide)
        warn_of_outliers(problem, self.units, seen)
        return self.run(problem, Watched(seen.part(window.inner), window.inner, truth, callback), clock)

    def trust(self, seen: Observation) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The pixels that are measurements, and those that are only a floor because they were clipped."""
        model, (low, high) = self.recipe.model, self.extremes
        trusted = (seen.without_outliers(self.blur) if model.mask_outliers else seen).trusted
        if not (model.mask_saturated and high > low):
            return trusted, None
        saturated = clipped(seen.planes, low, high, CAMERA_MARGIN if self.is_inexact else EXACT_MARGIN)
        return (~saturated, saturated) if trusted is None else (trusted & ~saturated, trusted & saturated)

    def pose(self, seen: Observation, region: Region | None = None) -> Problem:
        """The problem on 0-1 of these pixels, which lie in that region of the frame. Its mu is NaN until chosen."""
        model, solver, units = self.recipe.model, self.recipe.solver, self.units
        check_memory(seen.planes.shape, self.blur, self.boundary, solver)
        trusted, saturated = self.trust(seen)
        region = region or (seen.within[0] if seen.within else whole(seen.shape))
        f = units.observed(seen.planes, np.float64 if solver.precision == "double" else np.float32)
        known = (seen.without_outliers(self.blur) if model.mask_outliers else seen).trusted
        return Problem(
            f := f if known is None else fill_in(f, known),
            self.blur.part(region),
            self.boundary,
            mu=math.nan if model.mu is None else _scaled_mu(model.mu, units),
            sigma=(sigma := model.noise_sigma / units.noise_span),
            trusted=trusted if "mask" in solver.supports else None,
            saturated=saturated,
            noise=model.noise,
            isotropic=model.tv == "isotropic",
            second_order=model.second_order,
            bounds=(units.level(self.bounds[0]), units.level(self.bounds[1])),
            floor=local_sky(f, sigma, self.blur.shape, region) if self.follows_sky else None,
            colour_weight=(model.colour_weight or 1) if len(f) == 3 else 1,
            error_ratio=self.variance.error_ratio if self.variance and "mask" in solver.supports else 0,
            scales=_scales(model.spacing) if seen.is_volume and model.spacing else (),
        )

    def run(self, problem: Problem, watched: Watched, clock: Clock) -> Result[R]:
        """Drive the solver on a problem that has been posed."""
        model, units = self.recipe.model, self.units

        def picture(u: np.ndarray) -> np.ndarray:
            """Every stage after the last iteration is here, so that a callback sees what the result will be."""
            u = u if u is problem.f else without_halos(u, problem)
            return units.picture(u[:, *watched.inner], watched.seen, self.bounds if problem.bounded else None)

        last, reason, history = drive(problem, self.recipe.solver, units, clock, watched, picture)
        doubts = self.doubts
        if reason in ("converged", "max_iterations"):
            doubts += check(problem, last, units, watched.inner, automatic="mu" in self.reasons)
        solver = self.recipe.solver.frozen(last.chosen)
        if reason == "cancelled":
            solver.max_iterations = len(history)
        frozen = replace(self.recipe, blur=self.recipe.blur.replace(), model=model.replace(), solver=solver)
        mu = model.mu or last.mu / units.mu_factor
        image = _as_it_came(watched.seen) if UNEXPLAINED_STACK in doubts else picture(last.u)
        return Result(image, mu, model.noise_sigma, reason, history, frozen, dict(last.chosen), (), doubts)

    @functools.cached_property
    def bounds(self) -> tuple[float, float]:
        """Nothing is darker than the dark level, so that is the lower bound unless the model has its own."""
        model = self.recipe.model
        if (
            model.offset is None
            or self.follows_sky
            or model.lower_bound is not None
            or "bounds" not in self.recipe.solver.supports
        ):
            return model.bounds
        return model.replace(lower_bound=model.offset).bounds

    def residual(self, restored: np.ndarray, observed: np.ndarray, region: Region | None = None) -> np.ndarray:
        """``K u - f`` of a region of a flat picture, as the mean over a last axis of channels, in the image's units.

        With unknown boundaries the border depends on scene outside the result, and is NaN.
        """
        u, f = (np.moveaxis(np.atleast_3d(picture), 2, 0).astype(np.float32) for picture in (restored, observed))
        blur = functools.partial(self.blur.part(region or whole(u.shape[1:])).apply, boundary=self.boundary)
        inside = fully_seen(u.shape[1:], self.blur.shape) if self.boundary == "unknown" else whole(u.shape[1:])
        misfit = np.full(u.shape[1:], np.nan, np.float32)
        with np.errstate(invalid="ignore", over="ignore"):
            misfit[inside] = (self.units.stored(blur(self.units.light(u))) - f).mean(axis=0)[inside]
        return misfit


def _as_it_came(seen: Observation) -> np.ndarray:
    return seen.array.astype(result_type(seen.array.dtype))


def _scales(spacing: tuple[float, ...]) -> tuple[float, ...]:
    if not 0 < max(spacing) < _MOST_UNEQUAL * min(spacing):
        raise InputError(f"The spacing {spacing} is not a voxel's size. Give z, y and x, all in micrometres.")
    return tuple(spacing[-1] / step for step in spacing)


def _scaled_mu(mu: float, units: Units) -> float:
    scaled = mu * units.mu_factor
    if not 1e-12 < scaled < 1e20:
        raise InputError(
            f"mu={mu:g} is out of all proportion to a picture that spans {units.span:.4g} with a data_range of "
            f"{units.data_range:g}. Set data_range to the value of white, or leave mu automatic."
        )
    return scaled
