"""Command-line options drawn from the declared settings, and the way back."""

import argparse
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import param

from tvcore.api.preset import Preset
from tvcore.errors import InputError
from tvcore.parameters import Level, Numbers, Settings
from tvcore.settings import SPEC_HELP, Blur, Model
from tvcore.solvers import SOLVERS, all_solvers

_S = TypeVar("_S", bound=Settings)
_KERNEL_SETTINGS = ("clean", "normalize", "region")  # the blur's other settings are part of the spec


def _solver_settings() -> dict[str, param.Parameter]:
    """Where solvers share a name, the first describes it. One that the model has too can be set only in a preset."""
    of_all = {key: one for solver in reversed(all_solvers().values()) for key, one in solver.declared().items()}
    return {key: one for key, one in of_all.items() if key not in Model.declared()}


def flag(key: str) -> str:
    return ("--psf-" if key in _KERNEL_SETTINGS else "--") + key.replace("_", "-")


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--preset", metavar="FILE", help="a preset file or built-in name; other options override it")
    blur = parser.add_argument_group("blur")
    blur.add_argument("--psf", metavar="SPEC", help=SPEC_HELP)
    for key in _KERNEL_SETTINGS:
        _add_setting(blur, key, Blur.declared()[key])
    model = parser.add_argument_group(
        "model", "Give 'auto' for a number to have it found from the picture, or else put back to its default."
    )
    for key, parameter in Model.declared().items():
        _add_setting(model, key, parameter)
        if isinstance(parameter, param.Boolean) and parameter.allow_None:
            options: dict[str, Any] = {"action": "store_const", "const": None, "default": argparse.SUPPRESS}
            model.add_argument(flag(f"auto_{key}"), dest=key, help="Find which of the two fits.", **options)
    solver = parser.add_argument_group("solver")
    solver.add_argument("--solver", choices=all_solvers(), metavar="NAME", help=", ".join(SOLVERS))
    for key, parameter in reversed(_solver_settings().items()):
        owners = [name for name, owner in SOLVERS.items() if key in owner.declared()]
        _add_setting(solver, key, parameter, f"{', '.join(owners)}: " if len(owners) < len(SOLVERS) else "")


def _add_setting(group: argparse._ArgumentGroup, key: str, parameter: param.Parameter, prefix: str = "") -> None:
    options: dict[str, Any] = {"type": number, "metavar": "X"}
    if isinstance(parameter, param.Boolean):
        options = {"action": argparse.BooleanOptionalAction}
    elif isinstance(parameter, param.Selector):
        by_word = {str(one): one for one in parameter.objects}
        options = {"choices": list(parameter.objects), "type": lambda word: by_word.get(word, word)}
    elif isinstance(parameter, param.String):
        options = {"metavar": "TEXT"}
    elif isinstance(parameter, Numbers):
        options = {"type": numbers, "metavar": "X,X,X"}
    elif isinstance(parameter, Level):
        options = {"type": level, "metavar": "X"}
    words = prefix + (parameter.doc or parameter.label or "").replace("%", "%%")
    with suppress(argparse.ArgumentError):  # another package's setting may have the name of an option
        group.add_argument(flag(key), dest=key, default=argparse.SUPPRESS, help=words, **options)


def number(text: str) -> float | None:
    return None if text in ("auto", "none") else float(text)


def numbers(text: str) -> list[float] | None:
    return None if text in ("auto", "none") else [float(part) for part in text.split(",")]


def level(text: str) -> float | list[float] | str | None:
    return text if text == "auto" else numbers(text) if "," in text else number(text)


def preset_from(arguments: argparse.Namespace) -> Preset:
    """The preset, overridden by the options given."""
    preset, given = Preset.of(arguments.preset), vars(arguments)

    def overridden(settings: _S, keys: Iterable[str]) -> _S:
        declared = settings.declared()
        changes = {key: given[key] for key in keys if key in given}
        to_default = [key for key, new in changes.items() if new is None and not declared[key].allow_None]
        return settings.without(*to_default).replace(**{key: changes[key] for key in changes.keys() - to_default})

    blur = preset.blur if arguments.psf is None else Blur.of(arguments.psf)
    solver = preset.solver if arguments.solver in (None, preset.solver.key) else SOLVERS[arguments.solver]()
    for key in _solver_settings():
        if key in given and key not in solver.declared():
            owners = ", ".join(name for name, owner in SOLVERS.items() if key in owner.declared())
            raise InputError(f"{flag(key)} is a setting of {owners}, not of {solver.key}. Choose one with --solver.")
    for key in _KERNEL_SETTINGS:
        if key in given and not blur.applies(key):
            if key == "region":
                raise InputError(f"{flag(key)} applies to a blur that is found from the picture. Give --psf auto.")
            raise InputError(f"{flag(key)} applies to a kernel file. Give one with --psf.")
    return replace(
        preset,
        blur=overridden(blur, _KERNEL_SETTINGS),
        model=overridden(preset.model, Model.declared()),
        solver=overridden(solver, _solver_settings()),
    )


def options_for(preset: Preset) -> Sequence[str]:
    """The options that `preset_from` turns back into this preset. Its blur must have a spec."""
    words = [] if preset.blur.family == "none" else ["--psf", str(preset.blur.spec())]
    words += [] if preset.solver.key == "admm" else ["--solver", preset.solver.key]
    for key, value in (preset.model.changed() | preset.solver.changed()).items():
        if value is None and isinstance(Model.declared().get(key), param.Boolean):
            words += [] if key == "linear_light" and preset.blur.is_unknown else [flag(f"auto_{key}")]
        elif isinstance(value, bool):
            words.append(flag(key) if value else flag(key).replace("--", "--no-", 1))
        else:
            text = ",".join(map(str, value)) if isinstance(value, tuple) else "auto" if value is None else value
            words.append(f"{flag(key)}={text}")
    return words
