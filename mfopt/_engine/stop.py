"""What paired replications add to the posterior's bound on the regret, and the run-off that tests it.

All of it is read from the ledger, so what one test has shown still counts in the next.
"""

import math
from collections import defaultdict

import numpy as np

from validation import Allowance, Estimate, Noise, estimate

from .._search import SamplePath
from .._support.types import Floats, Ints, Point, as_point
from .constants import CHALLENGE_LEVEL, CLEAR_SDS, FIRST_SIZE, LEARNT_FREEDOM, LONGEST_RUN_OFF
from .gate import DIFFERENCE
from .search import Search
from .surrogate import Models

PHASE = "run-off"


def allowance(search: Search, models: Models) -> Allowance:
    """For rare values of the objective. On each stream, the plan nearest to the recommendation shows its luck."""
    goal, scale, rows = search.evaluator.goal, models.scale, defaultdict[Point, list[tuple[bool, Floats]]](list)
    # An estimator has its own way with rare values.
    for _, points, values in search.ledger.blocks(goal) if goal.output and not goal.estimator else ():
        distances = np.linalg.norm((points - models.basin.x) / scale.widths, axis=1) / scale.radius
        if distances[nearest := distances.argmin()] <= 2:
            rows[as_point(points[nearest])].append((bool((distances <= 4).sum() > 1), values[nearest]))
    shared, alone = [np.empty(0)], [np.empty(0)]
    for own in rows.values():
        if len(values := np.concatenate([row for _, row in own])) > 2:
            for is_shared, row in own:
                (shared if is_shared else alone).append(row - np.median(values))
    return Allowance.of(np.concatenate(shared), np.concatenate(alone))


def still_open(search: Search, models: Models, points: Ints) -> Ints:
    """A metamodel keeps some doubt of a plan that it cannot fit, however often the recommendation has beaten it."""
    is_open = np.full(len(points), True)
    for index, y in enumerate(points) if models.objective else ():
        if index and search.ledger.count(as_point(y)) >= LEARNT_FREEDOM:
            change = paired_change(search, models, y, None, 1 - CHALLENGE_LEVEL)
            is_open[index] = not change or change.size < LEARNT_FREEDOM or change.low <= search.slight_gain()
    return points[is_open]


def paired_change(
    search: Search, models: Models, y: Ints, paths: list[int] | None, confidence: float
) -> Estimate | None:
    """How much more `y` loses than the recommendation, if they have met on these paths, or on any."""
    pair = np.array([models.basin.x, y])
    if not models.objective or not len(differences := search.ledger.differences(pair[0], y, paths)):
        return None
    # Far from its data, the metamodel can only guess at the noise.
    sd = min(models.objective.posterior.noise_sd(pair, DIFFERENCE), CLEAR_SDS * models.basin.noise_sd or math.inf)
    return estimate(differences, confidence=confidence, noise=Noise(sd, LEARNT_FREEDOM))


def is_tested(search: Search, models: Models) -> bool:
    """Whether the latest poll and run-off still speak for the recommendation. A large gain since then belies them."""
    x, polled = models.basin.x, models.basin.polled
    if polled is None or not search.evaluator.feasible(polled[None])[0]:
        return False
    is_near = np.linalg.norm((x - polled) / models.scale.widths) <= models.scale.radius
    return bool(is_near and DIFFERENCE @ models.losses.mean(np.array([x, polled])) <= search.tolerance())


def run_off(search: Search, models: Models, entrants: Ints, size: float) -> SamplePath | None:
    """The recommendation, its challengers and the `entrants` on a fresh path, as far as the budget allows.

    It is long enough to tell a gain of the tolerance from as large a loss, unless the noise is too great for that.
    """
    basin, evaluator, left = models.basin, search.evaluator, int(search.budget.remaining)
    if models.objective and search.tolerance() and len(entrants):
        sds = [models.objective.posterior.noise_sd(np.array([basin.x, y]), DIFFERENCE) for y in entrants]
        telling = min(float(np.median(sds)) / search.tolerance() / 2, LONGEST_RUN_OFF**0.5) ** 2
        size = max(size, telling, evaluator.unbiased_size * evaluator.has_varied)
    if len(points := search.feasible(basin.x, *basin.challengers, entrants)[: left // 3]) < 2:
        return None
    size = evaluator.filled(math.ceil(min(max(size, FIRST_SIZE), left)), len(points))
    path = search.new_path(basin, min(size, left // len(points)))
    search.state.run_off = path.number
    path.values(points, PHASE)
    return path
