"""`mfopt check`: try a simulator before spending a budget on it. A table of values has a column for each output."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
import typer
from scipy.special import stdtrit

from validation import UNDECIDED

from ..._evaluation import Evaluator
from ..._evaluation.calls import Model, Replication
from ..._evaluation.execution import Execution
from ..._evaluation.runner import Finished
from ..._evaluation.streams import solver_stream
from ..._problem import OBJECTIVE, Problem
from ..._problem.lattice import Region, feasible_moves, find_start, switches
from ..._problem.outputs import in_wholes
from ..._problem.targets import requirement, statistic
from ..._results.terms import figure
from ..._search.assessment import DEFAULT_CONFIDENCE
from ..._search.proof import by_output, verdicts_on
from ..._study import STUDY_FILE, Study
from ..._support.types import Ints, as_point
from ..._support.wording import aligned, listed, roughly, visible
from .. import options
from ..loading import load_problem
from ..terminal import say

REPEATS = 3
COMMON_RANDOM_NUMBERS = "Common random numbers"
GOOD_CORRELATION = 0.8
LINE_UP, PARTLY, NOT_CLEARLY = GRADES = "line up", "partly line up", "do not clearly line up"
SLIGHT_PRICE = 0.003
MOST_REPLICATIONS = 20_000  # that a verdict is said to need


class Finding(NamedTuple):
    """One paragraph of the report. If it is not `sound`, a run should not go ahead."""

    subject: str
    verdict: str
    advice: str = ""
    sound: bool = True
    table: Sequence[Sequence[str]] = ()

    def lines(self) -> list[str]:
        advice = [f"  {visible(self.advice)}"] if self.advice else []
        return [visible(f"{self.subject}: {self.verdict}"), *aligned(self.table), *advice]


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
        yield _speed(seconds, study.budget)
        yield _noise(values)
        confidence = study.options.get("confidence", DEFAULT_CONFIDENCE)
        yield from _question(evaluator.problem, start, values, confidence)

        # Another process has another hash seed, and the reverse order exposes a generator that is seeded once.
        numbers = _most_extreme(values[needed])
        with Execution(**once, workers=2).evaluator(problem, np.inf, study.seed) as elsewhere:
            yield _repetition(values.loc[numbers], _timed(elsewhere, start, numbers)[0], needed)

        if not _varying(values):
            yield Finding(COMMON_RANDOM_NUMBERS, "not tested, as the start showed no noise.")
        elif np.array_equal(beside := _neighbour(problem.region, start), start):
            yield Finding(COMMON_RANDOM_NUMBERS, "not tested, as the start has no feasible neighbour.")
        else:
            others = _timed(evaluator, beside, range(size))[0]
            yield _common_random_numbers(values, others, problem.space.plan(beside), needed)

        for fidelity, model in list(evaluator.runner.models.items())[1:]:
            given, own = _timed(evaluator, start, range(REPEATS), fidelity)
            yield _cheap_model(model, given, own, needed, list(values.columns))
            yield _price(model, own / seconds)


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


def _varying(values: pd.DataFrame) -> list[str]:
    return [str(name) for name in values if values[name].nunique() > 1]


def _speed(seconds: float, budget: int) -> Finding:
    total = f"The budget of {budget:,} is about {_duration(seconds * budget)} of simulation on one worker."
    return Finding("Time per replication", f"{_duration(seconds)}. {total}")


def _noise(values: pd.DataFrame) -> Finding:
    noisy, size, advice = _varying(values), len(values), ""
    if not noisy:
        advice = (
            "If the simulator is meant to be random, either it is ignoring the generator or seed that it is given, or "
            "its random events are too rare to show in so few. More --replications tell the two apart."
        )
    means = _means(values)
    spreads = {name: f"{values[name].std():,.4g}" if name in noisy else "none seen" for name in means}
    if not _is_bare(values):
        table = [["output", "mean", "standard deviation"], *([name, means[name], spreads[name]] for name in means)]
        return Finding("Outputs", f"over {size} replications.", advice, table=table)
    if not noisy:
        return Finding("Value", f"{means[OBJECTIVE]} in all {size} replications.", advice)
    spread = f"standard deviation {spreads[OBJECTIVE]}"
    return Finding("Value", f"mean {means[OBJECTIVE]} and {spread}, over {size} replications.")


def _question(problem: Problem, x: Ints, values: pd.DataFrame, confidence: float) -> Iterator[Finding]:
    """The exact cost and the targets at `x`, and any label that would go unused."""
    if (goal := problem.goal).cost is not None:
        added = "" if goal.output is None else f", to which {goal.output} is added"
        yield Finding("Exact cost", f"{figure(goal.cost(x[None])[0])} at the start{added}.")
    if problem.targets:
        yield _targets(problem, values, confidence)
    known = {OBJECTIVE, *problem.names, *problem.inputs, *values, *in_wholes(values.columns)}
    if unknown := [name for name in problem.labels | problem.units if name not in known]:
        yield Finding("Labels and units", f"no variable or output is called {listed(unknown)}.", "Check the spelling.")


def _targets(problem: Problem, values: pd.DataFrame, confidence: float) -> Finding:
    """A verdict needs as many replications as it takes copies of these to reach one."""
    sample = values[[limit.output for limit in problem.limits]].to_numpy()
    needs: dict[str, tuple[str, str]] = {}
    copies = 1
    while len(needs) < len(problem.targets) and copies * len(sample) <= MOST_REPLICATIONS:
        verdicts = verdicts_on(problem.limits, list(np.tile(sample.T, copies)), confidence, fewest=1)
        for output, verdict in by_output(problem.limits, verdicts).items():
            if verdict != UNDECIDED and output not in needs:
                more = f"probably {verdict}", f"about {roughly(copies * len(sample), 1)}"
                needs[output] = (verdict, f"these {len(sample):,}") if copies == 1 else more
        copies = math.ceil(1.3 * copies)
    unknown = "too near to tell", f"over {MOST_REPLICATIONS:,}"
    table = [["output", "target", "mean", "verdict", "replications needed"]]
    for target in problem.targets:
        column = values[target.output]
        mean = f"{column.quantile(target.quantile) if target.quantile else column.mean():,.4g}"
        table.append([target.output + statistic(target), requirement(target), mean, *needs.get(target.output, unknown)])
    advice = "The start need not meet them. A plan that is nearer a limit needs more, and a tolerance makes it fewer."
    return Finding("Targets", f"at the start, at {100 * confidence:g}% confidence.", advice, table=table)


def _repetition(first: pd.DataFrame, again: pd.DataFrame, needed: list[str]) -> Finding:
    subject, again = "Equal seeds", again.reindex_like(first)
    differs = (first != again) & (first.notna() | again.notna())
    changed = [str(name) for name in first if differs[name].any()]
    if not changed and not _varying(first):
        return Finding(subject, "they repeat, but so do different seeds. Rare events would not have been tested.")
    if not changed:
        return Finding(subject, f"they repeat{'' if _is_bare(first) else ' in every output'}, also in another process.")
    if not (used := [name for name in changed if name in needed]):
        return Finding(subject, f"they repeat, except in {listed(changed)}, which the search does not use.")
    where, row = "" if _is_bare(first) else f" in {listed(used)}", int(differs[used[0]].argmax())
    example = f"One replication gave {first[used[0]].iloc[row]}, and then {again[used[0]].iloc[row]}."
    verdict = f"they do not repeat{where}. {example}"
    if np.allclose(first[used], again[used], rtol=1e-9, atol=0):
        return Finding(subject, verdict, "That is only rounding, as from threads, but runs may not repeat exactly.")
    advice = (
        "Draw all randomness from the generator or seed that the simulator is given: not from random, np.random or "
        "the clock. Keep no state between calls, and do not depend on the order of a set."
    )
    return Finding(subject, verdict, advice, sound=False)


def _common_random_numbers(
    values: pd.DataFrame, others: pd.DataFrame, beside: tuple[float, ...], needed: list[str]
) -> Finding:
    """The verdict is that of the worst output that the search uses."""
    complete = _varying(others.dropna(axis=1)) if len(others) == len(values) else []
    tested = [name for name in _varying(values.dropna(axis=1)) if name in complete]
    if not tested:
        return Finding(COMMON_RANDOM_NUMBERS, f"not tested, as {beside} was infeasible or showed no noise.")
    correlations = {name: float(np.corrcoef(values[name], others[name])[0, 1]) for name in tested}
    grades = {name: _grade(correlation, len(values)) for name, correlation in correlations.items()}
    worst = max([grades[name] for name in needed if name in grades] or grades.values(), key=GRADES.index)
    advice = (
        "The search will work, but needs more replications. Give each source of randomness its own generator, "
        "as from rng.spawn(n), and draw in an order that does not depend on x. --replications sharpens this test."
    )
    advice = "" if worst == LINE_UP else advice
    verdict = f"they {worst}. The correlation with the neighbour {beside} is"
    if _is_bare(values):
        return Finding(COMMON_RANDOM_NUMBERS, f"{verdict} {correlations[OBJECTIVE]:.2f}.", advice)
    cells = {name: [f"{correlations[name]:.2f}", grades[name]] for name in tested}
    table = [[str(name), *cells.get(str(name), ["-", "not tested"])] for name in values]
    return Finding(COMMON_RANDOM_NUMBERS, f"{verdict}:", advice, table=table)


def _grade(correlation: float, size: int) -> str:
    critical = stdtrit(size - 2, 0.975)
    if correlation <= critical / math.sqrt(critical**2 + size - 2):
        return NOT_CLEARLY
    return LINE_UP if correlation >= GOOD_CORRELATION else PARTLY


def _cheap_model(model: Model, values: pd.DataFrame, seconds: float, needed: list[str], known: list[str]) -> Finding:
    subject, call = model.role[0].upper() + model.role[1:], f"at the start, in {_duration(seconds)} a call."
    if values.empty:
        return Finding(subject, f"no finite value {call}")
    means = _means(values)
    verdict, table = f"{means.get(OBJECTIVE)} {call}", []
    if not _is_bare(values):
        verdict, table = f"it gives these {call}", list(means.items())
    if not model.stochastic and _varying(values):
        advice = "Its value changed from call to call. Declare it stochastic, and draw only from its rng."
        return Finding(subject, verdict, advice, sound=False, table=table)
    notes = []
    if lacking := [name for name in needed if name not in means]:
        notes.append(f"It does not give {listed(lacking)}, which the search will learn without it.")
    if unknown := [name for name in means if name not in known]:
        notes.append(f"The simulator has no output called {listed(unknown)}. Check the spelling.")
    return Finding(subject, verdict, " ".join(notes), table=table)


def _price(model: Model, measured: float) -> Finding:
    """A price that is far too low buys more calls than they are worth."""
    verdict = f"{roughly(measured)} of a replication, where its cost is given as {model.cost:g}."
    is_off = max(measured, model.cost) > SLIGHT_PRICE and not model.cost / 3 < measured < 3 * model.cost
    return Finding("Its price", verdict, f"Give it cost = {measured:.2g}." * is_off)


def _means(values: pd.DataFrame) -> dict[str, str]:
    return {str(name): "no value" if math.isnan(mean) else f"{mean:,.6g}" for name, mean in values.mean().items()}


def _is_bare(values: pd.DataFrame) -> bool:
    return list(values) == [OBJECTIVE]


def _duration(seconds: float) -> str:
    """
    >>> _duration(0.00042), _duration(12.3), _duration(7200)
    ('0.42 ms', '12.3 s', '2 hours')
    """
    for unit, length, least in (("days", 86400, 2), ("hours", 3600, 2), ("minutes", 60, 2), ("s", 1, 1)):
        if seconds >= least * length:
            return f"{seconds / length:,.1f}".removesuffix(".0") + f" {unit}"
    return f"{1000 * seconds:.3g} ms"
