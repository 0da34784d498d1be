"""What a run says of its answer: the plans beside it, and what stands in the way if it misses a target."""

import numpy as np
from scipy.special import log_ndtr, ndtri

from validation import MET, MISSED, UNDECIDED, Estimate

from .._problem.lattice import Region, single_moves, switches
from .._search import Run, of_differences
from .._search.assessment import ONE_FEWER, ONE_MORE, OTHER_BASIN, OTHER_LABEL, RUNNER_UP, Alternative
from .._support.types import Ints, Point, as_point
from .._support.wording import listed, visible
from .constants import UNTESTED_MARGIN
from .search import Search
from .surrogate import Fitted


def alternatives(
    search: Search, models: Fitted, region: Region, roles: dict[Point, str], simulated: dict[Point, Estimate]
) -> list[Alternative]:
    """The plans that have `roles`, one more and one fewer of each variable, and each other label.

    The metamodels speak for those whose change was not `simulated`, unless they are outside the `region`.
    """
    x, grid, confidence = search.leader.x, region.grid, search.assessment.confidence
    nearby = {as_point(x + step): ONE_MORE if step.sum() > 0 else ONE_FEWER for step in single_moves(region, x)}
    relabelled = [y for y, role in roles.items() if role in (RUNNER_UP, OTHER_BASIN)]
    relabelled = [y for y in relabelled if not grid.has_labels_of(x, np.array(y))]
    known = np.array([x, *relabelled])
    nearby |= {
        as_point(y): OTHER_LABEL for y in switches(search.run.region, x) if not grid.has_labels_of(y, known).any()
    }
    roles = roles | dict.fromkeys(relabelled, OTHER_LABEL)
    listing = [(y, role) for y, role in roles.items() if role != RUNNER_UP or y not in nearby] + list(nearby.items())
    points = np.array([x, *(y for y, _ in listing)])
    is_known = np.array([as_point(y) in simulated for y in points]) | region.meets_linear(points)
    is_listed = (is_known & search.evaluator.feasible(points) & (points != x).any(axis=1))[1:]
    listing, points = [each for each, is_kept in zip(listing, is_listed, strict=True) if is_kept], points[1:][is_listed]

    losses, covariance = (
        models.losses.mean(both := np.vstack([x, points])),
        of_differences(models.losses.covariance(both)),
    )
    sds, reach = UNTESTED_MARGIN * np.sqrt(covariance.diagonal().clip(0)), ndtri((1 + confidence) / 2)
    found = []
    for (y, role), mean, sd in zip(listing, (losses[1:] - losses[0]).tolist(), sds.tolist(), strict=True):
        size = 0 if search.evaluator.goal.output else search.ledger.count(y)
        change = Estimate(
            mean=mean, stderr=sd, low=mean - reach * sd, high=mean + reach * sd, size=size, is_rough=False
        )
        found.append(Alternative(role, y, simulated.get(y, change)))
    return _with_verdicts(found, models, points, confidence) if models.links and found else found


def _with_verdicts(found: list[Alternative], models: Fitted, points: Ints, confidence: float) -> list[Alternative]:
    log_ratios, sds = models.log_ratios(points)
    allowed = np.array([[link.ratios.allowed] for link in models.links])
    within, meets = (np.exp(log_ndtr((top - log_ratios) / sds).sum(axis=0)) for top in (allowed, 0))
    verdicts = np.select([within >= confidence, meets <= 1 - confidence], [MET, MISSED], UNDECIDED).tolist()
    binding = [models.links[index].ratios.limit.output for index in (log_ratios / sds).argmax(axis=0)]
    return [each._replace(targets=v, binds=b) for each, v, b in zip(found, verdicts, binding, strict=True)]


def obstacle(run: Run, models: Fitted, x: Ints) -> str:
    """What blocks the moves that would ease the limit that `x` misses by most; empty if it seems to miss none."""
    log_ratios = models.log_ratios(x[None])[0][:, 0]
    if log_ratios.max() <= 0:
        return ""
    link, region = models.links[int(log_ratios.argmax())], run.region
    steps = single_moves(region, x)
    steps = np.vstack([steps[::2], steps[1::2]])
    # No model is asked about an infeasible point, so the move back shows what the blocked one would do.
    blocked = steps[~region.contains(x + steps) & run.evaluator.feasible(x - steps)]
    rises = link.log_ratios(np.vstack([x, x - blocked]))[0][1:] - log_ratios.max()
    causes = [_obstruction(run, x + step) for step in blocked[rises > max(0.2 * rises.max(initial=0), 0)]]
    output = _label(run, link.ratios.limit.output)
    if causes:
        return f"What holds {output} back is {listed(list(dict.fromkeys(causes)))}. Loosen that, or the target."
    others = [
        _label(run, each.ratios.limit.output)
        for each, log_ratio in zip(models.links, log_ratios, strict=True)
        if log_ratio > 0
    ]
    if len(set(others)) > 1:
        return f"No nearby plan eases {listed(list(dict.fromkeys(others)))} together. Loosen one of those targets."
    return (
        f"No nearby plan brings {output} closer without missing another target. Loosen a target, or try another start."
    )


def _label(run: Run, name: str) -> str:
    return visible(run.evaluator.problem.labels.get(name) or name)


def _obstruction(run: Run, x: Ints) -> str:
    region = run.region
    for name, value, low, high in zip(region.names, *region.grid.values([x, region.lower, region.upper]), strict=True):
        if not low <= value <= high:
            return f"the bound of {low if value < low else high:,.12g} on {_label(run, name)}"
    return str(region.violation(x)).removeprefix("it breaks ").partition(" comes to ")[0]
