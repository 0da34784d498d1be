"""The figures of a result: the answer's value and outputs, its alternatives, and what the models gave."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from metamodels import Metamodel, Model
from validation import Estimate, estimate, quantile_interval

from .._evaluation import Evaluator
from .._problem import OBJECTIVE, Goal, Problem
from .._problem.inputs import cells
from .._results import columns
from .._results.columns import stacked, typed_table
from .._results.diagnostics import Diagnostics
from .._results.estimates import path_numbers
from .._search.assessment import DEFAULT_CONFIDENCE, ONE_FEWER, ONE_MORE, OTHER_LABEL, Alternative
from .._search.noise import Surroundings, informed_estimate, noise_near, with_unseen_event
from .._search.proof import Proof, by_output
from .._search.units import in_units
from .._support.types import Floats, Ints
from .._support.wording import roughly

MOST_PREDICTIONS, MOST_PARTS = 2_000, 500
UNKNOWN = Estimate(mean=math.nan, stderr=math.nan, low=math.nan, high=math.nan, size=0, is_rough=False)
NOT_FRESH = "Its value is from the search's own replications, and so may flatter it."
NOT_SIMULATED = "It has not been simulated, so its value is unknown."
NOISELESS = "No noise showed in {count:,} sets of random numbers. Any event that is too rare for so few is left out."
BIASED = (
    "Its value is from {count:,} replications, where this estimator needs about {needed}, so it may be biased and has "
    "no interval."
)
RARE = (
    "The noise comes from rare events, of which few were seen, so every interval and confidence here is rough. "
    "Longer replications would help."
)


class Value(NamedTuple):
    fun: float
    stderr: float
    fresh_replications: int
    caution: str = ""


def value_of(evaluator: Evaluator, x: Ints, path: int, is_short: bool) -> Value:
    """From the fresh replications on `path`, or failing that from the search's."""
    values, goal = evaluator.already_run(x, path), evaluator.goal
    is_fresh = len(values) > 1
    if goal.output is None:
        return Value(float(goal.with_cost(np.zeros(1), x[None])[0]), 0.0, len(values) if is_fresh else 0)
    values, data = values if is_fresh else evaluator.already_run(x), evaluator.observations()
    if data is None or not len(values):
        return Value(math.nan, math.nan, 0, NOT_SIMULATED)
    noise = noise_near(evaluator, x)
    found = informed_estimate(values, noise, DEFAULT_CONFIDENCE, is_short)
    if evaluator.control.coefficients.get(goal.output):
        found = with_unseen_event(found, noise_near(evaluator.uncontrolled(), x))
    if not is_fresh:
        return Value(found.mean, found.stderr, 0, NOT_FRESH)
    if not noise.sd:
        caution = "" if evaluator.is_noiseless else NOISELESS.format(count=path_numbers(data).max() + 1)
        return Value(found.mean, 0.0, found.size, caution)
    if goal.estimator is not None and found.size < (needed := evaluator.interval_size):
        return Value(found.mean, math.nan, found.size, BIASED.format(count=found.size, needed=roughly(needed)))
    return Value(found.mean, found.stderr, found.size, RARE if noise.is_rare or not np.ptp(values) else "")


def outcome_fields(evaluator: Evaluator, budget: int) -> dict[str, Any]:
    """Those of an `Outcome`, but for its message."""
    values = _named_values(evaluator := evaluator.uncontrolled())
    data = evaluator.observations(values)
    return {
        "names": evaluator.problem.names,
        "seed": evaluator.seed,
        "budget": budget,
        "replications": evaluator.budget.replications,
        "low_fidelity_calls": evaluator.budget.low_fidelity_calls,
        "cost": min(float(evaluator.budget.spent), float(budget)),
        "store_check": evaluator.store_check,
        "observations": data and in_units(data, evaluator.problem.space),
        "output_values": values,
        "cheap_runs": _cheap_runs(evaluator, list(values)),
    }


def tabulate_inputs(evaluator: Evaluator) -> pd.DataFrame:
    """The numbers among them. Text may be a path or a password, and what is too large has no place in a table."""
    rows = []
    for drawn in evaluator.drawn_inputs() if evaluator.problem.inputs and not evaluator.scenarios.are_named else ():
        rows.append(row := dict[str, float]())
        for name, value in drawn.items():
            with suppress(ValueError):
                if len(parts := cells({name: value})) <= MOST_PARTS:
                    row |= {key: float(part) for key, part in parts.items() if isinstance(part, Real)}
    table = pd.DataFrame(rows, dtype=float)
    return table.set_axis(pd.Index(np.arange(len(table)), name="path")) if len(table.columns) else pd.DataFrame()


def _named_values(evaluator: Evaluator) -> pd.DataFrame:
    """A column for each output; none at all if the simulator just returns the objective."""
    values, problem = evaluator.output_values(), evaluator.problem
    if not len(values):
        values = pd.DataFrame({name: np.empty(0) for name in (*problem.outputs.needed, problem.goal.output) if name})
    is_bare = list(values) == [OBJECTIVE] and not problem.targets and problem.goal.cost is None
    return pd.DataFrame() if is_bare else values


def _cheap_runs(evaluator: Evaluator, outputs: list[Any]) -> pd.DataFrame:
    """The paid runs that were no full replication, with a column for each of the simulator's named `outputs`."""
    problem, rows = evaluator.problem, []
    paths: dict[object, int] = {}
    for source, x, values in evaluator.paid_cheap_runs(outputs):
        level = source.fidelity - 1 if source.fidelity else len(problem.low_fidelity)
        for number, row in enumerate(values):
            path = paths.setdefault((source, number), len(paths))
            rows.append([level, source.resource, problem.space.plan(x), path, *row])
    return typed_table(rows, columns.cheap_run_columns(outputs))


