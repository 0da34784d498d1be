"""What every kind of worker can do, and the simplest kind."""

import threading
from contextlib import nullcontext
from contextvars import copy_context
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import NamedTuple, Protocol

import cloudpickle

from ..calls import Failure, Model, Outcomes, Replication, attempt
from ..files_read import Digests, noting_files

POLL_SECONDS = 0.25  # the longest wait, so that Ctrl-C and deaths are noticed on every platform
CANCELLED = Failure("was cancelled by the executor. Is it, or its scheduler, still running?", blames_point=False)


class Task(NamedTuple):
    """One call of a user's function, how many times it has already failed, and whether to note the files it reads."""

    jobs: tuple[Replication, ...]
    failures: int = 0
    notes_files: bool = False


class Answer(NamedTuple):
    """What a call gave, and the files that it read."""

    outcomes: Outcomes
    files: Digests | None = None

    def portable(self) -> "Answer":
        """For another process."""
        return self._replace(outcomes=self.outcomes.portable()) if isinstance(self.outcomes, Failure) else self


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

    def collect(self) -> list[tuple[Task, Answer]]:
        """Wait a moment, and return the tasks that have ended, if any."""

    def withdraw(self) -> None:
        """Take back the tasks that are only queued."""

    def abandon(self) -> None:
        """Give up all tasks, stopping them where that is possible."""

    def close(self) -> None: ...


class InProcess:
    """One call at a time, made when it is collected."""

    is_stalled = False

    def __init__(self, models: dict[int, Model], timeout: float | None = None) -> None:
        self._models, self._timeout = models, timeout
        self._task: Task | None = None

    @property
    def has_room(self) -> bool:
        return self._task is None

    @property
    def busy(self) -> bool:
        return self._task is not None

    def start(self, task: Task) -> None:
        self._task = task

    def collect(self) -> list[tuple[Task, Answer]]:
        task, self._task = self._task, None
        return [] if task is None else [(task, perform(self._models, task, self._timeout))]

    def abandon(self) -> None:
        self._task = None

    withdraw = close = abandon


def perform(models: dict[int, Model], task: Task, timeout: float | None = None) -> Answer:
    """Make the call in this process. One that overruns cannot be killed, so it is left behind in a thread."""
    if timeout is None:
        files: Digests = {}
        with noting_files(files) if task.notes_files else nullcontext():
            outcomes = attempt(models[task.jobs[0].fidelity], task.jobs)
        return Answer(outcomes, files)
    answers: SimpleQueue[Answer] = SimpleQueue()
    context = copy_context()  # NumPy's and decimal's settings are kept there
    threading.Thread(target=lambda: answers.put(context.run(perform, models, task)), daemon=True).start()
    try:
        return answers.get(timeout=timeout)
    except Empty:
        return timed_out(timeout)


def pickled(functions: object) -> bytes:
    try:
        return cloudpickle.dumps(functions)
    except Exception as error:
        raise ValueError(
            f"The simulator cannot be sent to another process ({error}). Open files, connections and locks inside "
            "the function rather than outside it, or use threads: executor=ThreadPoolExecutor()."
        ) from error


def timed_out(timeout: float) -> Answer:
    return Answer(Failure(f"timed out: it was still running after the limit of {timeout:g} s."))


def unloadable(error: BaseException) -> Answer:
    failure = Failure.from_error(error, "could not be loaded by a worker:", blames_point=False)
    if isinstance(error, ModuleNotFoundError):
        remedy = "Install it there, or send it along: cloudpickle.register_pickle_by_value(module)."
        failure = replace(failure, what=f"{failure.what}. {remedy}")
    return Answer(failure).portable()
