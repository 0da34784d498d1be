"""What `solve` returns. Its methods import what works on a result when they are called, since that imports this."""

import math
import os
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from metamodels import Observations
from validation import MET

from .._evaluation.budget import Status
from .._problem import OBJECTIVE, Goal, Space, Target, Variable
from .._problem.outputs import in_wholes
from .._problem.targets import requirement, statistic
from .._search.assessment import DEFAULT_CONFIDENCE
from .._support.types import Values
from .._support.wording import visible
from .columns import OUTPUT_COLUMNS, typed_table
from .diagnostics import Diagnostics
from .kinds import space_of, written

if TYPE_CHECKING:
    from ..problems import Case
    from .prediction import Metamodels

MOST_PARTS = 8  # of an output, for all to be listed


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """What a `Result` and an `Audit` both record of their replications."""

    names: tuple[str, ...]
    seed: int
    budget: int
    replications: int
    low_fidelity_calls: int
    cost: float
    message: str
    store_check: str = ""
    observations: Observations | None
    output_values: pd.DataFrame
    cheap_runs: pd.DataFrame

    def all_observations(self, output: str | None = None) -> Observations:
        """The `observations` and the `cheap_runs` together, to fit a multi-fidelity metamodel to.

        They hold the objective, or else the named `output`. Runs that gave no finite value for it are left out.
        The simulator is the highest fidelity, and shares no path with another.
        """
        data, values, runs = self.observations, self.output_values, self.cheap_runs
        if data is None or data.path is None:
            raise ValueError("The simulator was never run, so there are no observations.")
        if output not in (None, *values):
            raise ValueError(f"output must be one of {[None, *values]}, not {output!r}.")
        levels = runs.groupby(["fidelity", "resource"], dropna=False).ngroup().to_numpy()
        x = np.vstack([*runs["x"], data.x])
        y = np.r_[runs["objective"], data.y] if output is None else np.r_[runs[f"output[{output}]"], values[output]]
        fidelity = np.r_[levels, np.full(len(data), levels.max(initial=-1) + 1)]
        path, known = np.r_[runs["path"] + data.path.max() + 1, data.path], np.isfinite(y)
        return Observations(x[known], y[known], fidelity[known], path[known], names=data.names, choices=data.choices)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Outcome):
    """The outcome of `solve`.

    Attributes:
        x: the recommended point, shape (d,), as the simulator gets it. `point` has it by name, with labels.
        fun, stderr: its value and the standard error of that, from replications that the search never saw.
        fresh_replications: the number of those. It is 0 if there were too few, and the search's own had to serve.
        gap: at the `confidence`, no nearby plan is better than `x` by more than this. NaN if the run cannot say.
        alternatives: the start, the runners-up, and one more and one fewer of each variable, each with its difference
            from `x` and an interval. docs/stopping.md gives the columns. Only the default method has these two.
        outputs: a row for each output of the simulator, with its mean, its standard error and, if it has a target, the
            verdict: "met", "missed" or "undecided". docs/targets.md gives the columns.
        replications: of the simulator, those for `fun` included.
        low_fidelity_calls: of all cheap models.
        cost: the replications plus the cost of the cheap calls. It never exceeds `budget`.
        status: why the search stopped: "converged" within the tolerance, "budget", "time", "patience", "callback",
            "interrupted", "infeasible" if it gave up on the targets, or "finished" if it had nothing left to do.
        message: the same in words.
        store_check: if the run resumed, what it reused. `==` ignores it.
        history: a row each time the recommendation changed, with the `replications` and `cost` spent by then.
            It is what stopping there would have given.
        diagnostics: the gate's verdicts.
        observations: every replication of the simulator, to fit a metamodel to or to warm-start a solve.
        output_values: the named outputs of those replications, row for row.
        inputs: those that are numbers, with a row for each `path` of the observations.
        cheap_runs: every call of a cheap model that was paid for. `all_observations` joins them to the others.
        model_values: what the best cheap model, and a user's own metamodel, give at simulated points.
        replications_by_phase: what the replications were spent on.
        names, bounds, maximize, method, settings, seed, budget: what was asked. `seed` repeats the run.
        is_start_given: False if mfopt chose the start; None if the export that this came from does not say.
        variables: each one's kind; empty if all are plain whole numbers.
        objective, targets, labels, units: likewise. `objective` is the output in it, and None if it is exact.
        terms, assumptions, scenarios: likewise. The outputs that the objective adds up, the inputs that are fixed
            numbers, and those that each scenario changes, with None for what is not a number.
        tolerance, confidence: likewise. The tolerance is in the objective's units, and NaN if there was none.
    """

    x: Values
    fun: float
    stderr: float
    fresh_replications: int
    gap: float = math.nan
    tolerance: float = math.nan
    confidence: float = DEFAULT_CONFIDENCE
    alternatives: pd.DataFrame
    outputs: pd.DataFrame
    status: Status
    history: pd.DataFrame
    diagnostics: Diagnostics
    model_values: pd.DataFrame
    replications_by_phase: dict[str, int]
    bounds: tuple[tuple[float, float], ...]
    variables: tuple[Variable, ...]
    objective: str | None = OBJECTIVE
    terms: tuple[str, ...] = ()
    assumptions: dict[str, float] = field(default_factory=dict)
    scenarios: dict[str, dict[str, float | None]] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    maximize: bool
    method: str
    settings: dict[str, Any]
    is_start_given: bool | None = None
    inputs: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __post_init__(self) -> None:
        if not self.has_named_outputs:
            row = [OBJECTIVE, self.fun, self.stderr, *[math.nan] * 5, "", math.nan, math.nan]
            object.__setattr__(self, "outputs", typed_table([row], OUTPUT_COLUMNS).set_index("output"))

    @property
    def has_named_outputs(self) -> bool:
        return bool(len(self.output_values.columns))

    @property
    def targets(self) -> tuple[Target, ...]:
        """The problem's targets; empty if it had none."""
        return targets_in(self.outputs)

    @property
    def space(self) -> Space:
        return space_of(self.names, self.variables)

    @property
    def point(self) -> dict[str, Any]:
        """`x` by name, with the label of each choice."""
        return self.space.by_name(self.x)

    @property
    def goal(self) -> Goal:
        return Goal(self.maximize)

    @cached_property
    def metamodels(self) -> "Metamodels":
        """By output, a model of the run's replications around the answer. Each has `predict(x)`."""
        from .prediction import Metamodels

        return Metamodels(self)

    def predict(self, plans: Any, outputs: str | list[str] | None = None) -> pd.DataFrame:
        """What the metamodels expect of some plans. It simulates nothing.

        Args:
            plans: rows of shape (d,) or by name, a DataFrame, or just one plan.
            outputs: by default the "objective" and every output.

        Returns:
            Indexed by row and output: the `mean`, its interval from `low` to `high`, and whether the plan is `too_far`
            from those that were simulated to judge. That also gives a warning.
        """
        from .prediction import predict

        return predict(self, plans, outputs)

    def slope_errors(self) -> pd.DataFrame:
        """How wrong this run shows the cheap model and the metamodel to be, with a row for each model and variable.

        A model has no rows if the run holds too little evidence about it. With targets, each `output` has its own.
        docs/diagnostics.md gives the columns.
        """
        from .attribution import slope_errors

        return slope_errors(self)

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write the tables as CSV and the rest as `summary.json` into `folder`, and return the folder.

        Raises:
            FileExistsError: That would replace a file that is not mfopt's.
        """
        from .export import write

        return write(self, folder)

    @staticmethod
    def load(folder: str | os.PathLike[str]) -> "Result":
        """Read back what `export` wrote."""
        from .export import read

        return read(folder)

    def report(self, folder: str | os.PathLike[str], case: "Case | None" = None) -> Path:
        """Export into `folder`, write `report.html` there, and return that file.

        For a built-in problem, give its `case` to have any sections of its own too.
        """
        from .export import require_room_for_report, write_report

        require_room_for_report(folder, case)
        return write_report(self.export(folder), case)

    def _repr_html_(self) -> str:
        from .report.page import result_card

        return result_card(self)

    def __getstate__(self) -> dict[str, Any]:
        """Any `metamodels` are left out, and fitted again when they are wanted."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __eq__(self, other: object) -> bool:
        names = (each.name for each in fields(self) if each.name != "store_check")
        return isinstance(other, Result) and all(_same(getattr(self, name), getattr(other, name)) for name in names)

    def __repr__(self) -> str:
        error = f"± {self.stderr:.3g} (standard error)" if self.objective else "(exact)"
        values = (written(*each, thousands="") for each in zip(self.space.variables, self.x, strict=True))
        shown = telling(self.outputs)
        rows = [
            ("x", visible(", ".join(map("{}={}".format, self.names, values)))),
            ("fun", f"{self.fun:.7g} {error}"),
            *((visible(target.output), self._against(target)) for target in self.targets if target.output in shown),
            ("replications", f"{self.replications:,} of a budget of {self.budget:,}"),
            ("low_fidelity_calls", f"{self.low_fidelity_calls:,}"),
            ("message", self.message),
        ]
        lines = [f"{label:>20}: {text}" for label, text in rows]
        return "\n".join([f"Result of {self.method}, seed {self.seed}", *lines])

    def _against(self, target: Target) -> str:
        row = self.outputs.to_dict("index")[target.output]
        error = f" ± {row['stderr']:.2g}" if row["stderr"] > 0 and not target.quantile else ""
        value = row["quantile" if target.quantile else "mean"]
        return f"{value:.4g}{error}{statistic(target)}, to be {requirement(target)}: {row['verdict']}"


