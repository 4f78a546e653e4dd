"""`invert`: TV under any linear operator."""

import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvcore.api.preset import Preset
from tvcore.api.restoration import open_ended
from tvcore.errors import InputError, checkpoint, warn
from tvcore.metrics import decibels
from tvcore.operators.foreign import ForeignOperator
from tvcore.settings import Model
from tvcore.solve.clock import Clock
from tvcore.solve.decisions import Decision, Decisions
from tvcore.solve.driver import Callback, Progress, asks_to_stop, check_callback
from tvcore.solve.history import History
from tvcore.solve.result import Result
from tvcore.solve.steps import Step, StopReason, share_done, steps_from
from tvcore.solvers import as_solver
from tvcore.solvers.base import Solver
from tvcore.solvers.primal_dual import Linear, PrimalDual
from tvcore.weight.any_operator import by_any_operator

_LEAST_NOISE = 1e-5  # of the data's root mean square


def invert(
    operator: Any,
    data: ArrayLike,
    shape: int | Sequence[int],
    mu: float | None = None,
    *,
    bounds: tuple[float | None, float | None] | None = None,
    start: ArrayLike | None = None,
    real: bool | None = None,
    tv: str = "isotropic",
    solver: str | Solver = "primal-dual",
    truth: ArrayLike | None = None,
    callback: Callback | None = None,
) -> Result[Preset]:
    """Find a picture by minimising ``TV(u) + mu/2 * ||A u - data||^2``, for any linear operator A.

    The steps and the weight are found from the operator and the data, whatever their units.

    Parameters
    ----------
    operator
        A dense or sparse matrix, a SciPy ``LinearOperator``, or anything with ``matvec`` and its adjoint ``rmatvec``,
        such as a PyLops operator. It acts on the unknown in NumPy's usual order, as ``u.ravel()``.
    data
        What was measured, real or complex, in any shape. Its noise is taken to be white.
    shape
        That of the unknown, with one to three axes.
    mu
        Larger trusts the data more. None chooses it by cross-validation.
    bounds
        ``(low, high)`` of a real unknown. Either may be None.
    start
        A first guess, which can save steps. It does not change the answer.
    real
        Whether the unknown is real. By default it is, unless the operator or the data are complex and there are no
        `bounds`. The two parts of a complex one share a norm in TV.
    solver
        ``tvcore.PrimalDual(...)``, to set its tolerance or its iteration limit.
    tv, truth, callback
        As for `restore`. The history's ISNR is measured from the first guess.

    Returns
    -------
    Result
        Its `image` has this `shape`. Its preset records the settings but not the operator, so it cannot repeat the run.

    Examples
    --------
    >>> import numpy as np, tvcore
    >>> steps = np.repeat([0.0, 2, 1, 3], 50)
    >>> mixing = np.random.default_rng(0).normal(size=(60, 200))
    >>> result = tvcore.invert(mixing, mixing @ steps, 200)
    >>> bool(abs(result.image - steps).max() < 0.05)
    True
    """
    clock, (lower, upper), settings = Clock(), open_ended(bounds), as_solver(solver)
    model = Model(mu=mu, tv=tv, lower_bound=lower, upper_bound=upper)
    if not isinstance(settings, PrimalDual):
        raise InputError(f"{settings.key} needs a convolution. Only the solver primal-dual takes any operator.")
    check_callback(callback)
    values, sides = _finite(data, "The data").ravel(), _checked_shape(shape)
    is_bounded = lower is not None or upper is not None
    if is_bounded and real is False:
        raise InputError("A complex unknown cannot have bounds. Leave them out, or give real=True.")
    foreign = ForeignOperator(operator, values, sides, False if is_bounded else None if real is None else not real)
    values = values.astype(np.result_type(values, np.complex64), copy=False) if foreign.has_complex_data else values

    # The solver sees an operator of norm 1, and an unknown that spans about 1.
    unit = float(np.abs(values).max()) or 1
    guess, noise = foreign.first_guess(values / unit)
    span = float(np.ptp(np.quantile(guess, [0.002, 0.998]))) or float(np.abs(guess).max()) or 1
    scale, data_scale = unit * span / foreign.norm, unit * span
    low, high = model.bounds
    linear = Linear(foreign.forward, foreign.adjoint, values / data_scale, guess / span, (low / scale, high / scale))
    linear = linear._replace(isotropic=model.tv == "isotropic")
    mu_factor, sigma = scale * foreign.norm**2, max(noise / span, _LEAST_NOISE / span)
    weight = Decision(model.mu, "given", "It was set in the call.")
    if model.mu is None:
        found, sigma = by_any_operator(linear, sigma)
        weight = Decision(found / mu_factor, "measured", "It has the least cross-validation score.")
    if start is not None:
        linear = linear._replace(first=foreign.planes(_shaped(start, sides, "The start") / scale))
    wanted = None if truth is None else foreign.planes(_shaped(truth, sides, "The truth") / scale)

    def picture(planes: np.ndarray) -> np.ndarray:
        return foreign.unknown((planes * scale).clip(low, high))

    def row(step: Step) -> dict[str, float]:
        one = step.iterate
        figures = {"objective": one.objective * scale, "gap": one.gap * scale, "mu": weight.value}
        figures |= {"residual": math.sqrt(one.misfit / values.size) * data_scale, "change": step.change}
        if wanted is not None:
            figures["isnr"] = decibels(*(float(np.square(u - wanted).sum()) for u in (linear.first, one.u)))
        return figures

    run = steps_from(linear.first, settings.iterates_of(linear, weight.value * mu_factor), settings)
    last, reason, history = _followed(run, linear.first, row, picture, clock, settings, callback)
    noise_level = Decision(sigma * data_scale, "measured", "It is what a fit leaves unexplained.")
    decisions = Decisions((("mu", weight), ("noise_sigma", noise_level)))
    preset = Preset(model=model.replace(mu=weight.value), solver=settings.replace())
    return Result(picture(last), weight.value, noise_level.value, reason, history, preset, decisions=decisions)


