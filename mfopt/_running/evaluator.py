"""The one door to the user's functions.

Solvers ask the evaluator for values, and it keeps the rules for them: common random numbers within a sample
path, a hard budget, no infeasible point simulated, no replication run twice. It keeps the user's values, and gives
solvers their losses (see `Goal`). Where and how calls are made is the `Runner`'s business,
and never shows in what a solver sees.
"""

from collections.abc import Callable, Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from metamodels import Observations

from .._problem import Problem
from .._support.types import Bools, Floats, Ints, Point, as_point
from .budget import Budget
from .calls import Replication, evaluate, models_of
from .runner import Finished, Runner
from .streams import bootstrap_stream

ESTIMATE_PATH = 0  # kept for the final estimate, so no search has seen it


class _Source(NamedTuple):
    """Which function, on which random numbers."""

    fidelity: int
    path: int
    resource: int | None = None


def _key(fidelity: int, x: Ints | Point) -> tuple[int, bytes]:
    """A free model is asked about a great many points, so they are remembered by digest."""
    return fidelity, blake2b(np.asarray(x, dtype=np.int64).tobytes(), digest_size=16).digest()


class Evaluator:
    """Runs, counts and remembers replications.

    Attributes:
        batch_size: the fewest replications worth sending at once. It never depends on the number of workers.
        before_batch: called before each batch of the simulator; it may raise `Stop`.
        path_offset: added to a path's number to name its streams. Set it before anything is run.
    """

    def __init__(
        self, problem: Problem, budget: float, seed: int, *, batch_size: int = 1, runner: Runner | None = None
    ) -> None:
        self.problem = problem
        self.seed = seed
        self.batch_size = batch_size
        self.runner = runner or Runner(models_of(problem))
        self.budget = Budget(budget)
        self.goal = problem.goal
        self.before_batch: Callable[[], None] = lambda: None
        self.path_offset = 0
        self._last_path = ESTIMATE_PATH
        self._outputs: dict[tuple[_Source, Point], Floats] = {}
        self._pseudo_outputs: dict[tuple[_Source, Point], Floats] = {}
        self._exact_outputs: dict[tuple[int, bytes], float] = {}
        self._declared_infeasible: set[Point] = set()

    def new_path(self) -> int:
        """The number of a sample path that is independent of all before it."""
        self._last_path += 1
        return self._last_path

    def feasible(self, points: Ints) -> Bools:
        """Whether each point meets the constraints and has not been declared infeasible by the simulator."""
        feasible = self.problem.region.contains(points)
        if self._declared_infeasible:
            feasible &= np.array([as_point(x) not in self._declared_infeasible for x in points], dtype=bool)
        return feasible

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
        source = _Source(0, int(path), None if resource is None else int(resource))
        if jobs := self._missing(source, points, sizes):
            self.before_batch()
            self._run(source, jobs, cost, phase if cost == 1 else None)
        return [self._losses(row) for row in self._gather(source, points, sizes)]

    def recorded(self, points: Ints, size: int, *, path: int) -> Floats:
        """The values behind an earlier `sample`, shape (n, size). It runs none."""
        rows = [self._row(_Source(0, path), as_point(x), size) for x in points]
        return np.array(rows).reshape(len(points), size)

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
        source, sizes = _Source(model + 1, int(path)), [size] * len(points)
        if jobs := self._missing(source, points, sizes):
            self._run(source, jobs, fidelity.cost, phase=None)
        return np.array(self._gather(source, points, sizes)).reshape(len(points), size)

    def already_run(self, x: Ints, path: int | None = None) -> Floats:
        """The values of the simulator at `x` so far, on one path or on all together. It runs none."""
        paths = range(self._last_path + 1) if path is None else [path]
        values = np.concatenate([self._outputs.get((_Source(0, each), as_point(x)), []) for each in paths])
        return self._as_estimated(values, as_point(x), paths[0])

    def simulated_points(self) -> list[Point]:
        return list(dict.fromkeys(x for source, x in self._outputs if source.fidelity == 0))

    def known_cheap(self, points: Sequence[Point]) -> Floats:
        """The best cheap model's mean value at each point; NaN where it has not been run. It runs none."""
        best = len(self.problem.low_fidelity)
        noisy: dict[Point, list[float]] = {}
        for (source, x), values in self._outputs.items():
            if source.fidelity == best > 0:
                noisy.setdefault(x, []).extend(self._row(source, x, len(values)))
        exact = self._exact_outputs
        return np.array([np.mean(noisy[x]) if x in noisy else exact.get(_key(best, x), np.nan) for x in points])

    def observations(self) -> Observations | None:
        """The value of every replication of the simulator so far; None if there are none."""
        runs = [
            (source.path, x, self._row(source, x, len(values)))
            for (source, x), values in self._outputs.items()
            if source.fidelity == 0 and source.resource is None
        ]
        if not runs:
            return None
        paths, points, outputs = zip(*runs, strict=True)
        sizes = [len(values) for values in outputs]
        streams = np.repeat(paths, sizes) * max(sizes) + np.concatenate([np.arange(size) for size in sizes])
        return Observations(
            np.repeat(points, sizes, axis=0),
            np.concatenate(outputs),
            path=np.unique(streams, return_inverse=True)[1],
            names=self.problem.names,
        )

    def _exact(self, points: Ints, fidelity: int) -> Floats:
        model, known = self.runner.models[fidelity], self._exact_outputs
        feasible = np.flatnonzero(self.problem.region.contains(points))
        keys = {i: _key(fidelity, points[i]) for i in feasible.tolist()}
        missing = {key: i for i, key in keys.items() if key not in known}
        self.budget.require(len(missing) * model.cost)
        self.budget.charge_cheap(len(missing), model.cost)
        jobs = [Replication(as_point(points[i]), self.seed, fidelity, 0, 0) for i in missing.values()]
        if model.cost and jobs:
            finished: Finished = {}
            self.runner.run(jobs, finished)
            outputs = [finished[job] for job in jobs]
        else:
            outputs = [evaluate(model, job) for job in jobs]
        for key, value in zip(missing, outputs, strict=True):
            known[key] = np.nan if value is None else value
        values = np.full(len(points), np.nan)
        values[feasible] = [known[key] for key in keys.values()]
        return values

    def _missing(self, source: _Source, points: Ints, sizes: Sequence[int]) -> list[Replication]:
        wanted: dict[Point, int] = {}
        for x, size, feasible in zip(map(as_point, points), sizes, self.feasible(points), strict=True):
            if feasible:
                wanted[x] = max(size, wanted.get(x, 0))
        return [
            Replication(x, self.seed, source.fidelity, self.path_offset + source.path, number, source.resource)
            for x, size in wanted.items()
            for number in range(len(self._outputs.get((source, x), ())), size)
        ]

    def _run(self, source: _Source, jobs: list[Replication], cost: float, phase: str | None) -> None:
        """Run and record a batch. One with no `phase` counts as cheap calls."""
        self.budget.require(len(jobs) * cost)
        finished: Finished = {}
        try:
            self.runner.run(jobs, finished)
        finally:
            calls = self._record(source, jobs, finished)
            self.budget.forfeit(cost * sum(job.x in self._declared_infeasible for job in jobs if job not in calls))
            if phase is None:
                self.budget.charge_cheap(len(calls), cost)
            elif calls:
                self.budget.charge_simulator(len(calls), phase)

    def _record(self, source: _Source, jobs: list[Replication], finished: Finished) -> set[Replication]:
        """Keep the values in the order of `jobs`, and return those that one worker would have run."""
        calls: set[Replication] = set()
        outputs: dict[Point, list[float]] = {}
        for job in jobs:
            if job not in finished or job.x in self._declared_infeasible:
                continue
            calls.add(job)
            if job.x not in outputs:
                outputs[job.x] = list(self._outputs.get((source, job.x), ()))
            if (value := finished[job]) is None:
                self._declared_infeasible.add(job.x)
            elif job.number == len(outputs[job.x]):  # an interruption can leave gaps
                outputs[job.x].append(value)
        self._outputs.update({(source, x): np.array(values) for x, values in outputs.items() if values})
        return calls

    def _gather(self, source: _Source, points: Ints, sizes: Sequence[int]) -> list[Floats]:
        return [
            self._row(source, x, size).copy()
            if (source, x) in self._outputs and x not in self._declared_infeasible
            else np.full(size, np.nan)
            for x, size in zip(map(as_point, points), sizes, strict=True)
        ]

    def _row(self, source: _Source, x: Point, size: int) -> Floats:
        values = self._outputs[source, x][:size]
        if self.goal.estimator is None or not size:
            return values
        if len(self._pseudo_outputs.get((source, x), ())) != size:
            self._pseudo_outputs[source, x] = self._as_estimated(values, x, source.path)
        return self._pseudo_outputs[source, x]

    def _as_estimated(self, values: Floats, x: Point, path: int) -> Floats:
        return self.goal.as_replications(values, x, lambda: bootstrap_stream(self.seed, path))

    def _losses(self, values: Floats) -> Floats:
        return np.where(np.isnan(values), np.inf, self.goal.loss(values))
