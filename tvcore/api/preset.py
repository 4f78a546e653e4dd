"""Presets: blur, model and solver together, to keep in a file and run on other pictures."""

import os
from dataclasses import dataclass, replace
from importlib import resources
from typing import Any, cast

import numpy as np

from tvcore.arrays import real_array
from tvcore.errors import InputError, suggestion
from tvcore.io import text
from tvcore.io.atomic import atomic_file
from tvcore.io.image_file import ImageFile
from tvcore.prepare.observation import Picture
from tvcore.presets import document
from tvcore.psf import Estimate
from tvcore.settings import Blur, Model
from tvcore.solve.driver import Callback
from tvcore.solve.request import Request
from tvcore.solve.result import Result
from tvcore.solve.signals import restore_signal
from tvcore.solve.stacks import Stack
from tvcore.solvers import as_solver, idle_settings
from tvcore.solvers.base import Solver

_BUILTIN = resources.files("tvcore.presets") / "builtin"


@dataclass(frozen=True, eq=False)
class Preset(Request):
    """Everything about a restoration but the picture. A setting of None is chosen anew for each picture.

    Examples
    --------
    >>> import tvcore
    >>> preset = tvcore.Preset(tvcore.Blur(family="disc", radius=3), tvcore.Model(lower_bound=0))
    >>> bool(preset.restore(tvcore.phantoms.shapes(64)).image.min() >= 0)
    True
    """

    description: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"A preset's model must be a tvcore.Model, not {self.model!r:.40}.")
        if not isinstance(self.description, str):
            raise InputError(f"A preset's description must be text, not {self.description!r:.40}.")
        object.__setattr__(self, "solver", as_solver(self.solver))
        if isinstance(found := cast(object, self.blur), Estimate):
            object.__setattr__(self, "model", _with_findings(self.model, found, self.solver))
        object.__setattr__(self, "blur", self.blur if isinstance(self.blur, Blur) else Blur.of(self.blur))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Preset) and vars(self) == vars(other)

    def restore(
        self,
        image: Picture,
        *,
        mask: Picture | None = None,
        channel_axis: int | None = None,
        truth: Picture | None = None,
        callback: Callback | None = None,
        variance: Picture | None = None,
        axes: str | None = None,
    ) -> "Result[Preset]":
        """Restore a picture with these settings.

        Parameters
        ----------
        image, mask, channel_axis, truth, callback, variance, axes
            As for `tvcore.restore`.

        Returns
        -------
        Result
            Its `preset` is a copy of this one, with what was automatic frozen.
        """
        if axes is not None:
            image, channel_axis = _with_axes(image, axes, channel_axis), None
        elif channel_axis is None and real_array(image, "The image").ndim == 1:
            return restore_signal(self, image, callback, mask=mask, truth=truth, variance=variance)
        return Stack(self, image, mask, channel_axis, variance).restore(truth, callback)

    def varied(self, setting: str, value: Any) -> "Preset":
        """A copy with one setting of the blur, model or solver changed.

        Parameters
        ----------
        setting
            A name such as ``"mu"``, ``"radius"`` or ``"beta"``. It must apply to this blur and solver. The blur
            ``"stars"`` becomes a Gaussian if it is given a ``"sigma"``.
        value
            Its new value.

        Returns
        -------
        Preset
            The copy. This preset is left as it is.
        """
        if self.blur.family == "stars" and setting in Blur.SHAPES["gaussian"]:  # a width that is given is not measured
            return replace(self, blur=self.blur.replace(family="gaussian", **{setting: value}))
        groups = {"blur": self.blur, "model": self.model, "solver": self.solver}
        for name, group in groups.items():
            if setting in group.values():
                return replace(self, **{name: group.replace(**{setting: value})})  # type: ignore[arg-type]
        for family, keys in Blur.SHAPES.items():
            if setting in keys:
                raise InputError(f"{setting} is a setting of {family} blur, but the blur is {self.blur.family!r}.")
        applying = [key for group in groups.values() for key in group.values()]
        raise InputError(f"No setting {setting!r} applies to this blur and solver. {suggestion(setting, applying)}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write UTF-8 JSON. The file appears whole or not at all.

        Parameters
        ----------
        path
            The file, which is replaced if it exists.
        """
        with atomic_file(path) as file:
            file.write(self.to_json().encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Preset":
        """Read a saved preset, in any usual encoding. Any fault refuses the whole file.

        Parameters
        ----------
        path
            A file written by this or any earlier release.

        Returns
        -------
        Preset
            The settings that the file holds.
        """
        data = text.read_limited(path)
        try:
            return cls.from_json(data)
        except InputError as error:
            raise InputError(f"Cannot load the preset {path}. {error}") from error

    def to_json(self) -> str:
        """The preset as text.

        Returns
        -------
        str
            JSON in the current format, with every setting that applies spelled out.
        """
        if unstorable := [key for key, value in self.solver.values().items() if callable(value)]:
            raise InputError(f"A preset holds no code, so it cannot store the {unstorable[0]} of {self.solver.key}.")
        return document.dump(self.blur, self.model, self.solver, self.description)

    @classmethod
    def from_json(cls, data: str | bytes) -> "Preset":
        """Read a preset from text, as `load` does from a file.

        Parameters
        ----------
        data
            JSON, as text or in any usual encoding.

        Returns
        -------
        Preset
            The settings that the text holds.
        """
        encoded = data.encode(errors="replace") if isinstance(data, str) else data
        return cls(*document.parse(text.decode(encoded, has_prose=True)))

    @classmethod
    def builtin(cls, name: str) -> "Preset":
        """One of the presets that come with the library.

        Parameters
        ----------
        name
            One of `builtin_names`.

        Returns
        -------
        Preset
            A new copy, which may be changed freely.
        """
        if name not in cls.builtin_names():
            raise InputError(f"There is no built-in preset {name!r}. {suggestion(name, cls.builtin_names())}")
        return cls.from_json((_BUILTIN / f"{name}.json").read_bytes())

    @staticmethod
    def builtin_names() -> list[str]:
        """List the presets that come with the library.

        Returns
        -------
        list of str
            Their names, in alphabetical order.
        """
        return sorted(file.name.removesuffix(".json") for file in _BUILTIN.iterdir())

    @classmethod
    def of(cls, preset: "Preset | str | os.PathLike[str] | None") -> "Preset":
        """From a preset, a file, or a built-in name."""
        if preset is None or isinstance(preset, Preset):
            return preset or cls()
        if not isinstance(preset, str | os.PathLike):
            raise InputError(f"A preset is a tvcore.Preset, a file or a built-in name, not {preset!r:.40}.")
        is_name = isinstance(preset, str) and preset.replace("-", "").isalnum() and not os.path.isfile(preset)  # noqa: PTH113
        return cls.builtin(str(preset)) if is_name else cls.load(preset)


def _with_axes(image: Picture, axes: object, channel_axis: int | None) -> ImageFile:
    if not isinstance(axes, str) or channel_axis is not None:
        raise InputError("axes is a letter for each axis, such as 'TYX'. It takes the place of channel_axis.")
    if isinstance(image, ImageFile):
        return image.with_axes(axes)
    real_array(image, "The image")
    return ImageFile(np.asanyarray(image)).with_axes(axes)


def _with_findings(model: Model, found: Estimate, solver: Solver) -> Model:
    """Return the model with what an `Estimate` knows besides its kernel, where the model does not say otherwise."""
    findings: dict[str, Any] = {"linear_light": found.linear_light}
    if found.family:
        findings["kernel_error"] = found.error
    if found.points and "bounds" in solver.supports and not model.bounds_the_ground:
        findings |= {"offset": "auto", "local_sky": True}
    findings = {key: value for key, value in findings.items() if not model.is_given(key)}
    completed = model.replace(**findings)
    return completed.without(*findings.keys() & idle_settings(solver, completed, is_volume=False))
