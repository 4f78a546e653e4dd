"""One visitor's jobs: the one that restores, and others beside it. Everything here runs on the page's event loop."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import param

from tvcore import InputError
from tvdash.model.inputs import Inputs
from tvdash.model.jobs import Job

_T = TypeVar("_T")


class Work(param.Parameterized):
    """Jobs post their results, and `advance` takes them in. `State` says what the jobs are.

    Whatever is said to the visitor is about the inputs as they stand, so any change of those takes it back.
    """

    activity = param.String("", doc="What is being worked on. Empty when nothing is.")
    error = param.String("")

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self.inputs = inputs
        self._job: Job | None = None
        self._side_jobs: list[Job] = []
        self._revision: int | None = None
        self._said: list[str] = []
        self.refusal = ""
        """Why the settings as they stand cannot be run, if they cannot."""
        inputs.param.watch(lambda _: self._take_back(), "revision")

    def _take_back(self) -> None:
        self._said, self.error, self.refusal = [], "", ""

    def say(self, note: str) -> None:
        self._said = [*self._said, note]

    def _follow(self) -> None:
        """Keep up with where the visitor is looking."""
        raise NotImplementedError

    def restore(self) -> None:
        """Start the job that the inputs call for."""
        raise NotImplementedError

    def _end(self, job: Job) -> None:
        """Take leave of a job that has delivered all it had."""
        raise NotImplementedError

    @property
    def busy(self) -> bool:
        return bool(self._job or self._side_jobs) or self._revision != self.inputs.revision

    @property
    def progress(self) -> tuple[float, float] | None:
        return self._job.progress if self._job else None

    def hurry(self) -> None:
        """Start on a change now, rather than at the next tick."""
        if self._revision != self.inputs.revision:
            self.restore()

    def advance(self) -> None:
        """Take in what jobs have posted, and start afresh if an input has changed."""
        for side_job in list(self._side_jobs):
            with self.refusals():
                if side_job.deliver():
                    self._side_jobs.remove(side_job)
                    self._said = [*self._said, *side_job.warnings]
                    self.error = side_job.error or self.error
        if self._revision != self.inputs.revision:
            self.restore()
        elif (job := self._job) and job.deliver():
            self._end(job)
        self._follow()

    def settle(self) -> None:
        """Wait until all work is done."""
        self.advance()
        while self.busy:
            for job in filter(None, (*self._side_jobs, self._job)):
                job.join(0.005)
            self.advance()

    @contextmanager
    def refusals(self) -> Iterator[None]:
        """Show a refusal in the page."""
        try:
            yield
        except InputError as error:
            self.error = error.message

    def in_background(self, work: Callable[[], _T], then: Callable[[_T], object]) -> None:
        """Do something slow off the loop, such as decoding a file, without disturbing the run."""
        self.error = self.refusal
        self._side_jobs.append(Job(lambda job: job.post(functools.partial(then, work()))))

    def stop(self) -> None:
        """End the work. A run that has begun keeps what it has reached."""
        self._revision = self.inputs.revision
        for job in filter(None, (self._job, *self._side_jobs)):
            job.stopping.set()
