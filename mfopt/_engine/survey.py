"""The first look around, at one replication a point, before there is anything to fit a metamodel to."""

import numpy as np

from .._problem.lattice import Region, distinct, middle, sample_uniform, snap
from .._problem.lattice.region import LEAST_WIDTH
from .._search import Evidence, Listener, Run, SamplePath, ranked_points
from .._search.sweep import relabel, rescale, scaling_line, sweep
from .._support.errors import Infeasible
from .._support.types import Floats, Ints, as_point
from .probing import scatter
from .scale import FIRST_REACH

FEWEST_SPARE = 4
PHASE = "initial design"
SHORT_STRIDE = 0.06
SPREAD_POINTS, DRAWS_FOR_THE_MIDDLE = 3, 60


def earlier_leads(run: Run, evidence: Evidence) -> list[Ints]:
    """Of each earlier set of replications, the best feasible point and, as that may be luck, the most replicated."""
    leads = []
    for data in evidence.earlier:
        ranked = ranked_points(data, run.evaluator)
        points, index = np.unique(np.rint(data.x).astype(np.int64), axis=0, return_inverse=True)
        by_count = points[np.argsort(-np.bincount(index.ravel(), data.count), kind="stable")]
        leads += [x for each in (ranked, by_count) for x in each[run.evaluator.feasible(each)][:1]]
    return leads


def survey(run: Run, region: Region, earlier: list[Ints], cheap: list[Ints], listener: Listener) -> SamplePath:
    """A path whose best point is the one to search from: near the best lead, unless the start beats them all.

    A lead is a point that there is reason to like: the best of an `earlier` run, or the `cheap` model's optimum.
    The survey has a sample path of its own, so that the first checks are made on random numbers new to the model.
    """
    path = SamplePath(run.evaluator, run.evaluator.least_size, run.start, listener)
    wave, leads = path.wave, earlier + cheap

    def losses(points: Ints) -> Floats:
        try:
            return path.values(points, PHASE)
        finally:
            run.recommend(path.best)

    first = np.array([run.start, *leads])
    spare = _spare_points(run, region, leads, wave - len(first))
    path.prefetch(np.vstack([first, spare]), PHASE)
    if np.isinf(losses(run.start[None])[0]):
        raise Infeasible(as_point(run.start))
    losses(first)
    is_led = any(np.array_equal(path.best, lead) for lead in leads)
    losses(spare)
    if is_led:
        if not len(spare):
            x = rescale(losses, region, path.best, SHORT_STRIDE, wave)  # a noiseless model often provides too little
            if not earlier:  # one replication should not undo an earlier run's work
                sweep(losses, _small_counts(region, x), x, SHORT_STRIDE / 2, wave)
    elif run.may_roam:
        if leads or not len(spare):
            losses(landmarks(run, wave - 1))
        sweep(losses, region, rescale(losses, region, path.best, wave=wave), wave=wave)
    else:
        sweep(losses, region, path.best, SHORT_STRIDE, wave)
    relabel(losses, region, path.best)
    return path


def _small_counts(region: Region, x: Ints) -> Region:
    """The part in which only small, unconstrained counts move. One of those is too large a change to interpolate."""
    return region.holding((region.natural_widths(x) > LEAST_WIDTH) | region.linear.matrix.any(axis=0), x)


def _spare_points(run: Run, region: Region, leads: list[Ints], count: int) -> Ints:
    """For the first wave's idle workers: what would come next if the last lead won, or if there were none."""
    if count < FEWEST_SPARE or not len(region.basis) or not (leads or run.may_roam):
        return run.start[None][:0]
    if not leads:
        return landmarks(run, count - 1)
    x, radius = leads[-1], FIRST_REACH * len(run.start) ** 0.5
    scaled = distinct(np.vstack([x, scaling_line(region, x, SHORT_STRIDE).ladder(min(count, 6))]))[1:]
    near = region.measured_in(region.natural_widths(x))
    return np.vstack([scaled, scatter(near, x, max(count - len(scaled), 0), radius / 2, 2 * radius, run.rng)])


def landmarks(run: Run, count: int = 0) -> Ints:
    """The middle of the region, and a few points spread over it: `count`, if that is more."""
    draws = sample_uniform(run.region, max(DRAWS_FOR_THE_MIDDLE, count), run.rng, run.start)
    centre = np.rint(middle(run.region, run.start)).astype(np.int64)[None]
    if not run.region.contains(centre)[0]:
        centre = snap(run.region, draws.mean(axis=0)[None], draws[0])
    return distinct(np.vstack([centre, draws[: max(SPREAD_POINTS, count)]]))
