"""Putting a workbench in a notebook cell, and keeping it ticking there."""

import asyncio
import sys
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param
from panel.custom import JSComponent
from panel.models.esm import ReactiveESM

from tvdash.model.state import State
from tvdash.views.workbench import TICK_SECONDS, Workbench

_WITHIN_THE_CELL = ":host, :host > * { min-width: 0 !important; max-width: 100%; }"
_LONG_SCRIPT = 100_000
_cells: set[asyncio.Future[None]] = set()  # the event loop keeps only weak references


class Herald(JSComponent):
    """Says when the browser has drawn the cell's output.

    Nothing may be sent sooner. A message travels in pieces, Panel drops those that come early, and after part of a
    message is dropped it misreads every later one.
    """

    listening = param.Boolean()
    _esm = """
    export function render({model, view}) {
        const check = () => view.root.model.id in Bokeh.index ? model.listening = true : setTimeout(check, 50)
        check()
    }"""


def show(state: State) -> None:
    """Display a stub that carries the widgets' script, and put the workbench there once the browser listens."""
    pn.extension(inline=True, browser_info=False)  # so that it asks nothing of the network
    herald = Herald(width=0, height=0, margin=0)
    stub = pmui.Typography("The dashboard appears here when this cell runs.")
    root = pn.Row(stub, herald, sizing_mode="stretch_width", height=700, stylesheets=[_WITHIN_THE_CELL])
    sys.modules["IPython.display"].display(root)
    for ref in root._models:
        wrapper: Any = pn.state._views[ref][0]
        wrapper._hooks.append(_drop_script_copies)
    _cells.add(ticking := asyncio.ensure_future(_tick_while_shown(Workbench(state), root, herald)))
    ticking.add_done_callback(_cells.discard)


def _drop_script_copies(_: object, root: Any, changed: Any, unchanged: Any) -> None:
    """Every widget would bring the same 2 MB script, though the browser runs only the first copy."""
    model, _ = changed._models.get(root.ref["id"], (root, None))
    for widget in model.select({"type": ReactiveESM}):
        widget.esm = "" if len(widget.esm) > _LONG_SCRIPT else widget.esm


async def _tick_while_shown(workbench: Workbench, root: Any, herald: Herald) -> None:
    while root._models and not herald.listening:
        await asyncio.sleep(TICK_SECONDS)
    workbench.add_sidebar()
    workbench.refresh()
    root[:] = [pn.Column(workbench.side, width=270, sizing_mode="stretch_height", scroll="y-auto"), workbench]
    while root._models:
        workbench.tick()
        pn.io.push_notebook(root)
        await asyncio.sleep(TICK_SECONDS)
    workbench.state.stop()
