"""Text that changes. Panel's own panes resend their stylesheets with each change, in a notebook from a CDN."""

from typing import Any

import param
from bokeh import models

from tvdash.views.layout import ModelPane

_WRAPPED = "pre { font: inherit; white-space: pre-wrap; overflow-wrap: anywhere; margin: 0; }"


class Text(ModelPane):
    text = param.String()

    def __init__(self, model: models.Markup, **options: Any) -> None:
        super().__init__(model, **options)
        self.param.trigger("object")  # Panel would hand the styles to the model only at the first change

    @param.depends("text", watch=True, on_init=True)
    def _show(self) -> None:
        self.object.text = self.text


def markup(**layout: Any) -> Text:
    """For HTML. Users' words must be escaped."""
    return Text(models.Div(disable_math=True, stylesheets=layout.pop("stylesheets", [])), **layout)


def plain_text(text: str = "", **styles: str) -> Text:
    """For anything that may hold a user's words: this never reads them as markup."""
    model = models.PreText(disable_math=True, stylesheets=[_WRAPPED])
    return Text(model, text=text, styles={"font-size": "13px"} | styles, sizing_mode="stretch_width", margin=(2, 8))
