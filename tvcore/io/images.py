"""Reading a picture by its content, and writing one by its suffix."""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from tvcore.arrays import default_range, real_array
from tvcore.errors import InputError, collected_warnings, warn
from tvcore.io.atomic import atomic_file
from tvcore.io.formats import FORMATS, TIFF, ZARR, Format, as_path, format_for, identify, named_by, sniff
from tvcore.io.image_file import ImageFile
from tvcore.io.microscopy import as_volume
from tvcore.io.output import for_writing
from tvcore.io.vendors import SeriesError, one_of
from tvcore.messages import NAME_THE_AXES, keys_in

CHOOSE_A_SERIES = "Choose another with series."


def read_image(path: str | os.PathLike[str], *, axes: str | None = None, series: int | str | None = None) -> ImageFile:
    """Read a PNG, JPEG, TIFF, BMP, WebP, HEIC, AVIF, camera RAW, NPY, FITS, OME-Zarr, ND2, CZI or LIF file.

    The format is told from the content, whatever the suffix. The picture comes back upright and at its stored
    depth. Palettes and CMYK become RGB or grey, min-is-white is inverted, fewer than 8 bits are spread over 0-255,
    and FITS scaling is applied. Camera RAW is developed to linear 16-bit RGB.

    Parameters
    ----------
    path
        The file.
    axes
        A letter for each axis, such as ``"ZYX"``, ``"TCZYX"`` or ``"YXC"``, where the file does not name them rightly.
    series
        Of a file with several series or positions, the one to read: its name, or its number from 1. By default it is
        the first, with a warning. ``metadata.series`` lists them.

    Returns
    -------
    ImageFile
        The pixels, any alpha, and the metadata. Pass it to `restore` as it is, and to `write_image` as `like`.
    """
    if axes:
        with collected_warnings() as notes:
            image = read_image(path, series=series)
        for note in notes:
            if NAME_THE_AXES.key not in keys_in(note):  # the reader's guess at them is overruled
                warn(note)
        return image.with_axes(axes)
    if sniff(as_path(path)) is ZARR:
        return _decoded(Path(path), ZARR, str(path), series)
    try:
        with Path(path).open("rb") as file:
            return _read(file, str(path), series)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def decode_image(data: bytes, name: str, series: int | None = None) -> ImageFile:
    return _read(io.BytesIO(data), name, series)


@contextmanager
def series_reader(path: Path, axes: str | None) -> Iterator[Callable[[int], ImageFile]]:
    """Give what reads any series of one file, by its number from 1. A TIFF is opened only once for all of them."""
    if sniff(path) is not TIFF:
        yield lambda number: read_image(path, axes=axes, series=number)
        return
    with ExitStack() as opened:
        with _decoding(TIFF, str(path)):
            read = opened.enter_context(TIFF.codec.each_series(opened.enter_context(path.open("rb"))))

        def one(number: int) -> ImageFile:
            with _decoding(TIFF, str(path)):
                image = _named(_in_native_order(read(number - 1)), number - 1)
            return image.with_axes(axes) if axes else image

        yield one


def _read(file: BinaryIO, name: str, series: int | str | None) -> ImageFile:
    if not file.read(1):
        raise InputError(f"Cannot read {name}: the file is empty.")
    file.seek(0)
    format, suggested = identify(file), named_by(name)
    if format is None and suggested and (suggested.instead in (".tif", ".ome.tif") or not suggested.module):
        format = suggested  # some of these have no mark of their own, and the others are damaged
    if format and format.name == "JPEG 2000" and name.lower().endswith(".nd2"):
        format = suggested  # Nikon's old container
    if format is None:
        raise InputError(f"Cannot read {name}: it is none of {', '.join(format.name for format in FORMATS)}.")
    return _decoded(file, format, name, series)


def _decoded(source: BinaryIO | Path, format: Format, name: str, series: int | str | None) -> ImageFile:
    """Only reading a series tells the names of all, so one that is asked for by name may take two readings."""
    number = series - 1 if isinstance(series, int) and series > 0 else 0
    try:
        image = _one_series(source, format, name, number)
    except SeriesError as error:
        if (wanted := series_number(error.names, series or 1, name)) == number:
            raise
    else:
        if (wanted := series_number(image.metadata.series or ("",), series, name)) == number:
            return _named(image, number)
    return _named(_one_series(source, format, name, wanted), wanted)


def _named(image: ImageFile, number: int) -> ImageFile:
    return replace(image, metadata=replace(image.metadata, name=(image.metadata.series or ("",))[number]))


def series_number(names: Sequence[str], series: int | str | None, file: str) -> int:
    """From 0."""
    if series is None and len(names) > 1:
        warn(f"The file holds {len(names)} separate pictures, and only the first is read. {CHOOSE_A_SERIES}")
    choices = {str(n + 1): n for n in range(len(names))} | {
        name: n for n, name in enumerate(names) if name and isinstance(series, str)
    }
    if series is not None and str(series) not in choices:
        listed = ", ".join(f"{n} {name}".strip() for n, name in enumerate(names[:20], 1))
        raise InputError(f"{file} has no series {series!r:.40}. It has: {listed}{', ...' if len(names) > 20 else ''}.")
    return choices.get(str(series), 0)


def _one_series(source: BinaryIO | Path, format: Format, name: str, number: int) -> ImageFile:
    with _decoding(format, name):
        if not isinstance(source, Path):
            source.seek(0)
        return _in_native_order(format.codec.read(source, format.name, *[number] * format.has_series))


