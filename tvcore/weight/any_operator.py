"""The weight for any operator, by generalised cross-validation (Golub, Heath and Wahba, 1979).

Two runs climb through the weights together, the second on data with a little noise added. How much of that noise
comes through to the fit gives its degrees of freedom (Ramani, Blu and Unser, 2008). The score is::

    mean squared residual / (1 - degrees of freedom / number of data)^2
"""

import math
from collections.abc import Iterator

import numpy as np

from tvcore.errors import checkpoint
from tvcore.solvers.primal_dual import Linear, Steps
from tvcore.weight.search import first_minimum

# These were set by trial, on tomography, coarse pixels, magnetic resonance and signals, of four scenes.
_FIRST_STEPS, _STEPS = 50, 30  # at the first weight, and at each of the others
_OCTAVES = 20  # that are climbed at most
_START = 0.25  # mu times the noise, as the operator passes it, at which the climb begins
_PROBE = 0.1  # the added noise, over the data's own
_CAUTION = 1.0  # scales the degrees of freedom


def by_any_operator(linear: Linear, noise: float) -> tuple[float, float]:
    """Return mu and the standard deviation of a datum's noise, from a guess at that which may be too high."""
    random, data = np.random.default_rng(0), linear.data
    probe = random.choice([-1.0, 1.0], data.shape).astype(data.real.dtype)
    if np.iscomplexobj(data):
        probe = (probe + 1j * random.permutation(probe)) / 2**0.5
    signs = random.choice([-1.0, 1.0], linear.first.shape).astype(linear.first.dtype)
    passed = float(np.linalg.norm(linear.forward(signs))) / signs.size**0.5  # of one unknown's value
    runs = Steps(linear), Steps(linear._replace(data=data + _PROBE * noise * probe))
    lowest, noises = math.log2(_START / noise / passed), {}

    def scores() -> Iterator[tuple[float, float]]:
        for rung in range(_OCTAVES):
            for _ in range(_STEPS if rung else _FIRST_STEPS):
                checkpoint()
                for run in runs:
                    run.step(2 ** (lowest + rung))
            unfitted = -float(np.mean((probe.conj() * (runs[1].residual - runs[0].residual)).real)) / (_PROBE * noise)
            power, left = float(np.mean(np.square(np.abs(runs[0].residual)))), 1 - _CAUTION * (1 - unfitted)
            noises[lowest + rung] = (power / max(unfitted, 1e-3)) ** 0.5
            yield lowest + rung, power / max(left, 1e-3) ** 2

    octave = first_minimum(scores())
    return 2**octave, float(np.interp(octave, list(noises), list(noises.values())))
