"""The base of all settings: `param` declarations, with the checks that `param` leaves out.

Widgets, command-line options, the preset schema and the settings reference are all read from these declarations.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeGuard

import numpy as np
import param

from tvcore.errors import InputError, suggestion
from tvcore.messages import setting

EXPERT = 1
"""The `precedence` of a setting that most users never need."""


class Numbers(param.Parameter):
    """A few numbers that belong together, none below 0, held as a tuple. Without `counts`, one number will do too."""

    __slots__ = ["counts"]

    def __init__(self, counts: tuple[int, ...] = (), **declaration: Any) -> None:
        self.counts = counts
        super().__init__(None, allow_None=True, **declaration)

    def describe(self) -> str:
        return f"{' or '.join(map(str, self.counts))} numbers" if self.counts else "one or more numbers"


class Level(param.Parameter):
    """A number or one for each channel, or the word 'auto' to have it found, or None to do without."""

    def __init__(self, **declaration: Any) -> None:
        super().__init__(None, allow_None=True, **declaration)


class Settings(param.Parameterized):
    """A group of settings. Any refused name or value raises `InputError`.

    It remembers which settings were given. Planning may decide one that was not, and never touches one that was.
    Two groups are equal if their values are.
    """

    OPEN_DEFAULTS: ClassVar[tuple[str, ...]] = ()
    """The settings whose default a picture may overrule, so that giving that value differs from not giving it."""
    _given: frozenset[str] = frozenset()
    _is_read_only = False

    def __init__(self, /, **values: Any) -> None:
        super().__init__(**{key: self._checked(key, value) for key, value in values.items()})
        self._given = frozenset(values)

    def __setattr__(self, key: str, value: object) -> None:
        if key.startswith("_") or key == "name":
            super().__setattr__(key, value)
            return
        if self._is_read_only:
            raise AttributeError(f"These settings record a decision. For a copy with another {key}, use replace.")
        value = self._checked(key, value)
        self._given = self._given | {key}
        super().__setattr__(key, value)

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Settings) and type(other) is type(self)):
            return NotImplemented
        own, others = self.values(), other.values()
        return own.keys() == others.keys() and all(np.array_equal(own[key], others[key]) for key in own)

    def __hash__(self) -> int:
        return hash(type(self))  # the values may change

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in self.changed().items())})"

    __str__ = __repr__

    @classmethod
    @functools.cache
    def declared(cls) -> dict[str, param.Parameter]:
        return {key: parameter for key, parameter in cls.param.objects().items() if key != "name"}

    @classmethod
    def is_expert(cls, key: str) -> bool:
        return cls.declared()[key].precedence == EXPERT

    @classmethod
    def kind(cls, key: str) -> str:
        """'number', 'numbers' or 'level' for what is typed, 'array' for a kernel, and otherwise 'choice'."""
        kinds = {param.Number: "number", Numbers: "numbers", Level: "level", param.Array: "array"}
        return next((word for kind, word in kinds.items() if isinstance(cls.declared()[key], kind)), "choice")

    def applies(self, key: str) -> bool:
        """Whether a setting has any effect, given the others."""
        return True

    def values(self) -> dict[str, Any]:
        """The settings that apply."""
        return {key: getattr(self, key) for key in self.declared() if self.applies(key)}

    def is_given(self, key: str) -> bool:
        """Return whether a value was set. None and "auto" are no values: they leave the choice to the picture."""
        value = getattr(self, key)
        return key in self._given and value is not None and not (isinstance(value, str) and value == "auto")

    def changed(self) -> dict[str, Any]:
        """Return the settings that must be named to make this group again."""
        declared = self.declared()
        return {
            key: value
            for key, value in self.values().items()
            if not np.array_equal(value, declared[key].default) or (key in self.OPEN_DEFAULTS and self.is_given(key))
        }

    def replace(self, **changes: Any) -> Self:
        """Return a copy in which these settings are given."""
        return type(self)(**{key: getattr(self, key) for key in self._given} | changes)

    def without(self, *keys: str) -> Self:
        """Return a copy in which these settings have their defaults, and are not given."""
        return type(self)(**{key: getattr(self, key) for key in self._given.difference(keys)})

    def read_only(self) -> Self:
        """Return a copy that cannot be changed, and whose arrays cannot be written to."""
        arrays = {key: value.copy() for key, value in self.values().items() if isinstance(value, np.ndarray)}
        for array in arrays.values():
            array.flags.writeable = False
        copy = self.replace(**arrays)
        copy._is_read_only = True
        return copy

    def copy_from(self, other: "Settings") -> None:
        """Take all of another group's values, and give exactly those that it gives."""
        self.assign({key: getattr(other, key) for key in other.declared()})
        self._given = other._given

    def assign(self, values: Mapping[str, Any]) -> None:
        """Change several settings at once, or none of them if any is refused."""
        self.param.update({key: self._checked(key, value) for key, value in values.items()})

    @classmethod
    def _checked(cls, key: str, value: Any) -> Any:
        declared = cls.declared()
        if key not in declared:
            raise InputError(f"{cls.__name__} has no setting {key!r}. {suggestion(key, declared)}")
        parameter, name = declared[key], setting(key, cls.__name__)
        if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
            value = value.item()
        if value is None and parameter.allow_None:
            return None
        if isinstance(parameter, param.Selector):
            if not isinstance(value, str | int | float) or value not in parameter.objects:
                raise InputError(
                    name, f" cannot be {value!r:.40}. {suggestion(value, map(str, filter(None, parameter.objects)))}"
                )
        elif isinstance(parameter, param.Boolean):
            if not isinstance(value, bool):
                raise InputError(name, f" must be true or false, not {value!r:.40}.")
        elif isinstance(parameter, param.Number):
            if not _within(parameter, value):
                raise InputError(name, f" must be {describe_range(parameter)}, not {value!r:.40}.")
            return int(value) if isinstance(parameter, param.Integer) else float(value)
        elif isinstance(parameter, Numbers):
            parts = value if isinstance(value, list | tuple | np.ndarray) else [value]
            listed = [part.item() if isinstance(part, np.generic) else part for part in parts]
            counted = len(listed) in parameter.counts if parameter.counts else listed
            if not (counted and all(_is_number(number) and number >= 0 for number in listed)):
                raise InputError(name, f" must be {parameter.describe()}, none below 0, not {value!r:.40}.")
            return float(listed[0]) if len(listed) == 1 else tuple(map(float, listed))
        elif isinstance(parameter, Level):
            if isinstance(value, list | tuple | np.ndarray) and len(value) > 1:
                levels = [part.item() if isinstance(part, np.generic) else part for part in value]
                if all(map(_is_number, levels)):
                    return tuple(map(float, levels))
            if not (_is_number(value) or (isinstance(value, str) and value == "auto")):
                raise InputError(name, f" must be a number or 'auto', or a number for each channel, not {value!r:.40}.")
            return value if isinstance(value, str) else float(value)
        elif isinstance(parameter, param.Callable) and not callable(value):
            raise InputError(name, f" must be a function, not {value!r:.40}.")
        elif isinstance(parameter, param.String) and not isinstance(value, str):
            raise InputError(name, f" must be text, not {value!r:.40}.")
        elif isinstance(parameter, param.Array) and not isinstance(value, np.ndarray):
            raise InputError(name, f" must be an array of numbers, not {value!r:.40}.")
        return value


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _within(parameter: param.Number, value: object) -> bool:
    if not _is_number(value):
        return False
    if isinstance(parameter, param.Integer) and value != math.floor(value):
        return False
    (low, high), (with_low, with_high) = parameter.bounds or (None, None), parameter.inclusive_bounds
    above = low is None or (value >= low if with_low else value > low)
    return above and (high is None or (value <= high if with_high else value < high))


