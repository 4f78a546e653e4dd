"""Nikon's ND2, through nd2. Each stage position is a series."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tvcore.errors import optional
from tvcore.io.image_file import ImageFile
from tvcore.io.microscopy import airy_units, described, mode_of
from tvcore.io.vendors import EXTRA, assembled
from tvcore.limits import check_picture


def read(file: BinaryIO, format: str, number: int = 0) -> ImageFile:
    library = optional("nd2", EXTRA, format)
    with _on_disk(file) as path, library.ND2File(path) as nikon:
        sizes, voxel = dict(nikon.sizes), nikon.voxel_size()
        positions = sizes.pop("P", 1)
        check_picture(tuple(sizes.values()), 2 * nikon.dtype.itemsize)
        pixels = np.array(nikon.asarray(min(number, positions - 1) if positions > 1 else None)).reshape(*sizes.values())
        loops = {loop.type: loop.parameters for loop in nikon.experiment}
        points = getattr(loops.get("XYPosLoop"), "points", [])
        names = [point.name or "" for point in points] if len(points) == positions else [""] * positions
        channels = getattr(nikon.metadata, "channels", None) or []
        steps = (
            {"Z": voxel.z, "Y": voxel.y, "X": voxel.x} if not channels or channels[0].volume.axesCalibrated[0] else {}
        )
        steps["T"] = getattr(loops.get("TimeLoop"), "periodMs", 0) / 1000
        return assembled(pixels, "".join(sizes), steps, list(map(_channel, channels)), format, names)


@contextmanager
def _on_disk(file: BinaryIO) -> Iterator[Path]:
    """The library maps the file, and tells its kind by the suffix."""
    name = getattr(file, "name", None)
    if isinstance(name, str) and name.lower().endswith(".nd2"):
        yield Path(name)
        return
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "picture.nd2")).open("wb") as copy:
            shutil.copyfileobj(file, copy)
        yield path


def _channel(entry: Any) -> dict[str, Any]:
    channel, scope = entry.channel, entry.microscope
    mode = mode_of(*scope.modalityFlags) or ("widefield" if "fluorescence" in scope.modalityFlags else None)
    values = described(
        name=channel.name,
        colour=f"{channel.color.r:02X}{channel.color.g:02X}{channel.color.b:02X}",
        na=scope.objectiveNumericalAperture,
        immersion_index=scope.immersionRefractiveIndex,
        wavelength=channel.emissionLambdaNm,
        excitation=channel.excitationLambdaNm,
        mode=mode,
    )
    return values | described(pinhole=airy_units(scope.pinholeDiameterUm, scope.objectiveMagnification, values))
