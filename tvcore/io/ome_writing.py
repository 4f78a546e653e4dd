"""Writing OME-XML. A source's document is carried whole, and only what restoring changes is changed."""

import itertools
import math
import re
import uuid
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from tvcore.errors import warn
from tvcore.io.image_file import Metadata
from tvcore.io.microscopy import seconds_of
from tvcore.io.ome_xml import OWN_NOTES, Source, child, length, sizes_of
from tvcore.io.record import NAME, Record

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_TYPES = {"float32": "float", "float64": "double", "bool": "bit"}
_MODES = {
    "widefield": "WideField",
    "confocal": "LaserScanningConfocalMicroscopy",
    "spinningdisc": "SpinningDiskConfocal",
    "lightsheet": "SPIM",
    "transmitted": "BrightField",
}
_WITHOUT_A_FIELD = "pinhole", "unsure_pinhole", "sheet", "specimen_index"
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def document(metadata: Metadata, dtype: np.dtype, shape: tuple[int, ...], samples: int) -> str:
    """For frames along `metadata.axes`, then rows and columns, of pixels with this many samples."""
    source: Source | None = metadata.native.get("ome")
    root = _of_one_image(source) if source else _made_from(metadata)
    root.set("UUID", f"urn:uuid:{uuid.UUID(int=0)}")  # a fixed name, so that a run repeats to the byte
    pixels = child(child(root, "Image"), "Pixels")
    read = source.planes if source else {"C": list(range(len(metadata.channels)))}
    _lay_out(pixels, dict(zip(metadata.axes, shape, strict=False)), samples, read, math.prod(shape[:-2]))
    if pixels.get("Type") != (kind := _TYPES.get(dtype.name, dtype.name)):
        pixels.attrib.pop("SignificantBits", None)
    pixels.attrib |= {"Type": kind, "SizeX": str(shape[-1]), "SizeY": str(shape[-2]), "BigEndian": "false"}
    for axis, size in zip("ZYX", metadata.spacing or (), strict=False):
        if size and size != length(pixels, key := f"PhysicalSize{axis}", "um"):
            pixels.attrib |= {key: repr(float(size)), f"{key}Unit": "\xb5m"}
    if metadata.interval and metadata.interval != seconds_of(
        pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")
    ):
        pixels.attrib |= {"TimeIncrement": repr(float(metadata.interval)), "TimeIncrementUnit": "s"}
    _add_planes(pixels, metadata)
    _add_record(root, metadata.record)
    text = _NOT_XML.sub("", ElementTree.tostring(root, "unicode"))
    return '<?xml version="1.0" encoding="UTF-8"?>' + text


def _add_planes(pixels: Element, metadata: Metadata) -> None:
    """Give each plane its time and the stage's position, unless the source had plane records of its own."""
    sizes = sizes_of(pixels)
    times = metadata.times if len(metadata.times) == sizes["T"] else ()
    if pixels.find("Plane") is not None or not (times or metadata.position):
        return
    place: dict[str, str] = {}
    for axis, at in zip("ZYX", metadata.position or (), strict=False):
        place |= {f"Position{axis}": repr(at), f"Position{axis}Unit": "\xb5m"}
    for t, c, z in itertools.product(*(range(sizes[axis]) for axis in "TCZ")):
        time = {"DeltaT": repr(times[t])} if times else {}
        SubElement(pixels, "Plane", place | time, TheT=str(t), TheC=str(c), TheZ=str(z))


def _add_record(root: Element, record: Record | None) -> None:
    """It is an annotation of the image, and replaces that of an earlier restoration."""
    if record is None or not (record.figures() or record.doubts):
        return
    if (notes := root.find("StructuredAnnotations")) is None:
        root.insert(
            len(root) - len(root.findall("ROI")) - len(root.findall("Rights")),
            notes := Element("StructuredAnnotations"),
        )
    if (note := notes.find(f"MapAnnotation[@Namespace='{NAME}']")) is None:
        note = SubElement(notes, "MapAnnotation", ID="Annotation:tvcore", Namespace=NAME)
        SubElement(child(root, "Image"), "AnnotationRef", ID="Annotation:tvcore")
    note[:] = [values := Element("Value")]
    for key, value in (*record.figures().items(), *(("doubt", doubt) for doubt in record.doubts)):
        SubElement(values, "M", K=key).text = str(value)


