"""What files record of the microscope, in one vocabulary; and ImageJ's way of recording it."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tvcore.io.image_file import Metadata

Spacing = tuple[float | None, float, float]
MICROMETRES = {
    **dict.fromkeys(("um", "\xb5m", "\u03bcm", "\\u00B5m", "micron", "microns", "micrometer"), 1.0),
    **dict.fromkeys(("nm", "nanometer"), 1e-3),
    **dict.fromkeys(("mm", "millimeter"), 1e3),
    **dict.fromkeys(("\xc5", "angstrom"), 1e-4),
    **dict.fromkeys(("m", "meter"), 1e6),
}
"""In each unit of length that a microscope uses. Inches and centimetres are a printer's."""
LENGTHS = MICROMETRES | {"cm": 1e4, "centimeter": 1e4, "dm": 1e5, "decimeter": 1e5, "pm": 1e-6, "picometer": 1e-6}
LENGTHS |= {"in": 25.4e3, "inch": 25.4e3}
"""Where a format has units for the specimen alone, any of them counts."""
SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hour"), 3600.0),
}
_IMMERSIONS = {"oil": 1.515, "water": 1.333, "waterdipping": 1.333, "air": 1.0, "dry": 1.0, "glycerol": 1.47}
_MODES = {
    "transmitted": r"bright ?field|transmitted|phase|\bdic\b|\btld\b|dark ?field|hoffman|diContrast",
    "other": r"multi ?photon|second ?harmonic|structured|\bi?sim\b|sted|total ?internal|tirf|airy"
    r"|palm|storm|near ?field|\bsora\b|livesr|\brcm\b|\bvcs\b|swept ?field|dsdConfocal|slit ?scan",
    "spinningdisc": r"spinning ?dis[ck]|spin ?dis[ck]",
    "lightsheet": r"spim|light ?sheet",
    "confocal": r"confocal|laser ?scan",
    "widefield": r"wide ?field",
}
"""The first that matches counts, since a file may call a confocal microscope widefield too."""
_IMAGEJ_NAMES = {
    "na": r"(?:lens|objective)? ?na|numerical ?aperture",
    "immersion_index": r"(?:immersion ?)?refractive ?index|immersion",
    "wavelength": r"emission ?wavelength",
    "excitation": r"excitation ?wavelength",
    "mode": r"acquisition ?mode",
}


def spacing_of(sizes: list[float | None]) -> Spacing | None:
    z, y, x = (size if size and size > 0 else None for size in sizes)
    return (z, y or x, x) if x else None


def seconds_of(step: object, unit: str) -> float | None:
    return (number(step) or 0) * SECONDS.get(unit, 0) or None


def mode_of(*words: object) -> str | None:
    """The kind of microscope that a file's words name."""
    text = " ".join(str(word) for word in words if word)
    if re.search("oblique", text, re.IGNORECASE):  # it is a contrast of transmitted light, or a glancing excitation
        text += " tirf" if re.search("fluorescence", text, re.IGNORECASE) else " transmitted"
    return next((mode for mode, pattern in _MODES.items() if re.search(pattern, text, re.IGNORECASE)), None)


def airy_units(diameter: float | None, magnification: float | None, channel: Mapping[str, Any]) -> float | None:
    """A pinhole of so many micrometres. It is None if it would pass no light, as when the size is the specimen's."""
    if not (diameter and magnification and channel.get("na") and channel.get("wavelength")):
        return None
    size = diameter / magnification / (1.22e-3 * channel["wavelength"] / channel["na"])
    return round(size, 3) if size > 0.2 else None


def colour_of(text: object) -> str | None:
    """Return RRGGBB, from that or from #RRGGBB, #AARRGGBB or #RGB."""
    digits = str(text).strip().removeprefix("#").upper()
    digits = "".join(2 * digit for digit in digits) if len(digits) == 3 else digits
    return digits[-6:] if re.fullmatch("([0-9A-F]{2}){3,4}", digits) else None


def with_bits(metadata: Metadata, bits: float | None, pixels: np.ndarray | None) -> Metadata:
    """Return it with the white of a sensor that has so many bits, unless the pixels show that to be untrue."""
    if not bits or not 1 < bits < 16 or metadata.white or bits == 8:
        return metadata
    white = 2 ** int(bits) - 1
    if pixels is not None and (pixels.dtype != np.uint16 or pixels.max() > white):
        return metadata
    return replace(metadata, white=white, packed=False)


def described(**values: object) -> dict[str, Any]:
    """One entry of `Metadata.channels`, without what is not known."""
    return {key: value for key, value in values.items() if value}


def as_volume(metadata: Metadata, frames: int, spacing: Spacing | None) -> Metadata:
    """With the depth axis and the voxel size that a stack was restored with."""
    metadata = replace(metadata, axes=metadata.frame_axes(frames, volume=True))
    return metadata if spacing is None or spacing == metadata.spacing else _recalibrated(metadata, spacing)


def _recalibrated(metadata: Metadata, spacing: Spacing) -> Metadata:
    """With another voxel size, and without the old one in ImageJ's notes, which would be written back."""
    native, old = dict(metadata.native), ("unit", "yunit", "zunit", "spacing")
    if "imagej" in native:
        native["imagej"] = {key: value for key, value in native["imagej"].items() if key not in old}
    resolution = 1 / spacing[2], 1 / spacing[1]
    return replace(metadata, spacing=spacing, native=native, resolution=resolution, units_per_inch=25.4e3)


def imagej_spacing(notes: Mapping[str, Any], resolution: tuple[float, float] | None) -> Spacing | None:
    if resolution is None or notes.get("unit") not in MICROMETRES:
        return None
    step = number(notes.get("spacing", 1 if notes.get("slices", 1) > 1 else None))  # ImageJ leaves a step of 1 out
    sizes = {"zunit": step, "yunit": 1 / resolution[1], "unit": 1 / resolution[0]}
    units = {key: MICROMETRES.get(notes.get(key, notes["unit"]), 0) for key in sizes}
    return spacing_of([size and size * units[key] for key, size in sizes.items()])


def imagej_channels(notes: Mapping[str, Any], count: int) -> tuple[dict[str, Any], ...]:
    """ImageJ has no fields for optics, but Bio-Formats leaves them in the notes as lines of ``name #n = value``."""
    lines = [*str(notes.get("Info", "")).splitlines(), *(f"{k}={v}" for k, v in notes.items() if k != "Info")]
    channels: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, name in _IMAGEJ_NAMES.items():
        pattern = re.compile(rf"(?:^|[\s|])(?:{name})(?: ?#?\d+)?\s*=\s*(\w+(?:[.,]\d+)?)", re.IGNORECASE)
        words = [found[1] for line in lines if (found := pattern.search(line.replace("_", " ")))]
        words = [word for word in words if word[0].isdigit()] or words  # an index is more exact than a medium's name
        values = [value for word in words if (value := mode_of(word) if key == "mode" else number(word))]
        if len(set(values)) == 1 or len(values) == count:
            for channel, value in zip(channels, values * count, strict=False):
                channel[key] = value
    return tuple(channels) if any(channels) else ()


def number(text: object) -> float | None:
    """A number, or the refractive index of a named immersion."""
    try:
        value = float(str(text).replace(",", "."))
    except ValueError:
        return _IMMERSIONS.get(str(text).lower())
    return value if math.isfinite(value) else None
