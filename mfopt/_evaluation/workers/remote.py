"""The far side of an executor: what its workers run, and what they keep between tasks.

A task names its run's functions by a key. A process that does not have them says so, and is then sent them.
"""

import os
import secrets
import threading
from contextlib import suppress
from contextvars import copy_context
from queue import Empty, SimpleQueue
from typing import NamedTuple

from ..calls import Model, Outcomes
from .base import POLL_SECONDS, Task, attempt_remotely, timed_out, unloadable
from .packing import unpack
from .process import WorkerProcess

RUNS_KEPT = 4
_NAME = secrets.token_hex(8)  # with the pid, it tells processes apart across machines

shared: dict[tuple[str, int], dict[int, Model]] = {}
"""The functions of this process's own runs, by key and pid. Threads use them as they are."""


class Order(NamedTuple):
    """A task as an executor gets it. An `isolated` one is run in a child of the executor's worker."""

    key: str
    task: Task
    timeout: float | None
    isolated: bool
    packed: bytes | None = None


class Lacking(NamedTuple):
    """The answer of a `process` that has not been sent the functions."""

    process: str


class _Child:
    """A process that is kept for the tasks of one run."""

    def __init__(self, packed: bytes, timeout: float | None) -> None:
        self._news: SimpleQueue[None] = SimpleQueue()
        self.process = WorkerProcess(packed, timeout, lambda: self._news.put(None))
        self.is_free = False

    def attempt(self, task: Task) -> Outcomes:
        self.process.send(task)
        while (outcomes := self.process.poll()) is None:
            with suppress(Empty):
                self._news.get(timeout=max(0.0, min(self.process.seconds_left, POLL_SECONDS)))
        self.is_free = True
        return outcomes


_lock = threading.Lock()
_received: dict[str, bytes] = {}  # the latest used is last
_children: dict[str, list[_Child]] = {}
_unpacked: dict[str, dict[int, Model]] = {}  # of one run, since a process has one run's settings at a time


def run_replication(order: Order) -> Outcomes | Lacking:
    """What the executor runs. The time limit is kept here, so that waiting in a queue does not count."""
    if (models := shared.get((order.key, os.getpid()))) is not None:
        return _attempt_here(models, order)
    with _lock:
        if (packed := _received.pop(order.key, order.packed)) is None:
            return Lacking(f"{_NAME}-{os.getpid()}")
        _received[order.key] = packed
        for key in list(_received)[:-RUNS_KEPT]:
            if all(child.is_free for child in _children.get(key, [])):
                _forget(key)
        if order.isolated:
            child = _take_child(order, packed)
        elif (models := _unpacked.get(order.key)) is None:
            _unpacked.clear()
            try:
                models = _unpacked[order.key] = unpack(packed)
            except (Exception, SystemExit) as error:
                return unloadable(error)
    return child.attempt(order.task) if models is None else _attempt_here(models, order)


def release(key: str) -> None:
    """End what is left of a run."""
    with _lock:
        _forget(key)


def _forget(key: str) -> None:
    _received.pop(key, None)
    for child in _children.pop(key, []):
        child.process.kill()


def _take_child(order: Order, packed: bytes) -> _Child:
    children = _children.setdefault(order.key, [])
    for child in [child for child in children if child.is_free]:
        if child.process.is_alive:
            child.is_free = False
            return child
        child.process.kill()
        children.remove(child)
    children.append(_Child(packed, order.timeout))
    return children[-1]


def _attempt_here(models: dict[int, Model], order: Order) -> Outcomes:
    if order.timeout is None:
        return attempt_remotely(models, order.task)
    answer: SimpleQueue[Outcomes] = SimpleQueue()
    context = copy_context()  # NumPy's and decimal's settings are kept there
    # The worker is not ours to kill, so a call that overruns is left behind in its thread.
    threading.Thread(target=lambda: answer.put(context.run(attempt_remotely, models, order.task)), daemon=True).start()
    try:
        return answer.get(timeout=order.timeout)
    except Empty:
        return timed_out(order.timeout)
