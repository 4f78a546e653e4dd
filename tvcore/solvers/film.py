"""TV along time: the frames' own ADMM runs, in step, with one more splitting ``w = u`` across them.

Its shrinkage is the exact TV denoising of each pixel's course through the frames. So every model that the default
engine has for one frame, or for one volume, serves a film too.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from tvcore.operators.taut_string import denoised
from tvcore.problem import Iterate, Problem
from tvcore.solvers.admm import ADMM
from tvcore.solvers.splitting import REWEIGHTINGS, Splitting
from tvcore.solvers.stopping import ADAPTING_STEPS, StoppingRule


def film_iterates(problems: Sequence[Problem], temporal: float, solver: ADMM) -> Iterator[list[Iterate]]:
    """Yield an iterate for each frame. Each has the mean objective of a frame, and the error of the whole."""
    states = [Splitting(problem, solver.relaxation) for problem in problems]
    stopping, penalty = StoppingRule(problems[0]), 0.0
    w = np.stack([state.u for state in states], axis=-1)
    multiplier = np.zeros_like(w)
    for step in itertools.count():
        if step < ADAPTING_STEPS:
            before, penalty = penalty, solver.penalty or float(np.median([state.good_penalty() for state in states]))
        sums = []
        for n, (state, problem) in enumerate(zip(states, problems, strict=True)):
            state.anchor = w[..., n] - multiplier[..., n]
            sums.append(state.step(problem.mu, penalty))

        u = np.stack([state.u for state in states], axis=-1)
        multiplier *= before / penalty
        multiplier += w + solver.relaxation * (u - w)
        w, before = denoised(multiplier, temporal / penalty), penalty
        multiplier -= w

        along_time = temporal * float(np.abs(np.diff(u)).sum(dtype=np.float64))
        objective = (sum(own for own, _ in sums) + along_time) / len(states)
        pictures = [state.picture() for state in states]
        is_reweighing = problems[0].error_ratio and step <= REWEIGHTINGS[-1]
        middle = pictures[len(states) // 2]
        error = stopping.restart(middle) if is_reweighing else stopping.error(middle, objective)
        yield [
            Iterate(
                picture, problem.mu, objective, misfit, error, layers=state.layers() if problem.has_layers else None
            )
            for picture, problem, (_, misfit), state in zip(pictures, problems, sums, states, strict=True)
        ]
