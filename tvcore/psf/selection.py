"""Model selection: one score for every candidate blur, in nats for each sample::

    score = log-likelihood ratio - complexity penalty + log prior

Leaving the picture alone scores 0, and the greatest score wins. The constants were set by trial, on the pictures of
benchmarks/blind.py and benchmarks/real.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tvcore.operators.compiled import side_by_side
from tvcore.psf.canvas import Grey, aligned_mean, correlation, trimmed
from tvcore.psf.edges import SHARP_WIDTH, EdgeWidths, lattice_pitch
from tvcore.psf.field import Field
from tvcore.psf.likelihood import Likelihood
from tvcore.psf.mismatch import dip_floor

# Penalties. The more pixels a kernel has, the more of the scene it can pass off as blur.
_FORMULA = 0.02  # of a Gaussian, a disc or a line
_FREE_FORM = 0.005  # of any other kernel, besides the next two
_EACH_LIT = 4e-5  # for each pixel that it lights
_EACH_ACROSS = 2.5e-4  # for each pixel of its width
_FIELD = 0.012  # of a field of kernels, besides the next
_EACH_LIT_IN_A_FIELD = 2e-4  # for each pixel that its mean kernel lights

# Log priors, and other credits.
_AGREEING = 0.01  # for a kernel that is about as wide as the picture's edges
_CONTRADICTED = -0.1  # for one that is not
_RULED_OUT = -1.0  # for one that is the scene's own period, however well it fits
_THIN_PATH = -0.036  # for a thin path under sharp edges. A wrong one can gain this much by chance
_CORROBORATED = 0.055  # for a formula that a free search has come to as well, or whose dips the picture has
_LEADING = 0.1  # the share of a field's lead over its middle kernel that is added to its score

# Scores that decide what happens next.
_CLEAR_WINNER = 0.06  # above this, no other source is tried
_CLEAR = 0.04  # above this, a score is clear of chance
_DISPUTED = 0.022  # below this, a winner that is unlike the streaks is doubted
_PLAUSIBLE = -0.03  # above this, a candidate may confirm the winner
_NEARLY_AS_GOOD = 0.015  # within this of the best, a kernel may be averaged with it
_TURNING = 0.015  # the lead over its middle kernel from which a field shows a turn

# Limits on a kernel's shape. `mismatch.dip_floor` explains the floor of its dips.
_FITTING, _EXACT = 0.15, 0.028  # floors under which the dips fit roughly, and exactly
_AS_WELL, _AS_WIDE = 1.5, 0.75  # ratios of two floors, and of two widths, within which two kernels are one
_WITH_ZEROS = 1.4  # the deviation, in pixels, from which a disc or a line has a zero among the dips that are read
_FILLED = 0.4  # the share of its square that a thin path lights at most
_NARROWEST, _WIDEST = 0.5, 2.2  # a kernel's deviation, over the width of the edges that it would leave
_EVEN, _WIDER = 1.3, 1.35  # ratios of widths: of the softest edges to the sharpest, and of a kernel to those
_STREAKED, _MARKED = 1.2, 1.1  # recurrences from which lights are surely drawn out alike, and may be
_NEARLY_THE_SAME = 0.97  # the correlation from which two kernels are averaged
_ALIKE = 0.85  # the correlation from which two kernels agree


@dataclass(frozen=True, eq=False)
class Candidate:
    source: str
    """Which search found it, and the steps that followed."""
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

    def __init__(self, likelihood: Likelihood, edges: EdgeWidths, floor: float = 1) -> None:
        """`floor` is that of the dips of a first guess. The better a kernel can fit, the more strictly each is held."""
        self._likelihood, self.edges, self._floor = likelihood, edges, floor
        self._grey = grey = likelihood.grey
        self.candidates: list[Candidate] = []
        self.recurrence = 0.0
        """How well the most frequent streak recurs, once streaks have been looked for."""
        # Where all edges are equally soft and lie on a lattice, a wider kernel is the scene's own period.
        self._is_a_chart = edges.most < _EVEN * edges.least and lattice_pitch(grey) is not None

    def scored(
        self, source: str, kernel: np.ndarray, family: str = "shake", floor: float = 1, **parameters: float
    ) -> Candidate:
        ratio = self._likelihood.ratio(kernel, self._floor)
        score = ratio - self._penalty(kernel, family) + self._prior(kernel, family, floor)
        return Candidate(source, family, kernel, score, parameters, floor)

    def _penalty(self, kernel: np.ndarray, family: str) -> float:
        """A kernel's size is counted in the finest steps that the picture's edges resolve."""
        if family != "shake":
            return _FORMULA
        return _FREE_FORM + (_EACH_LIT * _area(kernel) + _EACH_ACROSS * max(kernel.shape)) / max(self.edges.least, 1)

    def credit_formulas(self) -> None:
        """A soft blur cuts few dips, and gains little likelihood. But the best free search may have come to it too.

        If the formula is as wide as that kernel and its dips fit as well, the two are one blur, and the simpler wins.
        """
        free = max((one for one in self.candidates if one.family == "shake"), key=lambda one: one.score, default=None)
        for n, one in enumerate(self.candidates):
            if one.family == "shake":
                continue
            as_wide = free is None or _width(one.kernel) > _AS_WIDE * _width(free.kernel)
            alike = free is None or (_agree(one, free) and one.floor < _FITTING)
            is_one_arm = free is not None and free.score > _CLEAR and not as_wide
            if (alike or has_its_dips(one.kernel, one.floor)) and not is_one_arm:
                score = one.score + _CORROBORATED
                if (
                    free
                    and alike
                    and as_wide
                    and one.floor < min(_EXACT, _AS_WELL * dip_floor(self._grey, free.kernel))
                ):
                    score = max(score, free.score + _FREE_FORM)
                self.candidates[n] = replace(one, score=score)

    def _prior(self, kernel: np.ndarray, family: str, floor: float) -> float:
        """A blur softens every edge, and is about as wide as they are. Only a thin path can leave some sharp.

        Thin strokes pass for sharp edges, so a formula whose very zeros the picture has is believed before them.
        """
        least, most = EdgeWidths.of_points(kernel)
        if self._is_a_chart and most > _WIDER * self.edges.most:
            return _RULED_OUT
        too_wide = family == "gaussian" and least > _WIDEST * self.edges.least
        if too_wide or most < max(SHARP_WIDTH, _NARROWEST * self.edges.most):
            return _CONTRADICTED
        if not self.edges.sharp or (family != "gaussian" and has_its_dips(kernel, floor)):
            return _AGREEING
        return _THIN_PATH if _area(kernel) < _FILLED * 12 * most**2 else _CONTRADICTED

    @property
    def best(self) -> Candidate:
        return max(self.candidates, key=lambda one: one.score)

    def mean_kernel(self) -> np.ndarray:
        """Return the best kernel, averaged with those that are nearly the same and nearly as good.

        Each search makes errors of its own, which partly cancel in the mean.
        """
        best = self.best
        if best.family != "shake":
            return best.kernel
        close = (one for one in self.candidates if one.family == "shake" and one.score > best.score - _NEARLY_AS_GOOD)
        alike = [one.kernel for one in close if correlation(one.kernel, best.kernel, smoothing=1) > _NEARLY_THE_SAME]
        return aligned_mean(best.kernel, alike)

    @property
    def is_confirmed(self) -> bool:
        """Whether the best is clear of chance, and was found twice."""
        return self.best.score > _CLEAR and self._is_found_twice

    @property
    def is_clear_winner(self) -> bool:
        """Whether the best is clear of chance by a good margin."""
        return self.best.score > _CLEAR_WINNER

    @property
    def invites_a_field(self) -> bool:
        """Whether no one kernel wins clearly. Streaks that recur show that one serves."""
        return not self.is_clear_winner and not (self.best.origin.startswith("streak") and self.is_credible)

    @property
    def is_credible(self) -> bool:
        """Whether it beats leaving the picture alone, and is clear of chance or was found twice."""
        return self.best.score > _CLEAR or (self.best.score > 0 and self._is_found_twice)

    @property
    def is_weak(self) -> bool:
        """Whether the best deserves a doubt: unless it wins clearly, it must gain, be found twice and be undisputed."""
        is_supported = self.best.score > 0 and self._is_found_twice and not self._is_disputed
        return not (self.is_clear_winner or is_supported)

    @property
    def _is_disputed(self) -> bool:
        """Whether the best is not clear of chance, and is like none of the streaks that recur."""
        streaks = [one for one in self.candidates if one.origin.startswith("streak")]
        return self.best.score < _DISPUTED and bool(streaks) and not any(_agree(self.best, one) for one in streaks)

    @property
    def leaves_streaks(self) -> bool:
        """Whether the best is round, while marks recur that are far longer."""
        streaks = [one for one in self.candidates if one.source == "streak 1"]
        is_round = self.best.family in ("gaussian", "disc")
        return is_round and self.recurrence > _STREAKED and _width(streaks[0].kernel) > 3 * _width(self.best.kernel)

    @property
    def has_marks(self) -> bool:
        """Whether small marks recur, as they do when a shake has drawn every glint alike."""
        return self.recurrence > _MARKED

    @property
    def _is_found_twice(self) -> bool:
        """Whether another source came to much the same kernel. A streak is found from several that are alike."""
        best = self.best
        others = (one for one in self.candidates if one.origin != best.origin and one.score > _PLAUSIBLE)
        return best.origin.startswith("streak") or any(
            _agree(best, other) for other in others if other.family == "shake"
        )

    @property
    def is_hopeless(self) -> bool:
        """Whether the edges are sharp, and nothing so far has come near leaving the picture alone."""
        return self.edges.sharp and self.best.score < _THIN_PATH


def has_its_dips(kernel: np.ndarray, floor: float) -> bool:
    """Whether the picture has a kernel's very dips. A narrow kernel has none, and fits any picture."""
    return floor < _EXACT and _width(kernel) > _WITH_ZEROS


