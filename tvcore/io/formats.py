"""The formats: how each is recognised, which module reads it, and what it can hold."""

import gzip
import importlib
import io
import os
import zlib
from pathlib import Path
from types import ModuleType
from typing import BinaryIO, NamedTuple

from tvcore.errors import InputError, suggestion


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    magic: tuple[bytes, ...]
    module: str = ""
    """Empty for a format that is only recognised, so that it can be refused by name."""
    depths: tuple[str, ...] | None = None
    """None for a format that holds any sample type, any number of channels, and stacks."""
    longest_side: int = 2**31 - 1
    instead: str | None = None
    """For a format that is read but not written, the suffix of one that holds it without loss."""
    offset: int = 0
    """Of the magic bytes."""
    remedy: str = ""
    has_series: bool = False
    """Whether a file may hold several pictures. Its reader then takes the number of one."""

    def is_like(self, name: str | None) -> bool:
        """Whether it is the format of that name, gzipped or not."""
        return self.name.removeprefix("gzipped ") == (name or "").removeprefix("gzipped ")

    @property
    def codec(self) -> ModuleType:
        if not self.module:
            raise InputError(f"It is in the {self.name} format, which tvcore does not read. {self.remedy}")
        return importlib.import_module(f"tvcore.io.{self.module}")


def _foreign(name: str, suffixes: str, magic: tuple[bytes, ...], package: str, offset: int = 0, to: str = "") -> Format:
    convert = to or "OME-TIFF with Fiji or Bio-Formats' bfconvert"
    remedy = f"Convert it to {convert}, or read it with the Python package {package} and pass the array."
    return Format(name, tuple(suffixes.split()), magic, offset=offset, remedy=remedy)


