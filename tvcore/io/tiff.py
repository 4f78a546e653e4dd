"""TIFF, with ImageJ and OME stacks, through tifffile."""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from tvcore.arrays import default_range
from tvcore.errors import InputError, warn
from tvcore.io import text
from tvcore.io.colour import cmyk_to_rgb, from_palette
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.microscopy import imagej_channels, imagej_spacing, seconds_of, with_bits
from tvcore.io.ome_xml import Ome
from tvcore.io.tiff_options import NODATA_TAG, write_options
from tvcore.io.vendors import one_of
from tvcore.limits import check_picture

_UNITS_PER_INCH: dict[Any, float] = {
    **dict.fromkeys((RESUNIT.INCH, "inch"), 1.0),
    **dict.fromkeys((RESUNIT.CENTIMETER, "cm"), 2.54),
    **dict.fromkeys((RESUNIT.MILLIMETER, "mm"), 25.4),
    **dict.fromkeys((RESUNIT.MICROMETER, "um", "micron", "\xb5m", "\\u00B5m"), 25.4e3),
    "nm": 25.4e6,
}
"""By TIFF's resolution unit, or by ImageJ's name for it."""
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_IMAGEJ_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames")  # tifffile writes these itself
_CREDITS = (269, 271, 272, 306, 315, 33432, 33723, 700)  # name, make, model, date, artist, copyright, IPTC, XMP
_PLACES = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113)  # GeoTIFF's and GDAL's
_NAMED = {33723: "IPTC credits", 700: "XMP notes", 34735: "place on the map", NODATA_TAG: "no-data value"}
_LOSSLESS = (COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD, COMPRESSION.LZMA)


class Opened(NamedTuple):
    """One picture of a TIFF file."""

    stacked: list[tifffile.TiffPageSeries]
    """Several if like pictures were appended one by one, as the frames of a stack."""
    ome: Ome | None
    names: tuple[str, ...]
    """Those of all the file's pictures."""


def read(file: BinaryIO, format: str, number: int = 0) -> ImageFile:
    with each_series(file) as read_series:
        return read_series(number)


@contextmanager
def each_series(file: BinaryIO) -> Iterator[Callable[[int], ImageFile]]:
    """Give a reader of any series, for which the file's directories and its XML are parsed only once."""
    with tifffile.TiffFile(file, name="picture.tif", _multifile=False) as tiff:
        choose = pictures_of(tiff, getattr(file, "name", None))
        yield lambda number: _decoded(tiff, choose(number))


def _decoded(tiff: tifffile.TiffFile, picture: Opened) -> ImageFile:
    series, page, stacked = picture.stacked[0], picture.stacked[0].keyframe, picture.stacked
    size = [n for n, axis in zip(series.shape, series.axes, strict=True) if axis != "S"]
    with one_of(picture.names):
        check_picture((len(stacked), *size), 2 * page.samplesperpixel * series.dtype.itemsize)

    data, axes = series.asarray(), series.axes
    if len(stacked) > 1:
        data, axes = np.stack([data, *(other.asarray() for other in stacked[1:])]), "I" + axes
    samples = np.moveaxis(data, axes.index("S"), -1) if "S" in axes else data[..., np.newaxis]
    axes = axes.replace("S", "")
    if not axes.endswith("YX"):  # ImageJ and OME allow channels last
        order = [axes.index(axis) for axis in "YX"]
        samples, axes = np.moveaxis(samples, order, (-3, -2)), axes.replace("Y", "").replace("X", "") + "YX"
    has_alpha = ends_in_alpha(page)
    samples = _as_light(samples, page, has_alpha, keep_indices=tiff.is_imagej)
    image = ImageFile.from_samples(samples, has_alpha, metadata_of(tiff, picture, axes, samples))
    return image.oriented(page.tags.valueof("Orientation", 1))


