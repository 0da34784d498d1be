"""`mfopt check`: try a simulator before spending a budget on it. `symptoms` says what the trials show."""

import time
from collections.abc import Iterable, Iterator
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from ..._evaluation import Evaluator
from ..._evaluation.calls import Replication
from ..._evaluation.execution import Execution
from ..._evaluation.runner import Finished
from ..._evaluation.streams import solver_stream
from ..._problem.lattice import Region, feasible_moves, find_start, switches
from ..._search.assessment import DEFAULT_CONFIDENCE
from ..._study import STUDY_FILE, Study
from ..._support.types import Ints, as_point
from ..._support.wording import visible
from .. import options, symptoms
from ..loading import load_problem
from ..symptoms import COMMON_RANDOM_NUMBERS, Finding
from ..terminal import say

REPEATS = 3


def check(
    problem: options.Problem = STUDY_FILE,
    replications: Annotated[int, typer.Option(min=3, max=10_000, help="At each of two points.")] = 8,
    scenario: options.Scenario = None,
    plan: options.Plan = None,
    scale: options.Scale = None,
) -> None:
    """Time a few replications, show the outputs, and test that seeds repeat and common random numbers line up."""
    study = load_problem(problem, scenario=scenario, plan=plan, scale=scale)
    region, space = study.problem.region, study.problem.space
    start = find_start(region, solver_stream(study.seed)) if study.x0 is None else space.nearest(study.x0)
    point = ", ".join(f"{name} = {value}" for name, value in space.by_name(space.decode(start)).items())
    say(f"Checking {study.name} at {visible(point)}.")
    sound = True
    for finding in _findings(study, start, replications):
        say("", *finding.lines())
        sound &= finding.sound
    if not sound:
        raise typer.Exit(1)


def _findings(study: Study, start: Ints, size: int) -> Iterator[Finding]:
    """From `size` replications at the codes `start` and beside it. Each comes as soon as it is known."""
    problem, once = study.problem, study.taking(["timeout"]) | {"retries": 0, "check_workers": False}
    with Execution(**once).evaluator(problem, np.inf, study.seed) as evaluator:
        values, seconds = _timed(evaluator, start, range(size))
        if len(values) < size:
            raise ValueError(f"The simulator declared the start {problem.space.plan(start)} infeasible. Give another.")
        needed = problem.outputs.needed_in(values.columns.tolist()) or list(values.columns)
        evaluator.note_parts(evaluator.runner.first_readings.get(0, 0.0))
        yield symptoms.speed(seconds, study.budget)
        yield symptoms.noise(values)
        yield from symptoms.question(
            evaluator.problem, start, values, study.options.get("confidence", DEFAULT_CONFIDENCE)
        )

        # Another process has another hash seed, and the reverse order exposes a generator that is seeded once.
        numbers = _most_extreme(values[needed])
        with Execution(**once, workers=2).evaluator(problem, np.inf, study.seed) as elsewhere:
            yield symptoms.repetition(values.loc[numbers], _timed(elsewhere, start, numbers)[0], needed)

        if not symptoms.varying(values):
            yield Finding(COMMON_RANDOM_NUMBERS, "not tested, as the start showed no noise.")
        elif np.array_equal(beside := _neighbour(problem.region, start), start):
            yield Finding(COMMON_RANDOM_NUMBERS, "not tested, as the start has no feasible neighbour.")
        else:
            others = _timed(evaluator, beside, range(size))[0]
            yield symptoms.common_random_numbers(values, others, problem.space.plan(beside), needed)

        for fidelity, model in list(evaluator.runner.models.items())[1:]:
            given, own = _timed(evaluator, start, range(REPEATS), fidelity)
            yield symptoms.cheap_model(model, given, own, needed, list(values.columns))
            yield symptoms.price(model, own / seconds)


def _timed(evaluator: Evaluator, x: Ints, numbers: Iterable[int], fidelity: int = 0) -> tuple[pd.DataFrame, float]:
    """The outputs by replication, with no row where `x` was infeasible, and the time of one.

    That is the median, which leaves out any warming up.
    """
    finished, times, outputs = Finished(), [], evaluator.runner.models[fidelity].outputs
    for number in numbers:
        began = time.perf_counter()
        evaluator.runner.run([Replication(as_point(x), evaluator.seed, fidelity, 1, number)], finished)
        times.append(time.perf_counter() - began)
    rows = {job.number: outputs.by_name(reading) for job, reading in finished.items() if reading is not None}
    values = pd.DataFrame(list(rows.values()), index=list(rows), dtype=float)
    return values.where(np.isfinite(values)), float(np.median(times))


def _neighbour(region: Region, start: Ints) -> Ints:
    """A feasible point at which as many variables as possible differ a little, as any of them may upset draws."""
    x = start
    for move in feasible_moves(region, start):
        if np.all((x == start)[move != 0]) and region.contains((x + move)[None])[0]:
            x = x + move
    if np.array_equal(x, start):  # a label is no small change, so it is the last resort
        return next((other for other in switches(region, x) if region.contains(other[None])[0]), x)
    return x


def _most_extreme(values: pd.DataFrame) -> list[int]:
    """The replications to repeat, last first. A common value may come again by chance."""
    distances = ((values - values.mean()) / values.std()).abs().max(axis=1).fillna(0)
    return sorted(distances.nlargest(REPEATS).index.tolist(), reverse=True)
