"""Warnings about pictures that can be restored, but probably not as the user hopes."""

from typing import Any

import numpy as np

from tvcore.errors import warn
from tvcore.prepare.observation import Observation
from tvcore.solve.plan import Plan

_SEAM_OVER_STEP = 4  # opposite edges that differ this many times more than neighbouring lines do not meet
_FAINTEST_SEAM = 0.01  # of the picture's range


def warn_of_holes(seen: Observation) -> None:
    if seen.holes:
        warn(f"{seen.holes} {'pixel is' if seen.holes == 1 else 'pixels are'} NaN or infinite, and treated as masked.")


def warn_of_plan(plan: Plan[Any], seen: Observation) -> bool:
    """Warn of decisions that will ring. Return whether a picture that does not wrap round is taken to."""
    model, (low, high) = plan.preset.model, plan.extremes
    if model.mask_saturated and low < high and high >= model.bounds[1]:
        warn("Saturated pixels may have been brighter, but the upper bound forbids it, so they will ring. Drop it.")
    wraps = plan.boundary == "periodic" and plan.blur.blurs and not seen.is_volume
    has_seam = wraps and _has_seam(seen.planes, high - low)
    if has_seam and model.boundary == "auto":
        warn(
            f"With this kernel {plan.preset.solver.key} must assume that the picture wraps round, but its opposite "
            "edges differ, so the result will ring. Use the solver admm."
        )
    return has_seam


def _has_seam(planes: np.ndarray, span: float) -> bool:
    for lines in (planes, planes.swapaxes(1, 2)):
        with np.errstate(invalid="ignore"):
            steps = np.abs(lines.take([1, -1], axis=1, mode="wrap") - lines[:, :1].astype(float))
        to_second, to_last = np.nan_to_num(steps, posinf=0).mean(axis=(0, 2))
        if to_last > _SEAM_OVER_STEP * to_second + _FAINTEST_SEAM * span:
            return True
    return False
