"""Two classical methods without TV, from scikit-image, for comparison. Each yields its one final picture."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import param

from tvcore.operators.bases import Fourier, laplacian_eigenvalues
from tvcore.parameters import positive
from tvcore.problem import Iterate, Problem
from tvcore.solvers.base import PLAIN_MODEL, Solver


class _Baseline(Solver):
    """Pads the picture as its boundary asks, runs one channel at a time, and crops."""

    supports = PLAIN_MODEL | {"mirror", "volume"}
    imports = ("skimage.restoration.deconvolution",)

    def applies(self, key: str) -> bool:
        return key not in ("max_iterations", "tolerance", "true_factor")

    def frozen(self, chosen: Mapping[str, float]) -> Solver:
        return self.replace(**chosen)

    def _strength(self, balance: float) -> dict[str, Any]:
        """The one setting, as given or as it follows from mu."""
        raise NotImplementedError

    def _margins(self, shape: tuple[int, ...], reach: tuple[int, ...], wraps: bool) -> list[tuple[int, int]]:
        """A volume's kernel can be larger than the volume, so its margins are held to half its size."""
        margins = [2 * k + 8 if len(shape) == 2 else min(2 * k + 8, n // 2) for n, k in zip(shape, reach, strict=True)]
        return [(margin, margin) for margin in margins]

    def _deconvolve(self, plane: np.ndarray, kernel: np.ndarray, chosen: dict[str, Any]) -> np.ndarray:
        raise NotImplementedError

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        f, gain = problem.f, problem.blur.gain
        # An odd kernel has the same centre for convolution and for scikit-image's correlation.
        kernel = np.pad(problem.grid.kernel / gain, [(0, 1 - n % 2) for n in problem.blur.shape])
        # The weight of ||D u||^2 that smooths about as much as TV does at this mu.
        chosen = self._strength(1 / (problem.mu * gain * (problem.variation(f) / f[0].size + 1e-6)))
        wraps = problem.boundary == "periodic"
        margins = self._margins(f.shape[1:], kernel.shape, wraps)
        inside = tuple(slice(before, before + n) for (before, _), n in zip(margins, f.shape[1:], strict=True))
        padded = (np.pad(plane, margins, "wrap" if wraps else "symmetric") for plane in f)
        planes = [self._deconvolve(plane, kernel, chosen)[inside] for plane in padded]
        u = np.array(planes, f.dtype) / gain
        misfit = problem.descent(u)[1]
        yield Iterate(u, problem.mu, problem.variation(u) + problem.mu / 2 * misfit, misfit, -np.inf, chosen)


class Wiener(_Baseline):
    """scikit-image's Wiener filter, on a padded picture.

    In one step, ``u = (K'K + balance D'D)^-1 K'f``.
    """

    key = "wiener"

    balance = positive(
        None, (1e-5, 10), label="Balance", doc="Weight of the squared gradient. Automatic follows from mu."
    )

    def _strength(self, balance: float) -> dict[str, Any]:
        return {"balance": self.balance or balance}

    def _margins(self, shape: tuple[int, ...], reach: tuple[int, ...], wraps: bool) -> list[tuple[int, int]]:
        """Whole periods, longer than the kernel: the filter rings across the picture from any seam."""
        periods = [n if wraps else 2 * n for n in shape]
        return [(0, (k // period + 1) * period - n) for n, k, period in zip(shape, reach, periods, strict=True)]

    def _deconvolve(self, plane: np.ndarray, kernel: np.ndarray, chosen: dict[str, Any]) -> np.ndarray:
        from skimage.restoration import wiener

        gradient = np.sqrt(np.add.outer(*laplacian_eigenvalues(Fourier(plane.shape)))).astype(complex)
        return wiener(plane, kernel, chosen["balance"], reg=gradient, clip=False)


class RichardsonLucy(_Baseline):
    """scikit-image's Richardson-Lucy iteration, on a padded picture less its darkest value.

    Each step is ``u = u K'(f / K u)``, pixel by pixel.
    """

    key = "richardson-lucy"

    steps = param.Integer(
        None,
        bounds=(1, 10**5),
        softbounds=(1, 200),
        label="Steps",
        doc="More steps are sharper and noisier. Automatic follows from mu, from 2 up to 100.",
    )

    def _strength(self, balance: float) -> dict[str, Any]:
        return {"steps": self.steps or int(np.clip(1 / balance, 2, 100))}

    def _deconvolve(self, plane: np.ndarray, kernel: np.ndarray, chosen: dict[str, Any]) -> np.ndarray:
        from skimage.restoration import richardson_lucy

        return richardson_lucy(plane.clip(0), kernel.clip(0) / kernel.clip(0).sum(), chosen["steps"], clip=False)
