"""What OME and ImageJ files record of the microscope: the voxel's size, the channels and the optics."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from tvcore.errors import warn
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
SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hour"), 3600.0),
}
_IMMERSIONS = {"oil": 1.515, "water": 1.333, "waterdipping": 1.333, "air": 1.0, "dry": 1.0, "glycerol": 1.47}
_IMAGEJ_NAMES = {
    "na": r"(?:lens|objective)? ?na|numerical ?aperture",
    "immersion_index": r"(?:immersion ?)?refractive ?index|immersion",
    "wavelength": r"emission ?wavelength",
    "excitation": r"excitation ?wavelength",
}


def spacing_of(sizes: list[float | None]) -> Spacing | None:
    z, y, x = (size if size and size > 0 else None for size in sizes)
    return (z, y or x, x) if x else None


def seconds_of(step: object, unit: str) -> float | None:
    return (_number(step) or 0) * SECONDS.get(unit, 0) or None


def as_volume(metadata: Metadata, frames: int, spacing: Spacing | None) -> Metadata:
    """With the depth axis and the voxel size that a stack was restored with."""
    metadata = replace(metadata, axes=metadata.frame_axes(frames, volume=True))
    return metadata if spacing is None or spacing == metadata.spacing else _recalibrated(metadata, spacing)


def _recalibrated(metadata: Metadata, spacing: Spacing) -> Metadata:
    """With another voxel size, and without the old one in any of the notes that would be written back."""
    native = {key: value for key, value in metadata.native.items() if key != "axes"}  # OME-Zarr's are then made anew
    for kind, old in (("ome", "PhysicalSize"), ("imagej", ("unit", "yunit", "zunit", "spacing"))):
        if kind in native:
            native[kind] = {key: value for key, value in native[kind].items() if not key.startswith(old)}
    resolution = 1 / spacing[2], 1 / spacing[1]
    return replace(metadata, spacing=spacing, native=native, resolution=resolution, units_per_inch=25.4e3)


class Ome:
    """The first image of an OME-XML document, as far as it lies in this file."""

    def __init__(self, xml: str) -> None:
        self._root = ElementTree.fromstring(xml)
        self._image = _child(self._root, "Image")
        self._pixels = _child(self._image, "Pixels")
        self._channels = self._pixels.findall("{*}Channel")
        parts = [(data, data.findtext("{*}UUID")) for data in self._pixels.iterfind("{*}TiffData")]
        own = [data for data, uuid in parts if uuid in (None, self._root.get("UUID"))]
        self.partial = 0 < len(own) < len(parts)
        if self.partial:
            warn("This OME-TIFF is one file of a set. Only the planes in this file are read.")
            present = {int(data.get("FirstC", 0)) for data in own}
            self._channels = [channel for n, channel in enumerate(self._channels) if n in present]

    def spacing(self) -> Spacing | None:
        return spacing_of([_length(self._pixels, f"PhysicalSize{axis}", "um") for axis in "ZYX"])

    def interval(self) -> float | None:
        return seconds_of(self._pixels.get("TimeIncrement"), self._pixels.get("TimeIncrementUnit", "s"))

    def channels(self) -> tuple[dict[str, Any], ...]:
        settings = _child(self._image, "ObjectiveSettings")
        lenses = self._root.findall("{*}Instrument/{*}Objective")
        used = [lens for lens in lenses if lens.get("ID") == settings.get("ID")] or lenses
        lens = used[0].attrib if len(used) == 1 else {}
        medium = settings.get("RefractiveIndex") or settings.get("Medium") or lens.get("Immersion")
        shared = {"na": _number(lens.get("LensNA")), "immersion_index": _number(medium)}
        described = []
        for channel in self._channels or [ElementTree.Element("Channel")]:
            emitted, excited = (_length(channel, f"{kind}Wavelength", "nm", 1e3) for kind in ("Emission", "Excitation"))
            values = shared | {"name": channel.get("Name"), "wavelength": emitted, "excitation": excited}
            described.append({key: value for key, value in values.items() if value})
        return tuple(described)

    def kept(self, planes: int) -> dict[str, Any]:
        """Name, date, pixel sizes, and what describes each channel and plane, in the form that tifffile writes back."""
        image, pixels = self._image, self._pixels
        kept: dict[str, Any] = {k: v for k, v in pixels.items() if k.startswith(("PhysicalSize", "TimeIncrement"))}
        kept |= {key: value for key, value in image.items() if key == "Name"}
        kept |= {key: text for key in ("AcquisitionDate", "Description") if (text := image.findtext(f"{{*}}{key}"))}
        for kind, elements, own in (
            ("Channel", self._channels, {"ID", "SamplesPerPixel"}),
            ("Plane", pixels.findall("{*}Plane"), {"TheC", "TheT", "TheZ"}),
        ):
            parts = [dict(part.items()) for part in elements]
            if parts and (kind == "Channel" or len(parts) == planes):
                kept[kind] = {
                    key: [part[key] for part in parts] for key in sorted(set.intersection(*map(set, parts)) - own)
                }
        return kept


def with_objective(xml: str, optics: Mapping[str, Any]) -> str:
    """An OME-XML document with the aperture and immersion, which tifffile does not write."""
    if "na" not in optics:
        return xml
    lens = f'<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="{optics["na"]}"/></Instrument>'
    index = f' RefractiveIndex="{optics["immersion_index"]}"' if "immersion_index" in optics else ""
    used = f'<InstrumentRef ID="Instrument:0"/><ObjectiveSettings ID="Objective:0"{index}/>'
    return xml.replace("<Image ", f"{lens}<Image ", 1).replace("<Pixels ", f"{used}<Pixels ", 1)


def as_ome(metadata: Metadata) -> dict[str, Any]:
    """A calibration from another format, in the form that tifffile writes."""
    spacing, channels = metadata.spacing, metadata.channels
    kept: dict[str, Any] = {
        f"PhysicalSize{axis}": size for axis, size in zip("ZYX", spacing or (), strict=False) if size
    }
    kept |= {"TimeIncrement": metadata.interval} if metadata.interval else {}
    names = {"name": "Name", "wavelength": "EmissionWavelength", "excitation": "ExcitationWavelength"}
    described = {
        name: [one[key] for one in channels] for key, name in names.items() if all(key in one for one in channels)
    }
    return kept | ({"Channel": described} if channels and described else {})


def imagej_spacing(notes: Mapping[str, Any], resolution: tuple[float, float] | None) -> Spacing | None:
    if resolution is None or notes.get("unit") not in MICROMETRES:
        return None
    sizes = {"zunit": _number(notes.get("spacing")), "yunit": 1 / resolution[1], "unit": 1 / resolution[0]}
    units = {key: MICROMETRES.get(notes.get(key, notes["unit"]), 0) for key in sizes}
    return spacing_of([size and size * units[key] for key, size in sizes.items()])


def imagej_channels(notes: Mapping[str, Any], count: int) -> tuple[dict[str, Any], ...]:
    """ImageJ has no fields for optics, but Bio-Formats leaves them in the notes as lines of ``name #n = value``."""
    lines = [*str(notes.get("Info", "")).splitlines(), *(f"{k}={v}" for k, v in notes.items() if k != "Info")]
    described: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, name in _IMAGEJ_NAMES.items():
        pattern = re.compile(rf"(?:^|[\s|])(?:{name})(?: ?#?\d+)?\s*=\s*([\w.]+)", re.IGNORECASE)
        values = [
            value
            for line in lines
            if (found := pattern.search(line.replace("_", " "))) and (value := _number(found[1]))
        ]
        if len(set(values)) == 1 or len(values) == count:
            for channel, value in zip(described, values * count, strict=False):
                channel[key] = value
    return tuple(described) if any(described) else ()


def _child(parent: ElementTree.Element, name: str) -> ElementTree.Element:
    return next(parent.iterfind(f"{{*}}{name}"), ElementTree.Element(name))


def _number(text: object) -> float | None:
    """A number, or the refractive index of a named immersion."""
    try:
        return float(str(text))
    except ValueError:
        return _IMMERSIONS.get(str(text).lower())


def _length(element: ElementTree.Element, key: str, unit: str, per_micrometre: float = 1) -> float | None:
    value, scale = _number(element.get(key)), MICROMETRES.get(element.get(f"{key}Unit", unit))
    return value * (scale * per_micrometre) if value and scale else None
