"""Keeping the linear-algebra library to one thread.

Its own threads gain nothing on small matrices, and they spin after each call on cores that our threads need.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so one thread at a time sets it and lifts it. Others leave it alone."""
    with contextlib.ExitStack() as held:
        if _lock.acquire(blocking=False):
            held.callback(_lock.release)
            held.enter_context(_libraries().limit(limits=1, user_api="blas"))
        yield
