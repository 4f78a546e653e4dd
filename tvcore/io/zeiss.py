"""Zeiss's CZI. Each scene is a series, and the tiles of a mosaic are joined."""

import re
from dataclasses import replace
from typing import Any, BinaryIO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from tvcore.io import zeiss_blocks
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.microscopy import colour_of, described, mode_of, number
from tvcore.io.vendors import assembled, one_of
from tvcore.io.zeiss_blocks import Block
from tvcore.limits import check_picture


def read(file: BinaryIO, format: str, scene: int = 0) -> ImageFile:
    with zeiss_blocks.opened(file, format) as (xml, blocks):
        root, numbers = ElementTree.fromstring(xml), sorted({block.scene for block in blocks})
        dimensions = next(root.iterfind(".//Information/Image/Dimensions"), Element("Dimensions"))
        scenes = dimensions.findall("S/Scenes/Scene")
        scenes = scenes if len(scenes) == len(numbers) else [Element("Scene")] * len(numbers)
        scene, names = min(scene, len(numbers) - 1), [one.get("Name", "") for one in scenes]
        own = _at_full_size([block for block in blocks if block.scene == numbers[scene]])
        with one_of(names):
            pixels, nodata = _joined(own)
            known = Metadata(format, series=tuple(names), nodata=nodata, position=_position(scenes[scene]))
            times = (number(word) or 0 for word in dimensions.findtext("T/Positions/List/Offsets", "").split())
            channels = [_channel(root, channel) for channel in dimensions.iterfind("Channels/Channel")]
            bits = number(root.findtext(".//Information/Image/ComponentBitCount"))
            steps = _steps(root, own[0])
            return assembled(pixels, own[0].axes, steps, channels, replace(known, times=tuple(times)), bits)


def _stretch(block: Block) -> np.ndarray:
    """Return the pixels of the scene that each stored one stands for, along each axis."""
    return np.divide(block.shape, block.stored_shape)


def _at_full_size(blocks: list[Block]) -> list[Block]:
    """Smaller copies are not always marked. But a fast scan stores one row in several, and has nothing finer."""
    finest = min(_stretch(block).prod() for block in blocks)
    return sorted((block for block in blocks if _stretch(block).prod() < 1.2 * finest), key=lambda block: block.tile)


def _joined(blocks: list[Block]) -> tuple[np.ndarray, float | None]:
    """Return the pixels as they are stored, and the value that marks where a mosaic was not scanned."""
    starts = np.rint(np.array([block.start for block in blocks]) / _stretch(blocks[0])).astype(int)
    starts -= starts.min(axis=0)
    shape = (starts + [block.stored_shape for block in blocks]).max(axis=0)
    check_picture(tuple(shape[:-1].tolist()), 2 * shape[-1] * blocks[0].dtype.itemsize)
    pixels, scanned = np.zeros(shape, blocks[0].dtype), np.zeros(shape[:-1], bool)
    for block, start in zip(blocks, starts, strict=True):
        place = tuple(slice(at, at + n) for at, n in zip(start, block.stored_shape, strict=True))
        pixels[place], scanned[place[:-1]] = block.read().reshape(block.stored_shape), True
    if scanned.all(axis=(-2, -1)).sum() == scanned.any(axis=(-2, -1)).sum():  # a plane that is left out is no hole
        return pixels, None
    mark = _unused_value(pixels[scanned])
    pixels[~scanned] = mark or 0
    return pixels, mark


def _unused_value(values: np.ndarray) -> float | None:
    """Return the least that the type can hold and no pixel has. If there is none, the rarest must serve."""
    if values.dtype.kind != "u" or values.itemsize > 2:
        return np.nan if values.dtype.kind == "f" else None
    return float(np.bincount(values.ravel(), minlength=256**values.itemsize).argmin())


def _steps(root: Element, block: Block) -> dict[str, float | None]:
    stretch = dict(zip(block.axes, _stretch(block).tolist(), strict=True))
    steps: dict[str, float | None] = {
        axis: (number(root.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value")) or 0)
        * 1e6
        * stretch.get(axis, 1)
        for axis in "ZYX"
    }
    times = root.find(".//Information/Image/Dimensions/T/Positions")
    is_even = times is not None and times.find("List") is None
    return steps | {"T": number(times.findtext("Interval/Increment")) if times is not None and is_even else None}


def _position(scene: Element) -> tuple[float, float, float] | None:
    place = scene.find("Positions/Position")
    if place is None:
        return None
    z, y, x = (number(place.get(axis)) or 0 for axis in "ZYX")
    return z, y, x


def _channel(root: Element, channel: Element) -> dict[str, Any]:
    settings = next(root.iterfind(".//Information/Image/ObjectiveSettings"), Element("ObjectiveSettings"))
    used = {reference.get("Id") for reference in settings.iterfind("ObjectiveRef")}
    lenses = root.findall(".//Information/Instrument/Objectives/Objective")
    lens = next((one for one in lenses if one.get("Id") in used), (*lenses, Element("Objective"))[0])
    media = settings.findtext("RefractiveIndex"), lens.findtext("ImmersionRefractiveIndex"), lens.findtext("Immersion")
    apertures = [number(lens.findtext("LensNA")), number(channel.findtext("EffectiveNA"))]  # a stop may cut it down
    excitation, aperture = number(channel.findtext("ExcitationWavelength")), number(channel.findtext(".//NALightSheet"))
    return described(
        name=channel.get("Name"),
        colour=colour_of(channel.findtext("Color")),
        na=min((na for na in apertures if na and na > 0), default=None),
        immersion_index=next(filter(None, map(number, media)), None),
        wavelength=number(channel.findtext("EmissionWavelength")),
        excitation=excitation,
        pinhole=number(channel.findtext("PinholeSizeAiry")),
        sheet=excitation and aperture and round(0.375e-3 * excitation / aperture, 3),  # a Gaussian beam's waist
        mode=_mode(root, channel),
    )


def _mode(root: Element, channel: Element) -> str | None:
    mode = mode_of(*map(channel.findtext, ("AcquisitionMode", "ContrastMethod", "IlluminationType", "ChannelType")))
    done = [step.tag for step in root.iterfind(".//Information/Processing//*")]
    done += re.findall(r"<(\w+) Timestamp", root.findtext(".//AuditTrail", ""))
    if mode != "transmitted" and re.search("airyscan|deconvolution", " ".join(done), re.IGNORECASE):
        return "processed"
    # ZEN lists an active VivaTome among the helpers of every experiment, so that counts only with the device itself.
    devices = " ".join(f"{one.get('Id')} {one.get('Name')}" for one in root.iter("Device")).lower()
    has_vivatome = "vivatome" in devices and root.find(".//VivaTome2AcquisitionSetup[@IsActivated='true']") is not None
    has_apotome = root.find(".//ApoTomeAcquisitionSetup[@IsActivated='true']") is not None
    return "ambiguous" if mode == "widefield" and (has_vivatome or has_apotome) else mode
