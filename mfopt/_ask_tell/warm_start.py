"""Runs that were made before an `Optimizer` began. The store keeps them, so that every replay starts alike.

With no targets they are `solve`'s observations. Those hold the objective alone, so with targets they are stored as
replications instead, which the search inherits as it would those of another question.
"""

import json
from collections import Counter
from hashlib import blake2b
from typing import Any

import numpy as np
import pandas as pd

from metamodels import Observations

from .._evaluation.calls import Replication
from .._evaluation.store import UNTOUCHED, Entry, Store
from .._problem import OBJECTIVE, Problem
from .._search.run import assesses
from .._solve.request import Request
from .._solvers import DEFAULT_METHOD
from .._support.types import Ints, Point
from .tables import Runs, runs_in

COLUMNS = ("x", "y", "fidelity", "path", "count", "variance")


def store_earlier_runs(request: Request, table: pd.DataFrame | None, store: Store) -> None:
    """Those of the `table`, or the request's observations, unless the store has them already."""
    problem, data = request.problem, request.observations
    if table is None and data is None:
        return
    runs, paths = ([], None) if table is None else runs_in(table, problem)
    if runs and problem.targets:
        if not assesses(request.solver):
            raise ValueError(
                f"With targets, only {DEFAULT_METHOD} learns from earlier runs. Use it, or leave them out."
            )
        entries = _entries(runs, store.seed)
        note = {"digest": blake2b(json.dumps(runs).encode(), digest_size=8).hexdigest()}
    else:
        entries, note = {}, _note(problem, data or _observations(problem, runs, paths))
    if json.dumps(note) == json.dumps(store.notes.get("earlier")):
        return
    if store.jobs or store.entries(0):
        raise ValueError(
            f"The search in {store.path} began with {'other' if 'earlier' in store.notes else 'no'} earlier runs, and "
            f"these would send it another way. Leave them out to go on with it. {UNTOUCHED}"
        )
    store.add_all(entries, earlier=note)


def stored_observations(problem: Problem, store: Store) -> Observations | None:
    if "observations" not in (note := store.notes.get("earlier", {})):
        return None
    data = Observations(**note["observations"], names=problem.names)
    if _note(problem, data)["objective"] != note["objective"]:
        raise ValueError(f"The search in {store.path} began with earlier runs of another objective. {UNTOUCHED}")
    return data


def _note(problem: Problem, data: Observations) -> dict[str, Any]:
    points, goal = problem.space.nearest(data.x[:20]), problem.goal
    columns = {name: column.tolist() for name in COLUMNS if (column := getattr(data, name)) is not None}
    return {"objective": [goal.output, *goal.cost_marks(points)], "observations": columns}


def _observations(problem: Problem, runs: Runs, paths: Ints | None) -> Observations:
    if problem.estimator is not None:
        raise ValueError(
            "With a quantile or an estimator, one run is no estimate of the objective. Leave the earlier runs out, or "
            "give Observations with an estimate for each point."
        )
    points, goal = np.array([x for x, _ in runs]), problem.goal
    values = np.array([problem.outputs.by_name(reading)[goal.output or OBJECTIVE] for _, reading in runs])
    return Observations(problem.space.decode(points), goal.with_cost(values, points), path=paths, names=problem.names)


def _entries(runs: Runs, seed: int) -> dict[Replication, Entry]:
    """Nothing is known of their random numbers, so each point has a sample path of its own."""
    paths = {x: path for path, x in enumerate(dict.fromkeys(x for x, _ in runs), start=1)}
    counts: Counter[Point] = Counter()
    entries = {}
    for x, reading in runs:
        entries[Replication(x, seed, 0, paths[x], counts[x])] = Entry(reading)
        counts[x] += 1
    return entries
