"""Runs that a search did not ask for.

Those that are added to a store are replications like any others. `observations`, and stored rows at plans that are now
infeasible, only inform the metamodels.
"""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from metamodels import Observations, in_order

from .._evaluation import Evaluator
from .._evaluation.calls import Replication
from .._evaluation.records import COMPARISON_PATH
from .._evaluation.store import ADDED, Entry, Store, digest
from .._problem import Problem
from .._problem.outputs import changed_parts, parts_of
from .._search.units import in_codes, matched_by_label
from .._support.errors import SimulationError
from .._support.types import Point
from .._support.wording import listed
from .tables import runs_in

COLUMNS = ("x", "y", "fidelity", "path", "count", "variance")
PATH_GAP = 10**6  # before added runs, which keeps them off any path that a search has set aside for later


def checked_observations(problem: Problem, given: Observations | pd.DataFrame | None) -> Observations | None:
    """In the problem's order, and with its labels."""
    if given is None:
        return None
    data = _from_table(problem, given) if isinstance(given, pd.DataFrame) else given
    if not isinstance(data, Observations):
        raise TypeError(f"observations must be metamodels.Observations or a DataFrame, not {type(data).__name__}.")
    if data.dimension != problem.dimension:
        raise ValueError(f"observations have {data.dimension} variables, but the problem has {problem.dimension}.")
    known = [*data.outputs, str(problem.goal.output)]
    if lacking := [repr(name) for name in problem.outputs.needed if not parts_of(name, known)]:
        warnings.warn(
            f"The observations lack {listed(lacking)}, so they teach the search nothing about that target. Give "
            "Observations with those outputs, or a DataFrame with a column for each.",
            stacklevel=4,
        )
    return matched_by_label(in_order(data, problem.names), problem.space)


def kept_observations(problem: Problem, given: Observations | None, store: Store) -> Observations | None:
    """Those `given`, which the store then keeps; or else those that it has kept."""

    def objective(data: Observations) -> list[Any]:
        return [problem.goal.output, *problem.goal.cost_marks(problem.space.nearest(data.x[:20]))]

    note = store.notes.get("earlier", {})
    if given is not None:
        if not np.isin(note.get("observations", {}).get("y", ()), given.y).all():
            warnings.warn(
                "These earlier runs take the place of others. To have both, give one table to add.", stacklevel=3
            )
        choices = {name: list(labels.values()) for name, labels in given.choices.items()}
        kept = _columns(given) | {"names": given.names, "choices": choices, "outputs": given.outputs}
        store.note(earlier={"objective": objective(given), "observations": kept})
        return given
    if "observations" not in note:
        return None
    kept = {"names": store.plans.names, "choices": store.plans.indexed} | note["observations"]
    kept["outputs"] = store.renamed(kept.get("outputs", {}))
    data, (output, *costs) = checked_observations(problem, Observations(**kept)), note["objective"]
    assert data is not None
    if problem.goal.output in (None, *data.outputs) or [*store.renamed({output: 0}), *costs] == objective(data):
        return data
    warnings.warn(f"The earlier runs in {store.path} are of another objective, and are not used.", stacklevel=3)
    return None


def add_runs(problem: Problem, table: pd.DataFrame, store: Store) -> int:
    """Store a table's runs, but for any first rows that were added as a table before. It gives their number."""
    runs, labels = runs_in(table, problem)
    stored = (row.entry.value for row in reversed(store.rows) if row.entry and row.entry.value and not row.job.fidelity)
    if change := changed_parts(next(stored, None), runs[0][1]):
        raise ValueError(f"In these runs the simulator {change} Nothing was stored.")
    rows, added = [(store.plans.write(x), *reading.values()) for x, reading in runs], store.notes.get("added", {})
    known = max((size for key, size in added.items() if digest(sorted(rows[:size])) == key), default=0)
    # Streams that were tried at the same plans make a path. With no labels, each plan has a path of its own.
    streams: dict[Any, dict[Point, Entry]] = defaultdict(dict)
    for row, (x, reading) in list(enumerate(runs))[known:]:
        label = None if labels is None else f"path {labels[row]}"
        streams[label if label and x not in streams.get(label, ()) else row][x] = Entry(reading)
    paths = defaultdict(list)
    for stream in streams.values():
        paths[frozenset(stream)].append(stream)
    used = {job.path for job in (*store.jobs, *(row.job for row in store.rows))} - {COMPARISON_PATH}
    entries = {
        Replication(x, store.seed, 0, path, number): entry
        for path, own in enumerate(paths.values(), start=max(used, default=0) + PATH_GAP + 1)
        for number, stream in enumerate(own)
        for x, entry in stream.items()
    }
    if entries:
        store.add_all(entries, question=ADDED, added=added | {digest(sorted(rows)): len(rows)})
    return len(entries)


def for_search(data: Observations, problem: Problem) -> Observations | None:
    """In codes. Where they have the objective's output, `y` is made from that; otherwise the output is from `y`."""
    data, goal = in_codes(data, problem.space), problem.goal
    if goal.output in (None, *data.outputs) and goal.estimator is None:
        simulated = data.outputs.get(str(goal.output), np.zeros(len(data)))
        if not (is_known := np.isfinite(simulated)).any():
            return None
        data = data[is_known]
        return _with(data, y=goal.with_cost(simulated[is_known], data.x))
    return _with(data, outputs={goal.output: goal.without_cost(data.y, data.x)} | data.outputs)


def with_infeasible_rows(
    earlier: Observations | None, rows: Mapping[Replication, Entry], evaluator: Evaluator
) -> Observations | None:
    """Both together, sharing no path. A row is left out if the objective's exact cost has no value at its plan."""
    priced = set()
    for x in {job.x for job in rows}:
        with suppress(SimulationError):
            evaluator.goal.with_cost(np.zeros(1), np.array([x]))
            priced.add(x)
    (scratch := copy(evaluator)).clear(0)
    scratch.load({job: entry for job, entry in rows.items() if job.x in priced and entry.value is not None})
    if (stored := scratch.observations()) is None:
        return earlier
    stored = _with(stored, outputs=scratch.output_values())
    if earlier is None:
        return stored
    paths = np.arange(len(earlier)) if earlier.path is None else np.unique(earlier.path, return_inverse=True)[1]
    parts = [_with(earlier, path=paths + len(stored)), _with(stored, fidelity=earlier.levels[-1])]
    outputs = pd.concat([pd.DataFrame(part.outputs, range(len(part))) for part in parts])
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS}
    return _with(earlier, **columns, outputs=outputs)


def _from_table(problem: Problem, table: pd.DataFrame) -> Observations:
    if problem.estimator is not None:
        raise ValueError(
            "With a quantile or an estimator, one run is no estimate of the objective. Leave the earlier runs out, or "
            "give Observations with an estimate for each point."
        )
    runs, paths = runs_in(table, problem)
    points, outputs = np.array([x for x, _ in runs]), pd.DataFrame([problem.outputs.by_name(each) for _, each in runs])
    y = problem.goal.with_cost(np.asarray(outputs.get(str(problem.goal.output), 0.0)), points)
    return Observations(problem.space.decode(points), y, path=paths, names=problem.names, outputs=outputs)


def _columns(data: Observations) -> dict[str, Any]:
    return {name: getattr(data, name) for name in COLUMNS}


def _with(data: Observations, **changes: Any) -> Observations:
    arguments: dict[str, Any] = _columns(data) | {"names": data.names, "outputs": data.outputs}
    return Observations(**arguments | changes)
