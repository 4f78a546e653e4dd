"""A result's way into a file, which batches, sweeps and tiles share."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from tvcore.api.preset import Preset
from tvcore.errors import InputError
from tvcore.io.formats import Format, format_for
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.images import rehearse, store
from tvcore.io.microscopy import as_volume
from tvcore.io.output import for_writing, warn_of_losses
from tvcore.io.record import Record
from tvcore.solve.result import Result


class Output:
    """Where and how one picture's results are written. What could not be written is refused before the work."""

    def __init__(self, image: ImageFile, target: Path, preset: Preset, dtype: DTypeLike | None) -> None:
        self._like = replace(image, metadata=as_restored(image.metadata, len(image.frame_shape), preset))
        self._format, self._white = format_for(target), preset.model.data_range
        self._dtype = dtype or default_type(preset, image.pixels.dtype, self._format)
        rehearse(self._like, self._format, self._dtype, self._white)
        warn_of_losses(image.metadata, self._format)
        make_folder(target.parent)

    def write(self, target: Path, result: Result[Preset], overwrite: bool) -> None:
        history = f"Restored by tvcore: blur {result.preset.blur.spec() or 'custom'}, mu {result.mu:.4g}"
        like = replace(self._like, metadata=replace(self._like.metadata, history=history, record=record_of(result)))
        output = for_writing(result.image, self._format, like, self._dtype, self._white, warn_of_clipping=True)
        store(target, output, overwrite)


def record_of(result: Result[Preset]) -> Record:
    """Of a stack, the widths are those of its widest piece."""
    resolutions = (piece.preset.model.resolution or 0 for piece in result.frames or [result])
    width = result.measures.get("kernel_width")
    return Record(width, None if width is None else max(resolutions), result.doubts)


def as_restored(metadata: Metadata, frames: int, preset: Preset) -> Metadata:
    """A volume's file gets the depth axis and the voxel size that it was restored with."""
    return as_volume(metadata, frames, preset.model.spacing) if preset.is_volume else metadata


def outgrows_integers(preset: Preset, is_volume: bool, format: Format) -> bool:
    """A restored volume or star is many times brighter at its peak, so integers would clip it."""
    return is_volume or (format.is_like("FITS") and preset.model.points is not False)


def default_type(preset: Preset, source: np.dtype, format: Format) -> DTypeLike | None:
    return np.float32 if outgrows_integers(preset, preset.is_volume, format) and source.kind != "f" else None


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    if not os.access(folder, os.W_OK):
        raise InputError(f"The folder {folder} is not writable.")
