"""The gate's verdicts as tables. docs/diagnostics.md lists the columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._problem import OBJECTIVE, Goal, Space
from .._search.check_log import CheckLog
from .._support.types import Floats
from . import columns
from .columns import PER_VARIABLE, rows_of, stacked, typed_table


def per_variable(gradients: pd.DataFrame, names: tuple[str, ...]) -> Floats:
    """The predicted and simulated gradients and the standard errors, shape (3, checks, variables)."""
    return np.array([gradients[[f"{figure}[{name}]" for name in names]].to_numpy(float) for figure in PER_VARIABLE])


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """How the models fared against simulation. The tables are empty for a solver with no gate.

    If the problem has targets, each table opens with the column `output`.

    Attributes:
        gradients: a row for each gradient check.
        steps: a row for each check of a predicted change.
        trust: a row each time the solver began or ceased to trust the metamodel, failed fits included.
        cheap_model: the last verdict on whether it orders plans as simulation does, with a row for each of its outputs.
    """

    gradients: pd.DataFrame
    steps: pd.DataFrame
    trust: pd.DataFrame
    cheap_model: pd.DataFrame

    def of(self, output: str) -> "Diagnostics":
        """The rows about one target's output, or about the "objective"."""
        return Diagnostics(*(rows_of(table, output) for table in vars(self).values()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Diagnostics) and all(
            table.equals(vars(other)[name]) for name, table in vars(self).items()
        )

    def __repr__(self) -> str:
        return (
            f"<Diagnostics: {self.gradients['accepted'].sum()} of {len(self.gradients)} gradients and "
            f"{self.steps['accepted'].sum()} of {len(self.steps)} steps accepted>"
        )


def tabulate(log: CheckLog, space: Space, goal: Goal) -> Diagnostics:
    """The tables, in which points, gradients and changes are in the user's units."""
    slope_columns = columns.slope_columns(space)

    def gradient(check: dict[str, Any]) -> dict[str, Any]:
        predicted, simulated, stderr = (check["slopes"] / space.grid.spacing)[:, ~space.grid.is_choice]
        slopes = np.r_[goal.value(predicted), goal.value(simulated), stderr]
        return check | {"x": space.plan(check["x"])} | dict(zip(slope_columns, slopes, strict=True))

    def step(check: dict[str, Any]) -> dict[str, Any]:
        ends = {name: space.plan(check[name]) for name in ("x", "to")}
        return check | ends | {name: goal.value(check[name]) for name in ("predicted", "realised")}

    return Diagnostics(
        typed_table(map(gradient, log.gradients), columns.GRADIENT_COLUMNS + slope_columns),
        typed_table(map(step, log.steps), columns.STEP_COLUMNS),
        typed_table(log.trust_changes, columns.TRUST_COLUMNS),
        typed_table([log.cheap_verdict] if log.cheap_verdict else [], columns.CHEAP_MODEL_COLUMNS),
    )


def tabulate_by_output(log: CheckLog, space: Space, goal: Goal) -> Diagnostics:
    parts = [(OBJECTIVE, tabulate(log, space, goal))]
    parts += [(str(own.output), tabulate(each, space, own)) for own, each in log.outputs.items()]
    parts.sort(key=lambda part: part[0])
    kinds = vars(parts[0][1])
    return Diagnostics(*(stacked([(output, vars(part)[kind]) for output, part in parts]) for kind in kinds))
