"""Replications that are run elsewhere: handed out as numbered jobs, and told back into the store.

The store knows each job by its id, so telling needs no search, and does not depend on the route that one would take.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np

from .._evaluation.calls import Replication, models_of
from .._evaluation.execution import DEFAULT_RETRIES
from .._evaluation.fingerprint import fingerprint
from .._evaluation.plans import is_on_lattice
from .._evaluation.repeats import differing, is_same
from .._evaluation.runner import Finished, Runner
from .._evaluation.store import Entry, Store
from .._evaluation.store_check import StoreCheck
from .._evaluation.streams import integer_seed
from .._problem import Problem, Reading
from .._problem.inputs import Scenario
from .._problem.outputs import BadOutput, changed_parts
from .._search.units import labels_of
from .._support.errors import Infeasible
from .._support.types import Point, Values
from .outliers import outlying

MOST_ROUNDING = 1e-4  # of a value that is told again, as a share of it
FEWEST_REPEATS = 3  # of a plan's result on other seeds, for a model to seem to have no noise
MOST_QUIET_SEEDS = 100  # so many would have shown an event with a chance of 3%
MARKED_DRAWS = 50
MOST_OUTLIERS = 3  # of one output that are left to stand, after which such values are taken to be the model's own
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
        inputs: the problem's, as drawn for this run.
    """

    id: int
    x: Values = field(compare=False)
    point: dict[str, Any] = field(hash=False)
    seed: int
    resource: int | None = None
    inputs: dict[str, Any] = field(default_factory=dict, compare=False)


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
        self._problem, self._outputs, self._may_lack_noise = problem, problem.outputs, not problem.exact
        self._ids = {run: id for id, run in enumerate(store.jobs, start=1)}
        self._require_same_inputs()

    def _require_same_inputs(self) -> None:
        """What was told cannot be run again, so this is all that shows it to be of other inputs.

        Each run has its assumptions on record, so those may change.
        """
        known, inputs = self.store.notes.get("inputs", {}), self._problem.inputs
        assumed = {name: known.get("assumptions", {}).get(name, value) for name, value in inputs.assumptions.items()}
        drawn = inputs.under(tuple(assumed.items())).sample(np.random.default_rng(0), MARKED_DRAWS) if inputs else []
        rounded = [{name: _rounded(value) for name, value in each.items()} for each in drawn]
        marks = fingerprint(rounded) if rounded else None
        if marks == known.get("digest"):
            return
        if self.store.jobs:
            raise ValueError(
                f"The runs in {self.store.path} were asked for with other inputs, and say nothing of these. Go back to "
                "those inputs, or give another store."
            )
        self.store.note(inputs={"digest": marks, "assumptions": assumed})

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
        if not self._may_lack_noise:
            return
        by_plan: dict[tuple[Point, int | None, Scenario], list[Reading]] = defaultdict(list)
        seeds = set()
        for run in self.store.jobs:
            if (entry := self.settled(run)) is not None and entry.value is not None:
                (values := by_plan[run.x, run.resource, run.scenario]).append(entry.value)
                changed = differing(self._outputs, values[0], values[-1])
                if set(changed) & set(self._outputs.needed_in(changed)):
                    self._may_lack_noise = False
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
        point = self.store.plans.point(run.x)
        x = self._problem.space.decode(run.x) if is_on_lattice(run.x) else self.store.plans.values(point)
        inputs = self._problem.inputs.under(run.scenario).draw(run.stream())
        job = Job(int(id), x, point, integer_seed(run.stream()), run.resource, inputs)
        if isinstance(given, Job):
            _require_unchanged(job, given, labels_of(self._problem.space))
        return job

    def hand_out(self, runs: Sequence[Replication], **about: Any) -> None:
        """Make these the round that is open, and keep `about` with it. A run keeps its id, unless that is withdrawn."""
        unnumbered = [run for run in runs if run not in self._ids or self._is_withdrawn(self._ids[run])]
        new = {run: id for id, run in enumerate(unnumbered, start=len(self.store.jobs) + 1)}
        ids = [new.get(run) or self._ids[run] for run in runs]
        self.store.add_all({}, unnumbered, round={"jobs": ids, "question": self.store.question, **about})
        self._ids |= new

    @property
    def round(self) -> dict[str, Any]:
        return self.store.notes.get("round", {"jobs": []})

    def open_ids(self) -> list[int]:
        ids = {self.store.jobs[id - 1]: id for id in self.round["jobs"] if not self._is_withdrawn(id)}
        return [ids[run] for run in self.awaited(list(ids)) if self.store.plans.is_feasible(run.x)]

    def awaited(self, runs: Sequence[Replication]) -> list[Replication]:
        """Those of a batch that are not settled. As with any workers, none after one that proves infeasible."""
        ruled_out: set[tuple[Point, Scenario]] = set()
        awaited = []
        for run in runs:
            if entry := self.settled(run):
                ruled_out |= {(run.x, run.scenario)} if entry.value is None else set()
            elif (run.x, run.scenario) not in ruled_out:
                awaited.append(run)
        return awaited

    def settled(self, run: Replication) -> Entry | None:
        return entry if self.runner.can_use(run, entry := self.store.get(run)) else None

    def entry(self, job: Job, outcome: object) -> Entry:
        """What a simulator returned or raised, as it is stored."""
        if outcome is Infeasible or isinstance(outcome, Infeasible):
            return Entry(None)
        if isinstance(outcome, Exception):
            why = f": {outcome}" if str(outcome) else "."
            return Entry(None, f"At x = {tuple(job.point.values())}, job {job.id} (seed {job.seed}) failed{why}")
        try:
            return Entry(self._outputs.read(outcome))
        except BadOutput as error:
            remedy = " For a run that failed, tell the exception." if error.blames_point else ""
            raise ValueError(f"For job {job.id}, the simulator {error}{remedy} {NOTHING_STORED}") from None

    def keep(self, told: Iterable[tuple[Job, Entry]], replace: bool) -> tuple[int, list[int]]:
        """Store all of these or none. It gives the number that were new, and the ids of those that replaced another."""
        news, first = self.news(told, replace), len(self.store.rows)
        replaced = [self._ids[run] for run in news if self.settled(run)]
        if news:
            self.store.add_all(news, question=self.round.get("question", ""))
        for place in range(first, len(self.store.rows)):
            self._point_out(place)
        return len(news), replaced

    def news(self, told: Iterable[tuple[Job, Entry]], replace: bool = False) -> dict[Replication, Entry]:
        """What the store lacks of this. A repeat with another value is refused, unless it is to `replace` the first."""
        news: dict[Replication, Entry] = {}
        for job, entry in told:
            run = self.store.jobs[job.id - 1]
            earlier = news.get(run) or self.settled(run)
            usual = next((each.value for each in news.values() if each.value), None) or self.usual_reading(run)
            if change := changed_parts(usual, entry.value):
                raise ValueError(f"For job {job.id}, the simulator {change} {NOTHING_STORED}")
            if entry == self.store.get(run) or (earlier and self._repeats(earlier.value, entry.value)):
                continue
            is_refused = earlier is not None and (run in news or not replace)
            if (is_refused or self._is_withdrawn(job.id)) and self._was_told(run, entry):
                warnings.warn(f"Job {job.id} was left out: that result has been withdrawn or replaced.", stacklevel=5)
            elif earlier and is_refused:
                raise ValueError(
                    f"Job {job.id} was told as {_in_words(earlier)}, and now as {_in_words(entry)}. To correct it, "
                    f"give it once, with replace=True or --replace. {NOTHING_STORED}"
                )
            else:
                news[run] = entry
        return news

    def usual_reading(self, apart_from: Replication | None = None) -> Reading | None:
        """One that was told, which shows the outputs' parts."""
        entries = (self.settled(run) for run in self.store.jobs if run != apart_from)
        return next((entry.value for entry in entries if entry and entry.value is not None), None)

    def withdraw(self, jobs: Iterable[Job]) -> None:
        """If the search wants such a run again it gets a new id, so that the old result cannot come back by a table."""
        ids = [job.id for job in jobs if self._ids[self.store.jobs[job.id - 1]] == job.id]
        runs = dict.fromkeys(run for id in ids if self.store.get(run := self.store.jobs[id - 1]))
        self.store.add_all(runs, withdrawn=self.store.notes.get("withdrawn", {}) | dict.fromkeys(ids, True))

    def _is_withdrawn(self, id: int) -> bool:
        return str(id) in self.store.notes.get("withdrawn", ())

    def _was_told(self, run: Replication, entry: Entry) -> bool:
        told = (row.entry for row in self.store.rows if row.job == run and row.entry and not row.entry.failure)
        return any(self._repeats(old.value, entry.value) for old in told)

    def _point_out(self, place: int) -> None:
        run = self.store.rows[place].job
        id, entry = self._ids[run], self.store.get(run)
        for name, (value, low, high) in outlying(self.store, place, self._problem).items():
            earlier = (known := self.store.notes.get("outliers", {})).get(name, [])
            if sum(self.settled(self.store.jobs[old - 1]) == Entry(told) for old, told in earlier) < MOST_OUTLIERS:
                self.store.note(outliers=known | {name: [*earlier, [id, entry and entry.value]]})
                warnings.warn(
                    f"Job {id} was told with {name!r} = {value:.6g}, while the runs nearest to it gave from {low:.6g} "
                    f"to {high:.6g}. It has been stored. If it is a slip, such as a lost decimal point, tell it again "
                    "with replace=True or --replace. If the run went wrong, withdraw the job.",
                    stacklevel=5,
                )

    def _repeats(self, old: Reading | None, new: Reading | None) -> bool:
        """A spreadsheet may have rounded a value since it was first told."""
        if old is None or new is None:
            return old is new
        olds = self._outputs.by_name(old)
        pairs = [(value, olds.get(name, np.nan)) for name, value in self._outputs.by_name(new).items()]
        return all(np.isnan(shown) or is_rounding(shown, value, MOST_ROUNDING * abs(value)) for shown, value in pairs)


