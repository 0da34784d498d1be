"""The best plan in a convex piece of the region: by enumeration, which for reals is then refined."""

import numpy as np
from numpy.random import Generator

from .questions import Question
from .regions import Test
from .variables import Variables

MISSED = 1e9  # above any objective
POPULATION, GENERATIONS = 60, 250


def best_plan(question: Question, variables: Variables, piece: Test, grid: np.ndarray) -> np.ndarray | None:
    """Under the limits themselves, without their tolerances. None if no plan of the piece meets them."""

    def loss(x: np.ndarray) -> np.ndarray:
        u = variables.scaled(x)
        excess = question.excess(u)
        return np.where(piece(x), np.where(excess > 0, MISSED * (1 + excess), question.objective(u)), np.inf)

    def refined(plans: np.ndarray, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
        """Differential evolution. It moves by differences of plans, so it follows ridges and keeps a total or label."""
        half = POPULATION // 2
        plans = np.vstack([plans[loss(plans).argsort()[:half]], rng.choice(plans, half)])
        losses = loss(plans)
        for _ in range(GENERATIONS):
            first, second = plans[rng.integers(len(plans), size=(2, len(plans)))]
            moves = rng.uniform(0.4, 1, (len(plans), 1)) * (plans[losses.argmin()] - plans + first - second)
            trials = plans + moves
            trials[:, : variables.ordered] = trials[:, : variables.ordered].clip(0, variables.upper)
            tried = loss(trials)
            plans, losses = np.where((tried <= losses)[:, None], trials, plans), np.minimum(tried, losses)
        return plans, losses

    plans = grid[piece(grid)]
    if variables.are_real:
        by_label = [plans[plans[:, -1] == label] for label in range(len(variables.levels))] or [plans]
        populations = [refined(each, np.random.default_rng(0)) for each in by_label]
        plans, losses = min(populations, key=lambda population: population[1].min())
    else:
        losses = loss(plans)
    return plans[losses.argmin()] if losses.min() < MISSED else None
