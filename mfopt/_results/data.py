"""A result as plain data, which is all that exports and reports need of it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from metamodels import Observations

from .._evaluation.budget import Status
from .._problem import OBJECTIVE, Goal, Space, Target, Variable
from .._problem.targets import requirement
from .._search.assessment import DEFAULT_CONFIDENCE
from .._support.types import Values
from .._support.wording import visible
from .alternatives import ALTERNATIVE_COLUMNS
from .diagnostics import Diagnostics, typed_table
from .kinds import space_of, written
from .outputs import bare_outputs, outputs_table, targets_in

HISTORY_COLUMNS = {"replications": "int64", "cost": "float64", "x": "object"}
MODEL_VALUE_COLUMNS = {"model": "object", "x": "object", "value": "float64"}
CHEAP_MODEL, METAMODEL = "cheap model", "metamodel"


@dataclass(frozen=True, eq=False, kw_only=True)
class ResultData:
    """The fields of a `Result`, which says what they mean."""

    x: Values
    fun: float
    stderr: float
    fresh_replications: int = 0
    gap: float = math.nan
    tolerance: float = math.nan
    confidence: float = DEFAULT_CONFIDENCE
    alternatives: pd.DataFrame = field(default_factory=lambda: typed_table([], ALTERNATIVE_COLUMNS))
    outputs: pd.DataFrame = field(default_factory=lambda: outputs_table([]))
    replications: int
    low_fidelity_calls: int
    cost: float
    status: Status = "finished"
    message: str
    store_check: str = ""
    history: pd.DataFrame
    diagnostics: Diagnostics
    observations: Observations | None
    output_values: pd.DataFrame = field(default_factory=pd.DataFrame)
    model_values: pd.DataFrame = field(default_factory=lambda: typed_table([], MODEL_VALUE_COLUMNS))
    replications_by_phase: dict[str, int]
    names: tuple[str, ...]
    bounds: tuple[tuple[float, float], ...] = ()
    variables: tuple[Variable, ...] = ()
    objective: str | None = OBJECTIVE
    labels: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    maximize: bool
    method: str
    settings: dict[str, Any]
    seed: int
    budget: int

    def __post_init__(self) -> None:
        if not self.has_named_outputs:
            object.__setattr__(self, "outputs", bare_outputs(self.fun, self.stderr))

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

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ResultData):
            return False
        return all(_same(value, vars(other)[name]) for name, value in vars(self).items() if name != "store_check")

    def __repr__(self) -> str:
        error = f"± {self.stderr:.3g} (standard error)" if self.objective else "(exact)"
        values = (written(*each, thousands="") for each in zip(self.space.variables, self.x, strict=True))
        rows = [
            ("x", visible(", ".join(map("{}={}".format, self.names, values)))),
            ("fun", f"{self.fun:.7g} {error}"),
            *((visible(target.output), self._against(target)) for target in self.targets),
            ("replications", f"{self.replications:,} of a budget of {self.budget:,}"),
            ("low_fidelity_calls", f"{self.low_fidelity_calls:,}"),
            ("message", self.message),
        ]
        lines = [f"{label:>20}: {text}" for label, text in rows]
        return "\n".join([f"Result of {self.method}, seed {self.seed}", *lines])

    def _against(self, target: Target) -> str:
        row = self.outputs.to_dict("index")[target.output]
        error = f" ± {row['stderr']:.2g}" if row["stderr"] > 0 else ""
        return f"{row['mean']:.4g}{error}, to be {requirement(target)}: {row['verdict']}"


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, pd.DataFrame):
        return first.equals(second)
    if isinstance(first, np.ndarray | float):
        return np.array_equal(first, second, equal_nan=True)
    return bool(first == second)
