"""The one judge of blurs. The right blur is the one that gives the shortest description of the picture.

A sharp scene's spectrum is smooth. A blur cuts dips into it, and undoing the right blur fills them, which leaves
detail that is cheaper to describe. A wrong blur leaves the dips and adds peaks of its own, which costs more. Each
candidate is charged for the detail that is left, for what it took away (its log-determinant, without which any filter
that makes its output small would win), and for the numbers in its own kernel. That sum is a negative log-likelihood,
in nats for each sample. Leaving the picture alone is a candidate like any other.

Scenes can have dips of their own, as print and railings do. But blur softens every edge, so a picture that still has
sharp ones is presumed sharp, and the sharper they are the more a blur must save.

A kernel that is right in part, such as one arm of a bent shake, fills some dips and still wrecks the picture with
echoes. Blur spreads an edge without changing its height, so undoing the right one adds little total variation, while
each echo adds a whole edge. The more a candidate adds, the more it too must save.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from tvcore.errors import checkpoint
from tvcore.operators.blur import Convolution
from tvcore.prepare.noise import noise_level
from tvcore.psf.canvas import Canvas, Grey, trimmed
from tvcore.psf.mismatch import echo_growth

_SHARP_WIDTH = 0.9  # pixels: the `edge_widths` of sharp photographs stay under this
_CHANCE = 0.01  # what a wrong blur can save by luck
_DOUBT = 0.3  # more to save for each pixel by which edges are narrower than that
_THIN_CHANCE = 0.07  # what one can save on sharp print, whose strokes are all of one width
_USUAL_GROWTH = 3.0  # the factor by which the total variation may grow, as fine texture comes back
_ECHO_DOUBT = 0.1  # more to save for each unit by which that factor is greater
_ALIKE = 0.85
_PRICES = 4e-4, 5e-6  # of each pixel that a free-form kernel lights, and of each in its window
_OCTAVES = 0.354, 0.177, 0.088
"""Their middles, as shares of the highest frequency. They count equally. Noise and compression rule the one above."""
_FINE, _COARSE = 0.8, 2.4  # pixels of smoothing under which slopes are compared
_MARGIN = 64
_SCENE = 13
_TYPICAL = np.r_[0, -1.2, 1, np.zeros(12)]
_STIFFNESS = np.r_[0, 0.03, np.full(9, 1e-3), 2e-4, 2e-4, 0, 1e-3]
"""For the scene's level, slope, curvature, eight harmonics of direction and two ridges; the noise's level and fall."""


class Candidate(NamedTuple):
    family: str
    parameters: dict[str, float]
    kernel: np.ndarray
    linear_light: bool
    saving: float
    """How much shorter it makes the description than no blur does, its own price included."""


class EdgeWidths(NamedTuple):
    """The Gaussian width, in pixels, of the picture's sharpest edges: in their best direction, and in their worst."""

    least: float
    most: float

    @property
    def sharp(self) -> bool:
        return self.most < _SHARP_WIDTH

    @classmethod
    def of_points(cls, kernel: np.ndarray) -> "EdgeWidths":
        """A star field has no edges, but each star is a picture of the kernel."""
        return cls(*np.sqrt(np.linalg.eigvalsh(Convolution(kernel).spread).clip(0)).tolist())

    def of_thin_strokes(self) -> "EdgeWidths":
        """The widths if those edges were the sides of thin lines, whose slopes fall twice as fast under smoothing."""
        ratios = (math.sqrt((_COARSE**2 + width**2) / (_FINE**2 + width**2)) for width in self)
        return EdgeWidths(*map(_width, ratios))


