"""A result as plain data, which is all that exports and reports need of it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from metamodels import Observations

from .._problem import Goal
from .._running.budget import Status
from .._search.assessment import DEFAULT_CONFIDENCE
from .._support.types import Ints, as_point
from .._support.wording import visible
from .alternatives import ALTERNATIVE_COLUMNS
from .diagnostics import Diagnostics, typed_table

HISTORY_COLUMNS = {"replications": "int64", "cost": "float64", "x": "object"}
MODEL_VALUE_COLUMNS = {"model": "object", "x": "object", "value": "float64"}
CHEAP_MODEL, METAMODEL = "cheap model", "metamodel"


@dataclass(frozen=True, eq=False, kw_only=True)
class ResultData:
    """The fields of a `Result`, which says what they mean."""

    x: Ints
    fun: float
    stderr: float
    fresh_replications: int = 0
    gap: float = math.nan
    tolerance: float = math.nan
    confidence: float = DEFAULT_CONFIDENCE
    alternatives: pd.DataFrame = field(default_factory=lambda: typed_table([], ALTERNATIVE_COLUMNS))
    replications: int
    low_fidelity_calls: int
    cost: float
    status: Status = "finished"
    message: str
    history: pd.DataFrame
    diagnostics: Diagnostics
    observations: Observations | None
    model_values: pd.DataFrame = field(default_factory=lambda: typed_table([], MODEL_VALUE_COLUMNS))
    replications_by_phase: dict[str, int]
    names: tuple[str, ...]
    bounds: tuple[tuple[float, float], ...] = ()
    maximize: bool
    method: str
    settings: dict[str, Any]
    seed: int
    budget: int

    @property
    def point(self) -> dict[str, int]:
        """`x` by name."""
        return dict(zip(self.names, as_point(self.x), strict=True))

    @property
    def goal(self) -> Goal:
        return Goal(self.maximize)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ResultData):
            return False
        return all(_same(value, vars(other)[name]) for name, value in vars(self).items())

    def __repr__(self) -> str:
        rows = {
            "x": ", ".join(f"{visible(name)}={value}" for name, value in self.point.items()),
            "fun": f"{self.fun:.7g} ± {self.stderr:.3g} (standard error)",
            "replications": f"{self.replications:,} of a budget of {self.budget:,}",
            "low_fidelity_calls": f"{self.low_fidelity_calls:,}",
            "message": self.message,
        }
        return f"Result of {self.method}, seed {self.seed}\n" + "\n".join(
            f"{label:>20}: {text}" for label, text in rows.items()
        )


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, pd.DataFrame):
        return first.equals(second)
    if isinstance(first, np.ndarray | float):
        return np.array_equal(first, second, equal_nan=True)
    return bool(first == second)
