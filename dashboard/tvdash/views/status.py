"""The key figures, the buttons that start and stop work, and messages."""

import functools
import html
import math

import panel as pn

from tvcore.messages import CLEAN_UP, NOTHING_UNDONE, keys_in
from tvdash.model import opening
from tvdash.model.state import State
from tvdash.model.words import PLAIN_STATUS, for_the_page, short, time_left
from tvdash.plots.table import FIGURES
from tvdash.views.base import View
from tvdash.views.bringing import FORMATS
from tvdash.views.layout import WIDE, wrapping
from tvdash.views.text import Text, markup, plain_text

_STYLE = """
.figures { display: flex; flex-wrap: wrap; gap: 2px 16px; }
.figures small { display: block; opacity: 0.7; font-size: 11px; white-space: nowrap; }
@media (max-width: 700px) { .figures { gap: 0 7px; } div.figures b { font-size: 13px; } }
.figures b { font-size: 17px; font-weight: 500; white-space: nowrap; }
"""


def _banner(colour: str) -> Text:
    styles = {"border-left": f"4px solid {colour}", "background": f"{colour}22", "padding": "4px 8px"}
    return plain_text(**styles, **{"max-height": "72px", "overflow-y": "auto"})


class StatusBar(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._figures = markup(
            stylesheets=[_STYLE], sizing_mode="stretch_width", margin=(4, 8), min_height=42, min_width=170
        )
        self._stop = self.button(
            "Stop", "End the work, and keep the picture reached so far.", state.stop, color="error"
        )
        self._again = self.button("Run again", "Restore with these settings once more.", state.restore)
        help = "The whole picture, or every frame. Until then, only the outlined region or the frame shown is restored."
        self._whole = self.button("Restore all", help, lambda: state.restore(whole=True), variant="contained")
        self._pin = self.button("Pin", "Keep this run, to compare later ones with it.", state.pin)
        self._error, self._notes = _banner("#CC3311"), _banner("#DDAA33")
        self._doubts = _banner("#EE7733")
        self._error.css_classes, self._notes.css_classes, self._doubts.css_classes = ["error"], ["notes"], ["doubts"]
        help = f"Restore a picture of your own: {FORMATS} It also takes a saved experiment or a preset."
        snug = {"sizing_mode": None, "align": "center", "variant": "contained"}
        self._open = self.upload(
            "Open a picture", help, opening.decoded, functools.partial(opening.take, state), **snug
        )
        # They stay enabled: fading them in and out at each run would have the browser compete with the solver.
        self._buttons = pn.Row(self._open, self._whole, self._again, self._stop, self._pin, margin=0)
        for button in self._buttons:
            button.margin = (6, 3)
        self._story, self._progress = _banner("#0077BB"), markup(sizing_mode="stretch_width", margin=(2, 8))
        self._story.css_classes = ["story"]
        self._offer, self._top = pn.Row(margin=0), wrapping(self._figures)
        banners = self._story, self._error, self._doubts, self._notes
        self.layout = pn.Column(self._top, self._progress, *banners, self._offer, **WIDE)

    def add_buttons(self) -> None:
        self._top.append(self._buttons)

    def _show_progress(self) -> None:
        done, seconds = self.state.progress or (None, 0)
        if self.changed("progress", done is None, int(seconds * 2)):
            words = "" if done is None else f"Restoring all, {done:.0%}, {time_left(done, seconds)}".rstrip(", ")
            bar = f'<progress aria-label="Restoring all" value="{done}" style="width: 240px"></progress> {words}'
            self._progress.param.update(text=bar if words else "", shown=bool(words))

    def _offer_clean_up(self, notes: list[str]) -> None:
        """The button is made only when it is needed, since every widget slows the page's opening."""
        raw = any(CLEAN_UP.key in keys_in(note) for note in notes)
        if self.changed("offer", raw):
            help = "Take off its background, crop it and recentre it."
            clean_up = functools.partial(setattr, self.inputs.blur, "clean", True)
            self._offer[:] = [self.button("Clean up the kernel", help, clean_up, variant="contained")] if raw else []

    def refresh(self) -> None:
        state, run = self.state, self.state.shown
        self._show_progress()
        simple, scored = state.tab == "Picture", run and len(run.scores)
        said = state.error, state.doubts, state.notes, state.story
        if not self.changed("all", run, scored, state.status, state.scene, said, simple, state.results):
            return
        cells = {"Status": PLAIN_STATUS.get(state.status, state.status) if simple else state.status}
        cells |= {"Showing": run.name[:24]} if run and state.picked else {}
        for key, value in run.figures().items() if run and not simple else ():
            if not (isinstance(value, str) or math.isnan(value)):
                title, pattern = FIGURES[key]
                cells[title] = short(value, pattern)
        entries = (
            f'<div data-figure="{key}"><small>{key}</small><b>{html.escape(text)}</b></div>'
            for key, text in cells.items()
        )
        marks = f'data-results="{state.results}" data-status="{html.escape(state.status)}"'
        self._figures.text = f'<div class="figures" {marks}>{"".join(entries)}</div>'

        scene = state.scene
        partial = scene is not None and bool(state.preview_side(scene) or scene.source.frames > 1)
        self._whole.visible, self._again.visible, self._pin.visible = partial, not partial, not simple
        notes = [note for note in state.notes if not (simple and NOTHING_UNDONE.key in keys_in(note))]
        story = f"{state.story.title}. {state.story.summary}" if state.story else ""
        self._story.param.update(text=story, shown=bool(story))
        errors = [state.error] if state.error else []
        for banner, prefix, lines in (
            (self._error, "", errors),
            (self._doubts, "Doubt: ", state.doubts),
            (self._notes, "", notes),
        ):
            text = "\n".join(prefix + for_the_page(line, sidebar=not simple) for line in lines)
            banner.param.update(text=text, shown=bool(text))
        self._offer_clean_up(notes)
