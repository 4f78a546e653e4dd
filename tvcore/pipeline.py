"""The way of the data: picture and preset, to problem, weight and driver, to result."""

import importlib
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tvcore.arrays import Layout, real_array, result_type
from tvcore.clock import Clock
from tvcore.diagnosis import warn_of_misfit, warn_of_outliers, warn_of_ringing, warn_of_seam
from tvcore.driver import Callback, drive
from tvcore.errors import InputError, warn
from tvcore.io.image_file import ImageFile
from tvcore.limits import check_memory
from tvcore.preparation import checked_truth, for_estimation, prepare
from tvcore.problem import Problem
from tvcore.psf import estimate
from tvcore.psf.measured import warn_if_raw
from tvcore.result import Result
from tvcore.settings import Blur
from tvcore.solvers import likely_kernel, resolve_boundary
from tvcore.units import Units
from tvcore.weight import choose_mu

if TYPE_CHECKING:
    from tvcore.presets import Preset


def run(
    preset: "Preset",
    image: Any,
    mask: Any = None,
    channel_axis: int | None = None,
    truth: Any = None,
    callback: Callback | None = None,
) -> Result:
    """Restore an array, or each frame of an `ImageFile`."""
    if isinstance(image, ImageFile):
        if channel_axis is None and image.frame_shape:
            return _run_stack(preset, image, mask, truth, callback)
        image, channel_axis = image.pixels, image.channel_axis if channel_axis is None else channel_axis
    array = real_array(image, "The image")
    Layout.of(array.shape, channel_axis)
    truth = None if truth is None else checked_truth(truth, array)
    clock = start_clock(preset, callback)
    preset = with_blur_found(preset, image, channel_axis, mask)
    problem, units = prepare(image, kernel_of(preset), preset.model, preset.solver, mask, channel_axis)
    warn_of_outliers(problem, units)
    if preset.model.boundary == "auto" and problem.boundary == "periodic":
        warn_of_seam(problem, preset.solver.key)
    return solve(preset, problem, units, clock, truth, callback)


def start_clock(preset: "Preset", callback: Callback | None) -> Clock:
    if callback is not None and not callable(callback):
        raise InputError(f"The callback must be a function of one argument, not {callback!r:.40}.")
    for module in preset.solver.imports:
        importlib.import_module(module)
    return Clock()


def with_blur_found(preset: "Preset", image: Any, channel_axis: int | None, mask: Any = None) -> "Preset":
    """The preset with an 'auto' blur replaced by the one that the picture shows."""
    if preset.blur.family != "auto":
        return preset
    resolve_boundary(preset.solver, preset.model, likely_kernel(preset.blur))
    found = estimate(for_estimation(image, mask, channel_axis, preset.model), channel_axis=channel_axis)
    if found.family is None:
        warn(f"{found.message} Only noise is removed.")
    return replace(preset, blur=Blur.of(found))


def kernel_of(preset: "Preset") -> np.ndarray:
    kernel = preset.blur.array()
    if preset.blur.family == "custom":
        warn_if_raw(kernel)
    return kernel


def with_mu_chosen(preset: "Preset", problem: Problem, units: Units) -> "Preset":
    if preset.model.mu is not None:
        return preset
    mu = choose_mu(problem, trust_sigma=preset.model.noise_sigma is not None)
    return replace(preset, model=preset.model.replace(mu=mu / units.mu_factor))


def solve(
    preset: "Preset", problem: Problem, units: Units, clock: Clock, truth: np.ndarray | None, callback: Callback | None
) -> Result:
    sigma = preset.model.noise_sigma or problem.sigma * units.noise_span
    automatic = preset.model.mu is None
    if not preset.solver.chooses_mu:
        preset = with_mu_chosen(preset, problem, units)
    model = preset.model.replace(noise_sigma=sigma)
    # Both numbers take the way that a frozen preset's would, so that it reproduces this run to the last bit.
    problem = replace(problem, mu=(model.mu or math.nan) * units.mu_factor, sigma=sigma / units.noise_span)
    last, reason, history = drive(problem, preset.solver, units, clock, truth, callback)
    if automatic and reason != "diverged":
        warn_of_ringing(last.u, problem, units)
    if automatic and reason in ("converged", "max_iterations"):
        warn_of_misfit(history.residual[-1] / units.span, problem)
    image = units.picture(last.u)
    if problem.bounded:
        image = _within(image, units, model.bounds)
    solver = preset.solver.frozen(last.chosen)
    if reason == "cancelled":
        solver.max_iterations = len(history)
    frozen = replace(preset, blur=preset.blur.replace(), model=model, solver=solver)
    return Result(image, model.mu or last.mu / units.mu_factor, sigma, reason, history, frozen, dict(last.chosen))


def _within(image: np.ndarray, units: Units, bounds: tuple[float, float]) -> np.ndarray:
    """Undo the rounding by which scaling back may overstep a bound."""
    planes = units.layout.planes(image)
    planes.clip(*bounds, out=planes)
    return image


def _run_stack(preset: "Preset", stack: ImageFile, mask: Any, truth: Any, callback: Callback | None) -> Result:
    pixels = stack.pixels
    truth = None if truth is None else checked_truth(truth, pixels)
    mask = None if mask is None else real_array(mask, "The mask")
    check_memory(pixels.size * 8, "Restoring this stack")
    restored: np.ndarray = pixels.astype(result_type(pixels.dtype))
    frames = []
    indices = list(np.ndindex(stack.frame_shape))
    empty = {index for index in indices if not np.isfinite(pixels[index]).any()}
    for index in indices:
        if index in empty and len(empty) < len(indices):  # a wholly empty stack is refused, as a picture is
            warn(f"Frame {', '.join(map(str, index))} has no finite pixel, and is left as it is.")
            continue
        frame_mask = mask[index] if mask is not None and mask.shape == pixels.shape else mask
        frame_truth = None if truth is None else truth[index]
        result = run(preset, pixels[index], frame_mask, stack.channel_axis, frame_truth, callback)
        restored[index] = result.image
        frames.append(replace(result, image=restored[index]))
        if result.stop_reason == "cancelled":
            break
    reasons = {frame.stop_reason for frame in frames}
    reason = next(r for r in ("cancelled", "diverged", "max_iterations", "converged") if r in reasons)
    mu, sigma = np.median([(frame.mu, frame.noise_sigma) for frame in frames], axis=0).tolist()
    return Result(restored, mu, sigma, reason, frames[-1].history, preset, frames=tuple(frames))
