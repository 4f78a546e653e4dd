"""One step of ADMM, as the solver of that name and the search for a weight both take it.

Each term of the objective that the transform cannot diagonalise gets a splitting of its own: the differences
always; ``x = K u`` for unknown boundaries, masks and non-Gaussian noise (Almeida and Figueiredo, 2013); ``w = u`` for
bounds. One exact solve in the transform basis then couples them.
"""

import math
from collections.abc import Callable

import numpy as np

from tvcore.operators.compiled import both
from tvcore.operators.fidelity import ConstraintSplit, DataSplit
from tvcore.operators.margin import MarginSplit
from tvcore.operators.points import PointSplit, detection_limits, excess_over_ground, first_points
from tvcore.operators.regulariser import GradientSplit, HessianSplit
from tvcore.operators.speckle import SpeckleSplit
from tvcore.operators.spectral import NormalEquations
from tvcore.operators.wavelets import WaveletSplit
from tvcore.operators.weighting import error_weights, local_contrast
from tvcore.prepare.noise_model import local_level
from tvcore.problem import Problem

RELAXATION = 1.7  # it took the fewest iterations on the problems of benchmarks/speed.py
REWEIGHTINGS = 3, 6, 10
"""The steps at which the pixels' weights are read from the picture so far. After the last, the problem is convex."""
_FIRST_SHARPENING = 1.5  # how much steeper than the blurred picture's the scene's slopes are first taken to be
_WEIGHTED_PENALTY = 0.2  # of the usual one. Lamps and stars have far to rise
_PENALTY_WITH_POINTS = 0.3  # of the data's usual one. The pixels under bright points have small weights
_FLATTEST = 1e-5  # mean gradient below which a picture counts as flat


def penalty_for(variation: float, shape: tuple[int, ...]) -> float:
    """The penalty at which shrinkage's threshold is near the picture's mean gradient, where ADMM is fastest.

    One that keeps rising saves a tenth of the iterations on periodic problems, but costs up to 0.6 dB on the others.
    """
    return 0.65 / (variation / math.prod(shape[1:]) + _FLATTEST)


