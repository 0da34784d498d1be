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

from ..._evaluation.conventions import TakesBatch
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

    def __call__(self) -> Record:
        meter = Meter()
        began = time.thread_time()
        result = self._run(meter.attach(self.judge.problem))
        seconds = time.thread_time() - began - meter.seconds
        counter = result if isinstance(self.method, Solver) else meter  # a resumed run makes fewer calls than it counts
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
            replications=counter.replications,
            low_fidelity_calls=counter.low_fidelity_calls,
            simulated_points=meter.simulated_points,
            solver_seconds=seconds,
        )

    def _run(self, problem: Problem) -> Any:
        asked: dict[str, Any] = {"budget": self.budget, "seed": self.seed}
        try:
            if isinstance(self.method, Solver):
                # The archive has checked the user's functions, and named the store after what it found.
                asked |= self.judge.execution | {"method": self.method, "store": self.store, "recheck": 0}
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


class Meter:
    """Counts and times this process's calls of the user's functions, alike for our solvers and for outsiders.

    Attributes:
        seconds: this thread's CPU time in the user's functions.
        simulated_points: how often the simulator was turned to a point; replications in a row count once.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self.replications = self.low_fidelity_calls = self.simulated_points = 0
        self._last_point: list[int] = []

    def attach(self, problem: Problem) -> Problem:
        def metered(function: Any, is_simulator: bool) -> Callable[..., float]:
            return (_MeteredBatches if isinstance(function, TakesBatch) else _Metered)(function, self, is_simulator)

        cheap = [replace(model, function=metered(model.function, False)) for model in problem.low_fidelity]
        return problem.with_models(simulate=metered(problem.simulate, True), low_fidelity=cheap)

    def count(self, x: Any, is_simulator: bool) -> None:
        if not is_simulator:
            self.low_fidelity_calls += 1
            return
        point = np.asarray(x).tolist()
        self.replications += 1
        self.simulated_points += point != self._last_point
        self._last_point = point


class _Metered:
    def __init__(self, function: Any, meter: Meter, is_simulator: bool) -> None:
        self.__wrapped__ = function  # by which signatures and fingerprints see through to it
        self._meter, self._is_simulator = meter, is_simulator

    def __call__(self, x: Any, *arguments: Any, **options: Any) -> float:
        return self._timed([x], self.__wrapped__, x, *arguments, **options)

    def _timed(self, points: Any, call: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        began = time.thread_time()
        for x in points:
            self._meter.count(x, self._is_simulator)
        try:
            return call(*arguments, **options)
        finally:
            self._meter.seconds += time.thread_time() - began


class _MeteredBatches(_Metered, TakesBatch):
    def __init__(self, function: TakesBatch, meter: Meter, is_simulator: bool) -> None:
        super().__init__(function, meter, is_simulator)
        self.size = function.size

    def call_batch(self, points: Ints, rngs: list[np.random.Generator], **extra: Any) -> Sequence[object]:
        return self._timed(points, self.__wrapped__.call_batch, points, rngs, **extra)
