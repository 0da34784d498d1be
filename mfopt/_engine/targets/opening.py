"""The first look around, with no metamodel: a plan that meets the targets on one short sample path, if there is one."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._evaluation import BudgetExhausted
from ..._problem.lattice import Region, nearest_with_labels, switches
from ..._search import Run, SamplePath
from ..._search.sweep import across_labels, rescale, sweep
from ..._support.errors import Infeasible
from ..._support.types import Floats, Ints, as_point
from ..survey import PHASE, SHORT_STRIDE, landmarks
from .models import Models
from .planning import Planner

SIZE = 2
POINTS_AFFORDED = 120
MISSES = 2.0  # the merit of a plan that misses a target is above this, and that of any other below
CHEAP_ROUNDS = 20


def cheap_plan(run: Run, region: Region, models: Models) -> Ints | None:
    """The best plan by the cheap model alone, if that is free and has anything to say of the targets."""
    gauges, cheap = [gauge for gauge in models.gauges if gauge.follows_cheap_model], run.evaluator.problem.low_fidelity
    if not gauges or cheap[-1].cost:
        return None

    def terms(points: Ints) -> tuple[Floats, Floats]:
        return models.cost.cheap_losses(points), np.array([gauge.cheap_strains(points) for gauge in gauges])

    # Where a formula has no value, or has levelled off, only a long stride shows the way.
    merits, region = _merits(run, terms), region.closed(run.start)

    def descend(x: Ints) -> Ints:
        x = sweep(merits, region, rescale(merits, region, x))
        return Planner(region, run.evaluator.feasible).descend(terms, x[None], CHEAP_ROUNDS)

    return across_labels(descend, merits, region, run.start)


def open_search(run: Run, region: Region, models: Models, lead: Ints | None) -> Ints:
    """The point to search from. If an output turns out to be a rare event, the look is repeated on a longer path."""
    size = max(SIZE, run.evaluator.least_size)
    x = _look(run, region, models, lead, size)
    longer = int(min(models.dispersion, run.evaluator.budget.remaining / POINTS_AFFORDED))
    return _look(run, region, models, lead, longer) if longer > 3 * size else x


def _look(run: Run, region: Region, models: Models, lead: Ints | None, size: int) -> Ints:
    path = SamplePath(run.evaluator, size, run.start, models.add)

    def terms(points: Ints) -> tuple[Floats, Floats]:
        losses, strains = path.values(points, PHASE), np.zeros((len(models.gauges), len(points)))
        accepted = np.isfinite(losses)
        strains[:, accepted] = [gauge.sampled_strains(path, points[accepted]) for gauge in models.gauges]
        return losses, strains

    merits = _merits(run, terms)

    def best() -> Ints:
        run.recommend(x := path.points[merits(path.points).argmin()])
        return x

    def is_led_well() -> bool:
        if lead is None or np.isinf(merits(lead[None])[0]):
            return False
        x = rescale(merits, region, lead, SHORT_STRIDE, path.wave)
        return np.array_equal(best(), x) and all(gauge.follows_cheap_model for gauge in models.gauges)

    path.prefetch(np.array([run.start, run.start if lead is None else lead]), PHASE)
    if np.isinf(merits(run.start[None])[0]):
        raise Infeasible(as_point(run.start))
    with suppress(BudgetExhausted), run.evaluator.budget.capped(run.evaluator.budget.remaining / 3):
        if not is_led_well():
            merits(landmarks(run, path.wave - 1))
            rescale(merits, region, best(), wave=path.wave)
            # A sweep runs into a corner, which is where the best plan lies only if there are limits enough to make one.
            if merits(best()[None])[0] > MISSES or len(models.gauges) >= len(region.basis):
                sweep(merits, region, best(), wave=path.wave)
        for switch in switches(region, best()):
            if (x := nearest_with_labels(run.region, switch, run.rng)) is not None:
                rescale(merits, region, x, wave=path.wave)
    return best()


def _merits(run: Run, terms: Callable[[Ints], tuple[Floats, Floats]]) -> Callable[[Ints], Floats]:
    """One number that ranks points first by how far they miss, and then by their loss."""
    units: list[float] = []

    def merits(points: Ints) -> Floats:
        ranks, feasible = np.full(len(points), np.inf), run.evaluator.feasible(points)
        if feasible.any():
            losses, strains = terms(points[feasible])
            units.extend(np.abs(losses[np.isfinite(losses) & (losses != 0)])[: 1 - len(units)])
            misses, squashed = strains.clip(0).sum(axis=0), np.arctan(losses / max(units, default=1.0))
            ranks[feasible] = np.where(np.isinf(losses), np.inf, np.where(misses > 0, MISSES + misses, squashed))
        return ranks

    return merits
