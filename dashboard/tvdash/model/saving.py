"""An experiment as one file: a ZIP of `experiment.json` and, unless they are samples, its pictures.

Version 3 may hold a picture of the variance. Since version 2, each picture's original file is kept. Version 1 had a
TIFF of each, and lacked the keys that are read with a default below.
"""

import base64
import io
import json
import os
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from tvcore import ImageFile, InputError, Preset
from tvcore.frontend import Degradation, collected_warnings, decode_image, encode_image
from tvdash.model import samples
from tvdash.model.picture import Picture
from tvdash.model.runs import COLOURS, Run
from tvdash.model.state import State

FORMAT, VERSION = "tvdash-experiment", 3
_INDEX = "experiment.json"
_LARGEST = 2**31
_LOSSLESS = {"PNG": ".png", "FITS": ".fits", "gzipped FITS": ".fits"}
_BEYOND_TIFF = (
    "packed",
    "camera",
    "times",
    "position",
    "format",
    "icc_profile",
    "exif",
    "white",
    "linear",
    "cicp",
    "dropped",
    "mosaic",
    "axes",
    "channels",
)
_OF_JPEG = ("native", "quantisation")


class Saved(NamedTuple):
    mode: str
    frame: int
    pictures: dict[str, Picture]
    """The picture, and perhaps its truth, its mask and its variance."""
    preset: Preset
    strength: float
    degradation: Degradation
    held: Preset | None
    """Its blur is the one that spoils the picture, if that is not the one being undone."""
    pins: dict[str, Preset]
    picked: str | None


def kept_pins(state: State) -> list[Run]:
    """Those of the present picture. Their settings give them again."""
    scene = state.scene
    return [
        run for run in state.pins if scene and (run.scene.origin == scene.origin or run.scene.source is scene.source)
    ]


def save(state: State) -> bytes:
    inputs, file, preset = state.inputs, io.BytesIO(), state.inputs.preset()
    if state.result and state.current and state.current.was_stopped:
        preset = replace(preset, solver=state.current.repeating().solver)
    given = {"picture": inputs.picture, "truth": inputs.mode == "restore" and inputs.truth, "mask": inputs.mask}
    given["variance"] = inputs.mode == "restore" and inputs.variance
    pictures, pins = {role: picture for role, picture in given.items() if picture}, kept_pins(state)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        index = {
            "format": FORMAT,
            "version": VERSION,
            "mode": inputs.mode,
            "frame": inputs.frame,
            "names": {role: picture.name for role, picture in pictures.items()},
            "files": {role: _store(archive, role, one) for role, one in pictures.items() if not samples.is_sample(one)},
            "preset": json.loads(preset.to_json()),
            "strength": inputs.strength,
            "degradation": inputs.degradation.values(),
            "held": inputs.held_blur and json.loads(Preset(inputs.held_blur).to_json()),
            "pins": [{"name": run.name, "preset": json.loads(run.repeating().to_json())} for run in pins],
            "picked": next((n for n, run in enumerate(pins) if run.slot == state.picked), None),
        }
        archive.writestr(_INDEX, json.dumps(index, indent=2, default=_spelled))
    return file.getvalue()


def _store(archive: zipfile.ZipFile, role: str, picture: Picture) -> dict[str, Any]:
    """A picture that came as an array is written without loss, beside what that file cannot say of it."""
    if picture.original is not None:
        archive.writestr(entry := f"{role}.original", picture.original)
        return {"entry": entry, "axes": picture.axes, "series": picture.series}
    metadata = picture.file.metadata
    suffix, plain = _LOSSLESS.get(metadata.format or "", ".tif"), replace(metadata, linear=False, white=None)
    archive.writestr(entry := role + suffix, encode_image(suffix, replace(picture.file, metadata=plain)))
    kept = _BEYOND_TIFF + _OF_JPEG if metadata.format == "JPEG" else _BEYOND_TIFF
    return {"entry": entry, "axes": picture.axes, "metadata": {key: getattr(metadata, key) for key in kept}}


def _spelled(value: Any) -> object:
    return {"base64": base64.b64encode(value).decode()} if isinstance(value, bytes) else value.item()


def _unspelled(mapping: dict[str, Any]) -> object:
    return base64.b64decode(mapping["base64"]) if mapping.keys() == {"base64"} else mapping


def read(path: str | os.PathLike[str]) -> Saved:
    try:
        return load(Path(path).read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from error


def load(data: bytes, name: str) -> Saved:
    """Any fault refuses the whole file."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _LARGEST:
                raise InputError(f"It would unpack to over {_LARGEST >> 30} GB.")
            return _read(json.loads(archive.read(_INDEX), object_hook=_unspelled), archive)
    except InputError as error:
        raise InputError(f"Cannot open {name}. {error}") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError, AttributeError, RuntimeError):
        raise InputError(f"Cannot open {name}. It is damaged, or did not come from Save the experiment.") from None


def _read(index: dict[str, Any], archive: zipfile.ZipFile) -> Saved:
    if index["format"] != FORMAT or index["version"] not in range(1, VERSION + 1):
        raise InputError(f"It is not an experiment of a version up to {VERSION}. If it is newer, upgrade tvcore.")
    tiffs = {role: {"entry": f"{role}.tif"} for role in index["names"] if f"{role}.tif" in archive.namelist()}
    files = index.get("files", tiffs)

    def preset(document: object) -> Preset:
        return Preset.from_json(json.dumps(document))

    pictures = {
        role: _picture(archive, str(name), files[role]) if role in files else samples.sample(name)
        for role, name in index["names"].items()
    }
    pins: dict[str, Preset] = {}
    for pin in index["pins"]:
        pin_name = f"{pin['name']} ({len(pins) + 1})" if pin["name"] in pins else str(pin["name"])
        pins[pin_name] = preset(pin["preset"])
    strength = float(index.get("strength", 0))
    if index["mode"] not in ("experiment", "restore") or len(pins) >= len(COLOURS) or not abs(strength) <= 4:
        raise ValueError
    return Saved(
        index["mode"],
        range(pictures["picture"].frames).index(index["frame"]),
        pictures,
        preset(index["preset"]),
        strength,
        Degradation(**index["degradation"]),
        index["held"] and preset(index["held"]),
        pins,
        None if index.get("picked") is None else list(pins)[index["picked"]],
    )


def _picture(archive: zipfile.ZipFile, name: str, stored: dict[str, Any]) -> Picture:
    data, axes = archive.read(stored["entry"]), stored.get("axes")
    if "metadata" not in stored:
        picture = Picture.decode(data, name, int(stored.get("series", 1)))
        return picture.with_axes(axes) if axes else picture
    with collected_warnings():  # about a file that the visitor never saw
        file: ImageFile = decode_image(data, name)
    said: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in stored["metadata"].items()}
    return Picture(name, replace(file, metadata=replace(file.metadata, **said)), axes=axes)


def reopen(state: State, saved: Saved) -> None:
    inputs = state.inputs
    inputs.show(saved.pictures["picture"], saved.mode)
    inputs.apply(saved.preset)
    inputs.degradation.copy_from(saved.degradation)
    inputs.param.update(frame=saved.frame, held_blur=saved.held and saved.held.blur, strength=saved.strength)
    inputs.set_mask(saved.pictures.get("mask"))
    if saved.mode == "restore":
        inputs.set_truth(saved.pictures.get("truth"))
        inputs.set_variance(saved.pictures.get("variance"))
    state.start_over(saved.pins)
    state.picked = 1 + list(saved.pins).index(saved.picked) if saved.picked else None
    state.tab = "Compare" if saved.pins else state.first_tab()