class Splitting:
    """ADMM's state. Both mu and the penalty may change from step to step.

    `blurred` holds K u wherever that is split off, unless it is `by_strips`, for which see `MarginSplit`.
    """

    def __init__(
        self, problem: Problem, relaxation: float = RELAXATION, by_strips: bool = False, start: np.ndarray | None = None
    ) -> None:
        self._problem, self._relaxation = problem, relaxation
        grid, f = problem.grid, problem.f
        self._equations = NormalEquations(grid, problem.colour_weight)
        self._gain = problem.blur.gain
        self.blurred = grid.extend(f)
        self.u = self.blurred if self._gain == 1 else self.blurred / self._gain

        if start is not None:
            self.u = grid.extend(start)
        self._points = None
        if problem.detection:
            assert problem.variance is not None
            excess = np.maximum(excess_over_ground(f, problem.blur) - problem.detection * np.sqrt(problem.variance), 0)
            self._points = PointSplit(grid, first_points(grid, excess), problem.colour_weight)
            self.u = grid.extend(f - excess) / self._gain
            # Starting from f would press the kernel's error into the ground, where small weights would leave it long.
            self.blurred = grid.basis.inverse(grid.transfer * grid.basis.forward(self.u + self._points.points))
        self._gradient = GradientSplit(grid, len(f), problem.isotropic, problem.colour_weight)
        self._hessian = (
            HessianSplit(grid, len(f), problem.isotropic, problem.colour_weight) if problem.second_order else None
        )
        self._wavelets = WaveletSplit(f.shape) if problem.wavelet else None
        self._constraint = (
            ConstraintSplit(grid, problem.bounds, self.u, problem.sky) if problem.bounded or grid.mirrored else None
        )
        self._data: MarginSplit | DataSplit | None = None
        if by_strips:
            self._data = MarginSplit(grid, self.blurred)
            del self.blurred  # no step renews it
        elif not problem.quadratic:
            split = SpeckleSplit if problem.noise == "speckle" else DataSplit
            self._data = split(grid, f, problem.trusted, problem.noise, self.blurred, problem.saturated)
        self._spectrum = grid.basis.forward(f) if problem.quadratic else None
        self._brightness = max(float(f.mean()), 1e-6) if problem.noise == "poisson" else 1.0

        # The penalty falls as the gradients grow. Counting all of a thin stack's margin, which is many times the stack
        # and swings widely, above all if it has no floor, would feed that growth.
        stacks = 3 if problem.bounds[0] == -math.inf else 8 if problem.error_ratio or problem.blur.beyond else math.inf
        self._counted = min(1.0, stacks * f[0].size / math.prod(grid.domain))
        self._variation = problem.variation(
            np.ascontiguousarray(self.u[grid.window]) if self._points or start is not None else f
        )
        self._penalty = self._weight = math.nan
        self._steps, self._typical = 0, 1.0
        self.weights: np.ndarray | float = 1.0
        self.anchor: np.ndarray | None = None
        """The target of one more splitting ``w = u``, which the caller steps. See `solvers/film.py`."""
        if problem.weights is not None or self._points:
            self._weigh(1.0)

    def good_penalty(self) -> float:
        usual = penalty_for(self._variation, self._problem.f.shape)
        return usual * _WEIGHTED_PENALTY if self._problem.error_ratio or self._problem.sky is not None else usual

    def picture(self) -> np.ndarray:
        inside = self.u[self._problem.grid.window]
        inside = inside if self._problem.sky is None else np.maximum(inside, self._problem.sky, dtype=inside.dtype)
        inside = inside.clip(*self._problem.bounds) if self._problem.bounded else inside
        return inside + self._points.points[self._problem.grid.window] if self._points else np.ascontiguousarray(inside)

    def layers(self) -> Callable[[], np.ndarray]:
        """See `Iterate.layers`. The residual is that of the points as they are after shrinking."""
        f, grid, u = self._problem.f, self._problem.grid, self.u
        points = self._points.points if self._points else np.zeros_like(u)

        def both_layers() -> np.ndarray:
            scene = u + points
            return np.array([points[grid.window], f - grid.blur(scene[grid.window] if grid.mirrored else scene)])

        return both_layers

    def residual(self) -> np.ndarray:
        problem = self._problem
        blurred = self.blurred[problem.grid.window] if isinstance(self._data, DataSplit) else problem.grid.blur(self.u)
        return (blurred - problem.f) * np.sqrt(self.weights, dtype=blurred.dtype)

    def step(self, mu: float, penalty: float) -> tuple[float, float]:
        """One iteration. Returns the objective and ``||K u - f||^2``."""
        if self._problem.error_ratio and self._steps in (0, *REWEIGHTINGS):
            self._reweigh()
        if is_first := self._steps == 0:
            self._penalty, self._weight = penalty, self._data_penalty(mu, penalty)
            self._update_priors(penalty, relaxation=1)
        data, equations, rhs, relaxation = self._data, self._equations, self._gradient.rhs, self._relaxation
        # The other splittings' parts of the linear system, each penalty taken relative to the gradient's.
        weight, curvature = self._weight / self._penalty, self._problem.second_order
        ridge = sum(split is not None for split in (self._constraint, self._wavelets, self.anchor))
        if self.anchor is not None:
            rhs += self.anchor
        self._weight, self._steps = self._data_penalty(mu, penalty), self._steps + 1
        shared = 0 if is_first else rhs.size  # the first step may compile, which only this thread's clock allows for

        def priors() -> float:
            return self._update_priors(penalty, relaxation)

        if data is None:
            assert self._spectrum is not None
            self.u, misfit = equations.fit(rhs, self._spectrum, mu / self._penalty, curvature, ridge)
            return priors() + mu * misfit / 2, misfit
        if isinstance(data, MarginSplit):
            data.correct(rhs, weight, mean_is_dropped=not ridge)
            self.u = equations.follow_spectrum(rhs, data.target, weight, curvature, ridge)
            value, misfit = both(priors, lambda: data.update(self.u, mu, self._weight, relaxation), shared)
            return value + mu * misfit / 2, misfit

        del self.u, self.blurred  # lowers the peak of memory, as does taking each spectrum out as it is used
        inverse = self._problem.grid.basis.inverse
        spectra = (self._points or equations).follow(rhs, data.target, weight, curvature, ridge)

        def picture() -> float:
            self.u = inverse(spectra.pop("u"))
            return priors()

        def fidelity() -> tuple[float, float]:
            self.blurred = inverse(spectra.pop("K u"))
            return data.update(self.blurred, mu, self._weight, relaxation)

        value, sums = both(picture, fidelity, shared)
        cost, misfit = sums
        if self._points:
            value += self._points.update(inverse(spectra.pop("p")), mu, self._weight, relaxation)
        return value + mu * cost, misfit

    def _reweigh(self) -> None:
        problem = self._problem
        ratio: np.ndarray | float = problem.error_ratio * (1 if self._steps else _FIRST_SHARPENING**2)
        if problem.noise == "poisson":  # its cost already allows for noise that grows with the counts
            ratio = ratio * self._brightness / np.maximum(problem.f, self._brightness / 10)
        scene = self.u + self._points.points if self._points else self.u
        self._weigh(error_weights(local_contrast(problem.grid, scene), ratio))

    def _weigh(self, for_kernel_error: np.ndarray | float) -> None:
        problem = self._problem
        self.weights = weights = for_kernel_error if problem.weights is None else for_kernel_error * problem.weights
        self._typical = math.exp(np.log(np.atleast_1d(weights)[..., ::4]).mean(dtype=np.float64))
        assert isinstance(self._data, DataSplit)
        self._data.weigh(weights)
        if self._points and problem.variance is not None:
            # A point is kept where the data term's slope is beyond what the noise alone would give it.
            slope = (
                weights / np.maximum(local_level(problem.f), self._brightness / 10)
                if problem.noise == "poisson"
                else weights
            )
            limits = detection_limits(problem.grid, np.square(slope) * problem.variance)
            self._points.set_thresholds(problem.detection * limits)

    def _data_penalty(self, mu: float, penalty: float) -> float:
        """Observed pixels converge fastest at the data term's Hessian, unobserved ones at the TV penalty.

        So the penalty lies between the two, as near the first as the problem allows.
        """
        if self._problem.noise == "impulse":
            return mu * penalty
        hessian, exponent = mu * self._typical / self._brightness, self._problem.penalty_exponent
        if self._steps < self._problem.warm_up:
            exponent *= math.sqrt(self._steps / self._problem.warm_up)
        share = _PENALTY_WITH_POINTS if self._problem.detection else 1
        return share * min(hessian, hessian**exponent * (penalty / self._gain**2) ** (1 - exponent))

    def _update_priors(self, penalty: float, relaxation: float) -> float:
        """Update every splitting but the data's. Returns the regulariser's value."""
        problem, rescale, self._penalty = self._problem, self._penalty / penalty, penalty
        share = 1 - problem.second_order
        variation = self._gradient.update(self.u, max(share, 1e-12) / penalty, relaxation)
        self._variation, value = self._counted * variation, share * variation
        rhs, curved = self._gradient.rhs, problem.second_order
        if self._hessian:
            value += curved / 2 * self._hessian.add_to(rhs, curved, self.u, 0.5 / penalty, relaxation)
        if self._wavelets:
            value += problem.wavelet * self._wavelets.update(self.u, problem.wavelet / penalty, relaxation, rescale)
            rhs += self._wavelets.target
        if self._constraint:
            self._constraint.add_to(rhs, self.u, relaxation, rescale)
        return value