TIFF = Format("TIFF", (".tif", ".tiff"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "tiff", has_series=True)
ZARR = Format("Zarr", (".zarr",), (), "ome_zarr", has_series=True)
GZIPPED_FITS = Format("gzipped FITS", (".fits.gz", ".fit.gz", ".fts.gz"), (), "fits")
HEIC = Format("HEIC", (".heic", ".heif", ".hif"), (b"heic", b"heix", b"hevc", b"heim", b"mif1"), "heif", instead=".png")
AVIF = Format("AVIF", (".avif",), (b"avif", b"avis"), "heif", instead=".png")
_RAW_SUFFIXES = ".dng .nef .nrw .cr2 .cr3 .crw .arw .sr2 .orf .rw2 .raf .pef .srw .kdc .dcr .3fr .iiq .mrw"
RAW = Format(
    "camera RAW",
    tuple(_RAW_SUFFIXES.split()),
    (b"FUJIFILMCCD-RAW", b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"II\x1a\0\0\0HEAPCCDR", b"\0MRM", b"FOVb"),
    "raw",
    instead=".tif",
)
FORMATS = (
    Format("PNG", (".png",), (b"\x89PNG\r\n\x1a\n",), "raster", ("uint8", "uint16")),
    Format("JPEG", (".jpg", ".jpeg"), (b"\xff\xd8\xff",), "raster", ("uint8",), 65500),
    TIFF,
    Format("BMP", (".bmp",), (b"BM",), "raster", ("uint8",)),
    Format("WebP", (".webp",), (b"WEBP",), "raster", ("uint8",), 16383, offset=8),
    Format("NPY", (".npy",), (b"\x93NUMPY",), "npy"),
    Format("FITS", (".fits", ".fit", ".fts"), (b"SIMPLE  =",), "fits"),
    GZIPPED_FITS,
    ZARR,
    HEIC,
    AVIF,
    RAW,
    Format("Nikon ND2", (".nd2",), (b"\xda\xce\xbe\x0a",), "nikon", instead=".ome.tif", has_series=True),
    Format("Zeiss CZI", (".czi",), (b"ZISRAWFILE",), "zeiss", instead=".ome.tif", has_series=True),
    Format("Leica LIF", (".lif", ".lof"), (b"\x70\0\0\0",), "leica", instead=".ome.tif", has_series=True),
)
_EDITOR = "PNG or TIFF with a picture editor"
_FOREIGN = (
    _foreign("DICOM", ".dcm .dicom", (b"DICM",), "pydicom", 128),
    _foreign("Olympus", ".oir .oib .oif", (b"OLYMPUSRAWFORMAT",), "bioio"),
    _foreign("MRC", ".mrc .mrcs", (b"MAP ",), "mrcfile", 208),
    _foreign("DeltaVision", ".r3d", (b"\xa0\xc0",), "mrc", 96),
    _foreign("NIfTI", ".nii .nii.gz", (b"n+1\0",), "nibabel", 344),
    _foreign("NRRD", ".nrrd", (b"NRRD000",), "pynrrd"),
    _foreign("HDF5 or Imaris", ".h5 .hdf5 .ims", (b"\x89HDF\r\n",), "h5py"),
    _foreign("Gatan", ".dm3 .dm4", (), "rosettasciio"),
    _foreign("XISF", ".xisf", (b"XISF0100",), "xisf", to="FITS with PixInsight or Siril"),
    _foreign("SER", ".ser", (b"LUCAM-RECORDER",), "serfile", to="FITS with Siril"),
    _foreign("JPEG 2000", ".jp2 .j2k", (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51"), "imagecodecs", to=_EDITOR),
    _foreign("JPEG XL", ".jxl", (b"\0\0\0\x0cJXL ", b"\xff\x0a"), "imagecodecs", to=_EDITOR),
    _foreign("OpenEXR", ".exr", (b"v/1\x01",), "OpenEXR", to=_EDITOR),
    _foreign("GIF", ".gif", (b"GIF87a", b"GIF89a"), "Pillow", to=_EDITOR),
    _foreign("Photoshop", ".psd .psb", (b"8BPS",), "Pillow", to=_EDITOR),
    _foreign("Netpbm", ".pgm .ppm .pbm", (), "Pillow", to=_EDITOR),
)
SUFFIXES = {suffix: format for format in FORMATS if not format.instead for suffix in format.suffixes}
"""Of the formats that can be written."""
_KNOWN_SUFFIXES = {suffix: format for format in (*FORMATS, *_FOREIGN) for suffix in format.suffixes}


def identify(file: BinaryIO) -> Format | None:
    """The format that a file's content shows. It leaves the file at its start."""
    try:
        return _identify(file, file.read(512))
    finally:
        file.seek(0)


def _identify(file: BinaryIO, head: bytes) -> Format | None:
    if head[4:8] == b"ftyp":
        brands = {head[at : at + 4] for at in range(8, min(int.from_bytes(head[:4]), len(head)), 4)}
        return RAW if b"crx " in brands else next((one for one in (AVIF, HEIC) if brands & set(one.magic)), None)
    if head.startswith(b"\x1f\x8b"):
        file.seek(0)
        try:
            return GZIPPED_FITS if gzip.GzipFile(fileobj=file, mode="rb").read(9) == b"SIMPLE  =" else None
        except (OSError, EOFError, zlib.error):
            return None
    if 0 not in head and head.startswith(b"BM"):
        return None  # text
    dicom, *others = _FOREIGN  # its preamble may be a TIFF header
    found = next((one for one in (dicom, *FORMATS, *others) if head.startswith(one.magic, one.offset)), None)
    if found is TIFF and (head[8:10] == b"CR" or TIFF.codec.holds_camera_raw(file)):
        return RAW
    return found if found not in (HEIC, AVIF) and (0 in head or found not in others) else None


def format_of(data: bytes) -> Format | None:
    return identify(io.BytesIO(data))


def sniff(path: str | os.PathLike[str]) -> Format | None:
    """A file's format by its content, or a folder's if it is a Zarr store. None also if it cannot be opened."""
    if Path(path).is_dir():
        return ZARR if any(Path(path, name).is_file() for name in ("zarr.json", ".zarray", ".zgroup")) else None
    try:
        with Path(path).open("rb") as file:
            return identify(file)
    except OSError:
        return None


def suffix_of(path: str | os.PathLike[str]) -> str:
    """The last suffix, with the one before it if the file is gzipped."""
    suffixes = as_path(path).suffixes
    return "".join(suffixes[-2:] if suffixes[-1:] in ([".gz"], [".GZ"]) else suffixes[-1:])


def named_by(path: str | os.PathLike[str]) -> Format | None:
    """The format that a name suggests, whether or not it is one that can be read."""
    return _KNOWN_SUFFIXES.get(suffix_of(path).lower())


def format_for(path: str | os.PathLike[str]) -> Format:
    """The format to write."""
    if (suffix := suffix_of(path).lower()) in SUFFIXES:
        return SUFFIXES[suffix]
    if format := named_by(path):
        instead = format.instead or ".tif"
        raise InputError(f"The suffix {suffix!r} means {format.name}, which is not written. Name the output {instead}.")
    raise InputError(f"Cannot tell the format to write from the suffix {suffix!r}. {suggestion(suffix, SUFFIXES)}")


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The first argument must be the file's path, not {type(path).__name__}.")
    return Path(path)