class MailRunner(Runner):
    """Takes the simulator's replications from a mailbox, and calls `wait` for those that are not there yet."""

    def __init__(self, mailbox: Mailbox, wait: Callable[[list[Replication]], None]) -> None:
        super().__init__(mailbox.runner.models, None, mailbox.store, DEFAULT_RETRIES, mailbox.on_failure)
        self.on_files = mailbox.runner.on_files
        self._mailbox, self._wait = mailbox, wait

    def run(self, jobs: Sequence[Replication], finished: Finished) -> None:
        if jobs[0].fidelity:
            super().run(jobs, finished)
            return
        try:
            while awaited := self._mailbox.awaited(jobs):
                self._wait(awaited)
        finally:
            if settled := [job for job in jobs if self._mailbox.settled(job)]:
                super().run(settled, finished)


def _rounded(value: object) -> object:
    """Another processor may differ in the last digits."""
    with suppress(TypeError, ValueError):
        return np.char.mod("%.8g", np.asarray(value, dtype=float)).tolist()
    return value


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


def _require_unchanged(job: Job, given: Job, choices: Container[str]) -> None:
    """By name and by label, as the order of either may have changed since the job was handed out."""
    values = zip(given.point, np.ravel(given.x).tolist(), strict=False)
    pairs = [
        *((name, job.point.get(name), value) for name, value in values if name not in choices),
        *((name, value, given.point.get(name)) for name, value in job.point.items()),
        ("seed", job.seed, given.seed),
        ("resource", job.resource, given.resource),
    ]
    for name, asked, found in pairs:
        if asked not in (found, str(found)):
            raise ValueError(edited(job, name, asked, found))


def _in_words(entry: Entry) -> str:
    return "failed" if entry.failure else "infeasible" if entry.value is None else f"{entry.value!r:.200}"
