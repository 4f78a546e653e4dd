"""What all solvers share: the common settings, and how they say what they can do."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
import param

from tvcore.parameters import EXPERT, Settings, choice
from tvcore.problem import Iterate, Problem

FEATURES = {
    "blur": "deblurring",
    "isotropic": "isotropic TV",
    "anisotropic": "anisotropic TV",
    "unknown": "unknown boundaries",
    "reflect": "reflective boundaries",
    "periodic": "periodic boundaries",
    "mirror": "reflective boundaries with a kernel that is not mirror-symmetric",
    "impulse": "impulse noise",
    "poisson": "Poisson noise",
    "speckle": "speckle",
    "temporal": "TV along time",
    "second_order": "the second-order term",
    "bounds": "bounds",
    "mask": "masks",
    "wavelet": "the wavelet term",
    "colour": "a colour weight",
    "volume": "volumes",
    "points": "points or a target resolution",
    "field": "a field of kernels",
}
"""What a request may need of a solver, in the words of an error message."""

PLAIN_MODEL = frozenset({"blur", "isotropic", "anisotropic", "reflect", "periodic"})


def iteration_cap(default: int) -> Any:
    return param.Integer(
        default,
        bounds=(1, 10**7),
        softbounds=(1, 2000),
        precedence=EXPERT,
        label="Iteration limit",
        doc="Stop after this many iterations, converged or not.",
    )


def tolerance(default: float, measure: str) -> Any:
    return param.Number(
        default,
        bounds=(0, None),
        softbounds=(1e-8, 0.1),
        precedence=EXPERT,
        label="Tolerance",
        doc=f"Stop when {measure} falls below this. 0 runs to the iteration limit.",
    )


class Solver(Settings):
    """An algorithm and its settings. It owns no clock, history, thread or file.

    To write one, give a subclass a `key`, say what it `supports`, declare any settings with `param`, and write
    `iterates`. `register_solver` then makes it known by its key.
    """

    key: ClassVar[str]
    """The name that users give."""
    supports: ClassVar[frozenset[str]] = PLAIN_MODEL
    """Keys of `FEATURES`."""
    imports: ClassVar[tuple[str, ...]] = ()
    """Heavy modules that `iterates` imports. They are loaded before the clock starts."""
    chooses_mu: ClassVar[bool] = False
    """Whether the algorithm has its own rule for an automatic weight."""
    reads_mu: ClassVar[bool] = True
    """Whether a weight that is given has any effect. If not, one is refused."""
    bytes_per_value: ClassVar[int] = 64
    """Peak memory in single precision, for each pixel and channel."""

    max_iterations = iteration_cap(500)
    tolerance = tolerance(1e-4, "the relative change of the picture")
    precision = choice(
        default="single",
        objects=["single", "double"],
        precedence=EXPERT,
        label="Precision",
        doc="Double is about half as fast, and is needed for tolerances below about 1e-6.",
    )
    true_factor = param.Boolean(
        False,
        label="True convergence factor",
        doc="First solve tightly, then measure each iterate's error against that reference. Takes far longer.",
    )

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        """Yield after each step, for as long as asked. Return only if the answer is final.

        Parameters
        ----------
        problem
            It has the picture `f` on 0-1 with its channels first, `mu` and `boundary`. ``problem.descent(u)`` gives
            ``K'(f - K u)`` and ``||f - K u||^2``, and ``problem.variation(u)`` gives TV.

        Returns
        -------
        iterator of Iterate
            One for each step.
        """
        raise NotImplementedError

    def frozen(self, chosen: Mapping[str, float]) -> "Solver":
        """A copy that holds those of the `chosen` values that decide the picture, and not just the way to it."""
        return self.replace()

    def tightened(self) -> "Solver":
        """A solver that gets far closer to this one's limit, for the true convergence factor."""
        return self.replace(precision="double", tolerance=1e-9, max_iterations=max(5000, 5 * self.max_iterations))

    def error_norm(self, problem: Problem) -> Callable[[np.ndarray], float]:
        """The norm in which the true convergence factor is measured."""
        return lambda error: float(np.linalg.norm(error))