def _of_one_image(source: Source) -> Element:
    """The document less its smaller copies, and less whatever refers to those or to other images."""
    root = ElementTree.fromstring(source.xml)
    namespace = root.tag.removesuffix("OME")
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    root.set("xmlns", namespace.strip("{}") or _SCHEMA)
    own = child(root, "Image").get("ID")
    gone = {reference.get("ID") for reference in root.iter("ImageRef")} - {own}
    gone |= {note.get("ID") for note in root.iter("MapAnnotation") if "PyramidResolution" in note.get("Namespace", "")}
    for parent in list(root.iter()):
        parent[:] = [one for one in parent if one.get("ID", "") not in gone and one.tag != "BinaryOnly"]
    return root


def _made_from(metadata: Metadata) -> Element:
    root, first = Element("OME", xmlns=_SCHEMA, Creator="tvcore"), (*metadata.channels, {})[0]
    if "na" in first:
        SubElement(
            SubElement(root, "Instrument", ID="Instrument:0"), "Objective", ID="Objective:0", LensNA=str(first["na"])
        )
    image = SubElement(root, "Image", ID="Image:0", Name=metadata.name or "Image0")
    if "na" in first:
        SubElement(image, "InstrumentRef", ID="Instrument:0")
        index = {"RefractiveIndex": str(first["immersion_index"])} if "immersion_index" in first else {}
        SubElement(image, "ObjectiveSettings", index, ID="Objective:0")
    pixels, notes = SubElement(image, "Pixels", ID="Pixels:0"), Element("StructuredAnnotations")
    for n, channel in enumerate(metadata.channels):
        element = SubElement(pixels, "Channel", _attributes(channel), ID=f"Channel:0:{n}")
        rest: dict[str, object] = {key: channel[key] for key in _WITHOUT_A_FIELD if key in channel}
        rest |= {"mode": channel["mode"]} if channel.get("mode", "widefield") not in _MODES else {}
        if rest:
            SubElement(element, "AnnotationRef", ID=(name := f"Annotation:{n}"))
            values = SubElement(SubElement(notes, "MapAnnotation", ID=name, Namespace=OWN_NOTES), "Value")
            for key, value in rest.items():
                SubElement(values, "M", K=key).text = str(value)
    root.extend([notes] * bool(len(notes)))
    return root


def _attributes(channel: Mapping[str, Any]) -> dict[str, str]:
    colour = channel.get("colour") and str(int.from_bytes(bytes.fromhex(channel["colour"] + "FF"), signed=True))
    values = {
        "Name": channel.get("name"),
        "EmissionWavelength": channel.get("wavelength"),
        "ExcitationWavelength": channel.get("excitation"),
        "AcquisitionMode": _MODES.get(channel.get("mode", "")),
        "Color": colour,
    }
    return {key: str(value) for key, value in values.items() if value}


def _lay_out(pixels: Element, sizes: dict[str, int], samples: int, read: dict[str, list[int]], count: int) -> None:
    """Say where the planes lie. Each channel's and plane's record follows its plane, unless the axes were renamed."""
    if sizes.keys() - set("TCZ"):  # an annotation splits an axis further, and it still holds
        sizes = sizes_of(pixels)
    else:
        spare = "".join(axis for axis in "ZCT" if axis not in sizes)
        pixels.set("DimensionOrder", "XY" + "".join(sizes)[::-1] + spare)
        sizes = dict.fromkeys("TCZ", 1) | sizes
    channels = [one for n, one in enumerate(pixels.findall("Channel")) if n in read["C"]]
    planes = pixels.findall("Plane")
    if any(len(read.get(axis, ())) != size for axis, size in sizes.items()):
        lost = ["plane records"] * bool(planes) + ["channels' notes"] * (
            len(channels) != sizes["C"] and any(one.get("Name") for one in channels)
        )
        if lost:
            warn(f"The axes were named anew, so the output leaves out the input's {' and '.join(lost)}.")
        planes = []
    if len(channels) != sizes["C"]:
        channels = [Element("Channel", ID=f"Channel:0:{n}") for n in range(sizes["C"])]
    for channel in channels:
        channel.set("SamplesPerPixel", str(samples))
    places = {axis: {str(old): str(new) for new, old in enumerate(own)} for axis, own in read.items()}
    planes = [one for one in planes if all(one.get(f"The{axis}") in places[axis] for axis in "TCZ")]
    for plane in planes:
        plane.attrib |= {f"The{axis}": places[axis][plane.attrib[f"The{axis}"]] for axis in "TCZ"}
        plane[:] = [one for one in plane if one.tag != "HashSHA1"]
    pixels.attrib |= {f"Size{axis}": str(size * (samples if axis == "C" else 1)) for axis, size in sizes.items()}
    pixels.set("Interleaved", str(samples > 1).lower())
    pixels[:] = [*channels, Element("TiffData", IFD="0", PlaneCount=str(count)), *planes]
