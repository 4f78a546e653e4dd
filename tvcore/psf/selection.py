"""Model selection: one score for every candidate blur, in nats for each sample::

    score = log-likelihood ratio - complexity penalty + log prior

Leaving the picture alone scores 0, and the greatest score wins. ``benchmarks/fit_selection.py`` shows what the
constants must separate.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from tvcore.psf.canvas import Grey, correlation
from tvcore.psf.edges import SHARP_WIDTH, EdgeWidths
from tvcore.psf.likelihood import Likelihood
from tvcore.psf.mismatch import dip_floor

_FREE_FORM, _EACH_LIT, _EACH_ACROSS = 0.005, 4e-5, 2.5e-4
"""The more pixels a kernel has, the more of the scene it can pass off as blur."""
_FORMULA, _CORROBORATED = 0.02, 0.055
_FITTING, _EXACT, _AS_WELL = 0.15, 0.02, 1.5  # two floors of the dips, and a ratio of two
_WITH_ZEROS = 1.4  # the deviation, in pixels, from which a disc or a line has a zero among the dips that are read
_AGREEING, _GAINSAYING = 0.01, -0.1
_THIN_PATH, _FILLED = -0.036, 0.4  # the first is what a wrong path can gain on a sharp picture by chance
_NARROWEST, _WIDEST = 0.5, 2.2  # a kernel's deviation, over the width of the edges that it would leave
_CLEAR, _PLAUSIBLE, _ALIKE = 0.04, -0.03, 0.85  # two scores and a correlation


@dataclass(frozen=True, eq=False)
class Candidate:
    source: str
    """How it was come by."""
    family: str
    kernel: np.ndarray = field(repr=False)
    score: float
    parameters: dict[str, float] = field(default_factory=dict)
    floor: float = 1
    """Of a formula, that of its dips in the light in which it was fitted."""

    @property
    def origin(self) -> str:
        """Its source, less any steps that were taken from there."""
        return self.source.partition(", ")[0]


class Selection:
    """Scores candidates on one picture, and keeps them all."""

    def __init__(self, grey: Grey, edges: EdgeWidths, floor: float = 1) -> None:
        self._likelihood, self.edges = Likelihood(grey, floor), edges
        self._grey = grey
        self.candidates: list[Candidate] = []

    def scored(
        self, source: str, kernel: np.ndarray, family: str = "shake", floor: float = 1, **parameters: float
    ) -> Candidate:
        score = self._likelihood.ratio(kernel) - self._penalty(kernel, family) + self._prior(kernel, family, floor)
        return Candidate(source, family, kernel, score, parameters, floor)

    def _penalty(self, kernel: np.ndarray, family: str) -> float:
        """A kernel's size is counted in the finest steps that the picture's edges resolve."""
        if family != "shake":
            return _FORMULA
        return _FREE_FORM + (_EACH_LIT * _area(kernel) + _EACH_ACROSS * max(kernel.shape)) / max(self.edges.least, 1)

    def credit_formulas(self) -> None:
        """A soft blur cuts few dips, and gains little likelihood. But the best free search may have come to it too.

        If the formula's dips fit as well as that kernel's do, the two are one blur, and the formula is the simpler.
        """
        free = max((one for one in self.candidates if one.family == "shake"), key=lambda one: one.score, default=None)
        for n, one in enumerate(self.candidates):
            if one.family != "shake" and (not free or (_agree(one, free) and one.floor < _FITTING)):
                same = free and one.floor < min(_EXACT, _AS_WELL * dip_floor(self._grey, free.kernel))
                least = free.score + _FREE_FORM if free and same else -np.inf
                self.candidates[n] = replace(one, score=max(one.score + _CORROBORATED, least))

    def _prior(self, kernel: np.ndarray, family: str, floor: float) -> float:
        """A blur softens every edge, and is about as wide as they are. Only a thin path can leave some sharp.

        Thin strokes pass for sharp edges, so a formula whose very zeros the picture has is believed before them.
        """
        least, most = EdgeWidths.of_points(kernel)
        too_wide = family == "gaussian" and least > _WIDEST * self.edges.least
        if too_wide or most < max(SHARP_WIDTH, _NARROWEST * self.edges.most):
            return _GAINSAYING
        if not self.edges.sharp or (family != "gaussian" and floor < _EXACT and most > _WITH_ZEROS):
            return _AGREEING
        return _THIN_PATH if _area(kernel) < _FILLED * 12 * most**2 else _GAINSAYING

    @property
    def best(self) -> Candidate:
        return max(self.candidates, key=lambda one: one.score)

    @property
    def is_confirmed(self) -> bool:
        """Whether the best is clear of chance, and has a witness."""
        return self.best.score > _CLEAR and self._has_witness

    @property
    def is_credible(self) -> bool:
        """Whether it beats leaving the picture alone, and is clear of chance or has a witness."""
        return self.best.score > _CLEAR or (self.best.score > 0 and self._has_witness)

    @property
    def is_disputed(self) -> bool:
        """Whether the best is not clear of chance, and is like none of the streaks that recur."""
        streaks = [one for one in self.candidates if one.origin.startswith("streak")]
        return self.best.score < _CLEAR / 2 and bool(streaks) and not any(_agree(self.best, one) for one in streaks)

    @property
    def _has_witness(self) -> bool:
        """Whether another source came to much the same kernel. A streak's witnesses are its twins."""
        best = self.best
        others = (one for one in self.candidates if one.origin != best.origin and one.score > _PLAUSIBLE)
        return best.origin.startswith("streak") or any(
            _agree(best, other) for other in others if other.family == "shake"
        )

    @property
    def is_hopeless(self) -> bool:
        """Whether the edges are sharp, and nothing so far has come near leaving the picture alone."""
        return self.edges.sharp and self.best.score < _THIN_PATH


def _agree(a: Candidate, b: Candidate) -> bool:
    return correlation(a.kernel, b.kernel, smoothing=1) > _ALIKE


def _area(kernel: np.ndarray) -> float:
    """The pixels that it lights. A line of n pixels has n, and a variance of n^2 / 12."""
    return 1 / float(np.square(kernel).sum())