def verdict(
    candidates: Iterable[Candidate], edges: EdgeWidths, is_thin: bool, growth: Callable[[Candidate], float]
) -> Candidate | None:
    """The best candidate, if it is credibly better than leaving the picture alone.

    A Gaussian cuts no dips, so only the edges can vouch for it, and for a disc too small to cut any: the sharpest of
    them must be about as soft as it would make them. That is also what tells a blur from a soft background. Thin
    things such as print look sharp even under some blur, so their edges can vouch for a blur but not rule one out.
    `growth` gives `Judge.growth`, which is asked for only as needed.
    """
    bar = _CHANCE + _DOUBT * max(_SHARP_WIDTH - edges.most, 0)
    bar = _THIN_CHANCE if is_thin and edges.sharp else bar
    sharpest = edges.of_thin_strokes().least if is_thin else edges.least

    def merit(candidate: Candidate) -> float:
        width = candidate.parameters.get("sigma", candidate.parameters.get("radius", 0) / 2)
        if not edges.sharp and _SHARP_WIDTH < width < 2.2 * sharpest:
            return max(candidate.saving, 0) + 2 * bar
        return 0 if candidate.family == "gaussian" and not is_thin else candidate.saving

    def favour(candidate: Candidate) -> float:
        """Lenses blur light and not encoded values, so light wins where the two do about as well."""
        return candidate.linear_light * min(max(candidate.saving, 0) / 10, _CHANCE / 2)

    credible = [candidate for candidate in candidates if merit(candidate) > bar]
    credible.sort(key=lambda candidate: merit(candidate) + favour(candidate), reverse=True)
    return next((one for one in credible if merit(one) > bar + _ECHO_DOUBT * (growth(one) - _USUAL_GROWTH)), None)


def is_confirmed(searched: list[Candidate], formulas: list[Candidate]) -> bool:
    """Whether the best candidate saves well more than chance can, and a second search came to much the same kernel."""
    best = max(searched + formulas, key=lambda candidate: candidate.saving)
    others = (other for other in searched if other is not best and other.linear_light == best.linear_light)
    return best.saving > 3 * _CHANCE and any(_likeness(best.kernel, other.kernel) > _ALIKE for other in others)


def _likeness(*kernels: np.ndarray) -> float:
    """The correlation of two kernels at their best shift."""
    shape = np.add(*(kernel.shape for kernel in kernels)).tolist()
    a, b = (np.fft.rfft2(kernel / np.linalg.norm(kernel), shape) for kernel in kernels)
    return float(np.fft.irfft2(a * b.conj(), shape).max())


def price(kernel: np.ndarray) -> float:
    """Of a free-form kernel. The more numbers it has, the more of the scene it can pass off as blur."""
    return _PRICES[0] / float(np.square(kernel).sum()) + _PRICES[1] * trimmed(kernel).size


