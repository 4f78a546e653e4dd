"""`Dashboard`, the way in from Python."""

import os
from typing import cast

from panel.viewable import Viewable

from tvcore import Blur, InputError, Preset, Result
from tvcore.frontend import BlurLike, atomic_file
from tvdash.export.report import render
from tvdash.hosts import notebook, page
from tvdash.model import saving
from tvdash.model.inputs import Inputs
from tvdash.model.picture import Picture, PictureLike, PresetLike
from tvdash.model.state import State

_SAMPLE = page.Opening(lambda: State(Inputs()))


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

    def __init__(
        self,
        image: PictureLike | None = None,
        psf: BlurLike = None,
        truth: PictureLike | None = None,
        preset: PresetLike = None,
    ) -> None:
        inputs = Inputs()
        if image is not None:
            inputs.show(Picture.of(image), "restore")
            inputs.set_truth(None if truth is None else Picture.of(truth))
        elif truth is not None:
            inputs.show(Picture.of(truth), "experiment")
        if preset is not None:
            inputs.apply(Preset.of(preset))
        if psf is not None:
            blur = Blur.of(psf)
            if preset is None and image is not None and not blur.is_unknown:
                inputs.apply(Preset(cast(Blur, psf)))  # the plain model, as `restore` would use
            inputs.take_blur(blur)
        self._state = State(inputs)
        self._state.tab = self._state.first_tab()
        self._plain = all(given is None for given in (image, psf, truth, preset))

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Dashboard":
        """The workbench as it was when Save the experiment was pressed.

        Parameters
        ----------
        path
            An experiment saved by this or any earlier release.

        Returns
        -------
        Dashboard
            It has begun to run the settings and the pinned runs again.
        """
        return cls._of(saving.read(path))

    @classmethod
    def _of(cls, saved: saving.Saved) -> "Dashboard":
        dashboard = cls()
        saving.reopen(dashboard._state, saved)
        dashboard._plain = False
        return dashboard

    @property
    def result(self) -> Result:
        """The result of the settings as they stand, once any work is done. A large picture is restored whole.

        After Stop it is the picture reached so far, with the `stop_reason` ``"cancelled"``.
        """
        state = self._state
        state.settle()
        if state.outdated or not (state.current and state.current.whole):
            state.restore(whole=True)
            state.settle()
        if state.outdated or not (state.current and state.current.whole):
            raise InputError(state.error)
        return state.current.whole

    @property
    def preset(self) -> Preset:
        """The settings as they stand, automatic values left automatic. Strength makes the weight a number."""
        preset = self._state.inputs.preset()
        return preset.varied("mu", self.result.mu) if self._state.inputs.strength else preset

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the static report of the current and pinned runs, once any work is done.

        Parameters
        ----------
        path
            The HTML file, which is replaced if it exists.
        """
        state = self._state
        state.settle()
        if state.outdated:
            state.restore()
            state.settle()
        if state.refusal:
            raise InputError(state.refusal)
        with atomic_file(path) as file:
            file.write(render(state.runs).encode())

    def servable(self) -> Viewable:
        """The whole page, marked for ``panel serve``. Make a new `Dashboard` for each visitor.

        Returns
        -------
        panel.viewable.Viewable
            The page.
        """
        frame, self._state = page.build(_SAMPLE if self._plain else page.Opening(lambda: self._state))
        return frame.servable(title="tvdash")

    def _ipython_display_(self) -> None:
        notebook.show(self._state)
