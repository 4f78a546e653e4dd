"""Compiling passes over rows with Numba, and running them on several threads.

A pass releases the GIL and runs on a plain thread pool. Numba's `parallel=True` is avoided: its fallback
threading layer aborts the process when two threads enter at once, as two dashboard visitors do.

Numba's cache notices edits to a function's own file only, so a pass's helpers live in that file.
"""

import contextvars
import functools
import itertools
import math
import os
import pickle
import subprocess
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

# Everything but "no NaN" and "no infinity", which would hide a diverging iteration.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
# Unless helpers are inlined, freshly compiled and cached code call different copies, which round differently.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "forceinline": True,
    "no_cfunc_wrapper": True,
}
_VALUES_PER_THREAD = 200_000  # with fewer, timing showed that starting a thread costs what it saves
_VALUES_PER_LANE = 40_000  # the same for two unrelated passes that run at once
_MOST_BANDS = 32  # of rows, which bounds the number of threads that a pass can use

_Job = TypeVar("_Job")
_Answer = TypeVar("_Answer")
_sharing = threading.local()
_helpers: set[subprocess.Popen[bytes]] = set()


class _Pass:
    """A compiled function that survives its cache, which a full disk or a crash can leave unusable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._plain = numba.njit(**_OPTIONS)(function)
        try:
            self._function: Any = numba.njit(cache=True, **_OPTIONS)(function)
        except RuntimeError:  # there is nowhere to write
            self._function = self._plain
        self._helper: subprocess.Popen[bytes] | None = None

    @property
    def is_ready(self) -> bool:
        return bool(self._function.overloads)

    @property
    def awaits_caching(self) -> bool:
        """Whether there is a cache, and it holds nothing for this pass that is newer than its source."""
        if self._function is self._plain or self.is_ready:
            return False
        function, cache = self._plain.py_func, Path(self._function.stats.cache_path)
        source = Path(function.__code__.co_filename)
        copies = cache.glob(f"{source.stem}.{function.__name__}-*.nbc")
        return all(copy.stat().st_mtime < source.stat().st_mtime for copy in copies)

    def expect_from(self, helper: subprocess.Popen[bytes]) -> None:
        """Note that another process is putting this pass in the cache."""
        self._helper = helper
        _helpers.add(helper)

    def __call__(self, *arguments: object) -> Any:
        if helper := self._helper:
            compile_timer.on_start(None)
            while helper.poll() is None and self.awaits_caching:
                time.sleep(0.05)
            compile_timer.on_end(None)
            self._helper = None
        try:
            return self._function(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):  # raised while compiling, so no work is done twice
            self._function = self._plain
            return self._function(*arguments)


def compiled(function: Callable[..., Any]) -> _Pass:
    """Compile on first use. The code is cached beside the source, else in the user's cache, else not at all."""
    return _Pass(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper of compiled functions. It cannot be called from Python, which makes it quicker to compile."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return numba.njit(**options)(function)


@functools.cache
def thread_limit() -> int:
    cores = int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    shared = os.environ.get("OMP_NUM_THREADS", "")  # set by job schedulers and Dask workers
    return max(1, min(cores, int(shared))) if shared.isdigit() else cores


def threads_for(values: int) -> int:
    """How many threads repay their start-up on an array of this size."""
    if hasattr(_sharing, "pool"):
        return 1
    return max(1, min(thread_limit(), values // _VALUES_PER_THREAD))


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_limit(), thread_name_prefix="tvcore")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def as_rows(planes: np.ndarray) -> np.ndarray:
    """A (channel, row, column) view, in which a volume's planes follow each other as more rows."""
    return planes.reshape(len(planes), math.prod(planes.shape[1:-1]), planes.shape[-1])


def over_rows(function: _Pass, picture: np.ndarray, *arguments: object) -> None:
    """Call `function(start, stop, picture, *arguments)` on bands of rows, side by side."""
    picture = as_rows(picture)
    rows, count = picture.shape[1], threads_for(picture.size)
    bands = list(itertools.pairwise(sorted({rows * band // count for band in range(count + 1)})))
    _at_once(function, bands, picture, arguments)


def over_alternate_bands(function: _Pass, picture: np.ndarray, *arguments: object) -> None:
    """The same for a pass that adds to its neighbours' rows: first every other band, then those between.

    The bands depend on the shape alone, so sums are taken in one order however many threads there are.
    """
    slabs = picture.shape[1]
    count = 2 * min(picture.size // _VALUES_PER_THREAD, slabs // 4, _MOST_BANDS // 2)
    picture = as_rows(picture)
    edges = [slabs * band // count * (picture.shape[1] // slabs) for band in range(count)] or [0]
    bands = list(itertools.pairwise([*edges, picture.shape[1]]))
    for turn in (bands[::2], bands[1::2]):
        _at_once(function, turn, picture, arguments)


def _at_once(function: _Pass, bands: list[tuple[int, int]], picture: np.ndarray, arguments: tuple[object, ...]) -> None:
    threads = threads_for(picture.size) if function.is_ready else 1  # compile on this thread, whose clock allows for it
    own = math.ceil(len(bands) / threads)
    pending = [_pool().submit(function, *band, picture, *arguments) for band in bands[own:]]
    for band in bands[:own]:
        function(*band, picture, *arguments)
    for job in pending:
        job.result()


def both(first: Callable[[], _Job], second: Callable[[], _Answer], values: int) -> tuple[_Job, _Answer]:
    """Do two unrelated things to arrays of this size: at once, if the arrays are too small to be shared out."""
    if values < _VALUES_PER_LANE or threads_for(values) > 1 or threads_for(2**62) == 1:
        return first(), second()
    other = _pool().submit(second)
    return first(), other.result()


def side_by_side(function: Callable[[_Job], _Answer], jobs: Iterable[_Job]) -> list[_Answer]:
    """Map over jobs with one core each. They see this thread's warnings list, and stop when it is told to.

    A job may call this again. It then works through its own jobs, and any core that falls idle takes some of them.
    """
    jobs, shared = list(jobs), getattr(_sharing, "pool", None)
    if len(jobs) < 2 or thread_limit() == 1:
        return list(map(function, jobs))
    pool = shared or ThreadPoolExecutor(thread_limit(), thread_name_prefix="tvcore-part")

    def alone(job: _Job) -> tuple[_Answer, float]:
        _sharing.pool, before = pool, compile_timer.seconds
        return function(job), compile_timer.seconds - before

    pending = []
    try:
        pending += [pool.submit(contextvars.copy_context().run, alone, job) for job in jobs]
        # A thread of the pool takes back every job that has not begun. It waits only for running ones, which end.
        own = {n: (function(job), 0.0) for n, job in enumerate(jobs) if shared and pending[n].cancel()}
        answers, compiling = zip(*(own.get(n) or job.result() for n, job in enumerate(pending)), strict=True)
        compile_timer.seconds += max(compiling)
        return list(answers)
    finally:
        for job in pending:
            job.cancel()
        if not shared:
            pool.shutdown(cancel_futures=True)


class _CompileTimer(event.Listener, threading.local):
    """Each thread's time spent compiling, loading cached code, or waiting for a thread that is."""

    seconds = 0.0
    _depth = 0

    def on_start(self, _: object) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._since


compile_timer = _CompileTimer()
event.register("numba:compiler_lock", compile_timer)


class _Compilations(event.Listener):
    """Counts the functions that are being compiled, and not merely loaded from the cache."""

    under_way = 0

    def on_start(self, _: object) -> None:
        self.under_way += 1

    def on_end(self, _: object) -> None:
        self.under_way -= 1


_compilations = _Compilations()
event.register("numba:compile", _compilations)


def is_compiling() -> bool:
    return _compilations.under_way > 0 or any(helper.poll() is None for helper in _helpers)
