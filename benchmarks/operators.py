"""`invert` beside PyLops and PyProximal, and the speed of denoising a signal. It needs the group `peers`.

    python benchmarks/operators.py

Each contender runs at the same mu until it is within 1 % of the optimum. The peers get the best of a grid of settings,
and finding those is not timed. TV is anisotropic, which is the only kind that PyLops's split Bregman has.
"""

import bisect
import itertools
from functools import partial

import numpy as np
import pylops
import pyproximal
import scipy.fft
from scipy import sparse

import tvcore
from common import hardware, photograph, race, table

SIDE, GAP = 96, 0.01


def few_views(count=24):
    """A projection matrix: each pixel is shared between the two nearest detectors."""
    down, across = np.indices((SIDE, SIDE)).reshape(2, -1) - SIDE / 2
    views = []
    for angle in np.linspace(0, np.pi, count, endpoint=False):
        first, share = np.divmod(across * np.cos(angle) + down * np.sin(angle) + 0.75 * SIDE, 1)
        places = np.r_[first, first + 1].astype(int), np.tile(np.arange(SIDE**2), 2)
        views.append(sparse.csr_array((np.r_[1 - share, share], places), (3 * SIDE // 2, SIDE**2)))
    return sparse.vstack(views, format="csr")


def coarse_pixels():
    means = sparse.kron(sparse.eye_array(SIDE // 2), np.full((1, 2), 0.5))
    return sparse.kron(means, means, format="csr")


class Problem:
    def __init__(self, matrix, truth, noise):
        clean = matrix @ truth.ravel()
        self.matrix, self.data = matrix, clean + np.random.default_rng(0).normal(0, noise * clean.std(), clean.size)
        self.mu = self.ours(mu=None).mu
        self.norm = sparse.linalg.svds(matrix, 1, return_singular_vectors=False)[0]
        self.operator = pylops.MatrixMult(matrix)
        self.slopes = [pylops.FirstDerivative((SIDE, SIDE), axis, kind="forward") for axis in (0, 1)]
        self.target = (1 + GAP) * self.objective(self.tvcore(3000))

    def objective(self, u):
        variation = sum(np.abs(np.diff(u.reshape(SIDE, SIDE), axis=axis)).sum() for axis in (0, 1))
        return variation + self.mu / 2 * np.square(self.matrix @ u.ravel() - self.data).sum()

    def ours(self, mu, **options):
        return tvcore.invert(self.matrix, self.data, (SIDE, SIDE), mu, tv="anisotropic", **options)

    def tvcore(self, steps):
        return self.ours(self.mu, solver=tvcore.PrimalDual(max_iterations=steps, tolerance=0)).image

    def split_bregman(self, steps, penalty, inner):
        """It minimises ``mu/2 ||A u - data||^2 + eps^2 |D u|``, and eps is its penalty too."""
        weights = {"mu": self.mu * penalty**2, "epsRL1s": [penalty] * 2, "tol": 0, "iter_lim": inner}
        solve = pylops.optimization.sparsity.splitbregman
        return solve(self.operator, self.data, self.slopes, niter_outer=steps, niter_inner=1, **weights)[0]

    def primal_dual(self, steps, balance):
        """The operator is scaled to the gradient's norm, without which it is far slower."""
        scale = 8**0.5 / self.norm
        stacked = pylops.VStack([scale * self.operator, *self.slopes])
        terms = [pyproximal.L2(b=scale * self.data, sigma=self.mu / scale**2), pyproximal.L1()]
        dual = pyproximal.VStack(terms, nn=[self.data.size, 2 * SIDE**2])
        solve = pyproximal.optimization.primaldual.PrimalDual
        return solve(pyproximal.Box(), dual, stacked, np.zeros(SIDE**2), balance / 4, 0.25 / balance, niter=steps)

    def to_the_target(self, contender, most):
        """The contender with the fewest steps that reach it, by bisection, or None."""

        def reaches(steps):
            return self.objective(contender(steps)) <= self.target

        if not reaches(most):
            return None
        return partial(contender, 1 + bisect.bisect_left(range(1, most), True, key=reaches))

    def fastest(self, contenders, most):
        reaching = dict(enumerate(filter(None, (self.to_the_target(one, most) for one in contenders))))
        seconds = race(reaching, 1)
        return reaching[min(seconds, key=seconds.get)]


def races():
    cases = {
        "24 views of a phantom": (few_views(), tvcore.phantoms.shepp_logan(SIDE), 0.01),
        "Pixels twice as coarse": (coarse_pixels(), photograph(SIDE), 0.02),
    }
    for name, case in cases.items():
        problem = Problem(*case)
        grid = itertools.product((0.03, 0.1, 0.3), (3, 10))
        contenders = {
            "ours": problem.to_the_target(problem.tvcore, 2000),
            "bregman": problem.fastest([partial(problem.split_bregman, penalty=a, inner=b) for a, b in grid], 100),
            "dual": problem.fastest([partial(problem.primal_dual, balance=b) for b in (0.01, 0.03, 0.1, 0.3)], 600),
        }
        seconds = race(
            contenders | {"given": partial(problem.ours, problem.mu), "auto": partial(problem.ours, None)}, 5
        )
        ratios = *(seconds[one] / seconds["ours"] for one in ("bregman", "dual")), seconds["auto"] / seconds["given"]
        yield name, f"{1e3 * seconds['ours']:.0f} ms", *(f"{ratio:.1f}x" for ratio in ratios)


def signal(length=10**6):
    random = np.random.default_rng(0)
    noisy = np.repeat(random.normal(size=length // 500), 500) + random.normal(0, 0.3, length)
    seconds = race({"ours": partial(tvcore.restore, noisy, mu=0.5), "fft": partial(scipy.fft.fft, noisy)}, 9)
    yield f"{1e3 * seconds['ours']:.0f} ms", f"{seconds['ours'] / seconds['fft']:.1f}"


if __name__ == "__main__":
    print(hardware())
    table("Denoising a million samples", ("Time", "In FFTs of that length"), signal())
    table("Any operator", ("Problem", "invert", "PyLops", "PyProximal", "Automatic mu over given"), races())
