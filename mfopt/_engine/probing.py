"""Which points to simulate next, so as to learn the most about where the optimum is.

NE compares the incumbent with each neighbour, one at a time. But a step of one unit changes the response least and
is the hardest change to see through noise. A probe further out, in many variables at once, can inform every one of
those comparisons, as far as the model's smoothness carries. So we pick the probes whose results would do most
to settle how the contenders, the points that could turn out better than the incumbent, compare with it.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._problem.lattice import Region, distinct, snap, switches
from .._search import Guide, SamplePath, of_differences, undecided
from .._support.types import Bools, Floats, Ints, as_point
from .outlook import Outlook

LEAST_GAIN = 0.15  # of the mean gain of the probes before it, for a probe to be worth its replications
PROBE_MULTIPLES = (-4, -2, -1, 2, 4)


class Probes(NamedTuple):
    """The `points` to simulate, and the sd of one replication's difference between a typical one and the incumbent."""

    points: Ints
    noise_sd: float = 0.0


def scatter(
    region: Region,
    x: Ints,
    count: int,
    shortest: float,
    longest: float,
    rng: np.random.Generator,
    is_sparse: bool = False,
) -> Ints:
    """Up to `count` feasible points in random directions from `x`, at distances spread between the two given.

    A sparse direction moves only some of the variables.
    """
    directions = rng.normal(size=(count, region.dimension))
    if is_sparse:
        shares = region.dimension ** -rng.random((count, 1))
        draws = rng.random(directions.shape)
        directions *= (draws < shares) | (draws == draws.min(axis=1, keepdims=True))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    steps = np.geomspace(longest, min(shortest, longest), count)[:, None] * directions * region.widths(x)
    # Half of the moves that would cross a bound turn back, so that the points do not all pile up on it.
    crosses = (x + steps < region.lower) | (x + steps > region.upper)
    steps[crosses & (rng.random(steps.shape) < 0.5)] *= -1
    return distinct(np.vstack([x, snap(region, x + steps, x)]))[1:]


def choose_probes(outlook: Outlook, path: SamplePath, rng: np.random.Generator, beside: Ints | None = None) -> Probes:
    """Points within the outlook's radius that `path` has not simulated yet.

    If they are to be sent `beside` some others, there are as many as fill the last wave.
    """
    guide, local, x, radius = outlook.guide, outlook.local, outlook.x, outlook.radius
    if not len(outlook.contenders):
        return Probes(outlook.contenders)
    count = (
        len(local.region.basis) + 1 + int(local.region.is_free_choice.sum())
    )  # enough for a slope; more would share this path's luck
    further = local.land(np.vstack([multiple * outlook.steps for multiple in PROBE_MULTIPLES]))
    shortest = float(local.length(outlook.moves).min(initial=np.inf))
    around = [scatter(local.region, x, count + 20, shortest, radius, rng, is_sparse) for is_sparse in (False, True)]
    around += [_switched(local.region, x, each, rng) for each in around]
    points = distinct(np.vstack([x, outlook.contenders, further[local.length(further - x) <= radius], *around]))
    points = points[np.isfinite(guide.mean(points))]

    doubt = of_differences(guide.covariance(points))
    noise = of_differences(guide.noise(points)) / path.size
    # How much a contender's expected improvement depends on its variance is φ(z)/sd.
    weights = undecided(outlook.changes / outlook.sds) / outlook.sds
    planned = set() if beside is None else set(map(as_point, beside))
    available = np.array([point not in path and as_point(point) not in planned for point in points[1:]])
    ranking = _most_informative(doubt[: len(weights)], doubt + noise, weights, available)
    chosen = _worth_their_cost(
        ranking, count, lambda taken: beside is not None and _has_room(path, len(planned) + taken)
    )
    noise_sd = float(np.sqrt(path.size * np.median(noise.diagonal()[chosen]).clip(0))) if chosen else 0.0
    return Probes(points[1:][chosen], noise_sd)


def surprise(guide: Guide, path: SamplePath, x: Ints, probes: Ints) -> float:
    """The model's median error in the simulated `probes`' differences from `x`, in sds of the noise."""
    points = np.vstack([x, probes])
    predicted, noise = guide.mean(points), of_differences(guide.noise(points)).diagonal() / path.size
    errors = path.values(points, "probe") - predicted
    return float(np.median(np.abs(errors[1:] - errors[0]) / np.sqrt(np.maximum(noise, 1e-200))))


def _switched(region: Region, x: Ints, points: Ints, rng: np.random.Generator) -> Ints:
    """The `points`, each with one label changed at random. They need not be feasible."""
    others = switches(region, x)
    return points + rng.choice(others, len(points)) - x if len(others) else points[:0]


def _has_room(path: SamplePath, points: int) -> bool:
    """Whether the last wave of so many points could take another."""
    return -points * path.size % path.evaluator.batch_size >= path.size


def _worth_their_cost(ranking: Iterator[tuple[int, float]], count: int, is_free: Callable[[int], bool]) -> list[int]:
    """Up to `count` of the probes, while they gain enough, and then those that are free after so many."""
    chosen: list[int] = []
    gained = 0.0
    for index, gain in ranking:
        if (len(chosen) >= count or gain * len(chosen) < LEAST_GAIN * gained) and not is_free(len(chosen)):
            break
        chosen.append(index)
        gained += gain
    return chosen


def _most_informative(
    relevance: Floats, total: Floats, weights: Floats, available: Bools
) -> Iterator[tuple[int, float]]:
    """Greedily, the probes that remove the most weighted variance from the contenders, each with how much.

    Args:
        relevance: the covariance of each contender's true difference with each probe's observed one.
        total: the covariance of the probes' observed differences.
    """
    floor = 1e-9 * np.abs(total.diagonal()) + 1e-300
    variance, columns = total.diagonal().copy(), np.empty((0, len(total)))
    while available.any():
        gain = weights @ relevance**2 / np.maximum(variance, floor)
        best = int(np.argmax(np.where(available, gain, -1)))
        yield best, gain[best]
        available[best] = False
        if variance[best] > floor[best]:
            column = (total[best] - columns[:, best] @ columns) / np.sqrt(variance[best])
            relevance = relevance - np.outer(relevance[:, best] / np.sqrt(variance[best]), column)
            variance, columns = variance - column**2, np.vstack([columns, column])
