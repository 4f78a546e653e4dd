"""What goes into a file: the samples at the right depth, and the metadata that the format can hold."""

import math
import numbers
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from tvcore.arrays import Layout, default_range, real_array
from tvcore.errors import InputError, warn
from tvcore.io import depth
from tvcore.io.formats import FORMATS, TIFF, ZARR, Format, format_for
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.tones import encode_light

_FOR_VIEWING = ("PNG", "JPEG", "TIFF", "BMP", "WebP")
_HOLDING_EXIF = ("PNG", "JPEG", "WebP")


def check_writable(image: ImageFile, format: Format, dtype: DTypeLike | None) -> None:
    """Refuse a picture that the format cannot hold."""
    if format.depths is None:
        return
    if max(image.pixels.shape) > format.longest_side:
        raise InputError(f"{format.name} holds at most {format.longest_side} pixels a side. Write a .tif instead.")
    if math.prod(image.frame_shape) > 1 or image.channels not in (1, 3):
        what = "a stack" if math.prod(image.frame_shape) > 1 else f"{image.channels} channels"
        raise InputError(f"{format.name} cannot hold {what}. Write a .tif instead.")
    stored = image.pixels.dtype if dtype is None else depth.as_dtype(dtype)
    if stored.name not in format.depths and (dtype is not None or (stored.kind in "iu" and not _is_developed(image))):
        raise InputError(
            f"{format.name} cannot hold {stored} samples. Write a .tif, or ask for dtype {' or '.join(format.depths)}."
        )


def suffixes_for(image: ImageFile) -> dict[str, str]:
    """By format, the usual suffixes that can hold a picture. The first is its own, or one that loses nothing of it."""
    own = next((one for one in FORMATS if one.name == image.metadata.format and one is not ZARR), TIFF)
    able: dict[str, str] = {}
    for suffix in (own.instead or own.suffixes[0], ".png", ".jpg", ".tif", ".npy"):
        with suppress(InputError):
            check_writable(image, format := format_for("picture" + suffix), None)
            able.setdefault(format.name, suffix)
    return able


def for_writing(
    image: ArrayLike | ImageFile,
    format: Format,
    like: ImageFile | None = None,
    dtype: DTypeLike | None = None,
    data_range: float | None = None,
    channel_axis: int | None = None,
    warn_of_clipping: bool = False,
) -> ImageFile:
    """The picture with the samples and metadata that go into the file."""
    if isinstance(image, ImageFile):
        like = image if like is None else like
    if not (like is None or isinstance(like, ImageFile)):
        raise InputError(f"like must be a picture from tvcore.read_image, not {type(like).__name__}.")
    values = real_array(image, "The image")
    if like is None:
        if channel_axis is None:
            like = ImageFile.from_array(values)
        else:
            like = ImageFile(np.moveaxis(Layout.of(values.shape, channel_axis).planes(values), 0, -1), -1)
        values = like.pixels
    if values.shape != like.pixels.shape:
        raise InputError(f"The image has shape {values.shape}, but the file it should be like has {like.pixels.shape}.")
    check_writable(like, format, dtype)
    if format.depths and like.frame_shape:  # one plane, in axes of length 1
        values, like = values[only := (0,) * len(like.frame_shape)], like.frame(only)
    if data_range is not None and not (isinstance(data_range, numbers.Real) and 0 < float(data_range) < np.inf):
        raise InputError(f"data_range must be a number above 0, not {data_range!r}.")
    if like.alpha is not None and like.metadata.native.get("premultiplied") and format.name != "TIFF":
        cover = like.alpha / default_range(like.alpha.dtype)
        values = values / np.where(cover > 0, cover, 1).reshape(cover.shape + (1,) * (values.ndim - cover.ndim))

    source = like.pixels.dtype
    target = _sample_type(values, like, format, data_range) if dtype is None else depth.as_dtype(dtype)
    target = np.dtype(np.uint8) if target.kind == "b" else target.newbyteorder("=")

    metadata = like.metadata
    if metadata.linear and target.kind != "f" and format.name in _FOR_VIEWING:
        values, metadata = (
            encode_light(values.astype(np.float32), default_range(source)),
            replace(metadata, linear=False),
        )
    highest = None
    if metadata.white and metadata.packed and target.kind != "f":
        if target == source and format.name not in ("PNG", "JPEG"):
            highest = metadata.white if format.name == "TIFF" else None
        elif not data_range:
            values, metadata = values * (default_range(source) / metadata.white), replace(metadata, white=None)
    factor = depth.factor_for(values, like.pixels, target, data_range)
    if warn_of_clipping and target.kind != "f" and values.dtype.kind == "f":
        limits = np.iinfo(target).min / factor, highest or default_range(target) / factor
        # Overshoot is expected where the input reached white, or came near it in 8 bits. Elsewhere it is a measurement.
        near_white = limits[1] * (0.8 if target.itemsize == 1 else 1)
        measured = bool(like.frame_shape) and (dtype is not None or like.pixels.max() < near_white)
        name = f"{int(highest).bit_length()} bits" if highest else target.name
        depth.warn_if_clipped(values, limits, name, measured, guessed=source.kind == "f")
    values = values.clip(max=highest) if highest else values
    alpha = like.alpha
    if alpha is not None:
        whole = source.kind != "f" and target.kind != "f"  # then `data_range` says nothing about alpha
        alpha = depth.convert(alpha, target, default_range(target) / default_range(source) if whole else factor)
    if not format.is_like(metadata.format):
        metadata = replace(
            metadata, native={key: value for key, value in metadata.native.items() if key == "ome" and format is TIFF}
        )
    if format.is_like("FITS") and target.kind != "f":
        values, metadata = _as_fits_integers(values, metadata, target, factor)
    return ImageFile(
        _with_nodata(depth.convert(values, target, factor), values, metadata.nodata), like.channel_axis, alpha, metadata
    )


