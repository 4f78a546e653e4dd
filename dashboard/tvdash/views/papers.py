"""The papers' experiments, one click each."""

import functools

import panel as pn

from tvdash.model.experiments import EXPERIMENTS, Experiment
from tvdash.model.state import State
from tvdash.views.base import View
from tvdash.views.layout import WIDE, apart
from tvdash.views.text import plain_text


class Gallery(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        intro = plain_text(
            "Each sets the picture and all settings, replaces the pinned runs, and races its rivals.", opacity="0.7"
        )
        self.layout = apart(intro, pn.FlexBox(*map(self._card, EXPERIMENTS), **WIDE))

    def _card(self, experiment: Experiment) -> pn.Column:
        action = functools.partial(self._open, experiment)
        button = self.button(experiment.title, "Open this experiment.", action, sizing_mode="stretch_width")
        styles = {"border": "1px solid #80808050", "border-radius": "6px", "padding": "4px 4px 10px"}
        return pn.Column(button, plain_text(experiment.summary), width=300, min_height=118, margin=6, styles=styles)

    def _open(self, experiment: Experiment) -> None:
        self.state.open(experiment)
        self.state.tab = "Compare"