def _width(kernel: np.ndarray) -> float:
    return EdgeWidths.of_points(kernel).most


def _agree(a: Candidate, b: Candidate) -> bool:
    return correlation(a.kernel, b.kernel, smoothing=1) > _ALIKE


def _area(kernel: np.ndarray) -> float:
    """The pixels that it lights. A line of n pixels has n, and a variance of n^2 / 12."""
    return 1 / float(np.square(kernel).sum())


class FieldCandidate(NamedTuple):
    source: str
    field: Field
    score: float
    lead: float
    """By how much its likelihood passes that of its own middle kernel. That is the evidence of a turn."""

    @property
    def varies(self) -> bool:
        return self.lead > _TURNING


class FieldSelection:
    """The same score, as the median over patches from all over the frame, each with the kernel of its place."""

    def __init__(self, patches: Sequence[tuple[Sequence[float], Grey]], rival: np.ndarray) -> None:
        """A field must beat the `rival`, which is the best single kernel, and no blur too."""
        self._places, self._greys = [place for place, _ in patches], [grey for _, grey in patches]
        self._likelihoods = side_by_side(Likelihood, self._greys)
        self._bar = max(float(np.median(self._ratios([rival] * len(patches)))), 0) + _FIELD

    def scored(self, source: str, found: Field) -> FieldCandidate:
        """Its score is what it has above the rival's."""
        kernels = self._kernels(found)
        ratios, penalty = self._ratios(kernels), _EACH_LIT_IN_A_FIELD * float(np.mean(list(map(_area, kernels))))
        lead = self.lead(found, ratios)
        return FieldCandidate(source, found, float(np.median(ratios)) + _LEADING * lead - penalty - self._bar, lead)

    def lead(self, found: Field, ratios: np.ndarray | None = None) -> float:
        """See `FieldCandidate.lead`. The field's own `ratios` may be known already."""
        ratios = self._ratios(self._kernels(found)) if ratios is None else ratios
        middle = trimmed(found.at(found.rows.mean(), found.columns.mean()))
        return float(np.mean(ratios - self._ratios([middle] * len(ratios))))

    def dip_floor(self, found: Field) -> float:
        return float(np.exp(np.mean(np.log(list(map(dip_floor, self._greys, self._kernels(found)))))))

    def _kernels(self, found: Field) -> list[np.ndarray]:
        return [trimmed(found.at(*place)) for place in self._places]

    def _ratios(self, kernels: Sequence[np.ndarray]) -> np.ndarray:
        return np.array(list(map(Likelihood.ratio, self._likelihoods, kernels)))
