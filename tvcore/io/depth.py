"""Choosing an output's sample type, and converting to it without wrapping or stretching."""

import numpy as np
from numpy.typing import DTypeLike

from tvcore.arrays import default_range
from tvcore.errors import InputError, warn
from tvcore.messages import setting


def as_dtype(dtype: DTypeLike) -> np.dtype:
    try:
        if np.dtype(dtype).kind in "iuf" and np.dtype(dtype) != np.float16:
            return np.dtype(dtype)
    except TypeError:
        pass
    raise InputError(f"{dtype!r} is not a sample type. Use one such as uint8, uint16 or float32.")


def guess_white(values: np.ndarray) -> float:
    """Floats carry no depth. They are taken to be on 0-1, 0-255 or 0-65535, with room for overshoot."""
    finite = values[np.isfinite(values)]
    sizes = np.abs(finite)
    if sizes.max(initial=0) <= 8:
        return 1.0
    typical, most = np.percentile(sizes, [50, 99])
    top = max(finite.max() + min(finite.min(), 0), typical)  # ringing goes as far above as below
    if top <= 8 or (top <= 100 and 0.1 < most <= 1.2):  # the latter: a few hot pixels
        return 1.0
    return 255.0 if top <= 1.5 * 255 else 65535.0


def factor_for(values: np.ndarray, source: np.ndarray, target: np.dtype, data_range: float | None) -> float:
    """What `values`, restored from `source`, are multiplied by on their way to the type `target`."""
    if target.kind == "f" or target == source.dtype:
        return 1.0
    if data_range or source.dtype.name in ("bool", "uint8", "uint16"):
        return default_range(target) / (data_range or default_range(source.dtype))
    floats = source.dtype.kind == "f"  # and other integers hold counts
    if not floats and source.min() < np.iinfo(target).min:
        raise InputError(f"The values go down to {source.min()}, which {target} cannot hold. Ask for float32.")
    white = guess_white(values) if floats else float(source.max())
    if white > default_range(target) and np.nanmax(source) > default_range(target):
        raise InputError(
            f"The values are too large for {target}. Give ", setting("data_range"), ", the value of white."
        )
    return default_range(target) if floats and white == 1 else 1.0


def warn_if_clipped(values: np.ndarray, limits: tuple[float, float], name: str, measured: bool, guessed: bool) -> None:
    """Any sharpened picture overshoots a little. Only a loss that would change a measurement is worth a warning.

    In a picture that is there to be `measured`, that is any peak cut by more than a hundredth. Where white was only
    `guessed`, it is also a whole part of the picture that lies beyond the range.
    """
    low, high = limits
    far = np.any((values > high + (high - low) * (0.01 if measured else 1)) | (values < 2 * low - high))
    if far or (guessed and np.mean((values > 1.02 * high) | (values < low - 0.1 * high)) > 0.02):
        warn(f"Some values lie far outside the range of {name}, and are clipped. A float32 TIFF keeps them.")


def convert(values: np.ndarray, dtype: np.dtype, factor: float = 1) -> np.ndarray:
    """Multiply by `factor`, then for an integer type round and clip. NaN becomes 0."""
    if dtype.kind == "f" or (values.dtype == dtype and factor == 1):
        return (values if factor == 1 else values * factor).astype(dtype, copy=False)
    exact = np.multiply(values, factor, dtype=np.float32 if dtype.itemsize <= 2 else np.float64)
    highest = min(default_range(dtype), np.nextafter(default_range(dtype) + 1, 0))  # 2^63 - 1 is not a float
    np.nan_to_num(exact, copy=False).round(out=exact).clip(np.iinfo(dtype).min, highest, out=exact)
    return exact.astype(dtype)
