"""Finished runs on disk, so that a comparison can be resumed or extended.

Each method has a folder and each run a JSON file, named after a digest of all that was asked of it. A changed setting
or problem therefore makes a new run and overwrites nothing. A store of `samples` shows whether the user's functions
have changed. The digest takes in its edition, so the runs are set aside with it.
"""

import dataclasses
import json
import re
import secrets
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from metamodels.files import read_text, require_version

from ..._evaluation.execution import Session
from ..._evaluation.fingerprint import fingerprint
from ..._search.run import Solver
from ..._search.settings import described, parts_of
from ..._support.files import write_atomically
from .earlier import EarlierRuns
from .judge import Judge
from .trial import Record, Trial, digest

FORMAT = "mfopt-comparison-run"
FORMAT_VERSION = 3
MAX_FILE_BYTES = 2**27


class Archive:
    """The files in `folder` for these `trials`. Make it before anything is run, and then `open` it."""

    def __init__(self, folder: Path, judge: Judge, trials: list[Trial]) -> None:
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"A comparison's store is a folder, but {folder} is a file. Give a folder.")
        self._folder, self._earlier = folder, EarlierRuns(judge, trials)
        self._methods = {label: _identity(method) for label, method in {t.label: t.method for t in trials}.items()}
        (replications, *limits), *problem = judge.identity()
        rounded = [limit and f"{limit:.12g}" for limit in limits]  # another processor may differ in the last digit
        self._problem = digest([replications, rounded, problem, _code([judge.truth, judge.meets])])
        self.samples = folder / f"samples-{self._problem}.db"

    def open(self, session: Session) -> None:
        """`session` has checked the store of `samples`."""
        assert session.evaluator.runner.store is not None
        self._session, self._store = session, session.evaluator.runner.store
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

    def save(self, trial: Trial, record: Record) -> None:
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
    return fingerprint(functions) or secrets.token_hex(8)  # what is too large to tell matches nothing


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
