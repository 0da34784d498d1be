"""Finished runs on disk, so that a comparison can be resumed or extended.

Each method has a folder and each run a JSON file, named after a digest of all that was asked of it. A changed setting
or problem therefore makes a new run and overwrites nothing. A store of `samples` shows whether the user's functions
have changed. The digest takes in its edition, so the runs are set aside with it.
"""

import dataclasses
import json
import math
import re
import secrets
import warnings
from collections.abc import Mapping
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from metamodels.files import read_text, require_version

from ..._evaluation.execution import Execution, Session
from ..._evaluation.files_read import Digests
from ..._evaluation.fingerprint import fingerprint, named_values
from ..._evaluation.repeats import is_same
from ..._problem.lattice import find_start, sample_uniform
from ..._search.run import Solver
from ..._search.settings import describe, described, foreign_solvers, parts_of
from ..._support.errors import SimulationError
from ..._support.files import write_atomically
from .judge import JUDGING_PATH, Judge
from .samples import sample
from .trial import Record, Trial, digest

FORMAT = "mfopt-comparison-run"
FORMAT_VERSION = 3
MAX_FILE_BYTES = 2**27


class Archive:
    """The files in `folder` for these `methods`, by label. Make it before anything is run, and then `open` it."""

    def __init__(self, folder: Path, judge: Judge, methods: Mapping[str, object]) -> None:
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"A comparison's store is a folder, but {folder} is a file. Give a folder.")
        self._folder, self._earlier = folder, EarlierRuns(judge, methods)
        self._methods = {label: _identity(method) for label, method in methods.items()}
        (replications, *limits), *problem = judge.identity()
        rounded = [limit and f"{limit:.12g}" for limit in limits]  # another processor may differ in the last digit
        given = judge.problem
        functions = [judge.truth, judge.meets, given.objective, given.estimator, given.region.black_boxes]
        self._problem = digest([replications, rounded, problem, _code(functions)])
        self.samples = folder / f"samples-{self._problem}.db"

    def open(self, session: Session) -> None:
        """`session` has checked the store of `samples`."""
        assert session.evaluator.runner.store is not None
        assert session.store_check is not None
        self._session, self._store, self._check = session, session.evaluator.runner.store, session.store_check
        if "edition" not in self._store.notes:
            self._store.new_edition()

    def load(self, trial: Trial) -> Record | None:
        """None if the run has yet to be made."""
        if (path := self._path(trial)).exists():
            return _read(path, trial)[0]
        if (old := self._earlier.find(trial, path.parent, ".json")) is None:
            return None
        # Its name may fit other settings too, so it goes to the first that ask for it.
        adopted = self._store.notes.get("adopted", {})
        record, witness = _read(old, trial)
        if old.name not in adopted and record and self._earlier.still_holds(record, witness, self._session):
            self._store.note(adopted=(adopted := adopted | {old.name: path.name}))
        return record if adopted.get(old.name) == path.name else None

    def save(self, trial: Trial, record: Record, files: Digests) -> None:
        """The `files` that the run read count as the simulator's, so that an edit to one sets all runs aside."""
        self._check.note_files(0, files)
        path = self._path(trial)
        path.parent.mkdir(exist_ok=True)
        content = {"format": FORMAT, "format_version": FORMAT_VERSION, "run": dataclasses.asdict(record)}
        write_atomically(path, json.dumps(content))
        for unfinished in path.parent.glob(f"{(trial.store or path).stem}.db*"):
            unfinished.unlink()

    def replication_store(self, trial: Trial) -> Path:
        """For the replications of a run that is under way."""
        path = self._path(trial)
        return self._earlier.find(trial, path.parent, ".db") or path.with_suffix(".db")

    def _path(self, trial: Trial) -> Path:
        question = [self._problem, trial.label, self._methods[trial.label], trial.seed, trial.start, trial.budget]
        method = re.sub(r"[^a-z0-9]+", "-", trial.label.lower())[:60].strip("-") or "method"
        return self._folder / method / f"run-{trial.seed}-{digest([question, self._store.notes['edition']])}.json"


def _identity(method: object) -> list[Any]:
    """A solver of ours is known by its settings. Any object or function, in them or in its place, by all it holds."""
    if not isinstance(method, Solver):
        return [_code(method)]
    plain = ("mfopt", "validation", "builtins")
    objects = [part for part in parts_of(method) if callable(part) or type(part).__module__.split(".")[0] not in plain]
    return [method.name, described(method), *map(_code, objects)]


def _code(functions: object) -> str:
    values = named_values(functions)  # what is too large to tell matches nothing
    return secrets.token_hex(8) if None in values.values() else digest(values)


def _read(path: Path, trial: Trial) -> tuple[Record | None, Any]:
    """The run, and the witness that version 2 kept with it."""
    try:
        content = json.loads(read_text(path, max_bytes=MAX_FILE_BYTES))
        if (version := int(content["format_version"])) <= FORMAT_VERSION:
            return _checked(Record(**content["run"]), trial), content.get("witness")
    except (ValueError, KeyError, TypeError) as error:
        warnings.warn(f"{path} is damaged ({error}), so that run is made again.", stacklevel=2)
        return None, None
    require_version(path, version, FORMAT_VERSION)
    return None, None


def _checked(record: Record, trial: Trial) -> Record:
    if [record.method, record.seed] != [trial.label, trial.seed]:
        raise ValueError("it is of another method or seed")
    if not len(record.costs) == len(record.points) == len(record.values) > 0 or not record.outputs:
        raise ValueError("its lists are cut short")
    counts = [record.replications, record.low_fidelity_calls, record.simulated_points, record.solver_seconds]
    if np.isnan([*record.values, *record.outputs, *counts]).any() or not np.all(np.diff([0, *record.costs]) >= 0):
        raise ValueError("a number is missing or out of order")
    return record


class EarlierRuns:
    """Finds the runs of formats 1 and 2, named after what the functions give at three points and by plain settings."""

    def __init__(self, judge: Judge, methods: Mapping[str, object]) -> None:
        self._judge, self._identity, problem = judge, judge.identity(), judge.problem
        self._code = fingerprint([problem.simulate, problem.low_fidelity, *filter(None, [problem.inputs.sources])])
        self._methods = {label: _method(method) for label, method in methods.items()}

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
        problem, needed = self._judge.problem, self._judge.problem.outputs.needed
        if witness is None:
            is_raw = not (self._judge.truth or problem.estimator or problem.objective or problem.targets)
            witness = {"points": record.points[-1:] * is_raw, "values": [record.outputs[:1]] * is_raw}
        for x, then in zip(witness["points"], witness["values"], strict=True):
            reading = next(iter(sample(session, [x]).values()))
            outputs = dict.fromkeys(needed, math.inf) if reading is None else problem.outputs.by_name(reading)
            now = [outputs.get(name, math.nan) for name in needed]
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
