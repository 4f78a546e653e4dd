"""tvcore and its peers on one problem. Each contender maps a number of iterations to a picture."""

import functools

import numpy as np
import pylops
import pyproximal
import scipy.fft
import sporco.fft
from skimage import restoration
from sporco.admm.tvl2 import TVL2Deconv

import tvcore
from tvcore.operators.compiled import thread_limit

sporco.fft.pyfftw_threads = thread_limit()


class Problem:
    """``TV(u) + mu/2 ||K u - f||^2``: periodic with a blur, reflective without."""

    def __init__(self, clean, psf, noise_sigma, mu):
        self.psf, self.mu, self.boundary = psf, mu, "reflect" if psf is None else "periodic"
        tile = tvcore.degrade(clean[:512, :512], psf, noise_sigma=noise_sigma, boundary=self.boundary).image
        self.f = np.tile(tile, [n // m for n, m in zip(clean.shape, tile.shape, strict=True)])

    @functools.cached_property
    def centred(self):
        """The kernel at the picture's size, with its centre at the origin."""
        padded = np.pad(self.psf, [(0, n - k) for n, k in zip(self.f.shape, self.psf.shape, strict=False)])
        return np.roll(padded, [-(k // 2) for k in self.psf.shape], (0, 1))

    def objective(self, u):
        """Computed here, in double precision, alike for every contender."""
        u = blurred = np.atleast_3d(u).astype(float)
        steps = [np.diff(u, axis=axis, append=u.take([-(self.psf is None)], axis)) for axis in (0, 1)]
        if self.psf is not None:
            blurred = np.fft.ifft2(np.fft.fft2(u, axes=(0, 1)) * np.fft.fft2(self.centred)[..., None], axes=(0, 1)).real
        misfit = np.square(blurred - np.atleast_3d(self.f)).sum()
        return np.sqrt(np.square(steps).sum(axis=(0, 3))).sum() + self.mu / 2 * misfit

    @functools.cached_property
    def optimum(self):
        return self.objective(self.tvcore(800, precision="double"))

    def iterations(self, contender, gap, most):
        """The fewest iterations that come within a relative gap of the optimum, by bisection; or None."""
        low, high = 0, 8
        while self.objective(contender(high)) > self.optimum * (1 + gap):
            if high >= most:
                return None
            low, high = high, min(2 * high, most)
        while high - low > max(1, high // 25):
            middle = (low + high) // 2
            low, high = (
                (middle, high) if self.objective(contender(middle)) > self.optimum * (1 + gap) else (low, middle)
            )
        return high

    def tvcore(self, iterations, **settings):
        solver = tvcore.ADMM(max_iterations=iterations, tolerance=0, **settings)
        return tvcore.restore(self.f, self.psf, mu=self.mu, boundary=self.boundary, solver=solver).image

    def sporco(self, iterations, rho=None):
        """At its defaults, or with a fixed rho, `FastSolve` and float32. Its differences run backwards: turn it."""
        options = {"MaxMainIter": iterations, "RelStopTol": 0, "Verbose": False}
        if rho:
            options |= {"rho": rho, "AutoRho": {"Enabled": False}, "FastSolve": True}
        real, colour = np.float32 if rho else np.float64, self.f.ndim == 3
        kernel = self.centred.astype(real)[(..., *[None] * colour)]  # the kernels used here are symmetric
        turned = np.ascontiguousarray(self.f[::-1, ::-1], real)
        solver = TVL2Deconv(kernel, turned, 1 / self.mu, TVL2Deconv.Options(options), caxis=2 if colour else None)
        return solver.solve()[::-1, ::-1]

    def pyproximal(self, iterations, balance=0.03):
        """Its primal-dual method, given exact periodic operators and an FFT step for the data term. Grey only."""
        shape, transfer = self.f.shape, scipy.fft.rfft2(self.centred.astype(np.float32))
        power, pull = np.abs(transfer) ** 2, transfer.conj() * scipy.fft.rfft2(self.f)
        mu, identity = self.mu, pylops.Identity(self.f.size, dtype="float32")

        class DataTerm(pyproximal.ProxOperator):
            def __call__(self, x):
                return 0.0

            def prox(self, x, tau):
                spectrum = (scipy.fft.rfft2(x.reshape(shape)) + float(tau) * mu * pull) / (1 + float(tau) * mu * power)
                return scipy.fft.irfft2(spectrum, shape).ravel()

        gradient = pylops.VStack([pylops.Roll(shape, axis, -1, dtype="float32") - identity for axis in (0, 1)])
        step = 0.99 / np.sqrt(8)
        solve = pyproximal.optimization.primaldual.PrimalDual
        u = solve(
            DataTerm(), pyproximal.L21(2), gradient, self.f.ravel(), step * balance, step / balance, niter=iterations
        )
        return u.reshape(shape)

    def chambolle(self, iterations, real=np.float32):
        """It works in the picture's precision, which for an integer picture is double."""
        return restoration.denoise_tv_chambolle(self.f.astype(real), 1 / self.mu, eps=0, max_num_iter=iterations)

    def bregman(self, iterations):
        return restoration.denoise_tv_bregman(self.f, self.mu, eps=0, max_num_iter=iterations)
