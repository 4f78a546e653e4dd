"""The base of all views."""

import asyncio
import io
from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from tvdash.model.state import State
from tvdash.views.field import Field
from tvdash.views.layout import FIELD
from tvdash.views.upload import Upload


class View(pn.viewable.Viewer):
    """Built once. The page calls `refresh` several times a second, on the views that can be seen."""

    layout: Any
    extra: Any = None
    """A control of its own that stands beside the contrast's."""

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

    def field(self, label: str, help: str, action: Callable[[Any], object], *form: Any, **options: Any) -> Field:
        return Field(label, help, lambda change: self.act(lambda: action(change)), *form, **options)

    def act(self, action: Callable[[], object]) -> None:
        """Do what the visitor asked. A refusal shows in the page, and changes nothing else."""
        self.state.error = self.state.refusal
        with self.state.refusals():
            action()
            self.state.hurry()

    def on_choice(self, widget: Any, action: Callable[[Any], object], parameter: str = "value") -> Any:
        """Call `action` when the visitor changes a widget, but not when `show` does."""

        def react(event: Any) -> None:
            if not getattr(widget, "_showing", False):
                self.act(lambda: action(event.new))

        widget.param.watch(react, parameter)
        return widget

    def upload(
        self, label: str, help: str, decode: Callable[[bytes, str], Any], then: Callable[[Any], object], **look: Any
    ) -> Any:
        """A button that takes a file, decodes it off the event loop and hands it on."""

        def receive(data: bytes, name: str) -> None:
            self.state.in_background(lambda: decode(data, name), then)

        options = {"sizing_mode": "stretch_width", "margin": (6, 8)} | look
        return Upload(lambda take: self.act(lambda: receive(*take())), label=label, help=help, **options)

    def download(self, label: str, help: str, make: Callable[[], str | bytes], filename: str, **look: Any) -> Any:
        """A button that saves what `make` returns. That is called off the event loop."""

        async def content() -> io.BytesIO | None:
            button.data = None  # the browser saves only what has changed, and the same file may be wanted again
            with self.state.refusals():
                made = await asyncio.to_thread(make)
                return io.BytesIO(made.encode(errors="replace") if isinstance(made, str) else made)
            return None

        options = FIELD | {"variant": "outlined", "sx": {"textTransform": "none"}} | look
        button = pmui.FileDownload(
            callback=content, filename=filename, label=label, description=help or None, **options
        )
        return button


def show(widget: Any, **values: Any) -> None:
    """Set a widget from the state, without that counting as the visitor's choice."""
    widget._showing = True
    try:
        widget.param.update(values)
    finally:
        widget._showing = False
