"""Replications of given plans under given assumptions, all on the same random numbers, which no search has used."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd

from validation import replications_to_see

from .._evaluation.calls import Replication
from .._evaluation.execution import Execution
from .._evaluation.records import COMPARISON_PATH
from .._evaluation.runner import Finished, Runner
from .._problem import Problem, Target
from .._problem.inputs import Scenario
from .._problem.targets import in_parts
from .._results.terms import Terms
from .._solve.request import SearchOptions
from .._support.formats import Format
from .._support.types import Point

T = TypeVar("T")
Case = tuple[Point, Scenario]


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    """What an `Evaluation` and a `Headroom` both record."""

    table: pd.DataFrame
    message: str
    replications: int
    targets: tuple[Target, ...]
    labels: dict[str, str]
    units: dict[str, str]
    confidence: float
    seed: int

    def _write(self, export: Format, folder: str | os.PathLike[str], *contents: Any) -> Path:
        """The `contents` are those of the export's files, and every field that is no table goes in its summary."""
        summary = {name: value for name, value in vars(self).items() if not isinstance(value, pd.DataFrame)}
        summary["targets"] = list(map(vars, self.targets))
        return export.write(folder, dict(zip(export.files, contents, strict=True)), summary)


class Samples:
    """What each case has given so far."""

    def __init__(self, problem: Problem, runner: Runner, seed: int) -> None:
        self._problem, self._runner, self.seed, self._finished = problem, runner, seed, Finished()

    @property
    def replications(self) -> int:
        return len(self._finished)

    @property
    def targets(self) -> tuple[Target, ...]:
        """One for each part, once a replication has shown those."""
        reading = next((each for each in self._finished.values() if isinstance(each, dict)), {})
        return in_parts(self._problem.targets, reading)

    @property
    def is_noiseless(self) -> bool:
        return self._problem.exact or self._runner.draws == {False}

    def extend(self, cases: Iterable[Case], size: int) -> None:
        """As one batch."""
        jobs = [self._job(case, number) for case in dict.fromkeys(cases) for number in range(size)]
        refused = {(job.x, job.scenario) for job, reading in self._finished.items() if reading is None}
        wanted = [job for job in jobs if job not in self._finished and (job.x, job.scenario) not in refused]
        if wanted:
            self._runner.run(wanted, self._finished)

    def of(self, case: Case) -> pd.DataFrame | None:
        """A row for each replication, and a column for each output. None if the simulator refuses the case."""
        rows: list[dict[str, float]] = []
        while (job := self._job(case, len(rows))) in self._finished:
            if (reading := self._finished[job]) is None:
                return None
            rows.append(self._runner.models[0].outputs.by_name(reading))
        return pd.DataFrame(rows, dtype=float)

    def _job(self, case: Case, number: int) -> Replication:
        return Replication(case[0], self.seed, 0, COMPARISON_PATH, number, None, case[1])


class Task(ABC, Generic[T]):
    """A question that has been checked. Its answer depends only on the replications, wherever they are run."""

    def __init__(self, problem: Problem, **options: Any) -> None:
        self.problem, self.options = problem, CheckedOptions(**options)
        self._terms = Terms(problem.labels, problem.units)
        self._streams = replications_to_see(self.options.rarest, self.options.confidence)

    @property
    @abstractmethod
    def marks(self) -> list[Any]:
        """What tells it from another question, as JSON."""

    @abstractmethod
    def answer(self, samples: Samples) -> T:
        """Ctrl-C gives what is known so far."""

    def run(self, caller: str, execution: dict[str, Any]) -> T:
        with Execution.of(caller, execution).evaluator(self.problem, self.options.budget, self.options.seed) as own:
            return self.answer(Samples(self.problem, own.runner, own.seed))

    def _answer_fields(self, samples: Samples) -> dict[str, Any]:
        """Those of an `Answer`, but for its table and message."""
        spent = {"replications": samples.replications, "seed": samples.seed, "targets": samples.targets}
        words = {"labels": dict(self.problem.labels), "units": dict(self.problem.units)}
        return {**spent, **words, "confidence": self.options.confidence}


class CheckedOptions(SearchOptions, Execution):
    """The latter words the errors."""