def pictures_of(tiff: tifffile.TiffFile, path: object) -> Callable[[int], Opened]:
    """Return what opens a picture by its number. Previews are passed over, and beyond the last it gives the last."""
    ome = Ome(tiff.ome_metadata or "") if tiff.is_ome else None
    if ome and (ome.companion or ome.is_of_a_set):
        return functools.partial(_of_a_set, tiff, _companion(ome, path) if ome.companion else ome)
    numbers = [n for n, series in enumerate(tiff.series) if not series.keyframe.is_reduced] or [0]
    pictures = [tiff.series[n] for n in numbers]
    if not ome and all((other.shape, other.dtype) == (pictures[0].shape, pictures[0].dtype) for other in pictures):
        return lambda number: Opened(pictures, None, ("",))
    names = tuple(one.name or "" for one in pictures)

    def opened(number: int) -> Opened:
        image = numbers[min(number, len(numbers) - 1)]
        return Opened([tiff.series[image]], ome and ome.of(min(image, len(ome.images) - 1)), names)

    return opened


def _companion(ome: Ome, path: object) -> Ome:
    name = PureWindowsPath(ome.companion or "").name
    beside = Path(path).with_name(name) if isinstance(path, str | Path) and name else None
    if beside is None or not beside.is_file():
        raise InputError(f"Its axes and its calibration are in the companion file {name}, which must lie beside it.")
    if beside.suffix.lower() in (".tif", ".tiff"):
        with tifffile.TiffFile(beside, _multifile=False) as first:
            return Ome(first.ome_metadata or "", uuid=ome.uuid)
    return Ome(text.decode(text.read_limited(beside)), uuid=ome.uuid)


def _of_a_set(tiff: tifffile.TiffFile, ome: Ome, number: int) -> Opened:
    if not (own := ome.own_images()):
        raise InputError("It is one file of an OME-TIFF set, but the set's description does not list it.")
    ome = ome.of(own[min(number, len(own) - 1)])
    whole = math.prod(map(len, ome.planes.values()))
    axes, sizes, numbers = ome.own_pages(len(tiff.pages))
    if len(numbers) < whole:
        warn("This OME-TIFF is one file of a set. Only the planes in this file are read.")
    pages = [tiff.pages[n] for n in numbers]
    series = tifffile.TiffPageSeries(
        pages, (*sizes, *pages[0].shape), pages[0].dtype, axes + pages[0].axes, parent=tiff
    )
    return Opened([series], ome, tuple(ome.images[n].get("Name", "") for n in own))


def holds_camera_raw(file: BinaryIO) -> bool:
    """Most cameras' RAW files are TIFF, with a small preview where the picture would be."""
    file.seek(0)
    try:
        with tifffile.TiffFile(file, name="picture.tif", _multifile=False) as tiff:
            first = tiff.pages.first
            if "Make" not in first.tags and "DNGVersion" not in first.tags:
                return False
            kinds = {getattr(page, "photometric", None) for page in (first, *(first.pages or ()))}
            only_previews = (
                first.is_reduced
                and len(tiff.pages) < 3
                and all(page.is_reduced for page in tiff.pages if isinstance(page, tifffile.TiffPage))
            )
            return bool(
                "DNGVersion" in first.tags or kinds & {PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW} or only_previews
            )
    except Exception:  # reading it will say what is wrong
        return False


def ends_in_alpha(page: tifffile.TiffPage) -> bool:
    return bool(page.extrasamples) and page.extrasamples[-1] in _ALPHAS


def stores_light(page: tifffile.TiffPage) -> bool:
    """Whether decoded samples are grey or RGB values as they stand."""
    decoded_to_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG
    return decoded_to_rgb or page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)


def _as_light(samples: np.ndarray, page: tifffile.TiffPage, has_alpha: bool, keep_indices: bool) -> np.ndarray:
    """Grey or RGB samples in which more is brighter. ImageJ's palettes only tint measurements, and are ignored."""
    colour, alpha = np.split(samples, [samples.shape[-1] - has_alpha], axis=-1)
    if page.photometric == PHOTOMETRIC.PALETTE and not keep_indices:
        return np.concatenate([from_palette(colour[..., 0], np.asarray(page.colormap)), alpha], axis=-1)
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8
    if bits < 8:
        colour, alpha = ((part * (255 / (2**bits - 1))).round().astype(np.uint8) for part in (colour, alpha))
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        white = 2 ** max(bits, 8) - 1 if colour.dtype.kind == "u" else default_range(colour.dtype)
        colour = ~colour if colour.dtype.kind == "i" else white - colour
    elif page.photometric == PHOTOMETRIC.SEPARATED and colour.shape[-1] == 4:
        colour = cmyk_to_rgb(colour, page.iccprofile)
    elif not stores_light(page) and page.photometric != PHOTOMETRIC.PALETTE:
        name = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"Its colour model, {name}, is not supported. Convert it to RGB or grey.")
    return np.concatenate([colour, alpha], axis=-1) if has_alpha else colour


