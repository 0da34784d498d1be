"""What the models say at the simulated points, kept so that a report can hold them against the simulator.

A run has too few gradient checks to show in which variable a model is wrong, but it has plenty of points.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from metamodels import Metamodel, Model

from .._evaluation import Evaluator
from .._problem import OBJECTIVE
from .._results.data import CHEAP_MODEL, METAMODEL, MODEL_VALUE_COLUMNS
from .._results.diagnostics import Diagnostics, stacked, typed_table
from .._support.types import Values

MOST_PREDICTIONS = 2_000


def model_values(evaluator: Evaluator, solver: object, diagnostics: Diagnostics) -> pd.DataFrame:
    """It calls neither the simulator nor a cheap model."""
    if not evaluator.problem.targets:
        return _values(evaluator, solver, diagnostics)
    views = {OBJECTIVE: evaluator} | {limit.output: evaluator.of(limit.goal) for limit in evaluator.problem.limits}
    return stacked([(output, _values(view, None, diagnostics)) for output, view in views.items()])


def _values(evaluator: Evaluator, solver: object, diagnostics: Diagnostics) -> pd.DataFrame:
    points, space = evaluator.simulated_points(), evaluator.problem.space
    values: dict[str, Any] = {CHEAP_MODEL: evaluator.known_cheap(points)}
    # A user's own metamodel is fitted in place. A local one makes no claim about points far from its focus.
    model = getattr(solver, "metamodel", None)
    is_own = isinstance(model, Metamodel) and not isinstance(model, Model) and not hasattr(model, "focus")
    if is_own and len(diagnostics.gradients) + len(diagnostics.steps):
        with suppress(Exception, KeyboardInterrupt):  # neither is worth the result
            some = points[:MOST_PREDICTIONS]
            values[METAMODEL] = evaluator.goal.with_cost(_predictions(model, space.decode(some)), np.array(some))
    rows: list[list[Any]] = [
        [name, space.plan(x), value] for name in values for x, value in zip(points, values[name], strict=False)
    ]
    return typed_table([row for row in rows if np.isfinite(row[-1])], MODEL_VALUE_COLUMNS)


def _predictions(model: Any, points: Values) -> Any:
    return np.asarray(model.predict(np.array(points, dtype=float))[0], dtype=float).reshape(len(points))
