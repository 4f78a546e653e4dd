"""FITS, through Astropy. The first unit that holds a picture is read; the others are carried along as they are."""

import gzip
import io
import math
import threading
from dataclasses import replace
from types import ModuleType
from typing import Any, BinaryIO, cast

import numpy as np

from tvcore.errors import InputError, optional, warn
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.microscopy import LENGTHS, Spacing, spacing_of
from tvcore.io.record import Record
from tvcore.limits import check_picture

_OF_STORED_VALUES = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
_COLOUR = "RGB"  # the type of the third axis, as Aladin, Siril and astrometry.net mark it
_COLOUR_MAKERS = "siril", "pixinsight", "deepskystacker", "astro pixel processor", "maxim dl"
_ARCSECONDS = {
    **dict.fromkeys(("deg", "degree"), 3600.0),
    **dict.fromkeys(("arcmin", "arcminute"), 60.0),
    **dict.fromkeys(("arcsec", "arcsecond"), 1.0),
    **dict.fromkeys(("rad", "radian"), 180 * 3600 / math.pi),
    "mas": 1e-3,
}
_VARIANCES = {
    **dict.fromkeys(("ERR", "ERROR", "SIGMA", "RMS", "UNCERT"), 2),
    **dict.fromkeys(("VAR", "VARIANCE", "STAT"), 1),
    **dict.fromkeys(("WHT", "WEIGHT", "IVAR", "INVVAR"), -1),
}
"""The usual names of extensions that describe the noise, and the power that turns each into a variance."""
_RECORDED = {
    "kernel_width": ("TVKERNEL", "[pixel] FWHM of the kernel that was undone"),
    "resolution": ("TVRESOL", "[pixel] FWHM given to a point; 0 is sharpest"),
}
_one_at_a_time = threading.Lock()  # Astropy swaps the process's warning filters, which two threads would leave swapped


def _astropy() -> ModuleType:
    return optional("astropy.io.fits", "fits", "FITS")


def read(file: BinaryIO, format: str) -> ImageFile:
    """Rows stay in their stored order, so that the header's coordinates hold."""
    if format != "FITS":
        file = cast(BinaryIO, gzip.GzipFile(fileobj=file, mode="rb"))
    with _one_at_a_time, _astropy().open(file, memmap=False, lazy_load_hdus=False) as units:
        pictures = [n for n, unit in enumerate(units) if unit.is_image and len(unit.shape) >= 2 and all(unit.shape)]
        if not pictures:
            raise InputError("It holds no picture, only headers, tables or spectra.")
        index, unit = pictures[0], units[pictures[0]]
        check_picture(unit.shape, bytes_per_pixel=16)
        pixels = np.array(unit.data)
        native: dict[str, Any] = {"index": index, "header": unit.header.copy(), "holds": ["FITS header"]}
        errors = [n for n in pictures[1:] if units[n].name in _VARIANCES and units[n].shape == unit.shape][:1]
        variance = _variance(units[errors[0]]) if errors else None
        camera = _camera(unit.header) or _camera(units[0].header)
        if len(units) > 1:
            native["before"], native["after"] = _bytes_around(file, units.fileinfo(index))
    if len(pictures) - len(errors) > 1:
        warn(f"The file holds {len(pictures)} pictures. Only unit {index} is read; the others are written back as is.")
    header = native["header"]
    blank = header["BLANK"] + header.get("BZERO", 0) if pixels.dtype.kind in "iu" and "BLANK" in header else math.nan
    developed = pixels.shape[:-2] == (3,)  # which may have kept the card
    mosaic = "" if developed else str(header.get("BAYERPAT") or "").strip()
    metadata = Metadata(
        format, native=native, nodata=blank, mosaic=mosaic or None, sky_scale=_sky_scale(header), camera=camera
    )
    if spacing := _spacing(header):
        metadata = replace(metadata, spacing=spacing, axes="Z" if spacing[0] and pixels.ndim == 3 else "")
    if pixels.shape[-3:-2] == (3,) and _is_colour(header):
        variance = None if variance is None else np.moveaxis(variance, -3, -1)
        return ImageFile(np.moveaxis(pixels, -3, -1), -1, metadata=replace(metadata, planar=True), variance=variance)
    return ImageFile(pixels, metadata=metadata, variance=variance)


def _variance(unit: Any) -> np.ndarray | None:
    """Return each pixel's variance. It is infinite where the extension has no usable value, and None if it has none."""
    kind = unit.header.get("UTYPE") if unit.name == "UNCERT" else None
    power = {"VarianceUncertainty": 1, "InverseVariance": -1}.get(str(kind), _VARIANCES[unit.name])
    values = np.array(unit.data, np.float64)
    usable = np.isfinite(values) & (values > 0)
    return np.power(values, power, where=usable, out=np.full(values.shape, np.inf)) if usable.any() else None


def _camera(header: Any) -> tuple[float, float] | None:
    def first(*keys: str) -> float:
        return next((float(header[key]) for key in keys if isinstance(header.get(key), int | float)), 0)

    gain = first("EGAIN", "GAIN", "CCDGAIN", "ATODGAIN")  # where there is an EGAIN, GAIN is only the camera's dial
    return (gain, first("RDNOISE", "READNOIS", "READNSE", "RON")) if gain > 0 else None