def describe_range(parameter: param.Number) -> str:
    """The accepted values in words, such as 'a number above 0'."""
    (low, high), (with_low, with_high) = parameter.bounds or (None, None), parameter.inclusive_bounds
    limits = [f"{'at least' if with_low else 'above'} {low:g}"] if low is not None else []
    limits += [f"{'at most' if with_high else 'below'} {high:g}"] if high is not None else []
    noun = "whole number" if isinstance(parameter, param.Integer) else "number" if limits else "finite number"
    return f"a {noun}, {' and '.join(limits)}" if limits else f"a {noun}"


def positive(default: float | None, slider: tuple[float, float] | None, **declaration: Any) -> Any:
    """Declare a number above zero. A default of None means automatic; `slider` is the range worth exploring."""
    high = declaration.pop("at_most", None)
    return param.Number(default, bounds=(0, high), inclusive_bounds=(False, True), softbounds=slider, **declaration)


def choice(**declaration: Any) -> Any:
    """Declare one word out of several. Before param 2.4 a `Selector` cannot be annotated with its type."""
    return param.Selector(**declaration)


class NotGiven:
    """Stands for a default in a signature, so that a function can tell it from the same value passed on purpose."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __repr__(self) -> str:
        return repr(self._value)


def not_given(value: object) -> Any:
    return NotGiven(value)
