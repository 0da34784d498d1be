"""The questions. Each takes a source of shapes, the scaled feasible plans of the grid, and a tolerance as a share."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from mfopt import Target

from .shapes import Shape

COST = "cost"


@dataclass(frozen=True)
class Question:
    """The `truths` of the simulator's outputs. The objective is the exact `price`, or else the output COST.

    A truth is the output's mean, unless its target has a quantile, or it is COST and there is a `quantile`.
    """

    truths: dict[str, Shape]
    targets: tuple[Target, ...] = ()
    price: Shape | None = None
    quantile: float | None = None

    def level(self, output: str) -> float | None:
        """That of the quantile which is the output's truth, if one is."""
        return (
            self.quantile if output == COST else next(each.quantile for each in self.targets if each.output == output)
        )

    def objective(self, u: np.ndarray) -> np.ndarray:
        return (self.price or self.truths[COST])(u)

    def excess(self, u: np.ndarray) -> np.ndarray:
        """The worst miss of a limit, in its target's tolerances; 0 if there is none."""
        misses = [(self.truths[each.output](u) - each.max) / each.tolerance for each in self.targets]
        return np.max([np.zeros(u.shape[:-1]), *misses], axis=0)


def _target(output: str, limit: float, share: float) -> Target:
    return Target(output, max=float(limit), tolerance=float(share * limit))


def _least_price(count: int, rng: Generator, draw: Callable[[], Shape], plans: np.ndarray, share: float) -> Question:
    """One plan meets every limit with room to spare. The cheapest misses each, unless it is about as good there."""
    truths, prices = {f"load{number}": draw() for number in range(count)}, rng.uniform(200, 1000, plans.shape[1])
    values = np.array([truth(plans) for truth in truths.values()])
    good, cheapest = values[:, values.max(axis=0).argmin()], values[:, (plans @ prices).argmin()]
    limits = np.clip((good + cheapest) / 2, 1.05 * good, rng.uniform(1.2, 1.6, count) * good)
    targets = tuple(_target(output, limit, share) for output, limit in zip(truths, limits, strict=True))
    return Question(truths, targets, price=lambda u: 500 + u @ prices)


def objective(rng: Generator, draw: Callable[[], Shape], plans: np.ndarray, share: float) -> Question:
    return Question({COST: draw()})


def one_target(rng: Generator, draw: Callable[[], Shape], plans: np.ndarray, share: float) -> Question:
    return _least_price(1, rng, draw, plans, share)


def several_targets(rng: Generator, draw: Callable[[], Shape], plans: np.ndarray, share: float) -> Question:
    return _least_price(rng.integers(2, 4), rng, draw, plans, share)


def slack_target(rng: Generator, draw: Callable[[], Shape], plans: np.ndarray, share: float) -> Question:
    cost, load = draw(), draw()
    limit = rng.uniform(1.3, 2) * load(plans[cost(plans).argmin()])
    return Question({COST: cost, "load": load}, (_target("load", limit, share),))


def quantile(rng: Generator, draw: Callable[[], Shape], plans: np.ndarray, share: float) -> Question:
    return Question({COST: draw()}, quantile=float(rng.choice([0.75, 0.8, 0.9])))


def quantile_target(rng: Generator, draw: Callable[[], Shape], plans: np.ndarray, share: float) -> Question:
    question = one_target(rng, draw, plans, share)
    return replace(question, targets=(replace(question.targets[0], quantile=float(rng.choice([0.8, 0.9, 0.95]))),))


QUESTIONS = {
    "an objective": objective,
    "one target": one_target,
    "several targets": several_targets,
    "a slack target": slack_target,
    "a quantile": quantile,
    "a target on a quantile": quantile_target,
}
