"""What was given, what was measured, and why."""

import panel as pn

from tvdash.model.state import State
from tvdash.plots.decisions import decisions_table
from tvdash.views.base import View
from tvdash.views.layout import FILL
from tvdash.views.text import markup


class DecisionsView(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._table = markup(styles={"font-size": "13px"}, sizing_mode="stretch_width", margin=(0, 12))
        self.layout = pn.Column(self._table, **FILL)

    def refresh(self) -> None:
        run = self.state.shown if self.state.is_finished else None
        if self.changed("run", run):
            self._table.text = decisions_table(run) if run else "The decisions appear here once the run has ended."
