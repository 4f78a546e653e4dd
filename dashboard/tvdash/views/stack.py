"""Stepping through a stack, with a control for each axis, and naming those axes."""

import functools
from typing import Any

import panel_material_ui as pmui

from tvdash.model.picture import AXES, Picture
from tvdash.model.state import State
from tvdash.views.base import View, show
from tvdash.views.field import Field, Scale
from tvdash.views.layout import FIELD, wrapping

_UNNAMED = "not named"
_LIST = FIELD | {"sizing_mode": None, "align": "center"}


class StackControls(View):
    """They stand above every view of pictures, and are made only when a stack is opened."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.layout = wrapping()
        self._controls: dict[int, Any] = {}

    def refresh(self) -> None:
        picture, frame = self.state.place
        run = self.state.shown
        letters = picture.letters(volume=bool(run and run.volume and self.state.picked) or self.inputs.is_volume)
        if self.changed("axes", picture, letters):
            sizes = enumerate(zip(letters, picture.file.frame_shape, strict=True))
            self._controls = {axis: self._control(picture, axis, letter) for axis, (letter, n) in sizes if n > 1}
            naming = [self._naming(picture, letters)] if picture is self.inputs.picture and picture.readings() else []
            series = [self._series(picture)] if picture is self.inputs.picture and picture.series_names() else []
            self.layout[:] = [*series, *self._controls.values(), *naming]
        if self.changed("place", picture, letters, frame):
            for axis, control in self._controls.items():
                at = picture.index(frame)[axis]
                if isinstance(control, Field):
                    control.display(f"{at + 1} of {picture.file.frame_shape[axis]}", at + 1)
                else:
                    show(control, value=at)

    def _control(self, picture: Picture, axis: int, letter: str) -> Any:
        count, step = picture.file.frame_shape[axis], functools.partial(self._step, axis)
        if letter == "C":
            options = {name: n for n, name in enumerate(picture.channel_names(count))}
            select = pmui.Select(
                label=AXES[letter], options=options, description="The one to show.", width=170, **_LIST
            )
            return self.on_choice(select, step)
        label, scale = AXES.get(letter, f"Frame {axis + 1}" if axis else "Frame"), Scale(1, count, 1, whole=True)
        return self.field(
            label,
            "The one to show.",
            lambda change: step(int(change["value"]) - 1),
            scale,
            has_text=False,
            min_width=150,
        )

    def _series(self, picture: Picture) -> Any:
        options = {name: n for n, name in enumerate(picture.series_names(), 1)}
        help = "The file holds several pictures. This is the one to restore."
        select = pmui.Select(
            label="Series", options=options, value=picture.series, description=help, width=200, **_LIST
        )
        return self.on_choice(select, self.state.show_series)

    def _step(self, axis: int, at: int) -> None:
        picture, frame = self.state.place
        index = list(picture.index(frame))
        index[axis] = at
        self.state.step_to(picture.number(index))

    def _naming(self, picture: Picture, letters: str) -> Any:
        ways, file = picture.readings(), picture.file
        own = (
            letters
            + "YX"
            + ("" if file.channel_axis is None and file.alpha is None else "S" if file.metadata.coloured else "C")
        )
        options = ways if own in ways.values() else {_UNNAMED: own} | ways
        help = "What the stack's axes are, in the order of its file."
        select = pmui.Select(label="Axes", options=options, value=own, description=help, width=230, **_LIST)
        return self.on_choice(select, self.inputs.name_axes)
