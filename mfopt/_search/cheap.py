"""The problem's best cheap model as a search uses it: for its own optimum, and as the backbone of a metamodel."""

from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._evaluation import BudgetExhausted, Evaluator
from .._problem import Problem, checked_point
from .._problem.lattice import Region
from .._support.types import Floats, Ints, Values
from .descent import LatticeFunction, descent_steps
from .sweep import across_labels, rescale, sweep

NOISY_CHEAP_SIZE = 4  # replications that stand for one value of a stochastic cheap model
DEAR_VALUE = 1.0  # replications for one value, at which the simulator itself would show the way as cheaply
CHEAP_DESCENT_COST = 20  # the most replications' worth, for each variable, to spend on the cheap model's optimum


def cheap_losses(evaluator: Evaluator) -> LatticeFunction:
    return lambda points: evaluator.cheap(points, size=_sample_size(evaluator)).mean(axis=1)


def descend_cheap_model(evaluator: Evaluator, region: Region, start: Ints) -> Ints:
    """A local optimum of the cheap model or, if calls are costly, as near to one as a modest sum goes."""
    losses, region, trail = cheap_losses(evaluator), region.closed(start), [start]

    if evaluator.problem.low_fidelity[-1].cost * _sample_size(evaluator) >= DEAR_VALUE:
        return start

    def descend() -> None:
        for x in descent_steps(losses, region.measured_in(region.natural_widths(trail[-1])), trail[-1], np.inf):
            trail.append(x)  # one by one, since the money may run out at any step

    with suppress(BudgetExhausted), evaluator.budget.capped(CHEAP_DESCENT_COST * (region.dimension + 1)):
        if np.isinf(losses(start[None])[0]):
            trail.append(rescale(losses, region, start))
        descend()
        if not evaluator.problem.low_fidelity[-1].cost:
            # Newton steps stall on a flat stretch, and crawl across orders of magnitude.
            trail.append(sweep(losses, region, trail[-1]))
            descend()
    return trail[-1]


def best_cheap_labels(evaluator: Evaluator, region: Region, start: Ints) -> Ints:
    """Like `descend_cheap_model`, but a free model is also descended from each change of one label."""
    # Closed once here, or each label's descent would move the bound further out.
    descend = partial(descend_cheap_model, evaluator, region.closed(start))
    if evaluator.problem.low_fidelity[-1].cost:
        return descend(start)
    return across_labels(descend, cheap_losses(evaluator), region, start)


def cheap_optimum(problem: Problem, x0: ArrayLike) -> Values:
    """The local optimum that the cheap model leads to from `x0`. Both are in the user's units."""
    if not problem.low_fidelity:
        raise ValueError("This problem has no cheap model. Give it low_fidelity.")
    start = checked_point(problem, x0, "x0")
    return problem.space.decode(best_cheap_labels(Evaluator(problem, np.inf, seed=0), problem.region, start))


class Backbone:
    """The cheap model's values at a batch of points. Where it has none, it is as bad as it has been anywhere."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._worst = evaluator.goal.value(-np.inf)

    def __call__(self, points: Ints | Floats) -> Floats:
        points = np.rint(points).astype(np.int64)  # a warm start may lie between the steps
        values = self._evaluator.cheap_values(points, size=_sample_size(self._evaluator)).mean(axis=1)
        values = self._evaluator.goal.without_cost(values, points)
        known = np.isfinite(values)
        self._worst = self._evaluator.goal.worst([self._worst, *values[known].tolist()])
        return np.where(known, values, self._worst if np.isfinite(self._worst) else 0.0)


def _sample_size(evaluator: Evaluator) -> int:
    """Noise is averaged over fixed streams."""
    return NOISY_CHEAP_SIZE if evaluator.problem.low_fidelity[-1].stochastic else 1
