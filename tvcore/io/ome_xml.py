"""Reading OME-XML: the microscope's settings, and which planes of which image lie in a file."""

import copy
import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tvcore.errors import InputError
from tvcore.io.microscopy import LENGTHS, Spacing, airy_units, described, mode_of, number, seconds_of, spacing_of
from tvcore.io.record import NAME

OWN_NOTES = "tvcore/optics"
"""The namespace of an annotation that holds what OME has no field for."""

_SCANNERS = {r"\bSP[58]\b": 3.0}
"""By a microscope's model, the magnification from its image to its pinhole. An SP8's own files give both sizes."""


class Source(NamedTuple):
    """A document less its other images, kept to be written back."""

    xml: str
    planes: dict[str, list[int]]
    """Along T, C and Z, the image's indices that were read."""


class Ome:
    """One image of a document."""

    def __init__(self, xml: str, uuid: str | None = None) -> None:
        """It is the first. `uuid` is that of the file, if the document lies in another."""
        self._root = root = ElementTree.fromstring(xml)
        self._uuid = uuid or root.get("UUID")
        self.images = root.findall("{*}Image")
        self.is_of_a_set = any(not self._is_own(data) for data in root.iterfind("{*}Image/{*}Pixels/{*}TiffData"))
        # The images are set aside, so that the work for each does not grow with their number.
        self._place_of_images = list(root).index(self.images[0]) if self.images else 0
        root[:] = [one for one in root if one.tag.rpartition("}")[2] != "Image"]
        self._choose(0)

    def _choose(self, image: int) -> None:
        self._image = self.images[image] if self.images else Element("Image")
        self._pixels = child(self._image, "Pixels")
        self.planes = {axis: list(range(size)) for axis, size in sizes_of(self._pixels).items()}

    def of(self, image: int) -> "Ome":
        other = copy.copy(self)
        other._choose(image)
        return other

    @property
    def companion(self) -> str | None:
        """The file that holds the document in this one's stead."""
        return child(self._root, "BinaryOnly").get("MetadataFile")

    @property
    def uuid(self) -> str | None:
        return self._uuid

    def own_images(self) -> list[int]:
        """Those that have planes in this file."""
        return [n for n, one in enumerate(self.images) if any(map(self._is_own, one.iterfind("{*}Pixels/{*}TiffData")))]

    def own_pages(self, count: int) -> tuple[str, list[int], list[int]]:
        """The leading axes of what lies among this file's pages, their sizes, and the pages in that order."""
        order = self._pixels.get("DimensionOrder", "XYZCT")[:1:-1]
        pages = dict(self._placed(order, count))
        self.planes = {axis: sorted({place[n] for place in pages}) for n, axis in enumerate(order)}
        places = list(itertools.product(*self.planes.values()))
        if len(places) != len(pages) or max(pages.values()) >= count:
            raise InputError(
                "It is one file of an OME-TIFF set, and its planes make no whole stack. Join the set first."
            )
        axes = "".join(axis for axis in order if len(self.planes[axis]) > 1)
        return axes, [len(self.planes[axis]) for axis in axes], [pages[place] for place in places]

    def _placed(self, order: str, count: int) -> Iterator[tuple[tuple[int, ...], int]]:
        sizes = [sizes_of(self._pixels)[axis] for axis in order]
        for data in filter(self._is_own, self._pixels.iterfind("{*}TiffData")):
            at = [int(data.get(f"First{axis}", 0)) for axis in order]
            first = (at[0] * sizes[1] + at[1]) * sizes[2] + at[2]
            run = min(int(data.get("PlaneCount", 1 if "IFD" in data.attrib else count)), count)
            for n in range(first, min(first + run, sizes[0] * sizes[1] * sizes[2])):
                yield (
                    (n // sizes[2] // sizes[1], n // sizes[2] % sizes[1], n % sizes[2]),
                    int(data.get("IFD", 0)) + n - first,
                )

    def _is_own(self, data: Element) -> bool:
        uuid = data.findtext("{*}UUID")
        return uuid is None or self._uuid in (None, uuid.strip())

    def source(self) -> Source:
        root = Element(self._root.tag, self._root.attrib)
        root.extend(self._root)
        root.insert(self._place_of_images, self._image)
        return Source(ElementTree.tostring(root, "unicode"), self.planes)

    def bits(self) -> float | None:
        return number(self._pixels.get("SignificantBits"))

    def times(self) -> tuple[float, ...]:
        """Return the seconds at which each time point's first plane was taken, if all are recorded."""
        firsts: dict[int, float] = {}
        for plane in self._pixels.iterfind("{*}Plane[@DeltaT]"):
            seconds = seconds_of(plane.get("DeltaT"), plane.get("DeltaTUnit", "s")) or 0
            firsts.setdefault(int(plane.get("TheT", 0)), seconds)
        return tuple(firsts[t] for t in self.planes["T"]) if firsts.keys() >= set(self.planes["T"]) else ()

    def spacing(self) -> Spacing | None:
        return spacing_of([length(self._pixels, f"PhysicalSize{axis}", "um") for axis in "ZYX"])

    def interval(self) -> float | None:
        return seconds_of(self._pixels.get("TimeIncrement"), self._pixels.get("TimeIncrementUnit", "s"))

    def channels(self) -> tuple[dict[str, Any], ...]:
        settings = child(self._image, "ObjectiveSettings")
        lenses = self._root.findall("{*}Instrument/{*}Objective")
        used = [lens for lens in lenses if lens.get("ID") == settings.get("ID")] or lenses
        lens = used[0].attrib if len(used) == 1 else {}
        media = settings.get("RefractiveIndex"), settings.get("Medium"), lens.get("Immersion")
        shared = described(na=number(lens.get("LensNA")), immersion_index=next(filter(None, map(number, media)), None))
        magnification = number(lens.get("CalibratedMagnification") or lens.get("NominalMagnification"))
        listed = [one for n, one in enumerate(self._pixels.iterfind("{*}Channel")) if n in self.planes["C"]]
        return tuple(self._channel(one, shared, magnification) for one in listed or [Element("Channel")])

    def _channel(self, channel: Element, shared: dict[str, Any], magnification: float | None) -> dict[str, Any]:
        emitted, excited = (length(channel, f"{kind}Wavelength", "nm", 1e3) for kind in ("Emission", "Excitation"))
        rgba = number(channel.get("Color"))
        values = shared | described(
            name=channel.get("Name"),
            wavelength=emitted,
            excitation=excited,
            mode=mode_of(*map(channel.get, ("AcquisitionMode", "ContrastMethod", "IlluminationType"))),
            colour=rgba is not None and f"{int(rgba) >> 8 & 0xFFFFFF:06X}",
        )
        values |= self._pinhole(length(channel, "PinholeSize", "um"), magnification, values)
        named = {reference.get("ID") for reference in channel.iterfind("{*}AnnotationRef")}
        for note in self._root.iterfind(f"{{*}}StructuredAnnotations/{{*}}MapAnnotation[@Namespace='{OWN_NOTES}']"):
            if note.get("ID") in named:
                values |= {m.get("K", ""): number(m.text) or m.text for m in note.iterfind("{*}Value/{*}M")}
        return values

    def _pinhole(self, diameter: float | None, magnification: float | None, channel: dict[str, Any]) -> dict[str, Any]:
        """OME records the pinhole's own size. A disc lies in the image, but a scanner magnifies that further."""
        models = " ".join(one.get("Model", "") for one in self._root.iterfind("{*}Instrument/{*}Microscope"))
        further = next((factor for model, factor in _SCANNERS.items() if re.search(model, models)), None)
        size = airy_units(diameter, magnification and magnification * (further or 1), channel)
        return described(
            pinhole=size, unsure_pinhole=size and not further and channel.get("mode") != "spinningdisc" and 1
        )

    def holds(self) -> list[str]:
        """What only OME-XML can hold, in words."""
        found = {
            "OME annotations": self._root.findall("{*}StructuredAnnotations/*"),
            "regions": self._root.findall("{*}ROI"),
            "plane records": self._pixels.findall("{*}Plane"),
        }
        return [
            name for name, own in found.items() if any(one.get("Namespace") not in (OWN_NOTES, NAME) for one in own)
        ]


def sizes_of(pixels: Element) -> dict[str, int]:
    """Planes along T, C and Z. The samples of one pixel share a plane."""
    sizes = {axis: int(pixels.get(f"Size{axis}", 1)) for axis in "TCZ"}
    if max(sizes.values()) > 10**7:
        raise InputError("Its OME-XML claims more planes than a file can hold.")
    return sizes | {"C": max(1, sizes["C"] // int(child(pixels, "Channel").get("SamplesPerPixel", 1)))}


def child(parent: Element, name: str) -> Element:
    return next(parent.iterfind(f"{{*}}{name}"), Element(name))


def length(element: Element, key: str, unit: str, per_micrometre: float = 1) -> float | None:
    value, scale = number(element.get(key)), LENGTHS.get(element.get(f"{key}Unit", unit))
    return value * (scale * per_micrometre) if value and scale else None
