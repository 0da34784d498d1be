"""Calls on any `concurrent.futures.Executor`: threads, a process pool or MPI."""

import itertools
import os
import secrets
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from functools import cached_property
from queue import Empty, SimpleQueue
from typing import NamedTuple

from ..calls import Failure, Model
from . import remote
from .base import CANCELLED, POLL_SECONDS, Answer, Task, pickled
from .remote import Lacking, Order

MAX_SUBMITTED = 4096

Reply = Future[Answer | Lacking]


class _Submission(NamedTuple):
    task: Task
    number: int


class ExecutorWorkers:
    """Submits a whole batch, and leaves the scheduling to an executor that stays the user's to shut down."""

    is_stalled = False
    _isolated = False

    def __init__(self, models: dict[int, Model], executor: Executor, timeout: float | None) -> None:
        self._models = models
        self._executor = executor
        self._timeout = timeout
        self._key = secrets.token_hex(16)
        self._numbers = itertools.count()
        self._submitted: dict[Reply, _Submission] = {}
        self._ended: SimpleQueue[Reply] = SimpleQueue()
        self._supplied: dict[str, int] = {}  # for each process, the last submission that carried the functions for it
        self._is_withdrawn = False
        remote.shared[self._key, os.getpid()] = models

    @property
    def has_room(self) -> bool:
        # What has ended is collected first, so that it is stored at once.
        return len(self._submitted) < MAX_SUBMITTED and self._ended.empty()

    @property
    def busy(self) -> bool:
        return bool(self._submitted)

    def start(self, task: Task) -> None:
        self._is_withdrawn = False
        self._submit(task, with_functions=False)

    def collect(self) -> list[tuple[Task, Answer]]:
        try:
            future = self._ended.get(block=self.busy, timeout=POLL_SECONDS)
        except Empty:
            return []
        if (submission := self._submitted.pop(future, None)) is None:
            return []
        if not isinstance(reply := _result(future), Lacking):
            return [(submission.task, Answer(reply) if isinstance(reply, Failure) else reply)]
        if not self._is_withdrawn:
            self._submit_again(submission, reply.process)
        return []

    def withdraw(self) -> None:
        self._is_withdrawn = True
        self._submitted = {future: each for future, each in self._submitted.items() if not future.cancel()}

    def abandon(self) -> None:
        self.withdraw()
        self._submitted.clear()

    def close(self) -> None:
        self.abandon()
        remote.shared.pop((self._key, os.getpid()), None)

    @cached_property
    def _pickled(self) -> bytes:
        """Only if another process asks, so threads can run what cannot be pickled."""
        return pickled(self._models)

    def _submit_again(self, submission: _Submission, process: str) -> None:
        if submission.number < self._supplied.get(process, -1):  # the functions were behind it in the queue
            self._submit(submission.task, with_functions=False)
        else:
            self._supplied[process] = self._submit(submission.task, with_functions=True)

    def _submit(self, task: Task, with_functions: bool) -> int:
        try:
            order = Order(self._key, task, self._timeout, self._isolated, self._pickled if with_functions else None)
            future = self._executor.submit(remote.run_replication, order)
        except Exception as error:
            future = Future()
            future.set_exception(error)
        number = next(self._numbers)
        self._submitted[future] = _Submission(task, number)
        future.add_done_callback(self._ended.put)
        return number


def _result(future: Reply) -> Answer | Lacking | Failure:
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
