"""The dashboard: state and views, joined by one periodic tick."""

import asyncio
import os
import sys
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.io.state import set_curdoc

from tvcore import Blur, InputError, Preset, Result
from tvcore.io.atomic import atomic_file
from tvcore.presets import as_preset
from tvdash import reporting
from tvdash.hosts import session_is_foreign
from tvdash.inputs import Inputs
from tvdash.runs import COLOURS
from tvdash.scene import Picture
from tvdash.state import State
from tvdash.views.base import FILL, View
from tvdash.views.compare import Compare
from tvdash.views.export import Export
from tvdash.views.gallery import Gallery
from tvdash.views.inspect import Inspect
from tvdash.views.overview import Looking, Overview
from tvdash.views.sidebar import Sidebar
from tvdash.views.status import StatusBar
from tvdash.views.sweep import SweepView

_TICK_MILLISECONDS = 40
_THEME = {
    "light": {"palette": {"primary": {"main": COLOURS[0]}}, "typography": {"fontSize": 13}},
    "dark": {"palette": {"primary": {"main": COLOURS[4]}}, "typography": {"fontSize": 13}},
}


class Dashboard:
    """The workbench. It displays in Jupyter, and `servable` makes it a page.

    Parameters
    ----------
    image
        A blurred picture: an array, a file from `tvcore.read_image`, or a path. Without one it opens on an experiment.
    psf
        As for `tvcore.restore`, except that with neither this nor a preset the blur is estimated. Give ``"none"`` to
        denoise.
    truth
        The clean picture, if known.
    preset
        A `tvcore.Preset`, a preset file or a built-in name. `psf` replaces its blur.
    """

    def __init__(self, image: Any = None, psf: Any = None, truth: Any = None, preset: Any = None) -> None:
        inputs = Inputs()
        if image is not None:
            inputs.show(Picture.of(image), "restore")
            inputs.set_truth(None if truth is None else Picture.of(truth))
        elif truth is not None:
            inputs.show(Picture.of(truth), "experiment")
        if preset is not None:
            inputs.apply(as_preset(preset))
        if psf is not None:
            inputs.blur.assign(Blur.of(psf).values())
        self._state = State(inputs)
        self._tickers: list[asyncio.Future[None]] = []

    @property
    def result(self) -> Result:
        """The result of the settings as they stand, once any work is done. A large picture is restored whole."""
        state = self._state
        state.settle()
        run = state.current
        if not state.failed and (
            run is None
            or run.result is None
            or run.is_preview
            or run.result.image.shape != run.scene.source.file.pixels.shape
        ):
            state.restore(whole=True)
            state.settle()
        if state.failed or not (state.current and state.current.result):
            raise InputError(state.error)
        return state.current.result

    @property
    def preset(self) -> Preset:
        """The settings as they stand, automatic values left automatic."""
        return self._state.inputs.preset()

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the static report of the current and pinned runs, once any work is done."""
        self._state.settle()
        with atomic_file(path) as file:
            file.write(reporting.render(self._state.runs).encode())

    def servable(self) -> Any:
        """The whole page, marked for ``panel serve``. Make a new `Dashboard` for each visitor."""
        return self._page().servable(title="tvdash")

    def _page(self) -> Any:
        if session_is_foreign():
            return pn.pane.Str("This host name is not allowed. List it in BOKEH_ALLOW_WS_ORIGIN.")
        workbench = Workbench(self._state)
        page = pmui.Page(
            title="tvdash", sidebar=[workbench.sidebar], main=[workbench], sidebar_width=300, theme_config=_THEME
        )
        page.param.update(busy=False, busy_indicator=None, sx={"& .MuiToolbar-root": {"minHeight": "48px"}})
        pn.state.onload(workbench.start_served)  # building the page would otherwise take the GIL from the first run
        return page

    def _ipython_display_(self) -> None:
        pn.extension(inline=True)  # so that it also works offline
        workbench = Workbench(self._state)
        sidebar = pn.Column(workbench.sidebar, width=270, sizing_mode="stretch_height", scroll="y-auto")
        root = pn.Row(sidebar, workbench, sizing_mode="stretch_width", height=700)
        sys.modules["IPython.display"].display(root)
        self._tickers.append(asyncio.ensure_future(workbench.run_inline(root)))


class Workbench(View):
    """Everything but the frame around it."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.sidebar, self._status, self._looking = Sidebar(state), StatusBar(state), Looking(state)
        self._views: dict[str, View] = {
            "Overview": Overview(state, self._looking),
        }
        self._makers = {
            "Overview": lambda: Overview(state, self._looking),
            "Inspect": lambda: Inspect(state, self._looking),
            "Compare": lambda: Compare(state, self._looking),
            "Sweep": lambda: SweepView(state, self._looking),
            "Papers": lambda: Gallery(state, opened=lambda: self._open("Compare")),
            "Export": lambda: Export(state),
        }
        self._tabs = pmui.TabMenu(items=list(self._makers), active=0, sizing_mode="stretch_width", margin=(0, 8, 6, 8))
        self._tabs.sx = {"minHeight": 36, "& .MuiTab-root": {"minHeight": 36, "textTransform": "none", "fontSize": 14}}
        self._body = pn.Column(self._views["Overview"], **FILL, styles={"min-height": "0"})  # not the sum of all tabs
        self.layout = pn.Column(self._status, self._tabs, self._body, **FILL | {"margin": (0, 6)})
        self._was_connected = False
        self.refresh()

    # Panel's own periodic callback flips its busy flag, and each flip walks the whole page while holding the GIL.

    def start_served(self) -> None:
        """Tick until the visitor leaves."""
        document = pn.state.curdoc

        def tick() -> None:
            if self._has_left(document):
                self.state.stop()
            else:
                with set_curdoc(document), pn.io.unlocked():  # sends the changes as one message
                    self._tick()

        document.add_periodic_callback(tick, _TICK_MILLISECONDS)
        document.on_session_destroyed(lambda _, state=self.state: state.stop())

    async def run_inline(self, root: Any) -> None:
        """Tick for as long as a notebook shows `root`."""
        while root._models:
            self._tick()
            pn.io.push_notebook(root)
            await asyncio.sleep(_TICK_MILLISECONDS / 1000)

    def _tick(self) -> None:
        self.state.advance()
        self.refresh()

    def _has_left(self, document: Any) -> bool:
        """The server keeps a session for a while after its tab has closed."""
        session = getattr(document and document.session_context, "session", None)
        connected = session is not None and session.connection_count > 0
        self._was_connected |= connected
        return self._was_connected and not connected

    def _open(self, name: str) -> None:
        self._tabs.active = list(self._makers).index(name)

    def refresh(self) -> None:
        name = list(self._makers)[self._tabs.active or 0]
        made = name not in self._views
        if made:
            self._views[name] = self._makers[name]()
        for view in (self._looking, self._views[name], self._status, self.sidebar):
            view.refresh()
        if self.changed("tab", name):
            for other, view in self._views.items():
                view.layout.visible = other == name
            self._body.extend([self._views[name].layout] * made)
