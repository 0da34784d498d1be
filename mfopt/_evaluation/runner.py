"""Getting a batch of replications done: from the store if they are there, else from workers, with retries."""

import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby

from .._problem import Reading
from .._problem.inputs import Scenario
from .._problem.outputs import changed_parts
from .._support.errors import SimulationError
from .._support.types import Point
from .budget import Reason, Stop
from .calls import Failure, Model, Outcomes, Replication, TakesBatch
from .files_read import Digests, is_noting, note_file
from .fingerprint import NamedValues
from .store import Entry, Store
from .workers import InProcess, Task, Workers

REPORTS = 8

Finished = dict[Replication, Reading | None]
"""The outputs; None where the point is infeasible."""


@dataclass(eq=False)
class Runner:
    """Runs batches. A free model is run in this process, and only its paired calls are stored.

    Attributes:
        deadline: the `time.monotonic()` after which it no longer waits for workers that are not there.
        on_files: gets a fidelity and the files that a call of it has read, before that call's values are stored.
        on_batch: gets what the workers made of each batch.
        reports: for each fidelity in it, gets what the function held before and after its first few calls.
        draws: whether the simulator drew any random number, for each way that its calls have gone.
        written_off: for each point that was marked infeasible because the simulator failed there, the message.
        first_readings: by fidelity. Every other must have the same parts.
        simulated: the replications of the simulator that were made, and not taken from the store.
    """

    models: dict[int, Model]
    workers: Workers | None = None
    store: Store | None = None
    retries: int = 0
    on_failure: str = "stop"
    deadline: float = math.inf
    on_files: Callable[[int, Digests], None] | None = None
    on_batch: Callable[[Finished], None] | None = None
    reports: dict[int, list[NamedValues]] = field(default_factory=dict)
    draws: set[bool] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.written_off: dict[Point, str] = {}
        self.first_readings: dict[int, Reading] = {}
        self.simulated = 0
        self._here = InProcess(self.models)
        self._seconds = 0.0

    @property
    def seconds_each(self) -> float:
        """The wall time of a replication of the simulator so far; inf before the first."""
        return self._seconds / self.simulated if self.simulated else math.inf

    def run(self, jobs: Sequence[Replication], finished: Finished) -> None:
        """Add the values of `jobs`, all of one fidelity, to `finished`, which keeps them whatever is raised.

        Once a point proves infeasible its later replications are not started. Its earlier ones still are, so the
        first that shows it does not depend on the order of work.
        """
        fidelity = jobs[0].fidelity
        model = self.models[fidelity]
        workers = self.workers if model.cost and self.workers else self._here
        store = self.store if model.cost or jobs[0].is_paired else None
        batch = _Batch(self, jobs, store, finished)
        began, recalled = time.monotonic(), len(finished)
        try:
            batch.run(workers)
        finally:
            workers.abandon()
            if fidelity == 0:
                self._seconds += time.monotonic() - began
                self.simulated += len(finished) - recalled
        if self.on_batch is not None and model.cost:
            self.on_batch(batch.made)

    def repeated(self, earlier: Finished) -> Finished:
        """What these replications give when they are made again, whatever the store holds."""
        # In one batch, an infeasible replication would keep the others at its point from being run.
        batches = [[job for job in earlier if earlier[job] is not None], *([j] for j in earlier if earlier[j] is None)]
        finished, runner = Finished(), replace(self, store=None, on_failure="stop")
        for batch in filter(None, batches):
            runner.run(batch, finished)
        return finished

    def misfit(self, job: Replication, reading: Reading | None) -> Failure | None:
        """If an output has changed its length or labels."""
        if not isinstance(reading, dict) or job.is_paired:
            return None
        change = changed_parts(self.first_readings.setdefault(job.fidelity, reading), reading)
        return Failure(change, blames_point=False) if change else None

    def admit(self, job: Replication, entry: Entry) -> None:
        """Treat what a store has for `job` as if it had just been run."""
        if failure := self.misfit(job, entry.value):
            raise failure.error(self.models[job.fidelity], job)
        if entry.failure is not None:
            self.write_off(job.x, entry.failure)

    def may_write_off(self, job: Replication) -> bool:
        """A cheap model's failure says nothing about what the simulator can run."""
        return self.on_failure == "infeasible" and job.fidelity == 0

    def can_use(self, job: Replication, entry: Entry | None) -> bool:
        """Whether what a store has for `job` will do, or it would have to be run again."""
        if entry is None or not (model := self.models.get(job.fidelity)):
            return False
        if job.is_paired or not model.cost:
            return job.is_paired and model.stochastic
        if entry.failure is not None:
            return self.may_write_off(job)
        return entry.value is None or model.outputs.accept(entry.value)

    def write_off(self, x: Point, message: str) -> None:
        if not self.written_off:
            warnings.warn(f"{message}\nSuch points are marked infeasible.", RuntimeWarning, stacklevel=2)
        self.written_off.setdefault(x, message)


