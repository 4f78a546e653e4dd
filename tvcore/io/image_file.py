"""A picture as read from a file, and what its file says about it."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tvcore.arrays import default_range, real_array
from tvcore.errors import InputError
from tvcore.io.depth import guess_white
from tvcore.io.record import Record
from tvcore.io.tones import Curve, curve_of


@dataclass(frozen=True, eq=False)
class Metadata:
    """What is carried from input to output, where the output's format can hold it."""

    format: str | None = None
    icc_profile: bytes | None = None
    resolution: tuple[float, float] | None = None
    """Pixels per unit, across and down."""
    units_per_inch: float | None = None
    """None if the file names no unit of length."""
    exif: bytes | None = None
    native: dict[str, Any] = field(default_factory=dict)
    """What only the same format can hold, such as a FITS header."""
    axes: str = ""
    """A letter for each leading axis, if the file names them: T for time, Z for depth, C for channels."""
    spacing: tuple[float | None, float, float] | None = None
    """The calibrated size of a voxel along z, y and x, in micrometres. A printer's dots per inch do not count."""
    interval: float | None = None
    """Seconds from one time point to the next."""
    channels: tuple[dict[str, Any], ...] = ()
    """What is recorded of each channel: its `name` and `colour`, and its optics under `Blur`'s names for them."""
    nodata: float | None = None
    """The value, perhaps NaN, that marks a pixel as holding no measurement."""
    white: float | None = None
    """The value of white, where it is less than the type could hold."""
    linear: bool = False
    """Whether the values are known to be proportional to light."""
    mosaic: str | None = None
    """The pattern of a colour filter array that has not been developed, such as RGGB."""
    cicp: tuple[int, int] | None = None
    """The standard codes of the colour primaries and the curve, where they stand in for a profile."""
    dropped: tuple[str, ...] = ()
    """What the file held that no output will, in words."""
    history: str = "Written by tvcore"
    """What was done to the picture, for a format that keeps such a record."""
    coloured: bool = True
    """Whether channels on the last axis may be one picture's colours. If not, they are separate measurements."""
    planar: bool = False
    """Whether the file keeps those channels before the rows."""
    series: tuple[str, ...] = ()
    """The name of each picture in a file that can hold several, such as a microscope's series or positions."""
    name: str = ""
    """That of the one that was read."""
    sky_scale: float | None = None
    """Arcseconds across a pixel."""
    gamma: float | None = None
    """The exponent that turns values into light, if a PNG names one."""
    quantisation: float = 0
    """The step to which a JPEG's own table rounds coarse detail in brightness."""
    camera: tuple[float, float] | None = None
    """The gain in electrons for each count, and the read noise in electrons, which is 0 if it is not recorded."""
    record: Record | None = None
    """Of a result: the kernel's width, the target resolution and the doubts."""
    packed: bool = True
    """Whether the file stores only the bits that `white` needs. If not, a result may be brighter than white."""
    times: tuple[float, ...] = ()
    """The seconds at which each time point was taken."""
    position: tuple[float, float, float] | None = None
    """That of the stage along z, y and x, in micrometres."""

    @property
    def curve(self) -> Curve:
        """What turns the values into light."""
        return "linear" if self.linear else curve_of(self.cicp, self.icc_profile, self.gamma)

    @property
    def dpi(self) -> tuple[float, float] | None:
        if self.resolution is None or self.units_per_inch is None:
            return None
        return self.resolution[0] * self.units_per_inch, self.resolution[1] * self.units_per_inch

    def frame_axes(self, count: int, volume: bool) -> str:
        """The letters of `count` leading axes. Where none is depth, a volume takes a single unnamed one for it."""
        axes = self.axes if len(self.axes) == count else "Q" * count
        unnamed = [letter for letter in axes if letter not in "TCZR"]
        return axes.replace(unnamed[0], "Z") if volume and "Z" not in axes and len(unnamed) == 1 else axes


