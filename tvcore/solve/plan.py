"""A `Plan`: everything that was decided about one picture, and the solving of any window of it."""

import functools
import importlib
import math
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from tvcore.arrays import result_type
from tvcore.doubts import Doubt
from tvcore.errors import InputError
from tvcore.messages import setting
from tvcore.operators.blur import Convolution
from tvcore.operators.grid import fully_seen
from tvcore.prepare.clipping import CAMERA_MARGIN, EXACT_MARGIN, clipped
from tvcore.prepare.filling import fill_in
from tvcore.prepare.noise_model import NoiseModel, local_level
from tvcore.prepare.observation import Observation
from tvcore.prepare.sky import local_sky
from tvcore.prepare.units import Units
from tvcore.problem import Iterate, Problem
from tvcore.psf import Estimate
from tvcore.solve.blocks import check_memory
from tvcore.solve.checks import check, warn_of_outliers
from tvcore.solve.clock import Clock
from tvcore.solve.decisions import Decisions
from tvcore.solve.driver import Callback, Watched, drive
from tvcore.solve.finishing import finished, with_all_light, with_the_mean_intensity
from tvcore.solve.highlights import without_halos
from tvcore.solve.history import History
from tvcore.solve.measures import Measured, light_kept, measure
from tvcore.solve.request import R
from tvcore.solve.result import Result
from tvcore.solvers.base import Solver
from tvcore.weight import UNTOUCHED, pixels
from tvcore.weight.variance import Variance
from tvcore.windows import Region, Window, whole

_MOST_UNEQUAL = 200  # a voxel whose sides differ by a greater factor has mixed its units
_SCALED_MU_RANGE = 1e-12, 1e20  # beyond it, the linear step overflows in single precision