def _card(header: Any, key: str) -> float:
    return abs(value) if isinstance(value := header.get(key), int | float) else 0


def _unit(header: Any, axis: int) -> str:
    """In small letters and in the singular, since programs write it in all ways."""
    unit = str(header.get(f"CUNIT{axis}") or "").strip().lower()
    return unit if unit in ("mas", "s") else unit.removesuffix("s")


def _step(header: Any, axis: int) -> float:
    """Return how far one pixel along an axis goes, in that axis's unit. It is 0 if the header does not say."""
    matrix, turn = ([_card(header, f"{kind}{row}_{axis}") for row in (1, 2, 3)] for kind in ("CD", "PC"))
    return math.hypot(*matrix) or _card(header, f"CDELT{axis}") * (math.hypot(*turn) or 1)


def _sky_scale(header: Any) -> float | None:
    unit, step = _unit(header, 1), _step(header, 1)
    if stated := _card(header, "PIXELSCL") or _card(header, "PIXSCALE"):
        return stated
    if step and unit and unit not in (*_ARCSECONDS, *LENGTHS, "pixel", "pix"):
        warn(f"The header's CUNIT1 is {unit!r:.20}, which is no known angle or length, so the pixel's size is unknown.")
    return _ARCSECONDS.get(unit or "deg", 0) * step or None if step != 1 or unit else None


def _spacing(header: Any) -> Spacing | None:
    """A spectrum's third axis is a length too, so z counts only where y and x are lengths."""
    return spacing_of([_step(header, axis) * LENGTHS.get(_unit(header, axis), 0) for axis in (3, 2, 1)])


def _is_colour(header: Any) -> bool:
    """Siril and its like mark no axis, but their three planes are always red, green and blue."""
    maker = " ".join(str(header.get(key, "")) for key in ("PROGRAM", "SWCREATE", "CREATOR", "SOFTWARE")).lower()
    by_habit = "CTYPE3" not in header and ("ROWORDER" in header or any(name in maker for name in _COLOUR_MAKERS))
    return header.get("CTYPE3") == _COLOUR or by_habit


def _bytes_around(file: BinaryIO, place: dict[str, int]) -> tuple[bytes, bytes]:
    file.seek(0)
    before = file.read(place["hdrLoc"])
    file.seek(place["datLoc"] + place["datSpan"])
    return before, file.read()


def write(file: BinaryIO, image: ImageFile, format: str) -> None:
    with _one_at_a_time:
        parts = _encoded(image)
    if format == "FITS":
        file.writelines(parts)
    else:
        with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
            packed.writelines(parts)


def _encoded(image: ImageFile) -> list[bytes]:
    fits, native = _astropy(), image.metadata.native
    if image.alpha is not None:
        warn("FITS cannot hold transparency, so the alpha channel is left out. PNG and TIFF keep it.")
    data = np.array(image.pixels if image.channel_axis is None else np.moveaxis(image.pixels, -1, -3))
    header = native["header"].copy() if native else fits.Header()
    summed = "CHECKSUM" in header
    for key in _OF_STORED_VALUES:
        header.remove(key, ignore_missing=True)
    if image.channels == 3:
        header["CTYPE3"] = _COLOUR
    elif header.get("CTYPE3") == _COLOUR:  # its axes were named anew
        del header["CTYPE3"]
    extension = bool(native.get("index"))
    units = [fits.PrimaryHDU(), fits.ImageHDU(data, header)] if extension else [fits.PrimaryHDU(data, header)]
    if native.get("after") and not extension:
        units[0].header.set("EXTEND", True, after=f"NAXIS{data.ndim}")
    units[-1].header.add_history(image.metadata.history)
    _add_record(units[-1].header, image.metadata.record)
    blank = image.metadata.nodata
    if data.dtype.kind in "iu" and blank is not None and not math.isnan(blank):
        units[-1].header["BLANK"] = int(blank - units[-1].header.get("BZERO", 0))
    written = io.BytesIO()
    fits.HDUList(units).writeto(written, output_verify="silentfix+ignore")
    if summed:  # of the values as they are stored, which Astropy shifts while it writes some types
        with fits.open(io.BytesIO(written.getvalue()), do_not_scale_image_data=True, uint=False) as stored:
            stored[-1].add_checksum(when="computed by tvcore")  # and not the time, so that a run repeats to the byte
            stored.writeto(written := io.BytesIO(), output_verify="silentfix+ignore")
    skipped = len(units[0].header.tostring()) if extension else 0
    return [native.get("before", b""), written.getvalue()[skipped:], native.get("after", b"")]


def _add_record(header: Any, record: Record | None) -> None:
    """It replaces the record of an earlier restoration."""
    if record is None:
        return
    for key in [key for key in header if key.startswith(("TVDOUB", "TVRECORD", "TVKERNEL", "TVRESOL"))]:
        del header[key]
    for name, value in record.figures().items():
        header[_RECORDED[name][0]] = value, _RECORDED[name][1]
    header["TVDOUBTS"] = len(record.doubts), "Number of doubts about this result"
    for number, doubt in enumerate(record.doubts[:99], 1):
        header[f"TVDOUB{number:02}"] = str(doubt)
    if record.doubts:
        header["TVRECORD"] = record.as_text()
