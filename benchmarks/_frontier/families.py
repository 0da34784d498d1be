"""Four families of problems with two objectives. A seed draws an instance, and its means are exact.

desks       3 variables. An exact cost against the wait in three M/M/c queues, which is very noisy in heavy traffic
stocks      4 variables. Holding cost against shortage, both simulated, with hundreds of efficient plans
standbys    3 variables. An exact cost against a chance of failure. The front is not convex, and starts on a plateau
trucks      2 variables. Loss against unmet demand. Only full trucks pay, so the efficient set is in separate pieces

A replication makes all its draws from one seed, and as many at every point, so common random numbers work.
"""

# ruff: noqa: NPY002  (under numba, only this generator can be seeded quickly for each replication)
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from _cases import Point
from numba import njit
from scipy import stats

from .truths import Biobjective, Floats, Ints

Pair = tuple[float, float]
EVENTS, PERIODS, MISSIONS = 200, 10, 20  # in one replication
LONGEST_QUEUE, MOST_DEMAND, MOST_UNITS = 400, 400, 14  # the first two are beyond any with a chance that counts


@dataclass(frozen=True)
class Instance(Biobjective):
    """`replicate` takes a point and a seed."""

    replicate: Callable[[Point, int], Pair]

    @property
    def oracle(self) -> type:
        from pymoso.chnbase import Oracle

        ranges, replicate = [range(low, high + 1) for low, high in self.bounds], self.replicate

        class Drawn(Oracle):
            num_obj, dim = 2, len(ranges)

            def g(self, x: Point, rng: Any) -> tuple[bool, Pair | tuple[None, None]]:
                if not all(map(range.__contains__, ranges, x)):
                    return False, (None, None)
                return True, replicate(x, hash(rng.normalvariate(0, 1)) % 2**32)

        return Drawn


def desks(rng: np.random.Generator) -> Instance:
    """A service takes 1 on average. Each queue starts in its steady state, and its wait is by Little's law."""
    loads, prices = rng.uniform(3, 12, 3), rng.uniform(100, 300, 3)
    fewest = np.ceil(loads / 0.95).astype(np.int64)
    most = fewest + 7
    servers, present = np.arange(most.max() + 1)[:, None], np.arange(LONGEST_QUEUE)
    # By queue, servers and customers present. Too few servers are never asked about.
    rises = np.log(loads)[:, None, None] - np.log(np.minimum(present, servers).clip(1))
    chances = np.exp((logs := rises.cumsum(axis=2)) - logs.max(axis=2, keepdims=True))
    chances /= chances.sum(axis=2, keepdims=True)
    waits, cumulative = (chances * (present - servers).clip(0)).sum(axis=2) / loads.sum(), chances.cumsum(axis=2)
    return Instance(
        "desks",
        tuple(zip(fewest.tolist(), most.tolist(), strict=True)),
        lambda points: np.column_stack([points @ prices, waits[range(3), points].sum(axis=1)]),
        lambda x, seed: _run_desks(x, seed, loads, prices, most, cumulative),
    )


@njit(cache=True)
def _run_desks(x: Point, seed: int, loads: Floats, prices: Floats, most: Ints, cumulative: Floats) -> Pair:
    """By uniformisation: an event is an arrival, a departure or nothing."""
    np.random.seed(seed)
    cost = waiting = 0.0
    for k, servers in enumerate(x):
        cost += prices[k] * servers
        present = np.searchsorted(cumulative[k, servers], np.random.random())
        for _ in range(EVENTS):
            event = np.random.random() * (loads[k] + most[k]) - loads[k]
            present += (event < 0) - (0 <= event < min(present, servers))
            waiting += max(present - servers, 0)
    return cost, waiting / EVENTS / loads.sum()


def stocks(rng: np.random.Generator) -> Instance:
    """Four items are each topped up to a level in every period. Their demands are negative binomial."""
    demand = _Demand(rng.uniform(2, 6, 4), rng.uniform(1.2, 2.5, 4))
    holding = rng.uniform(1, 5, 4)

    def means(points: Ints) -> Floats:
        short = demand.shortages(points)
        return np.column_stack([(points - demand.means + short) @ holding, short.sum(axis=1)])

    return Instance("stocks", ((0, 15),) * 4, means, lambda x, seed: _run_stocks(x, seed, demand.cumulative, holding))


