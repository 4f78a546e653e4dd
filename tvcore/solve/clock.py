"""The solver's clock."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tvcore.operators.compiled import compile_timer

_owed = threading.local()


def count_as_spent(seconds: float) -> None:
    """Put this thread's clocks forward, for work whose answer was at hand."""
    _owed.seconds = getattr(_owed, "seconds", 0) + seconds


class Clock:
    """Seconds of this thread's work, less compilation and whatever was done while `paused`."""

    def __init__(self, reading: float = 0) -> None:
        self._zero = self._now() - reading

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
        return time.perf_counter() + getattr(_owed, "seconds", 0) - compile_timer.seconds
