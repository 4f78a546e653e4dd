"""HEIC, through the decode-only pi-heif, and AVIF, through Pillow and imagecodecs. Neither is written."""

from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL import Image

from tvcore.errors import optional, warn
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.raster import exif_bytes, made_upright
from tvcore.io.tones import unusual_cicp
from tvcore.limits import check_picture


def read(file: BinaryIO, format: str) -> ImageFile:
    data = file.read()
    file.seek(0)
    samples, notes, frames = _heic(file) if format == "HEIC" else _avif(file, data)
    if frames > 1:
        warn(f"Only the main one of this file's {frames} pictures is read.")
    exif = Image.Exif()
    exif.load(notes.get("exif") or b"")
    orientation = made_upright(exif)
    dropped = ["XMP notes"] * bool(notes.get("xmp")) + ["HDR gain map"] * (b"hdrgainmap" in data[: 2**16])
    profile = notes.get("icc_profile") or None
    metadata = Metadata(
        format, profile, exif=exif_bytes(exif), dropped=tuple(dropped), cicp=None if profile else _cicp(data)
    )
    samples = np.atleast_3d(samples)
    image = ImageFile.from_samples(samples, samples.shape[-1] in (2, 4), metadata)
    return image if format == "HEIC" else image.oriented(orientation)  # libheif has turned it already


def _heic(file: BinaryIO) -> tuple[np.ndarray, dict[str, Any], int]:
    pictures = optional("pi_heif", "heic", "HEIC").open_heif(file, convert_hdr_to_8bit=False)
    check_picture(pictures.size, bytes_per_pixel=16)
    samples, bits = np.array(pictures), pictures.info.get("bit_depth", 8)
    return _spread(samples >> (16 - bits), bits) if samples.itemsize > 1 else samples, pictures.info, len(pictures)


def _spread(samples: np.ndarray, bits: int) -> np.ndarray:
    """Over 16 bits, so that white is white."""
    return (samples * np.float32(65535 / (2**bits - 1))).round().astype(np.uint16)


def _avif(file: BinaryIO, data: bytes) -> tuple[np.ndarray, dict[str, Any], int]:
    """Pillow reads the notes, but cuts the samples to 8 bits."""
    picture = optional("PIL.AvifImagePlugin", "heic", "AVIF").AvifImageFile(file)
    check_picture(picture.size, bytes_per_pixel=16)
    samples = imagecodecs.avif_decode(data, index=0)
    if samples.dtype != np.uint8:
        samples = _spread(samples, data[data.index(b"pixi") + 9])
    return samples, picture.info, picture.n_frames


def _cicp(data: bytes) -> tuple[int, int] | None:
    """The codes of the primaries and the curve, where a wide gamut or HDR is marked by those and not by a profile."""
    if (at := data.find(b"colrnclx", 0, 2**16)) < 0:
        return None
    return unusual_cicp(int.from_bytes(data[at + 8 : at + 10]), int.from_bytes(data[at + 10 : at + 12]))
