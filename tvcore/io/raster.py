"""PNG, JPEG, BMP and WebP, through Pillow. It cuts 16-bit colour PNG to 8 bits, so imagecodecs handles that."""

import io
import logging
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL import BmpImagePlugin, ExifTags, Image, JpegImagePlugin, PngImagePlugin, WebPImagePlugin

from tvcore.errors import warn
from tvcore.io.colour import cmyk_to_rgb
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.tones import unusual_cicp
from tvcore.limits import MAX_TEXT_BYTES, check_picture

# The classes are called directly because `Image.open` applies Pillow's own, process-wide limit on pixels.
_OPENERS: dict[str, Any] = {
    "PNG": PngImagePlugin.PngImageFile,
    "JPEG": JpegImagePlugin.JpegImageFile,
    "BMP": BmpImagePlugin.BmpImageFile,
    "WebP": WebPImagePlugin.WebPImageFile,
}
_SAVE_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WebP": {"lossless": True, "exact": True},
}
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_PNG_STAMPS = (b"Software\0", b"Creation Time\0", b"date:")  # programs add these unasked
_PNG_ORIENTATIONS = (b"Raw profile type exif", b"Raw profile type APP1", b"Raw profile type xmp", b"exif:Orientation")
_PNG_RECORD = b"tvcore\0"  # see record.py
_PNG_XMP = b"XML:com.adobe.xmp"
_JPEG_NOTES = {"xmp": "XMP notes", "extra": "IPTC credits"}
_POINTER = rb"(?:\w*Container:(?:Directory|Item)|hdrgm:\w+|HDRGainMap:\w+|\w*Camera:(?:MotionPhoto|MicroVideo)\w*)"
_APPENDED = re.compile(rb"<%s[^<>]*/>|<(%s)[\s>].*?</\1>|\s%s=(?:\"[^\"]*\"|'[^']*')" % ((_POINTER,) * 3), re.DOTALL)
"""The elements and attributes of XMP that point to a gain map or a clip after the picture."""
_PNG_HEADER = 33  # the signature and IHDR
_INCHES_PER_METRE = 1 / 0.0254

# libpng remarks on every interlaced file, and reads it rightly all the same.
logging.getLogger("imagecodecs").addFilter(lambda record: "Interlace handling" not in record.getMessage())


def read(file: BinaryIO, format: str) -> ImageFile:
    whole = file.read() if format == "PNG" else b""
    data, profile = _without_long_notes(whole) if whole else (b"", None)
    picture = _OPENERS[format](io.BytesIO(data) if data else file)
    check_picture(picture.size, bytes_per_pixel=12)
    dropped: tuple[str, ...] = ()
    if (frames := getattr(picture, "n_frames", 1)) > 1:
        warn(f"Only the first of this animation's {frames} frames is read. Stacks belong in TIFF, FITS or NPY.")
    native: dict[str, Any] = {}
    samples, step, tones = None, 0.0, dict[str, Any]()
    if format == "PNG":
        native, dropped = _png_kept(whole)
        tones = _png_tones(dict(native["chunks"]))
        samples = imagecodecs.png_decode(data) if data[24] == 16 else None
    elif format == "JPEG":
        native["notes"], dropped = _jpeg_notes(picture)
        native["holds"] = [name for key, name in _JPEG_NOTES.items() if native["notes"].get(key)]
        step = float(np.reshape(picture.quantization[picture.layer[0][3]], (8, 8))[:3, :3].mean())
    profile = profile or picture.info.get("icc_profile")
    if picture.mode == "CMYK":
        samples, profile = cmyk_to_rgb(np.asarray(picture), profile), None
    elif samples is None:
        samples = np.array(picture.convert(_plain_mode(picture)))

    exif = picture.getexif()
    orientation = made_upright(exif)
    dpi = tuple(map(float, picture.info.get("dpi", (0, 0))))
    resolution = (dpi[0], dpi[1]) if min(dpi) > 0 else None
    metadata = Metadata(
        format, profile, resolution, 1.0, exif_bytes(exif), native, dropped=dropped, quantisation=step, **tones
    )
    samples = np.atleast_3d(samples)
    return ImageFile.from_samples(samples, samples.shape[-1] in (2, 4), metadata).oriented(orientation)


def write(file: BinaryIO, image: ImageFile, format: str) -> None:
    metadata = image.metadata
    record = metadata.record.as_text().encode() if metadata.record and metadata.record.doubts else b""
    if format == "PNG":
        data = imagecodecs.png_encode(np.ascontiguousarray(image.samples()))
        file.writelines([data[:_PNG_HEADER], *(_png_chunk(*chunk) for chunk in _png_notes(metadata))])
        file.writelines([_png_chunk(b"tEXt", _PNG_RECORD + record)] * bool(record))
        file.write(data[_PNG_HEADER:])
        return
    if image.alpha is not None and format != "WebP":
        warn(f"{format} cannot hold transparency, so the alpha channel is left out. PNG and TIFF keep it.")
        image = replace(image, alpha=None)
    options: dict[str, Any] = {"icc_profile": metadata.icc_profile, "dpi": metadata.dpi, "exif": metadata.exif}
    options |= _SAVE_OPTIONS.get(format, {}) | metadata.native.get("notes", {})
    if format == "JPEG" and 0 < len(record) < 2**16 - 2:
        options["extra"] = options.get("extra", b"") + b"\xff\xef" + struct.pack(">H", len(record) + 2) + record
    Image.fromarray(image.samples()).save(file, format, **{k: v for k, v in options.items() if v is not None})


