"""The sidebar, the status bar and the tabs, brought up to date by one `tick`."""

import time
from collections.abc import Callable

import panel as pn
import panel_material_ui as pmui

from tvdash.model.state import State
from tvdash.views.base import View, show
from tvdash.views.compare import Compare
from tvdash.views.decisions import DecisionsView
from tvdash.views.export import Export
from tvdash.views.inspect import Inspect
from tvdash.views.layout import FILL, PHONE, SHRINKING, WIDE, Refitter, apart
from tvdash.views.lists import ListKeys
from tvdash.views.looking import Looking
from tvdash.views.overview import Overview
from tvdash.views.papers import Gallery
from tvdash.views.picture import YourPicture
from tvdash.views.sidebar import Sidebar
from tvdash.views.stack import StackControls
from tvdash.views.status import StatusBar
from tvdash.views.sweep import SweepView
from tvdash.views.volume import VolumeView

TICK_SECONDS = 0.025
_QUIET_SECONDS = 0.5
_GROWING = (
    f"@media (max-width: {PHONE}px) {{ :host, :host > div {{ flex: none !important; height: auto !important; }} }}"
)
_TAB = {"minHeight": 36, "minWidth": 0, "px": 1.4, "textTransform": "none", "fontSize": 14}


class Workbench(View):
    """It starts as the pictures alone, which a browser can show soonest. The controls follow at the first `tick`.

    A tab's view is made when it is first opened, and refreshed only while it is open.
    """

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._status, self._looking, self._stack = StatusBar(state), Looking(state), StackControls(state)
        self._views: dict[str, View] = {}
        self._makers: dict[str, Callable[[], View]] = {
            "Picture": lambda: YourPicture(state, self._looking),
            "Overview": lambda: Overview(state, self._looking),
            "Inspect": lambda: Inspect(state, self._looking),
            "Volume": lambda: VolumeView(state, self._looking),
            "Compare": lambda: Compare(state, self._looking),
            "Sweep": lambda: SweepView(state, self._looking),
            "Decisions": lambda: DecisionsView(state),
            "Papers": lambda: Gallery(state),
            "Export": lambda: Export(state),
        }
        names = list(self._makers)
        self._tabs = pmui.TabMenu(items=names, variant="scrollable", sizing_mode="stretch_width", margin=(0, 8, 6, 8))
        self._tabs.sx = {"minHeight": 36, "& .MuiTab-root": _TAB}
        self.on_choice(self._tabs, lambda active: setattr(state, "tab", names[active or 0]), "active")
        self._head, self._foot = pn.Column(**WIDE, min_height=42), pn.Column(**WIDE, min_height=50)
        self._body = pn.Column(
            **FILL, styles={"min-height": "0", "overflow": "hidden auto"}, stylesheets=[_GROWING, SHRINKING]
        )  # not the sum of all tabs
        above, below = apart(self._status, self._head, self._stack), apart(self._foot)
        self.layout = pn.Column(above, self._body, below, **FILL | {"margin": (0, 6, 6, 6)})
        self.layout.stylesheets = [SHRINKING]
        self.side = pn.Column(**WIDE)
        self._sidebar: Sidebar | None = None

        self.draw_pictures()
        self._status.refresh()
        self._head.visible = state.tab != "Picture"
        self._body.extend([self._view().layout, Refitter(width=0, height=0, margin=0)])

    def open(self, name: str) -> None:
        if name in self._makers:
            self.state.tab = name

    def draw_pictures(self) -> None:
        self._looking.refresh()
        if isinstance(view := self._view(), Overview):
            view.draw_pictures()
        else:
            view.refresh()

    def _view(self) -> View:
        if (name := self.state.tab) not in self._views:
            self._views[name] = self._makers[name]()
        return self._views[name]

    def tick(self) -> None:
        """A short run sends its pictures and nothing before them, or the browser would be busy when they came."""
        state = self.state
        state.advance()
        if (
            state.activity
            and time.monotonic() < state.started_at + _QUIET_SECONDS
            and self._view().layout in self._body
        ):
            self.draw_pictures()
        else:
            self.refresh()

    def refresh(self) -> None:
        name, view = self.state.tab, self._view()
        for part in (self._looking, view, self._stack, self._status):
            part.refresh()
        if self.changed("tab", name):
            show(self._tabs, active=list(self._makers).index(name))
            self._head.visible = name != "Picture"
            self._foot.visible = self._stack.layout.visible = name not in ("Decisions", "Papers", "Export")
            self._looking.stand_beside(view.extra)
            for other in self._views.values():
                other.layout.visible = other is view
            if view.layout not in self._body:  # only now, so that it arrives drawn
                self._body.append(view.layout)
        if not self._head.objects:
            self._head.append(self._tabs)
            self._foot.extend([self._looking, ListKeys(width=0, height=0, margin=0)])
            self._status.add_buttons()
        if self._sidebar:
            self._sidebar.refresh()
        elif name != "Picture":
            self.add_sidebar()

    def add_sidebar(self) -> None:
        if self._sidebar is None:
            self._sidebar = Sidebar(self.state)
            self._sidebar.refresh()
            self.side.append(self._sidebar)
