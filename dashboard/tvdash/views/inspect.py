"""A close look: before and after under a swipe, a line profile, and the kernel."""

import panel as pn

from tvdash.model.state import State
from tvdash.plots import charts
from tvdash.plots.line import draggable_line
from tvdash.plots.swipe import Swipe
from tvdash.views.layout import FILL, figure, share
from tvdash.views.live import LiveChart, LiveKernel
from tvdash.views.looking import Looking, PictureView
from tvdash.views.text import plain_text


class Inspect(PictureView):
    def __init__(self, state: State, looking: Looking) -> None:
        super().__init__(state, looking)
        swipe = Swipe("Blurred (left) and restored (right)", self.viewport)
        self._before, self._after = swipe.before, swipe.after
        self._line = draggable_line([self._before.plot, self._after.plot])
        self._before.keys.args["line"] = self._after.keys.args["line"] = self._line
        self._profile, self._kernels = LiveChart("profile", legend=True), [LiveKernel(), LiveKernel("spectrum")]
        words = "Drag the blue bar, or an end of the line. By keyboard, Shift with an arrow moves the bar, and 1 or 2 "
        hint = plain_text(words + "puts that end in the middle of the view.", opacity="0.7")
        left = pn.Column(figure(swipe.layout), hint, **FILL, styles={"flex": "11 1 0"})
        kernels = pn.Row(*(kernel.pane for kernel in self._kernels), **FILL, styles={"flex": "2 1 0"})
        self._profile.pane.styles = {"flex": "3 1 0"}
        right = pn.Column(self._profile.pane, kernels, **FILL, styles={"flex": "9 1 0"})
        self.layout = share(left, right, weight=1, least=420)

    def refresh(self) -> None:
        run = self.state.shown
        if run is None or (view := self.follow(run.scene)) is None:
            return
        scene, box = run.scene, run.restored.box
        if self.changed("before", scene, view, limits := self.looking.limits_of(run, "observed")):
            self._before.draw(scene.observed.window(view), limits)
        if self.changed("after", run.restored, view, limits := self.looking.limits_of(run)):
            self._after.draw(run.window(view), limits, box if run.is_preview else None)
        if self.changed("line", box):
            xs, ys = [box.left + box.width / 4, box.right - box.width / 4], [(box.top + box.bottom) // 2 + 0.5] * 2
            self._line.data = {"x": xs, "y": ys}
        xs, ys = self._line.data["x"], self._line.data["y"]
        if self.changed("profile", run.restored, *xs, *ys):
            pictures = {"truth": scene.truth, "blurred": scene.observed, "restored": run.restored}
            self._profile.show(charts.profile(pictures, xs, ys))
        if self.changed("kernel", run):
            for view_of_kernel, values in zip(self._kernels, (run.kernels, run.kernel), strict=True):
                view_of_kernel.show(values, run.volume.stretch if run.volume else 1)
        if not self.state.activity:
            self._before.send_values()
            self._after.send_values()
