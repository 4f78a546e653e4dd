"""For someone with a picture: before and after, what was found, one slider, and Download."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from tvdash.export import files
from tvdash.model.pyramid import step_for
from tvdash.model.state import State
from tvdash.model.words import for_the_page
from tvdash.plots.pointer import Pointer
from tvdash.plots.stars import StarMarks
from tvdash.plots.swipe import Swipe
from tvdash.views.bringing import Presets
from tvdash.views.field import Scale
from tvdash.views.layout import FIELD, FILL, WIDE, figure, share, wrapping
from tvdash.views.live import LiveKernel
from tvdash.views.looking import Looking, PictureView
from tvdash.views.text import plain_text

_KERNEL_SIDE, _FIELD_SIDE = 84, 170  # pixels on the screen, of one kernel and of a grid of them
_LARGEST_VIEW = 1400
_POINTING = "Click the trail of a small light, or drag a box round it. By keyboard, centre it and press Enter."
_STRENGTH = Scale(-4, 4, 0.25)  # octaves from the automatic weight


class YourPicture(PictureView):
    def __init__(self, state: State, looking: Looking) -> None:
        super().__init__(state, looking)
        self._swipe = Swipe("Before (left) and after (right). Drag the bar.", self.viewport)
        self._finding = plain_text(**{"font-size": "17px"})
        self._finding.param.update(align="center", css_classes=["finding"])
        self._kernel = LiveKernel(sizing_mode="fixed", width=_KERNEL_SIDE, height=_KERNEL_SIDE, shown=False)
        help = "To the right is sharper but noisier, and to the left smoother. The middle is the automatic choice."
        self._strength = self.field("Strength", help, self._slid, _STRENGTH, has_text=False, min_width=220)
        snug = {"sizing_mode": None, "align": "center"}
        self._download = self.download("Download", "", self._file, "restored.png", variant="contained", **snug)
        help = "Find the blur again, from the part that you have zoomed in on."
        self._here = self.button("Find the blur in view", help, state.find_blur_in_view)
        help = "Take the shake from the trail that a small light has drawn."
        like_a_button = {"textTransform": "none", "color": "primary.main", "borderColor": "primary.main", "py": "3px"}
        look = FIELD | snug | {"variant": "outlined", "sx": like_a_button}
        self._pointing = pmui.Toggle(label="Point at a streak", description=help, **look)
        help = "Mark the stars that the blur is measured from. A click on one rejects it, or takes it back."
        self._choosing = pmui.Toggle(label="Choose the stars", description=help, **look)
        self._pointer = Pointer([self._swipe.before, self._swipe.after])
        self._stars = StarMarks([self._swipe.before, self._swipe.after])
        self._presets = Presets(state, everyday=True, width=150, **snug)
        workbench = self.button(
            "Workbench", "Every setting, plot and export.", lambda: setattr(state, "tab", "Overview")
        )
        self.layout = pn.Column(
            pn.Row(self._kernel.pane, self._finding, **WIDE),
            share(figure(self._swipe.layout), weight=1, least=240, stacked=400),
            wrapping(
                self._strength, self._download, self._presets, self._here, self._pointing, self._choosing, workbench
            ),
            **FILL,
        )

    def _slid(self, change: dict[str, Any]) -> None:
        self.state.slide()
        self.inputs.strength = min(max(float(change["value"]), _STRENGTH.low), _STRENGTH.high)

    def _file(self) -> bytes:
        assert self.state.shown
        return files.restored_file(self.state.shown, files.own_suffix(self.state.shown.scene.source))

    def _follow_the_pointer(self) -> None:
        inputs, run = self.inputs, self.state.shown
        is_sky = inputs.blur.family == "stars"
        if self.changed("given", inputs.picture, is_sky):
            self._pointing.param.update(value=False, visible=not is_sky)
            self._choosing.param.update(value=False, visible=is_sky)
        if self.changed("pointing", listening := self._pointing.value or self._choosing.value):
            self._pointer.listen(listening)
        stars = run.stars if run and self._choosing.value else ()
        if self._choosing.value and (click := self._pointer.take_point()):
            self.act(lambda: inputs.toggle_star(click[0] - 0.5, click[1] - 0.5, stars))
        elif pointed := self._pointer.take():
            self._pointing.value = False
            self.act(lambda: self.state.take_streak(pointed))
        if self.changed("stars", stars, rejected := inputs.blur.rejected if self._choosing.value else None):
            self._stars.show(stars, rejected or ())

    def refresh(self) -> None:
        state, run = self.state, self.state.shown
        self._presets.refresh()
        self._follow_the_pointer()
        pointing = self._pointing.value
        if self.changed("words", run, self.inputs.revision, state.busy, state.refusal, pointing):
            waiting = "Looking for the blur\N{HORIZONTAL ELLIPSIS}" if self.inputs.blur.is_unknown else ""
            found = for_the_page(state.finding, sidebar=False) or (waiting if state.busy else "")
            self._finding.text = _POINTING if pointing else found
            self._download.disabled = not (run and run.whole and state.is_finished)
            self._here.visible = self.inputs.blur.applies("region")
            self._kernel.pane.shown = bool(run and state.finding and run.kernel.size > 1)
            if run:
                self._download.filename = files.output_name(run.scene.source, files.own_suffix(run.scene.source))
            if run and run.kernel.size > 1:
                side = _FIELD_SIDE if run.kernels.ndim == 4 else _KERNEL_SIDE
                self._kernel.pane.param.update(width=side, height=side)
                self._kernel.show(run.kernels)
        if self.changed("strength", octaves := self.inputs.strength, mu := self.inputs.model.mu):
            self._strength.display(f"{octaves:+g}" if octaves else "as set" if mu else "automatic", octaves)
        scene = self.looking.scene
        if scene is None or (view := self.follow(scene)) is None:
            return
        step, limits = step_for(view, _LARGEST_VIEW), self.looking.limits_of(run, "observed")
        if self.changed("before", scene, view, limits):
            self._swipe.before.draw(scene.observed.window(view, step), limits)
        if self.changed("after", run and run.restored, scene, view, limits):
            window = run.window(view, step) if run else scene.observed.window(view, step)
            self._swipe.after.draw(
                window, self.looking.limits_of(run), run.restored.box if run and run.is_preview else None
            )
        if not state.activity:
            self._swipe.before.send_values()
            self._swipe.after.send_values()