def metadata_of(tiff: tifffile.TiffFile, picture: Opened, axes: str, pixels: np.ndarray | None = None) -> Metadata:
    page = picture.stacked[0].keyframe
    native: dict[str, Any] = {"premultiplied": EXTRASAMPLE.ASSOCALPHA in page.extrasamples}
    kept = _CREDITS + _PLACES if page.tags.valueof("Orientation", 1) == 1 else _CREDITS[:-1]  # turned pixels have moved
    native["tags"] = [_copied(tag) for tag in page.tags if tag.code in kept]
    native["holds"] = sorted({name for code, name in _NAMED.items() if code in kept and code in page.tags})
    native["compression"] = page.compression if page.compression in _LOSSLESS else COMPRESSION.ADOBE_DEFLATE
    resolution = page.resolution if "XResolution" in page.tags and min(page.resolution) > 0 else None
    unit, spacing, interval = _UNITS_PER_INCH.get(page.resolutionunit), None, None
    channels: tuple[dict[str, Any], ...] = ()
    if tiff.is_imagej:
        notes = tiff.imagej_metadata or {}
        native["imagej"] = {key: value for key, value in notes.items() if key not in _IMAGEJ_LAYOUT}
        native["colormap"] = page.colormap
        interval = seconds_of(notes.get("finterval"), notes.get("tunit", "s"))
        unit = _UNITS_PER_INCH.get(notes.get("unit"), unit)
        spacing, channels = imagej_spacing(notes, resolution), imagej_channels(notes, notes.get("channels", 1))
    if ome := picture.ome:
        native["ome"], spacing, channels = ome.source(), ome.spacing() or spacing, ome.channels()
        native["holds"] += ome.holds()
        interval = ome.interval() or interval
        if spacing and not (resolution and unit):
            resolution, unit = (1 / spacing[2], 1 / spacing[1]), _UNITS_PER_INCH["um"]
    elif not (tiff.is_shaped or tiff.is_imagej):
        native["description"] = page.description
    bits, is_whole = page.bitspersample, page.dtype is not None and page.dtype.kind == "u"
    metadata = Metadata(
        "TIFF",
        None if page.photometric == PHOTOMETRIC.SEPARATED else page.iccprofile,
        resolution,
        unit,
        native=native,
        axes=axes.removesuffix("YX"),
        spacing=spacing,
        interval=interval,
        channels=channels,
        nodata=_nodata(page),
        white=2**bits - 1 if is_whole and isinstance(bits, int) and 8 < bits < 16 else None,
        planar=page.axes.startswith("S"),
        dropped=("EXIF data",) * ("ExifTag" in page.tags) + ("smaller copies",) * picture.stacked[0].is_pyramidal,
        series=picture.names,
        times=ome.times() if ome else (),
    )
    return with_bits(metadata, ome.bits(), pixels) if ome and page.dtype == np.uint16 else metadata


def _nodata(page: tifffile.TiffPage) -> float | None:
    """GDAL's mark, rounded as the samples are."""
    try:
        value = float(str(page.tags.valueof(NODATA_TAG)).replace(",", "."))
    except ValueError:
        return None
    with np.errstate(over="ignore"):
        return float(np.float32(value)) if page.dtype == np.float32 else value


def _copied(tag: tifffile.TiffTag) -> tuple[object, ...]:
    """A tag in the form that tifffile writes back."""
    value = tag.value.encode() if isinstance(tag.value, str) else tag.value
    if tag.code in (700, 33723) and isinstance(value, bytes):  # their declared type is often wrong
        return tag.code, 7, len(value), value, True
    return tag.code, tag.dtype, tag.count, value, True


def write(file: BinaryIO, image: ImageFile, format: str) -> None:
    samples = image.samples()
    options = write_options(image.metadata, image.channels, image.alpha is not None, samples.dtype, samples.shape)
    tifffile.imwrite(file, samples, **options)