def targets_in(outputs: pd.DataFrame) -> tuple[Target, ...]:
    stated = outputs[outputs["verdict"] != ""].reindex(columns=["min", "max", "tolerance", "level"])
    rows = stated.rename(columns={"level": "quantile"}).to_dict("index")
    return tuple(
        Target(str(output), **{str(key): value for key, value in row.items() if not math.isnan(value)})
        for output, row in rows.items()
    )


def telling(outputs: pd.DataFrame) -> list[str]:
    """Every output but, of one in many parts, only those that come nearest to a target or miss it by most."""
    excess = np.fmax(outputs["mean"] - outputs["max"], outputs["min"] - outputs["mean"])
    order = pd.DataFrame({"unmet": ~outputs["verdict"].isin(["", MET]), "excess": excess}).dropna()
    worst, found = order.sort_values(["unmet", "excess"], ascending=False, kind="stable").index, list[str]()
    for whole, names in in_wholes(outputs.index).items():
        found += names if len(names) <= MOST_PARTS else [whole, *worst[worst.isin(names)][: MOST_PARTS // 2]]
    return [name for name in outputs.index if name in found]


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, pd.DataFrame):
        return first.equals(second)
    if isinstance(first, np.ndarray | float):
        return np.array_equal(first, second, equal_nan=True)
    return bool(first == second)
