"""What all views of pictures share: the contrast, and the part that is in view."""

import functools
from typing import Any

import panel as pn
import panel_material_ui as pmui

from tvcore import InputError
from tvdash.model.pyramid import Box
from tvdash.model.runs import Run
from tvdash.model.scene import CONTRASTS, Scene
from tvdash.model.state import State
from tvdash.plots.pictures import GESTURES, Viewport
from tvdash.views.base import View, show
from tvdash.views.controls import parse_number
from tvdash.views.layout import FIELD, wrapping
from tvdash.views.text import plain_text

_MANUAL = "Manual"
_BRIGHTENED = "The view is brightened. A download keeps the file's own values, so it may look darker. "


class Looking(View):
    """Which values are shown as black and white. Every view of pictures follows it."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        help = "Which values are shown as black and white. It does not change the result."
        options = FIELD | {"sizing_mode": None, "width": 160}
        self._contrast = pmui.Select(label="Contrast", options=[*CONTRASTS, _MANUAL], description=help, **options)
        narrow = {"sizing_mode": None, "width": 84, "margin": 4}
        self._ends = [
            self.field(name, f"The value shown as {name.lower()}.", functools.partial(self._set, end), **narrow)
            for end, name in enumerate(("Black", "White"))
        ]
        hint = self._hint = plain_text(GESTURES, opacity="0.7")
        hint.param.update(align="center", min_width=200)
        self._extras = pn.Row(margin=0)
        self.layout = wrapping(self._extras, self._contrast, *self._ends, hint)
        self.limits = 0.0, 1.0

    @property
    def scene(self) -> Scene | None:
        """That of the run being shown, so that a blurred picture is redrawn along with its result and not before."""
        state = self.state
        return state.shown.scene if state.shown and (state.picked or not state.refusal) else state.scene

    def stand_beside(self, extra: Any) -> None:
        """Make room for a control of the view that is open."""
        self._extras[:] = [] if extra is None else [extra]

    def limits_of(self, run: Run | None, which: str = "restored") -> tuple[float, float]:
        """A volume, before and after, each has its own automatic limits, which hold for all its planes."""
        automatic = self._contrast.value == "Automatic"
        return run.volume.limits[which] if run and run.volume and automatic else self.limits

    def _set(self, end: int, change: dict[str, Any]) -> None:
        self._drawn.pop("ends", None)
        limits = list(self.limits)
        limits[end] = parse_number(str(change["text"]), ("Black", "White")[end])
        if not -1e38 < limits[0] < limits[1] < 1e38:
            raise InputError("Black must be a smaller number than White.")
        self.limits, self._contrast.value = (limits[0], limits[1]), _MANUAL

    def refresh(self) -> None:
        if (scene := self.scene) is None:
            return
        if self.changed("subject", scene.subject) and self._contrast.value == _MANUAL:
            show(self._contrast, value="Automatic")
        if self.changed("limits", scene, self._contrast.value) and self._contrast.value != _MANUAL:
            self.limits = scene.limits(CONTRASTS[self._contrast.value])
        if self.changed("ends", limits := self.limits_of(self.state.shown)):
            for field, value in zip(self._ends, limits, strict=True):
                field.display(f"{value:.5g}")
        if self.changed("brightening", scene, limits):
            self._hint.text = _BRIGHTENED * scene.is_brightened_by(limits) + GESTURES


class PictureView(View):
    """A view whose panels zoom together, and start from where the last such view was."""

    def __init__(self, state: State, looking: Looking) -> None:
        super().__init__(state)
        self.looking, self.viewport = looking, Viewport()
        self._settled: Box | None = None
        self._reported: Box | None = None

    def follow(self, scene: Scene) -> Box | None:
        """What is in view, or None while that is still moving."""
        state, viewport = self.state, self.viewport
        shared = state.scene is not None and state.scene.subject == scene.subject  # not so for an old pin
        if self.changed("picture", scene.subject, scene.box):
            viewport.fit(scene.box, first := state.view if shared else None)
            self._settled, self._reported = viewport.view, first
        if shared and state.view and state.view is not self._reported:
            viewport.move_to(state.view, scene.box)
            self._settled, self._reported = viewport.view, state.view
        before, self._settled = self._settled, viewport.view
        if before != self._settled:
            return None
        if shared and self.changed("view", scene.subject, self._settled):
            self._reported = self._settled
            state.view = self._settled
        return self._settled.within(scene.box)
