"""Controls that stand in more than one place: the upload of a blurred picture, and the presets."""

from typing import Any

import panel_material_ui as pmui

from tvcore import Preset
from tvdash.model.state import State
from tvdash.views.base import View, show
from tvdash.views.layout import FIELD

FORMATS = "PNG, JPEG, TIFF, HEIC, AVIF, camera RAW, WebP, BMP, NPY, FITS, ND2, CZI or LIF."
EVERYDAY = {
    "Photograph": "photo",
    "Page of text": "document",
    "Stars": "astronomy",
    "Moon or planet": "planetary",
    "Noise only": "denoise",
    "Hot pixels": "hot-pixels",
    "Heavy speckles": "salt-and-pepper",
}
"""The presets for someone with one picture, under plain names."""
_CHOOSE = "choose one"


class Presets(View):
    """It names the preset last chosen, or an everyday one, for as long as the settings are still its own."""

    def __init__(self, state: State, everyday: bool = False, **look: Any) -> None:
        super().__init__(state)
        names = {_CHOOSE: _CHOOSE} | (EVERYDAY if everyday else {name: name for name in Preset.builtin_names()})
        help = "What your picture shows." if everyday else "Settings for common cases and for the papers."
        label = "Kind of picture" if everyday else "Preset"
        select = pmui.Select(label=label, options=names, description=help, **FIELD | look)
        self.layout = self.on_choice(select, self._load)
        self._loaded: Preset | None = None
        self._everyday = {name: Preset.builtin(name) for name in EVERYDAY.values()}

    def _load(self, name: str) -> None:
        if name != _CHOOSE:
            self.state.apply(Preset.builtin(name))
            self._loaded = self.inputs.preset()

    def refresh(self) -> None:
        if self.changed("inputs", self.inputs.revision) and (preset := self.inputs.preset()) != self._loaded:
            alike = (name for name, one in self._everyday.items() if _is_alike(one, preset))
            show(self.layout, value=next(alike, _CHOOSE))


def _is_alike(one: Preset, other: Preset) -> bool:
    """Where in the picture its blur is read does not change what kind of picture it is."""
    blurs = [preset.blur.replace(region=None, rejected=None) for preset in (one, other)]
    return (blurs[0], one.model, one.solver) == (blurs[1], other.model, other.solver)