def tabulate_outputs(evaluator: Evaluator, x: Ints, start: Ints, proof: Proof, confidence: float) -> pd.DataFrame:
    """In the simulator's order. With too few fresh replications the search's own serve, and decide no verdict."""
    data, around, rows = evaluator.observations(), Surroundings(evaluator, x), []
    at_x, at_start = (np.empty(0, bool) if data is None else (data.x == point).all(axis=1) for point in (x, start))
    raw = evaluator.uncontrolled().output_values() if evaluator.control.coefficients else pd.DataFrame()
    levels: dict[object, float | None] = {target.output: target.quantile for target in evaluator.problem.targets}
    for name, values in _named_values(evaluator).items():
        column, fresh = values.to_numpy(), evaluator.of(Goal(output=str(name))).already_run(x, proof.path)
        informed = partial(informed_estimate, noise=around.noise(column), confidence=confidence, is_short=False)
        own = _mean(informed, fresh if np.isfinite(fresh).sum() > 1 else column[at_x], seen=column[at_x])
        if evaluator.control.coefficients.get(str(name)) and own.size:
            own = with_unseen_event(own, around.noise(raw[name].to_numpy()))
        before = own if np.array_equal(x, start) else _mean(estimate, column[at_start], seen=column[at_start])
        target = _target_cells(evaluator.problem, str(name), proof)
        row = [name, own.mean, own.stderr, own.low, own.high, *target, before.mean, before.stderr]
        level, sample = levels.get(name), fresh if len(fresh) > 1 else column[at_x]
        sample = sample[~np.isnan(sample)]  # a scenario may not have had every stream
        quantile = quantile_interval(sample, level, confidence) if level and len(sample) else [None] * 3
        rows.append([*row, level, *quantile])
    return typed_table(rows, columns.output_columns(has_quantiles=any(levels.values()))).set_index("output")


def _mean(estimator: Callable[[Floats], Estimate], sample: Floats, seen: Floats) -> Estimate:
    """One infinite value among all that were `seen` at the point makes the mean infinite. NaN is a missing value."""
    if np.isinf(seen).any():
        return replace(UNKNOWN, mean=sum(seen[np.isinf(seen)].tolist()))
    return estimator(sample[np.isfinite(sample)]) if np.isfinite(sample).any() else UNKNOWN


def _target_cells(problem: Problem, output: str, proof: Proof) -> list[float | str | None]:
    for target in problem.targets:
        if target.output == output:
            return [target.min, target.max, target.tolerance, by_output(problem.limits, proof.verdicts)[output]]
    return [None, None, None, ""]


def tabulate_alternatives(alternatives: Iterable[Alternative], problem: Problem, x: Ints) -> pd.DataFrame:
    """The whole plans come first, best first, and then one more and one fewer of each variable."""

    def place(each: Alternative) -> float:
        return np.inf if each.role in (ONE_MORE, ONE_FEWER) else each.change.mean

    rows = []
    for role, point, change, targets, binds in sorted(alternatives, key=place):
        is_changed = (point != x) & (problem.region.grid.is_choice | (role != OTHER_LABEL))
        variable = problem.names[is_changed.argmax()] if role in (ONE_MORE, ONE_FEWER, OTHER_LABEL) else ""
        difference, *ends = (problem.goal.value(loss) + 0.0 for loss in (change.mean, change.low, change.high))
        verdict = columns.WORSE if change.low > 0 else columns.BETTER if change.high < 0 else columns.TOO_CLOSE
        source = columns.SIMULATION if change.size else columns.METAMODEL
        plan = problem.space.plan(point)
        rows.append([role, variable, plan, difference, *sorted(ends), verdict, source, change.size, targets, binds])
    return typed_table(rows, columns.ALTERNATIVE_COLUMNS + (columns.TARGET_COLUMNS if problem.targets else []))


def model_values(evaluator: Evaluator, solver: object, diagnostics: Diagnostics) -> pd.DataFrame:
    """What the models say at the simulated points, for a report to hold against the simulator. It runs nothing."""
    if not evaluator.problem.targets:
        return _model_values(evaluator, solver, diagnostics)
    checked = {OBJECTIVE, *diagnostics.cheap_model["output"]} if evaluator.parts else None
    views = {OBJECTIVE: evaluator} | {limit.output: evaluator.of(limit.goal) for limit in evaluator.problem.limits}
    views = {output: view for output, view in views.items() if checked is None or output in checked}
    return stacked([(output, _model_values(view, None, diagnostics)) for output, view in views.items()])


def _model_values(evaluator: Evaluator, solver: object, diagnostics: Diagnostics) -> pd.DataFrame:
    points, space = evaluator.simulated_points(), evaluator.problem.space
    values: dict[str, Any] = {columns.CHEAP_MODEL: evaluator.known_cheap(points)}
    # A user's own metamodel is fitted in place. A local one makes no claim about points far from its focus.
    model: Any = getattr(solver, "metamodel", None)
    is_own = isinstance(model, Metamodel) and not isinstance(model, Model) and not hasattr(model, "focus")
    if is_own and len(diagnostics.gradients) + len(diagnostics.steps):
        with suppress(Exception, KeyboardInterrupt):  # neither is worth the result
            some = points[:MOST_PREDICTIONS]
            means = np.asarray(model.predict(space.decode(some).astype(float))[0], dtype=float).reshape(len(some))
            values[columns.METAMODEL] = evaluator.goal.with_cost(means, np.array(some))
    rows: list[list[Any]] = [
        [name, space.plan(x), value] for name in values for x, value in zip(points, values[name], strict=False)
    ]
    return typed_table([row for row in rows if np.isfinite(row[-1])], columns.MODEL_VALUE_COLUMNS)
