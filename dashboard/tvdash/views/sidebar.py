"""Image, blur, model and solver, in that order, with expert settings folded away."""

import functools
from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from tvcore import Blur
from tvcore.frontend import Settings
from tvdash.model import opening, samples
from tvdash.model.picture import Picture
from tvdash.model.state import State
from tvdash.model.words import for_the_page
from tvdash.views.base import View, show
from tvdash.views.bringing import FORMATS, Presets
from tvdash.views.controls import NumberControl, SettingsForm
from tvdash.views.layout import FIELD, WIDE
from tvdash.views.text import plain_text

_OWN = "your picture"


class Section(View):
    """A heading, a group's main settings, and its expert ones behind a switch."""

    def __init__(self, state: State, title: str, settings: Callable[[], Settings]) -> None:
        super().__init__(state)
        self._settings = settings
        self.main, self._expert = (SettingsForm(state, settings, expert, self.chosen) for expert in (False, True))
        help = f"Show the {title.lower()} settings that most pictures do not need."
        self._more = pmui.Toggle(
            label="More", description=help, size="small", variant="text", width=56, margin=(2, 8, 0, 0)
        )
        self._more.param.update(
            sx={"textTransform": "none", "padding": "1px"}, align="center", css_classes=[f"more-{title.lower()}"]
        )
        heading = pmui.Typography(title, variant="subtitle2", margin=(6, 8, 0, 8), sizing_mode="stretch_width")
        self.body = pn.Column(self.main, **WIDE)
        self.folded = pn.Column(self._expert, visible=self._more.param.value, **WIDE)
        self.layout = pn.Column(pn.Row(heading, self._more, **WIDE), self.body, self.folded, **WIDE)

    def chosen(self, key: str) -> Any:
        """What an automatic setting came to, if that is known."""
        return None

    def refresh(self) -> None:
        self.main.refresh()
        if self._more.value:
            self._expert.refresh()


class ImageSection(Section):
    def __init__(self, state: State) -> None:
        super().__init__(state, "Image", lambda: state.inputs.degradation)
        inputs = self.inputs
        modes = {"Experiment": "experiment", "Restore": "restore"}
        help = "Experiment blurs a clean picture, so the truth is known. Restore works on a picture that is blurred."
        self._mode = self.on_choice(pmui.RadioButtonGroup(options=modes, description=help, **FIELD), inputs.switch)
        help = "A picture that comes with the program."
        self._sample = self.on_choice(pmui.Select(label="Picture", description=help, **FIELD), self._choose)
        self._own: dict[str, Picture] = {}
        blurred = self.upload(
            "Upload a blurred picture", FORMATS, opening.decoded, functools.partial(opening.take, state)
        )
        self._clean = self.upload(
            "Upload a clean picture", FORMATS, Picture.decode, lambda p: inputs.show(p, "experiment")
        )
        self._presets = Presets(state)
        help = "Restore the next picture as this one is. Otherwise each starts afresh."
        options = FIELD | {"margin": (2, 0, 2, 14), "align": "center", "value": inputs.keep_settings}
        keep = pmui.Switch(label="Keep these settings", description=help, **options)
        self.on_choice(keep, lambda kept: setattr(inputs, "keep_settings", kept))
        reset = self.button("Reset", "Go back to the settings that this picture would start with.", inputs.reset)
        help = "The sharp original, if you have it. It is only used to measure the result."
        self._truth = self.upload("Upload the truth", help, Picture.decode, inputs.set_truth)
        self._about = plain_text(opacity="0.75")
        self.body[:0] = [
            self._mode,
            self._sample,
            blurred,
            self._presets,
            pn.Row(keep, reset, **WIDE),
            self._truth,
            self._about,
        ]
        self.folded.insert(0, self._clean)

    def _choose(self, name: str) -> None:
        if name == _OWN:
            self.inputs.show(self._own[self.inputs.mode], self.inputs.mode)
        else:
            self.inputs.show_sample(name)
        if name == samples.VOLUME:
            self.state.tab = "Volume"

    def refresh(self) -> None:
        inputs, picture = self.inputs, self.inputs.picture
        experiment = inputs.mode == "experiment"
        if self.changed("picture", inputs.mode, picture, inputs.truth):
            names = [*(samples.CLEAN if experiment else samples.BLURRED), samples.VOLUME]
            own = not (picture.name in names and samples.is_sample(picture))
            self._own |= {inputs.mode: picture} if own else {}
            show(self._mode, value=inputs.mode)
            show(
                self._sample,
                options=[*names, _OWN] if inputs.mode in self._own else names,
                value=_OWN if own else picture.name,
            )
            pixels = picture.frame(0).pixels
            truth = f"; truth {inputs.truth.name}" if inputs.truth and not experiment else ""
            self._about.param.update(
                text=f"{picture.name}: {pixels.shape[1]} x {pixels.shape[0]}, {pixels.dtype}{truth}",
                visible=not experiment or own,
            )
            self._truth.visible = not experiment
            self.main.layout.visible = self._more.visible = experiment
            self._more.value = self._more.value and experiment
        self._presets.refresh()
        super().refresh()


