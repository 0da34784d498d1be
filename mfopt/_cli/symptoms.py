"""What the trials of `mfopt check` show, in words. A table of values has a column for each output."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from validation import UNDECIDED

from .._evaluation.calls import Model
from .._problem import OBJECTIVE, Problem
from .._problem.outputs import in_wholes
from .._problem.targets import requirement, statistic
from .._results.terms import figure
from .._search.proof import by_output, verdicts_on
from .._support.types import Floats, Ints
from .._support.wording import aligned, listed, roughly, visible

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


def varying(values: pd.DataFrame) -> list[str]:
    return [str(name) for name in values if values[name].nunique() > 1]


def speed(seconds: float, budget: int) -> Finding:
    total = f"The budget of {budget:,} is about {_duration(seconds * budget)} of simulation on one worker."
    return Finding("Time per replication", f"{_duration(seconds)}. {total}")


def noise(values: pd.DataFrame) -> Finding:
    noisy, size, advice = varying(values), len(values), ""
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


def question(problem: Problem, x: Ints, values: pd.DataFrame, confidence: float) -> Iterator[Finding]:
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
        for output, verdict in _verdicts(problem, np.tile(sample, (copies, 1)), confidence).items():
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


def _verdicts(problem: Problem, sample: Floats, confidence: float) -> dict[str, str]:
    return by_output(problem.limits, verdicts_on(problem.limits, list(sample.T), confidence, fewest=1))


def repetition(first: pd.DataFrame, again: pd.DataFrame, needed: list[str]) -> Finding:
    subject, again = "Equal seeds", again.reindex_like(first)
    differs = (first != again) & (first.notna() | again.notna())
    changed = [str(name) for name in first if differs[name].any()]
    if not changed and not varying(first):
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


def common_random_numbers(
    values: pd.DataFrame, others: pd.DataFrame, beside: tuple[float, ...], needed: list[str]
) -> Finding:
    """The verdict is that of the worst output that the search uses."""
    complete = varying(others.dropna(axis=1)) if len(others) == len(values) else []
    tested = [name for name in varying(values.dropna(axis=1)) if name in complete]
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


def cheap_model(model: Model, values: pd.DataFrame, seconds: float, needed: list[str], simulated: list[str]) -> Finding:
    subject, call = model.role[0].upper() + model.role[1:], f"at the start, in {_duration(seconds)} a call."
    if values.empty:
        return Finding(subject, f"no finite value {call}")
    means = _means(values)
    verdict, table = f"{means.get(OBJECTIVE)} {call}", []
    if not _is_bare(values):
        verdict, table = f"it gives these {call}", list(means.items())
    if not model.stochastic and varying(values):
        advice = "Its value changed from call to call. Declare it stochastic, and draw only from its rng."
        return Finding(subject, verdict, advice, sound=False, table=table)
    notes = []
    if lacking := [name for name in needed if name not in means]:
        notes.append(f"It does not give {listed(lacking)}, which the search will learn without it.")
    if unknown := [name for name in means if name not in simulated]:
        notes.append(f"The simulator has no output called {listed(unknown)}. Check the spelling.")
    return Finding(subject, verdict, " ".join(notes), table=table)


def price(model: Model, measured: float) -> Finding:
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
