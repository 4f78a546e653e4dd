"""Widgets made from declared settings."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from tvcore import InputError
from tvcore.frontend import Settings
from tvdash.model.state import State
from tvdash.model.words import short
from tvdash.views.base import View, show
from tvdash.views.field import Scale
from tvdash.views.layout import FIELD, WIDE

_UNSET = ("", "auto", "automatic", "none")
_OPTIONAL = (
    "lower_bound",
    "upper_bound",
    "bsnr",
    "photons",
    "offset",
    "region",
    "rejected",
)  # None means off, not automatic
_ANSWERS = {"automatic": None, "yes": True, "no": False}


def parse_number(text: str, label: str) -> float:
    """A comma is a decimal mark, unless it could part thousands, as in 1,500."""
    try:
        return float(text if re.fullmatch(r"\s*[-+]?[1-9]\d{0,2},\d{3}\s*", text) else text.replace(",", "."))
    except ValueError:
        raise InputError(f"{label} must be a number such as 1500 or 0.25, not {text[:40]!r}.") from None


def slider_range(parameter: param.Number) -> tuple[float, float, bool] | None:
    """The ends of a setting's slider, and whether it is logarithmic."""
    low, high = parameter.softbounds or parameter.bounds or (None, None)
    return None if low is None or high is None else (low, high, low > 0 and high / low >= 30)


def _scale(parameter: param.Parameter) -> Scale | None:
    if not (isinstance(parameter, param.Number) and (ends := slider_range(parameter))):
        return None
    low, high, log = ends
    step = 0.01 if log else parameter.step or 10 ** math.floor(math.log10((high - low) / 60))
    return Scale(low, high, step, log, isinstance(parameter, param.Integer))


class NumberControl(View):
    """For a number or a few. An automatic setting shows the value chosen, and changing that takes over from there."""

    def __init__(self, state: State, settings: Settings, key: str, chosen: Callable[[], Any]) -> None:
        super().__init__(state)
        self._settings, self._key, self._chosen = settings, key, chosen
        self._parameter = parameter = settings.declared()[key]
        self._label, self._kind = str(parameter.label), settings.kind(key)
        self._scale, optional = _scale(parameter), key in _OPTIONAL
        self._automatic = "auto" if self._kind == "level" else None
        has_auto = self._kind == "level" or bool(parameter.allow_None and not optional)
        unset = "none" if optional else "automatic"
        self.layout = self.field(self._label, str(parameter.doc), self._set, self._scale, unset, has_auto=has_auto)

    def refresh(self) -> None:
        value = getattr(self._settings, self._key)
        shown = self._chosen() if (automatic := value == self._automatic) else value
        if self.changed("value", value, shown):
            numbers = () if shown is None else shown if isinstance(shown, tuple) else (shown,)
            words = " ".join(short(number) if automatic else f"{number:.7g}" for number in numbers)
            self.layout.display(words, numbers[0] if numbers else None, automatic)

    def _set(self, change: dict[str, Any]) -> None:
        self._drawn.clear()  # a refused entry gives way to the setting again
        if "automatic" in change:
            value = self._automatic if change["automatic"] else self._starting_value()
        else:
            value = change["value"] if "value" in change else self._read(str(change["text"]).strip().lower())
        if "value" in change:
            self.state.slide()
        if self._settings is self.inputs.blur:
            self.inputs.set_for_channel(self._key, value)
        else:
            setattr(self._settings, self._key, value)

    def _read(self, text: str) -> object:
        if text in _UNSET and self._parameter.allow_None:
            return self._automatic if text.startswith("auto") else None
        if self._kind == "numbers":
            return [parse_number(word, self._label) for word in re.split(r",? +|[;/] *|,(?=.*[,.])", text)]
        return parse_number(text, self._label)

    def _starting_value(self) -> object:
        if isinstance(chosen := self._chosen(), tuple):
            return chosen
        if chosen is None and self._kind == "numbers":
            raise InputError(f"Type the numbers into {self._label}.")
        middle = math.sqrt(self._scale.low * self._scale.high) if self._scale else 1
        value = float(f"{middle if chosen is None else chosen:.5g}")
        return round(value) if isinstance(self._parameter, param.Integer) else value


class ChoiceControl(View):
    """A switch or a list."""

    def __init__(self, state: State, settings: Settings, key: str) -> None:
        super().__init__(state)
        self._settings, self._key = settings, key
        parameter = settings.declared()[key]
        options = FIELD | {"label": parameter.label, "description": parameter.doc}
        widget: Any
        if isinstance(parameter, param.Selector):
            widget = pmui.Select(options=["automatic" if one is None else one for one in parameter.objects], **options)
        elif parameter.allow_None:
            widget = pmui.Select(options=list(_ANSWERS), **options)
        else:
            widget = pmui.Switch(**options | {"margin": (2, 14)})
        self._words = {value: word for word, value in _ANSWERS.items()} if parameter.allow_None else {}
        assign = self.inputs.choose_blur if settings is self.inputs.blur else settings.assign
        self.layout = self.on_choice(widget, lambda value: assign({key: _ANSWERS.get(value, value)}))

    def refresh(self) -> None:
        if self.changed("value", value := getattr(self._settings, self._key)):
            show(self.layout, value=self._words.get(value, value))


class SettingsForm(View):
    """The controls of a group of settings that apply. Each is made when it is first needed."""

    def __init__(
        self,
        state: State,
        settings: Callable[[], Settings],
        expert: bool,
        chosen: Callable[[str], Any] = lambda key: None,
    ) -> None:
        super().__init__(state)
        self._settings, self._expert, self._chosen = settings, expert, chosen
        self._controls: dict[tuple[type, str], View] = {}
        self._shown: list[View] = []
        self.layout = pn.Column(**WIDE)

    def refresh(self) -> None:
        if self.changed("inputs", self.inputs.revision):
            self._shown = list(self._applying(self._settings()))
        for control in self._shown:
            control.refresh()
        if self.changed("controls", *self._shown):
            self.layout.objects = [control.layout for control in self._shown]

    def _applying(self, settings: Settings) -> Iterable[View]:
        for key in settings.values():
            if settings.is_expert(key) == self._expert and self._has_a_control(settings, key):
                if (type(settings), key) not in self._controls:
                    self._controls[type(settings), key] = self._control(settings, key)
                yield self._controls[type(settings), key]

    def _has_a_control(self, settings: Settings, key: str) -> bool:
        """A volume's voxel size stands under Blur, and what only old presets set is shown only if one has."""
        is_elsewhere = key == "spacing" and self.inputs.mode == "restore" and self.inputs.blur.is_3d
        is_idle = key == "legacy" and not getattr(settings, key)
        is_plain = settings.kind(key) != "choice" or isinstance(
            settings.declared()[key], param.Selector | param.Boolean
        )
        return is_plain and settings.kind(key) != "array" and not (is_elsewhere or is_idle)

    def _control(self, settings: Settings, key: str) -> Any:
        if settings.kind(key) != "choice":
            return NumberControl(self.state, settings, key, lambda: self._chosen(key))
        return ChoiceControl(self.state, settings, key)
