"""Messages whose wording can follow the interface that shows them.

The library tells a programmer to "raise kernel_error", and the dashboard has a control with another name. So a message
is built from plain text and from `Term`s, and an interface gives its own words for the terms that it knows.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self


class Term(NamedTuple):
    """A phrase that names a setting, or tells the user to do something."""

    key: str
    """What an interface looks it up by."""
    text: str
    """The library's own words."""


class Message(str):
    """A string that remembers the parts that it was joined from."""

    parts: tuple[str | Term, ...]

    def __new__(cls, *parts: str | Term) -> Self:
        flat = tuple(inner for part in parts for inner in _parts_of(part))
        message = super().__new__(cls, "".join(part.text if isinstance(part, Term) else part for part in flat))
        message.parts = flat
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, self.parts


def _parts_of(part: object) -> tuple[str | Term, ...]:
    if isinstance(part, Message):
        return part.parts
    return (part if isinstance(part, Term) else str(part),)


def setting(name: str, owner: str = "Model") -> Term:
    """Return the term for a setting, which is declared by the class named `owner`."""
    return Term(f"{owner}.{name}", name)


def keys_in(message: str) -> set[str]:
    """Return the keys of a message's terms. A plain string has none."""
    return {part.key for part in getattr(message, "parts", ()) if isinstance(part, Term)}


def worded(message: str, words: Mapping[str, str]) -> str:
    """Return the message with `words`, which are by key, in place of the terms that they cover."""
    parts = getattr(message, "parts", (message,))
    return "".join(words.get(part.key, part.text) if isinstance(part, Term) else part for part in parts)


def counted(count: int, noun: str) -> str:
    """Return such words as "1 star" or "12 stars"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def numbered(noun: str, numbers: Sequence[int], most: int = 5) -> str:
    """Return such words as "plane 7" or "frames 1, 2, 3, 4, 5 and 9 more"."""
    words = f"{noun if len(numbers) == 1 else noun + 's'} {', '.join(map(str, numbers[:most]))}"
    return words if len(numbers) <= most else f"{words} and {len(numbers) - most} more"


NAME_THE_AXES = Term("name the axes", "Name the axes")
CLEAN_UP = Term("clean up", "Kernel clean-up (tvcore.psf.clean)")
NOTHING_UNDONE = Term("nothing undone", "Only noise is removed.")
PIXELS, DEGREES = Term("pixels", ""), Term("degrees", "")
"""Units, which the library leaves out of a blur's sizes because its specs have none."""
