"""Bokeh figures rendered from the elements, in the look of the page and the report."""

import html
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
from bokeh import models

from tvdash.model.runs import Run
from tvdash.plots.elements import Chart
from tvdash.plots.style import restyled


class ChartFigure:
    """HoloViews draws a chart once. Later ones of the same shape are written to its data, which is far cheaper."""

    def __init__(self, chart: Chart, name: str, legend: bool = False) -> None:
        options = {"show_legend": legend, "legend_position": "top", "default_tools": [], "backend": "bokeh"}
        plot = self.plot = restyled(hv.render(chart.element().opts(**options), backend="bokeh"))
        self._curves, self._dots = plot.renderers[: len(chart.lines)], plot.renderers[len(chart.lines) :]
        plot.update(name=name, x_range=models.DataRange1d(), output_backend="canvas")  # WebGL is slow to start
        plot.y_range = models.Range1d() if chart.ylim else models.DataRange1d(range_padding=0.3 if chart.ticks else 0.1)
        if not (chart.ticks or chart.logx):
            plot.xaxis[0].ticker.update(desired_num_ticks=4, min_interval=int(chart.x[0] == "iteration"))
        plot.yaxis[0].ticker.desired_num_ticks = 3 if chart.logy else 5
        if chart.logx:
            plot.xaxis[0].update(formatter=models.PrintfTickFormatter(format="%g"), ticker=models.FixedTicker())
            plot.xgrid[0].ticker = plot.xaxis[0].ticker
        for curve, line in zip(self._curves, chart.lines, strict=True):
            curve.name = line.label
        tips = [("", "$name"), ("at", "$snap_x"), ("value", "$snap_y")]
        gesture = models.TapTool(renderers=self._dots[:1]) if chart.ticks else models.BoxZoomTool()
        plot.tools = [gesture, models.HoverTool(renderers=self._curves, tooltips=tips, line_policy="nearest")]
        plot.toolbar.update(active_drag="auto", active_scroll="auto")
        plot.js_on_event("doubletap", models.CustomJS(args={"plot": plot}, code="plot.reset.emit()"))
        self.update(chart)

    def update(self, chart: Chart) -> None:
        self.chart = chart
        if chart.logx:
            self.plot.xaxis[0].ticker.ticks = _round_numbers(np.concatenate([[], *(line.x for line in chart.lines)]))
        for curve, dots, line in zip(self._curves, self._dots, chart.lines, strict=False):
            for renderer, (xs, ys) in ((curve, (line.x, line.y)), (dots, chart.dots_of(line))):
                renderer.data_source.data = {chart.x[0]: np.asarray(xs, float), chart.y[0]: ys}
        if chart.ylim:
            low, high = map(float, chart.ylim)
            self.plot.y_range.update(start=low, end=high, reset_start=low, reset_end=high)

    def take_pick(self) -> int | None:
        """The dot of the first line that was tapped since this was last asked."""
        selected = self._dots[0].data_source.selected
        picks, selected.indices = list(selected.indices), []
        return picks[0] if picks else None


def _round_numbers(values: np.ndarray) -> list[float]:
    """Ticks for a logarithmic axis. Bokeh's own are spaced evenly unless it spans two decades."""
    powers = np.log10(values[values > 0] if (values > 0).any() else [1])
    decades = range(int(np.floor(powers.min())), int(powers.max()) + 1)
    firsts = (1, 3) if np.ptp(powers) < 2.5 else (1,)
    return [float(f"{first}e{decade}") for decade in decades for first in firsts]  # 3 * 0.1 is not 0.3, and would show


def picture_figure(element: hv.Image, name: str) -> Any:
    """A small picture with square pixels, in whatever room it is given."""
    plot = restyled(hv.render(element.opts(default_tools=[], tools=["hover"], backend="bokeh"), backend="bokeh"))
    plot.update(name=name, frame_width=None, frame_height=None, aspect_ratio=None, outline_line_alpha=0, min_border=4)
    plot.update(x_range=models.DataRange1d(range_padding=0), y_range=models.DataRange1d(range_padding=0, flipped=True))
    plot.update(match_aspect=True, aspect_scale=1)
    plot.grid.visible = False
    return plot


def legend(runs: Sequence[Run]) -> str:
    """The runs' colours and names, as HTML."""
    entries = (f'<b style="color: {run.colour}">&#9632;</b>&nbsp;{html.escape(run.label(runs[0]))}' for run in runs)
    return f'<span class="tex2jax_ignore">{" &ensp; ".join(entries)}</span>'
