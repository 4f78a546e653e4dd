"""What views share."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from tvcore import InputError
from tvdash.state import State

MAX_UPLOAD_BYTES = 512 * 2**20
_WIDE_TIPS = ".MuiTooltip-popper { width: max-content; pointer-events: none !important; }"
FIELD: dict[str, Any] = {"size": "small", "sizing_mode": "stretch_width", "margin": (6, 8), "stylesheets": [_WIDE_TIPS]}
FILL: dict[str, Any] = {"sizing_mode": "stretch_both", "margin": 0}
WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0}


class View(pn.viewable.Viewer):
    """Built once. The page calls `refresh` several times a second, on the views that can be seen."""

    layout: Any

    def __init__(self, state: State) -> None:
        super().__init__()
        self.state, self.inputs = state, state.inputs
        self._drawn: dict[str, tuple[object, ...]] = {}

    def __panel__(self) -> pn.viewable.Viewable:
        return self.layout

    def refresh(self) -> None:
        """Bring the view up to date with the state."""

    def changed(self, part: str, *sources: object) -> bool:
        """Whether a part's sources differ from the last time that this was asked."""
        before, self._drawn[part] = self._drawn.get(part), sources
        return before != sources

    def button(self, label: str, help: str, action: Callable[[], object], **options: Any) -> pmui.Button:
        options = FIELD | {"sizing_mode": None, "variant": "outlined", "align": "center"} | options
        button = pmui.Button(label=label, description=help, sx={"textTransform": "none"}, **options)
        button.on_click(lambda _: self.act(action))
        return button

    def act(self, action: Callable[[], object]) -> None:
        """Do what the visitor asked. A refusal shows in the page, and changes nothing else."""
        self.state.error = self.state.refusal
        with self.state.refusals():
            action()

    def on_choice(self, widget: Any, action: Callable[[Any], object], parameter: str = "value") -> Any:
        """Call `action` when the visitor changes a widget, but not when `show` does."""

        def react(event: Any) -> None:
            if not getattr(widget, "_showing", False):
                self.act(lambda: action(event.new))

        widget.param.watch(react, parameter)
        return widget

    def upload(self, label: str, help: str, decode: Callable[[bytes, str], Any], then: Callable[[Any], object]) -> Any:
        """A button that takes a file, decodes it off the event loop and hands it on."""

        def receive(data: bytes | None, name: str) -> None:
            if data is None:
                raise InputError(
                    f"{name} is over the upload limit of {MAX_UPLOAD_BYTES // 2**20} MB. Use tvcore restore."
                )
            self.state.errand(lambda: decode(data, name), then)

        options = {"variant": "outlined", "sx": {"textTransform": "none"}, "uploaded_label": label}
        return CountedUpload(
            lambda *file: self.act(lambda: receive(*file)), label=label, description=help, **options, **FIELD
        )


class CountedUpload(pmui.FileInput):
    """Counts bytes on the server, which the stock widget leaves to the browser, and keeps none of them."""

    def __init__(self, receive: Callable[[bytes | None, str], None], **params: Any) -> None:
        super().__init__(**params)
        self._receive, self._bytes, self._name = receive, 0, ""

    def _process_chunk(self, msg: dict[str, Any]) -> None:
        # The name only labels the bytes. It is never opened.
        self._name = str(msg["name"]).replace("\\", "/").rpartition("/")[2][-200:]
        self._bytes += len(msg["data"])
        if self._bytes > MAX_UPLOAD_BYTES:
            self._file_buffer.clear()
        else:
            super()._process_chunk(msg)

    def _flush_buffer(self) -> None:
        files, too_large = self._buffer, self._bytes > MAX_UPLOAD_BYTES
        self._buffer, self._file_buffer, self._bytes = [], {}, 0
        self._receive(None if too_large else files[-1]["value"] if files else b"", self._name)


class _TextOnly:
    """A stock pane resends its stylesheets with each new text, and in a notebook then asks a CDN for them."""

    def _update(self: Any, ref: str, model: Any) -> None:
        model.text = self._transform_object(self.object)["object"]


class Markup(_TextOnly, pn.pane.HTML):
    """HTML that changes often. Users' words must be escaped."""


class _Plain(_TextOnly, pn.pane.Str):
    pass


def show(widget: Any, **values: Any) -> None:
    """Set a widget from the state, without that counting as the visitor's choice."""
    widget._showing = True
    try:
        widget.param.update(values)
    finally:
        widget._showing = False


def plain_text(text: str = "", **styles: str) -> pn.pane.Str:
    """For anything that may hold a user's words: this pane never reads them as markup."""
    style = "pre { font: inherit; white-space: pre-wrap; overflow-wrap: anywhere; margin: 0; }"
    return _Plain(
        text, stylesheets=[style], styles={"font-size": "13px"} | styles, sizing_mode="stretch_width", margin=(2, 8)
    )


def figure(plot: Any) -> pn.pane.Bokeh:
    return pn.pane.Bokeh(plot, sizing_mode="stretch_both", margin=0, min_width=0, min_height=0)


def apart(*parts: Any) -> pmui.Column:
    """A column that the browser lays out by itself. Otherwise each widget that appears has every plot measured again.

    Layout stops at a Material component whose parent is one too.
    """
    return pmui.Column(pmui.Column(pn.Column(*parts, **WIDE), **WIDE), **WIDE)


def share(*parts: Any, weight: int, least: int) -> pn.Row:
    """A row that takes its share of the height that is left."""
    return pn.Row(*parts, **FILL, min_height=least, styles={"flex": f"{weight} 1 0", "contain": "size"})
