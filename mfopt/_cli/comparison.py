"""How a result compares with the two answers that need no search: the start, and the cheap model's own optimum."""

from dataclasses import dataclass

import numpy as np

from .._evaluation import Evaluator
from .._evaluation.records import COMPARISON_PATH
from .._results.result import Result
from .._search.cheap import cheap_optimum
from .._search.proof import Proof, by_output
from .._support.errors import ModelFailure
from .._support.types import Floats, Values


@dataclass(frozen=True)
class Rival:
    """Another point, simulated on the same fresh random numbers as the result.

    Attributes:
        values: its replications.
        gains: by how much the result did better in each of them.
        verdicts: on each target, by its output.
    """

    label: str
    x: Values
    values: Floats
    gains: Floats
    verdicts: dict[str, str]


def compare(result: Result, evaluator: Evaluator, size: int, cheap_label: str) -> list[Rival]:
    """Each rival that the simulator accepts, on `size` replications that the search never saw."""
    space, start = evaluator.problem.space, result.history["x"].iloc[0]
    points = {"the start": space.nearest(start)}
    is_free = any(not model.cost and not model.stochastic for model in evaluator.problem.low_fidelity[-1:])
    if is_free and not result.targets:
        try:
            points[f"{cheap_label}'s own optimum"] = space.nearest(cheap_optimum(evaluator.problem, start))
        except ModelFailure as failure:
            failure.warn("The result is not compared with its optimum.")
    plans, rivals = np.array([space.nearest(result.x), *points.values()]), []
    ours, *others = evaluator.sample(plans, size, path=COMPARISON_PATH, phase="comparison")
    for (label, x), losses in zip(points.items(), others, strict=True):
        if np.isfinite([losses, ours]).all():
            proof = Proof.of(evaluator, x, COMPARISON_PATH, result.confidence, 1)
            verdicts = by_output(evaluator.problem.limits, proof.verdicts)
            rivals.append(Rival(label, space.decode(x), evaluator.goal.value(losses), losses - ours, verdicts))
    return rivals
