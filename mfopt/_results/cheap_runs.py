"""The table of paid runs that were no full replication of the simulator. docs/diagnostics.md gives its columns."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from metamodels import Observations

from .._evaluation import Evaluator
from .diagnostics import typed_table

CHEAP_RUN_COLUMNS = {"fidelity": "int64", "resource": "float64", "x": "object", "path": "int64", "objective": "float64"}


def cheap_run_columns(outputs: Iterable[str]) -> dict[str, str]:
    return CHEAP_RUN_COLUMNS | {f"output[{name}]": "float64" for name in outputs}


def tabulate_cheap_runs(evaluator: Evaluator, outputs: Iterable[str]) -> pd.DataFrame:
    """With a column for each of the simulator's named `outputs`."""
    problem, outputs, rows = evaluator.problem, list(outputs), []
    paths: dict[object, int] = {}
    for source, x, values in evaluator.paid_cheap_runs(outputs):
        level = source.fidelity - 1 if source.fidelity else len(problem.low_fidelity)
        for number, row in enumerate(values):
            path = paths.setdefault((source, number), len(paths))
            rows.append([level, source.resource, problem.space.plan(x), path, *row])
    return typed_table(rows, cheap_run_columns(outputs))


def with_cheap_runs(
    data: Observations | None, output_values: pd.DataFrame, runs: pd.DataFrame, output: str | None
) -> Observations:
    """The simulator is the highest fidelity, and shares no path with another."""
    if data is None or data.path is None:
        raise ValueError("The simulator was never run, so there are no observations.")
    if output not in (None, *output_values):
        raise ValueError(f"output must be one of {[None, *output_values]}, not {output!r}.")
    levels = runs.groupby(["fidelity", "resource"], dropna=False).ngroup().to_numpy()
    x = np.vstack([*runs["x"], data.x])
    y = np.r_[runs["objective"], data.y] if output is None else np.r_[runs[f"output[{output}]"], output_values[output]]
    fidelity = np.r_[levels, np.full(len(data), levels.max(initial=-1) + 1)]
    path, known = np.r_[runs["path"] + data.path.max() + 1, data.path], np.isfinite(y)
    return Observations(x[known], y[known], fidelity[known], path[known], names=data.names)
