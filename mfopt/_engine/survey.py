"""The first look around, by line searches on one short sample path, before there is anything to fit a metamodel to."""

from collections.abc import Callable

import numpy as np

from .._problem.lattice import distinct, middle, sample_uniform, snap
from .._search import LatticeFunction, Run, SamplePath, earlier_data, ranked_points
from .._search.draws import scatter
from .._search.sweep import relabel, rescale, sweep
from .._support.errors import Infeasible
from .._support.types import Floats, Ints, as_point
from .constants import FIRST_REACH, STRIDE, TRIES
from .search import Search

PHASE = "initial design"


class PartsSeen(Exception):
    """The first replications have shown outputs in parts, which changes what is asked."""


def earlier_leads(search: Search, own: bool = True) -> list[Ints]:
    """Of each earlier set of replications, the best feasible plan and, as that may be luck, the most replicated."""
    run, leads = search.run, []
    stored = run.evaluator.observations() if own and run.may_roam and search.state.replications else None
    related = [each.observations() for each in run.related.values()] if own else []
    for data in filter(None, [*earlier_data(search.options.metamodel, run), stored, *related]):
        points, index = np.unique(np.rint(data.x).astype(np.int64), axis=0, return_inverse=True)
        by_count = points[np.argsort(-np.bincount(index.ravel(), data.count), kind="stable")]
        leads += [x for each in (by_count, ranked_points(data, run.evaluator)) for x in search.feasible(each)[:1]]
    return leads


def survey(
    search: Search, path: SamplePath, merits: LatticeFunction, leads: list[Ints], may_sweep: Callable[[Ints], bool]
) -> Ints:
    """The plan to search from: near the best of the `leads`, unless the start beats them all.

    A lead is a plan that there is reason to like: the best of an earlier run, or the cheap model's optimum.
    """
    run, region, wave = search.run, search.region, path.wave

    def best() -> Ints:
        return path.points[merits(path.points).argmin()] if len(path.points) else path.best

    def losses(points: Ints) -> Floats:
        try:
            path.values(points, PHASE)
        finally:
            run.recommend(best())
        return merits(points)

    first = distinct(np.array([run.start, *leads]))
    is_unled = len(first) == 1 and run.may_roam
    spare = _landmarks(run, wave - 2) if is_unled else _spare_points(search, first, wave - len(first))
    has_parts = bool(search.evaluator.parts)
    path.prefetch(np.vstack([first, spare]), PHASE)
    path.values(run.start[None], PHASE)
    if search.evaluator.parts and not has_parts:
        raise PartsSeen
    if search.is_by_parts:  # one variable at a time would take too long
        may_sweep = lambda _: False  # noqa: E731
    if np.isinf(losses(run.start[None])[0]):
        raise Infeasible(as_point(run.start))
    x = lead = first[losses(first)[1:].argmin() + 1] if len(first) > 1 else run.start
    if len(first) > 1:  # a model with no noise often provides too little
        x = rescale(losses, region, x, STRIDE, wave)
    if merits(x[None])[0] < merits(first[:1])[0]:
        if may_sweep(lead):
            sweep(losses, region, x, STRIDE, wave)
    elif run.may_roam:
        losses(spare if is_unled else _landmarks(run, wave - len(first)))
        if may_sweep(x := rescale(losses, region, best(), wave=wave)):
            sweep(losses, region, x, wave=wave)
    else:
        sweep(losses, region, run.start, STRIDE, wave)
    return relabel(losses, region, best())


def _spare_points(search: Search, first: Ints, count: int) -> Ints:
    """For the first wave's idle workers: what a metamodel would want if the last lead won."""
    x, radius = first[-1], FIRST_REACH * search.diagonal
    if count <= 0 or len(first) == 1:
        return first
    near = search.region.measured_in(search.region.natural_widths(x))
    return scatter(near, x, count, radius / 2, 2 * radius, search.run.rng)


def _landmarks(run: Run, count: int) -> Ints:
    """The middle of the region, and a few points spread over it: `count`, if that is more."""
    draws = sample_uniform(run.region, max(60, count), run.rng, run.start)
    centre = np.rint(middle(run.region, run.start)).astype(np.int64)[None]
    if not run.region.contains(centre)[0]:
        centre = snap(run.region, draws.mean(axis=0)[None], draws[0])
    return distinct(np.vstack([centre, draws[: max(TRIES, count)]]))
