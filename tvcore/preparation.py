"""From a user's picture and settings to a `Problem`. What no solver could work on is refused here."""

from dataclasses import replace
from typing import Any

import numpy as np

from tvcore import limits
from tvcore.arrays import Layout, default_range, real_array, result_type
from tvcore.errors import InputError, warn
from tvcore.filling import fill_in
from tvcore.noise import noise_level
from tvcore.outliers import find_outliers
from tvcore.problem import Problem
from tvcore.settings import Model
from tvcore.solvers import resolve_boundary
from tvcore.solvers.base import Solver
from tvcore.units import Units, check_white, decode_light, light_slope

_SATURATION_MARGIN = 0.005  # of the span, since compression and rounding smear a clipped level


def prepare(
    image: Any,
    kernel: np.ndarray,
    model: Model,
    solver: Solver,
    mask: Any = None,
    channel_axis: int | None = None,
    extremes: tuple[float, float] | None = None,
) -> tuple[Problem, Units]:
    """The problem, with `mu` still NaN if it is to be chosen, and the units that lead back from it.

    For a part of a larger picture, `extremes` are the least and greatest values of the whole.
    """
    array = real_array(image, "The image")
    layout = Layout.of(array.shape, channel_axis)
    boundary = resolve_boundary(solver, model, kernel, masked=mask is not None)
    planes = layout.planes(array)
    _check_size(planes.shape, kernel, solver)

    trusted = _trusted(planes, layout, mask, np.ma.getmask(image))
    if model.mask_outliers:
        trusted = _without_outliers(planes, trusted, kernel)
    low, high = extremes or _extremes(planes, trusted)
    units = _units(array, layout, model, low, high, gain=float(kernel.sum()))
    f = units.observed(np.float64 if solver.precision == "double" else np.float32)
    if trusted is not None:
        f = fill_in(f, trusted)
    saturated = None
    if model.mask_saturated and high > low:
        if model.bounds[1] <= high:
            warn("Saturated pixels may have been brighter, but the upper bound forbids it, so they will ring. Drop it.")
        known = True if trusted is None else trusted
        saturated = np.ascontiguousarray(known & (planes >= high - _SATURATION_MARGIN * (high - low)))
        trusted = known & ~saturated
    if model.linear_light:
        sigma, units = _noise_in_light(planes, trusted, units, model.noise_sigma)
    else:
        sigma = noise_level(f, trusted) if model.noise_sigma is None else model.noise_sigma / units.span
    lower, upper = model.bounds
    problem = Problem(
        f,
        kernel,
        boundary,
        mu=np.nan if model.mu is None else _scaled_mu(model.mu, units),
        sigma=sigma,
        trusted=trusted if "mask" in solver.supports else None,
        saturated=saturated,
        noise=model.noise,
        isotropic=model.tv == "isotropic",
        second_order=model.second_order,
        bounds=(units.level(lower), units.level(upper)),
    )
    return problem, units


def for_estimation(image: Any, mask: Any, channel_axis: int | None, model: Model) -> Any:
    """The picture in which to look for the blur: in the model's light, with NaN where it is not to be trusted."""
    if mask is None and not (model.mask_outliers or model.linear_light):
        return image
    array = real_array(image, "The image")
    layout = Layout.of(array.shape, channel_axis)
    planes = layout.planes(array)
    trusted = np.isfinite(planes) & _wanted(layout, mask, np.ma.getmask(image))
    if model.mask_outliers:
        trusted &= ~find_outliers(planes, trusted, np.ones((1, 1)))
    planes = np.where(trusted, planes.astype(result_type(array.dtype), copy=False), np.nan)
    if model.linear_light:
        planes = decode_light(planes, model.data_range or default_range(array.dtype))
    return layout.assemble(planes, array)


def checked_truth(truth: Any, image: np.ndarray) -> np.ndarray:
    """The truth in the image's units. Only a change of integer depth is converted."""
    array = real_array(truth, "The truth")
    if array.shape != image.shape:
        raise InputError(f"The truth has shape {array.shape} but the image has {image.shape}. Crop them alike.")
    if not np.isfinite(array).any():
        raise InputError("The truth has no finite pixel.")
    if array.dtype.kind == image.dtype.kind == "u" and array.itemsize != image.itemsize:
        return array * (default_range(image.dtype) / default_range(array.dtype))
    if (array.dtype.kind == "f") != (image.dtype.kind == "f"):
        levels = [np.mean(np.abs(values), where=np.isfinite(values), dtype=np.float64) for values in (array, image)]
        if 0 < 50 * min(levels) < max(levels):
            warn(
                f"The truth's values are about {levels[0]:.3g} but the image's about {levels[1]:.3g}, so the scores "
                "mean little. Put both on one scale."
            )
    return array


