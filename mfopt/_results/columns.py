"""The columns of every table, and their types. docs/diagnostics.md, and the pages that it links to, explain them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._problem import OBJECTIVE, Space
from .kinds import ordered_names

HISTORY_COLUMNS = ["replications", "cost", "x"]
MODEL_VALUE_COLUMNS = ["model", "x", "value"]
OUTPUT_COLUMNS = ["output", "mean", "stderr", "low", "high", "min", "max", "tolerance", "verdict"]
OUTPUT_COLUMNS += ["start", "start_stderr"]
ALTERNATIVE_COLUMNS = ["role", "variable", "x", "difference", "low", "high", "verdict", "source", "replications"]
TARGET_COLUMNS = ["targets", "binds"]  # follow those, if the problem has targets
ERROR_COLUMNS = ["model", "variable", "error", "error_low", "error_high", "verdict", "fault"]
_MODEL_COUNTS = ["confirmed", "contradicted", "wrong_variables"]
MODEL_COLUMNS = ["model", "kind", "points", "cosine", "cosine_low", "cosine_high", "scale", *_MODEL_COUNTS]

_WHEN, _VERDICT = ["iteration", "replications"], ["statistic", "p_value", "accepted", "reason"]
_CHANGES = ["predicted", "predicted_sd", "realised", "realised_stderr"]
GRADIENT_COLUMNS = [*_WHEN, "x", "sample_size", "directions", "cosine", "length_ratio", "sign_agreement", *_VERDICT]
STEP_COLUMNS = [*_WHEN, "kind", "x", "to", "sample_size", *_CHANGES, *_VERDICT]
TRUST_COLUMNS = [*_WHEN, "trusted", "reason"]
CHEAP_MODEL_COLUMNS = [*_WHEN, "sample_size", *_VERDICT]
PER_VARIABLE = ("predicted", "simulated", "stderr")

# A name has the same type in every table. Any that is not here is that of a float.
POINTS, NAMES = {"x", "to"}, {"output", "variable", "binds"}
_TYPES = {
    "object": {*POINTS, *NAMES, "model", "kind", "role", "source", "reason", "verdict", "fault", "targets"},
    "int64": {*_WHEN, "sample_size", "directions", "fidelity", "path", "point", "points", *_MODEL_COUNTS},
    "bool": {"accepted", "trusted"},
}

# The words in the columns `model`, `source` and `verdict`.
CHEAP_MODEL, METAMODEL, SIMULATION = "cheap model", "metamodel", "simulation"
WORSE, BETTER, TOO_CLOSE = "worse", "better", "too close to tell"


def output_columns(has_quantiles: bool) -> list[str]:
    return OUTPUT_COLUMNS + (["level", "quantile", "quantile_low", "quantile_high"] if has_quantiles else [])


def slope_columns(space: Space) -> list[str]:
    """Those that follow the `GRADIENT_COLUMNS`."""
    return [f"{figure}[{name}]" for figure in PER_VARIABLE for name in ordered_names(space)]


def cheap_run_columns(outputs: Iterable[str]) -> list[str]:
    return ["fidelity", "resource", "x", "path", "objective", *(f"output[{name}]" for name in outputs)]


def type_of(column: str) -> str:
    return next((kind for kind, columns in _TYPES.items() if column in columns), "float64")


def typed_table(rows: Iterable[Any], columns: list[str]) -> pd.DataFrame:
    """From lists or dicts, which may hold more than the `columns`. Those have their types even with no rows."""
    records = [row if isinstance(row, dict) else dict(zip(columns, row, strict=False)) for row in rows]
    return pd.DataFrame({name: _column([row[name] for row in records], type_of(name)) for name in columns})


def _column(values: list[Any], kind: str) -> Any:
    """An array is far quicker to make, but only a Series refuses a fraction as a whole number."""
    return np.array(values, float) if kind == "float64" else pd.Series(values, dtype=kind)


def stacked(tables: Sequence[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """One table from that of each output, which its first column names."""
    rows = [[output, *row] for output, table in tables for row in table.itertuples(index=False, name=None)]
    return typed_table(rows, ["output", *tables[0][1]])


def rows_of(table: pd.DataFrame, output: str) -> pd.DataFrame:
    """The inverse of `stacked`. A table of the objective alone has no rows of any other output."""
    if "output" not in table:
        return table if output == OBJECTIVE else table.iloc[:0]
    return table[table["output"] == output].drop(columns="output").reset_index(drop=True)
