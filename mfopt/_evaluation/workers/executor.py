"""Calls on any `concurrent.futures.Executor`: threads, a process pool or MPI.

A task names its run's functions by a key. A process that lacks them answers with its own name, and is then sent them.
"""

import itertools
import os
import pickle
import secrets
import threading
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import NamedTuple

from ..calls import Failure, Model
from .base import CANCELLED, POLL_SECONDS, Answer, Task, Workers, perform, pickled, unloadable
from .local import LocalWorkers

MAX_SUBMITTED = 4096
RUNS_KEPT = 4
_NAME = secrets.token_hex(8)  # with the pid, it tells processes apart across machines

Reply = Future[Answer | str]
shared: dict[tuple[str, int], dict[int, Model]] = {}
"""The functions of this process's own runs, by key and pid. Threads use them as they are."""


class ExecutorWorkers(Workers):
    """Submits a whole batch, and leaves the scheduling to an executor that stays the user's to shut down."""

    _isolated = False

    def __init__(self, models: dict[int, Model], executor: Executor, timeout: float | None) -> None:
        super().__init__(timeout, MAX_SUBMITTED)
        self._models, self._executor = models, executor
        self._key = secrets.token_hex(16)
        self._numbers = itertools.count()
        self._ended: SimpleQueue[tuple[Reply, int]] = SimpleQueue()
        self._supplied: dict[str, int] = {}  # for each process, the last submission that carried the functions for it
        self._is_withdrawn = False
        shared[self._key, os.getpid()] = models

    @property
    def has_room(self) -> bool:
        return super().has_room and self._ended.empty()  # what has ended is collected first, to be stored at once

    def start(self, task: Task) -> None:
        self._is_withdrawn = False
        self._submit(task)

    def collect(self) -> list[tuple[Task, Answer]]:
        try:
            future, number = self._ended.get(block=self.busy, timeout=POLL_SECONDS)
        except Empty:
            return []
        if (task := self._tasks.pop((future, number), None)) is None:
            return []
        if not isinstance(reply := _result(future), str):
            return [(task, Answer(reply) if isinstance(reply, Failure) else reply)]
        if not self._is_withdrawn:
            # The functions may have been behind it in the queue.
            self._submit(task, supplying=reply if number >= self._supplied.get(reply, -1) else None)
        return []

    def withdraw(self) -> None:
        self._is_withdrawn = True
        self._tasks = {(future, number): task for (future, number), task in self._tasks.items() if not future.cancel()}

    def close(self) -> None:
        self.abandon()
        shared.pop((self._key, os.getpid()), None)

    def _submit(self, task: Task, supplying: str | None = None) -> None:
        number = next(self._numbers)
        try:
            if supplying:  # only once another process asks, so threads can run what cannot be pickled
                self.sent, self._supplied[supplying] = self.sent or pickled(self._models), number
            order = Order(self._key, task, self._timeout, self._isolated, self.sent if supplying else None)
            future = self._executor.submit(run_replication, order)
        except Exception as error:
            future = Future()
            future.set_exception(error)
        self._tasks[future, number] = task
        future.add_done_callback(lambda _: self._ended.put((future, number)))


def _result(future: Reply) -> Answer | str | Failure:
    try:
        return future.result()
    except CancelledError:
        return CANCELLED
    except BrokenExecutor as error:
        advice = "Unlike a process pool, workers= replaces a process that dies."
        return Failure(f"could not be run, as a worker died and broke the executor: {error} {advice}", False, error)
    except Exception as error:
        if type(error).__name__ == "KilledWorker":  # Dask's word for a task whose every worker died
            return Failure.from_error(error, "lost its worker:")
        return Failure.from_error(error, "could not be run by the executor:", blames_point=False)


class Order(NamedTuple):
    """A task as an executor gets it. An `isolated` one is run in a child of the executor's worker."""

    key: str
    task: Task
    timeout: float | None
    isolated: bool
    functions: bytes | None = None


@dataclass
class _Run:
    """The functions of one run, and either their `models` or the `children` that have loaded them, by thread."""

    functions: bytes
    models: dict[int, Model] = field(default_factory=dict)
    children: dict[int, LocalWorkers] = field(default_factory=dict)


_lock = threading.Lock()
_runs: dict[str, _Run] = {}  # the latest used is last


def run_replication(order: Order) -> Answer | str:
    """What the executor runs. The time limit is kept here, so that waiting in a queue does not count."""
    if (models := shared.get((order.key, os.getpid()))) is not None:
        return perform(models, order.task, order.timeout).portable()
    with _lock:
        if order.key not in _runs and order.functions is None:
            return f"{_NAME}-{os.getpid()}"
        run = _runs[order.key] = _runs.pop(order.key, _Run(order.functions or b""))
        for key in list(_runs)[:-RUNS_KEPT]:
            if not any(child.busy for child in _runs[key].children.values()):
                release(key)
        if order.isolated:
            child = run.children.setdefault(threading.get_ident(), LocalWorkers(run.functions, 1, order.timeout))
            child.start(order.task)
        elif not run.models:
            try:
                run.models = pickle.loads(run.functions)
            except (Exception, SystemExit) as error:
                return unloadable(error)
    if not order.isolated:
        return perform(run.models, order.task, order.timeout).portable()
    ended: list[tuple[Task, Answer]] = []
    while child.busy:
        ended += child.collect()
    return ended[0][1] if ended else Answer(CANCELLED)  # the run was released meanwhile


def release(key: str) -> None:
    """End what is left of a run."""
    if (run := _runs.pop(key, None)) is not None:
        for child in list(run.children.values()):
            child.close()
