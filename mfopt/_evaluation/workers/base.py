"""What every kind of worker can do, and the simplest kind."""

import os
from typing import NamedTuple, Protocol

from ..calls import Failure, Model, Outcomes, Replication, attempt

POLL_SECONDS = 0.25  # the longest wait, so that Ctrl-C and deaths are noticed on every platform
ENVIRONMENT_AT_IMPORT = dict(os.environ)


class Task(NamedTuple):
    """One call of a user's function, and how many times it has already failed."""

    jobs: tuple[Replication, ...]
    failures: int = 0


class Workers(Protocol):
    """Makes calls, several at a time. A crash, a time-out or a lost process comes back as a `Failure`.

    Attributes:
        is_stalled: whether tasks are waiting with nobody to run them.
    """

    is_stalled: bool

    @property
    def has_room(self) -> bool:
        """Whether `start` may be called."""

    @property
    def busy(self) -> bool:
        """Whether a task has been started and not collected."""

    def start(self, task: Task) -> None: ...

    def collect(self) -> list[tuple[Task, Outcomes]]:
        """Wait a moment, and return the tasks that have ended, if any."""

    def withdraw(self) -> None:
        """Take back the tasks that are only queued."""

    def abandon(self) -> None:
        """Give up all tasks, stopping them where that is possible."""

    def close(self) -> None: ...


class InProcess:
    """One call at a time, made when it is collected."""

    is_stalled = False

    def __init__(self, models: dict[int, Model]) -> None:
        self._models = models
        self._task: Task | None = None

    @property
    def has_room(self) -> bool:
        return self._task is None

    @property
    def busy(self) -> bool:
        return self._task is not None

    def start(self, task: Task) -> None:
        self._task = task

    def collect(self) -> list[tuple[Task, Outcomes]]:
        task, self._task = self._task, None
        return [] if task is None else [(task, attempt(self._models[task.jobs[0].fidelity], task.jobs))]

    def abandon(self) -> None:
        self._task = None

    withdraw = close = abandon


def attempt_remotely(models: dict[int, Model], task: Task) -> Outcomes:
    """Make the call, with outcomes that can be sent to another process."""
    outcomes = attempt(models[task.jobs[0].fidelity], task.jobs)
    return outcomes.portable() if isinstance(outcomes, Failure) else outcomes


def timed_out(timeout: float) -> Failure:
    return Failure(f"timed out: it was still running after the limit of {timeout:g} s.")


def unloadable(error: BaseException) -> Failure:
    return Failure.from_error(error, "could not be loaded by a worker:", blames_point=False).portable()
