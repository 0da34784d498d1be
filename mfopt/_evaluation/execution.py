"""How replications are run: the settings, and the workers and store that they open for the length of a run."""

import math
import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, InstanceOf, ValidationError, field_validator

from .._problem import Problem
from .._support.arguments import AS_WORD, Options, Seconds, Whole
from .budget import Stop
from .calls import Model, models_of
from .evaluator import Evaluator
from .runner import Runner
from .scenarios import Scenarios
from .store import Store
from .store_check import StoreCheck
from .worker_check import WorkerCheck
from .workers import Workers, pickled

DEFAULT_RETRIES = 2
MAX_WORKERS = 256
MANNER = ("batch_size", "recheck", "check_workers", "retries", "timeout", "on_failure", "renamed")
"""The settings that say how replications are run, and not where."""


def require_simulator(problem: Problem) -> None:
    if problem.simulate is None:
        raise ValueError(
            "This problem has no simulator that Python can call. Give it one, or search with mfopt.Optimizer, or with "
            "the commands mfopt ask and mfopt tell, which hand the runs to you."
        )


class RunOptions(Options):
    workers: Whole = Field(1, ge=1, le=MAX_WORKERS, description=f"a whole number from 1 to {MAX_WORKERS}")
    batch_size: Whole = Field(1, ge=1, description="a whole number, 1 or more")
    recheck: Whole | None = Field(None, ge=0, description="a whole number of replications, 0 or more")
    check_workers: bool = Field(True, description="true or false")
    renamed: dict[str, str] | None = Field(None, description="the new name of each output, by its old name")


class FailureOptions(Options):
    timeout: Seconds = None
    retries: Whole = Field(DEFAULT_RETRIES, ge=0, description="a whole number, 0 or more")
    on_failure: Annotated[Literal["stop", "infeasible"], AS_WORD] = Field("stop", description='"stop" or "infeasible"')


class Execution(RunOptions, FailureOptions):
    """The arguments of `solve` that have the same names."""

    executor: Any = None
    store: str | InstanceOf[os.PathLike[str]] | None = Field(None, description="the path of a file, such as 'run.db'")

    def __init__(self, **options: Any) -> None:
        try:
            super().__init__(**options)
        except ValidationError as error:
            fault = error.errors()[0]
            if fault["type"] == "value_error":
                raise fault["ctx"]["error"] from None
            wanted = type(self).model_fields[name := str(fault["loc"][0])].description
            raise ValueError(f"{name} must be {wanted}, not {fault['input']!r}.") from None
        if self.executor is not None and self.workers > 1:
            raise ValueError("Give workers or an executor, not both.")
        if not isinstance(self.executor, Executor | None):
            raise TypeError(f"executor must be a concurrent.futures.Executor or a Dask client, not {self.executor!r}.")

    @field_validator("executor")
    @classmethod
    def _from_dask_client(cls, executor: Any) -> Any:
        if not hasattr(executor, "get_executor"):
            return executor
        from .workers.dask import DaskExecutor

        return DaskExecutor(executor)

    @classmethod
    def of(cls, caller: str, arguments: dict[str, Any]) -> Self:
        """From the keyword arguments that `caller` has left over."""
        if unknown := arguments.keys() - cls.model_fields:
            raise TypeError(f"{caller} has no argument {min(unknown)!r}.")
        return cls(**arguments)

    @contextmanager
    def evaluator(self, problem: Problem, budget: float, seed: int | None) -> Iterator[Evaluator]:
        """That of a `session`, for work that makes no claim."""
        with self.session(problem, budget, seed) as session:
            yield session.evaluator
            session.confirm()

    @contextmanager
    def session(
        self,
        problem: Problem,
        budget: float,
        seed: int | None,
        deadline: float = math.inf,
        scenarios: Scenarios | None = None,
    ) -> Iterator["Session"]:
        """Open the workers, and the store once it is checked. With no `seed` it takes the store's, or else draws one.

        After the `deadline`, a `time.monotonic()`, it no longer waits for workers that are not there.
        """
        require_simulator(problem)
        models = models_of(problem)
        paid = {fidelity: model for fidelity, model in models.items() if model.cost}
        with ExitStack() as stack:
            if (workers := self._workers(paid)) is not None:
                stack.callback(workers.close)
            store = stack.enter_context(closing(Store(self.store, problem, seed)))
            runner = Runner(models, workers, store if store.has_file else None, self.retries, self.on_failure, deadline)
            store.match_outputs(self.renamed, runner.repeated)
            evaluator = Evaluator(problem, budget, store.seed, self.batch_size, runner, scenarios)
            session = Session(evaluator)
            if workers is not None and self.check_workers:
                session.worker_check = WorkerCheck(runner, self.timeout, self.workers == 1 and self.executor is None)
                runner.on_batch = session.worker_check.add
            if store.has_file:
                session.store_check = stack.enter_context(closing(StoreCheck(store, runner, list(paid), self.recheck)))
                session.store_check.run()
                evaluator.store_check = session.store_check.summary
            yield session

    def _workers(self, models: dict[int, Model]) -> Workers | None:
        if self.executor is not None:
            from .workers.dask import DaskWorkers, is_dask
            from .workers.executor import ExecutorWorkers

            kind = DaskWorkers if is_dask(self.executor) else ExecutorWorkers
            return kind(models, self.executor, self.timeout)
        if self.workers > 1 or self.timeout is not None:  # only another process can be stopped
            from .workers.local import LocalWorkers

            return LocalWorkers(pickled(models), self.workers, self.timeout)
        return None


@dataclass
class Session:
    """An evaluator, and the checks on where its values come from."""

    evaluator: Evaluator
    worker_check: WorkerCheck | None = None
    store_check: StoreCheck | None = None

    def confirm(self, makes_claim: bool = False) -> bool:
        """The checks that end a run, which Ctrl-C skips. False if it rests on a store that has now been set aside."""
        holds = True
        with suppress(KeyboardInterrupt, Stop):
            if self.worker_check is not None:
                self.worker_check.finish()
            if self.store_check is not None and makes_claim:
                holds = self.store_check.confirm()
                self.evaluator.store_check = self.store_check.summary
        return holds
