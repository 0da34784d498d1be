"""Finding the runs that were stored in versions 1 and 2 of the format.

Their files are named after what the user's functions give at three fixed points, and after the method's plain settings.
"""

import math
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..._evaluation.execution import Execution, Session
from ..._evaluation.fingerprint import fingerprint
from ..._evaluation.repeats import is_same
from ..._problem.lattice import find_start, sample_uniform
from ..._search.run import Solver
from ..._search.settings import describe, described, foreign_solvers
from ..._support.errors import SimulationError
from .judge import JUDGING_PATH, Judge
from .samples import sample
from .trial import Record, Trial, digest


class EarlierRuns:
    """Make it before anything is run, which may change what the user's functions and solvers hold."""

    def __init__(self, judge: Judge, trials: list[Trial]) -> None:
        self._judge, self._identity = judge, judge.identity()
        self._code = fingerprint([judge.problem.simulate, judge.problem.low_fidelity])
        self._methods = {label: _method(method) for label, method in {t.label: t.method for t in trials}.items()}

    def find(self, trial: Trial, folder: Path, suffix: str) -> Path | None:
        """A built-in problem's best value may end in another digit on another processor, and is the same problem."""
        if not any(folder.glob(f"seed-{trial.seed}-{'?' * 16}{suffix}")):
            return None
        (replications, best_value, tolerance), *rest = self._identity
        for judging in product([replications], _roundings(best_value), _roundings(tolerance)):
            problem = [judging, *rest[:4], self._values, *rest[4:]]
            name = digest([problem, [trial.label, *self._methods[trial.label]], trial.seed, trial.start, trial.budget])
            if (path := folder / f"seed-{trial.seed}-{name}{suffix}").exists():
                return path
        return None

    def still_holds(self, record: Record, witness: dict[str, Any] | None, session: Session) -> bool:
        """Version 2 kept the simulator's values at a few points. In version 1 the judge's first may serve."""
        problem = self._judge.problem
        if witness is None:
            is_raw = not (self._judge.truth or problem.estimator or problem.objective or problem.targets)
            witness = {"points": record.points[-1:] * is_raw, "values": [record.outputs[:1]] * is_raw}
        for x, then in zip(witness["points"], witness["values"], strict=True):
            reading = next(iter(sample(session, [x]).values()))
            now = [math.inf if reading is None else problem.outputs.by_name(reading)[n] for n in problem.outputs.needed]
            if any(math.isfinite(old) and not is_same(old, new) for old, new in zip(then, now, strict=False)):
                return False
        return True

    @cached_property
    def _values(self) -> list[str | None]:
        problem, rng = self._judge.problem, np.random.default_rng(0)
        try:
            points = sample_uniform(problem.region, 3, rng, find_start(problem.region, rng))
            with Execution(**self._judge.execution).evaluator(problem, np.inf, seed=0) as evaluator:
                views = [evaluator, *(evaluator.of(limit.goal) for limit in problem.limits)]
                values = [view.sample(points, 1, path=JUDGING_PATH, phase="check") for view in views]
                values += [view.cheap(points, model) for view in views for model in range(len(problem.low_fidelity))]
        except (SimulationError, ValueError):
            return [self._code]
        return [f"{value:.9g}" for value in np.ravel(values)] if np.isfinite(values[0]).any() else [self._code]


def _method(method: object) -> list[Any]:
    if not isinstance(method, Solver):
        return [type(method).__name__, describe(method)]
    return [type(method).__name__, described(method), *map(fingerprint, foreign_solvers(method))]


def _roundings(number: float | None) -> list[float | None]:
    """`number`, then the floats next to it."""
    return [number, *(number + steps * math.ulp(number) for steps in (1, -1, 2, -2))] if number else [number]
