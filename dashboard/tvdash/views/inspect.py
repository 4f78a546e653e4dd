"""A close look: before and after under a swipe, measurements along a line and in a box, and the kernel."""

import panel as pn
import panel_material_ui as pmui

from tvdash.model import measuring
from tvdash.model.pyramid import Box
from tvdash.model.runs import Run
from tvdash.model.state import State
from tvdash.model.words import measured
from tvdash.plots import charts
from tvdash.plots.line import draggable_line
from tvdash.plots.pointer import Pointer
from tvdash.plots.swipe import Swipe
from tvdash.views.layout import FIELD, FILL, figure, share
from tvdash.views.live import LiveChart, LiveKernel
from tvdash.views.looking import Looking, PictureView
from tvdash.views.text import markup, plain_text

_HINT = (
    "Drag the blue bar, or an end of the line. By keyboard, Shift with an arrow moves the bar, and 1 or 2 puts that "
    "end in the middle of the view."
)
_HINTS_LOOK = """.bk-clearfix { font-size: 13px; opacity: 0.7; }
@media (pointer: coarse), (max-width: 500px) { :host { display: none !important; } }"""
_HISTOGRAM_STEP = 2  # every other pixel of the view is counted


class Inspect(PictureView):
    def __init__(self, state: State, looking: Looking) -> None:
        super().__init__(state, looking)
        swipe = Swipe("Blurred (left) and restored (right)", self.viewport)
        self._before, self._after = swipe.before, swipe.after
        self._line = draggable_line([self._before.plot, self._after.plot])
        self._before.keys.args["line"] = self._after.keys.args["line"] = self._line
        self._pointer = Pointer([self._before, self._after])
        self._box: Box | None = None
        help = "A drag then draws a box, and Enter puts one in the middle of the view. Its light and noise are shown."
        options = FIELD | {"sizing_mode": None, "width": 150, "margin": (2, 14), "align": "center"}
        self.extra = pmui.Switch(label="Measure a box", description=help, **options)
        self._profile, self._histogram = LiveChart("profile", legend=True), LiveChart("histogram")
        self._kernels = [LiveKernel(), LiveKernel("spectrum")]
        self._width, self._in_box = plain_text(), plain_text()
        self._width.css_classes, self._in_box.css_classes = ["width"], ["in-box"]
        hint = markup(text=_HINT, stylesheets=[_HINTS_LOOK], sizing_mode="stretch_width", margin=(2, 8))
        left = pn.Column(figure(swipe.layout), hint, **FILL, styles={"flex": "11 1 0"})
        self._histogram.pane.styles = {"flex": "2 1 0"}
        lower = pn.Row(self._histogram.pane, *(one.pane for one in self._kernels), **FILL, styles={"flex": "2 1 0"})
        self._profile.pane.styles = {"flex": "3 1 0"}
        right = pn.Column(self._profile.pane, self._width, self._in_box, lower, **FILL, styles={"flex": "10 1 0"})
        self.layout = share(left, right, weight=1, least=420)

    def refresh(self) -> None:
        run = self.state.shown
        if self.changed("boxing", self.extra.value):
            self._pointer.listen(self.extra.value)
        if run is None or (view := self.follow(run.scene)) is None:
            return
        scene, box = run.scene, run.restored.box
        if self.changed("before", scene, view, limits := self.looking.limits_of(run, "observed")):
            self._before.draw(scene.observed.window(view), limits)
        if self.changed("after", run.restored, view, limits := self.looking.limits_of(run)):
            self._after.draw(run.window(view), limits)
        if self.changed("line", box):
            xs, ys = [box.left + box.width / 4, box.right - box.width / 4], [(box.top + box.bottom) // 2 + 0.5] * 2
            self._line.data, self._box = {"x": xs, "y": ys}, None
        if not run.is_glimpse:
            self._measure_line(run)
            self._measure_box(run)
            self._count(run, view)
        if self.changed("kernel", run):
            for view_of_kernel, values in zip(self._kernels, (run.kernels, run.kernel), strict=True):
                view_of_kernel.show(values, run.volume.stretch if run.volume else 1)
        if not self.state.activity:
            self._before.send_values()
            self._after.send_values()

    def _measure_line(self, run: Run) -> None:
        xs, ys = self._line.data["x"], self._line.data["y"]
        if self.changed("profile", run.restored, *xs, *ys):
            pictures = {"truth": run.scene.truth, "blurred": run.scene.observed, "restored": run.restored}
            profiles = {
                name: measuring.profile(one, xs, ys, run.pixel or (1, 1)) for name, one in pictures.items() if one
            }
            self._profile.show(charts.profile(profiles, unit := "\xb5m" if run.pixel else "pixels"))
            widths = measured(profiles["blurred"].width, profiles["restored"].width, ".3g")
            self._width.text = f"Width at half maximum ({unit}): {widths}"

    def _measure_box(self, run: Run) -> None:
        drawn = self._pointer.take(has_slack=False)
        self._box = box = drawn.within(run.restored.box) if drawn else self._box
        self._before.mark(*filter(None, [box]))
        self._after.mark(*filter(None, [box, run.restored.box if run.is_preview else None]))
        if self.changed("box", run.restored, box):
            self._in_box.shown = box is not None
            if box:
                light, noise = zip(
                    *(measuring.light_and_noise(one, box) for one in (run.scene.observed, run.restored)), strict=True
                )
                self._in_box.text = (
                    f"Light in {box.width} x {box.height} pixels: {measured(light[0], light[1], '.6g')}\n"
                    f"Noise, as a standard deviation: {measured(noise[0], noise[1], '.3g')}"
                )

    def _count(self, run: Run, view: Box) -> None:
        if self.changed("histogram", run.restored, view, limits := self.looking.limits_of(run)[:2]):
            windows = {"blurred": run.scene.observed.window(view), "restored": run.window(view)}
            some = {name: one.values[::_HISTOGRAM_STEP, ::_HISTOGRAM_STEP] for name, one in windows.items()}
            self._histogram.show(charts.histogram(some, *limits))
