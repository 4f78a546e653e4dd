"""Model selection: one score for every candidate blur, in nats for each sample::

    score = log-likelihood ratio - complexity penalty + log prior

Leaving the picture alone scores 0, and the greatest score wins. ``benchmarks/fit_selection.py`` shows what the
constants must separate.
"""

from dataclasses import dataclass, field

import numpy as np

from tvcore.psf.canvas import Grey, correlation
from tvcore.psf.edges import SHARP_WIDTH, EdgeWidths
from tvcore.psf.likelihood import Likelihood
from tvcore.psf.mismatch import dip_floor

_FREE_FORM, _EACH_PIXEL = 0.013, 5e-5  # the more numbers a kernel has, the more of the scene it can pass off as blur
_SUPPORTED, _UNSUPPORTED = 0.035, -0.02
_NESTED, _FITTING = 0.85, 0.15  # a correlation, and a floor of the dips
_AGREEING, _GAINSAYING = 0.01, -0.1
_THIN_PATH, _FILLED = -0.036, 0.4  # the first is what a wrong path can gain on a sharp picture by chance
_NARROWEST, _WIDEST = 0.5, 2.2  # a kernel's deviation, over the width of the edges that it would leave
_CONVINCING, _RELATED = 0.02, 0.7
_CONFIRMED, _ALIKE = 0.04, 0.85


@dataclass(frozen=True, eq=False)
class Candidate:
    source: str
    """How it was come by."""
    family: str
    kernel: np.ndarray = field(repr=False)
    score: float
    parameters: dict[str, float] = field(default_factory=dict)


class Selection:
    """Scores candidates on one picture, and keeps them all."""

    def __init__(self, grey: Grey, edges: EdgeWidths, floor: float = 1) -> None:
        self._likelihood, self.edges = Likelihood(grey, floor), edges
        self._grey = grey
        self.candidates: list[Candidate] = []

    def scored(
        self,
        source: str,
        kernel: np.ndarray,
        family: str = "shake",
        parameters: dict[str, float] | None = None,
        support: float = 0,
    ) -> Candidate:
        penalty = (_FREE_FORM + _EACH_PIXEL * _area(kernel) / max(self.edges.least, 1)) * (family == "shake")
        score = self._likelihood.ratio(kernel) - penalty + self._prior(kernel, family) + support
        return Candidate(source, family, kernel, score, parameters or {})

    def support(self, formula: np.ndarray, free_form: np.ndarray | None) -> float:
        """A soft blur cuts few dips, and gains little likelihood. But a search that was free may have come to it too."""
        if free_form is None:
            return _SUPPORTED
        agrees = correlation(formula, free_form, smoothing=1) > _NESTED and dip_floor(self._grey, formula) < _FITTING
        return _SUPPORTED if agrees else _UNSUPPORTED

    def _prior(self, kernel: np.ndarray, family: str) -> float:
        """A blur softens every edge, and is about as wide as they are. Only a thin path can leave some sharp."""
        least, most = EdgeWidths.of_points(kernel)
        too_wide = family == "gaussian" and least > _WIDEST * self.edges.least
        if too_wide or most < max(SHARP_WIDTH, _NARROWEST * self.edges.most):
            return _GAINSAYING
        if not self.edges.sharp:
            return _AGREEING
        return _THIN_PATH if _area(kernel) < _FILLED * 12 * most**2 else _GAINSAYING

    @property
    def best(self) -> Candidate:
        return max(self.candidates, key=lambda one: one.score)

    @property
    def is_confirmed(self) -> bool:
        """Whether the best is well clear of chance, and another source came to much the same kernel."""
        best = self.best
        others = (other for other in self.candidates if other is not best)
        return best.score > _CONFIRMED and any(correlation(best.kernel, other.kernel) > _ALIKE for other in others)

    @property
    def is_convincing(self) -> bool:
        """Whether the best is clear of chance. A formula with few dips cannot be, so it need only lack a rival."""
        best = self.best
        if best.family == "shake" or best.score > _CONVINCING:
            return best.score > _CONVINCING
        rivals = (one for one in self.candidates if one.score > 0)
        return all(correlation(best.kernel, one.kernel, smoothing=1) > _RELATED for one in rivals)

    @property
    def is_hopeless(self) -> bool:
        """Whether the edges are sharp, and nothing so far has come near leaving the picture alone."""
        return self.edges.sharp and self.best.score < _THIN_PATH


def _area(kernel: np.ndarray) -> float:
    """The pixels that it lights. A line of n pixels has n, and a variance of n^2 / 12."""
    return 1 / float(np.square(kernel).sum())