class BlurSection(Section):
    def __init__(self, state: State) -> None:
        super().__init__(state, "Blur", lambda: state.inputs.blur)
        help = "A picture of a point of light, a stack of beads, a text file of numbers, or a field of kernels."
        kernel = self.upload("Upload a kernel", help, Blur.decode, state.take_kernel)
        help = "Find the blur or the shake from the picture alone, and fill it in above."
        estimate = self.button("Estimate blur", help, state.estimate_blur, sizing_mode="stretch_width")
        help = "Find the blur from the part that you have zoomed in on."
        self._here = self.button("Find the blur in view", help, state.find_blur_in_view, sizing_mode="stretch_width")
        help = "Keep the blurred picture as it is, to see what restoring with a different blur does."
        self._hold = pmui.Switch(label="Hold the blurred picture", description=help, **FIELD | {"margin": (2, 14)})
        self.on_choice(self._hold, self._held)
        self._found = plain_text(opacity="0.75")
        self._voxel = NumberControl(state, self.inputs.model, "spacing", lambda: self._spacing)
        self.body.extend([self._voxel.layout, self._found, kernel, estimate, self._here, self._hold])

    @property
    def _spacing(self) -> Any:
        spacing = self.inputs.picture.file.metadata.spacing
        return spacing if spacing and all(spacing) else None

    def _held(self, hold: bool) -> None:
        if hold:
            self.inputs.hold_picture()
        else:
            self.inputs.release_picture()

    def chosen(self, key: str) -> Any:
        run = self.state.current
        return run and (len(run.kernel) if key == "size" else getattr(run.settled.blur, key))

    def refresh(self) -> None:
        super().refresh()
        inputs = self.inputs
        self._voxel.layout.visible = inputs.mode == "restore" and inputs.blur.is_3d
        self._voxel.refresh()
        finding = "" if self.state.picked else self.state.finding
        if self.changed("blur", inputs.revision, finding):
            blur, found = inputs.blur, ""
            if (
                blur.is_unknown
                or blur.family == "microscope"
                or (blur.family == "custom" and blur.clean and blur.is_3d)
            ):
                found = for_the_page(finding)
            elif blur.family == "custom" and blur.kernel is not None:
                found = f"Kernel of {' x '.join(map(str, blur.kernel.shape[::-1]))}"
            elif blur.family == "field" and blur.kernel is not None:
                found = f"Field of {blur.kernel.shape[1]} x {blur.kernel.shape[0]} kernels"
            self._found.param.update(text=found, shown=bool(found))
            self._here.visible = blur.applies("region")
            self._more.visible = any(map(blur.is_expert, blur.values()))
            show(self._hold, visible=inputs.mode == "experiment", value=inputs.held_blur is not None)


class ModelSection(Section):
    def __init__(self, state: State) -> None:
        super().__init__(state, "Model", lambda: state.inputs.model)
        help = "A picture of the same size that is black where pixels are not to be trusted. Those are filled in."
        self._unmask = self.button(
            "Remove the mask",
            "Trust every pixel again.",
            lambda: self.inputs.set_mask(None),
            sizing_mode="stretch_width",
        )
        self._strength = plain_text(opacity="0.75")
        self.body.append(self._strength)
        self.folded.extend([self.upload("Upload a mask", help, Picture.decode, self.inputs.set_mask), self._unmask])
        help = "A picture of the same size that holds the variance of each pixel's noise."
        self._variance = self.upload("Upload a variance", help, Picture.decode, self.inputs.set_variance)
        forget = functools.partial(self.inputs.set_variance, None)
        self._even = self.button("Remove the variance", "Measure the noise again.", forget, sizing_mode="stretch_width")
        self.folded.extend([self._variance, self._even])

    def chosen(self, key: str) -> Any:
        run = self.state.current
        if run and key == "mu":
            return run.result.mu if run.result else float(run.history.mu[-1])
        if run and key == "data_range":
            return run.plan.units.data_range
        if run and run.result and key == "noise_sigma":
            return run.result.noise_sigma
        return (
            getattr(run.settled.model, key)
            if run and key in ("offset", "spacing", "kernel_error", "colour_weight", "resolution", "temporal")
            else None
        )

    def refresh(self) -> None:
        super().refresh()
        self._unmask.visible = self.inputs.mask is not None
        self._variance.visible = self.inputs.mode == "restore"
        self._even.visible = self._variance.visible and self.inputs.variance is not None
        if self.changed("strength", octaves := self.inputs.strength):
            words = f"Strength {octaves:+g}, under Picture, multiplies the weight by {2**octaves:.3g}."
            self._strength.param.update(text=words, shown=bool(octaves))


class SolverSection(Section):
    def __init__(self, state: State) -> None:
        super().__init__(state, "Solver", lambda: state.inputs.groups["solver"])
        help = "admm is the tuned default. The others are published methods; those listed can solve this model."
        self._name = pmui.Select(label="Solver", description=help, **FIELD)
        self.body.insert(0, self.on_choice(self._name, lambda name: setattr(self.inputs, "solver_name", name)))

    def chosen(self, key: str) -> Any:
        run = self.state.current
        return (
            run.result.chosen.get(key)
            if run and run.result and run.preset.solver.key == self.inputs.solver_name
            else None
        )

    def refresh(self) -> None:
        if self.changed("solver", self.inputs.revision):
            name, able = self.inputs.solver_name, self.inputs.capable_solvers()
            show(self._name, options=able + [name] * (name not in able), value=name)
        super().refresh()


class Sidebar(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._sections: list[Any] = [kind(state) for kind in (ImageSection, BlurSection, ModelSection, SolverSection)]
        self.layout = pn.Column(*self._sections, **WIDE)

    def refresh(self) -> None:
        for section in self._sections:
            section.refresh()
