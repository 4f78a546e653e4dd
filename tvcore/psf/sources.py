"""Where candidate blurs come from. Each source is one function, which adds what it finds to the `Selection`."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tvcore.operators.compiled import side_by_side
from tvcore.psf import shapes, turning
from tvcore.psf.canvas import Grey, centred
from tvcore.psf.mismatch import dip_floor, fitting_light
from tvcore.psf.parametric import best_fit
from tvcore.psf.selection import Candidate, FieldCandidate, FieldSelection, Selection
from tvcore.psf.shake import FIRST_START, FURTHER_STARTS, LAST_START, SECOND_START, Pyramid, Search, polished
from tvcore.psf.subject import Subject

# The limits and weights here were set by trial, on the pictures of benchmarks/blind.py and benchmarks/real.py.
_FINALISTS = 2  # searches that go on to full size
_CULLED_LEVEL, _SURVIVORS = 2, 2  # of the pyramid, and of the further starts
_PATCH = 200  # pixels a side of the squares on which a field is scored
_LEAST_TURN = 2.3  # pixels at the corners, as `turning.turn_of` reads them. A plain shake shows up to that by chance
_LAMPS_SHARE = 0.55  # of the slopes' energy. See `is_ruled_by_lamps`
_POLISHES = {"polished": (1, 4), "flattened": (0.5, 2)}  # a power of the kernel, and steps, which pile light up again
_UNFINISHED, _POLISHED = 0.01, 0.003  # the last steps sharpen a kernel more than its likelihood shows


def first_searches(subject: Subject, widest: int) -> tuple[list[Search], bool, float]:
    """Return a search from each of the first two starts in the light which fits, that light, and the floor of its dips.

    Where lamps rule the light, a search in it would fit them alone, so it keeps to the stored values.
    """
    if len(subject.lights) == 1 or is_ruled_by_lamps(subject.greys[subject.lights[-1]]):
        pyramid = Pyramid(subject.plain, widest)
        both = side_by_side(lambda start: Search(pyramid, start).descend(1), (FIRST_START, SECOND_START))
        return both, subject.lights[0], dip_floor(subject.plain, both[0].at_full_size())
    each = side_by_side(lambda grey: Search(Pyramid(grey, widest), FIRST_START).descend(1), subject.greys.values())
    light, floor = fitting_light(subject, *(one.at_full_size() for one in each))
    return [each[light], Search(each[light].pyramid, SECOND_START)], light, floor


def beside_searches(searches: list[Search], work: Callable[[], Selection]) -> Selection:
    """Do some work, while any search that has yet to come near full size does so on another core."""
    jobs: list[Callable[[], Any]] = [partial(search.descend, 1) for search in searches if search.level > 1]
    return side_by_side(operator.call, [*jobs, work])[-1]


def is_ruled_by_lamps(grey: Grey) -> bool:
    """Whether a fiftieth of the pixels has most of the slopes' energy."""
    energy = np.square(np.gradient(grey.values[::2, ::2])).sum(axis=0)
    return bool(energy[energy > np.quantile(energy, 0.98)].sum() > _LAMPS_SHARE * energy.sum())


class Formula(NamedTuple):
    family: str
    parameters: dict[str, float]
    kernel: np.ndarray
    floor: float


def formulas(subject: Subject, families: tuple[str, ...], points: bool) -> list[Formula]:
    """The best fit to the spectrum in each light."""

    def fitted(grey: Grey) -> Formula:
        family, values = best_fit(grey.values, families, points)
        kernel = getattr(shapes, family)(**values)
        # The shot noise of bright stars fills any dips, but a Gaussian has none to check.
        return Formula(family, values, kernel, 0 if points and family == "gaussian" else dip_floor(grey, kernel))

    return side_by_side(fitted, subject.greys.values())


def add_formulas(selection: Selection, fits: list[Formula]) -> None:
    def scored(fit: Formula) -> Candidate:
        source = f"{fit.family}:{','.join(f'{value:g}' for value in fit.parameters.values())}"
        return selection.scored(source, fit.kernel, fit.family, fit.floor, **fit.parameters)

    selection.candidates += side_by_side(scored, fits)


