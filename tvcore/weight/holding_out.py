"""The weight for impulse noise, which no smooth rule suits."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tvcore.errors import checkpoint
from tvcore.prepare.filling import fill_in
from tvcore.problem import Problem
from tvcore.solvers.splitting import Splitting
from tvcore.weight.search import first_minimum

# These were set by trial, against the best mu on the pictures of benchmarks/quality.py.
_STEPS = 16  # at each weight
_HELD_OUT = 0.1  # the share of the pixels that is hidden
_IMPULSE_SURVIVAL = 1.4  # mu times the kernel's peak, from which a pair of impulses is cheaper to keep


def by_holding_out(problem: Problem) -> float:
    """For impulse noise: hide a tenth of the pixels, and take the weight that predicts them best.

    A hidden pixel is filled from its neighbours' majority, so this is blind to impulses that survive. The weight
    is therefore kept below the one at which a pair of them costs less to keep than to remove.
    """
    f = problem.f
    seen = np.ones(f.shape, bool) if problem.trusted is None else problem.trusted
    hidden = seen & (np.random.default_rng(0).random(f.shape[1:]) < _HELD_OUT)
    run = Splitting(replace(problem, f=fill_in(f, seen & ~hidden), trusted=seen & ~hidden))
    ceiling = math.log2(_IMPULSE_SURVIVAL / problem.blur.peak / len(f) ** 0.25)

    def scores() -> Iterator[tuple[float, float]]:
        for octave in np.arange(ceiling + 0.25, -2, -0.5)[::-1].tolist():
            checkpoint()
            for _ in range(_STEPS):
                run.step(2**octave, run.good_penalty())
            yield octave, float(np.abs(run.blurred[problem.grid.window] - f)[hidden].sum(dtype=np.float64))

    return first_minimum(scores()) - 0.25  # too large a weight costs far more than too small a one
