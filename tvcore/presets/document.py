"""A preset's JSON form."""

import json
import re
from typing import Any, TypeVar

import numpy as np

from tvcore.arrays import real_array
from tvcore.errors import InputError, suggestion
from tvcore.limits import MAX_PRESET_DEPTH, MAX_TEXT_BYTES
from tvcore.parameters import Settings
from tvcore.presets.migration import migrated
from tvcore.psf.measured import as_kernel
from tvcore.settings import Blur, Model
from tvcore.solvers import likely_blur, solver_named
from tvcore.solvers.base import Solver

FORMAT = "tvcore-preset"
VERSION = 4

_KEYS = ("$schema", "format", "version", "description", "blur", "model", "not_given", "solver")
_STRING_OR_BRACKET = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?|[][{}]', re.DOTALL)
_ROW = re.compile(r"^( +(?:\"\w+\": )?\[)\n([-+\d\s.,e]*\d)\n +\]", re.MULTILINE)

_S = TypeVar("_S", bound=Settings)


def dump(blur: Blur, model: Model, solver: Solver, description: str) -> str:
    """Every setting that applies is written, so that a later change of default cannot change the preset."""
    blur_values = blur.values()
    if blur_values.get("kernel") is not None:
        blur_values["kernel"] = (blur.as_field().kernels if blur.family == "field" else as_kernel(blur.kernel)).tolist()
    content = {
        "format": FORMAT,
        "version": VERSION,
        "description": description.encode(errors="replace").decode(),
        "blur": blur_values,
        "model": model.values(),
        "not_given": [key for key, value in model.values().items() if _is_left_at_default(model, key, value)],
        "solver": {"name": solver.key} | solver.values(),
    }
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    text = _ROW.sub(lambda row: f"{row[1]}{' '.join(row[2].split())}]", text)
    if len(text.encode()) > MAX_TEXT_BYTES:
        raise InputError("The kernel is too large to keep in a preset. Crop it, for instance with tvcore.psf.clean.")
    return text


def _is_left_at_default(model: Model, key: str, value: object) -> bool:
    """None and "auto" say so themselves."""
    return not model.is_given(key) and value not in (None, "auto")


def parse(text: str) -> tuple[Blur, Model, Solver, str]:
    content = _json(text)
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f'It is not a preset: it lacks the key "format": "{FORMAT}".')
    version = content.get("version")
    if isinstance(version, bool) or not isinstance(version, int | float) or not 1 <= version < 1e9 or version % 1:
        raise InputError(f'"version" must be a whole number from 1, not {version!r:.40}.')
    if version > VERSION:
        raise InputError(
            f"It has format version {version}, from a newer tvcore; this one reads up to {VERSION}. Upgrade tvcore."
        )
    for key in content.keys() - set(_KEYS):
        raise InputError(f"It has an unknown key {key!r:.40}. {suggestion(key, _KEYS)}")

    blur, model, solver = (_section(content, key) for key in ("blur", "model", "solver"))
    if blur.get("kernel") is not None:
        blur["kernel"] = _kernel(blur["kernel"], is_field="rows" in blur)
    solver_type = solver_named(solver.pop("name", "admm"))
    parts = _build(Blur, blur, "blur"), _build(Model, model, "model"), _build(solver_type, solver, "solver")
    for key in parts[0].declared().keys() & blur.keys():
        if not parts[0].applies(key):
            raise InputError(
                f'In "blur": {key} does not belong to the family {parts[0].family!r}. Set "family" to match.'
            )
    likely_blur(parts[0])  # refuses one that is no blur
    parts[1].bounds  # noqa: B018 - refuses reversed bounds
    model_now = migrated(int(version), parts[0], _without_defaults(parts[1], content.get("not_given", [])), parts[2])
    return parts[0], model_now, parts[2], content.get("description", "")


def _without_defaults(model: Model, not_given: object) -> Model:
    """A setting that is listed, but has since been edited to another value, is given."""
    declared = model.declared()
    if not (isinstance(not_given, list) and all(isinstance(key, str) and key in declared for key in not_given)):
        raise InputError(f'"not_given" must be a list of the model\'s settings, not {not_given!r:.60}.')
    return model.without(*(key for key in not_given if getattr(model, key) == declared[key].default))


def _json(text: str) -> Any:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(token[0], 0)
        if depth > MAX_PRESET_DEPTH:
            raise InputError(f"It is nested deeper than the limit of {MAX_PRESET_DEPTH} levels.")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"It is not valid JSON: {error.msg} at line {error.lineno}, column {error.colno}.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("It holds a number with too many digits.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise InputError(f"The key {key!r:.40} appears twice. Keep one.")
        content[key] = value
    return content


def _section(content: dict[str, Any], key: str) -> dict[str, Any]:
    section = content.get(key, {})
    if not isinstance(section, dict):
        raise InputError(f'"{key}" must be an object of settings, not {section!r:.40}.')
    return section


def _kernel(rows: object, is_field: bool) -> np.ndarray:
    cells = np.array(rows, object)
    if cells.ndim >= 2 and all(type(value) in (int, float) for value in cells.flat):
        return real_array(rows, "The field's kernels") if is_field else as_kernel(rows)
    raise InputError('In "blur": kernel must be a list of equally long rows of numbers, or a list of such planes.')


def _build(settings: type[_S], values: dict[str, Any], section: str) -> _S:
    try:
        return settings(**values)
    except InputError as error:
        raise InputError(f'In "{section}": {error}') from None
