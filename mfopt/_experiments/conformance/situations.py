"""Small problems with known answers, which record every call of their functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from ..._problem import Choice, Fidelity, Integer, Problem, Real
from ..._results.result import Result
from ..._search.run import Solver
from ..._solve.solve import solve
from ..._support.errors import Infeasible
from ..._support.types import Values


@dataclass(frozen=True, kw_only=True)
class Situation:
    """A noisy bowl around `centre`, with a biased cheap model.

    Attributes:
        least: the best feasible loss.
        refuses: where the simulator raises `Infeasible`.
        sign: -1 to maximise, and 0 for an objective that is flat.
        cheap_cost: None for no cheap model. One that has a cost is noisy too.
    """

    bounds: Sequence[Any] = ((0, 15), (0, 15))
    start: Sequence[float] = (14, 1)
    centre: Sequence[float] = (5, 9)
    least: float = 0
    constraints: Sequence[Any] = ()
    refuses: Callable[[Values], bool] = lambda x: False
    sign: int = 1
    noise: float = 1
    cheap_cost: float | None = 0
    budget: int = 300
    estimator: Callable[..., Any] | None = None
    batch_size: int = 1

    def loss(self, x: Values | Sequence[float]) -> float:
        return float(((x - np.array(self.centre)) ** 2).sum())

    def output(self, x: Values, stream: float) -> float:
        return self.sign * (self.loss(x) + self.noise * (stream - 0.5) * (4 + float(np.cos(sum(x)))))


class Watched:
    """The problem of a situation.

    Attributes:
        calls: each point simulated, with the first number of its stream.
    """

    def __init__(self, situation: Situation) -> None:
        self.situation = situation
        self.calls: list[tuple[tuple[float, ...], float]] = []
        self.cheap_calls: list[tuple[float, ...]] = []
        cost = situation.cheap_cost
        cheap = Fidelity(self._noisy_cheap, cost=cost, stochastic=True) if cost else Fidelity(self._cheap)
        self.problem = Problem(
            self._simulate,
            situation.bounds,
            low_fidelity=None if cost is None else cheap,
            constraints=situation.constraints,
            maximize=situation.sign < 0,
            estimator=situation.estimator,
        )

    def solve(self, solver: Solver, **options: Any) -> Result:
        options |= {"budget": self.situation.budget, "batch_size": self.situation.batch_size}
        result = solve(self.problem, self.situation.start, seed=1, method=solver, **options)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result

    def _simulate(self, x: Values, rng: np.random.Generator) -> float:
        self.calls.append((tuple(x.tolist()), stream := rng.random()))
        if self.situation.refuses(x):
            raise Infeasible
        return self.situation.output(x, stream)

    def _cheap(self, x: Values) -> float:
        self.cheap_calls.append(tuple(x.tolist()))
        return self.situation.sign * (0.8 * self.situation.loss(x - 1) + 5)

    def _noisy_cheap(self, x: Values, rng: np.random.Generator) -> float:
        return self._cheap(x) + rng.normal()


def situations() -> dict[str, Situation]:
    return {
        "minimising": Situation(),
        "maximising": Situation(sign=-1),
        "no noise": Situation(noise=0),
        "one variable": Situation(bounds=[(-20, 40)], start=[38], centre=[3]),
        "a binding constraint": Situation(start=[7, 0], constraints=[LinearConstraint([[2, 1]], ub=14)], least=5),
        "a fixed total": Situation(
            bounds=[(0, 12)] * 3,
            start=[12, 0, 0],
            centre=[2, 6, 4],
            constraints=[LinearConstraint([[1, 1, 1]], 12, 12)],
        ),
        "a black-box constraint": Situation(constraints=[lambda x: x[0] * x[1] <= 32], least=2),
        "a simulator that refuses some points": Situation(refuses=lambda x: x[1] > 9 or x[0] < 4),
        "open sides": Situation(bounds=[(0, None), (None, None)], start=[14, -6]),
        "a costly, noisy cheap model": Situation(cheap_cost=0.1),
        "no cheap model": Situation(cheap_cost=None, budget=100),
        "steps": Situation(bounds=[Integer(100, 400, step=25)] * 2, start=[375, 125], centre=[200, 300], budget=100),
        "a real variable": Situation(bounds=[Real(0, 15), (0, 15)], budget=100),
        "a choice": Situation(bounds=[(0, 15), Choice(["a", "b", "c"])], centre=[5, 2], budget=100),
        "the least budget": Situation(budget=10),
        "one feasible point": Situation(bounds=[(14, 14), (1, 1)], budget=60),
        "two feasible points": Situation(bounds=[(0, 1)], start=[1], centre=[0], budget=60),
        "a median": Situation(estimator=np.median, budget=60),
        "batches": Situation(batch_size=16, budget=100),
        "a flat objective": Situation(sign=0, budget=80),
        "a simulator that accepts only the start": Situation(refuses=lambda x: tuple(x) != (14, 1), budget=60),
    }
