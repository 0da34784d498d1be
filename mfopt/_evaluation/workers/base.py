"""What every kind of worker can do, and the simplest kind."""

import threading
from abc import ABC, abstractmethod
from contextlib import nullcontext
from contextvars import copy_context
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import cloudpickle

from ..calls import Failure, Model, Outcomes, Replication, attempt
from ..files_read import Digests, noting_files
from ..fingerprint import NamedValues, named_values
from ..streams import positions

POLL_SECONDS = 0.25  # the longest wait, so that Ctrl-C and deaths are noticed on every platform
CANCELLED = Failure("was cancelled by the executor. Is it, or its scheduler, still running?", blames_point=False)
_REMEDIES: dict[type, str] = {
    ModuleNotFoundError: ". Install it there, or send it along: cloudpickle.register_pickle_by_value(module).",
    AttributeError: ". A function under functools.cache is sent by its name alone, so define it in a module.",
}


class Task(NamedTuple):
    """One call of a user's function, how many times it has already failed, and what to note in its `Answer`."""

    jobs: tuple[Replication, ...]
    failures: int = 0
    notes_files: bool = False
    notes_values: bool = False
    notes_draws: bool = False


class Answer(NamedTuple):
    """What a call gave, the files that it read, what the function held before and after, and whether it drew."""

    outcomes: Outcomes
    files: Digests | None = None
    values: tuple[NamedValues, ...] = ()
    has_drawn: bool | None = None

    def portable(self) -> "Answer":
        """For another process."""
        return self._replace(outcomes=self.outcomes.portable()) if isinstance(self.outcomes, Failure) else self


class Workers(ABC):
    """Makes calls, several at a time. A crash, a time-out or a lost process comes back as a `Failure`.

    Attributes:
        is_stalled: whether tasks are waiting with nobody to run them.
        sent: the pickled models, once they have gone to another process.
    """

    is_stalled: bool = False
    sent: bytes | None = None

    def __init__(self, timeout: float | None, capacity: int) -> None:
        self._timeout, self._capacity = timeout, capacity
        self._tasks: dict[Any, Task] = {}  # those that have been started and not collected

    @property
    def has_room(self) -> bool:
        return len(self._tasks) < self._capacity

    @property
    def busy(self) -> bool:
        return bool(self._tasks)

    @abstractmethod
    def start(self, task: Task) -> None: ...

    @abstractmethod
    def collect(self) -> list[tuple[Task, Answer]]:
        """Wait a moment, and return the tasks that have ended, if any."""

    def withdraw(self) -> None:  # noqa: B027
        """Take back any tasks that are only queued."""

    def abandon(self) -> None:
        """Give up all tasks, stopping them where that is possible."""
        self.withdraw()
        self._tasks.clear()

    def close(self) -> None:
        self.abandon()


class InProcess(Workers):
    """One call at a time, made when it is collected."""

    def __init__(self, models: dict[int, Model], timeout: float | None = None) -> None:
        super().__init__(timeout, capacity=1)
        self._models = models

    def start(self, task: Task) -> None:
        self._tasks[0] = task

    def collect(self) -> list[tuple[Task, Answer]]:
        return [(task, perform(self._models, task, self._timeout))] if (task := self._tasks.pop(0, None)) else []


def perform(models: dict[int, Model], task: Task, timeout: float | None = None) -> Answer:
    """Make the call in this process. One that overruns cannot be killed, so it is left behind in a thread."""
    if timeout is None:
        model, files = models[task.jobs[0].fidelity], Digests()
        before = named_values(model.function) if task.notes_values else {}
        start = positions(rngs) if (rngs := [job.stream() for job in task.jobs if task.notes_draws]) else None
        with noting_files(files) if task.notes_files else nullcontext():
            outcomes = attempt(model, task.jobs, rngs)
        has_drawn = positions(rngs) != start if rngs else None
        return Answer(outcomes, files, (before, named_values(model.function)) if before else (), has_drawn)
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


def copied(sent: bytes) -> dict[int, Model]:
    """Models that share nothing with the user's. cloudpickle would reuse their classes, and overwrite the methods."""
    classes = cloudpickle.cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID  # noqa: SLF001
    originals = dict(classes)
    classes.clear()
    try:
        return dict(cloudpickle.loads(sent))
    finally:
        classes.update(originals)


def timed_out(timeout: float) -> Answer:
    return Answer(Failure(f"timed out: it was still running after the limit of {timeout:g} s."))


def unloadable(error: BaseException) -> Answer:
    failure = Failure.from_error(error, "could not be loaded by a worker:", blames_point=False)
    return Answer(replace(failure, what=failure.what + _REMEDIES.get(type(error), ""))).portable()
