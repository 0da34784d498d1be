"""The gate's verdicts as tables. docs/diagnostics.md lists the columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from validation import Verdict

from .._problem import OBJECTIVE, Goal, Space
from .._search.check_log import CheckLog, GradientCheck, StepCheck
from .._support.types import Floats
from .kinds import ordered_names

_WHEN = {"iteration": "int64", "replications": "int64"}
_VERDICT = {"statistic": "float64", "p_value": "float64", "accepted": "bool", "reason": "object"}
GRADIENT_COLUMNS = {
    **_WHEN,
    "x": "object",
    "sample_size": "int64",
    "directions": "int64",
    **dict.fromkeys(["cosine", "length_ratio", "sign_agreement"], "float64"),
    **_VERDICT,
}
STEP_COLUMNS = {
    **_WHEN,
    "kind": "object",
    "x": "object",
    "to": "object",
    "sample_size": "int64",
    **dict.fromkeys(["predicted", "predicted_sd", "realised", "realised_stderr"], "float64"),
    **_VERDICT,
}
TRUST_COLUMNS = {**_WHEN, "trusted": "bool", "reason": "object"}
OUTPUT_COLUMN = {"output": "object"}  # comes first, in a table that is about several outputs
PER_VARIABLE = ("predicted", "simulated", "stderr")
_PUBLIC_REASON = re.compile(
    r"(gradient|step) (confirmed|contradicted)|on probation|many weak checks went against it"
    r"|\w{1,80} failed with \w{1,80}"  # the classes of the metamodel and of its error
)


def gradient_columns(space: Space) -> dict[str, str]:
    names = ordered_names(space)
    return GRADIENT_COLUMNS | {f"{figure}[{name}]": "float64" for figure in PER_VARIABLE for name in names}


def per_variable(gradients: pd.DataFrame, names: tuple[str, ...]) -> Floats:
    """The predicted and simulated gradients and the standard errors, shape (3, checks, variables)."""
    return np.array([gradients[[f"{figure}[{name}]" for name in names]].to_numpy(float) for figure in PER_VARIABLE])


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """How the metamodel fared against simulation. The tables are empty for a solver with no gate.

    If the problem has targets, each table opens with the column `output`.

    Attributes:
        gradients: a row for each gradient check.
        steps: a row for each check of a predicted change.
        trust: a row each time the solver began or ceased to trust the metamodel, failed fits included.
    """

    gradients: pd.DataFrame
    steps: pd.DataFrame
    trust: pd.DataFrame

    def of(self, output: str) -> "Diagnostics":
        """The rows about one target's output, or about the "objective"."""
        return Diagnostics(*(rows_of(table, output) for table in (self.gradients, self.steps, self.trust)))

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
    trust = [[*when, trusted, public_reason(reason)] for when, trusted, reason in log.trust_changes]
    return Diagnostics(
        typed_table([_gradient_row(check, space, goal) for check in log.gradients], gradient_columns(space)),
        typed_table([_step_row(check, space, goal) for check in log.steps], STEP_COLUMNS),
        typed_table(trust, TRUST_COLUMNS),
    )


def tabulate_by_output(log: CheckLog, space: Space, goal: Goal) -> Diagnostics:
    parts = [(OBJECTIVE, tabulate(log, space, goal))]
    parts += [(str(own.output), tabulate(each, space, own)) for own, each in log.outputs.items()]
    parts.sort(key=lambda part: part[0])
    kinds = vars(parts[0][1])
    return Diagnostics(*(stacked([(output, vars(part)[kind]) for output, part in parts]) for kind in kinds))


def public_reason(reason: str) -> str:
    """Why a model was set aside, without the text of any error: that may hold a command, a path or a password.

    >>> public_reason("step contradicted"), public_reason("Forest failed with OSError: no db://ann:secret@host")
    ('step contradicted', 'Forest failed with OSError')
    """
    return found[0] if (found := _PUBLIC_REASON.match(reason)) else "a cheap model failed"


def stacked(tables: Sequence[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """One table from that of each output."""
    rows = [[output, *row] for output, table in tables for row in table.itertuples(index=False, name=None)]
    return typed_table(rows, OUTPUT_COLUMN | {str(name): str(kind) for name, kind in tables[0][1].dtypes.items()})


def rows_of(table: pd.DataFrame, output: str) -> pd.DataFrame:
    """The inverse of `stacked`. A table of the objective alone has no rows of any other output."""
    if "output" not in table:
        return table if output == OBJECTIVE else table.iloc[:0]
    return table[table["output"] == output].drop(columns="output").reset_index(drop=True)


def _gradient_row(check: GradientCheck, space: Space, goal: Goal) -> list[Any]:
    verdict = check.verdict
    where = [*check.when, space.plan(check.x), verdict.sample_size, check.directions]
    agreement = [verdict.cosine, verdict.length_ratio, verdict.sign_agreement]
    slopes = np.array([goal.value(check.predicted), goal.value(check.simulated), check.stderr]) / space.grid.spacing
    return [*where, *agreement, *_verdict_cells(verdict), *slopes[:, ~space.grid.is_choice].ravel()]


def _step_row(check: StepCheck, space: Space, goal: Goal) -> list[Any]:
    verdict = check.verdict
    where = [*check.when, check.kind, space.plan(check.x), space.plan(check.to), verdict.sample_size]
    changes = [goal.value(verdict.predicted), verdict.predicted_sd, goal.value(verdict.realised), verdict.stderr]
    return [*where, *changes, *_verdict_cells(verdict)]


def _verdict_cells(verdict: Verdict) -> list[Any]:
    return [getattr(verdict, name) for name in _VERDICT]


def typed_table(rows: Sequence[Sequence[Any]], columns: dict[str, str]) -> pd.DataFrame:
    """A table whose columns have the given types even when it has no rows."""
    return pd.DataFrame(
        {name: pd.Series([row[i] for row in rows], dtype=kind) for i, (name, kind) in enumerate(columns.items())}
    )
