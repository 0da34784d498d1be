"""Choose how many spares of 2 to 5 parts a remote site gets for a season, to minimise their cost and that of outages.

Each part fails a Poisson number of times. From 20% to 30% of seasons are harsh, and then every part fails up to
twice as often. A failure that finds no spare costs 8 to 17 times as much as a spare. A replication is one season.

It is hard because near the optimum most seasons have no shortage, and return exactly the cost of the spares. A small
sample then shows no noise at all, and says that fewer spares are better.

The cheap model has Poisson failures at the long-run rate, so it misses the harsh seasons and holds too few spares. The
truth is a mixture of two Poisson loss functions for each part. Parts add up, so each is optimised by enumeration.
"""

import numpy as np
from scipy.special import pdtrc

from ..._problem import Problem
from ..._support.types import Floats, Ints
from .._case import Case, drawn_case


def shortage(spares: Ints, rates: Floats) -> Floats:
    """The mean excess of a Poisson count over `spares`."""
    at_least = np.where(spares > 0, pdtrc(spares - 1, rates), 1.0)
    return rates * at_least - spares * pdtrc(spares, rates)


class _Site:
    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self.harsh_chance = rng.uniform(0.2, 0.3)
        self.mild_rates = rng.uniform(15, 35, count)
        self.harsh_rates = self.mild_rates * rng.uniform(1.6, 2.0, count)
        self.mean_rates = self.mild_rates + self.harsh_chance * (self.harsh_rates - self.mild_rates)
        self.prices = rng.uniform(5_000, 15_000, count) / self.mild_rates
        # The ratio of the two costs is the chance of running short at the optimum.
        self.outage_costs = self.prices / (self.harsh_chance * rng.uniform(0.3, 0.4, count))

    def simulate(self, x: Ints, rng: np.random.Generator) -> float:
        failures = rng.poisson(self.harsh_rates if rng.random() < self.harsh_chance else self.mild_rates)
        return float(self.prices @ x + self.outage_costs @ np.maximum(failures - x, 0))

    def steady_rate(self, x: Ints) -> float:
        return float(self.prices @ x + self.outage_costs @ shortage(x, self.mean_rates))

    def part_costs(self, x: Ints) -> Floats:
        mild, harsh = shortage(x, self.mild_rates), shortage(x, self.harsh_rates)
        return self.prices * x + self.outage_costs * (mild + self.harsh_chance * (harsh - mild))

    def expected(self, x: Ints) -> float:
        return float(self.part_costs(x).sum())


def rare_failures(rng: np.random.Generator) -> Case:
    """Draw the parts, the climate and a start, which may hold too few of some parts and too many of others."""
    count = int(rng.integers(2, 6))
    site = _Site(count, rng)
    upper = int(rng.choice([120, 150, 200]))
    start = best = site.part_costs(np.arange(upper + 1)[:, None]).argmin(axis=0)
    while site.expected(start) < 1.25 * site.expected(best):
        start = np.minimum(site.mean_rates * rng.uniform(0.5, 5, count), upper).astype(np.int64)
    bounds = {f"spares_{i + 1}": (0, upper) for i in range(count)}
    problem = Problem(site.simulate, bounds, low_fidelity=site.steady_rate)
    return drawn_case(problem, site.expected, best, start, tolerance=0.02, budget=4_000)
