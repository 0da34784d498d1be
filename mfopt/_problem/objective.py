"""From the `objective` that a user gave to its terms: outputs of the simulator, and an exact cost."""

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

Term = str | Callable[[Values], float]
Objective = Term | Sequence[Term] | None


@dataclass(frozen=True)
class ExactCost:
    """The sum of the user's functions of x, for rows of codes."""

    functions: tuple[Callable[[Values], float], ...]
    space: Space

    def __call__(self, points: Ints) -> Floats:
        return np.array([sum(self._at(each, x) for each in self.functions) for x in self.space.decode(points)], float)

    def _at(self, function: Callable[[Values], float], x: Values) -> float:
        try:
            cost = function(x.copy())
            cost = float(cost.item() if isinstance(cost, np.ndarray) else cost)
        except Exception as error:
            raise SimulationError(
                f"At x = {as_point(x)}, the objective raised {type(error).__name__}: {error}. "
                "It must turn x into one number."
            ) from error
        if not math.isfinite(cost):
            raise SimulationError(f"At x = {as_point(x)}, the objective returned {cost}. It must be finite.")
        return cost


def outputs_and_cost(objective: Objective, space: Space) -> tuple[tuple[str, ...], ExactCost | None]:
    if objective is None:
        return (OBJECTIVE,), None
    terms = list(objective) if isinstance(objective, list | tuple) else [objective]
    names = tuple(dict.fromkeys(term for term in terms if isinstance(term, str) and term))
    functions: list[Any] = [term for term in terms if callable(term)]
    if not terms or len(names) + len(functions) < len(terms):
        raise TypeError(
            "objective must be the name of an output, a function of x, or a list of different ones, which are added "
            f"up. It is {objective!r:.80}."
        )
    for function in functions:
        require_signature(function, "The objective", ("x",), "For a noisy one, give the name of an output.")
    return names, ExactCost(tuple(informed(each, space) for each in functions), space) if functions else None
