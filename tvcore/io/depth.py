"""Choosing an output's sample type, and converting to it without wrapping or stretching."""

from typing import Any

import numpy as np

from tvcore.arrays import default_range
from tvcore.errors import InputError


def as_dtype(dtype: Any) -> np.dtype:
    try:
        if np.dtype(dtype).kind in "iuf" and np.dtype(dtype) != np.float16:
            return np.dtype(dtype)
    except TypeError:
        pass
    raise InputError(f"{dtype!r} is not a sample type. Use one such as uint8, uint16 or float32.")


def guess_white(values: np.ndarray) -> float:
    """Floats carry no depth. They are taken to be on 0-1, 0-255 or 0-65535, with room for overshoot."""
    finite = values[np.isfinite(values)]
    top = finite.max() + min(finite.min(), 0) if finite.size else 0  # ringing goes as far above as below
    if top <= 8 or (top <= 100 and 0.1 < np.percentile(finite, 99) <= 1.2):  # the latter: a few hot pixels
        return 1.0
    return 255.0 if top <= 1.5 * 255 else 65535.0


def convert(values: np.ndarray, dtype: np.dtype, factor: float = 1) -> np.ndarray:
    """Multiply by `factor`, then for an integer type round and clip. NaN becomes 0."""
    if dtype.kind == "f" or (values.dtype == dtype and factor == 1):
        return (values if factor == 1 else values * factor).astype(dtype, copy=False)
    exact = np.multiply(values, factor, dtype=np.float32 if dtype.itemsize <= 2 else np.float64)
    highest = min(default_range(dtype), np.nextafter(default_range(dtype) + 1, 0))  # 2^63 - 1 is not a float
    np.nan_to_num(exact, copy=False).round(out=exact).clip(np.iinfo(dtype).min, highest, out=exact)
    return exact.astype(dtype)
