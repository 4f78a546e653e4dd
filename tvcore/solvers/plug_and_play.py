"""Any denoiser in the place of TV (Venkatakrishnan, Bouman and Wohlberg, 2013)."""

from collections.abc import Iterator

import numpy as np
import param

from tvcore.errors import InputError
from tvcore.parameters import positive
from tvcore.problem import Iterate, Problem
from tvcore.solvers.base import PLAIN_MODEL, Solver, iteration_cap

_FIRST_SIGMA = 0.15  # on 0-1. It and the default strength are close to those of Zhang and others (2021)


class PlugAndPlay(Solver):
    """Half-quadratic splitting with a denoiser of your own, which is asked to remove less noise at each step::

        x = argmin ||K x - f||^2 / noise^2 + strength * ||x - u||^2 / sigma^2
        u = denoiser(x, sigma)

    It minimises no known objective and has no use for mu. A preset cannot store the denoiser.
    """

    key = "plug-and-play"
    supports = PLAIN_MODEL | {"unknown", "volume"}
    chooses_mu = True
    reads_mu = False

    denoiser = param.Callable(
        label="Denoiser",
        doc="Called with a picture on 0-1, whose colours are on its last axis, and the standard deviation of the noise "
        "to remove. It returns a picture of that shape.",
    )
    strength = positive(0.25, (0.02, 4), label="Strength", doc="Larger trusts the denoiser more, and the data less.")
    max_iterations = iteration_cap(16)

    def applies(self, key: str) -> bool:
        return key not in ("tolerance", "true_factor")

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        grid, noise = problem.grid, problem.sigma
        blurred, power = grid.extend(problem.f).copy(), np.square(np.abs(grid.transfer))
        u = blurred / problem.blur.gain
        sigmas = np.geomspace(max(_FIRST_SIGMA, noise), noise, self.max_iterations) if problem.blurs else [noise]
        for step, sigma in enumerate(map(float, sigmas), 1):
            weight = self.strength * (noise / sigma) ** 2
            spectrum = grid.transfer.conj() * grid.basis.forward(blurred) + weight * grid.basis.forward(u)
            u = self._denoised(grid.basis.inverse(spectrum / (power + weight)), sigma)
            blurred = grid.basis.inverse(grid.transfer * grid.basis.forward(u))  # it stays, beyond the frame
            misfit = float(np.square(blurred[grid.window] - problem.f).sum(dtype=np.float64))
            blurred[grid.window] = problem.f
            error = -np.inf if step == len(sigmas) else np.inf
            yield Iterate(np.ascontiguousarray(u[grid.window]), 1 / noise, np.nan, misfit, error)

    def _denoised(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        if not callable(self.denoiser):
            raise InputError("PlugAndPlay needs a denoiser, as in PlugAndPlay(denoiser=lambda image, sigma: ...).")
        picture = planes[0] if len(planes) == 1 else np.moveaxis(planes, 0, -1)
        answer = np.asarray(self.denoiser(picture, sigma), planes.dtype)
        if answer.shape != picture.shape:
            raise InputError(f"The denoiser was given the shape {picture.shape}, but returned {answer.shape}.")
        return answer[np.newaxis] if len(planes) == 1 else np.moveaxis(answer, -1, 0)
