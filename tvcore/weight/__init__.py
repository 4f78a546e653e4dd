"""The search for mu, under a kernel that is exact or under none.

One ADMM run on a sample of the picture raises mu step by step, and a score is read off at each step. The run stops
soon after the score turns. The final solve then starts afresh with that one number, so that giving it back as `mu`
reproduces the result exactly, and every solver and tile can share it.

Each score has a file of its own, and answers in octaves, that is, as the base-2 logarithm of mu:

- `holding_out` is for impulse noise;
- `risk` is for noise whose size is known, or can be read from flat areas;
- `cross_validation` is for everything else.

`variance` and `volumes` hold formulas that need no search. `solve/planning/weights.py` says which of all these serves.
"""

import math
from dataclasses import replace

from tvcore.prepare.noise import is_drawn, shows_jpeg_grid
from tvcore.problem import Problem
from tvcore.weight.cross_validation import by_cross_validation, by_plain_cross_validation
from tvcore.weight.holding_out import by_holding_out
from tvcore.weight.risk import by_known_noise, known_noise
from tvcore.weight.sampling import away_from_highlights, sample

UNTOUCHED = 2.0**20
"""A weight at which denoising changes nothing that could be seen."""
_VALIDATED = "It has the least cross-validation score."


def choose_mu(problem: Problem, trust_sigma: bool = False) -> tuple[float, str]:
    """The weight expected to give the least error, and why. With `trust_sigma`, the noise is white and as given."""
    if not (problem.blurs or trust_sigma) and problem.noise == "gaussian" and is_drawn(problem.f):
        return UNTOUCHED, "A drawing has no noise to remove."
    compressed = shows_jpeg_grid(problem.f)
    if problem.boundary != "periodic":
        problem = replace(problem, boundary="unknown")
    bounds = problem.bounds if problem.is_volume else (-math.inf, math.inf)  # they do much of a volume's work
    problem = sample(
        replace(away_from_highlights(problem), bounds=bounds, sky=None, detection=0, resolution=0)
    ).in_precision("single")
    gain = problem.blur.gain
    problem = replace(problem, blur=problem.blur.normalised())
    if problem.noise == "impulse":
        octave, reason = by_holding_out(problem), "It best predicts pixels that were held out."
    elif spectrum := known_noise(problem, trust_sigma):
        octave, reason = by_known_noise(problem, spectrum), "It has the least estimated risk."
    elif problem.is_volume:
        octave, reason = by_plain_cross_validation(problem), _VALIDATED
    else:
        octave, reason = by_cross_validation(problem, compressed), _VALIDATED
    return 2**octave / gain, reason
