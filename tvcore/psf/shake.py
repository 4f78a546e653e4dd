"""A free-form kernel from the picture alone, after Xu, Zheng and Jia (2013).

From a small copy of the picture up to its full size, two steps alternate::

    u = argmin ||k * u - f||^2 + weight * (number of pixels where D u is not 0)      the L0 latent image
    k = argmin ||k * D u - D f||^2 + ridge ||k||^2,  k >= 0                          the blur that fits its edges

The kernel's window follows its light, so no size need be given. A search can still end on a wrong kernel, which is
why there are several starts, and model selection.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from tvcore.errors import checkpoint
from tvcore.operators.bases import Fourier
from tvcore.operators.compiled import compiled
from tvcore.prepare.noise import noise_level
from tvcore.psf.canvas import Canvas, Grey, trimmed
from tvcore.psf.fitting import non_negative_least_squares, small_convolution

# The limits and weights here were set by trial, on the pictures of benchmarks/blind.py and benchmarks/real.py.
WIDEST = 161
"""Pixels across the largest kernel that is looked for."""
_ALTERNATIONS = 6  # at each level
_WEIGHTS = 7e-3, 2e-4  # at the start and at the end: strong edges first, then finer ones
_NOISE_MARGIN = 4  # the least weight, in variances of the noise, which must not pass for edges
_GROWTH = 2.0  # of the penalty at each step of the half-quadratic splitting. At 3, a third of the searches do worse
_LAST_PENALTY = 1.5  # at which the half-quadratic splitting ends
_RIDGE = 0.02  # a share of the edges' energy
_FAINT = 0.1  # share of the peak. Fainter light must touch brighter, or it grows into a haze
_OWN_SOFTNESS = 0.4  # pixels. A latent image's edges are harder than a photograph's, which the kernel must not make up
_POLISHED_SIDE = 512  # pixels a side of the part on which the winner is polished
_POLISHED_SOFTNESS = 0.3  # takes the place of `_OWN_SOFTNESS` there
_FAINTEST = 0.06  # takes the place of `_FAINT` there
_COLOUR_SOFTNESS = 0.47  # pixels, that demosaicing and the coding of colour add
_MARGIN = 2  # pixels by which the kernel may grow at a step, unless a `Start` says otherwise
_SEEDED_LEVEL = 1  # of the pyramid, at which a search from a streak starts
_SIDES = 400, 256  # of the part worked on, at full size and below


class Start(NamedTuple):
    """One way to begin."""

    side: int
    """Pixels across the smallest copy. A smaller one sees wider blurs, but takes more of the scene for blur."""
    growth: float
    """How far the kernel may reach in that copy."""
    edges: float | None = None
    """The share of pixels to keep as edges. None follows a fixed schedule of weights."""
    ink: float = 0
    """How much pixels that differ from the ground count beside edges (Pan, Hu, Su and Yang, 2014)."""
    margin: int = _MARGIN
    """Pixels by which the kernel may grow at a step. More reach the ends of a long shake, but spoil some short ones."""


FIRST_START, SECOND_START = Start(50, 5), Start(28, 3)
FURTHER_STARTS = {
    "wide search": Start(28, 5),
    "search with many edges": Start(55, 5, edges=0.3),
    "wide search with many edges": Start(28, 5, edges=0.2),
    "lettering": Start(110, 4, ink=1),  # a small copy of a page shows only its lines
    "wide lettering": Start(28, 4, ink=1),
}
LAST_START = Start(28, 5, margin=3)
_SMALLEST_COPY = 28  # pixels a side


class Pyramid:
    """Copies of a picture that shrink by the square root of 2 from level to level. Level 0 is the picture."""

    def __init__(self, grey: Grey, widest: int = WIDEST) -> None:
        self.widest = widest
        self.levels = [grey]
        for level in range(1, self.coarsest(_SMALLEST_COPY) + 1):
            self.levels.append(self.levels[level - 2].reduced(2) if level > 1 else grey.reduced(2**0.5))

    def coarsest(self, side: int) -> int:
        """The level at which the picture has about this many pixels a side, or else the widest blur has five."""
        return max(0, int(2 * math.log2(min(min(self.levels[0].shape) / side, self.widest * 8 / side))))


class Search:
    """One start's way down the pyramid. It can be paused at any level."""

    def __init__(self, pyramid: Pyramid, start: Start, seed: np.ndarray | None = None) -> None:
        """From no blur in the smallest copy, or else from a `seed` at full size, which needs only the last levels."""
        self.pyramid, self._start = pyramid, start
        self._top = self._first = pyramid.coarsest(start.side)
        self._weight = _WEIGHTS[0]
        self.kernel = np.pad(np.ones((1, 1), np.float32), 1, constant_values=0.2)
        if seed is not None:
            self._first = min(self._top, _SEEDED_LEVEL)
            self.kernel = rescaled(seed.astype(np.float32), 2 ** (-self._first / 2))
            self._start = start._replace(growth=(max(seed.shape) / 2 + 2 * _MARGIN) / 2 ** (self._top / 2))
        self.level = self._first + 1
        """That at which `kernel` was last estimated."""

    def descend(self, level: int) -> "Search":
        while self.level > level:
            if self.level <= self._first:
                self.kernel = rescaled(self.kernel, 2**0.5)
            self.level -= 1
            self._refine()
        return self

    def at_full_size(self) -> np.ndarray:
        return rescaled(self.kernel, 2 ** (self.level / 2)) if 0 < self.level <= self._first else self.kernel

    def _refine(self) -> None:
        grey, done = self.pyramid.levels[self.level], self._top - self.level
        grey = grey[grey.busiest(max(_SIDES[self.level > 0], 5 * max(self.kernel.shape)))]
        widest = min(self._start.growth * 2 ** (done / 2), (self.pyramid.widest - 1) / 2 / 2 ** (self.level / 2))
        reach = np.minimum(np.array(grey.shape) // 5, math.ceil(widest))
        kernel = trimmed(self.kernel, self._start.margin, reach)
        canvas = Canvas(grey, max(kernel.shape) + 4)
        least = least_weight(canvas)
        for step in range(1, _ALTERNATIONS + 1):
            checkpoint()
            if self._start.edges is None:
                progress = (done + step / _ALTERNATIONS) / (self._top + 1)
                self._weight = _WEIGHTS[0] * (_WEIGHTS[1] / _WEIGHTS[0]) ** progress
            edges = latent_edges(canvas, kernel, max(self._weight, least), self._start.ink)
            softness = _OWN_SOFTNESS * (self.level == 0 and step == _ALTERNATIONS)
            kernel = trimmed(without_haze(_fitted(canvas, edges, kernel, softness)), self._start.margin, reach)
            if self._start.edges:
                excess = np.count_nonzero(edges[0]) / (canvas.usable.sum() + 1) / self._start.edges
                self._weight = float(np.clip(self._weight * np.clip(excess, 0.3, 2), 1e-6, 0.1))
        self.kernel = trimmed(kernel if self.level > _SEEDED_LEVEL + 1 else _one_path(kernel))


def polished(grey: Grey, kernel: np.ndarray, steps: int) -> np.ndarray:
    """A few more steps on more of the picture. Faint arms, which the search drops as haze, may now grow back."""
    from scipy import ndimage

    grey, kernel = grey[grey.busiest(max(_POLISHED_SIDE, 5 * max(kernel.shape)))], kernel.astype(np.float32)
    canvas = Canvas(grey, max(kernel.shape) + 20)
    canvas.settle(kernel / kernel.sum(), 2)
    for _ in range(steps):
        checkpoint()
        kernel = trimmed(kernel, 2 * _MARGIN, np.maximum(np.array(grey.shape) // 5, np.array(kernel.shape) // 2))
        edges = latent_edges(canvas, kernel, max(_WEIGHTS[1], least_weight(canvas)), 0)
        kernel = _fitted(canvas, edges, kernel, _POLISHED_SOFTNESS)
        kernel = without_haze(kernel, ndimage.gaussian_filter(kernel, 1), _FAINTEST)
    return trimmed(kernel)


def with_colour_softness(kernel: np.ndarray) -> np.ndarray:
    """Return a shake with the blur that a colour camera adds, which the search takes for the scene's own."""
    from scipy import ndimage

    softer = ndimage.gaussian_filter(np.pad(kernel, 1), _COLOUR_SOFTNESS, radius=1)
    return softer / softer.sum()


def least_weight(canvas: Canvas) -> float:
    return min(_NOISE_MARGIN * noise_level(canvas.values[None], canvas.usable[None]) ** 2, _WEIGHTS[0])


def latent_edges(canvas: Canvas, kernel: np.ndarray, weight: float, ink: float) -> np.ndarray:
    """The latent image's differences down and across, by half-quadratic splitting with a penalty that grows."""
    transfer = canvas.transfer(kernel)
    squared_mtf, back_projected = np.square(np.abs(transfer)), transfer.conj() * canvas.spectrum
    u, penalty = canvas.values, 2 * weight
    edges, divergence = np.empty((2, *u.shape), np.float32), np.empty_like(u)
    paper, smoothing = _ground(u[::4, ::4]) if ink else 0, canvas.laplacian + ink
    while penalty < _LAST_PENALTY:
        has_edges = _keep_edges(u, np.float32(weight / penalty), edges, divergence)
        if ink:
            _add_ink(u, *np.array([weight / penalty / ink, paper, ink], np.float32), divergence)
        spectrum = canvas.forward(divergence) if has_edges or ink else np.zeros_like(back_projected)
        _solve_for_latent(spectrum, back_projected, squared_mtf, smoothing, np.float32(penalty))
        penalty *= _GROWTH
        if penalty >= _LAST_PENALTY:
            canvas.refill(transfer * spectrum)
        u = canvas.inverse(spectrum)
    _keep_edges(u, np.float32(weight / penalty), edges, divergence)
    edges *= canvas.usable
    return edges


def _ground(values: np.ndarray) -> float:
    """The level of the paper behind dark marks, or of the night behind bright ones."""
    return float(np.quantile(values, 0.9 if np.median(values) > values.mean() else 0.25))


@compiled
def _solve_for_latent(
    spectrum: np.ndarray, back_projected: np.ndarray, squared_mtf: np.ndarray, smoothing: np.ndarray, penalty: float
) -> None:
    """Turn the spectrum of D' of the kept edges into that of the latent image."""
    for i in range(spectrum.shape[0]):
        for j in range(spectrum.shape[1]):
            pull, data = spectrum[i, j], back_projected[i, j]
            scale = np.float32(1) / (squared_mtf[i, j] + penalty * smoothing[i, j])
            spectrum[i, j] = complex(
                scale * (penalty * pull.real + data.real), scale * (penalty * pull.imag + data.imag)
            )


@compiled
def _keep_edges(u: np.ndarray, least: float, edges: np.ndarray, divergence: np.ndarray) -> bool:
    """Write the differences of u whose square is at least `least`, and D' of them. Return whether there are any."""
    height, width = u.shape
    count = np.float32(0)
    for i in range(height):
        row, below, down, across = u[i], u[(i + 1) % height], edges[0, i], edges[1, i]
        for j in range(width - 1):
            across[j] = row[j + 1] - row[j]
        across[width - 1] = row[0] - row[width - 1]
        for j in range(width):
            step = below[j] - row[j]
            kept = np.float32(step * step + across[j] * across[j] >= least)
            down[j], across[j] = kept * step, kept * across[j]
            count += kept
    for i in range(height):
        out, above, down, across = divergence[i], edges[0, i - 1], edges[0, i], edges[1, i]
        out[0] = above[0] - down[0] + across[width - 1] - across[0]
        for j in range(width - 1):
            out[j + 1] = above[j + 1] - down[j + 1] + across[j] - across[j + 1]
    return bool(count > 0)


@compiled
def _add_ink(u: np.ndarray, least: float, paper: float, ink: float, out: np.ndarray) -> None:
    """Add `ink` times u where its squared difference from the paper is at least `least`, and else times the paper."""
    for i in range(u.shape[0]):
        for j in range(u.shape[1]):
            out[i, j] += ink * (u[i, j] if (u[i, j] - paper) * (u[i, j] - paper) >= least else paper)


def correlations(canvas: Canvas, edges: np.ndarray, reach: np.ndarray, softness: float) -> list[np.ndarray]:
    """The normal equations of a kernel of this reach: the edges' own, and theirs with the picture's slopes."""
    spectra, (down, across) = canvas.forward(edges), canvas.basis.angles()
    if softness:
        spectra *= np.exp(-(softness**2) / 2 * canvas.laplacian)
    steps = (np.exp(-1j * down) - 1).astype(np.complex64)[:, None], (np.exp(-1j * across) - 1).astype(np.complex64)
    shared = (spectra[0] * steps[0] + spectra[1] * steps[1]).conj() * canvas.spectrum
    return [
        canvas.near_origin(spectrum, lags)
        for spectrum, lags in ((np.square(np.abs(spectra)).sum(axis=0), 2 * reach), (shared, reach))
    ]


def _fitted(canvas: Canvas, edges: np.ndarray, kernel: np.ndarray, softness: float) -> np.ndarray:
    """Return the kernel that best turns these edges into the picture's slopes."""
    autocorrelation, correlation = correlations(canvas, edges, np.array(kernel.shape) // 2, softness)
    if not autocorrelation.max() > 0:
        return kernel
    grid = Fourier(tuple(scipy.fft.next_fast_len(n, real=True) for n in autocorrelation.shape))
    hessian = grid.transfer(autocorrelation).real + _RIDGE * autocorrelation.max()
    normal = small_convolution(grid, hessian, kernel.shape)
    fitted = non_negative_least_squares(normal, correlation, kernel, hessian.max())
    return fitted if fitted.any() else kernel


def without_haze(kernel: np.ndarray, guide: np.ndarray | None = None, faint: float = _FAINT) -> np.ndarray:
    """Keep the bright parts with a pixel round them, less any island that holds next to none of the light."""
    from scipy import ndimage

    guide = kernel if guide is None else guide
    islands, _ = ndimage.label(ndimage.maximum_filter(guide, 3) > faint * guide.max())
    light = np.bincount(islands.ravel(), kernel.ravel())
    light[0] = 0
    return kernel * (light >= min(0.03 * light.sum(), light.max()))[islands]


def _one_path(kernel: np.ndarray) -> np.ndarray:
    """A camera cannot jump, so light that lies far from the rest is a repeat in the scene."""
    from scipy import ndimage

    islands, _ = ndimage.label(ndimage.maximum_filter(kernel, 5 + max(kernel.shape) // 10) > 0)
    return kernel * (islands == np.bincount(islands.ravel(), kernel.ravel()).argmax())


def rescaled(kernel: np.ndarray, factor: float) -> np.ndarray:
    """The same blur on pixels that are `factor` times finer."""
    from scipy import ndimage

    if factor < 1:
        kernel = ndimage.gaussian_filter(np.pad(kernel, 2), 0.4 * (factor**-2 - 1) ** 0.5)
    middle = np.array(kernel.shape) // 2
    axes = (np.arange(-n, n + 1) / factor + at for n, at in zip(np.ceil((middle + 0.5) * factor), middle, strict=True))
    values = ndimage.map_coordinates(kernel, np.meshgrid(*axes, indexing="ij"), order=1, mode="grid-constant")
    return values / values.sum()
