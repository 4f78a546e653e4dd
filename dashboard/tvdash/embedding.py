"""Putting a workbench in a served page or a notebook cell, and keeping it ticking there.

Panel's own periodic callback is not used. It flips Panel's busy flag, and each flip walks the whole page while holding
the GIL, which slowed the solver twentyfold.
"""

import asyncio
import sys
import time
from typing import Any

import panel as pn
import panel_material_ui as pmui
from bokeh.models import CustomJS, Spacer
from panel.io.state import set_curdoc
from panel.models.esm import ReactiveESM

from tvdash.hosts import session_is_foreign
from tvdash.runs import COLOURS
from tvdash.state import State
from tvdash.workbench import Workbench

_TICK_SECONDS = 0.04
_THEME = {
    "light": {"palette": {"primary": {"main": COLOURS[0]}}, "typography": {"fontSize": 13}},
    "dark": {"palette": {"primary": {"main": "#3399DD"}}, "typography": {"fontSize": 13}},
}
_cells: set[asyncio.Future[None]] = set()  # the event loop keeps only weak references


def page(state: State) -> Any:
    if session_is_foreign():
        return pn.pane.Str("This host name is not allowed. List it in BOKEH_ALLOW_WS_ORIGIN.")
    workbench = Workbench(state)
    frame = pmui.Page(
        title="tvdash", sidebar=[workbench.sidebar], main=[workbench], sidebar_width=300, theme_config=_THEME
    )
    frame.param.update(busy=False, busy_indicator=None, sx={"& .MuiToolbar-root": {"minHeight": "48px"}})
    document = pn.state.curdoc
    if document and document.session_context:
        pn.state.onload(lambda: _tick_while_connected(workbench, document))  # not while the page is being built
    return frame


def _tick_while_connected(workbench: Workbench, document: Any) -> None:
    """The server keeps a session for a while after its tab has closed, so the connection itself is watched."""

    def tick() -> None:
        if document.session_context.session.connection_count == 0:
            workbench.state.stop()
            return
        with set_curdoc(document), pn.io.unlocked():  # sends the changes as one message
            workbench.tick()

    document.add_periodic_callback(tick, int(1000 * _TICK_SECONDS))
    document.on_session_destroyed(lambda _, state=workbench.state: state.stop())


def show_inline(state: State) -> None:
    """Display a stub that carries the widgets' script, and put the workbench there once the browser listens."""
    pn.extension(inline=True, browser_info=False)  # so that it asks nothing of the network
    echo = Spacer(width=0, height=0)
    echo.js_on_change("tags", CustomJS(code="cb_obj.name = 'heard'"))
    stub = pmui.Typography("The dashboard appears here when this cell runs.")
    root = pn.Row(stub, pn.pane.Bokeh(echo, margin=0), sizing_mode="stretch_width", height=700)
    sys.modules["IPython.display"].display(root)
    for ref in root._models:
        wrapper: Any = pn.state._views[ref][0]
        wrapper._hooks.append(_drop_script_copies)
    _cells.add(ticking := asyncio.ensure_future(_tick_while_shown(Workbench(state), root, echo)))
    ticking.add_done_callback(_cells.discard)


def _drop_script_copies(_: Any, root: Any, changed: Any, unchanged: Any) -> None:
    """Every widget would bring the same 2 MB script, though the browser runs only the first copy."""
    model, _ = changed._models.get(root.ref["id"], (root, None))
    for widget in model.select({"type": ReactiveESM}):
        widget.esm = ""


async def _tick_while_shown(workbench: Workbench, root: Any, echo: Spacer) -> None:
    while root._models and echo.name != "heard":  # changes sent before the browser listens are lost
        if all(comm._comm for comm, _ in root._comms.values()):
            echo.tags = [time.monotonic()]
        pn.io.push_notebook(root)
        await asyncio.sleep(0.2)
    root[:] = [pn.Column(workbench.sidebar, width=270, sizing_mode="stretch_height", scroll="y-auto"), workbench]
    while root._models:
        workbench.tick()
        pn.io.push_notebook(root)
        await asyncio.sleep(_TICK_SECONDS)
    workbench.state.stop()