class _Batch:
    """One batch on its way. What the `store` has is finished at once, and the rest is queued."""

    def __init__(self, runner: Runner, jobs: Sequence[Replication], store: Store | None, finished: Finished) -> None:
        self._runner, self._store, self._finished = runner, store, finished
        self._model = runner.models[jobs[0].fidelity]
        self.made = Finished()
        self._queue: deque[Task] = deque()
        self._refused_at: dict[tuple[Point, Scenario], float] = {}
        self._error: SimulationError | None = None
        function = self._model.function
        size = function.size if isinstance(function, TakesBatch) and not jobs[0].is_paired else 1
        if store is not None:
            jobs = [job for job in jobs if not self._recall(store, job)]
        for own in (tuple(group) for _, group in groupby(jobs, lambda job: job.scenario)):
            self._queue.extend(Task(own[first : first + size]) for first in range(0, len(own), size))

    def run(self, workers: Workers) -> None:
        while (self._queue or workers.busy) and self._error is None:
            while self._queue and workers.has_room:
                task = self._queue.popleft()
                if self._refused_at:
                    task = task._replace(jobs=tuple(filter(self._wanted, task.jobs)))
                if task.jobs:
                    workers.start(self._with_notes(task))
            self._collect(workers)
        if self._error is not None:
            # Replications that are under way may have taken hours, so a store gets them first.
            workers.withdraw()
            with suppress(KeyboardInterrupt):
                while self._store is not None and workers.busy:
                    self._collect(workers)
            raise self._error

    def _with_notes(self, task: Task) -> Task:
        reports = self._runner.reports.get(task.jobs[0].fidelity)
        asks = reports is not None and len(reports) < REPORTS and not task.failures  # it counts against a time limit
        task = task._replace(notes_files=self._runner.on_files is not None or is_noting(), notes_values=asks)
        return task._replace(notes_draws=task.jobs[0].fidelity == 0 and True not in self._runner.draws)

    def _recall(self, store: Store, job: Replication) -> bool:
        if (entry := store.get(job)) is None or not self._runner.can_use(job, entry):
            return False
        self._runner.admit(job, entry)
        self._note(job, entry.value)
        return True

    def _collect(self, workers: Workers) -> None:
        for task, (outcomes, files, values, has_drawn) in workers.collect():
            self._runner.draws |= set() if has_drawn is None else {has_drawn}
            self._runner.reports.get(task.jobs[0].fidelity, []).extend(values)
            for path in files or ():
                note_file(path)
            if files and self._runner.on_files is not None:
                self._runner.on_files(task.jobs[0].fidelity, files)
            self._settle(task, outcomes)
        if workers.is_stalled and time.monotonic() >= self._runner.deadline:
            raise self._error or Stop(Reason("time", "The time limit was reached while waiting for workers."))

    def _settle(self, task: Task, outcomes: Outcomes) -> None:
        if isinstance(outcomes, Failure) and len(task.jobs) > 1:
            # Any of them may be to blame, so each gets a call of its own.
            self._queue.extendleft(Task((job,)) for job in reversed(task.jobs))
            return
        for job, outcome in zip(task.jobs, [outcomes] if isinstance(outcomes, Failure) else outcomes, strict=True):
            if not isinstance(outcome, Failure) and (failure := self._runner.misfit(job, outcome)):
                self._fail(job, failure, task.failures + 1)
            elif not isinstance(outcome, Failure):
                self.made[job] = outcome
                self._finish(job, outcome)
            elif self._wanted(job):
                self._fail(job, outcome, task.failures + 1)

    def _fail(self, job: Replication, failure: Failure, failures: int) -> None:
        if failures <= self._runner.retries:
            self._queue.appendleft(Task((job,), failures))
        elif failure.blames_point and self._runner.may_write_off(job):
            message = failure.describe(self._model, job)
            self._finish(job, None, message)
            self._runner.write_off(job.x, message)
        elif self._error is None:
            self._error = failure.error(self._model, job)
            if failures > 1:
                self._error.add_note(f"It was tried {failures} times.")

    def _finish(self, job: Replication, value: Reading | None, failure: str | None = None) -> None:
        if self._store is not None:
            self._store.add_all({job: Entry(value, failure)})
        self._note(job, value)

    def _note(self, job: Replication, value: Reading | None) -> None:
        self._finished[job] = value
        if value is None and self._wanted(job):
            self._refused_at[job.x, job.scenario] = job.number

    def _wanted(self, job: Replication) -> bool:
        return job.number < self._refused_at.get((job.x, job.scenario), math.inf)
