"""Users' arrays: what is accepted, and the way to and from (channel, row, column) planes."""

import numbers
from dataclasses import dataclass

import numpy as np

from tvcore.errors import InputError


def real_array(values: object, name: str) -> np.ndarray:
    """`values`, or an `ImageFile`'s pixels, as a non-empty array of real numbers, without a copy."""
    values = getattr(values, "pixels", values)
    if isinstance(values, str | bytes) or hasattr(values, "__fspath__"):
        raise InputError(f"{name} must be an array, not a file name. Read the file with tvcore.read_image.")
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers ({error}).") from error
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex. Give its real part or its magnitude.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold numbers, not {type(values).__name__} of {array.dtype}.")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}.")
    return array


def non_negative(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{name} must be a number, at least 0, not {value!r:.40}.")
    return float(value)


def default_range(dtype: np.dtype) -> float:
    """The value of white: an integer type's maximum, otherwise 1."""
    return float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0


def result_type(dtype: np.dtype) -> type:
    return np.float64 if dtype.kind == "f" and dtype.itemsize >= 8 else np.float32


@dataclass(frozen=True)
class Layout:
    """Where an array keeps its channels, and whether the last of them is alpha."""

    shape: tuple[int, ...]
    channel_axis: int | None
    has_alpha: bool

    @classmethod
    def of(cls, shape: tuple[int, ...], channel_axis: int | None = None) -> "Layout":
        """A last axis of length 3 or 4 is colour, the fourth being alpha. A named axis holds channels only."""
        if len(shape) not in (2, 3):
            raise InputError(
                f"The image has shape {shape}, but must be 2-D, or 3-D with channels. "
                "For a stack, name its axes, as with axes='TCYX'."
            )
        if channel_axis is None:
            if len(shape) == 3 and shape[2] not in (3, 4):
                raise InputError(
                    f"The image has shape {shape}, which is not RGB or RGBA. Say which axis holds the channels with "
                    "channel_axis, give a 3-D kernel or spacing for a volume, or name a stack's axes, as in 'TYX'."
                )
            return cls(shape, 2 if len(shape) == 3 else None, len(shape) == 3 and shape[2] == 4)
        if len(shape) != 3 or isinstance(channel_axis, bool) or channel_axis not in range(-3, 3):
            raise InputError(f"channel_axis={channel_axis!r} is not a channel axis of an image of shape {shape}.")
        return cls(shape, channel_axis % 3, False)

    @classmethod
    def of_volume(cls, shape: tuple[int, ...]) -> "Layout":
        """One channel, as z, y and x."""
        return cls(shape, None, False)

    def planes(self, array: np.ndarray) -> np.ndarray:
        """A (channel, row, column) view, without alpha."""
        if self.channel_axis is None:
            return array[np.newaxis]
        planes = np.moveaxis(array, self.channel_axis, 0)
        return planes[:3] if self.has_alpha else planes

    def index(self, region: tuple[slice, ...]) -> tuple[slice, ...]:
        """A region of the frame, as an index of the array."""
        at = self.channel_axis
        return region if at is None else (*region[:at], slice(None), *region[at:])

    def assemble(self, planes: np.ndarray, original: np.ndarray) -> np.ndarray:
        """The inverse of `planes`, with alpha from `original`."""
        if self.channel_axis is None:
            return planes[0]
        if self.has_alpha:
            planes = np.concatenate([planes, original[np.newaxis, :, :, 3].astype(planes.dtype)])
        return np.ascontiguousarray(np.moveaxis(planes, 0, self.channel_axis))
