"""What a run with targets says of its answer: the plans beside it, and what stands in the way if it misses."""

import numpy as np
from scipy.special import log_ndtr, ndtri

from validation import MET, MISSED, UNDECIDED, Estimate, Noise, estimate

from ..._problem.lattice import Region, single_moves, switches
from ..._search import Run, SamplePath
from ..._search.assessment import (
    CHEAP_OPTIMUM,
    DEFAULT_CONFIDENCE,
    ONE_FEWER,
    ONE_MORE,
    OTHER_LABEL,
    RUNNER_UP,
    START,
    Alternative,
)
from ..._support.types import Ints, Point, as_point
from ..._support.wording import listed, visible
from ..outlook import ESTIMATE_MARGIN
from ..runoff import LEARNT_FREEDOM
from .models import Models
from .prospect import Plans

LANDMARKS = (START, CHEAP_OPTIMUM)


def alternatives(
    run: Run, region: Region, models: Models, x: Ints, roles: dict[Point, str], run_off: SamplePath | None
) -> list[Alternative]:
    """The plans that have `roles`, and one more and one fewer of each variable. The verdicts are the metamodels'."""
    confidence = run.assessment.confidence if run.assessment else DEFAULT_CONFIDENCE
    steps = single_moves(region, x)
    neighbours = {as_point(x + step): ONE_MORE if step.sum() > 0 else ONE_FEWER for step in steps}
    neighbours |= dict.fromkeys(map(as_point, switches(region, x)), OTHER_LABEL)
    listing = [(role, point) for point, role in roles.items() if role != RUNNER_UP or point not in neighbours]
    listing += [(role, point) for point, role in neighbours.items()]
    feasible = run.evaluator.feasible(np.array([point for _, point in listing]))
    listing = [each for each, is_kept in zip(listing, feasible, strict=True) if is_kept and each[1] != as_point(x)]
    if not models.cost.is_exact:  # so far off, only a run-off can speak
        listing = [(role, point) for role, point in listing if role not in LANDMARKS or _was_run(point, run_off)]
    if not listing:
        return []
    plans = Plans(models, np.array([x, *(point for _, point in listing)]))
    doubts, noise_sds = (
        np.sqrt(part(plans.points).diagonal().clip(0)) for part in (models.cost.doubt, models.cost.noise)
    )
    allowed = np.array([[gauge.allowed] for gauge in models.gauges])
    within, meets = (np.exp(log_ndtr((top - plans.strains) / plans.sds).sum(axis=0)) for top in (allowed, 0))
    found = []
    for index, (role, point) in enumerate(listing, start=1):
        if run_off is not None and _was_run(point, run_off):
            noise = Noise(noise_sds[index - 1], LEARNT_FREEDOM)
            ours, theirs = run_off.replications(plans.points[[0, index]], "run-off")
            change = estimate(theirs - ours, confidence=confidence, noise=noise)
        else:
            mean, sd = plans.losses[index] - plans.losses[0], ESTIMATE_MARGIN * doubts[index - 1]
            reach, size = ndtri((1 + confidence) / 2) * sd, models.counts.get(point, 0) * models.cost.is_exact
            change = Estimate(mean=mean, stderr=sd, low=mean - reach, high=mean + reach, size=size, is_rough=False)
        verdict = MET if within[index] >= confidence else MISSED if meets[index] <= 1 - confidence else UNDECIDED
        binds = models.gauges[(plans.strains / plans.sds)[:, index].argmax()].limit.output
        found.append(Alternative(role, point, change, verdict, binds))
    return found


def obstacle(run: Run, models: Models, x: Ints) -> str:
    """What blocks the moves that would ease the limit that `x` misses by most; empty if it seems to miss none."""
    strains = models.strains(x[None])[0][:, 0]
    if strains.max() <= 0:
        return ""
    gauge, region = models.gauges[strains.argmax()], run.region
    steps = single_moves(region, x)
    steps = np.vstack([steps[::2], steps[1::2]])
    # No model is asked about an infeasible point, so the move back shows what the blocked one would do.
    blocked = steps[~region.contains(x + steps) & run.evaluator.feasible(x - steps)]
    rises = gauge.strains(np.vstack([x, x - blocked]))[0][1:] - strains.max()
    causes = [_obstruction(run, x + step) for step in blocked[rises > max(0.2 * rises.max(initial=0), 0)]]
    output = _label(run, gauge.limit.output)
    if causes:
        return f"What holds {output} back is {listed(list(dict.fromkeys(causes)))}. Loosen that, or the target."
    others = [_label(run, each.limit.output) for each, strain in zip(models.gauges, strains, strict=True) if strain > 0]
    if len(set(others)) > 1:
        return f"No nearby plan eases {listed(list(dict.fromkeys(others)))} together. Loosen one of those targets."
    return (
        f"No nearby plan brings {output} closer without missing another target. Loosen a target, or try another start."
    )


def _was_run(point: Point, run_off: SamplePath | None) -> bool:
    return run_off is not None and np.array(point) in run_off


def _label(run: Run, name: str) -> str:
    return visible(run.evaluator.problem.labels.get(name) or name)


def _obstruction(run: Run, x: Ints) -> str:
    region = run.region
    for name, value, low, high in zip(region.names, *region.grid.values([x, region.lower, region.upper]), strict=True):
        if not low <= value <= high:
            return f"the bound of {low if value < low else high:,.12g} on {_label(run, name)}"
    return str(region.violation(x)).removeprefix("it breaks ").partition(" comes to ")[0]
