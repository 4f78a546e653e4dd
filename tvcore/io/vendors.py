"""What the readers of microscopes' own files share."""

from typing import Any

import numpy as np

from tvcore.errors import InputError
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.microscopy import spacing_of

EXTRA = "microscopy"


def assembled(
    pixels: np.ndarray,
    axes: str,
    sizes: dict[str, float | None],
    channels: list[dict[str, Any]],
    format: str,
    series: list[str],
) -> ImageFile:
    """In the order T, C, Z, Y, X. `sizes` has the steps along Z, Y and X in micrometres, and along T in seconds."""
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
    metadata = Metadata(
        format,
        resolution=(1 / spacing[2], 1 / spacing[1]) if spacing else None,
        units_per_inch=25.4e3,
        axes=leading,
        spacing=spacing,
        interval=sizes.get("T") or None if "T" in axes else None,
        channels=tuple(channels) if len(channels) == count else (),
        dropped=("maker's own settings",),
        series=tuple(series),
    )
    return ImageFile(pixels, -1 if "S" in axes else None, metadata=metadata)
