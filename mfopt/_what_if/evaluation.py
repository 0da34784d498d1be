"""`evaluate`: given plans under named scenarios.

The sample sizes of the looks are fixed beforehand, and each look has an equal share of the chance of error. So all the
verdicts hold together, whenever each was reached.
"""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from validation import MET, MISSED, QUIET_TIMES, RAREST, UNDECIDED, estimate, quantile_interval

from .._evaluation.scenarios import Given, with_scenarios
from .._evaluation.streams import bootstrap_stream
from .._problem import OBJECTIVE, PointLike, Problem, checked_point, require_problem
from .._problem.estimators import pseudo_replications
from .._problem.targets import limits_of, requirement, statistic
from .._results.columns import BETTER, TOO_CLOSE, WORSE
from .._results.export import REPORT_FILE
from .._results.terms import Terms, figure, is_share, percentage, with_interval
from .._search.assessment import DEFAULT_CONFIDENCE
from .._search.proof import together, verdicts_on
from .._support import formats
from .._support.types import Floats, as_point
from .._support.wording import aligned, counted, listed, visible
from .task import Answer, Case, Samples, Task

MAX_CASES, LEAST_SIZE, FIRST_LOOK = 2_000, 5, 25
USUAL, INFEASIBLE = "usual", "infeasible"
INTERRUPTED = "Interrupted; this is what is known so far."
_FILES = "evaluation.csv", "replications.csv"
EXPORT = formats.Format("mfopt-evaluation", 1, "evaluation.json", _FILES, derived=(REPORT_FILE,))
_MEAN, _DIFFERENCE = ["mean", "low", "high"], ["difference", "difference_low", "difference_high"]
_QUANTILE = ["quantile", "quantile_low", "quantile_high"]
_OPEN = UNDECIDED, TOO_CLOSE
_PHRASES = {  # of a plan's verdicts in a scenario, the first of these is the one that is told
    MISSED: "misses {}",
    UNDECIDED: "is undecided on {}",
    INFEASIBLE: "cannot be run",
    MET: "meets the targets",
    BETTER: "is better than the first",
    WORSE: "is worse than the first",
    TOO_CLOSE: "is too close to the first to tell",
}
Verdicts = dict[tuple[str, str, str, bool], str]  # by plan, scenario, output and side


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation(Answer):
    """The outcome of `evaluate`.

    Attributes:
        table: indexed by plan, scenario and output, with the "objective" first. It has the `mean` and its interval from
            `low` to `high`, any `verdict`, the paired `difference` from the first plan with its interval, and the
            `replications`. A target on a quantile adds that `quantile` and its interval.
        values: the outputs of each replication, by plan, scenario and stream.
        message: the verdicts in words.
        plans, scenarios, assumptions, targets, labels, units, confidence, seed: what was asked.
    """

    values: pd.DataFrame
    plans: dict[str, dict[str, Any]]
    scenarios: dict[str, dict[str, float | None]]
    assumptions: dict[str, float]

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write `evaluation.csv`, `replications.csv` and `evaluation.json` into `folder`, and return it."""
        tables = (table.reset_index(allow_duplicates=True) for table in (self.table, self.values))
        return self._write(EXPORT, folder, *tables)

    def report(self, folder: str | os.PathLike[str]) -> Path:
        """Export into `folder`, write `report.html` there, and return that file."""
        from .._results.report.page import TEMPLATES  # loads matplotlib

        formats.require_replaceable(file := Path(folder, REPORT_FILE))
        terms, variables = Terms(self.labels, self.units), next(iter(self.plans.values()))
        plans = [[terms.title(name), *(str(plan[name]) for plan in self.plans.values())] for name in variables]
        page = TEMPLATES.get_template("evaluation.html.j2").render(
            evaluation=self,
            plans=[["variable", *self.plans], *plans],
            assumptions=terms.assumption_rows(self.assumptions, self.scenarios),
            tables={name: self._rows(name) for name in self.scenarios},
        )
        self.export(folder)
        formats.write_marked(file, page)
        return file

    def __repr__(self) -> str:
        lines = [line for name in self.scenarios for line in (visible(name), *aligned(self._rows(name)))]
        return "\n".join([*lines, visible(self.message)])

    def _rows(self, scenario: str) -> list[list[str]]:
        terms, targets = Terms(self.labels, self.units), {target.output: target for target in self.targets}
        table: Any = self.table.xs(scenario, level="scenario")
        mean = f"mean ({100 * self.confidence:g}% interval)"
        rows = [["output", "plan", mean, "from the first plan", "target", "verdict"]]
        for output in table.index.unique("output"):
            as_share = is_share(target := targets.get(output), self.values.get(output))
            shown = partial(with_interval, shown=percentage if as_share else figure)
            wanted = requirement(target, as_share) if target else ""
            for plan, row in table.xs(output, level="output").iterrows():
                value = shown(*row[_QUANTILE if target and target.quantile else _MEAN])
                change = "" if math.isnan(row["difference"]) else shown(*row[_DIFFERENCE])
                rows.append([terms.title(output) + statistic(target), plan, value, change, wanted, row["verdict"]])
        return rows


def evaluate(
    problem: Problem,
    plans: Mapping[str, PointLike] | PointLike,
    *,
    budget: int,
    scenarios: Given | None = None,
    seed: int | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    rarest: float = RAREST,
    **execution: Any,
) -> Evaluation:
    """Simulate some plans under some scenarios on common random numbers, until no verdict is open.

    With no targets, the verdicts say whether each plan's objective is better or worse than the first's.

    Args:
        plans: feasible points by name, or just one.
        budget: the most replications to run, for all of them together.
        scenarios: by name, other values for some of the problem's inputs. By default there is one, "usual".
        confidence: with which all the verdicts hold together, and each interval alone.
        seed, rarest: as for `solve`.
        execution: `workers`, `executor`, `store`, `recheck`, `retries`, `timeout` and `on_failure`, as for `solve`.

    >>> from mfopt import Target
    >>> def queue(x, rng, inputs):
    ...     return {"wait": rng.exponential(inputs["demand"] * 12 / x[0])}
    >>> problem = Problem(queue, [(1, 9)], objective=sum, targets=[Target("wait", max=5)], inputs={"demand": 1})
    >>> check = evaluate(problem, {"today": [4]}, scenarios={"usual": {}, "busy": {"demand": 3}}, budget=600, seed=1)
    >>> check.table.xs("wait", level="output")["verdict"].tolist()
    ['met', 'missed']
    """
    options = {"budget": budget, "seed": seed, "confidence": confidence, "rarest": rarest}
    return EvaluationTask(problem, plans, scenarios, **options).run("evaluate", execution)


class EvaluationTask(Task[Evaluation]):
    def __init__(self, problem: Problem, plans: Any, scenarios: Given | None = None, **options: Any) -> None:
        require_problem(problem, "evaluate")
        problem, self._scenarios = with_scenarios(problem, {USUAL: {}} if scenarios is None else scenarios)
        super().__init__(problem, **options)
        has_variables = isinstance(plans, Mapping) and set(plans) == set(problem.names)
        is_one = all(map(np.isscalar, plans.values())) if has_variables else not isinstance(plans, Mapping)
        named = {"plan": plans} if is_one else plans
        if not named or not all(isinstance(name, str) and name for name in named):
            raise ValueError(f'plans must be a dict by name, such as {{"today": [13, 9]}}, not {plans!r:.80}.')
        self._plans = {name: as_point(checked_point(problem, x, f"The plan {name!r}")) for name, x in named.items()}
        keys = self._scenarios.keys
        self._cases = {(plan, name): (x, key) for plan, x in self._plans.items() for name, key in keys.items()}
        if (count := len(self._cases)) > MAX_CASES:
            raise ValueError(f"There are {count:,} pairs of a plan and a scenario, and the limit is {MAX_CASES:,}.")
        if self.options.budget < LEAST_SIZE * count:
            raise ValueError(
                f"Each plan needs {LEAST_SIZE} replications in each scenario. "
                f"Give a budget of at least {LEAST_SIZE * count:,}."
            )

    @property
    def marks(self) -> list[Any]:
        return [list(self._cases.values()), list(map(vars, self.problem.targets))]

    def answer(self, samples: Samples) -> Evaluation:
        """No verdict changes once it is reached."""
        budget, verdicts = self.options.budget, Verdicts()
        sizes = {FIRST_LOOK, self._streams, *(QUIET_TIMES * self._streams * 2**power for power in range(40))}
        looks, open_cases, done = sorted(size for size in sizes if size < budget), list(self._cases), 0
        error, remark = (1 - self.options.confidence) / (len(looks) + 1), ""
        try:
            for look in [*looks, budget]:
                cases = self._with_partners(open_cases)
                paid = sum(len(self._table(samples, case)) for case in cases)
                if (size := min(look, (budget - samples.replications + paid) // len(cases))) <= done:
                    break
                samples.extend(cases, done := size)
                decided = {key: each for key, each in verdicts.items() if each not in _OPEN}
                verdicts = self._verdicts(samples, 1 - error) | decided
                if verdicts:
                    open_cases = [key[:2] for key, each in verdicts.items() if each in _OPEN]
                if not open_cases:
                    break
        except KeyboardInterrupt:
            remark = INTERRUPTED
        return self._evaluation(samples, verdicts, remark)

    def _with_partners(self, names: list[tuple[str, str]]) -> list[Case]:
        """With no targets a verdict is on a difference, and needs the first plan too."""
        partners = [] if self.problem.targets else [(next(iter(self._plans)), scenario) for _, scenario in names]
        return list(dict.fromkeys(self._cases[name] for name in [*partners, *names]))

    def _table(self, samples: Samples, case: Case) -> pd.DataFrame:
        """With the objective first. It has no rows if the simulator refuses the case."""
        table, goal = samples.of(case), self.problem.goal
        if table is None or not len(table):
            return pd.DataFrame({OBJECTIVE: []})
        values = table[goal.output].to_numpy() if goal.output else np.zeros(len(table))
        if goal.estimator is not None:
            values = pseudo_replications(goal.estimator, values, case[0], bootstrap_stream(samples.seed, 0))
        objective = pd.DataFrame({OBJECTIVE: goal.with_cost(values, np.array([case[0]]))})
        return objective.join(table.drop(columns=OBJECTIVE, errors="ignore"))

    def _differences(self, samples: Samples, name: tuple[str, str]) -> pd.DataFrame:
        first = next(iter(self._plans)), name[1]
        own, other = (self._table(samples, self._cases[each]) for each in (name, first))
        return (own - other)[: min(len(own), len(other)) * (name != first)]

    def _verdicts(self, samples: Samples, confidence: float) -> Verdicts:
        tables = {name: samples.of(case) for name, case in self._cases.items()}
        verdicts = {(*name, OBJECTIVE, False): INFEASIBLE for name, table in tables.items() if table is None}
        fewest = 0 if samples.is_noiseless else self._streams
        runnable = {name: table for name, table in tables.items() if table is not None}
        if tests := list(product(runnable, limits_of(samples.targets))):
            values = [runnable[name][limit.output].to_numpy() for name, limit in tests]
            found = verdicts_on([limit for _, limit in tests], values, confidence, fewest)
            for (name, limit), verdict in zip(tests, found, strict=True):
                verdicts[*name, limit.output, limit.goal.maximize] = verdict
        for name in () if self.problem.targets else self._cases:
            if len(changes := self.problem.goal.loss(self._differences(samples, name)[OBJECTIVE].to_numpy())):
                change = estimate(changes, confidence=1 - (1 - confidence) / len(self._cases))
                verdict = WORSE if change.low > 0 else BETTER if change.high < 0 else TOO_CLOSE
                verdicts[*name, OBJECTIVE, False] = verdict if len(changes) >= fewest else TOO_CLOSE
        return verdicts

    def _evaluation(self, samples: Samples, verdicts: Verdicts, remark: str) -> Evaluation:
        problem, confidence, rows = self.problem, self.options.confidence, {}
        levels = {target.output: target.quantile for target in samples.targets if target.quantile}
        tables = {name: self._table(samples, case) for name, case in self._cases.items()}
        for name, table in tables.items():
            differences = self._differences(samples, name)
            for output, values in table.items():
                keys = [(*name, str(output), side) for side in (False, True)]
                sides = tuple(verdicts[key] for key in keys if key in verdicts)
                verdict = together(sides) if len(sides) > 1 else "".join(sides)
                own, change = (_figures(each.to_numpy(), confidence) for each in (values, differences[output]))
                quantile = quantile_interval(values, levels[output], confidence) if output in levels else [math.nan] * 3
                rows[*name, output] = [*own, verdict, *change, len(values), *quantile]
        index = pd.MultiIndex.from_tuples(list(rows), names=["plan", "scenario", "output"])
        table = pd.DataFrame(list(rows.values()), index, [*_MEAN, "verdict", *_DIFFERENCE, "replications", *_QUANTILE])
        return Evaluation(
            **self._answer_fields(samples),
            table=table if levels else table.drop(columns=_QUANTILE),
            values=pd.concat(tables, names=["plan", "scenario", "stream"]),
            message=f"{self._in_words(table, samples)} {remark}".strip(),
            plans={name: problem.space.by_name(problem.space.decode(x)) for name, x in self._plans.items()},
            scenarios=self._scenarios.numbers(),
            assumptions=problem.inputs.assumptions,
        )

    def _in_words(self, table: Any, samples: Samples) -> str:
        sentences, has_scenarios = [], len(self._scenarios.keys) > 1
        for plan, own in table.groupby(level="plan", sort=False):
            found: dict[str, list[str]] = {}
            for scenario, rows in own.groupby(level="scenario", sort=False):
                if verdict := next((each for each in _PHRASES if each in rows["verdict"].tolist()), None):
                    outputs = rows[rows["verdict"] == verdict].index.get_level_values("output")
                    phrase = _PHRASES[verdict].format(listed(list(map(self._terms.label, outputs))))
                    found.setdefault(phrase, []).append(repr(scenario))
            parts = [phrase + f" in {listed(names)}" * has_scenarios for phrase, names in found.items()]
            sentences += [f"{plan!r} {'; it '.join(parts)}."] * bool(parts)
        spent = f"That took {counted(samples.replications, 'replication')}"
        if not sentences:
            return f"{spent}."
        sentences.append(f"{spent}, and holds at {100 * self.options.confidence:g}% confidence.")
        if table["verdict"].isin(_OPEN).any():
            needs = f'"met" needs at least {self._streams:,} for each plan and scenario'
            sentences.append(f"A larger budget may decide the rest: {needs}.")
        return " ".join(sentences)


def _figures(values: Floats, confidence: float) -> tuple[float, float, float]:
    if np.isinf(values).any() or not len(values := values[~np.isnan(values)]):
        return (sum(values[np.isinf(values)].tolist()) or math.nan, math.nan, math.nan)
    found = estimate(values, confidence=confidence)
    return found.mean, found.low, found.high
