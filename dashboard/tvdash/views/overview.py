"""An experiment's first screen: three pictures and two plots."""

import panel as pn
import panel_material_ui as pmui

from tvdash.model.runs import DIFFERENCES
from tvdash.model.state import State
from tvdash.plots import charts
from tvdash.plots.figures import legend
from tvdash.plots.pictures import PicturePanel, symmetric_limits
from tvdash.views.base import show
from tvdash.views.layout import FIELD, FILL, figure, share
from tvdash.views.live import LiveChart
from tvdash.views.looking import Looking, PictureView
from tvdash.views.text import markup


class Overview(PictureView):
    def __init__(self, state: State, looking: Looking) -> None:
        super().__init__(state, looking)
        self._blurred, self._restored = PicturePanel("Blurred", self.viewport), PicturePanel("Restored", self.viewport)
        self._difference = PicturePanel("Difference", self.viewport, signed=True)
        panels = {"blurred": self._blurred, "restored": self._restored, "difference": self._difference}
        for name, panel in panels.items():
            panel.plot.name = name
        help = "The third picture. The residual is what the result, blurred again, fails to explain: ideally noise."
        options = FIELD | {"sizing_mode": None, "width": 200}
        self.extra = self._kind = pmui.Select(label="Difference", description=help, **options)
        self._quality, self._factor = LiveChart("quality"), LiveChart("factor")
        self._legend = markup(sizing_mode="stretch_width", margin=(0, 8), shown=False)
        self.layout = pn.Column(
            share(*(figure(panel.plot) for panel in panels.values()), weight=3, least=230, stacked=290),
            share(self._quality.pane, self._factor.pane, weight=2, least=190, stacked=220),
            self._legend,
            **FILL,
        )

    def refresh(self) -> None:
        self.draw_pictures()
        scene = self.looking.scene
        runs = [run for run in self.state.runs if scene and run.scene.subject == scene.subject]
        traces, passing = [(run.name, run.history) for run in runs], bool(self.state.activity)
        if scene and runs and self.changed("curves", *traces, scene.truth is None, passing):
            self._quality.show(charts.quality(runs, has_truth=scene.truth is not None), passing)
            self._factor.show(charts.factor(runs), passing)
            self._legend.param.update(text=legend(runs), shown=len(runs) > 1)
        if not self.state.activity:
            self._blurred.send_values()
            self._restored.send_values()

    def draw_pictures(self) -> None:
        scene = self.looking.scene
        if scene is None or (view := self.follow(scene)) is None:
            return
        run = self.state.shown
        if self.changed("kinds", kinds := run.differences if run else ["truth" if scene.truth else "input"]):
            show(self._kind, options={DIFFERENCES[kind]: kind for kind in kinds}, value=kinds[0])
        region, restored = run.restored.box if run and run.is_preview else None, run and run.restored
        if self.changed("blurred", scene, view, limits := self.looking.limits_of(run, "observed"), region):
            self._blurred.draw(scene.observed.window(view), limits, region)
        if self.changed("restored", restored, view, limits := self.looking.limits_of(run)):
            self._restored.plot.title.text = "Restored (preview of a region)" if region else "Restored"
            self._restored.draw(run.window(view) if run else None, limits, region)
        if run and run.is_glimpse:  # only the picture itself keeps up with a slider
            return
        if self.changed("difference", restored, view, kind := self._kind.value):
            self._difference.plot.title.text = DIFFERENCES[kind]
            window = run.difference(kind, view) if run else None
            self._difference.draw(window, symmetric_limits(window.values) if window else (-1, 1), region)
