"""The far side of an executor: what its workers run, and what they keep between tasks.

A task names its run's functions by a key. A process that does not have them says so, and is then sent them.
"""

import os
import pickle
import secrets
import threading
from dataclasses import dataclass, field
from typing import NamedTuple

from ..calls import Model
from .base import CANCELLED, Answer, Task, perform, unloadable
from .local import LocalWorkers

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
    functions: bytes | None = None


class Lacking(NamedTuple):
    """The answer of a `process` that has not been sent the functions."""

    process: str


@dataclass
class _Run:
    """The functions of one run, and either their `models` or the `children` that have loaded them, by thread."""

    functions: bytes
    models: dict[int, Model] = field(default_factory=dict)
    children: dict[int, LocalWorkers] = field(default_factory=dict)


_lock = threading.Lock()
_runs: dict[str, _Run] = {}  # the latest used is last


def run_replication(order: Order) -> Answer | Lacking:
    """What the executor runs. The time limit is kept here, so that waiting in a queue does not count."""
    if (models := shared.get((order.key, os.getpid()))) is not None:
        return perform(models, order.task, order.timeout).portable()
    with _lock:
        if order.key not in _runs and order.functions is None:
            return Lacking(f"{_NAME}-{os.getpid()}")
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
