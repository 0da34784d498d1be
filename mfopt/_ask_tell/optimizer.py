"""`Optimizer`: the driver of `solve`, paused wherever it would call the simulator.

All that must last is in the store: the jobs, what was told of them, and the round that is open. The search itself is
run only when a new round is needed, and in a new process first resumes from the store.
"""

import os
import weakref
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from metamodels import Observations
from validation import RAREST

from .._evaluation.calls import Replication
from .._evaluation.scenarios import Given
from .._evaluation.store import Entry, Store
from .._problem import PointLike, Problem, checked_point
from .._results.result import Result
from .._search.assessment import DEFAULT_CONFIDENCE
from .._search.run import Solver, assesses
from .._solve.earlier import add_runs, kept_observations
from .._solve.request import Request
from .._solve.stopping import Progress
from .._solvers import DEFAULT_METHOD
from .._support.errors import SimulationError
from .._support.types import as_point
from .._what_if import EvaluationTask, HeadroomTask, Task
from .coroutine import Coroutine
from .mailbox import Job, Mailbox
from .replay import Replay, SearchReplay, TaskReplay


class Optimizer:
    """A search whose replications you run: `ask` for jobs, and `tell` their results.

    Told the same values, it gives the result of `solve`, whose arguments these are. Cheap models are run here, and any
    simulator that the problem has is not used. Close it, or use it in a `with` block, to release its store.

    Args:
        observations: the store keeps them, so they need be given only the first time. Others take their place.
        batch_size: the fewest jobs worth a round.
        store: a SQLite file that gets each result as it is told. The process may then end between any two calls.
        on_failure: what follows a job that is told as failed. With "stop" the next `ask` raises `SimulationError`, and
            the job stays open. "infeasible" rules the point out.

    >>> with Optimizer(Problem(None, [(0, 50)]), [40], budget=200, seed=1, method="rspline") as optimizer:
    ...     while jobs := optimizer.ask():
    ...         for job in jobs:
    ...             optimizer.tell(job, (job.x[0] - 7) ** 2 + np.random.default_rng(job.seed).normal())
    >>> optimizer.result.x
    array([7])
    """

    def __init__(
        self,
        problem: Problem,
        x0: PointLike | None = None,
        *,
        budget: int,
        seed: int | None = None,
        method: str | Solver = DEFAULT_METHOD,
        tolerance: float | str | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        rarest: float = RAREST,
        scenarios: Given | None = None,
        observations: Observations | pd.DataFrame | None = None,
        patience: int | None = None,
        callback: Callable[[Progress], object] | None = None,
        batch_size: int = 1,
        store: str | os.PathLike[str] | None = None,
        on_failure: Literal["stop", "infeasible"] = "stop",
        renamed: dict[str, str] | None = None,
    ) -> None:
        request = Request.of("Optimizer", locals())
        self._open(request.problem, store, request.seed, request.on_failure, request.renamed)
        try:
            earlier = kept_observations(request.problem, request.observations, self._store)
        except BaseException:
            self.close()
            raise
        self._request: Request | None = request
        self._replay: Replay[Any] = SearchReplay(request.model_copy(update={"observations": earlier}), self._mailbox)

    @classmethod
    def evaluate(cls, problem: Problem, plans: Any, *, store: Any = None, **options: Any) -> Self:
        """`mfopt.evaluate` by ask and tell, with its arguments. The `result` is then the `Evaluation`."""
        return cls.__new__(cls)._take_on(EvaluationTask(problem, plans, **options), store)  # noqa: SLF001

    @classmethod
    def headroom(
        cls, problem: Problem, plan: PointLike, assumption: str, between: Any, *, store: Any = None, **options: Any
    ) -> Self:
        """`mfopt.headroom` by ask and tell, with its arguments. The `result` is then the `Headroom`."""
        return cls.__new__(cls)._take_on(HeadroomTask(problem, plan, assumption, between, **options), store)  # noqa: SLF001

    def _take_on(self, task: Task[Any], store: Any) -> Self:
        self._open(task.problem, store, task.options.seed, task.options.on_failure, task.options.renamed)
        self._request, self._replay = None, TaskReplay(task, self._mailbox)
        return self

    def _open(self, problem: Problem, store: Any, seed: int | None, on_failure: str, renamed: Any) -> None:
        self._running: Coroutine[Result] | None = None
        self._result: Result | None = None
        self._is_over, self._failed = False, list[Replication]()
        with ExitStack() as stack:
            self._store = stack.enter_context(closing(Store(store, problem, seed)))
            self._mailbox = stack.enter_context(closing(Mailbox(self._store, problem, on_failure)))
            self._store.match_outputs(renamed)
            self._stack = stack.pop_all()
        # Neither the stack nor the search refers to this object, so one that is dropped leaves no thread and no lock.
        self._finalizer = weakref.finalize(self, self._stack.close)

    def ask(self) -> list[Job]:
        """The jobs that are still open or, once all have been told, the next ones; none when the search is over."""
        self._make_ready()
        self._raise_any_failure()
        if not self._is_over and not self._replay.open_ids():
            self._mailbox.require_noise(is_over=False)
            self._mailbox.begin()
            if self._running is None or self._running.has_failed:
                self._running = self._stack.enter_context(closing(Coroutine(self._replay.run)))
            if (result := self._running.resume()) is not None:
                self._result, self._is_over = result, True
        return [] if self._is_over else list(map(self._mailbox.job, self._replay.open_ids()))

    def tell(self, job: Job | int, outcome: Any, *, replace: bool = False) -> None:
        """Store the result of a job, in any order. Telling the same again does nothing.

        It warns of a value that is wildly unlike those of the nearest runs.

        Args:
            job: as `ask` gave it, or its id.
            outcome: what a simulator would return: a number, or outputs by name. Or else what it would raise:
                `mfopt.Infeasible()` for a point that cannot be run, and any other exception for a run that failed.
            replace: correct what was told before. The old value stays on record, and is no longer used.

        Raises:
            ValueError: The job is unknown, has been edited, or was told with another value; or the outcome lacks a
                number that is needed. The store is left as it was.
        """
        self._make_ready()
        job = self._mailbox.job(job)
        self._keep([(job, entry := self._mailbox.entry(job, outcome))], replace)
        if entry.failure is not None:
            self._failed.append(self._store.jobs[job.id - 1])

    def withdraw(self, job: Job | int) -> None:
        """Stop using the result of a run that went wrong. The search may ask for it again, as a new job."""
        self._make_ready()
        self._mailbox.withdraw([self._mailbox.job(job)])
        self._reconsider()

    def suggest(self, plan: PointLike) -> None:
        """Have a feasible plan, of shape (d,) or by name, simulated and listed among the result's `alternatives`."""
        problem = self._require_default("tries a suggested plan")
        x = as_point(checked_point(problem, plan, "The suggested plan"))
        self._store.note(suggested=self._store.notes.get("suggested", {}) | {self._store.plans.write(x): True})
        self._reconsider()

    def add(self, table: pd.DataFrame) -> int:
        """Store runs that had no job. They count against the budget, up to half of it.

        Args:
            table: a row for each run, and a column for each variable and needed output.

        Returns:
            How many were new. If the table is one that was added before, or begins with one, those rows are not.
        """
        problem = self._require_default("learns from added runs")
        if not isinstance(table, pd.DataFrame):
            raise TypeError(f"add takes a DataFrame with a row for each run, not {type(table).__name__}.")
        if count := add_runs(problem, table, self._store):
            self._reconsider()
        return count

    @property
    def progress(self) -> Progress | None:
        """Where the search stood when it asked for the latest round; None before the first. It costs no time."""
        found = self._mailbox.round.get("progress")
        return found and Progress(**found | {"x": np.array(found["x"])})

    @property
    def result(self) -> Result:
        """Before the end it is the best point so far, with the status "interrupted"."""
        if self._result is None:
            self._reconsider()  # two searches must not share a user's own metamodel
            if self._finalizer.alive:
                self._mailbox.begin()
            with closing(Coroutine(partial(self._replay.run, may_ask=False))) as search:
                self._result = search.resume()
        assert self._result is not None
        return self._result

    def close(self) -> None:
        """Release the store. `result` and `progress` can still be read."""
        self._finalizer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _make_ready(self) -> None:
        if not self._finalizer.alive:
            raise ValueError("This optimizer is closed. To go on, make another with the same store.")
        if self._running is not None:
            self._running.rest()

    def _require_default(self, what: str) -> Problem:
        self._make_ready()
        if self._request is None or not assesses(self._request.solver):
            raise ValueError(f"Only {DEFAULT_METHOD}, with its long steps, {what}. Use that method.")
        return self._request.problem

    def _reconsider(self) -> None:
        """Have the search resume from the store, which holds something that it was not waiting for."""
        if self._running is not None:
            self._running.close()
        self._running, self._result, self._is_over = None, None, False

    def _keep(self, told: list[tuple[Job, Entry]], replace: bool) -> tuple[int, list[int]]:
        count, replaced = self._mailbox.keep(told, replace)
        if count:
            self._result = None
            if replaced or self._is_over or not {job.id for job, _ in told} <= set(self._mailbox.round["jobs"]):
                self._reconsider()
        return count, replaced

    def _raise_any_failure(self) -> None:
        failed, self._failed = self._failed, []
        for run in failed:
            if not self._mailbox.settled(run) and (entry := self._store.get(run)):
                raise SimulationError(
                    f"{entry.failure}\nThe job is still open, and all else that was told is kept. Ask again to try it "
                    'again, or give on_failure="infeasible" to rule such points out.'
                )
