"""Work on threads, whose results reach the page only through its event loop."""

import atexit
import logging
import queue
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tvcore import InputError
from tvcore.frontend import AbandonedError, abandoned_on, collected_warnings, reporting_to, thread_limit

SLOTS = max(2, thread_limit() // 2)
"""Jobs at work at once, over all visitors. Each may use several threads itself."""
_PAINTING_SECONDS = 0.25
_DRAWING_SECONDS, _IDLE_SECONDS = 5, 0.5  # the longest waits for a page that is drawing, and for one that is not there
_slots = threading.BoundedSemaphore(SLOTS)
_alive: weakref.WeakSet["Job"] = weakref.WeakSet()


class Job:
    """Runs `work(job)` once a slot is free.

    The work changes nothing itself: it `posts` functions, which run when the owner calls `deliver`. An owner that has
    moved on simply stops calling, so a stale job cannot overwrite a newer one.
    """

    def __init__(self, work: Callable[["Job"], None]) -> None:
        self.stopping = threading.Event()
        self.waiting = True
        self.progress: tuple[float, float] | None = None
        """Of a `long_stretch`: the share done, and the seconds since it first reported."""
        self.error: str | None = None
        self.warnings: list[str] = []
        self._posts: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._drawing: list[threading.Event] = []
        self._thread = threading.Thread(target=self._run, args=(work,), name="tvdash-job", daemon=True)
        _alive.add(self)
        self._thread.start()

    def post(self, change: Callable[[], object]) -> None:
        self._posts.put(change)

    def show(self, change: Callable[[], object]) -> None:
        """Post, and wait until the page has had its turn. Drawing beside a solver would take its GIL and its time."""
        taken, drawn = threading.Event(), threading.Event()
        for step in (taken.set, change, lambda: self._drawing.append(drawn)):
            self.post(step)
        began = time.monotonic()
        while not (drawn.wait(0.01) or self.stopping.is_set()):
            if time.monotonic() - began > (_DRAWING_SECONDS if taken.is_set() else _IDLE_SECONDS):
                break

    def yield_to_browser(self) -> None:
        """With few cores, a browser that is painting pictures takes the solver's, and would stretch its time."""
        self.stopping.wait(_PAINTING_SECONDS if thread_limit() < 4 else 0)

    @contextmanager
    def long_stretch(self) -> Iterator[None]:
        """Keep `progress` up to date while the library works."""
        began = 0.0

        def note(done: float) -> None:
            nonlocal began
            began = began or time.perf_counter()
            self.progress = done, time.perf_counter() - began

        self.progress = 0, 0
        try:
            with reporting_to(note):
                yield
        finally:
            self.progress = None

    def deliver(self) -> bool:
        """Apply what was posted. Returns whether that was all."""
        while self._drawing:
            self._drawing.pop().set()
        finished = not self._thread.is_alive()
        while not self._posts.empty():
            self._posts.get()()
        return finished

    def join(self, seconds: float) -> None:
        self._thread.join(seconds)

    def _run(self, work: Callable[["Job"], None]) -> None:
        while not _slots.acquire(timeout=0.05):
            if self.stopping.is_set():
                return
        try:
            self.waiting = False
            with abandoned_on(self.stopping), collected_warnings() as self.warnings:
                if not self.stopping.is_set():
                    work(self)
        except AbandonedError:
            pass
        except InputError as error:
            self.error = error.message
        except Exception as error:
            if not self.stopping.is_set():
                logging.getLogger("tvdash").exception("A job failed")
                self.error = f"That failed unexpectedly ({type(error).__name__}). The server's log has the details."
        finally:
            _slots.release()


@atexit.register
def stop_all() -> None:
    """A thread that is still inside compiled code when the interpreter ends can crash it."""
    jobs = list(_alive)
    for job in jobs:
        job.stopping.set()
    for job in jobs:
        job.join(5)
