"""What users may rely on. A line of `public.txt` may be added, but never changed or removed."""

import argparse
import dataclasses
import inspect
import subprocess
import sys
from pathlib import Path

import tvcore
import tvcore.cli
import tvdash
import tvdash.cli
from tvcore.api.degradation import Degraded
from tvcore.parameters import Settings
from tvcore.solvers import SOLVERS

METHODS = {
    "Preset": ["builtin", "builtin_names", "from_json", "load", "restore", "save", "to_json", "varied"],
    "History": ["to_csv"],
    "Blur": ["array", "spec"],
    "Field": ["at", "from_grid", "load", "save"],
    "Dashboard": ["open", "report", "servable"],
}
PROPERTIES = {"ImageFile": ["frame_shape"], "Progress": ["image", "history"], "Dashboard": ["result", "preset"]}


def arguments(name, function):
    for place, p in enumerate(p for p in inspect.signature(function).parameters.values() if p.name != "self"):
        default = "" if p.default is p.empty else f"={p.default!r}"
        yield f"{name}({'*' if p.kind is p.KEYWORD_ONLY else place}, {p.name}{default})"


def names(module):
    for short in module.__all__:
        thing, name = getattr(module, short), f"{module.__name__}.{short}"
        yield name
        if inspect.ismodule(thing):
            yield from names(thing)
        elif inspect.isfunction(thing) or short in ("Dashboard", "Field"):
            yield from arguments(name, thing)
        elif issubclass(thing, Settings):
            yield from (f"{name}({key}={p.default!r})" for key, p in thing.declared().items())
        elif dataclasses.is_dataclass(thing):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing) if field.name[0] != "_")
        for member in METHODS.get(short, []) + PROPERTIES.get(short, []):
            yield f"{name}.{member}" * hasattr(thing, member)
            yield from arguments(f"{name}.{member}", getattr(thing, member)) if member in METHODS.get(short, []) else ()


def flags(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            yield from (flag for command in action.choices.values() for flag in flags(command))
        else:
            yield from (f"{parser.prog} {flag}" for flag in action.option_strings or [action.metavar])


def surface():
    parsers = tvcore.cli.parser(), tvdash.cli.parser(), tvdash.cli.report_parser()
    presets = (f"preset {name}" for name in tvcore.Preset.builtin_names())
    return [
        *names(tvcore),
        *names(tvdash),
        *(f"tvcore.degrade().{field}" for field in Degraded._fields),
        *(f for p in parsers for f in flags(p)),
        *map("solver {}".format, SOLVERS),
        *presets,
    ]


def test_the_public_surface_is_as_pinned():
    assert sorted(surface()) == sorted(Path(__file__).with_name("public.txt").read_text().splitlines())


def test_importing_tvcore_loads_nothing_heavy():
    heavy = "panel", "bokeh", "holoviews", "pyamg", "skimage", "dask", "PIL", "tifffile", "astropy", "pandas"
    code = f"import sys, tvcore; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
