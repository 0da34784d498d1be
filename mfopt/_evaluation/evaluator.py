"""The one door to the user's functions.

Solvers ask the evaluator for values, and it keeps the rules for them: common random numbers within a sample
path, a hard budget, no infeasible point simulated, no replication run twice. It keeps the user's values, and gives
solvers their losses (see `Goal`). Where and how calls are made is the `Runner`'s business,
and never shows in what a solver sees.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._problem import Goal, Problem, Reading
from .._problem.estimators import INTERVAL_TIMES, least_sample
from .._problem.outputs import parts_of
from .._problem.targets import in_parts
from .._support.errors import CheapModelError, ModelFailure
from .._support.types import Floats, Ints, Point, as_point
from .budget import Budget
from .calls import Replication, evaluate, models_of
from .paired import PAIRED, Control
from .readings import Readings, finite_or_nan
from .records import KEY_BYTES, Records, Source, exact_key
from .runner import Finished, Runner
from .scenarios import Scenarios, named
from .store import Entry


class Evaluator(Readings):
    """Runs, counts and remembers replications.

    Attributes:
        problem: as given, but with a target for each scenario and, once they have been seen, each of the `parts`.
        parts: of each needed output that has any.
        active: the scenarios that are simulated for now.
        batch_size: the fewest replications worth sending at once. It never depends on the number of workers.
        before_batch: called before each batch of the simulator; it may raise `Stop`.
        on_request: gets the replications of each batch that has a cost, before they are run or taken from the store.
        estimate_path: kept for the final estimate, so no search has seen it.
        control: how the simulator's values are adjusted by a cheap model. Only an `uncontrolled` view has them raw.
        free_time: the seconds that calls of free formulas have taken, and their number.
        store_check: what a resumed run has reused, in sentences that can be shared.
    """

    def __init__(
        self,
        problem: Problem,
        budget: float,
        seed: int,
        batch_size: int = 1,
        runner: Runner | None = None,
        scenarios: Scenarios | None = None,
    ) -> None:
        self.problem, self._stated = copy(problem), problem
        self.seed = seed
        self.batch_size = batch_size
        self.runner = runner or Runner(models_of(problem))
        self.goal = problem.goal
        self.scenarios = scenarios or Scenarios()
        self.before_batch: Callable[[], object] = lambda: None
        self.on_request: Callable[[list[Replication]], None] = lambda _: None
        self.store_check = ""
        self.parts: dict[str, list[str]] = {}
        self.free_time = np.zeros(2)
        self._warned: set[bool] = set()
        self._begin(budget, 0, is_sorted=False)
        self._spell_out_targets()

    def clear(self, first_path: int) -> None:
        """Forget every call."""
        self._begin(self.budget.limit, first_path, self._records.is_sorted)

    def afresh(self) -> "Evaluator":
        """One of the same problem, with no calls and no scenarios, to hold other rows."""
        return Evaluator(self._stated, self.budget.limit, self.seed, runner=self.runner)

    def _begin(self, budget: float, first_path: int, is_sorted: bool) -> None:
        output = self._stated.goal.output
        averaged = [output, output + PAIRED] if output and self.scenarios.in_a_row != [""] else []
        self.budget, self._records = Budget(budget), Records(self.scenarios.in_a_row, averaged, is_sorted)
        self.control, self.active = Control(), list[str]()
        self._bootstraps = {}
        self.activate(self.scenarios.in_a_row)
        self.number_paths_from(first_path)

    def activate(self, scenarios: Sequence[str]) -> None:
        self.active[:], self.budget.width = scenarios, len(scenarios)

    def note_parts(self, reading: Reading) -> None:
        if isinstance(reading, dict) and not self.parts:
            needed = self.runner.models[0].outputs.needed
            self.parts.update({name: parts_of(name, reading) for name in needed if name not in reading})
            if self.parts:
                self._spell_out_targets()

    def _spell_out_targets(self) -> None:
        targets = in_parts(self._stated.targets, [part for parts in self.parts.values() for part in parts])
        self.problem.targets = tuple(
            replace(each, output=named(scenario, each.output)) for scenario in self.scenarios.keys for each in targets
        )

    @property
    def objective_parts(self) -> list[str]:
        """The outputs that the objective adds up, under each scenario."""
        own = [part for term in self.runner.models[0].outputs.terms for part in self.parts.get(term, [term])]
        return [named(scenario, part) for scenario in self.scenarios.in_a_row for part in own]

    def warn_once(self, failure: ModelFailure, consequence: str) -> None:
        """Of a cheap model, and once of a metamodel."""
        if (is_cheap := isinstance(failure, CheapModelError)) not in self._warned:
            self._warned.add(is_cheap)
            failure.warn(consequence)

    def number_paths_from(self, first: int) -> None:
        """Paths may have any number below 2**62. The `first` is kept for the final estimate."""
        self.estimate_path = self._records.last_path = first

    def load(self, rows: Mapping[Replication, Entry]) -> None:
        """Take in stored replications, and charge nothing."""
        groups: dict[tuple[Source, Point, str], dict[int, Any]] = defaultdict(dict)
        for job, entry in rows.items():
            model = self.runner.models[job.fidelity]
            self.runner.admit(job, entry)
            outputs = None if entry.value is None else model.outputs.by_name(entry.value)
            if entry.value is not None and not job.fidelity:
                self.note_parts(entry.value)
            if not model.stochastic:
                outputs = self._records.exact[exact_key(job.fidelity, job.x)] = outputs or {}
            scenario, placed = self.scenarios.placed(job, outputs or {})
            groups[_source_of(job), job.x, scenario][job.number] = None if outputs is None else placed
        for (source, x, scenario), group in groups.items():
            if refusals := [number for number, outputs in group.items() if outputs is None]:
                self._records.refused.add(x)
                group = {number: outputs for number, outputs in group.items() if number < min(refusals)}
            if group:
                self._records.load(source, x, group, scenario)

    def counters(self) -> dict[str, Any]:
        """What the stored replications do not show."""
        records = self._records
        names = [[fidelity, list(names)] for fidelity, names in records.names.items()]
        unstored = [fidelity for fidelity, model in self.runner.models.items() if model.stochastic and not model.cost]
        return {
            "budget": self.budget.counters(),
            "estimate_path": self.estimate_path,
            "last_path": records.last_path,
            "names": names,
            "control": asdict(self.control),
            "active": self.active.copy(),
            "draws": sorted(self.runner.draws),
            "refused": sorted(records.refused),
            "free_keys": bytes(records.free_keys),
            "free_runs": [[fidelity, *run] for fidelity in unstored for run in self.runs(fidelity)],
        }

    def restore(self, counters: dict[str, Any]) -> None:
        """From the `counters` as a store gives them back. A noisy model that costs nothing is run again."""
        records, keys = self._records, bytes.fromhex(counters["free_keys"])
        for fidelity, path, x, size in counters["free_runs"]:
            self.cheap_values(np.array([x]), fidelity - 1, size=size, path=path)
        self.budget.restore(counters["budget"])
        self.estimate_path, records.last_path = counters["estimate_path"], counters["last_path"]
        records.names = {fidelity: dict.fromkeys(names) for fidelity, names in counters["names"]}
        records.refused.update(map(tuple, counters["refused"]))
        records.exact |= dict.fromkeys(keys[at : at + KEY_BYTES] for at in range(0, len(keys), KEY_BYTES))
        records.free_keys += keys
        self.control = Control(**counters["control"])
        self.activate(counters["active"])
        self.runner.draws.update(counters["draws"])

    def list_sorted(self) -> None:
        """Before any are run: list replications by path and point, which does not depend on when a run was resumed."""
        self._records.is_sorted = True

    def of(self, goal: Goal) -> "Evaluator":
        """The same calls and budget, read for another goal. Use it to read: `before_batch` is not kept up to date."""
        view = copy(self)
        view.goal = goal
        return view

    def uncontrolled(self) -> "Evaluator":
        """The same calls, read as the simulator gave them."""
        view = self.of(self.goal)
        view.control = Control()
        return view

    def pair_from_now(self, draws: int) -> None:
        """Give each new replication a paired call of the best cheap model, or with no `draws` stop doing so."""
        self.control.draws = draws
        self.budget.surcharge = (draws + 1) * self.problem.low_fidelity[-1].cost if draws else 0.0
        if not draws:
            self.control.coefficients.clear()

    def pair_up(self, path: int, points: Ints) -> None:
        """Make the paired calls that the replications at these points lack, if the budget pays for them."""
        records, budget, cost = self._records, self.budget, self.problem.low_fidelity[-1].cost
        source = records.paired.get(path, Source(len(self.problem.low_fidelity), path, self.control.draws))
        sizes = [min(records.count(Source(0, path), as_point(x), each) for each in self.active) for x in points]
        jobs = self._missing(source, points, sizes)
        if jobs and len(jobs) * jobs[0].calls * cost <= budget.remaining * (1 + budget.surcharge) * budget.width:
            self._run_paired(jobs, cost)

    def new_path(self) -> int:
        """The number of a sample path that is independent of all before it."""
        self._records.last_path += 1
        return self._records.last_path

    @property
    def least_size(self) -> int:
        """Of a sample. An estimator, such as a far quantile, needs its batch at one point, and not spread over many."""
        return 1 if self.problem.estimator is None else self.batch_size

    @cached_property
    def unbiased_size(self) -> int:
        """The fewest replications that the objective's estimator does justice to."""
        return 1 if self.problem.estimator is None else least_sample(self.problem.estimator)

    @property
    def interval_size(self) -> int:
        """The fewest from which it has an interval."""
        return INTERVAL_TIMES * self.unbiased_size

    @property
    def is_noiseless(self) -> bool:
        """Whether the problem says so, or the simulator has never drawn a random number."""
        return self.problem.exact or self.runner.draws == {False}

    @property
    def spreads_batches(self) -> bool:
        return self.batch_size > self.least_size

    def filled(self, size: int, points: int) -> int:
        """`size`, raised until so many `points` leave no room in their last wave for another replication of each."""
        points = points if self.spreads_batches else 1
        return -(-size * points // self.batch_size) * self.batch_size // points

    def sample(
        self, points: Ints, size: int, *, path: int, phase: str, resource: int | None = None, cost: float = 1
    ) -> Floats:
        """The losses of each point's first `size` replications on `path`, shape (n, size); inf if it is infeasible.

        If the problem has an estimator they are pseudo-replications, of which only a whole row has meaning.
        """
        rows = self.sample_each(points, [size] * len(points), path=path, phase=phase, resource=resource, cost=cost)
        return np.array(rows).reshape(len(points), size)

    def sample_each(
        self, points: Ints, sizes: Sequence[int], *, path: int, phase: str, resource: int | None = None, cost: float = 1
    ) -> list[Floats]:
        """Like `sample`, with a size for each point.

        Only replications not yet run are run, as one batch, and charged to `phase`. If they cost more than
        is left, none is run and `BudgetExhausted` is raised.

        A `resource` is passed on as `simulate(x, rng, resource=...)`, and each such call is charged `cost`. Unless
        that is 1, it counts as a call of a cheap model.
        """
        source = Source(0, int(path), None if resource is None else int(resource))
        if jobs := self._missing(source, points, sizes):
            self.before_batch()
            self._run(jobs, cost, phase if cost == 1 else None)
            if self.control.draws and resource is None:
                self.pair_up(source.path, points)
        return [self._losses(row) for row in self._gather(source, points, sizes)]

    def sample_paths(self, design: Mapping[int, Ints], size: int, phase: str) -> None:
        """Simulate some points on each of many paths, as one batch."""
        jobs = [job for path, own in design.items() for job in self._missing(Source(0, path), own, [size] * len(own))]
        if jobs:
            self.before_batch()
            self._run(sorted(jobs, key=lambda job: str(job.scenario)), 1, phase)
            for path, points in design.items():
                if self.control.draws:
                    self.pair_up(path, points)

    def cheap_outputs(self, points: Ints, outputs: Sequence[str]) -> Floats:
        """Of one call of the best cheap model at each point, shape (n, outputs); NaN where it gives none."""
        self.cheap_values(points)
        records, best = self._records, len(self.problem.low_fidelity)
        if not self.runner.models[best].stochastic:
            readings = [records.exact.get(exact_key(best, x)) or {} for x in points]
            return finite_or_nan(np.array([[each.get(name, np.nan) for name in outputs] for each in readings]))
        places, none = np.array(records.places(outputs)), np.full(len(outputs), np.nan)
        firsts = [[*records.columns(Source(best, 1), as_point(x), places), none][0] for x in points]
        return finite_or_nan(np.array(firsts))

    def cheap(self, points: Ints, model: int = -1, *, size: int = 1, path: int = 1) -> Floats:
        """The losses of `cheap_values`; inf where there is none."""
        return self._losses(self.cheap_values(points, model, size=size, path=path))

    def cheap_values(self, points: Ints, model: int = -1, *, size: int = 1, path: int = 1) -> Floats:
        """The values of `problem.low_fidelity[model]`, shape (n, size); NaN where it has none.

        A deterministic model is called once for each point, whatever `size` and `path` are.
        """
        model %= len(self.problem.low_fidelity)
        fidelity = self.problem.low_fidelity[model]
        if not fidelity.stochastic:
            return np.repeat(self._exact(points, model + 1)[:, None], size, axis=1)
        source, sizes = Source(model + 1, int(path)), [size] * len(points)
        if jobs := self._missing(source, points, sizes):
            self._run(jobs, fidelity.cost, phase=None)
        return np.array(self._gather(source, points, sizes)).reshape(len(points), size)

    def is_modelled(self, x: Ints) -> bool:
        """Whether the best cheap model gives the goal's output. It is called at `x`, where it may have no value."""
        if not (best := len(self.problem.low_fidelity)):
            return False
        self.cheap_values(x[None])
        return self.goal.output in (self._records.names.get(best) or [self.goal.output])

    def known_cheap(self, points: Sequence[Point]) -> Floats:
        """The best cheap model's mean value at each point; NaN where it has not been run. It costs nothing."""
        best = len(self.problem.low_fidelity)
        noisy: dict[Point, list[float]] = {}
        for source, x in self._records:
            if source.fidelity == best > 0 and self.runner.models[best].stochastic:
                noisy.setdefault(x, []).extend(self._row(source, x, self._records.count(source, x)))
        exact, called = np.full(len(points), np.nan), [exact_key(best, x) in self._records.exact for x in points]
        if any(called):
            exact[called] = self._exact(np.array(points)[called], best)
        return np.array([np.mean(noisy[x]) if x in noisy else value for x, value in zip(points, exact, strict=True)])

    def _exact(self, points: Ints, fidelity: int) -> Floats:
        model = self.runner.models[fidelity]
        feasible = np.flatnonzero(self.problem.region.contains(points))
        keys = [exact_key(fidelity, x) for x in points[feasible]]
        missing = {key: i for i, key in zip(feasible, keys, strict=True) if self._records.exact.get(key) is None}
        count = sum(key not in self._records.exact for key in missing)
        scenarios, is_kept = list(self.scenarios.keys.values()), model.cost and not self.scenarios.are_named
        self.budget.require(count * len(scenarios) * model.cost)
        self.budget.charge_cheap(count * len(scenarios), model.cost)
        plans = [as_point(points[i]) for i in missing.values()]
        jobs = [Replication(x, self.seed, fidelity, 0, 0, None, each) for x in plans for each in scenarios]
        if model.cost and jobs:
            finished: Finished = {}
            self.on_request(jobs)
            self.runner.run(jobs, finished)
            readings = [finished.get(job) for job in jobs]
        else:
            began, readings = time.perf_counter(), [evaluate(model, job) for job in jobs]
            self.free_time += [time.perf_counter() - began, len(jobs)]
        objective = self._stated.goal.output
        each_call = ({} if reading is None else model.outputs.by_name(reading) for reading in readings)
        for key, x in zip(missing, plans, strict=True):
            own = [next(each_call) for _ in scenarios]
            outputs = self.scenarios.merged(own, objective) if self.scenarios.are_named else own[0]
            if is_kept:
                self._records.add(Source(fidelity, 0), x, [outputs])
            elif key not in self._records.exact:
                self._records.free_keys += key
            self._records.exact[key] = outputs
            self._records.note_names(fidelity, [outputs])
        values = np.full(len(points), np.nan)
        values[feasible] = self._known_exact(points[feasible], keys)
        return values

    def _missing(self, source: Source, points: Ints, sizes: Sequence[int]) -> list[Replication]:
        wanted: dict[Point, int] = {}
        for x, size, feasible in zip(map(as_point, points), sizes, self.feasible(points), strict=True):
            if feasible:
                wanted[x] = max(size, wanted.get(x, 0))
        records, (fidelity, path, resource) = self._records, source
        return [
            Replication(x, self.seed, fidelity, path, number, resource, self.scenarios.key_at(name, path, number))
            for name in (records.scenarios if fidelity and resource is None else self.active)
            for x, size in wanted.items()
            for number in records.numbers(source, x, range(records.count(source, x, name), size), name)
        ]

    def _run(self, jobs: list[Replication], cost: float, phase: str | None) -> None:
        """Run and record a batch. One with no `phase` counts as cheap calls."""
        self.budget.require(len(jobs) * cost)
        if cost:
            self.on_request(jobs)
        finished: Finished = {}
        try:
            self.runner.run(jobs, finished)
        finally:
            calls = self._record(jobs, finished)
            self.budget.forfeit(cost * sum(job.x in self._records.refused for job in jobs if job not in calls))
            if phase is None:
                self.budget.charge_cheap(len(calls), cost)
            elif calls:
                self.budget.charge_simulator(len(calls), phase)

    def _run_paired(self, jobs: list[Replication], cost: float) -> None:
        """A run can do without them, so a failure only ends their use."""
        self.on_request(jobs)
        finished: Finished = {}
        try:
            self.runner.run(jobs, finished)
        except CheapModelError as failure:
            self.warn_once(failure, "The search goes on without it as a control variate.")
            self.pair_from_now(0)
        finally:
            self.budget.charge_cheap(sum(job.calls for job in self._record(jobs, finished)), cost)

    def _record(self, jobs: list[Replication], finished: Finished) -> set[Replication]:
        """Keep the outputs in the order of `jobs`, and return those that one worker would have run."""
        records, outputs = self._records, self.runner.models[jobs[0].fidelity].outputs
        calls: set[Replication] = set()
        readings: dict[tuple[Source, Point, str], list[dict[str, float]]] = {}
        for job in jobs:
            if job not in finished or job.x in records.refused:
                continue
            calls.add(job)
            reading, source = finished[job], _source_of(job)
            scenario, placed = self.scenarios.placed(job, {} if reading is None else outputs.by_name(reading))
            new = readings.setdefault((source, job.x, scenario), [])
            place = records.count(source, job.x, scenario) + len(new)
            if reading is None:
                records.refused.add(job.x)
            elif [job.number] == records.numbers(source, job.x, range(place, place + 1), scenario):  # or else a gap
                new.append(placed)
                if not job.fidelity:
                    self.note_parts(reading)
        for (source, x, scenario), new in readings.items():
            if new:
                records.add(source, x, new, scenario)
        return calls


def _source_of(job: Replication) -> Source:
    return Source(job.fidelity, job.path, job.resource)
