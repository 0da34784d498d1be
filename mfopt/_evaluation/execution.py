"""How replications are run: the settings, and the workers and store that they open for the length of a run."""

import math
import os
import secrets
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from .._problem import Problem
from .._support.arguments import require_choice, require_seconds, require_whole
from .calls import Model, models_of
from .evaluator import Evaluator
from .recheck import Recheck
from .runner import Runner
from .store import Store
from .workers import InProcess, Workers

DEFAULT_RETRIES = 2
MAX_WORKERS = 256
ON_FAILURE = ("stop", "infeasible")


def require_simulator(problem: Problem) -> None:
    if problem.simulate is None:
        raise ValueError(
            "This problem has no simulator that Python can call. Give it one, or search with mfopt.Optimizer, or with "
            "the commands mfopt ask and mfopt tell, which hand the runs to you."
        )


@dataclass(kw_only=True)
class Execution:
    """The arguments of `solve` that have the same names."""

    workers: int = 1
    executor: Any = None
    batch_size: int = 1
    store: str | os.PathLike[str] | None = None
    recheck: int | None = None
    retries: int = DEFAULT_RETRIES
    timeout: float | None = None
    on_failure: str = "stop"

    def __post_init__(self) -> None:
        self.workers = require_whole("workers", self.workers, 1)
        self.batch_size = require_whole("batch_size", self.batch_size, 1)
        self.recheck = None if self.recheck is None else require_whole("recheck", self.recheck, 0)
        self.retries = require_whole("retries", self.retries, 0)
        self.timeout = require_seconds("timeout", self.timeout)
        require_choice("on_failure", self.on_failure, ON_FAILURE)
        if self.workers > MAX_WORKERS:
            raise ValueError(f"workers is limited to {MAX_WORKERS} local processes. For more, give an executor.")
        if self.executor is not None and self.workers > 1:
            raise ValueError("Give workers or an executor, not both.")
        if hasattr(self.executor, "get_executor"):  # a Dask client
            from .workers.dask import DaskExecutor

            self.executor = DaskExecutor(self.executor)
        if not isinstance(self.executor, Executor | None):
            raise TypeError(f"executor must be a concurrent.futures.Executor or a Dask client, not {self.executor!r}.")
        if not isinstance(self.store, str | os.PathLike | None):
            raise TypeError(f"store must be the path of a file, such as 'run.db', not {self.store!r}.")

    @classmethod
    def of(cls, caller: str, arguments: dict[str, Any]) -> "Execution":
        """From the keyword arguments that `caller` has left over."""
        if unknown := set(arguments) - set(vars(cls())):
            raise TypeError(f"{caller} has no argument {min(unknown)!r}.")
        return cls(**arguments)

    @contextmanager
    def evaluator(
        self, problem: Problem, budget: float, seed: int | None, deadline: float = math.inf
    ) -> Iterator[Evaluator]:
        """An evaluator that runs as set here. With no `seed` it takes the store's, or else draws one.

        After the `deadline`, a `time.monotonic()`, it no longer waits for workers that are not there.
        """
        require_simulator(problem)
        models = models_of(problem)
        paid = {fidelity: model for fidelity, model in models.items() if model.cost}
        with ExitStack() as stack:
            workers = stack.enter_context(closing(self._workers(paid)))
            store = None if self.store is None else stack.enter_context(closing(Store(self.store, problem, seed)))
            seed = seed if store is None else store.seed
            seed = secrets.randbits(32) if seed is None else seed
            runner = Runner(models, workers, store, self.retries, self.on_failure)
            runner.deadline = deadline
            evaluator = Evaluator(problem, budget, seed, batch_size=self.batch_size, runner=runner)
            if store is not None:
                check = Recheck(store, paid, workers, self.retries, deadline)
                check.run(self.recheck, with_failures=self.on_failure == "infeasible")
                store.begin(seed, check.fingerprints)
                stack.callback(check.vouch_again)
                evaluator.store_check = " ".join(check.findings)
            yield evaluator

    def _workers(self, models: dict[int, Model]) -> Workers:
        if self.executor is not None:
            from .workers.dask import DaskWorkers, is_dask
            from .workers.executor import ExecutorWorkers

            kind = DaskWorkers if is_dask(self.executor) else ExecutorWorkers
            return kind(models, self.executor, self.timeout)
        if self.workers > 1 or self.timeout is not None:  # only another process can be stopped
            from .workers.local import LocalWorkers

            return LocalWorkers(models, self.workers, self.timeout)
        return InProcess(models)
