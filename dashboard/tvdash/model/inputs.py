"""What a visitor has set: pictures and settings. It knows nothing of runs or widgets."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import param

from tvcore import Blur, InputError, Model, Preset
from tvcore.frontend import Degradation, Settings, Stack, all_solvers, checked_truth
from tvdash.model.picture import Picture
from tvdash.model.samples import CLEAN, VOLUME, drawn_volume, sample
from tvdash.model.scene import Scene

_FIRST_BLUR = {"family": "disc", "radius": 4.0}
_SEARCHING = Model(linear_light=None)  # for a picture of no known kind
_NEAR_A_STAR = 12  # pixels
_FIRST_SPOILING = {"noise_sigma": 0.005, "boundary": "reflect"}


def fresh_preset(picture: Picture) -> Preset:
    """What a blurred picture starts with: it is a volume, a sky or a photograph, or else its blur is looked for."""
    file, channels = picture.file, picture.file.metadata.channels
    has_optics = any("na" in channel for channel in channels) and all("wavelength" in channel for channel in channels)
    if has_optics or ("Z" in file.metadata.axes and file.channel_axis is None and picture.frames > 1):
        return Preset.builtin("volume")
    if picture.is_sky:
        return Preset.builtin("astronomy")
    if file.channels == 3 and file.metadata.coloured and file.pixels.dtype.kind == "u":
        return Preset.builtin("photo")
    return Preset(Blur.of("auto"), _SEARCHING.replace())


class Inputs(param.Parameterized):
    """`revision` goes up at every change, also within the groups of settings."""

    mode: Any = param.Selector(objects=["experiment", "restore"])
    clean = param.ClassSelector(
        class_=Picture, default=sample("camera"), instantiate=False, doc="The picture that an experiment spoils."
    )
    blurred = param.ClassSelector(
        class_=Picture, default=sample("clock"), instantiate=False, doc="The picture to restore otherwise."
    )
    truth = param.ClassSelector(class_=Picture)
    mask = param.ClassSelector(class_=Picture)
    variance = param.ClassSelector(class_=Picture, doc="That of each pixel's noise, in the blurred picture.")
    frame = param.Integer(0, bounds=(0, None), doc="The one in view. Only an experiment's result depends on it.")
    strength = param.Number(0, bounds=(-4, 4), doc="Octaves by which to raise the weight that the settings give.")
    held_blur = param.ClassSelector(class_=Blur, doc="What an experiment blurs with, if not the blur being undone.")
    solver_name: Any = param.Selector(objects=["admm"])
    revision = param.Integer(0)

    def __init__(self) -> None:
        super().__init__()
        self.blur, self.model = Blur(**_FIRST_BLUR), Model()
        self.degradation = Degradation(**_FIRST_SPOILING)
        self.solvers = {name: solver() for name, solver in all_solvers().items()}
        self.param.solver_name.objects = list(self.solvers)
        self._last_blur, self._blur_chosen = self.blur.replace(), False
        self.keep_settings = False
        """Whether a new picture is restored as the last one was."""
        self._own_kernel: object = None
        self._other_mask: Picture | None = None  # that of the mode not shown
        self.blur.param.watch(self._blur_changed, list(Blur.declared()), precedence=0)
        for group in (self.blur, self.model, self.degradation, *self.solvers.values()):
            group.param.watch(self._revise, list(group.declared()), precedence=1)
        self.param.watch(self._revise, [key for key in self.param if key not in ("name", "revision", "frame")])
        self.param.watch(self._frame_changed, "frame")
        self.model.param.watch(lambda _: setattr(self, "strength", 0), "mu")
        for solver in self.solvers.values():
            solver.param.watch(self._share_true_factor, "true_factor")

    @property
    def picture(self) -> Picture:
        return self.clean if self.mode == "experiment" else self.blurred

    @property
    def is_volume(self) -> bool:
        if self.blur.family in Blur.OPTICS and "Z" not in self.picture.letters(volume=True):
            return False  # a single plane
        return self.mode == "restore" and (self.blur.is_3d or self.model.spacing is not None)

    @property
    def groups(self) -> dict[str, Settings]:
        return {"blur": self.blur, "model": self.model, "solver": self.solvers[self.solver_name]}

    def preset(self) -> Preset:
        """A copy, which later changes do not reach."""
        return Preset(self.blur.replace(), self.model.replace(), self.solvers[self.solver_name].replace())

    def copy(self) -> "Inputs":
        twin = Inputs()
        for name in ("blur", "model", "degradation"):
            getattr(twin, name).copy_from(getattr(self, name))
        for name, solver in self.solvers.items():
            twin.solvers[name].copy_from(solver)
        twin.param.update({key: getattr(self, key) for key in self.param if key not in ("name", "revision")})
        twin._last_blur, twin._blur_chosen, twin._other_mask = self._last_blur, self._blur_chosen, self._other_mask
        twin.keep_settings, twin._own_kernel = self.keep_settings, self._own_kernel
        return twin

    def apply(self, preset: Preset) -> None:
        """Unless its picture is held, an experiment then blurs as the preset assumes."""
        if self.blur.is_unknown:
            self.release_picture()  # which only that needed
        if self.held_blur is None:
            self.degradation.linear_light = preset.model.linear_light is not False
            if preset.model.boundary in ("reflect", "periodic"):
                self.degradation.boundary = preset.model.boundary
        self.take_settings(preset)

    def take_settings(self, preset: Preset) -> None:
        self.blur.assign(preset.blur.values())
        if self.model.changed() != preset.model.changed():  # they may differ only in what is given
            self.revision += 1
        self.model.copy_from(preset.model)
        self.solvers[preset.solver.key].copy_from(preset.solver)
        self.param.update(solver_name=preset.solver.key, strength=0)

    def take_blur(self, blur: Blur) -> None:
        """One that the visitor has brought."""
        self._own_kernel = blur.kernel
        self.choose_blur(blur.values())

    def choose_blur(self, values: dict[str, object]) -> None:
        """A stack's first 3-D blur brings the model for volumes with it, unless the visitor has made one."""
        was_3d, untouched = self.blur.is_3d, self.model.replace(spacing=None)
        self.blur.assign(values)
        is_fresh = untouched.values() in (fresh_preset(self.blurred).model.values(), _SEARCHING.values())
        if self.mode == "restore" and self.blurred.frames > 1 and self.blur.is_3d and is_fresh and not was_3d:
            self.model.copy_from(Preset.builtin("volume").model.replace(spacing=self.model.spacing))

    def apply_beside_kernel(self, preset: Preset) -> bool:
        """Apply a preset, but keep an uploaded kernel unless the preset brings one. Returns whether it was kept."""
        own = (
            self.blur.family in ("custom", "field")
            and self._own_kernel is not None
            and self.blur.kernel is self._own_kernel
        )
        kept = own and preset.blur.family not in ("custom", "field")
        self.apply(replace(preset, blur=self.blur.replace()) if kept else preset)
        return kept

    def reset(self) -> None:
        """The settings that this picture would have had, had it been the first."""
        self.held_blur = None
        for solver in self.solvers.values():
            solver.copy_from(type(solver)())
        self.blur.copy_from(Blur(**_FIRST_BLUR))
        self.apply(fresh_preset(self.blurred) if self.mode == "restore" else Preset(Blur(**_FIRST_BLUR)))
        self.degradation.copy_from(Degradation(**_FIRST_SPOILING))
        self._blur_chosen = False

    def switch(self, mode: str) -> None:
        """A blur that the visitor chose is kept if it suits the other mode. Otherwise that starts afresh."""
        changing = mode != self.mode
        if changing:
            self.mask, self._other_mask = self._other_mask, self.mask
        self.param.update(mode=mode, held_blur=None)
        self.frame = self.picture.opening_frame
        unfit = mode == "experiment" and (self.blur.is_unknown or self.blur.is_3d)
        if unfit or (changing and not (self._blur_chosen or self.keep_settings)):
            self.reset()

    def show(self, picture: Picture, mode: str) -> None:
        """A truth, a mask and the blur to be undone belong to the picture before."""
        self.param.update(
            {"clean": picture} if mode == "experiment" else {"blurred": picture, "truth": None, "variance": None}
        )
        self.switch(mode)
        self.mask = None
        if mode == "restore" and not self.keep_settings:
            self.reset()

    def name_axes(self, axes: str) -> None:
        """The picture stays the same one, so it keeps its settings, its truth and its mask."""
        picture = self.picture.with_axes(axes)
        if self.mask:
            picture.check_mask(self.mask)
        if self.mode == "restore":
            self.param.update(blurred=picture, truth=self.truth and self.truth.with_axes(axes))
        else:
            self.clean = picture
        self.frame = picture.opening_frame

    def show_sample(self, name: str) -> None:
        self.show(sample(name), "experiment" if name in CLEAN else "restore")
        if name == VOLUME:
            self.truth = drawn_volume()[1]

    def set_truth(self, truth: Picture | None) -> None:
        if truth:
            checked_truth(truth.file.pixels, self.blurred.file.pixels)
        self.truth = truth

    def set_variance(self, variance: Picture | None) -> None:
        if variance:
            Stack(Preset(), self.blurred.file, variance=variance.file)  # this refuses one that does not fit
        self.variance = variance

    def set_for_channel(self, key: str, value: object) -> None:
        """Set one of the blur's settings. One wavelength is that of the channel in view, and the others keep theirs."""
        frames, channel = self.picture.channels_beside(self.frame), self.picture.along("C", self.frame)
        if key in ("wavelength", "excitation") and channel is not None and isinstance(value, list) and len(value) == 1:
            given = getattr(self.blur, key)
            recorded = [one.get(key) for one in self.picture.file.metadata.channels] or [None] * len(frames)
            each = list(given) if isinstance(given, tuple) else [given or own or value[0] for own in recorded]
            if len(each) == len(frames):
                value = [*each[:channel], *value, *each[channel + 1 :]]
        setattr(self.blur, key, value)

    def toggle_star(self, row: float, column: float, used: Sequence[tuple[int, int]]) -> None:
        """Reject the star that is nearest to a click, or take back its rejection."""
        rejected = [tuple(place) for place in np.reshape(self.blur.rejected or (), (-1, 2)).tolist()]
        nearest = min([*rejected, *used], key=lambda place: math.dist(place, (row, column)), default=None)
        if nearest is None or math.dist(nearest, (row, column)) > _NEAR_A_STAR:
            raise InputError("There is no marked star there. Click inside one of the circles.")
        rejected = [place for place in rejected if place != nearest] + [nearest] * (nearest not in rejected)
        self.blur.rejected = np.ravel(rejected).tolist() or None

    def set_mask(self, mask: Picture | None) -> None:
        if mask:
            self.picture.check_mask(mask)
        self.mask = mask

    def hold_picture(self) -> None:
        """Keep an experiment's blurred picture while the blur being undone changes."""
        if self.mode == "experiment" and self.held_blur is None:
            self.held_blur = self._last_blur

    def release_picture(self) -> None:
        """Spoil an experiment's picture with the blur being undone again. An automatic one cannot, so it goes."""
        if self.held_blur and self.blur.is_unknown:
            self.blur.assign(self.held_blur.values())
        self.held_blur = None

    def capable_solvers(self) -> list[str]:
        try:
            return self.preset().capable_solvers(masked=self.mask is not None)
        except InputError:
            return list(self.solvers)

    def scene_recipe(self) -> tuple[object, Callable[[], Scene]]:
        """A key that is equal for equal scenes, and a function that makes the scene on any thread."""
        picture, frame, truth, mask = self.picture, self.frame, self.truth, self.mask
        if self.mode == "restore":
            known = picture, frame, truth, mask, self.variance
            return known, lambda: Scene(*known)
        blur, degradation = (self.held_blur or self.blur).replace(), self.degradation.replace()
        key = picture, frame, mask, Preset(blur).to_json(), repr(degradation)
        return key, lambda: Scene.spoiled(picture, frame, blur, degradation, mask)

    def _blur_changed(self, *_: object) -> None:
        self._blur_chosen = True
        if self.blur.is_unknown or self.blur.is_3d:
            self.hold_picture()
        elif self.blur.family not in ("custom", "field") or self.blur.kernel is not None:
            self._last_blur = self.blur.replace()

    def _share_true_factor(self, event: param.parameterized.Event) -> None:
        """Racers are compared on one plot, so it is one switch for all."""
        for solver in self.solvers.values():
            solver.true_factor = event.new

    def _frame_changed(self, *_: object) -> None:
        self.revision += self.mode == "experiment"

    def _revise(self, *_: object) -> None:
        self.revision += 1
