"""Nikon's ND2, through nd2. Each stage position is a series."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tvcore.errors import optional
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.microscopy import airy_units, described, mode_of
from tvcore.io.vendors import EXTRA, assembled, one_of
from tvcore.limits import check_picture


def read(file: BinaryIO, format: str, number: int = 0) -> ImageFile:
    library = optional("nd2", EXTRA, format)
    with _on_disk(file) as path, library.ND2File(path) as nikon:
        sizes, voxel = dict(nikon.sizes), nikon.voxel_size()
        positions = sizes.pop("P", 1)
        number = min(number, positions - 1)
        loops = {loop.type: loop.parameters for loop in nikon.experiment}
        points = getattr(loops.get("XYPosLoop"), "points", [])
        names = [point.name or "" for point in points] if len(points) == positions else [""] * positions
        channels = getattr(nikon.metadata, "channels", None) or []
        calibrated = channels[0].volume.axesCalibrated if channels else (True,) * 3
        steps = {axis: step if known else None for axis, step, known in zip("XYZ", voxel, calibrated, strict=True)}
        steps["T"] = getattr(loops.get("TimeLoop"), "periodMs", 0) / 1000
        known = Metadata(format, series=tuple(names))
        if channels:  # the old container has no record for each frame
            known = _with_times(known, nikon, number)
        with one_of(names):
            check_picture(tuple(sizes.values()), 2 * nikon.dtype.itemsize)
            pixels = np.array(nikon.asarray(number if positions > 1 else None)).reshape(*sizes.values())
            pixels = pixels[..., ::-1] if "S" in sizes and nikon.version[0] > 1 else pixels  # blue is stored first
            bits = nikon.attributes.bitsPerComponentSignificant
            return assembled(pixels, "".join(sizes), steps, list(map(_channel, channels)), known, bits)


def _with_times(known: Metadata, nikon: Any, position: int) -> Metadata:
    """Return it with the time of each stack's first frame, and with the stage's place at the very first."""
    firsts: dict[int, int] = {}
    for frame, place in enumerate(nikon.loop_indices):
        if place.get("P", 0) == position:
            firsts.setdefault(place.get("T", 0), frame)
    with suppress(LookupError, ValueError):  # a run that was cut short lists frames that it never took
        frames = [nikon.frame_metadata(frame).channels[0] for frame in firsts.values()]
        stage = frames[0].position.stagePositionUm
        times = tuple(frame.time.relativeTimeMs / 1000 for frame in frames)
        return replace(known, times=times, position=(stage.z, stage.y, stage.x) if any(stage) else None)
    return known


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
    # Before a disc the zoom is a lens, which shrinks the pinhole. A scanner's zoom only moves its mirrors less.
    zoom = (scope.zoomMagnification or 1) if mode == "spinningdisc" else 1
    magnification = scope.objectiveMagnification and scope.objectiveMagnification * zoom
    return values | described(pinhole=airy_units(scope.pinholeDiameterUm, magnification, values))
