"""Putting a workbench in a served page, and keeping it ticking there.

Panel's own periodic callback is not used. It flips Panel's busy flag, and each flip walks the whole page while holding
the GIL, which slowed the solver twentyfold.
"""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.io.state import set_curdoc

from tvdash.hosts.origins import session_is_foreign
from tvdash.hosts.visits import Visit
from tvdash.model.runs import COLOURS
from tvdash.model.state import State
from tvdash.views.layout import WIDE
from tvdash.views.workbench import TICK_SECONDS, Workbench

_DRAWER = 900  # on a narrower screen the sidebar covers the page, so it starts closed
_FRAME = {"& .MuiToolbar-root": {"minHeight": "48px"}}
_THEME = {
    "light": {"palette": {"primary": {"main": COLOURS[0]}}, "typography": {"fontSize": 13}},
    "dark": {"palette": {"primary": {"main": "#3399DD"}}, "typography": {"fontSize": 13}},
}


class Opening:
    """The state that visitors start from. Once one of them has run it, the others are shown its result at once."""

    def __init__(self, make: Callable[[], State]) -> None:
        self._make = make
        self._done: State | None = None

    def state(self) -> State:
        return self._done.copy() if self._done else self._make()

    def learn_from(self, state: State, revision: int) -> None:
        """Keep a state that has finished its first run, if its inputs are still those of that `revision`."""
        untouched = state.inputs.revision == revision and not (state.busy or state.pins or state.sweep)
        if self._done is None and untouched and state.status == "converged":
            done = self._done = state.copy()
            done.tab, done.inputs.keep_settings = state.first_tab(), False
            done.view = done.view if state.current and state.current.is_preview else None


def build(opening: Opening) -> tuple[Any, State]:
    """The page, and the state behind it: the one that this tab left, or else the opening one."""
    if session_is_foreign():
        return pn.pane.Str("This host name is not allowed. List it in BOKEH_ALLOW_WS_ORIGIN."), opening.state()
    visit = Visit(width=0, height=0, margin=0)
    state = (earlier := visit.earlier()) or opening.state()
    state.advance()
    workbench = Workbench(state)
    visit.view, visit.on_back = state.tab, workbench.open
    workbench.layout.append(visit)
    sidebar = pmui.Column(workbench.side, **WIDE)  # keeps a change of its controls from laying the plots out again
    frame = pmui.Page(title="tvdash", sidebar=[sidebar], main=[workbench], sidebar_width=300, theme_config=_THEME)
    frame.param.update(busy_indicator=None, sidebar_open=state.tab != "Picture", sx=_FRAME)
    simple, revision = None, -1 if earlier else state.inputs.revision

    def tick() -> None:
        nonlocal simple
        visit.beat()
        visit.view = state.tab
        if not visit.screen:
            state.advance()
            workbench.draw_pictures()
            return
        if simple != (state.tab == "Picture"):
            simple = state.tab == "Picture"
            frame.sidebar_open = not simple and visit.screen > _DRAWER
        elif frame.sidebar_open:
            workbench.add_sidebar()
        workbench.tick()
        opening.learn_from(state, revision)

    def leave() -> None:
        state.stop()
        visit.leave()

    document = pn.state.curdoc
    if document and document.session_context:
        visit.keep(state)
        document.on_session_destroyed(lambda _: leave())
        pn.state.onload(lambda: _while_connected(tick, leave, document))  # not while the page is being built
    return frame, state


def _while_connected(tick: Callable[[], None], leave: Callable[[], None], document: Any) -> None:
    """The server keeps a session for a while after its tab has closed, so the connection itself is watched."""

    def turn() -> None:
        if document.session_context.session.connection_count == 0:
            leave()
            return
        with set_curdoc(document), pn.io.unlocked():  # sends the changes as one message
            tick()

    document.add_periodic_callback(turn, int(1000 * TICK_SECONDS))
