"""Worker processes on this machine, each of which is a loky pool of its own.

A pool breaks as a whole when a member dies, and cannot stop one task. With a pool for each process, a crash or a
time-out is pinned on the replication that caused it, and costs no other. Loky spawns a clean interpreter on every
platform, without running the user's script again.
"""

import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from loky import ProcessPoolExecutor

from ..calls import Failure, Model
from ..processes import describe_exit, kill_tree, kill_when_we_end
from .base import POLL_SECONDS, Answer, Task, Workers, perform, timed_out, unloadable

FILES_EACH = 16  # a pool's pipes, and on macOS its semaphores
FILES_SPARE = 256
EXIT_SECONDS = 1.0
# Loky would replace a process that has grown by 300 MB, as one does that loads its data at the first replication.
_NO_RECYCLING = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
_starting = threading.Lock()
_models: dict[int, Model] = {}  # in the worker


class LocalWorkers(Workers):
    """`count` processes for some `pickled` models, started when first needed and replaced when they die."""

    def __init__(self, models: bytes, count: int, timeout: float | None) -> None:
        super().__init__(timeout, count)
        self.sent: bytes = models
        self._idle: list[WorkerProcess] = []
        self._news: SimpleQueue[None] = SimpleQueue()
        _allow_open_files(count)

    def start(self, task: Task) -> None:
        # A worker that died while idle is no fault of this task.
        while self._idle and not self._idle[-1].is_alive:
            self._idle.pop().kill()
        worker = self._idle.pop() if self._idle else WorkerProcess(self.sent, self._timeout, self._news)
        self._tasks[worker] = task
        worker.send(task)

    def collect(self) -> list[tuple[Task, Answer]]:
        seconds_left = min((worker.seconds_left for worker in list(self._tasks)), default=0.0)
        with suppress(Empty):
            self._news.get(timeout=max(0.0, min(seconds_left, POLL_SECONDS)))
        ended = []
        for worker in list(self._tasks):
            if (answer := worker.poll()) is not None and (task := self._tasks.pop(worker, None)):
                ended.append((task, answer))
                self._idle.append(worker)
        return ended

    def abandon(self) -> None:
        while self._tasks:
            self._tasks.popitem()[0].kill()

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


class WorkerProcess:
    """Runs one task at a time. Something is put in `news`, from another thread, when `poll` may have an answer."""

    def __init__(self, models: bytes, timeout: float | None, news: SimpleQueue[None]) -> None:
        self._timeout = timeout or math.inf
        self._news = news
        self._began = math.inf
        self._is_ended = False
        context = _Context()
        # Ctrl-C reaches every process of a console, and is for the run to answer.
        self._pool = ProcessPoolExecutor(
            1, context=context, env=_NO_RECYCLING, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
        )
        with _starting:
            # Dask's workers are daemons, which may have no children for fear of orphans. Ours leave none.
            this = multiprocessing.current_process()
            was_daemon, this.daemon = this.daemon, False
            try:
                self._loading = self._answer = self._pool.submit(_load, models)
            finally:
                this.daemon = was_daemon
        self._process = context.process
        kill_when_we_end(self._process.pid)
        self._loading.add_done_callback(self._start_clock)

    @property
    def is_alive(self) -> bool:
        return not self._is_ended and self._process.is_alive()

    @property
    def seconds_left(self) -> float:
        """Of the task's time limit, against which starting up does not count."""
        return self._timeout - max(time.monotonic() - self._began, 0.0)

    def send(self, task: Task) -> None:
        if self._began < math.inf:
            self._began = time.monotonic()
        try:
            self._answer = self._pool.submit(_attempt, task)
        except BrokenExecutor as error:
            self._answer = Future()
            self._answer.set_exception(error)
        self._answer.add_done_callback(lambda _: self._news.put(None))

    def poll(self) -> Answer | None:
        """The answer to the task, if it has ended."""
        if self._answer.done():
            error = self._answer.exception()
            if error is None:
                return self._loading.result() or self._answer.result()
            return self._death() if isinstance(error, BrokenExecutor) else Answer(Failure.from_error(error))
        # The pool does not notice a death while a child of the dead process keeps its pipes open.
        if not self.is_alive:
            return self._death()
        if self.seconds_left <= 0:
            self.kill()
            return timed_out(self._timeout)
        return None

    def ask_to_exit(self) -> None:
        self._pool.shutdown(wait=False)

    def kill(self, grace: float = 0.0) -> None:
        if self._is_ended:
            return
        self._is_ended = True
        if grace > 0:
            self._process.join(grace)
        if self._process.is_alive() or not self._answer.done() or self._answer.exception():
            kill_tree(self._process.pid)
        self._pool.shutdown(wait=False)

    def _start_clock(self, _: object) -> None:
        self._began = time.monotonic()

    def _death(self) -> Answer:
        had_loaded = self._loading.done() and self._loading.exception() is None
        self.kill()
        # The pool's thread may be the one that collects the exit code.
        deadline = time.monotonic() + EXIT_SECONDS
        while (code := self._process.exitcode) is None and time.monotonic() < deadline:
            time.sleep(0.01)
        how = "" if code is None else f" with {describe_exit(code)}"
        return Answer(Failure(f"lost its worker process, which died{how}.", blames_point=had_loaded))


class _Context:
    """Loky's way of starting a process, which keeps hold of it, as a pool tells neither its id nor its exit code."""

    def __getattr__(self, name: str) -> Any:
        return getattr(multiprocessing.get_context("loky"), name)

    def Process(self, **arguments: Any) -> Any:
        self.process = self.__getattr__("Process")(**arguments)
        self.process.daemon = True  # or a worker of Dask's would wait for it at exit
        return self.process


def _load(models: bytes) -> Answer | None:
    if hasattr(os, "setsid"):
        os.setsid()  # what the simulator starts can then be found, even once this process is dead
    # The simulator may start processes of its own, in the platform's usual way.
    multiprocessing.current_process().daemon = False
    multiprocessing.set_start_method(None, force=True)
    try:
        _models.update(pickle.loads(models))
    except (Exception, SystemExit) as error:
        return unloadable(error)
    return None


def _attempt(task: Task) -> Answer | None:
    return perform(_models, task).portable() if _models else None
