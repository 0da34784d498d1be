"""Worker processes on this machine."""

import sys
import time
from contextlib import suppress
from queue import Empty, SimpleQueue

from .base import POLL_SECONDS, Answer, Task
from .process import EXIT_SECONDS, WorkerProcess

FILES_EACH = 16  # a pool's pipes, and on macOS its semaphores
FILES_SPARE = 256


class LocalWorkers:
    """`count` processes for some `pickled` models, started when first needed and replaced when they die."""

    is_stalled = False

    def __init__(self, models: bytes, count: int, timeout: float | None) -> None:
        self._models = models
        self._count = count
        self._timeout = timeout
        self._idle: list[WorkerProcess] = []
        self._working: dict[WorkerProcess, Task] = {}
        self._news: SimpleQueue[None] = SimpleQueue()
        _allow_open_files(count)

    @property
    def has_room(self) -> bool:
        return len(self._working) < self._count

    @property
    def busy(self) -> bool:
        return bool(self._working)

    def start(self, task: Task) -> None:
        # A worker that died while idle is no fault of this task.
        while self._idle and not self._idle[-1].is_alive:
            self._idle.pop().kill()
        if not self._idle:
            self._idle.append(WorkerProcess(self._models, self._timeout, lambda: self._news.put(None)))
        worker = self._idle.pop()
        self._working[worker] = task
        worker.send(task)

    def collect(self) -> list[tuple[Task, Answer]]:
        seconds_left = min((worker.seconds_left for worker in list(self._working)), default=0.0)
        with suppress(Empty):
            self._news.get(timeout=max(0.0, min(seconds_left, POLL_SECONDS)))
        ended = []
        for worker in list(self._working):
            if (answer := worker.poll()) is not None and (task := self._working.pop(worker, None)):
                ended.append((task, answer))
                self._idle.append(worker)
        return ended

    def withdraw(self) -> None:
        """Nothing is ever queued."""

    def abandon(self) -> None:
        while self._working:
            self._working.popitem()[0].kill()

    def close(self) -> None:
        """Idle workers get a moment to exit in good order."""
        self.abandon()
        for worker in self._idle:
            worker.ask_to_exit()
        deadline = time.monotonic() + EXIT_SECONDS
        while self._idle:
            self._idle.pop().kill(grace=deadline - time.monotonic())


def _allow_open_files(workers: int) -> None:
    """The usual limit is 1,024 on Linux and 256 on macOS, and a process may raise its own."""
    if sys.platform == "win32":
        return
    import resource

    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = FILES_SPARE + FILES_EACH * workers
    if allowed != resource.RLIM_INFINITY and allowed < needed:
        limit = needed if most == resource.RLIM_INFINITY else min(needed, most)
        resource.setrlimit(resource.RLIMIT_NOFILE, (limit, most))
        if limit < FILES_EACH // 2 * workers:
            raise ValueError(
                f"{workers} workers need more open files than the {limit} that this system allows. Use fewer, or "
                "raise the limit that `ulimit -Hn` shows."
            )
