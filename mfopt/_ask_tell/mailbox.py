"""Replications that are run elsewhere: handed out as numbered jobs, and told back into the store.

The store knows each job by its id, so telling needs no search, and does not depend on the route that one would take.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np

from .._evaluation.calls import Replication, models_of
from .._evaluation.options import DEFAULT_RETRIES
from .._evaluation.repeats import differing, is_same
from .._evaluation.runner import Finished, Runner
from .._evaluation.store import Entry, Store
from .._evaluation.store_check import StoreCheck
from .._evaluation.streams import integer_seed
from .._problem import Problem, Reading
from .._problem.outputs import BadOutput
from .._support.errors import Infeasible
from .._support.types import Point, Values

MOST_ROUNDING = 1e-4  # of a value that is told again, as a share of it
FEWEST_REPEATS = 3  # of a plan's result on other seeds, for a model to seem to have no noise
MOST_QUIET_SEEDS = 100  # so many would have shown an event with a chance of 3%
NO_NOISE = (
    "Runs of one plan have all given the same result, whatever their seed. If the model is random, your package used "
    "the same random numbers each time: have it take each job's seed, or draw new ones for every run, and start again "
    "with a new store. If it has no noise, say so with exact=True in the Problem, or exact = true under [simulator]."
)
NOTHING_STORED = "Nothing was stored."


@dataclass(frozen=True)
class Job:
    """One replication to run.

    Attributes:
        id: a whole number from 1, which stays the same in every process that opens the store.
        x: the point, shape (d,), as a simulator would get it. `point` has it by name, with the label of each choice.
        seed: for the simulator's random numbers, as `Seeded` would get it. Jobs that share one are compared in pairs.
        resource: what a method such as `Hyperband(resource="argument")` allots to this run; None for a full run.
    """

    id: int
    x: Values = field(compare=False)
    point: dict[str, Any] = field(hash=False)
    seed: int
    resource: int | None = None


class Mailbox:
    """The jobs of one store. One is *settled* once the search can use what was told of it.

    Attributes:
        runner: for the cheap models.
        check: from `begin`, that of the cheap models whose values are stored. The simulator cannot be checked.
    """

    def __init__(self, store: Store, problem: Problem, on_failure: str) -> None:
        self.store, self.seed, self.on_failure = store, store.seed, on_failure
        self.runner = Runner(models_of(problem), None, store, DEFAULT_RETRIES, on_failure)
        self.check: StoreCheck | None = None
        self._space, self._outputs, self._is_exact = problem.space, problem.outputs, problem.exact
        self._ids: dict[Replication, int] = {}

    def begin(self) -> None:
        """Check the store. That is left until it is needed, so that a refusal changes nothing."""
        if self.check is None and self.store.has_file:
            cheap = [fidelity for fidelity, model in self.runner.models.items() if fidelity and model.cost]
            check = StoreCheck(self.store, self.runner, cheap, None)
            check.run()
            self.check = check

    def close(self) -> None:
        if self.check is not None:
            self.check.close()

    def require_noise(self, is_over: bool) -> None:
        """A package that starts each run from the same random numbers makes any answer look certain.

        At first it cannot be told from a model of rare events, so it is refused only once it could mislead.
        """
        if self._is_exact:
            return
        by_plan: dict[tuple[Point, int | None], list[Reading]] = defaultdict(list)
        seeds = set()
        for run in self.store.jobs:
            if (entry := self.settled(run)) is not None and entry.value is not None:
                (values := by_plan[run.x, run.resource]).append(entry.value)
                if set(differing(self._outputs, values[0], values[-1])) & set(self._outputs.needed):
                    return
                if len(values) > 1:
                    seeds.add((run.path, run.number))
        if sum(len(values) - 1 for values in by_plan.values()) >= FEWEST_REPEATS:
            if is_over or len(seeds) >= MOST_QUIET_SEEDS:
                raise ValueError(NO_NOISE)
            warnings.warn(NO_NOISE, stacklevel=3)

    def job(self, given: object) -> Job:
        """The job with this id, or a `Job` as it was handed out. Any other is refused."""
        id = given.id if isinstance(given, Job) else given
        if isinstance(id, bool) or not isinstance(id, Integral) or not 1 <= int(id) <= len(self.store.jobs):
            asked = f"Those asked for are 1 to {len(self.store.jobs)}" if self.store.jobs else "None has been asked for"
            raise ValueError(f"There is no job {id!r:.60}. {asked}. {NOTHING_STORED}")
        run = self.store.jobs[int(id) - 1]
        x = self._space.decode(run.x)
        job = Job(int(id), x, self._space.by_name(x), integer_seed(run.stream()), run.resource)
        if isinstance(given, Job):
            _require_unchanged(job, given)
        return job

    def hand_out(self, runs: Sequence[Replication], **about: Any) -> None:
        """Make these the round that is open, and keep `about` with it. A run that had an id keeps it."""
        known, stored = self._ids, self.store.jobs
        known.update((run, id) for id, run in enumerate(stored[len(known) :], start=len(known) + 1))
        new = {run: id for id, run in enumerate((run for run in runs if run not in known), start=len(stored) + 1)}
        self.store.add_all({}, list(new), round={"jobs": [known.get(run) or new[run] for run in runs], **about})

    @property
    def round(self) -> dict[str, Any]:
        return self.store.notes.get("round", {"jobs": []})

    def open_ids(self) -> list[int]:
        ids = {self.store.jobs[id - 1]: id for id in self.round["jobs"]}
        return [ids[run] for run in self.awaited(list(ids))]

    def awaited(self, runs: Sequence[Replication]) -> list[Replication]:
        """Those of a batch that are not settled. As with any workers, none after one that proves infeasible."""
        ruled_out: set[Point] = set()
        awaited = []
        for run in runs:
            if entry := self.settled(run):
                ruled_out |= {run.x} if entry.value is None else set()
            elif run.x not in ruled_out:
                awaited.append(run)
        return awaited

    def settled(self, run: Replication) -> Entry | None:
        if (entry := self.store.get(run)) is None or (entry.failure is not None and self.on_failure == "stop"):
            return None
        return entry if entry.value is None or self._outputs.accept(entry.value) else None

    def entry(self, job: Job, outcome: object) -> Entry:
        """What a simulator returned or raised, as it is stored."""
        if outcome is Infeasible or isinstance(outcome, Infeasible):
            return Entry(None)
        if isinstance(outcome, Exception):
            why = f": {outcome}" if str(outcome) else "."
            return Entry(None, f"At x = {self._space.typed(job.x)}, job {job.id} (seed {job.seed}) failed{why}")
        try:
            return Entry(self._outputs.read(outcome))
        except BadOutput as error:
            remedy = " For a run that failed, tell the exception." if error.blames_point else ""
            raise ValueError(f"For job {job.id}, the simulator {error}{remedy} {NOTHING_STORED}") from None

    def keep(self, told: Iterable[tuple[Job, Entry]]) -> int:
        """Store all of these or none, and say how many were new."""
        if news := self.news(told):
            self.store.add_all(news)
        return len(news)

    def news(self, told: Iterable[tuple[Job, Entry]]) -> dict[Replication, Entry]:
        """What the store lacks of this. A repeat with another value is refused."""
        news: dict[Replication, Entry] = {}
        for job, entry in told:
            run = self.store.jobs[job.id - 1]
            if (earlier := news.get(run) or self.settled(run)) is None:
                if entry != self.store.get(run):
                    news[run] = entry
            elif not self._repeats(earlier.value, entry.value):
                raise ValueError(
                    f"Job {job.id} was told as {_in_words(earlier)}, and now as {_in_words(entry)}. "
                    f"Each job has one result, so leave this one out. {NOTHING_STORED}"
                )
        return news

    def _repeats(self, old: Reading | None, new: Reading | None) -> bool:
        """A spreadsheet may have rounded a value since it was first told."""
        if old is None or new is None:
            return old is new
        olds = self._outputs.by_name(old)
        pairs = [(value, olds.get(name, np.nan)) for name, value in self._outputs.by_name(new).items()]
        return all(np.isnan(shown) or is_rounding(shown, value, MOST_ROUNDING * abs(value)) for shown, value in pairs)


class MailRunner(Runner):
    """Takes the simulator's replications from a mailbox, and calls `wait` for those that are not there yet.

    Attributes:
        asked: every replication of the simulator that the search has wanted.
    """

    def __init__(self, mailbox: Mailbox, wait: Callable[[list[Replication]], None]) -> None:
        super().__init__(mailbox.runner.models, None, mailbox.store, DEFAULT_RETRIES, mailbox.on_failure)
        self.on_files = mailbox.runner.on_files
        self._mailbox, self._wait = mailbox, wait
        self.asked: set[Replication] = set()

    def run(self, jobs: Sequence[Replication], finished: Finished) -> None:
        if jobs[0].fidelity:
            super().run(jobs, finished)
            return
        self.asked.update(jobs)
        try:
            while awaited := self._mailbox.awaited(jobs):
                self._wait(awaited)
        finally:
            if settled := [job for job in jobs if self._mailbox.settled(job)]:
                super().run(settled, finished)


def is_rounding(shown: float, value: float, most: float) -> bool:
    """Whether `shown` is `value` to as many digits as it has, and off by no more than `most`.

    >>> is_rounding(3.14, 3.14159, 0.01), is_rounding(3.15, 3.14159, 0.01), is_rounding(3, 3.14159, 0.01)
    (True, False, False)
    """
    if is_same(shown, value) or not np.isfinite(shown):
        return is_same(shown, value)
    last_digit = 10.0 ** int(Decimal(f"{shown:.15g}").normalize().as_tuple().exponent)
    return abs(shown - value) <= min(0.5001 * last_digit, most)


def edited(job: Job, name: str, asked: object, found: object) -> str:
    return (
        f"Job {job.id} was asked for with {name} = {asked!r}, but now has {found!r:.60}. Its result must be from the "
        f"run that was asked for, and from this search. {NOTHING_STORED}"
    )


def _require_unchanged(job: Job, given: Job) -> None:
    pairs = [
        *zip(job.point, job.x.tolist(), np.ravel(given.x).tolist(), strict=False),
        *((name, value, given.point.get(name)) for name, value in job.point.items()),
        ("seed", job.seed, given.seed),
        ("resource", job.resource, given.resource),
    ]
    for name, asked, found in pairs:
        if asked != found:
            raise ValueError(edited(job, name, asked, found))


def _in_words(entry: Entry) -> str:
    return "failed" if entry.failure else "infeasible" if entry.value is None else f"{entry.value!r:.200}"
