"""The table of the answer's outputs, each against its target. docs/targets.md gives its columns."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._problem import OBJECTIVE, Target
from .diagnostics import typed_table

OUTPUT_COLUMNS = {
    "output": "object",
    **dict.fromkeys(["mean", "stderr", "low", "high", "min", "max", "tolerance"], "float64"),
    "verdict": "object",
    **dict.fromkeys(["start", "start_stderr"], "float64"),
}


def outputs_table(rows: Sequence[Sequence[Any]]) -> pd.DataFrame:
    return typed_table(rows, OUTPUT_COLUMNS).set_index("output")


def bare_outputs(fun: float, stderr: float) -> pd.DataFrame:
    """For a simulator that returns one number."""
    return outputs_table([[OBJECTIVE, fun, stderr, *[math.nan] * 5, "", math.nan, math.nan]])


def targets_in(outputs: pd.DataFrame) -> tuple[Target, ...]:
    rows = outputs.loc[outputs["verdict"] != "", ["min", "max", "tolerance"]].to_dict("index")
    return tuple(
        Target(str(output), **{str(key): value for key, value in row.items() if not math.isnan(value)})
        for output, row in rows.items()
    )
