"""The trials behind `mfopt check`. `symptoms` says what they show."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing

import numpy as np
import pandas as pd

from .._evaluation.calls import Replication, models_of
from .._evaluation.runner import Finished, Runner
from .._evaluation.workers import pickled
from .._problem import Problem
from .._problem.lattice import feasible_moves, switches
from .._support.types import Ints, as_point
from . import symptoms
from .symptoms import Finding

REPEATS = 3


class Checkup:
    """Runs `size` replications at the codes `start` and at a point beside it, and a few again in a new process."""

    def __init__(self, problem: Problem, start: Ints, seed: int, size: int, timeout: float | None) -> None:
        self._problem = problem
        self._models = models_of(problem)
        self._start = start
        self._seed = seed
        self._size = size
        self._timeout = timeout

    def findings(self, budget: int, confidence: float) -> Iterator[Finding]:
        """Each as soon as it is known, since replications may be slow."""
        from .._evaluation.workers.local import LocalWorkers

        problem, simulator = self._problem, {0: self._models[0]}
        with closing(LocalWorkers(pickled(simulator), 1, self._timeout)) as workers:
            runner = Runner(self._models, workers if self._timeout else None)
            values, seconds = self._timed(runner, self._start, range(self._size))
            if len(values) < self._size:
                start = problem.space.plan(self._start)
                raise ValueError(f"The simulator declared the start {start} infeasible. Give another.")
            needed = list(problem.outputs.needed or values.columns)
            yield symptoms.speed(seconds, budget)
            yield symptoms.noise(values)
            yield from symptoms.question(problem, self._start, values, confidence)
            # Another process has another hash seed, and the reverse order exposes a generator that is seeded once.
            numbers = _most_extreme(values[needed])
            with closing(LocalWorkers(pickled(simulator), 1, self._timeout)) as fresh:
                again = self._timed(Runner(simulator, fresh), self._start, numbers)[0]
            yield symptoms.repetition(values.loc[numbers], again, needed)
            yield self._common_random_numbers(runner, values, needed)
        for fidelity, model in list(self._models.items())[1:]:
            given, seconds = self._timed(Runner(self._models), self._start, range(REPEATS), fidelity)
            yield symptoms.cheap_model(model, given, seconds, needed, list(values.columns))

    def _timed(self, runner: Runner, x: Ints, numbers: Iterable[int], fidelity: int = 0) -> tuple[pd.DataFrame, float]:
        """The outputs by replication, with no row where `x` was infeasible, and the time of one.

        That is the median, which leaves out any warming up.
        """
        finished, times, outputs = Finished(), [], self._models[fidelity].outputs
        for number in numbers:
            began = time.perf_counter()
            runner.run([Replication(as_point(x), self._seed, fidelity, 1, number)], finished)
            times.append(time.perf_counter() - began)
        rows = {job.number: outputs.by_name(reading) for job, reading in finished.items() if reading is not None}
        values = pd.DataFrame(list(rows.values()), index=list(rows), dtype=float)
        return values.where(np.isfinite(values)), float(np.median(times))

    def _common_random_numbers(self, runner: Runner, values: pd.DataFrame, needed: list[str]) -> Finding:
        subject, beside = symptoms.COMMON_RANDOM_NUMBERS, self._neighbour()
        if not symptoms.varying(values):
            return Finding(subject, "not tested, as the start showed no noise.")
        if np.array_equal(beside, self._start):
            return Finding(subject, "not tested, as the start has no feasible neighbour.")
        others = self._timed(runner, beside, range(self._size))[0]
        return symptoms.common_random_numbers(values, others, self._problem.space.plan(beside), needed)

    def _neighbour(self) -> Ints:
        """A feasible point at which as many variables as possible differ a little, as any of them may upset draws."""
        region, x = self._problem.region, self._start
        for move in feasible_moves(region, x):
            if np.all((x == self._start)[move != 0]) and region.contains((x + move)[None])[0]:
                x = x + move
        if np.array_equal(x, self._start):  # a label is no small change, so it is the last resort
            return next((other for other in switches(region, x) if region.contains(other[None])[0]), x)
        return x


def _most_extreme(values: pd.DataFrame) -> list[int]:
    """The replications to repeat, last first. A common value may come again by chance."""
    distances = ((values - values.mean()) / values.std()).abs().max(axis=1).fillna(0)
    return sorted(distances.nlargest(REPEATS).index.tolist(), reverse=True)
