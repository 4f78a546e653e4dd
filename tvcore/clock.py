"""The solver's clock, and a way to abandon work between iterations."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tvcore.operators.compiled import compile_timer

_abandon: ContextVar[threading.Event | None] = ContextVar("abandon", default=None)


class Clock:
    """Seconds of this thread's work, less compilation and whatever was done while `paused`."""

    def __init__(self) -> None:
        self._zero = self._now()

    def read(self) -> float:
        return self._now() - self._zero

    @contextmanager
    def paused(self) -> Iterator[float]:
        """Yields the time at which the clock stands."""
        reading = self.read()
        try:
            yield reading
        finally:
            self._zero = self._now() - reading

    @staticmethod
    def _now() -> float:
        return time.perf_counter() - compile_timer.seconds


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


def checkpoint() -> None:
    if (event := _abandon.get()) and event.is_set():
        raise AbandonedError
