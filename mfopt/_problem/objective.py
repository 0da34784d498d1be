"""From the `objective` that a user gave to its two parts: an output of the simulator, and an exact cost."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.arguments import require_signature
from .._support.errors import SimulationError
from .._support.types import Floats, Ints, Values, as_point
from .goal import OBJECTIVE
from .space import Space, informed

Part = str | Callable[[Values], float]
Objective = Part | Sequence[Part] | None


@dataclass(frozen=True)
class ExactCost:
    """The user's function of x, for rows of codes."""

    function: Callable[[Values], float]
    space: Space

    def __call__(self, points: Ints) -> Floats:
        return np.array([self._at(x) for x in self.space.decode(points)], dtype=float)

    def _at(self, x: Values) -> float:
        try:
            cost = self.function(x.copy())
            cost = float(cost.item() if isinstance(cost, np.ndarray) else cost)
        except Exception as error:
            raise SimulationError(
                f"At x = {as_point(x)}, the objective raised {type(error).__name__}: {error}. "
                "It must turn x into one number."
            ) from error
        if not math.isfinite(cost):
            raise SimulationError(f"At x = {as_point(x)}, the objective returned {cost}. It must be finite.")
        return cost


def output_and_cost(objective: Objective, space: Space) -> tuple[str | None, ExactCost | None]:
    if objective is None:
        return OBJECTIVE, None
    parts = list(objective) if isinstance(objective, list | tuple) else [objective]
    names = [part for part in parts if isinstance(part, str) and part]
    functions: list[Any] = [part for part in parts if callable(part)]
    if not parts or len(names) > 1 or len(functions) > 1 or len(names) + len(functions) < len(parts):
        raise TypeError(
            "objective must be the name of an output, a function of x, or a list of one of each, which are added up. "
            f"It is {objective!r:.80}."
        )
    for function in functions:
        require_signature(function, "The objective", ("x",), "For a noisy one, give the name of an output.")
    return names[0] if names else None, ExactCost(informed(functions[0], space), space) if functions else None
