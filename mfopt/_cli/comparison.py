"""How a result compares with the two answers that need no search: the start, and the cheap model's own optimum."""

from dataclasses import dataclass

import numpy as np

from .._driver.result import Result
from .._running import ESTIMATE_PATH, Evaluator
from .._search.cheap import cheap_optimum
from .._support.errors import ModelFailure
from .._support.types import Floats, Ints


@dataclass(frozen=True)
class Rival:
    """Another point, simulated on the same fresh random numbers as the result.

    Attributes:
        values: its replications.
        gains: by how much the result did better in each of them.
    """

    label: str
    x: Ints
    values: Floats
    gains: Floats


def compare(result: Result, evaluator: Evaluator, size: int, cheap_label: str) -> list[Rival]:
    """Each rival that the simulator accepts, on `size` replications that the search never saw."""
    start = np.array(result.history["x"].iloc[0])
    points = {"the start": start}
    if any(not model.cost and not model.stochastic for model in evaluator.problem.low_fidelity[-1:]):
        try:
            points[f"{cheap_label}'s own optimum"] = cheap_optimum(evaluator.problem, start)
        except ModelFailure as failure:
            failure.warn("The result is not compared with its optimum.")
    ours, *others = evaluator.sample(
        np.array([result.x, *points.values()]), size, path=ESTIMATE_PATH, phase="comparison"
    )
    return [
        Rival(label, x, evaluator.goal.value(losses), losses - ours)
        for (label, x), losses in zip(points.items(), others, strict=True)
        if np.isfinite([losses, ours]).all()
    ]
