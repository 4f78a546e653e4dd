"""What the readers of microscopes' own files share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from tvcore.errors import InputError
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.microscopy import spacing_of, with_bits

EXTRA = "microscopy"


class SeriesError(InputError):
    """One series cannot be read, though the file's others may be."""

    names: Sequence[str] = ()
    """Those of all the file's series."""


@contextmanager
def one_of(names: Sequence[str]) -> Iterator[None]:
    """Mark a refusal as that of a single series."""
    try:
        yield
    except InputError as error:
        refusal = SeriesError(error.message)
        refusal.names = names
        raise refusal from error


def assembled(
    pixels: np.ndarray,
    axes: str,
    sizes: dict[str, float | None],
    channels: list[dict[str, Any]],
    known: Metadata,
    bits: float | None = None,
) -> ImageFile:
    """Return the picture in the order T, C, Z, Y, X, with what is `known` of it.

    `sizes` has the steps along Z, Y and X in micrometres, and along T in seconds. Without that, the times give it.
    """
    kept = [n for n, axis in enumerate(axes) if pixels.shape[n] > 1 or axis == "X" or (axis == "Y" and "Z" not in axes)]
    pixels, axes = pixels.reshape([pixels.shape[n] for n in kept]), "".join(axes[n] for n in kept)
    if "Y" not in axes and "Z" in axes:  # an xz scan, whose rows are depth
        axes, sizes = axes.replace("Z", "Y"), sizes | {"Y": sizes.get("Z"), "Z": None}
        channels = [channel | {"mode": "section"} for channel in channels]
    if set(axes) - set("TCZYXS") or "Y" not in axes:
        raise InputError(f"Its axes are {axes}, and only time, channels and depth are read. Export it as OME-TIFF.")
    order = sorted(axes, key="TCZYXS".index)
    pixels, leading = pixels.transpose([axes.index(axis) for axis in order]), "".join(order).partition("YX")[0]
    spacing = spacing_of([sizes.get("Z") if "Z" in axes else None, sizes.get("Y"), sizes.get("X")])
    count = pixels.shape[leading.index("C")] if "C" in leading else 1
    times = known.times if "T" in axes and len(known.times) == len(pixels) and np.ptp(known.times) else ()
    interval = sizes.get("T") or (float(np.median(np.diff(times))) if times else None)
    metadata = replace(
        known,
        resolution=(1 / spacing[2], 1 / spacing[1]) if spacing else None,
        units_per_inch=25.4e3,
        axes=leading,
        spacing=spacing,
        interval=interval or None if "T" in axes else None,
        times=times,
        channels=tuple(channels) if len(channels) == count else (),
        dropped=("maker's own settings",),
    )
    return ImageFile(pixels, -1 if "S" in axes else None, metadata=with_bits(metadata, bits, pixels))
