"""NumPy's own format. Nothing is ever unpickled."""

from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from tvcore.errors import InputError, warn
from tvcore.io.image_file import ImageFile, Metadata, looks_like_alpha
from tvcore.limits import check_picture
from tvcore.messages import NAME_THE_AXES, Message


def read(file: BinaryIO, format: str) -> ImageFile:
    shape, _, dtype = (npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0)(file)
    if dtype.kind not in "biuf":
        raise InputError(f"It holds {dtype} values, not real numbers. Pickled objects are never loaded.")
    channels = shape[-1] if len(shape) > 2 and shape[-1] <= 4 else 1
    check_picture(shape[:-1] if channels > 1 else shape, channels * dtype.itemsize)
    file.seek(0)
    array = np.atleast_2d(npy.read_array(file, allow_pickle=False))
    if channels == 4 and array.size and not ends_in_alpha(array):
        return ImageFile(array, -1, metadata=Metadata(format))
    return ImageFile.from_array(array, Metadata(format))


def ends_in_alpha(array: np.ndarray) -> bool:
    """Whether the last of four channels is transparency. A warning says so if it is not."""
    if not (is_alpha := looks_like_alpha(array[..., 3])):
        warn(
            Message(
                "The fourth channel does not look like transparency, so it is restored too. ",
                NAME_THE_AXES,
                " YXS if it is.",
            )
        )
    return is_alpha


def write(file: BinaryIO, image: ImageFile, format: str) -> None:
    np.save(file, image.samples(), allow_pickle=False)
