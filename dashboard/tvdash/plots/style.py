"""One look for every figure, readable on light and dark pages alike."""

import math
from typing import Any

from bokeh.plotting import figure

INK = "#808890"
NO_DATA = "#80808040"


def plain_figure(title: str, **options: Any) -> Any:
    # An empty title gets no room, and a later one would leave its feet on the canvas's edge.
    plot: Any = figure(title=title or " ", sizing_mode="stretch_both", toolbar_location=None, **options)
    plot.update(background_fill_alpha=0, border_fill_alpha=0, outline_line_color=INK, outline_line_alpha=0.3)
    plot.min_border_right = 12
    plot.title.update(text_color=INK, text_font_size="13px")
    plot.grid.grid_line_color, plot.grid.grid_line_alpha = INK, 0.15
    for axis in plot.axis:
        axis.update(axis_label_text_color=INK, axis_line_color=INK, major_label_text_color=INK)
        axis.update(axis_label_text_font_style="normal", major_tick_line_color=INK, minor_tick_line_color=None)
    return plot


def short(value: float | str, pattern: str = ".4g") -> str:
    """A figure for people to read. A dash if it is not known."""
    if isinstance(value, str):
        return value
    if math.isnan(value):
        return "\N{EN DASH}"
    return f"{value:.0f}" if pattern == ".4g" and 1e3 <= abs(value) < 1e7 else format(value, pattern)
