"""A signal, restored as a picture of one row."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tvcore.errors import InputError
from tvcore.prepare.observation import Picture
from tvcore.settings import Blur
from tvcore.solve.driver import Callback, Progress
from tvcore.solve.request import R
from tvcore.solve.result import Result
from tvcore.solve.stacks import Stack


def restore_signal(request: R, signal: Picture, callback: Callback | None, **like_it: Picture | None) -> Result[R]:
    """`like_it` holds the mask, the truth and the variance. A 2-D kernel stands for its sum down each column."""
    blur = request.blur
    if blur.is_unknown or blur.is_3d or blur.family == "field" or request.is_volume:
        raise InputError("A signal takes a 1-D kernel, a spec such as gaussian:2, or none. Its blur cannot be found.")
    if len(kernel := blur.array()) > 1:
        line = kernel.T if kernel.shape[1] == 1 else kernel.sum(axis=0, keepdims=True)
        request = replace(request, blur=Blur(kernel=line, normalize=False))
    if np.asanyarray(signal).dtype == np.float64 and not request.solver.is_given("precision"):
        request = replace(request, solver=request.solver.replace(precision="double"))
    rows = {name: _as_row(values) for name, values in like_it.items()}
    stack = Stack(request, _as_row(signal), rows["mask"], variance=rows["variance"])
    result = stack.restore(rows["truth"], _seeing_a_signal(callback) if callable(callback) else callback)
    return replace(result, image=result.image[0], points=None if result.points is None else result.points[0])


def _as_row(values: Any) -> Any:
    return np.asanyarray(values)[np.newaxis] if np.ndim(values) == 1 else values


def _seeing_a_signal(callback: Callback) -> Callable[[Progress], object]:
    return lambda progress: callback(replace(progress, _picture=lambda iterate: progress._picture(iterate)[0]))
