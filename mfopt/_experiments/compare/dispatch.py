"""Making the runs of a comparison: here, in local processes, or on an executor."""

import operator
import pickle
from collections.abc import Generator
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from ..._evaluation.workers import pickled
from .trial import Record, Trial

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def make(
    trials: dict[int, Trial], workers: int, executor: Executor | None
) -> Generator[tuple[int, Record], None, None]:
    """Each run as it finishes."""
    with ExitStack() as stack:
        if executor is None and min(workers, len(trials)) > 1:
            from loky import ProcessPoolExecutor

            executor = pool = ProcessPoolExecutor(min(workers, len(trials)), env=ONE_THREAD)
            stack.callback(pool.shutdown, kill_workers=True)
        if executor is None:
            yield from ((index, trial()) for index, trial in trials.items())
            return
        futures = {executor.submit(operator.call, _Portable(trial)): index for index, trial in trials.items()}
        for future in futures:
            stack.callback(future.cancel)
        yield from ((futures[future], future.result()) for future in as_completed(futures))


@dataclass
class _Portable:
    """A trial that any executor can send, lambdas and all. Threads share it as it is."""

    trial: Trial

    def __call__(self) -> Record:
        return self.trial()

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (pickled(self.trial),)