def _as_fits_integers(
    values: np.ndarray, metadata: Metadata, target: np.dtype, factor: float
) -> tuple[np.ndarray, Metadata]:
    """Holes get a BLANK, and values that were scaled no longer have their unit."""
    if values.dtype.kind == "f" and (holes := np.isnan(values)).any():
        blank = float(np.iinfo(target).min or np.iinfo(target).max)
        values, metadata = np.where(holes, blank, values), replace(metadata, nodata=blank)
    if factor != 1 and "BUNIT" in metadata.native.get("header", {}):
        warn(f"The values are multiplied by {factor:g} to fill {target}, so the header loses its BUNIT.")
        header = metadata.native["header"].copy()
        del header["BUNIT"]
        metadata = replace(metadata, native=metadata.native | {"header": header})
    return values, metadata


def _sample_type(values: np.ndarray, like: ImageFile, format: Format, data_range: float | None) -> np.dtype:
    """The type to write where none was asked for."""
    source = like.pixels.dtype
    if source.kind in "iu" and format.name != "NPY":
        return source if format.depths is None or source.name in format.depths else np.dtype(format.depths[-1])
    if format.depths is None:
        return np.result_type(values.dtype, np.float32) if values.dtype.kind == "f" else values.dtype
    deep = "uint16" in format.depths and (data_range or depth.guess_white(values)) > 255
    return np.dtype(np.uint16 if deep else np.uint8)


def _with_nodata(samples: np.ndarray, values: np.ndarray, nodata: float | None) -> np.ndarray:
    """Holes keep their mark at any depth, and nothing else is rounded onto it."""
    if nodata is None or samples.dtype.kind == "f" or not float(nodata).is_integer():
        return samples
    limits = np.iinfo(samples.dtype)
    if not limits.min <= nodata <= limits.max:
        if (values == nodata).any():
            raise InputError(f"{samples.dtype} cannot hold the file's no-data value, {nodata:g}. Ask for float32.")
        return samples
    beside = int(nodata) + (1 if nodata < limits.max else -1)
    return np.where(values == nodata, int(nodata), np.where(samples == nodata, beside, samples)).astype(samples.dtype)


def warn_of_losses(metadata: Metadata, format: Format) -> None:
    """Name what the input says about itself and the output cannot."""
    lost = list(metadata.dropped)
    if not format.is_like(metadata.format):
        lost += metadata.native.get("holds", [])
    lost += ["EXIF data"] * bool(metadata.exif and format.name not in _HOLDING_EXIF)
    lost += ["colour profile"] * bool(metadata.icc_profile and format.name not in (*_HOLDING_EXIF, "TIFF"))
    lost += ["colour space"] * bool(metadata.cicp and format.name != "PNG")
    if format.name not in ("TIFF", "Zarr") and not format.is_like(metadata.format):
        named = any("name" in channel for channel in metadata.channels)
        lost += ["pixel size"] * bool(metadata.spacing) + ["time step"] * bool(metadata.interval)
        lost += ["channel names"] * named + ["optics"] * any("na" in channel for channel in metadata.channels)
    lost += ["gamma"] * bool(metadata.gamma and abs(metadata.gamma - 2.2) > 0.1 and format.name != "PNG")
    if lost:
        warn(f"The {format.name} output leaves out the input's {', '.join(lost)}.")


def _is_developed(like: ImageFile) -> bool:
    """Whether it came from a camera's own format, whose depth was not the user's choice."""
    return any(format.instead and not format.has_series and format.name == like.metadata.format for format in FORMATS)
