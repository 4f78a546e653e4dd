"""Two pictures in one place, parted by a bar that can be dragged."""

from bokeh import layouts, models

from tvdash.model.runs import COLOURS
from tvdash.plots.pictures import SIDE_MARGIN, PicturePanel, Viewport

_CLIP = """
const width = after.inner_width
if (cb_obj !== bar) bar.location = width / 2
const place = Math.min(Math.max(bar.location, 4), width - 4)
if (place !== bar.location) bar.location = place
after.styles = {...after.styles, "clip-path": `inset(0 0 0 ${margin + place}px)`}
"""


class Swipe:
    def __init__(self, title: str, viewport: Viewport) -> None:
        self.before, self.after = PicturePanel(title, viewport, bar=False), PicturePanel("", viewport, bar=False)
        self.before.plot.name, self.after.plot.name = "before", "after"
        self.before.plot.styles = self.after.plot.styles = {"position": "absolute", "inset": "0"}
        look = {
            "line_color": COLOURS[4],
            "line_width": 5,
            "line_alpha": 1,
            "hover_line_color": COLOURS[4],
            "hover_line_alpha": 1,
        }
        bar = models.Span(
            name="swipe", location=100, dimension="height", location_units="screen", editable=True, **look
        )
        clip = models.CustomJS(args={"after": self.after.plot, "bar": bar, "margin": SIDE_MARGIN}, code=_CLIP)
        bar.js_on_change("location", clip)
        self.after.plot.js_on_change("inner_width", clip)
        for panel in (self.before, self.after):
            panel.plot.add_layout(bar)
            panel.keys.args["bar"] = bar
        self.layout = layouts.column(self.before.plot, self.after.plot, sizing_mode="stretch_both")
