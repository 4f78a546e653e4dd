"""Camera RAW and DNG, developed by LibRaw through rawpy."""

from contextlib import suppress
from typing import BinaryIO

import numpy as np
import tifffile

from tvcore.errors import InputError, optional
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.limits import check_picture

_CLIPPED = 1e-12  # share of the pixels that may be made white: none, so that the brightest sets the brightness
_ORIENTATIONS = {1: 2, 2: 4, 3: 3, 4: 5, 5: 8, 6: 6, 7: 7}  # EXIF's, by LibRaw's
_CROP_ORIGIN, _CROP_SIZE = 50719, 50720  # the DNG tags DefaultCropOrigin and DefaultCropSize


def read(file: BinaryIO, format: str) -> ImageFile:
    """Upright linear 16-bit RGB, with sRGB's primaries and the camera's white balance."""
    rawpy = optional("rawpy", "raw", "Camera RAW")
    try:
        with rawpy.imread(file) as raw:
            check_picture((raw.sizes.height, raw.sizes.width), bytes_per_pixel=20)
            orientation = _ORIENTATIONS.get(raw.sizes.flip, 1)
            samples = raw.postprocess(
                gamma=(1, 1), output_bps=16, use_camera_wb=True, auto_bright_thr=_CLIPPED, user_flip=0
            )
    except rawpy.LibRawError as error:
        cause = error.args[0].decode() if error.args and isinstance(error.args[0], bytes) else error
        raise InputError(
            f"It is camera RAW that LibRaw cannot develop ({cause}). Export a 16-bit TIFF from a RAW converter."
        ) from error
    metadata = Metadata(format, linear=True, dropped=("EXIF data",))
    return ImageFile.from_samples(np.atleast_3d(samples[_crop(file, samples.shape)]), False, metadata).oriented(
        orientation
    )


def _crop(file: BinaryIO, shape: tuple[int, ...]) -> tuple[slice, ...]:
    """A DNG's finished picture, within the pixels that serve to interpolate its edge."""
    file.seek(0)
    with suppress(tifffile.TiffFileError), tifffile.TiffFile(file, name="picture.tif", _multifile=False) as tiff:
        for page in (tiff.pages.first, *(tiff.pages.first.pages or ())):
            if isinstance(page, tifffile.TiffPage) and _CROP_SIZE in page.tags:
                pairs = (np.reshape(page.tags.valueof(code, (0, 0)), (2, -1)) for code in (_CROP_ORIGIN, _CROP_SIZE))
                (left, top), (width, height) = (
                    np.divide.reduce(pair, axis=1, dtype=float).round().astype(int) for pair in pairs
                )
                if min(width, height) > 0 and top + height <= shape[0] and left + width <= shape[1]:
                    return slice(top, top + height), slice(left, left + width)
    return (slice(None),)