def _in_native_order(image: ImageFile) -> ImageFile:
    pixels = real_array(image.pixels, "The picture")
    return replace(image, pixels=np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("=")))


@contextmanager
def _decoding(format: Format, name: str) -> Iterator[None]:
    """Turn whatever a codec raises into a refusal that names the file."""
    try:
        yield
    except SeriesError as error:
        with one_of(error.names):
            raise InputError(f"Cannot read {name}. {error}") from error
    except InputError as error:
        raise InputError(f"Cannot read {name}. {error}") from error
    except MemoryError:
        raise
    except Exception as error:  # each codec fails in its own ways
        raise InputError(f"Cannot read {name}: the {format.name} data is damaged or cut short ({error}).") from error


def write_image(
    path: str | os.PathLike[str],
    image: ArrayLike | ImageFile,
    *,
    like: ImageFile | None = None,
    dtype: DTypeLike | None = None,
    data_range: float | None = None,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
) -> None:
    """Write a picture in the format that the suffix names. The file appears whole or not at all.

    Integer output is rounded and clipped, never wrapped, and contrast is never stretched.

    Parameters
    ----------
    path
        The file, which is replaced if it exists.
    image
        The pixels, such as ``result.image``.
    like
        The file that they were restored from. Its depth, alpha, colour profile, pixel size, stack layout and FITS
        header are kept. NPY output is left unrounded, and so is a stack that has outgrown its integer type. Camera RAW
        gets the sRGB curve, unless it is written as floats.
    dtype
        Another sample type. From 8 or 16 unsigned bits to another integer type, white stays white. Other integers
        are counts, and keep their values, as does anything written as floats.
    data_range
        The value of white in `image`, if it is converted to another integer type. Without it, floats are taken to
        be on 0-1, 0-255 or 0-65535, whichever holds them.
    channel_axis
        For channels that are not on a last axis of up to 4. Any other leading axes are frames.
    spacing
        The voxel size to record, along z, y and x in micrometres. A stack's one unnamed axis is then called depth.
    """
    format = format_for(path)
    if spacing is not None:
        like = _with_spacing(image, like, spacing)
    if dtype is None and format.depths is None and isinstance(like, ImageFile) and _outgrows(image, like):
        warn(f"The stack's peaks are too bright for {like.pixels.dtype}, so it is written as float32.")
        dtype = np.float32
    stack = isinstance(like, ImageFile) and bool(like.frame_shape)
    store(path, for_writing(image, format, like, dtype, data_range, channel_axis, warn_of_clipping=stack))


def _with_spacing(image: ArrayLike | ImageFile, like: ImageFile | None, spacing: Sequence[float]) -> ImageFile:
    sizes = real_array(spacing, "The spacing")
    if sizes.shape != (3,) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError(f"spacing must be three sizes above 0, along z, y and x, not {spacing!r:.40}.")
    if not isinstance(like, ImageFile):
        like = image if isinstance(image, ImageFile) else ImageFile(real_array(image, "The image"))
    return replace(like, metadata=as_volume(like.metadata, len(like.frame_shape), tuple(sizes.astype(float).tolist())))


def _outgrows(image: ArrayLike | ImageFile, like: ImageFile) -> bool:
    """Whether a stack has become brighter than overshoot would make it, as a restored volume does."""
    if not like.frame_shape or like.pixels.dtype.kind == "f":
        return False
    values, white = (
        real_array(image, "The image"),
        (like.metadata.packed and like.metadata.white) or default_range(like.pixels.dtype),
    )
    lost = (values[values > white] - white).sum() if "Z" in like.metadata.axes else 0
    return bool(np.any(values > max(white, 2.0 * like.pixels.max())) or lost > 0.02 * abs(np.nansum(values)))


def store(path: str | os.PathLike[str], output: ImageFile, overwrite: bool = True) -> None:
    """Write what `for_writing` has made."""
    format = format_for(path)
    if format is ZARR:
        ZARR.codec.write(Path(path), output, overwrite)
        return
    with atomic_file(path, overwrite) as file:
        format.codec.write(file, _as_named(Path(path), output, format), format.name)


def _as_named(path: Path, output: ImageFile, format: Format) -> ImageFile:
    if format is not TIFF:
        return output
    from tvcore.io.tiff_options import as_named

    return replace(output, metadata=as_named(path, output.metadata, len(output.frame_shape)))


def rehearse(image: ImageFile, format: Format, dtype: DTypeLike | None, data_range: float | None) -> None:
    """Refuse before the work what could not be written after it, by writing a corner of the picture to memory."""
    output = for_writing(image, format, None, dtype, data_range)
    corner = output.frame((slice(None),) * len(output.frame_shape) + (slice(8), slice(8)))
    if format is ZARR:
        ZARR.codec.arranged(corner)
        return
    try:
        format.codec.write(io.BytesIO(), corner, format.name)
    except (ValueError, TypeError, KeyError) as error:
        raise (
            error if isinstance(error, InputError) else InputError(f"{format.name} cannot hold it: {error}.")
        ) from None


def encode_image(
    suffix: str, image: ArrayLike | ImageFile, spacing: Sequence[float] | None = None, **options: Any
) -> bytes:
    """What `write_image` would put in a file."""
    format, file = format_for("picture" + suffix), io.BytesIO()
    if spacing is not None:
        options["like"] = _with_spacing(image, options.get("like"), spacing)
    output = for_writing(image, format, **options)
    format.codec.write(file, _as_named(Path("picture" + suffix), output, format), format.name)
    return file.getvalue()
