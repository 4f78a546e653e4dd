"""Circles round the stars that a kernel was measured from, and crosses on those that were rejected."""

from collections.abc import Sequence

import numpy as np
from bokeh import models

from tvdash.model.runs import COLOURS
from tvdash.plots.pictures import PicturePanel


class StarMarks:
    def __init__(self, panels: Sequence[PicturePanel]) -> None:
        self._used, self._rejected = (
            models.ColumnDataSource({"x": [], "y": []}, name=n) for n in ("stars", "rejected")
        )
        for panel in panels:
            panel.plot.scatter(
                "x", "y", source=self._used, size=14, fill_color=None, line_color=COLOURS[2], line_width=2
            )
            panel.plot.scatter("x", "y", source=self._rejected, marker="x", size=14, color=COLOURS[3], line_width=2)

    def show(self, used: Sequence[Sequence[float]], rejected: Sequence[float]) -> None:
        """Each is a row and a column. The rejected ones follow each other in one list."""
        for source, places in ((self._used, used), (self._rejected, rejected)):
            rows, columns = np.reshape(places, (-1, 2)).T + 0.5
            source.data = {"x": columns, "y": rows}
