"""NumPy's own format. Nothing is ever unpickled."""

from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from tvcore.errors import InputError
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.limits import check_picture


def read(file: BinaryIO, format: str) -> ImageFile:
    shape, _, dtype = (npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0)(file)
    if dtype.kind not in "biuf":
        raise InputError(f"It holds {dtype} values, not real numbers. Pickled objects are never loaded.")
    channels = shape[-1] if len(shape) > 2 and shape[-1] <= 4 else 1
    check_picture(shape[:-1] if channels > 1 else shape, channels * dtype.itemsize)
    file.seek(0)
    return ImageFile.from_array(np.atleast_2d(npy.read_array(file, allow_pickle=False)), Metadata(format))


def write(file: BinaryIO, image: ImageFile, format: str) -> None:
    np.save(file, image.samples(), allow_pickle=False)
