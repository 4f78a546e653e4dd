"""Zeiss's CZI, through czifile. Each scene is a series, and the tiles of a mosaic are joined."""

from typing import Any, BinaryIO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from tvcore.errors import optional
from tvcore.io.image_file import ImageFile
from tvcore.io.microscopy import described, mode_of, number
from tvcore.io.vendors import EXTRA, assembled
from tvcore.limits import check_picture

_SECTIONING = ".//VivaTome2AcquisitionSetup[@IsActivated='true']", ".//ApoTomeAcquisitionSetup[@IsActivated='true']"


def read(file: BinaryIO, format: str, scene: int = 0) -> ImageFile:
    with optional("czifile", EXTRA, format).CziFile(file, multifile=False) as zeiss:
        root, axes = ElementTree.fromstring(zeiss.metadata()), zeiss.axes
        scenes: dict[int, list[Any]] = {}
        for entry in zeiss.filtered_subblock_directory:
            if entry.shape == entry.stored_shape:  # the others are smaller copies
                scenes.setdefault(entry.start[axes.index("S")] if "S" in axes else 0, []).append(entry)
        pixels = _joined(scenes[sorted(scenes)[min(scene, len(scenes) - 1)]], zeiss.dtype)
    steps = {
        one.get("Id", ""): (number(one.findtext("Value")) or 0) * 1e6
        for one in root.iterfind(".//Scaling/Items/Distance")
    }
    dimensions = next(root.iterfind(".//Information/Image/Dimensions"), Element("Dimensions"))
    times = [number(word) or 0 for word in dimensions.findtext("T/Positions/List/Offsets", "").split()]
    interval = (
        float(np.median(np.diff(times)))
        if len(times) > 1
        else number(dimensions.findtext("T/Positions/Interval/Increment"))
    )
    names = [one.get("Name", "") for one in dimensions.iterfind("S/Scenes/Scene")]
    channels = [_channel(root, channel) for channel in dimensions.iterfind("Channels/Channel")]
    letters = axes.replace("S", "P").replace("0", "S")
    return assembled(
        pixels,
        letters,
        {**steps, "T": interval},
        channels,
        format,
        names if len(names) == len(scenes) else [""] * len(scenes),
    )


def _joined(entries: list[Any], dtype: np.dtype) -> np.ndarray:
    first = np.min([entry.start for entry in entries], axis=0)
    shape = np.max([np.add(entry.start, entry.shape) for entry in entries], axis=0) - first
    check_picture(tuple(shape[:-1].tolist()), 2 * shape[-1] * dtype.itemsize)
    pixels = np.zeros(shape, dtype)
    for entry in entries:
        place = tuple(slice(at, at + n) for at, n in zip(entry.start - first, entry.shape, strict=True))
        pixels[place] = entry.data_segment().data()
    return pixels


def _channel(root: Element, channel: Element) -> dict[str, Any]:
    settings = next(root.iterfind(".//Information/Image/ObjectiveSettings"), Element("ObjectiveSettings"))
    used = {reference.get("Id") for reference in settings.iterfind("ObjectiveRef")}
    lenses = root.findall(".//Information/Instrument/Objectives/Objective")
    lens = next((one for one in lenses if one.get("Id") in used), (*lenses, Element("Objective"))[0])
    media = settings.findtext("RefractiveIndex"), lens.findtext("ImmersionRefractiveIndex"), lens.findtext("Immersion")
    mode = mode_of(*map(channel.findtext, ("AcquisitionMode", "ContrastMethod", "IlluminationType")))
    if mode == "widefield" and any(root.find(path) is not None for path in _SECTIONING):
        mode = "ambiguous"
    excitation, aperture = number(channel.findtext("ExcitationWavelength")), number(channel.findtext(".//NALightSheet"))
    return described(
        name=channel.get("Name"),
        colour=channel.findtext("Color", "").lstrip("#")[-6:],
        na=number(lens.findtext("LensNA")),
        immersion_index=next(filter(None, map(number, media)), None),
        wavelength=number(channel.findtext("EmissionWavelength")),
        excitation=excitation,
        pinhole=number(channel.findtext("PinholeSizeAiry")),
        sheet=excitation and aperture and round(0.375e-3 * excitation / aperture, 3),  # a Gaussian beam's waist
        mode=mode,
    )
