"""Why a run's answer may be poor in a way that more replications would not mend."""

import numpy as np
from scipy.special import fdtrc

from metamodels import Observations

from .._evaluation import Evaluator
from .._problem.lattice import feasible_moves
from .._results.estimates import centred, distinct_points, paired_values, path_numbers, unexplained
from .._support.types import Floats, Ints

ISOLATED = (
    "No neighbour of this point is feasible, so the search could not refine it, and a better point may be close by. "
    "If a variable moves in steps, such as fives, state it as mfopt.Integer(lower, upper, step=5)."
)
TIED = (
    "The objective is flat here: the {count} nearest points simulated gave the same outputs as this one. "
    "Try another start, and check that the variables reach the simulator."
)
DROWNED = (
    "The objective is flat, or its changes are lost in the noise: no difference among the {count:,} points simulated "
    "stands out. Try longer replications or other points, and check that the variables reach the simulator."
)
FEWEST_POINTS, FEWEST_SPARE = 10, 20  # for a test of no difference to have any power
LEVEL = 0.02


def caveat(evaluator: Evaluator, x: Ints, data: Observations) -> str | None:
    return _isolated(evaluator, x) or _tied(data, x, evaluator.problem.region.widths(x)) or _drowned(data)


def _isolated(evaluator: Evaluator, x: Ints) -> str | None:
    region = evaluator.problem.region
    if not len(region.basis) or evaluator.feasible(x + np.vstack([region.basis, -region.basis])).any():
        return None
    return None if evaluator.feasible(x + feasible_moves(region, x)).any() else ISOLATED


def _tied(data: Observations, x: Ints, widths: Floats) -> str | None:
    """Whether the points nearest `x` that shared its random numbers gave exactly its outputs."""
    own = paired_values(data, x)
    is_paired = (data.x != x).any(axis=1) & ~np.isnan(own)
    if not is_paired.any():
        return None
    points, point = distinct_points(data[is_paired])
    differs = np.bincount(point, data.y[is_paired] != own[is_paired]) > 0
    count = 2 * len(x) + 2
    nearest = np.argsort(np.linalg.norm((np.array(points) - x) / widths, axis=1), kind="stable")[:count]
    return None if len(points) < count or differs[nearest].any() else TIED.format(count=count)


def _drowned(data: Observations) -> str | None:
    """An F-test of the points' means, net of each stream's luck."""
    stream, (points, point) = path_numbers(data), distinct_points(data)
    spare = len(data) - (stream.max() + 1) - (len(points) - 1)
    if len(points) < FEWEST_POINTS or spare < FEWEST_SPARE:
        return None
    net = centred(data.y / (np.abs(data.y).max() or 1), stream)
    within = unexplained(net, point, stream) ** 2 / spare
    between = (net @ net - spare * within) / (len(points) - 1)
    is_drowned = within > 0 and fdtrc(len(points) - 1, spare, between / within) > LEVEL
    return DROWNED.format(count=len(points)) if is_drowned else None
