"""Making the runs of a comparison: here, in local processes, or on an executor."""

import threading
from collections.abc import Generator
from concurrent.futures import Executor, as_completed
from functools import cached_property, lru_cache
from typing import Any

from .trial import Record, Trial

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_unpacking = threading.Lock()

Finished = Generator[tuple[int, Record], None, None]


def make(trials: dict[int, Trial], workers: int, executor: Executor | None) -> Finished:
    """Each run as it finishes."""
    if executor is not None:
        yield from _on(executor, trials)
    elif workers > 1 and len(trials) > 1:
        from loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(min(workers, len(trials)), env=ONE_THREAD)
        try:
            yield from _on(pool, trials)
        finally:
            pool.shutdown(kill_workers=True)
    else:
        yield from ((index, trial()) for index, trial in trials.items())


def _on(executor: Executor, trials: dict[int, Trial]) -> Finished:
    parcel = _Parcel(trials)
    futures = {executor.submit(_run, parcel, index): index for index in trials}
    try:
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()


class _Parcel:
    """Threads share the trials. Another process gets them with the settings that the caller has made on any module."""

    def __init__(self, trials: dict[int, Trial]) -> None:
        self.trials = trials

    @cached_property
    def _packed(self) -> bytes:
        from ..._evaluation.workers.packing import pack

        return pack(self.trials)

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (self._packed,)


def _run(parcel: _Parcel | bytes, index: int) -> Record:
    with _unpacking:
        trials = _unpacked(parcel) if isinstance(parcel, bytes) else parcel.trials
    return trials[index]()


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> dict[int, Trial]:
    """Only once, since doing it again would disturb the settings of a run in another thread."""
    from ..._evaluation.workers.packing import unpack

    return unpack(packed)
