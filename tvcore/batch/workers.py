"""Where jobs run: on this process's threads, or on a Dask cluster."""

import contextvars
import functools
import itertools
import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from tvcore.errors import InputError, abandoned_on, optional
from tvcore.limits import available_memory
from tvcore.operators.compiled import thread_limit

_PATIENCE = 30  # seconds
_LARGE_JOBS = {"distributed.admin.large-graph-warning-threshold": "1GB"}  # a tile's job carries its kernel
_BYTES_PER_WORKER = 5e9  # what a 24-megapixel colour photograph needs


class Workers(NamedTuple):
    submit: Callable[[Callable[[Any], Any], Any], Any]
    """Starts a job, and returns a future."""
    slots: Callable[[], int]
    """How many jobs can run at once just now. A cluster's workers may join at any time."""
    check: Callable[[], None] = lambda: None
    """Called while waiting. It raises `InputError` if the jobs will never run."""

    def futures(self, function: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
        """Each job's future, in order. Only a few run ahead of the reader, so that results do not pile up."""
        started = (self.submit(function, job) for job in jobs)
        pending: deque[Any] = deque()
        while True:
            pending.extend(itertools.islice(started, max(3 * self.slots() - len(pending), 0)))
            if not pending:
                return
            if pending[0].done():
                yield pending.popleft()
            else:
                self.check()
                with suppress(TimeoutError, CancelledError):
                    pending[0].exception(timeout=0.5)

    def map(self, function: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
        return (future.result() for future in self.futures(function, jobs))


@contextmanager
def start_workers(scheduler: Any, count: int | None) -> Iterator[Workers]:
    if count is not None and (isinstance(count, bool) or not isinstance(count, int) or count < 1):
        raise InputError(f"workers must be a whole number from 1, not {count!r}.")
    count = count or max(1, min(thread_limit(), int(available_memory() / _BYTES_PER_WORKER)))
    with _threads(count) if scheduler in (None, "threads") else _cluster(scheduler, count) as workers:
        yield workers


@contextmanager
def _threads(count: int) -> Iterator[Workers]:
    leaving = threading.Event()

    def run(function: Callable[[Any], Any], job: Any) -> Any:
        with abandoned_on(leaving):
            return function(job)

    pool = ThreadPoolExecutor(count, thread_name_prefix="tvcore-job")
    try:
        yield Workers(
            lambda function, job: pool.submit(contextvars.copy_context().run, run, function, job), lambda: count
        )
    finally:
        leaving.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(scheduler: Any, count: int) -> Iterator[Workers]:
    """Dask reruns the jobs of a worker that dies. They are safe to repeat, since outputs appear whole."""
    distributed = optional("distributed", "dask", "A scheduler")
    import dask.config

    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_LARGE_JOBS))
        if isinstance(scheduler, distributed.Client):
            client = scheduler
        elif isinstance(scheduler, distributed.deploy.Cluster):
            client = stack.enter_context(distributed.Client(scheduler, set_as_default=False))
        elif scheduler == "processes":
            stack.enter_context(_environment_kept())
            with _deaf_to_interrupts():
                cluster = stack.enter_context(local_cluster(count))
            client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        else:
            client = stack.enter_context(_connect(distributed, str(scheduler)))
        submit = functools.partial(client.submit, pure=False)
        yield Workers(submit, lambda: max(count, sum(client.nthreads().values())), _Watch(client).check)


class _Watch:
    """Gives up on a cluster that has long had no worker able to run, unless it can ask for more."""

    def __init__(self, client: Any) -> None:
        self._client, self._last_seen = client, time.monotonic()

    def check(self) -> None:
        import dask.config

        if time.monotonic() < self._last_seen + 2:
            return
        patience = dask.config.get("tvcore.worker-timeout", _PATIENCE)
        workers = self._client.scheduler_info()["workers"].values()
        if getattr(self._client.cluster, "_adaptive", None) or any(one.get("status") != "paused" for one in workers):
            self._last_seen = time.monotonic()
        elif time.monotonic() > self._last_seen + patience:
            raise InputError(
                f"For {patience:g} seconds the Dask cluster has had no worker that can run: none has joined, or all "
                "are dead or out of memory. Start workers and use --resume, or raise DASK_TVCORE__WORKER_TIMEOUT."
            )


@contextmanager
def _environment_kept() -> Iterator[None]:
    """Dask limits its workers to one thread by changing this process's variables, and leaves them so."""
    import dask.config

    before = {
        name: os.environ.get(name)
        for name in (*dask.config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED")
    }
    thread_limit()  # which is read once
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Processes that start meanwhile stay so. Ctrl-C then reaches this one alone, which closes them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def local_cluster(count: int) -> Any:
    """Worker processes on free ports of the loopback interface, so that any number of clusters can run at once."""
    distributed = optional("distributed", "dask", "A scheduler")
    try:
        return distributed.LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",  # given None, the scheduler still serves its metrics, on port 8787
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.ERROR,
        )
    except RuntimeError as error:
        hint = 'Each imports the running script, so put its work under if __name__ == "__main__".'
        raise InputError(f"The worker processes did not start ({error}). {hint}") from error


def _connect(distributed: Any, address: str) -> Any:
    if Path(address).is_file():
        where = {"scheduler_file": address}
    elif ":" in address:
        where = {"address": address}
    else:
        raise InputError(f"The scheduler {address!r} is not 'threads', 'processes', a host:port or a scheduler file.")
    try:
        return distributed.Client(**where, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach the Dask scheduler at {address}: {error}.") from error
