"""Whether stored runs are still those of the user's functions.

A run's file is named after what the functions give at three fixed points, which an edit may leave as they were. So
each run also keeps a witness: what they gave at its answer, next to that, and on its way there.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._evaluation import Evaluator
from ..._evaluation.execution import Execution
from ..._evaluation.fingerprint import fingerprint
from ..._evaluation.recheck import USUAL_COUNT, how_many, is_same, tell
from ..._problem import Goal
from ..._problem.lattice import feasible_moves, switches
from ..._support.errors import SimulationError
from ..._support.wording import counted
from .judge import JUDGING_PATH, Judge, Plan
from .trial import Record


class Witness(NamedTuple):
    """At each point, the most telling first, one replication's needed outputs and then those of the cheap models."""

    code: str | None
    points: list[Plan]
    values: list[list[float]]


class Examiner:
    """Takes and checks witnesses. Make it before anything is run, which may change what the functions hold."""

    def __init__(self, judge: Judge) -> None:
        self._judge, self._problem = judge, judge.problem
        self._code = fingerprint([judge.problem.simulate, judge.problem.low_fidelity])
        self._seen: dict[Plan, list[float]] = {}

    def witness(self, record: Record) -> Witness:
        region, space = self._problem.region, self._problem.space
        *earlier, answer = space.nearest(record.points)
        others = switches(region, answer)
        beside = np.vstack([answer + feasible_moves(region, answer), others[region.contains(others)]])
        beside = beside[np.argsort(np.abs(beside - answer).sum(axis=1), kind="stable")]
        turns = zip_longest(beside[::2], beside[1::2], earlier)
        points = [space.plan(x) for x in chain([answer], *turns) if x is not None]
        points = list(dict.fromkeys(points))[:USUAL_COUNT]
        self._seen |= self._values([x for x in points if x not in self._seen])
        points = [x for x in points if self._seen[x]]
        return Witness(self._code, points, [self._seen[x] for x in points])

    def implied(self, record: Record) -> Witness:
        """For a run that has none, as from mfopt 0.1.0, the judge's first replication of the answer may serve."""
        problem = self._problem
        is_plain = self._judge.truth is None and problem.estimator is None and problem.objective is None
        if not is_plain or problem.targets or not math.isfinite(record.outputs[0]):
            return Witness(None, [], [])
        return Witness(None, [tuple(record.points[-1])], [record.outputs[:1]])

    def check(self, witnesses: Sequence[Witness], folder: Path) -> None:
        turns = zip_longest(*(zip(each.points, each.values, strict=True) for each in witnesses))
        stored = list(dict.fromkeys((x, tuple(values)) for x, values in filter(None, chain(*turns))))
        is_edited = any(each.code not in (None, self._code) for each in witnesses)
        count = how_many(self._judge.execution.get("recheck"), 10 * len(stored), is_edited)
        points = list(dict.fromkeys(x for x, _ in stored))[:count]
        now = self._values(points)
        runs = f"{counted(len(witnesses), 'run')} in {folder}"
        for x, values in stored:
            if x in now and not _agree(values, now[x]):
                if now[x] and not _agree(now[x], self._values([x])[x]):
                    tell(
                        f"Could not check the {runs}: the simulator or a cheap model does not repeat on equal random "
                        "numbers. Draw all randomness from rng, or delete that folder after any change.",
                        is_doubtful=True,
                    )
                    return
                raise ValueError(
                    f"The store {folder} is from a different problem: the simulator, a cheap model or a constraint has "
                    f"changed. At x = {x} they gave {list(values)}, and on the same random numbers they now give "
                    f"{now[x] or 'an error'}. It was left as it is. Give another folder, or delete it to start again."
                )
        self._seen |= now
        edit = "The code of the simulator or a cheap model, or a value that it uses, has changed. " * is_edited
        said = f"Checked the {runs}: at {counted(len(points), 'point')} of theirs the values are the same."
        tell(edit + (said if points else f"Did not check the {runs} at points of their own."), is_doubtful=is_edited)

    def _values(self, points: list[Plan]) -> dict[Plan, list[float]]:
        if not points:
            return {}
        execution = replace(Execution(**self._judge.execution), on_failure="stop")
        with execution.evaluator(self._problem, np.inf, seed=0) as evaluator:
            return {x: self._values_at(evaluator, x) for x in points}

    def _values_at(self, evaluator: Evaluator, x: Plan) -> list[float]:
        """Infinite where there is no value, and empty after a failure: we chose the point, so that stops nothing."""
        views = [evaluator.of(Goal(output=name)) for name in self._problem.outputs.needed]
        point = self._problem.space.nearest([x])
        try:
            values = [view.sample(point, 1, path=JUDGING_PATH, phase="specimens") for view in views]
            values += [view.cheap(point, model) for model in range(len(self._problem.low_fidelity)) for view in views]
        except SimulationError:
            return []
        return np.ravel(values).tolist()


def _agree(stored: Sequence[float], now: Sequence[float]) -> bool:
    return len(stored) <= len(now) and all(map(is_same, stored, now))
