"""The JSON Schema of a preset, drawn from the declared settings."""

from typing import Any

import param

from tvcore.parameters import Level, Numbers, Settings
from tvcore.presets.document import FORMAT, VERSION
from tvcore.settings import Blur, Model
from tvcore.solvers import SOLVERS


def schema() -> dict[str, Any]:
    solvers = [
        _group(solver, name={"const": name}) | {"required": [] if name == "admm" else ["name"]}
        for name, solver in SOLVERS.items()
    ]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "tvcore preset",
        "type": "object",
        "required": ["format", "version"],
        "additionalProperties": False,
        "properties": {
            "$schema": {"type": "string"},
            "format": {"const": FORMAT},
            "version": {"enum": list(range(1, VERSION + 1))},
            "description": {"type": "string"},
            "blur": _group(Blur),
            "model": _group(Model),
            "not_given": {"type": "array", "items": {"enum": list(Model.declared())}},
            "solver": {"oneOf": solvers},
        },
    }


def _group(settings: type[Settings], **others: Any) -> dict[str, Any]:
    properties = {key: _property(parameter) for key, parameter in settings.declared().items()}
    return {"type": "object", "additionalProperties": False, "properties": others | properties}


def _property(parameter: param.Parameter) -> dict[str, Any]:
    rules: dict[str, Any] = {"description": parameter.doc, "default": parameter.default}
    if isinstance(parameter, param.Selector):
        return rules | {"enum": list(parameter.objects)}
    if isinstance(parameter, param.Number):
        kind = "integer" if isinstance(parameter, param.Integer) else "number"
        ends = zip(("minimum", "maximum"), parameter.bounds or (None, None), parameter.inclusive_bounds, strict=True)
        rules |= {end if closed else f"exclusive{end.title()}": at for end, at, closed in ends if at is not None}
    elif isinstance(parameter, param.Array):
        kind, rules["items"] = "array", {"type": "array", "items": {"type": ["number", "array"]}}
    elif isinstance(parameter, Numbers):
        rules |= {"items": {"type": "number", "minimum": 0}, "minItems": min(parameter.counts, default=1)}
        rules |= {"maxItems": max(parameter.counts)} if parameter.counts else {}
        return rules | {"type": ["array", "null"] if parameter.counts else ["array", "null", "number"]}
    elif isinstance(parameter, Level):
        return rules | {
            "anyOf": [{"type": ["number", "null"]}, {"const": "auto"}, {"type": "array", "items": {"type": "number"}}]
        }
    else:
        kind = "boolean"
    return rules | {"type": [kind, "null"] if parameter.allow_None else kind}
