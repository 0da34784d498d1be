"""A look beyond the neighbours, before any claim. A ridge or a plateau has no better neighbour, and is no optimum.

It is there to find large gains, so one replication of each plan does. They are on the path that looks for other basins.
"""

from itertools import combinations, product

import numpy as np

from .._problem import Goal
from .._problem.lattice import switches
from .._search import SamplePath
from .._search.draws import scatter
from .._support.types import Ints
from .constants import LEVEL_STEPS, MOST_CONTENDERS, MOST_RIDGE_VARIABLES, POLL_STRIDES, POLLED
from .contenders import Contenders
from .explore import exploration_path
from .ridges import level_step
from .search import Search

PHASE = "poll"
GOLDEN = 0.618  # its multiples spread evenly over the unit interval


def poll(search: Search, contenders: Contenders) -> SamplePath:
    path = exploration_path(search)
    path.values(np.vstack([search.leader.x, *_in_all_directions(search, contenders), _exchanges(search)]), PHASE)
    if len(path.points) and 1 < len(search.region.basis) <= MOST_RIDGE_VARIABLES:
        _follow_ridges(search, contenders, path)
    return path


def _in_all_directions(search: Search, contenders: Contenders) -> list[Ints]:
    """As in mesh adaptive direct search, at strides from the shortest to the whole region.

    At each, it takes the plans that the posterior is least sure to be worse. Other labels get two long strides.
    """
    scale, x, chosen = contenders.models.scale, search.leader.x, []
    lower, upper = search.region.box(x)
    ladder = np.geomspace(scale.two_strides * scale.widths, np.maximum(upper - lower, 1) / 2, POLL_STRIDES)
    relabelled = search.run.rng.permutation(search.feasible(x, switches(scale.region, x))[1:])[:POLL_STRIDES]
    for center, strides in [*product([x], ladder), *product(relabelled, ladder[-3::2])]:
        region = scale.region.measured_in(strides)
        ring = [scatter(region, center, MOST_CONTENDERS // 2, 1, 1.5, search.run.rng, each) for each in (False, True)]
        if len(points := search.feasible(x, *ring)) > 1:
            chosen.append(contenders.at(points).threats(max(POLLED, search.evaluator.batch_size // POLL_STRIDES)))
    return chosen


def _exchanges(search: Search) -> Ints:
    """Two variables with each other's values, where a constraint bars the way there, as on how many are above 0."""
    x, region = search.leader.x, search.run.region
    pairs = np.array(list(combinations(np.flatnonzero(~region.grid.is_choice), 2)), dtype=np.int64).reshape(-1, 2)
    if not region.black_boxes or not len(pairs := pairs[x[pairs[:, 0]] != x[pairs[:, 1]]]):
        return x[None]
    pairs = search.run.rng.permutation(pairs)[:MOST_CONTENDERS]
    points = np.tile(x, (len(pairs), 1))
    np.put_along_axis(points, pairs, x[pairs[:, ::-1]], axis=1)
    points = search.feasible(x, points)[1:]
    return points[~region.contains(x + (points - x) // 2)][: POLLED * POLL_STRIDES]


def _follow_ridges(search: Search, contenders: Contenders, path: SamplePath) -> None:
    """For the objective or, while the targets are missed, for the worst. A step that fails shows the plane it crossed.

    The fits take turns to reach near and far. With many workers, the steps of several go out together.
    """
    models, x, size = contenders.models, search.leader.x, len(search.region.basis) + 1
    is_missed, misses, steps = not contenders.is_showable, 0, list[Ints]()
    aim = models.limits[contenders.log_ratios[:, 0].argmax()].limit.goal if is_missed else search.evaluator.goal
    for turn in range(LEVEL_STEPS * (size + 1)):
        x = _best(path, aim) if is_missed or not models.limits else x
        to = level_step(search, models, x, aim, count=int(4 * size * 7 ** (turn * GOLDEN % 1)))
        misses, steps = (misses + 1, steps) if to is None else (0, [*steps, to])
        if misses > LEVEL_STEPS + 1:
            break
        if len(steps) >= min(path.wave, 2 * size):
            path.values(np.array(steps), PHASE)
            steps = []
    path.values(np.vstack([x, *steps]), PHASE)


def _best(path: SamplePath, goal: Goal) -> Ints:
    values = path.evaluator.of(goal).recorded(path.points, path.size, path=path.number)
    return path.points[goal.loss(values).mean(axis=1).argmin()]