def _followed(
    run: Iterator[Step],
    last: np.ndarray,
    row: Callable[[Step], dict[str, float]],
    picture: Callable[[np.ndarray], np.ndarray],
    clock: Clock,
    solver: Solver,
    callback: Callback | None,
) -> tuple[np.ndarray, StopReason, History]:
    """Record each step, and show it to the callback. Return the last sound unknown, the reason and the history."""
    rows: list[dict[str, float]] = []
    reason: StopReason | None = None
    before = math.nan
    for step in run:
        with clock.paused() as seconds:
            factor = math.sqrt(step.moved / before) if before else math.nan
            rows.append({"iteration": len(rows) + 1, "time": seconds, "live_factor": factor} | row(step))
            before, reason = step.moved, step.reason
            if reason == "diverged":
                warn(f"The steps diverged at iteration {len(rows)}. Check that the operator is linear.")
                break
            last = step.iterate.u
            if callback and asks_to_stop(callback, Progress(len(rows), step.iterate, lambda one: picture(one.u), rows)):
                reason = reason or "cancelled"
                break
            checkpoint(share_done(len(rows), solver))
    return last, reason or "converged", History.from_rows(rows)


def _finite(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers ({error}).") from error
    if array.dtype.kind not in "biufc" or not array.size:
        raise InputError(f"{name} must be an array of numbers, not {values!r:.40}.")
    if bad := np.count_nonzero(~np.isfinite(array)):
        raise InputError(f"{name} has {bad} NaN or infinite values. Leave those out, and their rows of the operator.")
    return array if array.dtype in (np.float32, np.complex64) else array.astype(np.result_type(array, np.float64))


def _shaped(values: ArrayLike, shape: tuple[int, ...], name: str) -> np.ndarray:
    if (array := _finite(values, name)).shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but the unknown has {shape}.")
    return array


def _checked_shape(shape: Any) -> tuple[int, ...]:
    sides = tuple(shape) if isinstance(shape, Sequence | np.ndarray) else (shape,)
    if not (1 <= len(sides) <= 3 and all(isinstance(n, numbers.Integral) and int(n) > 0 for n in sides)):
        raise InputError(f"The shape must be one to three whole numbers above 0, not {shape!r:.40}.")
    return tuple(map(int, sides))
