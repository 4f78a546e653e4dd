"""The weight that would best predict each pixel from the others, where the noise is not known."""

import itertools
import math

import numpy as np

from tvcore.problem import Problem
from tvcore.weight.search import (
    ALL,
    HIGH,
    LOW,
    LOWEST,
    MIDDLE,
    Reading,
    first_minimum,
    noise_probe,
    readings,
    vertex,
)

# These were set by trial, against the best mu on the pictures of benchmarks/quality.py.
_DISAGREEMENT = 0.75  # octaves by which the two cross-validations may differ on white noise
_WHITENESS_BIAS = 0.75  # octaves by which the whitest residual falls short of the best picture
_VOLUME_LAG = 0.65  # octaves. A volume settles so slowly that each reading is that of a smaller weight
_WHITE, _FAR_FROM_WHITE = 3.0, 6.0  # white noise has a `colour` of 2
_BELOW_GUESS = -1.3  # octaves
_UNEXPLAINED = 30  # a residual this many times the noise is not noise


class _Path(list[Reading]):
    """Readings by rising mu."""

    @property
    def octaves(self) -> list[float]:
        return [reading.octave for reading in self]

    def turn(self, band: int) -> float | None:
        """Where cross-validation first stops falling, if it has. The unsettled first score must lead clearly."""
        scores = [reading.cross_validation[band] for reading in self]
        for i in range(len(scores) - 1):
            if scores[i + 1] >= scores[i] and (i > 0 or (len(scores) > 3 and min(scores[1:]) > 1.02 * scores[0])):
                return vertex(self.octaves, scores, i)
        return None

    def turn_with_spare(self, bands: tuple[int, ...], most: float) -> float | None:
        """The first band's turn with degrees of freedom to spare. A band that is fitted wholly shows no noise."""
        turns = ((band, self.turn(band)) for band in bands)
        return next((at for band, at in turns if at is not None and self.degrees_of_freedom(band, at) < most), None)

    def gets_white(self, within: float = _WHITE) -> bool:
        return any(reading.colour[ALL] < within for reading in self)

    def degrees_of_freedom(self, band: int, octave: float) -> float:
        return float(np.interp(octave, self.octaves, [reading.degrees_of_freedom[band] for reading in self]))

    def whitest(self, band: int) -> float:
        colours = [reading.colour[band] for reading in self]
        return vertex(self.octaves, colours, int(np.argmin(colours)))


def by_cross_validation(problem: Problem, compressed: bool) -> float:
    """Generalised cross-validation, which is near the best possible on white noise and overfits on any other.

    The noise is taken to be coloured if judging a low band alone gives a clearly smaller weight, and either the
    picture is a JPEG or, under a blur, no weight leaves a white residual. The low band's weight is then used, held
    down by the one that leaves the whitest residual. One that stays far from white is held down in any case.
    """
    path, probe = _Path(), noise_probe(problem)
    can_guess = problem.blurs and problem.noise == "gaussian" and not compressed
    near = _near_a_guess(problem, probe) if can_guess else None
    if near:
        return near
    for reading in readings(problem, probe):
        if not compressed and reading.power[ALL] > (_UNEXPLAINED * problem.sigma) ** 2:
            path.clear()  # still all signal, however the score moves
        path.append(reading)
        everything = path.turn(ALL)
        low = path.turn(LOW) if compressed else path.turn_with_spare((LOW, MIDDLE, HIGH), 0.88)
        at_least = reading.octave - 0.5 if everything is None else everything
        if (
            low is not None
            and at_least > low + _DISAGREEMENT
            and (compressed or (problem.blurs and not path.gets_white()))
        ):
            if (lowest := path.turn_with_spare((LOWEST,), 0.65)) is not None:
                low = min(low, lowest - 0.5)  # a wide blur passes only this band, and even there the noise slopes
            # Kernel errors colour the low bands, and compression empties the high ones.
            band = next(
                (band for band in (MIDDLE, HIGH) if compressed and path.degrees_of_freedom(band, low) < 0.5), ALL
            )
            return min(low, path.whitest(band) + _WHITENESS_BIAS)
        if everything is not None:
            break
    best = path[-1].octave if everything is None else everything
    return best if path.gets_white(_WHITE + 1) else min(best, path.whitest(ALL) + _WHITENESS_BIAS)


def _near_a_guess(problem: Problem, probe: np.ndarray) -> float | None:
    """A short search. Under white noise and an exact kernel the best mu is near ``sigma^-1.5``, on 0-1."""
    path = _Path()
    for reading in itertools.islice(readings(problem, probe, _BELOW_GUESS - 1.5 * math.log2(problem.sigma)), 6):
        path.append(reading)
        scores = [one.cross_validation[ALL] for one in path]
        if reading.colour[ALL] > _FAR_FROM_WHITE:
            break
        if len(scores) > 1 and scores[-1] >= scores[-2]:
            return path.turn(ALL) if len(scores) > 2 and path.gets_white() else None
    return None


def by_plain_cross_validation(problem: Problem) -> float:
    """For volumes, whose noise comes straight from a scientific camera, and is white."""
    path = readings(problem, noise_probe(problem))
    return first_minimum((reading.octave, float(reading.cross_validation[ALL])) for reading in path) - _VOLUME_LAG
