"""Finished runs on disk, so that a comparison can be resumed or extended.

Each method has a folder and each run a JSON file, named after a digest of all that was asked of it. A changed
setting or problem therefore makes a new run and overwrites nothing.
"""

import dataclasses
import json
import math
import re
import warnings
from collections.abc import Sequence
from hashlib import blake2b
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from metamodels.files import read_text, require_version

from ..._evaluation.execution import Execution
from ..._evaluation.fingerprint import fingerprint
from ..._problem.lattice import find_start, sample_uniform
from ..._results.kinds import as_records
from ..._search.description import described, foreign_solvers
from ..._search.run import Solver
from ..._search.settings import describe
from ..._support.errors import SimulationError
from ..._support.files import write_atomically
from .judge import JUDGING_PATH, Judge
from .trial import Outsider, Record, Trial
from .witness import Examiner, Witness

FORMAT = "mfopt-comparison-run"
PLAIN_VERSION, FORMAT_VERSION = 1, 2  # the second is for steps, reals and choices
MAX_FILE_BYTES = 2**27
SPECIMENS = 3


class Archive:
    """The runs in `folder` that are for this `judge`."""

    def __init__(self, folder: Path, judge: Judge) -> None:
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"A comparison's store is a folder, but {folder} is a file. Give a folder.")
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._examiner = folder, Examiner(judge)
        self._problem = _identity(judge)
        self._methods: dict[str, list[Any]] = {}

    def load(self, trials: Sequence[Trial]) -> list[Record | None]:
        """Each finished run, or None if it has yet to be made. Runs of functions that have changed are refused."""
        found = [self._read(trial) for trial in trials]
        if witnesses := [witness for _, witness in filter(None, found)]:
            self._examiner.check(witnesses, self._folder)
        return [None if each is None else each[0] for each in found]

    def save(self, trial: Trial, record: Record) -> None:
        path = self._path(trial)
        path.parent.mkdir(exist_ok=True)
        version = PLAIN_VERSION if trial.judge.problem.space.is_plain else FORMAT_VERSION
        content = {"format": FORMAT, "format_version": version, "run": dataclasses.asdict(record)}
        write_atomically(path, json.dumps(content))  # now, as the witness takes replications
        write_atomically(path, json.dumps(content | {"witness": self._examiner.witness(record)._asdict()}))
        for unfinished in path.parent.glob(f"{path.stem}.db*"):
            unfinished.unlink()

    def replication_store(self, trial: Trial) -> Path:
        """For the replications of a run that is under way."""
        return self._path(trial).with_suffix(".db")

    def _read(self, trial: Trial) -> tuple[Record, Witness] | None:
        path, found = self._path(trial), None
        if not path.exists():
            return None
        try:
            content = json.loads(read_text(path, max_bytes=MAX_FILE_BYTES))
            if (version := int(content["format_version"])) <= FORMAT_VERSION:
                record = _checked(Record(**content["run"]), trial)
                given = content.get("witness")
                found = record, self._examiner.implied(record) if given is None else _witness(trial, **given)
        except (ValueError, KeyError, TypeError) as error:
            warnings.warn(f"{path} is damaged ({error}), so that run is made again.", stacklevel=2)
            return None
        require_version(path, version, FORMAT_VERSION)
        return found

    def _path(self, trial: Trial) -> Path:
        """A built-in problem's best value may end in another digit on another processor, and is the same problem."""
        (replications, best_value, tolerance), *rest = self._problem
        paths = [
            self._named([[replications, value, limit], *rest], trial)
            for value, limit in product(_roundings(best_value), _roundings(tolerance))
        ]
        return next(filter(Path.exists, paths), paths[0])

    def _named(self, problem: list[Any], trial: Trial) -> Path:
        """Stored runs are found by this digest alone. So a solver's new setting must stay out of it at its default."""
        if trial.label not in self._methods:  # once, since a user's solver may change as it runs
            self._methods[trial.label] = [trial.label, type(trial.method).__name__, *_method_identity(trial.method)]
        question = [problem, self._methods[trial.label], trial.seed, trial.start, trial.budget]
        digest = blake2b(json.dumps(question).encode(), digest_size=8).hexdigest()
        method = re.sub(r"[^a-z0-9]+", "-", trial.label.lower())[:60].strip("-") or "method"
        return self._folder / method / f"seed-{trial.seed}-{digest}.json"


def _roundings(number: float | None) -> list[float | None]:
    """`number`, then the floats next to it."""
    return [number, *(number + steps * math.ulp(number) for steps in (1, -1, 2, -2))] if number else [number]


def _checked(record: Record, trial: Trial) -> Record:
    if [record.method, record.seed] != [trial.label, trial.seed]:
        raise ValueError("it is of another method or seed")
    if not len(record.costs) == len(record.points) == len(record.values) > 0 or not record.outputs:
        raise ValueError("its lists are cut short")
    counts = [record.replications, record.low_fidelity_calls, record.simulated_points, record.solver_seconds]
    if np.isnan([*record.values, *record.outputs, *counts]).any() or not np.all(np.diff([0, *record.costs]) >= 0):
        raise ValueError("a number is missing or out of order")
    return record


def _witness(trial: Trial, code: str, points: list[list[float]], values: list[list[float]]) -> Witness:
    if len(points) != len(values) or any(len(x) != len(trial.start) for x in points):
        raise ValueError("its witness is cut short")
    return Witness(code, list(map(trial.judge.problem.space.typed, points)), [list(map(float, row)) for row in values])


def _method_identity(method: Solver | Outsider) -> list[Any]:
    """A user's solver is also known by its code, which is edited between one comparison and the next."""
    if not isinstance(method, Solver):
        return [describe(method)]
    return [described(method), *map(fingerprint, foreign_solvers(method))]


def _identity(judge: Judge) -> list[Any]:
    problem, region = judge.problem, judge.problem.region
    return [
        [judge.replications if judge.truth is None else None, judge.best_value, judge.tolerance],
        [judge.execution.get("batch_size", 1), judge.execution.get("on_failure", "stop")],
        [problem.names, problem.maximize, fingerprint([problem.estimator, region.black_boxes])],
        describe([region.lower, region.upper, region.linear.matrix, region.linear.lower, region.linear.upper]),
        [[model.cost, model.stochastic] for model in problem.low_fidelity],
        _specimens(judge),
        *judge.question(),
        *([] if problem.space.is_plain else as_records(problem.space.variables)),
    ]


def _specimens(judge: Judge) -> list[str]:
    """What the user's functions give at a few fixed points, which outlasts edits that leave them the same."""
    problem, rng = judge.problem, np.random.default_rng(0)
    try:
        points = sample_uniform(problem.region, SPECIMENS, rng, find_start(problem.region, rng))
        repeats = []
        for _ in range(2):
            with Execution(**judge.execution).evaluator(problem, np.inf, seed=0) as evaluator:
                views = [evaluator, *(evaluator.of(limit.goal) for limit in problem.limits)]
                values = [view.sample(points, 1, path=JUDGING_PATH, phase="specimens") for view in views]
                values += [view.cheap(points, model) for view in views for model in range(len(problem.low_fidelity))]
            repeats.append([f"{value:.9g}" for value in np.ravel(values)])
        if repeats[0] == repeats[1] and np.isfinite(values[0]).any():
            return repeats[0]
    except (SimulationError, ValueError):
        pass  # these points are of our choosing, so a failure at them is no reason to stop
    return [fingerprint([problem.simulate, problem.low_fidelity])]
