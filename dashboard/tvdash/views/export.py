"""Taking things away: presets, the picture, the history, a report, and the code that repeats the run."""

import functools
import os
from collections.abc import Callable, Iterator
from typing import Any

import panel as pn
import panel_material_ui as pmui

from tvcore import Preset
from tvcore.frontend import encode_image, suffixes_for
from tvdash.export import files
from tvdash.export.code import SHELLS, Script
from tvdash.export.report import render
from tvdash.model import saving
from tvdash.model.runs import Run
from tvdash.model.state import State
from tvdash.views.base import View, show
from tvdash.views.layout import FIELD, WIDE, apart, wrapping
from tvdash.views.text import plain_text

_FLOATS = "TIFF, 32-bit float"


class Export(View):
    """Everything here is made from the run that is shown, and never from the sidebar."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        help = "Keep the values chosen for this picture, so that it repeats exactly. Off, each picture gets its own."
        self._freeze = pmui.Switch(label="Freeze automatic values", description=help, **FIELD | {"margin": (6, 14)})
        preset = self._download(
            "Download the preset",
            "The settings, as JSON.",
            lambda run: self._preset(run).to_json(),
            files.PRESET_FILE,
        )
        help = "Replaces every setting, or none. A kernel that you uploaded stays."
        load = self.upload("Load a preset", help, lambda data, _: Preset.from_json(data), state.apply)
        help = "The picture, its noise, every setting and the pinned runs, as one file."
        save = self.download("Save the experiment", help, lambda: saving.save(state), "experiment.zip")
        help = "A file from Save the experiment."
        reopen = self.upload("Open an experiment", help, saving.load, functools.partial(saving.reopen, state))

        self._format = pmui.Select(
            label="Format", description="All but the float TIFF keep the input's depth.", **FIELD
        )
        self._picture = self._download(
            "Download the restored picture", "At full size and depth.", self._restored, "restored.tif"
        )
        self._picture.variant = "contained"
        self._hint = plain_text(opacity="0.7")
        self._hint.css_classes = ["caveats"]
        help = "The input that the code below reads."
        self._input = self._download(
            "Download the blurred picture", help, lambda run: encode_image(".tif", run.scene.source.file), "blurred.tif"
        )

        history = self._download(
            "Download the history",
            "Every iteration of every run, as CSV.",
            lambda _: files.history_csv(state.runs),
            "history.csv",
        )
        help = "One HTML file with all runs of this picture. It opens without a network."
        report = self._download(
            "Download the report",
            help,
            lambda run: render(list(dict.fromkeys([run, *state.runs]))),
            "report.html",
        )
        self._needing_a_result = [preset, history, report, self._input]

        code = {"font-family": "monospace", "background": "#80808020", "padding": "8px", "user-select": "all"}
        self._python, self._shell = plain_text(**code), plain_text(**code)
        self._python.css_classes, self._shell.css_classes = ["python"], ["shell"]
        self._dialect = pmui.RadioButtonGroup(
            options={title: key for key, title in SHELLS.items()}, value=_likely_shell(), **FIELD
        )
        sharing = {"styles": {"flex": "1 1 230px"}}
        self.layout = apart(
            self._hint,
            wrapping(
                _group("Picture", self._format, self._picture, self._input, **sharing),
                _group("Preset", preset, self._freeze, load, **sharing),
                _group("Record", report, history, save, reopen, **sharing),
            ),
            _group("Repeat it in Python (click to select)", self._python),
            _group("Or in a shell", self._dialect, self._shell),
        )

    def _download(self, label: str, help: str, make: Callable[[Any], str | bytes], filename: str) -> pmui.FileDownload:
        return self.download(label, help, lambda: make(self.state.shown), filename)

    def _preset(self, run: Run) -> Preset:
        return run.repeating(frozen=self._freeze.value)

    @property
    def _form(self) -> tuple[str, bool]:
        """The suffix to write, and whether as floats."""
        return (".tif", True) if self._format.value == _FLOATS else (self._format.value, False)

    def _restored(self, run: Run) -> bytes:
        return files.restored_file(run, *self._form)

    def _caveats(self, run: Run) -> Iterator[str]:
        """Where what leaves the page might surprise."""
        state = self.state
        if state.outdated and not (state.picked or state.busy):
            yield "This is the run of earlier settings. Press Run again for the present ones."
        if not run.whole:
            yield "So far only a part is restored. Press Restore all to download the picture."
        if run.was_stopped:
            ending = "stop there too" if run.is_one_piece else "stop every frame and channel there"
            yield f"This run was stopped after {len(run.history)} iterations. The preset and the code {ending}."
        if self._freeze.value and not run.is_one_piece:
            yield "Each frame and channel has values of its own, so they stay automatic. On this file they repeat."
        if run.scene.is_brightened_by(run.scene.limits(None)):
            yield "The page brightens its view. The download keeps the file's own values, so it may look darker."
        if left := [pin.name for pin in state.pins if pin not in saving.kept_pins(state)]:
            yield f"A saved experiment leaves out the pinned runs of other pictures: {', '.join(left)}."

    def refresh(self) -> None:
        state, run = self.state, self.state.shown
        choices = self._freeze.value, self._format.value, self._dialect.value
        if not self.changed("all", run, *state.pins, self.inputs.revision, state.busy, *choices):
            return
        done = bool(run and run.result) and not state.busy
        for button in self._needing_a_result:
            button.disabled = not done
        self._picture.disabled = not (done and run and run.whole)
        self._hint.text = "\n".join(self._caveats(run)) if run and done else ""
        if run is None:
            self._python.text = self._shell.text = ""
            return
        source = run.scene.source
        if self.changed("formats", source.name, source.file.pixels.dtype):
            show(self._format, options=suffixes_for(source.file) | {_FLOATS: _FLOATS}, value=files.own_suffix(source))
        suffix, floats = self._form
        self._picture.filename = files.output_name(source, suffix)
        self._input.param.update(filename=files.input_name(source), visible=source.file.metadata.format is None)
        writing = files.writing_options(run, suffix, floats)
        script = Script(source, self._preset(run), run.scene.mask, suffix, writing, run.scene.variance)
        self._python.text, self._shell.text = script.python(), script.command(self._dialect.value)


def _likely_shell() -> str:
    """By the visitor's browser, or in a notebook by this machine."""
    agent = (pn.state.headers or {}).get("User-Agent")
    return "powershell" if ("Windows" in agent if agent else os.name == "nt") else "sh"


def _group(title: str, *parts: Any, **options: Any) -> pn.Column:
    heading = pmui.Typography(title, variant="subtitle2", margin=(8, 8, 2, 8))
    return pn.Column(heading, *parts, **WIDE, align="start", **options)
