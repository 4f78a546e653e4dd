"""Pinned and raced runs, side by side."""

import numpy as np
import panel as pn
import panel_material_ui as pmui

from tvdash.model.state import State
from tvdash.plots import charts
from tvdash.plots.pictures import PicturePanel
from tvdash.plots.table import RunTable
from tvdash.views.base import show
from tvdash.views.layout import FIELD, FILL, figure, share, wrapping
from tvdash.views.live import LiveChart
from tvdash.views.looking import Looking, PictureView

_FACTORS = {"best known": None, "live": False, "true": True}
_AGAINST = {"time with set-up": "time", "time without set-up": "solving", "iteration": "iteration"}
_FIRST_RACERS = ("admm", "ftvd", "ape-sba")


class Compare(PictureView):
    def __init__(self, state: State, looking: Looking) -> None:
        super().__init__(state, looking)
        narrow = FIELD | {"sizing_mode": None, "width": 125}
        help = "They run in turn, with the current weight and one boundary. Their settings are in the sidebar."
        self._racers = pmui.MultiChoice(
            label="Solvers to race",
            description=help,
            visual_size="small",
            sizing_mode="stretch_width",
            margin=(6, 8),
            min_width=240,
        )
        race = self.button(
            "Race",
            "Run the chosen solvers on this problem, and pin each.",
            lambda: state.race(self._racers.value or []),
            variant="contained",
        )
        name = pmui.TextInput(label="Pin name", description="Optional.", max_length=80, **narrow)
        pin = self.button(
            "Pin as", "Keep the run that is shown under that name.", lambda: state.pin(name.value_input or name.value)
        )
        self._remove = self.button(
            "Remove", "Remove the pinned run that is picked in the table.", lambda: state.unpin(state.picked)
        )
        self._clear = self.button("Remove all", "Remove every pinned run.", state.unpin)
        self.extra = self._x = pmui.Select(
            label="Against", options=_AGAINST, description="The horizontal axis.", **narrow | {"width": 180}
        )
        help = (
            "Live is estimated from successive steps. True needs the switch under Solver, and a long reference solve."
        )
        self._kind = pmui.Select(label="Factor", options=list(_FACTORS), description=help, **narrow)

        self._table = RunTable()
        self._quality, self._factor = LiveChart("quality"), LiveChart("factor")
        self._others = {key: LiveChart(key) for key in ("objective", "residual", "mu", "gap")}
        self._picture = PicturePanel("Restored (pick a row)", self.viewport, bar=False)
        self._picture.plot.name = "picked"
        lesser = [chart.pane for chart in self._others.values()]
        self.layout = pn.Column(
            wrapping(self._racers, race, self._kind, name, pin, self._remove, self._clear),
            pn.pane.Bokeh(self._table.widget, sizing_mode="stretch_width", margin=(2, 8)),
            share(figure(self._picture.plot), self._quality.pane, self._factor.pane, weight=2, least=235, stacked=300),
            share(*lesser, weight=1, least=150, stacked=200),
            **FILL,
        )

    def refresh(self) -> None:
        state, runs = self.state, self.state.runs
        row = self._table.take_pick()
        if row is not None and row in range(len(runs)):
            state.pick(runs[row].slot if runs[row] in state.pins else None)
        if self.changed("solvers", self.inputs.revision, state.results):
            able = state.racers()
            show(
                self._racers, options=able, value=[name for name in self._racers.value or _FIRST_RACERS if name in able]
            )
        if self.changed("table", *runs, state.picked, sum(len(run.scores) for run in runs)):
            self._table.draw(runs, state.shown)
            self._remove.disabled, self._clear.disabled = not state.picked, not state.pins
        has_truth, x, passing = any(run.scene.truth for run in runs), self._x.value, bool(state.activity)
        if runs and self.changed("curves", *runs, x, self._kind.value, passing):
            self._quality.show(charts.quality(runs, x, has_truth), passing)
            self._factor.show(charts.factor(runs, _FACTORS[self._kind.value]), passing)
        if runs and not passing and self.changed("lesser curves", *runs, x):
            self._others["residual"].pane.shown = has_truth  # or it is drawn above already
            self._others["gap"].pane.shown = any(np.isfinite(run.history.gap).any() for run in runs)
            for key, chart in self._others.items():
                chart.show(charts.history_chart(runs, x, key, logy=True))
        run = state.shown
        if run and (view := self.follow(run.scene)):
            if self.changed("restored", run.restored, view, limits := self.looking.limits_of(run)):
                self._picture.draw(run.window(view), limits)
            self._picture.send_values()
