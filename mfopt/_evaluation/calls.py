"""One call of a user's function, and the check on what it gives back.

A call never raises. It has an outcome, which can cross to another process: a `Reading`, None for a point that the
function declared infeasible, or a `Failure`.
"""

import math
import os
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._problem import Outputs, Problem, Reading, Space
from .._problem.inputs import Inputs, Scenario
from .._problem.outputs import BadOutput
from .._support.errors import CheapModelError, Infeasible, SimulationError
from .._support.types import Point, Values
from .fingerprint import is_library
from .paired import WithInputs, paired_call
from .streams import integer_seed, replication_stream

DEFAULT_ROWS = 64  # in one call of a simulator that takes batches


class TakesSeed:
    """A simulator that passes on `integer_seed(rng)`. Its failures quote that seed, so that they can be repeated."""


class TakesBatch:
    """A simulator that runs up to `size` replications in one call."""

    size: int

    def call_batch(
        self, points: Values, rngs: list[np.random.Generator], *given: Any, **extra: Any
    ) -> Sequence[object]:
        """One output for each row of `points`; an `Infeasible` stands for the output of an infeasible row."""
        raise NotImplementedError


class _BatchWithInputs(WithInputs, TakesBatch):
    def __init__(self, function: Any, inputs: Inputs) -> None:
        super().__init__(function, inputs)
        self.size, self._call_batch = function.size, function.call_batch

    def call_batch(
        self, points: Values, rngs: list[np.random.Generator], *given: Any, **extra: Any
    ) -> Sequence[object]:
        return list(self._call_batch(points, rngs, *(given or [list(map(self.inputs.draw, rngs))]), **extra))


class Replication(NamedTuple):
    """Everything that determines one output. Fidelity 0 is the simulator; cheap model i is fidelity i + 1.

    A cheap model's call with a `resource` is a paired one, which takes its mean over so many draws.
    """

    x: Point
    seed: int
    fidelity: int
    path: int
    number: int
    resource: int | None = None
    scenario: Scenario = ()

    @property
    def is_paired(self) -> bool:
        return self.fidelity > 0 and self.resource is not None

    @property
    def calls(self) -> int:
        return 1 + (self.resource or 0) * self.is_paired

    def stream(self) -> np.random.Generator:
        return replication_stream(self.seed, 0 if self.is_paired else self.fidelity, self.path, self.number)


class Model(NamedTuple):
    """One of the user's functions, with what messages call it."""

    function: Callable[..., Any]
    role: str
    space: Space
    stochastic: bool = True
    cost: float = 1.0
    outputs: Outputs = Outputs()


def models_of(problem: Problem) -> dict[int, Model]:
    """The problem's functions, by fidelity."""

    def given(function: Any) -> Any:
        if function is None or not problem.inputs:
            return function
        return (_BatchWithInputs if isinstance(function, TakesBatch) else WithInputs)(function, problem.inputs)

    models = [Model(given(problem.simulate), "the simulator", problem.space, outputs=problem.outputs)]
    any_outputs = problem.outputs._replace(is_partial=True)
    for cheap in problem.low_fidelity:
        role = f"the cheap model {cheap.name!r}"
        models.append(Model(given(cheap.function), role, problem.space, cheap.stochastic, cheap.cost, any_outputs))
    return dict(enumerate(models))


