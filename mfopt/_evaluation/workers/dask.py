"""Calls on a Dask cluster.

Dask restarts a worker that sends no heartbeat for `worker-ttl`, and a worker sends none while compiled code holds the
GIL. So each replication runs in a child of the worker, which can also be killed at its time limit.
"""

import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any

from ..calls import Model
from .base import CANCELLED, Answer, Task
from .executor import ExecutorWorkers, release

ASK_SECONDS = 2.0  # of silence, after which the scheduler is asked how things stand


class DaskExecutor(Executor):
    """A client as an executor. Dask's own does not say which client it belongs to."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self._executor = client.get_executor(pure=False)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        with warnings.catch_warnings():
            # Dask advises scattering large data, but that is lost with its workers, and needs some to be there.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(function, *arguments, **keywords)


def is_dask(executor: Executor) -> bool:
    return isinstance(executor, DaskExecutor) or type(executor).__module__.partition(".")[0] == "distributed"


class DaskWorkers(ExecutorWorkers):
    """Also notices when the workers or the scheduler have gone."""

    _isolated = True

    def __init__(self, models: dict[int, Model], executor: Executor, timeout: float | None) -> None:
        super().__init__(models, executor, timeout)
        self._client = executor.client if isinstance(executor, DaskExecutor) else None
        self._last_news = time.monotonic()

    def start(self, task: Task) -> None:
        self._last_news = time.monotonic()
        super().start(task)

    def collect(self) -> list[tuple[Task, Answer]]:
        if ended := super().collect():
            self._last_news, self.is_stalled = time.monotonic(), False
        elif self.busy and time.monotonic() - self._last_news > ASK_SECONDS:
            # A client that loses its scheduler closes, and never answers what it was sent in the meantime.
            if self._is_closed():
                lost, self._tasks = self._tasks, {}
                return [(task, Answer(CANCELLED)) for task in lost.values()]
            self._count_workers()
            self._last_news = time.monotonic()
        return ended

    def close(self) -> None:
        super().close()
        if self._client is not None and self._supplied:
            # A worker that cannot be reached must not hold up the result.
            releasing = threading.Thread(target=_release, args=(self._client, self._key), daemon=True)
            releasing.start()
            releasing.join(ASK_SECONDS)

    def _is_closed(self) -> bool:
        if self._client is not None:
            return bool(self._client.status == "closed")
        try:
            self._executor.submit(int).cancel()
        except Exception:
            return True
        return False

    def _count_workers(self) -> None:
        if self._client is None or self._client.status != "running":
            return
        was_stalled = self.is_stalled
        with suppress(Exception):  # if the scheduler has gone, the client is about to close
            self.is_stalled = not self._client.nthreads()
        if self.is_stalled and not was_stalled:
            message = "The Dask cluster has no workers. The run goes on when one joins, or ends at its time limit."
            warnings.warn(message, RuntimeWarning, stacklevel=2)


def _release(client: Any, key: str) -> None:
    with suppress(Exception):
        client.run(release, key, on_error="ignore")