def _jpeg_notes(picture: JpegImagePlugin.JpegImageFile) -> tuple[dict[str, bytes], tuple[str, ...]]:
    """What Pillow is to write back, and the names of the pictures appended to the file, which no longer match it."""
    notes: dict[str, bytes] = {key: picture.info[key] for key in ("comment", "xmp") if key in picture.info}
    segments = [body for marker, body in picture.applist if marker == "APP13"]  # IPTC credits and captions
    notes["extra"] = b"".join(b"\xff\xed" + struct.pack(">H", len(body) + 2) + body for body in segments)
    xmp = notes.get("xmp", b"")
    if xmp:  # it may repeat the orientation, and the pixels are now upright
        notes["xmp"] = _APPENDED.sub(b"", re.sub(rb'(tiff:Orientation(?:="|=\'|>))\d', rb"\g<1>1", xmp))
    marks = {"HDR gain map": (b"GainMap", b"hdrgm:"), "motion clip": (b"MotionPhoto", b"MicroVideo")}
    dropped = tuple(name for name, words in marks.items() if any(word in xmp for word in words))
    return notes, dropped


def _png_kept(data: bytes) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The chunks to write back, and the names of those left out because they may repeat the orientation."""
    chunks = [
        (kind, body) for kind, body in _png_chunks(data, after_pixels=True) if kind in _COLOUR_CHUNKS + _TEXT_CHUNKS
    ]
    kept = [(kind, body) for kind, body in chunks if not body.startswith((_PNG_XMP, _PNG_RECORD, *_PNG_ORIENTATIONS))]
    has_text = any(kind in _TEXT_CHUNKS and not body.startswith(_PNG_STAMPS) for kind, body in kept)
    dropped = ("XMP notes",) * any(body.startswith(_PNG_XMP) for _, body in chunks)
    return {"chunks": kept, "holds": ["text and credits"] * has_text}, dropped


def _png_tones(chunks: dict[bytes, bytes]) -> dict[str, Any]:
    codes, gamma = chunks.get(b"cICP", b""), int.from_bytes(chunks.get(b"gAMA", b""))
    is_usual = b"sRGB" in chunks or abs(gamma - 45455) < 500  # which programs write beside sRGB, and in its stead
    return {
        "cicp": unusual_cicp(*codes[:2]) if len(codes) > 1 else None,
        "gamma": None if is_usual or not gamma else 1e5 / gamma,
    }


def _without_long_notes(data: bytes) -> tuple[bytes, bytes | None]:
    """A PNG less its profile and long packed texts, which Pillow refuses beyond 1 MB; and that profile."""
    kept, profile, end = [data[:_PNG_HEADER]], None, _PNG_HEADER
    for kind, body in _png_chunks(data):
        start, end = end, end + len(body) + 12
        if kind == b"iCCP":
            profile = zlib.decompressobj().decompress(body.partition(b"\0")[2][1:], MAX_TEXT_BYTES)
        elif kind not in (b"zTXt", b"iTXt") or len(body) < 2**12:
            kept.append(data[start:end])
    return b"".join([*kept, data[end:]]), profile


def _plain_mode(picture: Image.Image) -> str:
    grey = picture.mode in ("1", "L", "LA")
    if picture.mode == "P":
        grey = not np.ptp(np.reshape(picture.getpalette() or [0, 0, 0], (-1, 3)), axis=1).any()
    return ("L" if grey else "RGB") + ("A" if picture.has_transparency_data else "")


def made_upright(exif: Image.Exif) -> int:
    """Take the orientation out, and turn the sizes with the picture."""
    if (orientation := exif.pop(ExifTags.Base.Orientation, 1)) in range(5, 9):
        tags = ExifTags.Base
        pairs = [(exif, tags.ImageWidth, tags.ImageLength), (exif, tags.XResolution, tags.YResolution)]
        with suppress(OSError, ValueError, TypeError, struct.error):
            inner: Any = exif.get_ifd(ExifTags.IFD.Exif)
            pairs.append((inner, tags.ExifImageWidth, tags.ExifImageHeight))
        for notes, across, down in pairs:
            if across in notes and down in notes:
                notes[across], notes[down] = notes[down], notes[across]
    return orientation


def exif_bytes(exif: Image.Exif) -> bytes | None:
    try:
        return exif.tobytes() if exif else None
    except (OSError, ValueError, TypeError, struct.error):
        warn("The file's EXIF data is damaged, and is left out.")
        return None


def _png_chunks(data: bytes, after_pixels: bool = False) -> Iterator[tuple[bytes, bytes]]:
    """The chunks that come before the pixels, and perhaps those after."""
    at = _PNG_HEADER
    while at + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        if kind == b"IEND" or (kind == b"IDAT" and not after_pixels):
            return
        if kind != b"IDAT":
            yield kind, data[at + 8 : at + 8 + length]
        at += length + 12


def _png_notes(metadata: Metadata) -> Iterator[tuple[bytes, bytes]]:
    yield from metadata.native.get("chunks", [])
    if metadata.cicp and b"cICP" not in dict(metadata.native.get("chunks", [])):
        yield b"cICP", bytes([*metadata.cicp, 0, 1])
    if metadata.icc_profile:
        yield b"iCCP", b"profile\0\0" + zlib.compress(metadata.icc_profile)
    if metadata.dpi and max(metadata.dpi) * _INCHES_PER_METRE < 2**31:
        yield b"pHYs", struct.pack(">IIB", *(round(dots * _INCHES_PER_METRE) for dots in metadata.dpi), 1)
    if metadata.exif:
        yield b"eXIf", metadata.exif.removeprefix(b"Exif\0\0")


def _png_chunk(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