@dataclass(frozen=True)
class Failure:
    """A call that gave no value.

    Attributes:
        what: completes the sentence "the simulator ...".
        blames_point: False if the machinery failed, which says nothing about the point.
        cause, trace: the exception; from another process, only its traceback as text.
    """

    what: str
    blames_point: bool = True
    cause: BaseException | None = field(default=None, compare=False)
    trace: str = ""

    @classmethod
    def from_error(cls, error: BaseException, verb: str = "raised", *, blames_point: bool = True) -> "Failure":
        if isinstance(error, SimulationError):  # from one of our adapters, and already a sentence
            return cls(f"failed: {error}", blames_point, error)
        return cls(f"{verb} {describe_error(error)}", blames_point, error)

    def portable(self) -> "Failure":
        """Without the exception, which may not survive pickling."""
        if self.cause is None:
            return self
        return replace(self, cause=None, trace="".join(traceback.format_exception(self.cause)))

    def describe(self, model: Model, job: Replication) -> str:
        where = f"x = {model.space.plan(job.x)}"
        if model.stochastic:
            function = model.function.function if isinstance(model.function, WithInputs) else model.function
            given = f"; given the integer seed {integer_seed(job.stream())}" if isinstance(function, TakesSeed) else ""
            where += f" (seed {job.seed}, sample path {job.path}, replication {job.number}{given})"
        if changed := [f"{name} = {value:g}" for name, value in job.scenario if not isinstance(value, str)]:
            where += f" with {', '.join(changed)}"
        return f"At {where}, {model.role} {self.what}"

    def error(self, model: Model, job: Replication) -> SimulationError:
        kind = CheapModelError if job.fidelity else SimulationError
        error = kind(self.describe(model, job))
        error.__cause__ = WorkerTraceback(f"\n{self.trace}") if self.trace else self.cause
        return error


def users_line(error: BaseException) -> traceback.FrameSummary | None:
    """The last line of the user's own code that `error` passed through."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not is_library(frame.filename)]
    return frames[-1] if frames else None


def describe_error(error: BaseException) -> str:
    line = users_line(error)
    place = f" ({os.path.basename(line.filename)}, line {line.lineno})" if line else ""
    return f"{type(error).__name__}: {error}{place}"


class WorkerTraceback(Exception):
    """Where, in another process, the error below began."""


Outcome = Reading | None | Failure
Outcomes = list[Outcome] | Failure
"""One outcome for each replication of a call, or one failure of the whole call."""


def attempt(model: Model, jobs: Sequence[Replication], rngs: list[np.random.Generator] | None = None) -> Outcomes:
    """Make one call: the only place where a simulator or a cheap model is handed a point.

    Only a function that takes batches is given more than one job, all of one scenario. `rngs` are their streams.
    """
    function, first = model.function, jobs[0]
    if first.scenario and isinstance(function, WithInputs):
        function = function.under(first.scenario)
    points = model.space.decode([job.x for job in jobs])
    extra = {} if first.resource is None else {"resource": first.resource}
    try:
        if not model.stochastic:
            output = function(points[0])  # a formula may answer inf, as for an unstable queue
            return [None if isinstance(output, float) and math.isinf(output) else _outcome(model, output)]
        rngs = rngs or [job.stream() for job in jobs]
        if first.is_paired:
            key = first.seed, first.path, first.number, first.calls - 1
            return [paired_call(function, model.outputs, points[0], rngs[0], key)]
        if not isinstance(function, TakesBatch):
            return [_outcome(model, function(points[0], rngs[0], **extra))]
        outputs = function.call_batch(points, rngs, **extra)
        return [None if isinstance(output, Infeasible) else _outcome(model, output) for output in outputs]
    except BadOutput as error:
        return Failure(str(error), blames_point=False)
    except Infeasible:
        if len(jobs) > 1:
            return Failure("declared some point of its batch infeasible")
        return [{} if first.is_paired else None]
    except (Exception, SystemExit) as error:
        return Failure.from_error(error)


def evaluate(model: Model, job: Replication) -> Reading | None:
    """Make one call here and now, with no retry. None means that the model has no answer at this point."""
    outcomes = attempt(model, [job])
    outcome = outcomes if isinstance(outcomes, Failure) else outcomes[0]
    if isinstance(outcome, Failure):
        raise outcome.error(model, job)
    return outcome


def _outcome(model: Model, output: object) -> Outcome:
    try:
        return model.outputs.read(output)
    except BadOutput as error:
        return Failure(str(error), blames_point=error.blames_point)
