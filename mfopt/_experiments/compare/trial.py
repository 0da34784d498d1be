"""One run of one method from one start: metered, judged, and reduced to plain data."""

import json
import math
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from hashlib import blake2b
from pathlib import Path
from typing import Any

import numpy as np

from ..._evaluation.calls import TakesBatch, models_of
from ..._evaluation.files_read import Digests, noting_files
from ..._problem import Problem
from ..._search.run import Solver
from ..._solve.solve import solve
from ..._support.types import Ints
from .judge import Judge, Plan, as_plan

Outsider = Callable[..., Any]
"""`method(problem, x0, budget=, seed=)`, giving something with a `history` like that of a `Result`."""


def digest(question: object) -> str:
    """For the name of a stored run."""
    return blake2b(json.dumps(question).encode(), digest_size=8).hexdigest()


@dataclass(frozen=True, kw_only=True)
class Record:
    """What is kept of a run.

    Attributes:
        costs, points, values: the judged recommendations in order, the start first and the answer last. The value of
            one that misses a target is infinitely bad. Points are in the user's units.
        outputs: the judge's replications of the answer.
        fun, stderr: the method's own estimate, if it gives one.
        simulated_points: how often the simulator was turned to a point; replications in a row count once.
        solver_seconds: CPU time outside the user's functions.
    """

    method: str
    seed: int
    costs: list[float]
    points: list[list[float]]
    values: list[float]
    outputs: list[float]
    fun: float
    stderr: float
    replications: int
    low_fidelity_calls: int
    simulated_points: int
    solver_seconds: float


@dataclass(frozen=True)
class Trial:
    """A run to be made. It holds all it needs, so that it can be sent to a worker.

    Attributes:
        store: where its replications are kept until it has finished.
    """

    label: str
    method: Solver | Outsider
    seed: int
    start: Plan
    budget: int
    judge: Judge
    store: Path | None = None

    def __call__(self) -> tuple[Record, Digests]:
        """The run, and the files that it and its judging read."""
        with noting_files(files := Digests()):
            record = self._record()
        return record, files

    def _record(self) -> Record:
        problem = self.judge.problem
        functions = [model.function for model in models_of(problem).values()]
        meters = [_MeteredBatches(each) if isinstance(each, TakesBatch) else _Metered(each) for each in functions]
        simulator, *cheap = meters
        models = [replace(model, function=meter) for model, meter in zip(problem.low_fidelity, cheap, strict=True)]
        began = time.thread_time()
        result = self._run(problem.with_models(simulate=simulator, low_fidelity=models))
        seconds = time.thread_time() - began - sum(meter.seconds for meter in meters)
        is_ours = isinstance(self.method, Solver)  # a resumed run makes fewer calls than it counts
        costs, points = self._recommendations(result)
        values, outputs = self.judge.review(costs, points, self.budget)
        return Record(
            method=self.label,
            seed=self.seed,
            costs=[costs[row] for row in values],
            points=[list(points[row]) for row in values],
            values=list(values.values()),
            outputs=outputs.tolist(),
            fun=float(getattr(result, "fun", math.nan)),
            stderr=float(getattr(result, "stderr", math.nan)),
            replications=result.replications if is_ours else simulator.calls,
            low_fidelity_calls=result.low_fidelity_calls if is_ours else sum(meter.calls for meter in cheap),
            simulated_points=simulator.points,
            solver_seconds=seconds,
        )

    def _run(self, problem: Problem) -> Any:
        asked: dict[str, Any] = {"budget": self.budget, "seed": self.seed}
        try:
            if isinstance(self.method, Solver):
                # The archive has checked the user's functions, but for the files that only this run has read.
                recheck = 0 if self.judge.execution.get("recheck") == 0 else 1
                asked |= self.judge.execution | {"method": self.method, "store": self.store, "recheck": recheck}
                result = solve(problem, self.start, **asked)
            else:
                result = self.method(problem, problem.space.decode(problem.space.nearest(self.start)), **asked)
        except ValueError as error:
            raise ValueError(f"The method {self.label!r} failed with seed {self.seed}. {error}") from error
        if getattr(result, "status", None) == "interrupted":
            raise KeyboardInterrupt  # `solve` returns the best so far, which must not pass for a finished run
        return result

    def _recommendations(self, result: Any) -> tuple[list[float], list[Plan]]:
        """The start, then whatever was recommended within the budget."""
        try:
            history = getattr(result, "history", result)
            spent = history["cost" if "cost" in history else "replications"]
            rows = [(float(cost), self._plan(x)) for cost, x in zip(spent, history["x"], strict=True)]
        except (TypeError, KeyError) as error:
            raise TypeError(
                f"The method {self.label!r} must return a Result, or a table with the columns 'replications' and "
                f"'x', not {type(result).__name__}."
            ) from error
        costs, points = [0.0], [self.start]
        for cost, x in sorted(rows, key=lambda row: row[0]):
            if cost <= self.budget + 1e-6 and x != points[-1]:
                costs.append(min(cost, self.budget))
                points.append(x)
        return costs, points

    def _plan(self, x: Any) -> Plan:
        problem, role = self.judge.problem, f"The recommendation of the method {self.label!r}"
        if not problem.space.is_plain:
            return as_plan(problem, x, role)
        if any(float(value) % 1 for value in x):
            warnings.warn(f"{role} has fractions, which were cut off. Round it, or use mfopt.Real.", stacklevel=2)
        return tuple(map(int, x))


class _Metered:
    """Counts and times this process's calls of one of the user's functions, alike for our solvers and for outsiders."""

    def __init__(self, function: Any) -> None:
        self.__wrapped__ = function  # by which signatures and fingerprints see through to it
        self.size = getattr(function, "size", 1)
        self.seconds, self.calls, self.points, self._last_point = 0.0, 0, 0, None

    def __call__(self, x: Any, *arguments: Any, **options: Any) -> float:
        return self._timed([x], self.__wrapped__, x, *arguments, **options)

    def _timed(self, points: Any, call: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        began = time.thread_time()
        for point in np.asarray(points).tolist():
            self.calls += 1
            self.points += point != self._last_point
            self._last_point = point
        try:
            return call(*arguments, **options)
        finally:
            self.seconds += time.thread_time() - began


class _MeteredBatches(_Metered, TakesBatch):
    def call_batch(self, points: Ints, rngs: list[np.random.Generator], *given: Any, **extra: Any) -> Sequence[object]:
        return self._timed(points, self.__wrapped__.call_batch, points, rngs, *given, **extra)