@dataclass(frozen=True, eq=False)
class Plan(Generic[R]):
    """The decisions, and what follows from them. It holds no pixels, so it is cheap to send to a worker."""

    preset: R
    """The request with every decision filled in."""
    decisions: Decisions
    blur: Convolution
    boundary: str
    units: Units
    extremes: tuple[float, float]
    """The least and greatest trusted values of the whole frame."""
    estimate: Estimate | None = None
    """What the search found, if the blur was unknown."""
    variance: Variance | None = None
    """What weighs the pixels, if the kernel is not exact."""
    noise: NoiseModel | None = None
    """How the noise on 0-1 varies with the level, if the model needs that."""
    has_seam: bool = False
    """Whether the picture is taken to wrap round, though its opposite edges differ."""
    seconds: float = 0
    """The time that planning took, which a history counts as set-up."""

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Those that planning has raised. The check of the result adds its own."""
        return tuple(decision.doubt for decision in self.decisions.values() if decision.doubt)

    @property
    def finding(self) -> str:
        """What was learnt of the blur from the picture, its file or a stack of beads. It is empty if nothing was."""
        blur = self.preset.blur
        is_from_beads = blur.family == "custom" and blur.clean and len(self.blur.shape) == 3
        if self.estimate:
            return self.estimate.message
        return self.decisions["blur"].reason if blur.has_no_kernel or is_from_beads else ""

    @property
    def is_inexact(self) -> bool:
        """Whether the kernel is taken to be a little wrong. The cost for impulse noise forgives that by itself."""
        model = self.preset.model
        has_its_own_weights = model.uneven_noise and model.is_for_measuring  # see `weight/pixels.py`
        return bool(model.kernel_error) and self.blur.blurs and model.noise != "impulse" and not has_its_own_weights

    @property
    def is_measured(self) -> bool:
        """Whether it is of a sky or of cells, whose results people measure."""
        model = self.preset.model
        is_of_counts = (model.offset is not None and not model.mask_saturated) or len(self.blur.shape) == 3
        return model.is_for_measuring or model.noise == "poisson" or (is_of_counts and self.blur.blurs)

    @functools.cached_property
    def bounds(self) -> tuple[float, float]:
        """Nothing is darker than the dark level, so that is the lower bound unless the model has another."""
        model = self.preset.model
        has_its_own = model.local_sky or model.lower_bound is not None
        if model.offset is None or has_its_own or "bounds" not in self.preset.solver.supports:
            return model.bounds
        return model.replace(lower_bound=model.offset).bounds

    def window(self, region: Region, shape: tuple[int, ...]) -> Window:
        """Return what must be solved to restore this region of a frame of this shape."""
        return Window.round(region, shape, self.blur.shape)

    def solve(
        self,
        seen: Observation,
        window: Window | None = None,
        frame: tuple[int, ...] | None = None,
        truth: np.ndarray | None = None,
        callback: Callback | None = None,
        stand_in: Solver | None = None,
    ) -> Result[R]:
        """Restore a whole picture, or a window of a `frame` of that shape. Then only its wide part is `seen`."""
        for module in self.preset.solver.imports:
            importlib.import_module(module)
        clock, window = Clock(self.seconds), window or Window(whole(seen.shape), whole(seen.shape))
        kept = replace(seen.part(window.inner), within=(window.kept, frame or seen.shape))
        if self.preset.blur.has_no_kernel:
            history = History.from_rows([{"iteration": 1, "time": 0, "residual": 0, "mu": UNTOUCHED, "change": 0}])
            image, preset = _as_it_came(kept), self.preset
            return Result(image, UNTOUCHED, 0, "converged", history, preset, {}, (), self.doubts, self.decisions)
        problem = self.pose(seen, window.wide)
        warn_of_outliers(problem, self.units, seen)
        # A weight that was given may have been meant to smooth or to ring, so with an exact kernel it is not doubted.
        is_checked = self.decisions["mu"].origin != "given" or problem.error_ratio > 0
        return self.run(problem, Watched(kept, window.inner, truth, callback), clock, is_checked, stand_in)

    def trust(self, seen: Observation) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Return the pixels that are measurements, and those that were clipped. None stands for all, and for none."""
        model, (low, high) = self.preset.model, self.extremes
        trusted = self._known(seen)
        if not (model.mask_saturated and high > low):
            return trusted, None
        saturated = clipped(seen.planes, low, high, CAMERA_MARGIN if self.is_inexact else EXACT_MARGIN)
        return (~saturated, saturated) if trusted is None else (trusted & ~saturated, trusted & saturated)

    def _known(self, seen: Observation) -> np.ndarray | None:
        return (seen.without_outliers(self.blur) if self.preset.model.mask_outliers else seen).trusted

    def pose(self, seen: Observation, region: Region | None = None) -> Problem:
        """Return the problem on 0-1 of these pixels, which lie in that region. Its mu is NaN until it is decided."""
        model, solver, units = self.preset.model, self.preset.solver, self.units
        check_memory(seen.planes.shape, self.blur, self.boundary, solver)
        trusted, saturated = self.trust(seen)
        region = region or seen.region
        f = units.observed(seen.planes, np.float64 if solver.precision == "double" else np.float32)
        if (known := self._known(seen)) is not None:
            f = fill_in(f, known)
        sigma = model.noise_sigma / units.noise_span
        problem = Problem(
            f,
            self.blur.part(region),
            self.boundary,
            mu=math.nan if model.mu is None else _scaled_mu(model.mu, units),
            sigma=sigma,
            trusted=trusted if "mask" in solver.supports else None,
            saturated=saturated,
            noise=model.noise,
            isotropic=model.tv == "isotropic",
            second_order=model.second_order,
            bounds=(units.level(self.bounds[0]), units.level(self.bounds[1])),
            sky=local_sky(f, sigma, self.blur.shape, region) if model.local_sky else None,
            colour_weight=(model.colour_weight or 1) if len(f) == 3 else 1,
            brightness_only=bool(model.brightness_only) and len(f) == 3 and self.blur.blurs,
            error_ratio=self.variance.error_ratio if self.variance and "mask" in solver.supports else 0,
            scales=_scales(model.spacing) if seen.is_volume and model.spacing else (),
            resolution=model.resolution or 0,
        )
        return self._with_noise_map(problem, seen) if self.noise else problem

    def _with_noise_map(self, problem: Problem, seen: Observation) -> Problem:
        """Return the problem with what follows from each pixel's own variance: its weight, and any points."""
        assert self.noise
        model, f, noise = self.preset.model, problem.f, self.noise
        if model.uneven_noise:
            noise = noise.with_sigma(problem.sigma)
        if model.uneven_noise and seen.variance is not None:
            variance = (noise.correlation * seen.variance / self.units.noise_span**2).clip(max=1e12).astype(f.dtype)
        else:
            variance = noise.at(local_level(f)).astype(f.dtype)
        if model.points:
            problem = replace(problem, variance=variance, detection=pixels.DETECTION)
        if not model.uneven_noise:
            return problem
        weights = pixels.inverse_variances(variance, problem.sigma)
        if not model.is_for_measuring:
            return replace(problem, weights=weights)
        # TV is scaled to the noise round each pixel, which leaves the data the root of the inverse variance.
        trust = pixels.trust(f, variance, problem.blur, model.kernel_error or 0)
        return replace(problem, weights=np.sqrt(weights) * trust, trust=trust if model.points else None)

    def run(
        self, problem: Problem, watched: Watched, clock: Clock, is_checked: bool, stand_in: Solver | None = None
    ) -> Result[R]:
        """Drive the solver, or one that stands in for it, on a problem that has been posed, and check the result."""
        model, units = self.preset.model, self.units

        def scene(iterate: Iterate) -> tuple[np.ndarray, np.ndarray | None]:
            """Every stage after the last iteration is here, so that a callback sees what the result will be."""
            if iterate.u is problem.f:  # the first step diverged
                return iterate.u, None
            u, points = finished(iterate, problem)
            if model.fill_halos:
                u = without_halos(u, problem)
            if model.noise == "speckle":
                u = with_the_mean_intensity(u, problem)
            elif model.keep_light and not problem.is_volume:
                u = with_all_light(u, problem)
            return u, points

        def picture(u: np.ndarray) -> np.ndarray:
            return units.picture(u[:, *watched.inner], watched.seen, self.bounds if problem.bounded else None)

        last, reason, history = drive(
            problem, stand_in or self.preset.solver, units, clock, watched, lambda one: picture(scene(one)[0])
        )
        u, points = scene(last)
        image, doubts, has_ended = picture(u), self.doubts, reason in ("converged", "max_iterations")
        if is_checked and has_ended:
            doubts += check(problem, last, units, watched)
        if any(doubt.kind == "stack_left_alone" for doubt in doubts):
            image, points = _as_it_came(watched.seen), None
        measured = self._measured(problem, image, watched)
        if has_ended and (is_checked or model.is_for_measuring) and not any(d.kind == "ringing" for d in doubts):
            doubts += measured.doubts
        of_points = None if points is None else image - picture(u - points)

        solver = self.preset.solver.frozen(last.chosen)
        if reason == "cancelled":
            solver.max_iterations = len(history)
        frozen = replace(self.preset, blur=self.preset.blur.replace(), solver=solver).without_idle_settings()
        mu = model.mu or last.mu / units.mu_factor
        result = Result(image, mu, model.noise_sigma, reason, history, frozen, dict(last.chosen), (), doubts)
        return replace(result, decisions=self.decisions, measures=measured.figures, points=of_points)

    def _measured(self, problem: Problem, image: np.ndarray, watched: Watched) -> Measured:
        """Every result has its light measured. Those of skies and cells, which people measure, get the rest too."""
        seen = watched.seen
        before, after = seen.planes, seen.layout.planes(image)
        known = self._known(seen)
        if not self.is_measured or problem.is_signal:
            looks = {"looks": self.preset.model.noise_sigma**-2} if problem.noise == "speckle" else {}
            return Measured({"light": light_kept(before, after, known)} | looks)
        if known is not None:
            before, after = (fill_in(one.astype(np.float64), known) for one in (before, after))
        figures, doubts = measure(before, after, known, self.blur.width, seen)
        return Measured(figures | {"kernel_width": self.blur.width}, doubts)

    def residual(self, restored: np.ndarray, observed: np.ndarray, region: Region | None = None) -> np.ndarray:
        """Return ``K u - f`` for a region of a flat picture, as the mean over its channels, in the image's units.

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
    if not _SCALED_MU_RANGE[0] < scaled < _SCALED_MU_RANGE[1]:
        raise InputError(
            f"mu={mu:g} is out of all proportion to a picture that spans {units.span:.4g} with a white of "
            f"{units.data_range:g}. Set ",
            setting("data_range"),
            " to the value of white, or leave mu automatic.",
        )
    return scaled