@njit(cache=True)
def _run_stocks(x: Point, seed: int, cumulative: Floats, holding: Floats) -> Pair:
    np.random.seed(seed)
    cost = short = 0.0
    for k, level in enumerate(x):
        for _ in range(PERIODS):
            left = level - np.searchsorted(cumulative[k], np.random.random())
            cost += holding[k] * max(left, 0)
            short += max(-left, 0)
    return cost / PERIODS, short / PERIODS


def standbys(rng: np.random.Generator) -> Instance:
    """A mission fails unless each of three stages has enough units that work."""
    needed, works, prices = rng.integers(2, 5, 3), rng.uniform(0.45, 0.7, 3), rng.uniform(10, 40, 3)
    survives = stats.binom.sf(needed[:, None] - 1, np.arange(MOST_UNITS + 1), works[:, None])
    return Instance(
        "standbys",
        ((1, MOST_UNITS),) * 3,
        lambda points: np.column_stack([points @ prices, 1 - survives[range(3), points].prod(axis=1)]),
        lambda x, seed: _run_standbys(x, seed, survives, prices),
    )


@njit(cache=True)
def _run_standbys(x: Point, seed: int, survives: Floats, prices: Floats) -> Pair:
    np.random.seed(seed)
    cost, has_failed = 0.0, np.zeros(MISSIONS, dtype=np.bool_)
    for k, units in enumerate(x):
        cost += prices[k] * units
        has_failed |= np.random.random(MISSIONS) >= survives[k, units]
    return cost, has_failed.mean()


def trucks(rng: np.random.Generator) -> Instance:
    """Two goods go to market each day in hired trucks. The first earns more, and the second takes less room."""
    demand = _Demand(rng.uniform(15, 30, 2), rng.uniform(2, 4, 2))
    margins, volumes = np.array([rng.uniform(8, 12), rng.uniform(1, 3)]), np.array([rng.uniform(1.5, 2.5), 1])
    room = rng.uniform(18, 28)
    hire = rng.uniform(2.5, 3.5) * room

    def means(points: Ints) -> Floats:
        short = demand.shortages(points)
        losses = hire * np.ceil(points @ volumes / room) - (demand.means - short) @ margins
        return np.column_stack([losses, short.sum(axis=1)])

    return Instance(
        "trucks",
        ((0, 50),) * 2,
        means,
        lambda x, seed: _run_trucks(x, seed, demand.cumulative, margins, volumes, room, hire),
    )


@njit(cache=True)
def _run_trucks(
    x: Point, seed: int, cumulative: Floats, margins: Floats, volumes: Floats, room: float, hire: float
) -> Pair:
    np.random.seed(seed)
    volume = earned = short = 0.0
    for k, load in enumerate(x):
        volume += volumes[k] * load
        for _ in range(PERIODS):
            wanted = np.searchsorted(cumulative[k], np.random.random())
            earned += margins[k] * min(wanted, load)
            short += max(wanted - load, 0)
    return hire * np.ceil(volume / room) - earned / PERIODS, short / PERIODS


class _Demand:
    """Negative binomial, for each of some items. A `spread` is a variance over its mean."""

    def __init__(self, means: Floats, spreads: Floats) -> None:
        self.means = means
        self.cumulative = stats.nbinom.cdf(
            np.arange(MOST_DEMAND), (means / (spreads - 1))[:, None], 1 / spreads[:, None]
        )

    def shortages(self, points: Ints) -> Floats:
        """The mean demand for each item beyond its stock."""
        beyond = (1 - self.cumulative)[:, ::-1].cumsum(axis=1)[:, ::-1]
        return beyond[range(len(self.means)), points]


FAMILIES = {draw.__name__: draw for draw in (desks, stocks, standbys, trucks)}


def instance(family: str, seed: int) -> Instance:
    return FAMILIES[family](np.random.default_rng([zlib.crc32(family.encode()), seed]))
