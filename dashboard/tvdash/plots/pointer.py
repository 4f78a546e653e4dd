"""Pointing at a part of a picture: by a click, a dragged box, or the Enter key."""

from collections.abc import Sequence

from bokeh import events, models

from tvdash.model.pyramid import Box
from tvdash.plots.pictures import PicturePanel

_REPORT = """
const shape = cb_obj.geometry ?? {x0: cb_obj.x, x1: cb_obj.x, y0: cb_obj.y, y1: cb_obj.y}
if (pointed.tags.length == 0 || cb_obj.final === false || shape.x0 === undefined) return
const slack = Math.max(3, (x.end - x.start) / 150)  // of a finger or a mouse
const [xs, ys] = [[shape.x0, shape.x1], [shape.y0, shape.y1]]
const edges = [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys), slack]
pointed.data = {edges}
"""


class Pointer:
    def __init__(self, panels: Sequence[PicturePanel], by_boxes: bool = True) -> None:
        self._by_boxes = by_boxes
        self._pointed = models.ColumnDataSource({"edges": []})
        self._boxes = {panel.plot: models.BoxSelectTool(renderers=[]) for panel in panels}
        for panel in panels:
            plot = panel.plot
            script = models.CustomJS(args={"pointed": self._pointed, "x": plot.x_range}, code=_REPORT)
            plot.add_tools(self._boxes[plot])
            plot.js_on_event(events.Tap, script)
            plot.js_on_event(events.SelectionGeometry, script)
            panel.keys.args["point"] = script
        self.listen(False)

    def listen(self, listening: bool) -> None:
        """While it listens, a drag draws a box and does not pan."""
        self._pointed.tags = ["listening"] * listening
        for plot, box in self._boxes.items():
            plot.toolbar.active_drag = box if listening and self._by_boxes else "auto"

    def take(self, has_slack: bool = True) -> Box | None:
        """What has been pointed at since this was last asked. A click always has slack round it."""
        if not (edges := self._take_edges()):
            return None
        *sides, slack = edges
        slack *= has_slack or sides[:2] == sides[2:]
        return Box(*(round(side + way * slack) for side, way in zip(sides, (-1, -1, 1, 1), strict=True)))

    def take_point(self) -> tuple[float, float] | None:
        """The same, as the row and the column of its middle."""
        edges = self._take_edges()
        return ((edges[1] + edges[3]) / 2, (edges[0] + edges[2]) / 2) if edges else None

    def _take_edges(self) -> list[float]:
        if edges := list(self._pointed.data["edges"]):
            self._pointed.data = {"edges": []}
        return edges
