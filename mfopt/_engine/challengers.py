"""Plans that have looked better than the recommendation, whatever the metamodel says of them.

A challenger meets the recommendation on each new path while it is ahead. Only those paths count, so it has no head
start.
"""

import numpy as np

from validation import Gate

from .._problem.lattice import distinct
from .._search import Guide, SamplePath
from .._support.types import Floats, Ints, Point
from .constants import CHALLENGE_LEVEL, SURE_SDS
from .gate import DIFFERENCE
from .scale import Scale
from .search import Search
from .state import Basin


def meet_challengers(search: Search, basin: Basin, posterior: Guide | None, scale: Scale) -> None:
    """Drop those that are behind, and move to one that has shown itself better."""
    for point in list(basin.challengers):
        x, changes = np.array(point), _changes(search, basin, point)
        has_lost = not search.evaluator.feasible(x[None])[0] or (len(changes) > 0 and changes.mean() >= 0)
        if has_won := not has_lost and is_better(changes, basin.x, x, posterior, CHALLENGE_LEVEL):
            if np.linalg.norm((x - basin.x) / scale.widths) > SURE_SDS * scale.radius:  # on to new ground
                basin.regrets, basin.tested = [], 0
            search.move(basin, x)
        if has_won or has_lost:
            del basin.challengers[point]


def is_challenged(search: Search, basin: Basin) -> bool:
    """Whether one has yet to meet the recommendation, or has so far been better by the tolerance."""
    leads = (-_changes(search, basin, point) for point in basin.challengers)
    return any(not len(lead) or lead.mean() > search.tolerance() for lead in leads)


def challenge_best(search: Search, basin: Basin, path: SamplePath, lead: float = 0.0) -> None:
    """The path's best plan, if it has that `lead` and misses no limit by more than the recommendation does."""
    points, evaluator = distinct(np.vstack([basin.x, path.points])), search.evaluator
    if evaluator.goal.output is None or np.isinf((losses := path.values(points))[0]):
        return
    for limit in search.limits:
        excess = limit.sample_excess(evaluator.of(limit.goal).recorded(points, path.size, path=path.number))
        losses[excess > max(excess[0], 0)] = np.inf
    if losses.min() < losses[0] - lead:
        search.challenge(basin, points[losses.argmin()])


def is_better(changes: Floats, x: Ints, other: Ints, posterior: Guide | None, level: float) -> bool:
    """A few replications cannot vouch for their own noise, so the posterior's idea of it counts too."""
    noise_sd = 0.0 if posterior is None else posterior.noise_sd(np.array([x, other]), DIFFERENCE)
    return len(changes) > 0 and Gate(level=level, min_ratio=0).check_step(-1.0, changes, noise_sd=noise_sd).accepted


def _changes(search: Search, basin: Basin, point: Point) -> Floats:
    paths = [path for path in basin.paths if path > basin.challengers[point]]
    return search.ledger.differences(basin.x, np.array(point), paths)
