"""Where an audit simulates, and how it divides its budget."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from ..._problem import Problem
from ..._problem.lattice import Region, sample_uniform
from ..._search.evidence import CHEAP_SHARE
from ..._support.types import Floats, Ints

FEWEST_POINTS, MOST_POINTS = 4, 30
CANDIDATES = 4  # for each point; more would push the points out to the corners
SPARES = 5  # times the points wanted, should the simulator refuse some
PAIRED, MOST_SHARE = 100, 0.05  # replications; and of the budget, beyond which the model is too dear to be of use


def pairing_cost(problem: Problem, budget: int) -> int:
    """The whole replications to keep back. Less than one is usually left over."""
    cost = sum(2 * PAIRED * model.cost for model in problem.low_fidelity[-1:] if model.stochastic)
    return round(cost) if cost < MOST_SHARE * budget else 0


def plan(problem: Problem, budget: int, multi_fidelity_outputs: int) -> tuple[int, int]:
    """As many points as two replications of each vertex allow, up to a limit, and the sample size that is then left."""
    budget -= pairing_cost(problem, budget)
    vertices = len(problem.region.basis) + 1
    noisy = sum(model.cost for model in problem.low_fidelity if model.stochastic)
    exact = sum(model.cost for model in problem.low_fidelity if not model.stochastic)
    each_replication = vertices * (1 + noisy + CHEAP_SHARE * multi_fidelity_outputs * (noisy > 0))
    each_point = 2 * each_replication + vertices * exact
    if budget < (least := ceil(FEWEST_POINTS * each_point)):
        raise ValueError(
            f"A budget of {budget:,} is too small to audit this problem: {FEWEST_POINTS} gradients, from 2 "
            f"replications at each of {vertices:,} points, cost {least:,}. Give at least that; "
            f"{ceil(MOST_POINTS * each_point):,} is ample."
        )
    points = min(int(budget / each_point + 1e-9), MOST_POINTS)
    return points, max(2, int((budget / points - vertices * exact) / each_replication + 1e-9))


def widths_at(region: Region, origin: Ints, x: Ints) -> Floats:
    """What differences and slopes at `x` are measured against: a variable's range, or on a log scale its size there."""
    return np.where(region.grid.is_log, region.widths(x), region.widths(origin))


def spread_points(region: Region, origin: Ints, radius: float, count: int, rng: np.random.Generator) -> Iterator[Ints]:
    """Feasible points, each the furthest from those before it of a few uniform ones (Mitchell's best candidate)."""
    (lower, upper), is_log = region.box(origin), region.grid.is_log

    def on_scale(points: Ints) -> Floats:
        return np.where(is_log, np.log(points.clip(1)), points)

    widths = np.where(is_log, np.maximum(on_scale(upper) - on_scale(lower), 1e-9), region.widths(origin))
    reach = np.ceil(radius * widths) * [[-1], [1]]
    reach[:, is_log] = origin[is_log].clip(1) * np.expm1(radius * widths[is_log] * [[-1], [1]])
    near, far = np.rint(origin + reach).clip(lower, upper).astype(np.int64)
    chosen = np.empty((0, region.dimension), dtype=np.int64)
    for _ in range(SPARES):
        for group in np.split(sample_uniform(region, CANDIDATES * count, rng, origin, (near, far)), count):
            apart = (on_scale(group)[:, None] - on_scale(chosen)) / widths
            gaps = np.linalg.norm(apart, axis=2).min(axis=1, initial=np.inf)
            chosen = np.vstack([chosen, group[gaps.argmax()]])
            yield chosen[-1]
