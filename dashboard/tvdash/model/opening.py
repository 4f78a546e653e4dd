"""Telling what a visitor has given to Open a picture: a picture, a saved experiment or a preset."""

import io
import zipfile

from tvcore import Preset
from tvdash.model import saving
from tvdash.model.picture import Picture
from tvdash.model.state import State

Opened = Picture | saving.Saved | Preset


def decoded(data: bytes, name: str) -> Opened:
    """It is slow, so it runs beside the page."""
    if zipfile.is_zipfile(io.BytesIO(data)) and data.startswith(b"PK") and not name.lower().endswith(".npz"):
        return saving.load(data, name)
    if name.lower().endswith(".json") or b"tvcore-preset" in data[:200]:
        return Preset.from_json(data)
    picture = Picture.first_usable(data, name)
    _ = picture.is_sky  # it is looked up here, and not on the page's own thread
    return picture


def take(state: State, opened: Opened) -> None:
    if isinstance(opened, Picture):
        state.show(opened)
    elif isinstance(opened, Preset):
        state.apply(opened)
    else:
        saving.reopen(state, opened)
