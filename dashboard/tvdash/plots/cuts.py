"""A volume's three cuts in a figure: crosshairs, a scale bar, and the voxel's own coordinates on hover."""

import math
from collections.abc import Sequence
from importlib import resources
from typing import Any

from bokeh import models

from tvdash.model.volumes import GAP, Cuts, Voxel
from tvdash.plots.pictures import PicturePanel, Viewport

_SCRIPT = (resources.files("tvdash.plots") / "cuts.js").read_text()
_AS_A_FORMATTER = "return ({})({{place}}, value, format, special_vars)".format(_SCRIPT.partition("export default")[2])
_PLACE = "through", "lines", "gap", "spacing", "origin", "projected"
_HAIR = "#DDAA33"
_ABOVE_THE_BAR: dict[str, Any] = {
    "text_color": "white",
    "text_font_size": "12px",
    "text_baseline": "bottom",
    "y_offset": -3,
    "background_fill_color": "black",
    "background_fill_alpha": 0.6,
}


class CutPanels:
    """The blurred and the restored volume, which zoom together and share their crosshairs."""

    def __init__(self) -> None:
        self.viewport = Viewport()
        self.panels = {key: PicturePanel("", self.viewport) for key in ("observed", "restored")}
        self.place = models.ColumnDataSource({key: [] for key in _PLACE}, name="cuts")
        hairs = models.ColumnDataSource({key: [] for key in ("x0", "y0", "x1", "y1")}, name="hairs", syncable=False)
        self._bar = models.ColumnDataSource({key: [] for key in ("left", "right", "y", "text")}, name="scale bar")
        follow = models.CustomJS(args={"place": self.place, "hairs": hairs}, code=_SCRIPT)
        self.place.js_on_change("data", follow)
        coordinates = models.CustomJSHover(args={"place": self.place}, code=_AS_A_FORMATTER)
        for key, panel in self.panels.items():
            plot = panel.plot
            plot.name = f"{key}-volume"
            plot.js_on_change("inner_width", follow)
            plot.segment("x0", "y0", "x1", "y1", source=hairs, color=_HAIR, line_alpha=0.6)
            plot.segment("left", "y", "right", "y", source=self._bar, color="white", line_width=4)
            plot.text("left", "y", "text", source=self._bar, **_ABOVE_THE_BAR)
            for tool in plot.select(models.HoverTool):
                tool.update(
                    tooltips=[("at", "$x{custom}"), tool.tooltips[1]], formatters=tool.formatters | {"$x": coordinates}
                )

    def lay_out(self, cuts: Cuts, through: Voxel, spacing: Sequence[float], origin: Voxel, projected: bool) -> None:
        """`spacing` is empty if it is not known. `origin` is the first voxel's place in the whole stack."""
        lines = [cuts.planes.tolist(), cuts.rows.tolist(), cuts.columns.tolist()]
        values = list(through), lines, GAP, list(spacing), list(origin), projected
        self.place.data = {key: [value] for key, value in zip(_PLACE, values, strict=True)}
        length = _round_length(cuts.unit * len(cuts.columns) / 4)
        left, text = 0.04 * len(cuts.columns), f"{length:g} " + ("\xb5m" if spacing else "pixels")
        bar = left, left + length / cuts.unit, 0.96 * len(cuts.rows), text
        self._bar.data = {key: [value] for key, value in zip(self._bar.data, bar, strict=True)}


def _round_length(most: float) -> float:
    decade = 10.0 ** math.floor(math.log10(most))
    return next(first * decade for first in (5, 2, 1) if first * decade <= most)