@dataclass(frozen=True, eq=False)
class ImageFile:
    """A picture from `read_image`."""

    pixels: np.ndarray = field(repr=False)
    """Upright, at the stored depth, without alpha. Axes are any frames, then rows, columns and any channels."""
    channel_axis: int | None = None
    """-1 for colour, otherwise None."""
    alpha: np.ndarray | None = field(default=None, repr=False)
    metadata: Metadata = field(default_factory=Metadata, repr=False)
    variance: np.ndarray | None = field(default=None, repr=False)
    """That of each pixel's noise, shaped like `pixels`, if the file has an error, variance or weight extension."""

    @classmethod
    def from_array(cls, values: object, metadata: Metadata | None = None) -> "ImageFile":
        """Read a bare array by convention: a last axis of up to 4 is channels, of which a fourth is alpha."""
        if (array := real_array(values, "The image")).ndim < 2:
            raise InputError(f"A picture needs rows and columns, but this array has shape {array.shape}.")
        if array.ndim == 2 or array.shape[-1] > 4:
            return cls(array, metadata=metadata or Metadata())
        return cls.from_samples(array, array.shape[-1] == 4, metadata or Metadata())

    @classmethod
    def from_samples(cls, samples: np.ndarray, has_alpha: bool, metadata: Metadata) -> "ImageFile":
        """From an array whose last axis holds each pixel's samples, be there only one."""
        pixels, alpha = (samples[..., :-1], samples[..., -1]) if has_alpha else (samples, None)
        if pixels.shape[-1] == 1:
            return cls(pixels[..., 0], None, alpha, metadata)
        return cls(pixels, -1, alpha, metadata)

    @property
    def frame_shape(self) -> tuple[int, ...]:
        """The leading axes of a stack. Empty for a single picture."""
        return self.pixels.shape[: -2 if self.channel_axis is None else -3]

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else self.pixels.shape[-1]

    @property
    def full_scale(self) -> float:
        """An integer type's maximum. For floats, the least of 1, 255 and 65535 that holds them."""
        return guess_white(self.pixels) if self.pixels.dtype.kind == "f" else default_range(self.pixels.dtype)

    def with_axes(self, axes: str) -> "ImageFile":
        """The same samples, read as the letters say: T, Z and C in any order, then Y and X, then perhaps C or S."""
        samples = self.samples()
        if self.metadata.planar and axes.upper().endswith("X"):  # the letters describe the file as it is stored
            samples = np.moveaxis(samples, -1, -3)
        axes = checked_axes(axes, samples.shape)
        metadata = replace(self.metadata, axes=axes.partition("YX")[0], coloured=axes[-1] != "C", planar=False)
        if axes[-1] == "S":
            return ImageFile.from_samples(samples, samples.shape[-1] in (2, 4), metadata)
        variance = self.variance if samples.shape == self.pixels.shape else None
        return ImageFile(samples, -1 if axes[-1] == "C" else None, metadata=metadata, variance=variance)

    def frame(self, index: tuple[int | np.integer | slice, ...]) -> "ImageFile":
        """One picture of a stack."""
        alpha, variance = (None if values is None else values[index] for values in (self.alpha, self.variance))
        return replace(self, pixels=self.pixels[index], alpha=alpha, variance=variance)

    def samples(self) -> np.ndarray:
        """Pixels and alpha in one array."""
        if self.alpha is None:
            return self.pixels
        colour = self.pixels[..., np.newaxis] if self.channel_axis is None else self.pixels
        return np.concatenate([colour, self.alpha[..., np.newaxis]], axis=-1)

    def oriented(self, orientation: int) -> "ImageFile":
        """Turned upright from an EXIF or TIFF orientation."""
        if orientation not in range(2, 9):
            return self
        rows = len(self.frame_shape)
        flips = [rows + axis for axis, codes in enumerate([(3, 4, 6, 7), (2, 3, 7, 8)]) if orientation in codes]

        def turn(array: np.ndarray) -> np.ndarray:
            array = np.flip(array, tuple(flips))
            return np.ascontiguousarray(array.swapaxes(rows, rows + 1) if orientation > 4 else array)

        resolution = self.metadata.resolution
        metadata = replace(self.metadata, resolution=resolution[::-1] if resolution and orientation > 4 else resolution)
        return ImageFile(
            turn(self.pixels), self.channel_axis, None if self.alpha is None else turn(self.alpha), metadata
        )


def checked_axes(axes: str, shape: tuple[int, ...]) -> str:
    """A user's letters for the axes of an array, in capitals."""
    axes = axes.upper()
    if len(axes) != len(shape) or not re.fullmatch(r"[TZC]*YX[CS]?", axes) or len(set(axes)) < len(axes):
        raise InputError(
            f"The axes {axes!r} do not fit the shape {shape}. Give a letter for each axis, such as ZYX, "
            "TCZYX or YXC: T for time, Z for depth, C for separate channels, S for colours."
        )
    return axes


def looks_like_alpha(plane: np.ndarray) -> bool:
    """Much of a real alpha is wholly opaque, which no measurement is."""
    return bool(np.mean(plane == plane.max()) > 0.05)