def edge_widths(grey: Grey) -> EdgeWidths:
    """From how much steeper the steepest slopes are under a little smoothing than under more."""
    from scipy import ndimage

    inside = ndimage.minimum_filter(grey.usable, 3)[6:-6, 6:-6]
    inside = inside if inside.mean() > 0.2 else ~np.zeros_like(inside)
    slopes = [
        [ndimage.gaussian_filter(grey.values, sigma, order)[6:-6, 6:-6][inside] for order in ((1, 0), (0, 1))]
        for sigma in (_FINE, _COARSE)
    ]
    luck = 9 * noise_level(grey.values[np.newaxis]) ** 2 / (8 * np.pi * _FINE**4)  # three deviations of a slope's noise
    count, widths = min(max(20, inside.sum() // 1000), inside.sum()), []
    for angle in np.arange(6, dtype=np.float32) * np.float32(np.pi / 6):
        steep, gentle = (np.square(down * np.cos(angle) + across * np.sin(angle)) for down, across in slopes)
        steepest = np.argpartition(steep, -count)[-count:]
        ratio = float(np.median((steep[steepest] - luck).clip(0) / (gentle[steepest] + 1e-20)))
        widths.append(_width(ratio))
    return EdgeWidths(min(widths), max(widths))


def _width(ratio: float) -> float:
    """Of a step whose squared slope is this many times greater under the fine smoothing than under the coarse."""
    return math.sqrt(max(_COARSE**2 - ratio * _FINE**2, 0) / max(ratio - 1, 0.05))


class Judge:
    """Describes one picture under any blur."""

    def __init__(self, grey: Grey) -> None:

        self._grey = grey
        canvas = Canvas(grey, _MARGIN)
        down, across = np.meshgrid(*(angles.astype(np.float32) for angles in canvas.basis.angles()), indexing="ij")
        radius, angle = np.hypot(down, across) / np.pi, np.arctan2(down, across)
        one, slope = np.ones_like(radius), np.log(canvas.laplacian.clip(1e-6))
        harmonics = [wave(n * angle) for n in (2, 4, 6, 8) for wave in (np.cos, np.sin)]
        ridges = [np.exp(-np.abs(along) / 0.03) for along in (down, across)]  # of upright and level lines
        self._terms = np.array([one, slope, -np.square(radius), *harmonics, *ridges, one, -radius])
        off_axis = 1 - np.exp(-np.minimum(np.abs(down), np.abs(across)) / 0.04)
        self._bands = [off_axis * np.exp(-2 * np.square(np.log2(radius / at + 1e-9))) for at in _OCTAVES]
        weights = (np.square(band) * canvas.basis.parseval() for band in self._bands)
        self._weights = sum(weight / weight.sum() for weight in weights) / len(_OCTAVES)

        self._counted = grey.interior()
        self._alone = self._description(np.ones((1, 1)))

    def saving(self, kernel: np.ndarray) -> float:
        """How much shorter this blur makes the description than no blur does."""
        return self._alone - self._description(kernel)

    def growth(self, kernel: np.ndarray) -> float:
        return echo_growth(self._grey, kernel)

    def _description(self, kernel: np.ndarray) -> float:
        checkpoint()
        canvas = Canvas(self._grey, _MARGIN)
        transfer = canvas.settle(kernel)
        gain = np.abs(transfer)
        passed = np.square(gain)
        power = self._expected_power(canvas, passed + 1e-6)
        undone = canvas.spectrum * transfer.conj() / ((gain + 1e-6) * np.sqrt(power))
        height, width = self._grey.shape
        details = (canvas.inverse(undone * band)[:height, :width][self._counted] for band in self._bands)
        left = np.mean([np.log(np.square(detail).mean(dtype=np.float64) + 1e-30) for detail in details])
        return float(left + (self._weights * np.log(power)).sum()) / 2

    def _expected_power(self, canvas: Canvas, passed: np.ndarray) -> np.ndarray:
        """``scene * passed + noise``, fitted to the picture's spectrum by Fisher scoring of Whittle's likelihood."""
        stride = max(1, int(np.sqrt(passed.size / 6000)))
        some = np.s_[..., 1::stride, 1::stride]
        terms, through = self._terms[some].reshape(len(_TYPICAL), -1), passed[some].ravel()
        seen = np.square(np.abs(canvas.spectrum[some].ravel())) / canvas.values.size + 1e-20
        fit, stiffness, radius = _TYPICAL.copy(), _STIFFNESS * seen.size, -terms[-1]
        fit[0] = np.log(np.mean((seen / through.clip(0.1) / np.exp(fit[1] * terms[1]))[radius < 0.1]))
        fit[_SCENE] = np.log(np.median(seen[radius > 0.7]) + 1e-9)

        def scene_and_noise(terms: np.ndarray) -> list[np.ndarray]:
            parts, values = (np.s_[:_SCENE], np.s_[_SCENE:]), fit.astype(np.float32)
            return [np.exp(np.einsum("t,t...->...", values[part], terms[part]).clip(-60, 60)) for part in parts]

        for _ in range(12):
            scene, noise = scene_and_noise(terms)
            total = scene * through + noise
            slopes = np.r_[terms[:_SCENE] * (1 - noise / total), terms[_SCENE:] * (noise / total)]
            pull = np.einsum("in,n->i", slopes, (seen / total - 1).clip(max=20)) - stiffness * (fit - _TYPICAL)
            fit += np.linalg.solve(np.einsum("in,jn->ij", slopes, slopes) + np.diag(stiffness + 1), pull).clip(-2, 2)
        scene, noise = scene_and_noise(self._terms)
        return scene * passed + noise
