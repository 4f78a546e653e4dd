"""The solvers by name: the library's own, those that a program registers, and those of installed packages."""

import functools
import re
from typing import TypeVar

from tvcore.errors import InputError, suggestion, warn
from tvcore.solvers.admm import ADMM
from tvcore.solvers.ape_sba import APESBA
from tvcore.solvers.base import FEATURES, Solver
from tvcore.solvers.baselines import RichardsonLucy, Wiener
from tvcore.solvers.bregman import BregmanAMG, BregmanGS
from tvcore.solvers.bregman_cut import BregmanCut
from tvcore.solvers.ftvd import FTVd
from tvcore.solvers.lagged_diffusivity import LaggedDiffusivity
from tvcore.solvers.primal_dual import PrimalDual

ENTRY_POINTS = "tvcore.solvers"
_OWN = ADMM, FTVd, APESBA, BregmanAMG, BregmanGS, BregmanCut, LaggedDiffusivity, PrimalDual, Wiener, RichardsonLucy
SOLVERS: dict[str, type[Solver]] = {solver.key: solver for solver in _OWN}
"""Those of installed packages join it when `all_solvers` is first called."""

_S = TypeVar("_S", bound=type[Solver])


def register_solver(solver: _S) -> _S:
    """Make a solver known by its `key`, to presets, the command and the page. It can decorate the class.

    An installed package does the same by naming the class in an entry point of the group ``tvcore.solvers``.

    Parameters
    ----------
    solver
        A subclass of `Solver`. It replaces one of the same name and key, as when a notebook's cell is run again.

    Returns
    -------
    type
        The same class.
    """
    if not (isinstance(solver, type) and issubclass(solver, Solver) and solver.iterates is not Solver.iterates):
        raise InputError(f"A solver must be a subclass of tvcore.Solver that has iterates, not {solver!r:.60}.")
    key = getattr(solver, "key", None)
    if not (isinstance(key, str) and re.fullmatch(r"[\w-]+", key)):
        raise InputError(f"{solver.__name__} needs a key, such as 'my-solver', of letters, digits and hyphens.")
    if (taken := SOLVERS.get(key, solver)) is not solver and (taken in _OWN or taken.__name__ != solver.__name__):
        raise InputError(f"The key {key!r} is that of {taken.__name__} already. Choose another.")
    for feature in set(solver.supports) - FEATURES.keys():
        raise InputError(
            f"{solver.__name__} supports {feature!r}, which is no feature. {suggestion(feature, FEATURES)}"
        )
    solver.supports = frozenset(solver.supports)
    SOLVERS[key] = solver
    return solver


def all_solvers() -> dict[str, type[Solver]]:
    _load_installed()
    return SOLVERS


def solver_named(name: object) -> type[Solver]:
    """A name is only ever looked up, so that no preset can have a module imported."""
    if not isinstance(name, str) or not (name in SOLVERS or name in all_solvers()):
        raise InputError(
            f"There is no solver {name!r:.40}. If a package provides it, install that. {suggestion(name, SOLVERS)}"
        )
    return SOLVERS[name]


@functools.cache
def _load_installed() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS):
        try:
            register_solver(entry.load())
        except Exception as error:  # another package's fault must not stop this one
            warn(f"The installed solver {entry.name} could not be loaded, and is left out: {error}")
