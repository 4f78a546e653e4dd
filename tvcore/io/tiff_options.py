"""How a picture's metadata is laid out in a TIFF file: as ImageJ's, as OME's, or plainly."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from tvcore.errors import warn
from tvcore.io.image_file import Metadata
from tvcore.io.microscopy import MICROMETRES
from tvcore.io.ome_writing import document
from tvcore.io.ome_zarr import letters
from tvcore.io.record import TIFF_TAG

NODATA_TAG = 42113  # GDAL_NODATA
_LARGEST = 2**32 - 2**25  # bytes in a classic TIFF


def as_named(path: Path, metadata: Metadata, frames: int) -> Metadata:
    """The metadata for a file of this name. One that ends in ``.ome.tif`` is laid out as OME's."""
    if not path.name.lower().endswith((".ome.tif", ".ome.tiff")) or frames > 3:
        return metadata
    if metadata.native.get("imagej", {}).get("Info"):
        warn("OME-TIFF leaves out the input's ImageJ notes.")
    native = {key: value for key, value in metadata.native.items() if key != "imagej"}
    return replace(metadata, axes=letters(metadata, frames, sampled=False)[:-2], native={"ome": None} | native)


def write_options(
    metadata: Metadata,
    channels: int,
    has_alpha: bool,
    dtype: np.dtype,
    shape: tuple[int, ...],
    tiled: bool = False,
) -> dict[str, Any]:
    """What `tifffile.imwrite` needs for samples of this shape."""
    native, colours = metadata.native, 3 if channels == 3 else 1
    alpha = ["assocalpha" if native.get("premultiplied") else "unassalpha"] * has_alpha
    options: dict[str, Any] = {
        "photometric": "rgb" if colours == 3 else "minisblack",
        "planarconfig": "contig" if channels + has_alpha > 1 else None,
        "extrasamples": ["unspecified"] * (channels - colours) + alpha or None,
        "iccprofile": metadata.icc_profile,
        "resolution": metadata.resolution,
        "extratags": native.get("tags"),
        "compression": native.get("compression"),
        "ome": False,
        "bigtiff": math.prod(shape) * dtype.itemsize > _LARGEST,  # compression is not sure to bring it under
    }
    if metadata.nodata is not None and "tags" not in native and not math.isnan(metadata.nodata):
        options["extratags"] = [(NODATA_TAG, "s", 0, f"{metadata.nodata:.17g}", True)]
    if metadata.record and metadata.record.doubts:
        options["extratags"] = [*(options["extratags"] or ()), (TIFF_TAG, "s", 0, metadata.record.as_text(), True)]
    if metadata.white and metadata.packed and dtype == np.uint16:
        packed = {"bitspersample": int(metadata.white).bit_length(), "compression": None}
        options |= packed if _can_pack_bits() and not tiled else {}
    if metadata.dpi and metadata.units_per_inch != 1:  # many readers know no metric unit but the centimetre
        options |= {"resolution": (metadata.dpi[0] / 2.54, metadata.dpi[1] / 2.54), "resolutionunit": "centimeter"}
    elif metadata.resolution:
        options["resolutionunit"] = "inch" if metadata.dpi else "none"
    sampled = channels + has_alpha > 1
    if len(metadata.axes) != len(shape) - 2 - sampled:
        return options
    axes = metadata.axes + ("YXS" if sampled else "YX")
    if "imagej" in native:
        stack = axes.replace("I", "Z").replace("Q", "Z")
        fits = dtype == np.uint8 or (channels == 1 and dtype in (np.uint16, np.int16, np.float32))
        large = math.prod(shape) * dtype.itemsize > _LARGEST
        unfit = "tiles" if tiled else dtype if not fits else "over 4 GB" if large else None
        unfit = unfit or (None if re.fullmatch("T?Z?C?YXS?", stack) else f"the axes {axes}")
        if unfit is None:
            options |= {"resolution": metadata.resolution, "resolutionunit": None, "bitspersample": None}
            if native["colormap"] is not None and not sampled:
                options |= {"colormap": native["colormap"], "photometric": None}
            notes = native["imagej"] | {"axes": stack}
            if metadata.spacing and notes.get("unit") not in MICROMETRES:  # it was given, not read
                z, y, x = metadata.spacing
                options["resolution"], notes = (1 / x, 1 / y), notes | {"unit": "um", "spacing": z}
            return options | {"imagej": True, "metadata": notes}
        warn(f"ImageJ's layout cannot hold {unfit}, so only the pixel size is kept of its notes.")
    calibrated = metadata.spacing or metadata.interval
    if "ome" in native or (calibrated and re.fullmatch("[TZC]*YXS?", axes) and (metadata.axes or not native)):
        if set(metadata.axes) & set("QI"):
            metadata = replace(metadata, axes=letters(metadata, len(metadata.axes), sampled=False)[:-2])
        xml = document(metadata, dtype, shape[: len(metadata.axes) + 2], channels + has_alpha)
        return options | {"description": xml.encode(), "metadata": None}
    return options | {"metadata": {"axes": axes}, "description": native.get("description", "").encode() or None}


def _can_pack_bits() -> bool:
    """Older releases of imagecodecs unpack 12-bit samples, but cannot pack them."""
    try:
        return bool(imagecodecs.packints_encode(np.zeros((1, 2), np.uint16), 12))
    except NotImplementedError:
        return False
