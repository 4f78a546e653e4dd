"""The record of what was decided about a picture: each choice with its value, its origin and its reason."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from tvcore.doubts import Doubt
from tvcore.messages import Message
from tvcore.settings import Blur
from tvcore.solve.request import R

Origin = Literal["given", "measured", "default"]
_LEFT_OPEN = "boundary", "data_range"  # they follow from the solver and the file's type, so a frozen preset omits them
_MOST_REASONS = 4  # that are quoted for the pieces of a stack


@dataclass(frozen=True)
class Decision:
    """One choice about a picture."""

    value: Any
    """A number, a word, a tuple or None, as the setting takes it. The blur's is a `Blur` that cannot be changed."""
    origin: Origin
    """'given' by the caller or the preset, 'measured' from the picture or its file, or 'default'."""
    reason: str
    doubt: Doubt | None = field(default=None, repr=False)
    """What making this choice gave cause to doubt."""

    @property
    def value_in_words(self) -> str:
        return _in_words(self.value)


@dataclass(frozen=True, eq=False, repr=False)
class Decisions(Mapping[str, Decision]):
    """A read-only mapping from "blur", and from each setting of the model, to its `Decision`."""

    _items: tuple[tuple[str, Decision], ...] = ()

    def __getitem__(self, name: str) -> Decision:
        return dict(self._items)[name]

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return as_table(self.plain())

    def plain(self) -> dict[str, dict[str, Any]]:
        """Return them as JSON can hold them: what was measured, then what was given, then the defaults."""
        ordered = sorted(self._items, key=lambda item: ("measured", "given", "default").index(item[1].origin))
        return {name: {"value": _plain(one.value), "origin": one.origin, "reason": one.reason} for name, one in ordered}

    def applied_to(self, request: R) -> R:
        """Return the request with everything decided. A default that was left alone is still not given."""
        changes = {
            name: one.value
            for name, one in self._items
            if name != "blur" and name not in _LEFT_OPEN and one.value != getattr(request.model, name)
        }
        changes |= {name: one.value for name, one in self._items if name != "blur" and one.origin != "default"}
        return replace(request, blur=self["blur"].value.replace(), model=request.model.replace(**changes))

    @classmethod
    def of_pieces(cls, pieces: Sequence["Decisions"]) -> "Decisions":
        """Return those of a stack. Where its pieces differ, the value is a tuple with an entry for each piece."""
        each = [dict(piece._items) for piece in pieces]
        return cls(tuple((name, _joined([own[name] for own in each])) for name in pieces[0]))

    def with_decision(self, name: str, decision: Decision) -> "Decisions":
        return Decisions(tuple((dict(self._items) | {name: decision}).items()))


def as_table(plain: Mapping[str, Mapping[str, Any]]) -> str:
    """Return a line of text for each of the decisions that `Decisions.plain` gives."""
    rows = [(name, _in_words(one["value"]), one["origin"], one["reason"]) for name, one in plain.items()]
    return "\n".join(f"{name:15} {value:14} {origin:9} {reason}" for name, value, origin, reason in rows)


def _joined(decisions: Sequence[Decision]) -> Decision:
    first = decisions[0]
    origins = {one.origin for one in decisions}
    origin: Origin = first.origin if len(origins) == 1 else "measured"
    reasons = list(dict.fromkeys(one.reason for one in decisions))[:_MOST_REASONS]
    reason = Message(reasons[0], *(part for further in reasons[1:] for part in (" ", further)))
    if all(one.value == first.value for one in decisions):
        return Decision(first.value, origin, reason)
    return Decision(tuple(one.value for one in decisions), origin, Message("Each piece has its own. ", reason))


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    if not isinstance(value, Blur):
        return value
    if value.kernel is None or not value.applies("kernel"):
        return value.spec() or value.family
    return f"{value.family}, {' x '.join(map(str, np.shape(value.kernel)))}"


def _in_words(value: Any) -> str:
    value = _plain(value)
    if isinstance(value, list):
        shown = ", ".join(map(_in_words, value[:_MOST_REASONS]))
        return shown if len(value) <= _MOST_REASONS else f"{shown}, ..."
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.5g}"
    return "none" if value is None else str(value)
