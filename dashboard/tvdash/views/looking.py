"""What all views of pictures share: the contrast, and the part that is in view."""

import functools
from typing import Any

import panel as pn
import panel_material_ui as pmui

from tvcore import InputError
from tvdash.model.pyramid import Box
from tvdash.model.runs import Run
from tvdash.model.scene import CONTRASTS, Scene
from tvdash.model.shading import STRETCHES, Shading
from tvdash.model.state import State
from tvdash.model.volumes import Volume
from tvdash.plots.pictures import GESTURES, TOUCH_GESTURES, Viewport
from tvdash.views.base import View, show
from tvdash.views.controls import parse_number
from tvdash.views.layout import FIELD, wrapping
from tvdash.views.text import markup

_MANUAL = "Manual"
_BRIGHTENED = "Only the view is brightened, not the download. "
_ONLY_THE_VIEW = "Contrast and stretch change only the view. "
_BY_POINTER = """.touch { display: none; }
@media (pointer: coarse), (max-width: 500px) { .touch { display: inline; } .mouse { display: none; } }"""


class Looking(View):
    """How values are shaded. Every view of pictures follows it.

    Black and white that were typed are kept for each channel, and apart for its projection.
    """

    def __init__(self, state: State) -> None:
        super().__init__(state)
        help = "Which values are shown as black and white. It does not change the result."
        options = FIELD | {"sizing_mode": None, "width": 130}
        self._contrast = pmui.Select(label="Contrast", options=[*CONTRASTS, _MANUAL], description=help, **options)
        self.on_choice(self._contrast, self._choose)
        help = "Logarithmic and asinh bring out faint things beside bright ones. It does not change the result."
        self._stretch = pmui.Select(label="Stretch", options=list(STRETCHES), description=help, **options)
        narrow = {"sizing_mode": None, "width": 84, "margin": 4}
        self._ends = [
            self.field(name, f"The value shown as {name.lower()}.", functools.partial(self._set, end), **narrow)
            for end, name in enumerate(("Black", "White"))
        ]
        styles = {"font-size": "13px", "opacity": "0.7"}
        self._hint = markup(stylesheets=[_BY_POINTER], styles=styles, sizing_mode="stretch_width", margin=(2, 8))
        self._hint.param.update(align="center", min_width=200)
        self._extras = pn.Row(margin=0)
        self.layout = wrapping(self._extras, self._contrast, self._stretch, *self._ends, self._hint)
        self._limits, self._rule = (0.0, 1.0), "Automatic"
        self._typed: dict[tuple[int | None, bool], tuple[float, float]] = {}
        self.is_projected = False
        """Whether the view that is open shows maximum projections."""

    @property
    def scene(self) -> Scene | None:
        """That of the run being shown, so that a blurred picture is redrawn along with its result and not before."""
        state = self.state
        return state.shown.scene if state.shown and (state.picked or not state.refusal) else state.scene

    @property
    def _context(self) -> tuple[int | None, bool]:
        return self.scene.channel if self.scene else None, self.is_projected and self.state.tab == "Volume"

    def stand_beside(self, extra: Any) -> None:
        """Make room for a control of the view that is open."""
        self._extras[:] = [] if extra is None else [extra]

    def limits_of(self, run: Run | None, which: str = "restored") -> Shading:
        """A volume, before and after, each has its own automatic limits, which hold for all its planes."""
        return self.of_channel(self._context[0], run.volume if run else None, which)

    def of_channel(self, channel: int | None, volume: Volume | None, which: str) -> Shading:
        is_projected = self._context[1]
        limits = self._typed.get((channel, is_projected))
        if not limits and volume and (self._rule == "Automatic" or channel != self._context[0]):
            limits = (volume.projected_limits if is_projected else volume.limits)[which]
        return Shading(*limits or self._limits, self._stretch.value)

    def _choose(self, rule: str) -> None:
        if rule == _MANUAL:
            self._typed[self._context] = self.limits_of(self.state.shown)[:2]
        else:
            self._rule = rule
            self._typed.pop(self._context, None)

    def _set(self, end: int, change: dict[str, Any]) -> None:
        self._drawn.pop("ends", None)
        limits = list(self.limits_of(self.state.shown)[:2])
        limits[end] = parse_number(str(change["text"]), ("Black", "White")[end])
        if not -1e38 < limits[0] < limits[1] < 1e38:
            raise InputError("Black must be a smaller number than White.")
        self._typed[self._context] = limits[0], limits[1]

    def refresh(self) -> None:
        if (scene := self.scene) is None:
            return
        if self.changed("subject", scene.subject):
            self._typed.clear()
            show(self._stretch, value="asinh" if scene.subject.is_sky else "linear")
        if self.changed("limits", scene, self._rule):
            self._limits = scene.limits(CONTRASTS[self._rule])
        if self.changed("rule", rule := _MANUAL if self._context in self._typed else self._rule):
            show(self._contrast, value=rule)
        if self.changed("ends", limits := self.limits_of(self.state.shown)[:2]):
            for field, value in zip(self._ends, limits, strict=True):
                field.display(f"{value:.5g}")
        if self.changed("words", is_brightened := scene.is_brightened_by(limits)):
            gestures = f'<span class="mouse">{GESTURES}</span><span class="touch">{TOUCH_GESTURES}</span>'
            self._hint.text = (_BRIGHTENED if is_brightened else _ONLY_THE_VIEW) + gestures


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
