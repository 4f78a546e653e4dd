"""What the `tvcore` and `tvdash` commands share: options drawn from the settings, and one-line errors."""

import argparse
import os
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NoReturn

import param

from tvcore.errors import InputError, collected_warnings
from tvcore.parameters import Settings
from tvcore.presets import Preset, as_preset
from tvcore.settings import SPEC_HELP, Blur, Model
from tvcore.solvers import SOLVERS

_KERNEL_SETTINGS = ("clean", "normalize")  # the blur's other settings are part of the spec
_SOLVER_SETTINGS = {key: p for solver in reversed(SOLVERS.values()) for key, p in solver.declared().items()}


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # an abbreviation would break when an option is added
        self._negative_number_matcher = re.compile(r"-\.?\d")  # as from Python 3.14, so that -1e3 is a value

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {one_line(message)} (see {self.prog} --help)\n")


def one_line(text: object) -> str:
    """Text that is safe to print: a file name could hold line breaks or terminal escapes."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def run(program: str, action: Callable[[], int]) -> int:
    """Run a command, turning refusals into one line on standard error."""
    try:
        with collected_warnings() as warnings:
            status = action()
    except (InputError, OSError, MemoryError) as error:
        if isinstance(error, BrokenPipeError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # spares a second complaint at exit
        else:
            print(f"{program}: error: {one_line(error) or 'out of memory'}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"{program}: interrupted", file=sys.stderr)
        return 130
    for message in warnings:
        print(f"{program}: warning: {one_line(message)}", file=sys.stderr)
    return status


def flag(key: str) -> str:
    return f"--{'psf-' * (key in _KERNEL_SETTINGS)}{key.replace('_', '-')}"


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--preset", metavar="FILE", help="a preset file or built-in name; other options override it")
    blur = parser.add_argument_group("blur")
    blur.add_argument("--psf", metavar="SPEC", help=SPEC_HELP)
    for key in _KERNEL_SETTINGS:
        _add_setting(blur, key, Blur.declared()[key])
    model = parser.add_argument_group("model", "Give 'auto' for any number to put it back to its default.")
    for key, parameter in Model.declared().items():
        _add_setting(model, key, parameter)
    solver = parser.add_argument_group("solver")
    solver.add_argument("--solver", choices=SOLVERS, metavar="NAME", help=", ".join(SOLVERS))
    for key, parameter in reversed(_SOLVER_SETTINGS.items()):
        owners = [name for name, owner in SOLVERS.items() if key in owner.declared()]
        _add_setting(solver, key, parameter, f"{', '.join(owners)}: " * (len(owners) < len(SOLVERS)))


def _add_setting(group: Any, key: str, parameter: param.Parameter, prefix: str = "") -> None:
    options: dict[str, Any] = {"type": number, "metavar": "X"}
    if isinstance(parameter, param.Boolean):
        options = {"action": argparse.BooleanOptionalAction}
    elif isinstance(parameter, param.Selector):
        options = {"choices": list(parameter.objects)}
    group.add_argument(flag(key), dest=key, default=argparse.SUPPRESS, help=f"{prefix}{parameter.doc}", **options)


def number(text: str) -> float | None:
    return None if text in ("auto", "none") else float(text)


def preset_from(arguments: argparse.Namespace) -> Preset:
    """The preset, overridden by the options given."""
    preset, given = as_preset(arguments.preset), vars(arguments)

    def overridden(settings: Settings, keys: Any) -> Any:
        declared = settings.declared()
        changes = {key: given[key] for key in keys if key in given}
        return settings.replace(**{key: declared[key].default if new is None else new for key, new in changes.items()})

    blur = preset.blur if arguments.psf is None else Blur.of(arguments.psf)
    solver = preset.solver if arguments.solver in (None, preset.solver.key) else SOLVERS[arguments.solver]()
    if key := next((key for key in _SOLVER_SETTINGS if key in given and key not in solver.declared()), None):
        owners = ", ".join(name for name, owner in SOLVERS.items() if key in owner.declared())
        raise InputError(f"{flag(key)} is a setting of {owners}, not of {solver.key}. Choose one with --solver.")
    if key := next((key for key in _KERNEL_SETTINGS if key in given and not blur.applies(key)), None):
        raise InputError(f"{flag(key)} applies to a kernel file. Give one with --psf.")
    return replace(
        preset,
        blur=overridden(blur, _KERNEL_SETTINGS),
        model=overridden(preset.model, Model.declared()),
        solver=overridden(solver, _SOLVER_SETTINGS),
    )


def options_for(preset: Preset) -> Sequence[str]:
    """The options that `preset_from` turns back into this preset. Its blur must have a spec."""
    words = [] if preset.blur.family == "none" else ["--psf", str(preset.blur.spec())]
    words += [] if preset.solver.key == "admm" else ["--solver", preset.solver.key]
    for key, value in (preset.model.changed() | preset.solver.changed()).items():
        if isinstance(value, bool):
            words.append(flag(key) if value else flag(key).replace("--", "--no-", 1))
        else:
            words.append(f"{flag(key)}={value}")
    return words