def add_streaks(selection: Selection, streaks: list[np.ndarray]) -> list[Candidate]:
    """Each as it is, and the best also thinned, since a lamp is wider than a point."""
    named = {f"streak {n}": centred(streak.astype(np.float64)) for n, streak in enumerate(streaks, 1)}
    found = side_by_side(lambda source: selection.scored(source, named[source]), named)
    found.sort(key=lambda one: -one.score)
    found += [
        selection.scored(f"{one.source}, thinned", centred(one.kernel**2)) for one in found[:1] if one.score > -0.1
    ]
    selection.candidates += found
    return found


def add_polished(selection: Selection, subject: Subject, widest: int) -> None:
    """Of the best so far: as it is, and flattened, since a search tends to pile the light into one spot.

    That kernel tells the light better than the first search could.
    """
    best = selection.best
    if best.family != "shake" or best.score <= 0:
        return
    grey = subject.greys[fitting_light(subject, best.kernel)[0]]

    def scored(way: str) -> Candidate:
        power, steps = _POLISHES[way]
        kernel = centred(polished(grey, best.kernel**power, steps).astype(np.float64))
        found = selection.scored(f"{best.source}, {way}", kernel)
        return replace(found, score=found.score + (_POLISHED if way == "polished" else -_POLISHED))

    selection.candidates += [one for one in side_by_side(scored, _POLISHES) if max(one.kernel.shape) <= widest]


def turning_fields(subject: Subject, rival: np.ndarray) -> tuple[list[FieldCandidate], FieldSelection]:
    """They are sought in light, and scored on the stored values, whose noise is more even.

    Most pictures have no turn, so a start is dropped at the first level that shows none. The last start is tried only
    if one of the first two ends on a turn.
    """
    light = subject.lights[-1]
    frame, factor = subject.overview(light, turning.LONGEST_SIDE)
    selection = FieldSelection(subject.patches(subject.lights[0], _PATCH * min(factor, 3)), rival)

    def scored(source: str) -> FieldCandidate | None:
        search = turning.Search(frame, turning.STARTS[source])
        for level in (2, 1):
            if turning.turn_of(poses := search.descend(level)) < _LEAST_TURN:
                return None
            if selection.lead(turning.as_field(poses, subject.shape, factor)) < 0:
                return None
        return selection.scored(source, turning.as_field(search.descend(0), subject.shape, factor))

    *first, last = turning.STARTS
    found = list(filter(None, side_by_side(scored, first)))
    further = scored(last) if any(one.varies for one in found) else None
    return [*found, further] if further else found, selection


class Searches:
    """Alternating searches. Each goes nearly to full size, and only the leaders take the last step."""

    def __init__(self, selection: Selection, pyramid: Pyramid) -> None:
        self._selection, self._pyramid = selection, pyramid
        self._paused: dict[Candidate, Search] = {}

    def add_first(self, begun: list[Search]) -> None:
        self._add(dict(zip(("search", "coarse search"), begun, strict=True)))

    def add_further(self) -> None:
        """Those that lose at a coarse level are dropped there."""
        searches = {name: Search(self._pyramid, start) for name, start in FURTHER_STARTS.items()}
        rough = side_by_side(lambda name: self._scored(name, searches[name].descend(_CULLED_LEVEL)), searches)
        rough.sort(key=lambda one: -one.score)
        self._add({one.source: searches[one.source] for one in rough[:_SURVIVORS]})

    def add_seeded(self, seed: Candidate) -> None:
        self._add({f"{seed.source}, refined": Search(self._pyramid, FIRST_START, seed.kernel)})

    def add_last(self) -> bool:
        """Try the last start, and return whether it leads. Only then is it finished."""
        source = "search with fast growth"
        self._add({source: Search(self._pyramid, LAST_START)})
        best = self._selection.best
        if leads := best.source == source:
            self._selection.candidates.append(self._finished(best))
        return leads

    def finish(self) -> None:
        leaders = sorted(self._paused, key=lambda one: -one.score)[:_FINALISTS]
        self._selection.candidates += side_by_side(self._finished, leaders)

    def _finished(self, paused: Candidate) -> Candidate:
        return self._scored(f"{paused.source}, finished", self._paused[paused].descend(0))

    def _add(self, searches: Mapping[str, Search]) -> None:
        found = side_by_side(lambda source: self._scored(source, searches[source].descend(1)), searches)
        self._paused |= zip(found, searches.values(), strict=True)
        self._selection.candidates += found

    def _scored(self, source: str, search: Search) -> Candidate:
        found = self._selection.scored(source, centred(search.at_full_size().astype(np.float64)))
        return replace(found, score=found.score - _UNFINISHED * (search.level > 0))