def _units(array: np.ndarray, layout: Layout, model: Model, low: float, high: float, gain: float) -> Units:
    """The units in which values from `low` to `high` span 0-1."""
    units = Units(array, layout, model.data_range or default_range(array.dtype), model.linear_light)
    if model.linear_light:
        check_white(high, units.data_range)
    low, high = units.light(np.array([low, high])).tolist()
    if model.noise == "poisson":
        if low < 0:
            raise InputError(
                f"Poisson noise needs counts of 0 or more, but the picture goes down to {low:.4g}. "
                "Add the subtracted background back, or use Gaussian noise."
            )
        low = 0.0
    span = high - low or abs(high) or units.data_range
    return replace(units, offset=low, span=span, gain=gain, degree=1 + (model.noise == "gaussian"))


def _noise_in_light(
    planes: np.ndarray, trusted: np.ndarray | None, units: Units, given: float | None
) -> tuple[float, Units]:
    """The solver's noise level, and units that lead to it. It is read before decoding, which makes it uneven."""
    white = units.data_range
    encoded = (planes if trusted is None else np.where(trusted, planes, 0)).astype(np.float32) / np.float32(white)
    known = encoded.ravel() if trusted is None or not trusted.any() else encoded[trusted]
    units = replace(units, slope=light_slope(known[:: 1 + known.size // 100_000].astype(np.float64), 1))
    return (given or white * noise_level(encoded, trusted)) / units.noise_span, units


def _scaled_mu(mu: float, units: Units) -> float:
    scaled = mu * units.mu_factor
    if not 1e-12 < scaled < 1e20:
        raise InputError(
            f"mu={mu:g} is out of all proportion to a picture that spans {units.span:.4g} with a data_range of "
            f"{units.data_range:g}. Set data_range to the value of white, or leave mu automatic."
        )
    return scaled


def _check_size(shape: tuple[int, ...], kernel: np.ndarray, solver: Solver) -> None:
    limits.check_picture(shape[1:])
    values = shape[0] * (shape[1] + kernel.shape[0]) * (shape[2] + kernel.shape[1])
    needed = values * solver.bytes_per_value * (2 if solver.precision == "double" or solver.true_factor else 1)
    limits.check_memory(needed, f"Restoring this picture with {solver.key}")


def _trusted(planes: np.ndarray, layout: Layout, mask: Any, hidden: Any) -> np.ndarray | None:
    """Pixels that are finite and `_wanted`. None if that is all of them."""
    trusted = np.isfinite(planes, order="C")
    wanted = _wanted(layout, mask, hidden)
    if not trusted.all() and (bad := np.count_nonzero((wanted & ~trusted).any(axis=0))):
        warn(f"{bad} {'pixel is' if bad == 1 else 'pixels are'} NaN or infinite, and treated as masked.")
    if wanted.ndim:
        trusted &= wanted
    if not trusted.any(axis=(1, 2)).all():
        raise InputError("No pixel can be trusted: all are masked, NaN or infinite. A mask is True on good pixels.")
    return None if trusted.all() else trusted


def _wanted(layout: Layout, mask: Any, hidden: Any) -> np.ndarray:
    """Pixels that are in `mask`, and not hidden by a masked array. A scalar if there is neither."""
    wanted = np.ones((), bool) if mask is None else _checked_mask(mask, layout)
    return wanted & ~layout.planes(hidden) if np.ndim(hidden) else wanted


def _without_outliers(planes: np.ndarray, trusted: np.ndarray | None, kernel: np.ndarray) -> np.ndarray | None:
    known = np.ones(planes.shape, bool) if trusted is None else trusted
    known &= ~find_outliers(planes, known, kernel)
    return None if known.all() else known


def _checked_mask(mask: Any, layout: Layout) -> np.ndarray:
    array = real_array(mask, "The mask")
    size = tuple(n for axis, n in enumerate(layout.shape) if axis != layout.channel_axis)
    if array.shape == (*size, 3) != layout.shape:
        array = array.max(axis=2)  # black and white, saved in colour
    if array.shape not in (size, layout.shape):
        raise InputError(f"The mask has shape {array.shape} but the image has {layout.shape}. Make them match.")
    if array.dtype != bool and not ((array == 0) | ((array == array.max()) & (array >= 1))).all():
        raise InputError("The mask must be True or False at each pixel, not a weight. Compare it with a threshold.")
    return (array != 0)[np.newaxis] if array.shape == size else layout.planes(array != 0)


def _extremes(planes: np.ndarray, trusted: np.ndarray | None) -> tuple[float, float]:
    values = planes if trusted is None else planes[trusted]
    low, high = float(values.min()), float(values.max())
    if not np.isfinite(high - low):
        raise InputError("The picture's values are too far apart to compute with. Scale it down, or mask the outliers.")
    return low, high
