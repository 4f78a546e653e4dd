"""Sizes and containers that views share."""

from typing import Any

import panel as pn
import panel_material_ui as pmui
import param
from panel.custom import JSComponent

_WIDE_TIPS = ".MuiTooltip-popper { width: max-content; pointer-events: none !important; }"
FIELD: dict[str, Any] = {"size": "small", "sizing_mode": "stretch_width", "margin": (6, 8), "stylesheets": [_WIDE_TIPS]}
PHONE = 700
"""The widest screen, in pixels, on which things stand one below the other."""
SHRINKING = ":host, :host > .bk-panel-models-layout-Column { min-width: 0 !important; }"
"""Panel would keep a container as wide as all its controls in a line."""
FILL: dict[str, Any] = {"sizing_mode": "stretch_both", "margin": 0}
WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0}


class ModelPane(pn.pane.Bokeh):
    """A Bokeh model in the page. Hide it by `shown`, since Panel's `visible` can fall out of step with the model."""

    shown = param.Boolean(True)

    @param.depends("shown", "object", watch=True, on_init=True)
    def _reveal(self) -> None:
        if self.object is not None:
            self.object.visible = self.shown


def figure(plot: Any, **options: Any) -> ModelPane:
    return ModelPane(plot, **FILL | {"min_width": 0, "min_height": 0} | options)


def apart(*parts: Any) -> pmui.Column:
    """A column that the browser lays out by itself. Otherwise each widget that appears has every plot measured again.

    Layout stops at a Material component whose parent is one too.
    """
    material = WIDE | {"stylesheets": [":host, :host > div { min-width: 0 !important; }"]}
    return pmui.Column(pmui.Column(pn.Column(*parts, **WIDE, stylesheets=[SHRINKING]), **material), **material)


class Refitter(JSComponent):
    """It shows nothing, and fits its container's plots again when a part that is `apart` takes room or gives it back.

    Bokeh misses that resize, since the container's parent notes the new sizes first, and its own has not changed.
    """

    _esm = """
    export function render({model, view}) {
        const box = view.parent
        const isStale = (one) => one.canvas_view && one.is_displayed && one.canvas_view.bbox.height != one.bbox.height
        const observer = new ResizeObserver(() => box.views.query_one(isStale) && box.compute_layout())
        observer.observe(box.el)
        model.on("remove", () => observer.disconnect())
    }"""


def share(*parts: Any, weight: int, least: int, stacked: int | None = None) -> pn.Row:
    """A row that takes its share of the height that is left. On a phone it is a column, each part `stacked` high."""
    narrow = f"""@media (max-width: {PHONE}px) {{
        :host {{ flex: none !important; flex-direction: column !important; contain: none !important; }}
        :host {{ height: auto !important; min-height: 0 !important; }}
        :host > div {{ flex: none !important; width: 100% !important; height: {stacked or least}px !important; }}
    }}"""
    styles = {"flex": f"{weight} 1 0", "contain": "size"}
    return pn.Row(*parts, **FILL, min_height=least, styles=styles, stylesheets=[narrow])


def wrapping(*parts: Any, **options: Any) -> pn.Row:
    """A row of controls that goes on to another line when it runs out of room."""
    styles = {"flex-wrap": "wrap", "align-items": "center", "flex": "none"}
    return pn.Row(*parts, **WIDE | options, styles=styles, stylesheets=[SHRINKING])
