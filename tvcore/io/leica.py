"""Leica's LIF, through liffile. Each image is a series, and so is each tile of a mosaic."""

from dataclasses import replace
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element

import numpy as np

from tvcore.errors import InputError, optional
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.microscopy import described, mode_of, number
from tvcore.io.vendors import EXTRA, assembled, one_of
from tvcore.limits import check_picture

_COLOURS = {
    "Red": "FF0000",
    "Green": "00FF00",
    "Blue": "0000FF",
    "Cyan": "00FFFF",
    "Magenta": "FF00FF",
    "Yellow": "FFFF00",
}
_SPECTRAL = {"\u03bb": "wavelength", "\u039b": "excitation"}  # liffile's axes, and the setting that each steps
_STOKES_SHIFT = 15  # nm. A laser line is at least this far below the middle of the band that it excites


def read(file: BinaryIO, format: str, wanted: int = 0) -> ImageFile:
    with optional("liffile", EXTRA, format).LifFile(file) as leica:
        places = [(image, tile) for image in leica.images for tile in range(image.sizes.get("M", 1))]
        if not places:
            raise InputError("It holds no picture.")
        names = [f"{image.name} {tile + 1}" if "M" in image.sizes else image.name for image, tile in places]
        image, tile = places[min(wanted, len(places) - 1)]
        with one_of(names):
            return _one_image(image, tile, Metadata(format, series=tuple(names)))


def _one_image(image: Any, tile: int, known: Metadata) -> ImageFile:
    if image.is_flim:
        raise InputError("It holds photons' arrival times (FLIM), and no picture. Export its intensity as OME-TIFF.")
    sizes = {axis: n for axis, n in image.sizes.items() if axis != "M"}
    check_picture(tuple(sizes.values()), 2 * image.dtype.itemsize)
    pixels = np.array((image.frames(M=tile) if "M" in image.sizes else image).asarray()).reshape(*sizes.values())
    steps = {
        axis: abs(float(at[1] - at[0])) * (1 if axis == "T" else 1e6)
        for axis, at in image.coords.items()
        if len(at) > 1 and axis in "TZYX"
    }
    channels, axes = _channels(image.xml_element, sizes.get("C", 1)), [axis[0] for axis in sizes]
    for axis in _SPECTRAL.keys() & sizes.keys():
        channels = _over_wavelengths(channels, _SPECTRAL[axis], image.coords.get(axis, np.zeros(sizes[axis])))
        pixels, axes = _as_channels(pixels, axes, axis)
    bits = number(next(image.xml_element.iter("ChannelDescription"), Element("")).get("Resolution"))
    return assembled(pixels, "".join(axes), dict(steps), channels, _with_place(known, image.xml_element, tile), bits)


def _over_wavelengths(channels: list[dict[str, Any]], setting: str, metres: np.ndarray) -> list[dict[str, Any]]:
    """Return a channel for each detector at each step of a scan."""
    steps = [round(1e9 * float(at), 1) if 3e-7 < at < 2e-6 else None for at in metres]
    return [one | described(**{setting: step}, name=step and f"{step:g} nm") for one in channels for step in steps]


def _as_channels(pixels: np.ndarray, axes: list[str], axis: str) -> tuple[np.ndarray, list[str]]:
    """Return the pixels with one axis of channels first, which takes in this axis too."""
    joined = [axes.index(one) for one in ("C", axis) if one in axes]
    pixels = np.moveaxis(pixels, joined, range(len(joined)))
    return pixels.reshape(-1, *pixels.shape[len(joined) :]), ["C", *(one for one in axes if one not in ("C", axis))]


def _with_place(known: Metadata, image: Element, tile: int) -> Metadata:
    tiles = image.findall(".//Attachment[@Name='TileScanInfo']/Tile")
    if tile >= len(tiles):
        return known
    z, y, x = (1e6 * (number(tiles[tile].get(f"Pos{axis}")) or 0) for axis in "ZYX")
    return replace(known, position=(z, y, x) if any((z, y, x)) else None)


def _channels(image: Element, count: int) -> list[dict[str, Any]]:
    """A confocal's channels are its active detectors, scan by scan if it scans in sequence."""
    scans = image.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    main = next(image.iterfind(".//Attachment/ATLConfocalSettingDefinition"), None)
    if main is not None:
        own = [
            _detected(scan, main, one)
            for scan in scans or [main]
            for one in scan.iterfind("DetectorList/Detector[@IsActive='1']")
        ]
    else:
        main = next(image.iter("ATLCameraSettingDefinition"), Element("Settings"))
        own = [
            described(
                name=one.get("UserDefName"),
                wavelength=number(one.get("EmissionWavelength")),
                mode=mode_of(one.get("ContrastingMethodName", "").replace("BF", "brightfield").replace("PH", "phase"))
                or "widefield",
            )
            for one in main.iter("WideFieldChannelInfo")
        ]
    shared = described(na=number(main.get("NumericalAperture")), immersion_index=number(main.get("RefractionIndex")))
    looks = [described(colour=_COLOURS.get(one.get("LUTName", ""))) for one in image.iter("ChannelDescription")]
    own, looks = (values if len(values) == count else [described()] * count for values in (own, looks))
    return [shared | look | channel for look, channel in zip(looks, own, strict=True)]


def _detected(scan: Element, main: Element, detector: Element) -> dict[str, Any]:
    bands = (one for settings in (scan, main) for one in settings.iterfind("Spectro/MultiBand"))
    band = next((one for one in bands if one.get("Channel") == detector.get("Channel")), None)
    if band is None:
        return described(
            name=detector.get("Name"), mode="transmitted" if "Trans" in detector.get("Name", "") else "other"
        )
    emission = sum(number(band.get(side)) or 0 for side in ("LeftWorld", "RightWorld")) / 2
    lit = (
        number(line.get("LaserLine")) or 0 for line in scan.iter("LaserLineSetting") if number(line.get("IntensityDev"))
    )
    pinhole, reference = (
        number(scan.get(key) or main.get(key)) for key in ("PinholeAiry", "EmissionWavelengthForPinholeAiryCalculation")
    )
    return described(
        name=band.get("DyeName", "").rpartition("/")[2] or detector.get("Name"),
        wavelength=round(emission, 1),
        excitation=max((line for line in lit if line < emission - _STOKES_SHIFT), default=None),
        pinhole=pinhole and emission and round(pinhole * (reference or emission) / emission, 3),
        mode="other" if main.get("IsSTEDActive") == "1" else "confocal",
    )
