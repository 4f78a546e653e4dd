"""How the library refuses, warns, reports progress and gives work up."""

import difflib
import importlib
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from types import FrameType, ModuleType

from tvcore.messages import Message, Term

_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_abandon: ContextVar[threading.Event | None] = ContextVar("abandon", default=None)
_listener: ContextVar[Callable[[float], object] | None] = ContextVar("listener", default=None)


class InputError(ValueError):
    """Input was refused. The message names the cause and, where there is one, the fix."""

    def __init__(self, *parts: str | Term) -> None:
        super().__init__(Message(*parts))

    @property
    def message(self) -> Message:
        """The text, with the terms that an interface may put in its own words."""
        return self.args[0]


def warn(message: str) -> None:
    """Issue a `UserWarning` at the caller's line, unless `collected_warnings` is listening."""
    if (notes := _notes.get()) is not None:
        if message not in notes:
            notes.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith("tvcore."):
        level, frame = level + 1, frame.f_back
    warnings.warn(str(message), UserWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list. `warnings.catch_warnings` would mix those of all threads."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


class AbandonedError(Exception):
    """The work was given up before it had a result."""


@contextmanager
def abandoned_on(event: threading.Event) -> Iterator[None]:
    """Let `event` end this thread's work at any stage, also those that no callback sees, such as choosing mu."""
    token = _abandon.set(event)
    try:
        yield
    finally:
        _abandon.reset(token)


@contextmanager
def reporting_to(listener: Callable[[float], object]) -> Iterator[None]:
    """Have `listener` told, from 0 to 1, how far this thread's work has come."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def share_of_work(start: float, end: float) -> AbstractContextManager[None]:
    """Count what is done within as this stretch of the work."""
    outer = _listener.get()
    return reporting_to(lambda done: outer and outer(start + done * (end - start)))


def checkpoint(done: float | None = None) -> None:
    """Long work calls this often, so that it can be abandoned, and says how much of it is `done` if it knows."""
    if done is not None and (listener := _listener.get()):
        listener(done)
    event = _abandon.get()
    if event and event.is_set():
        raise AbandonedError


def suggestion(word: object, choices: Iterable[str]) -> str:
    """A sentence naming the choice nearest to `word`, or all of them."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(word).lower(), choices, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from {', '.join(choices)}."


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module that belongs to an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, from tvcore's '{extra}' extra. "
            f'In the tvcore source folder, run: pip install ".[{extra}]"'
        ) from error
