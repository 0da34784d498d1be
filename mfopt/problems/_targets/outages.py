"""Spares of 2 to 4 parts for a season, at the least cost that keeps outages rare.

Each part fails a Poisson number of times. From 10% to 25% of seasons are stormy, and then every part fails more often.
A replication is one season. `outage` is 1 if any part ran out, and `hours_lost` counts 100 hours for each failure that
found no spare. The target is on one of them, and allows an outage in 1% to 3% of seasons.

It is hard because near the limit nearly every replication returns 0. A small sample shows no noise, and says that a
plan with several times the risk meets the target. The parts share the one risk, so each can make up for another.

The cheap model has Poisson failures at the long-run rate, so it misses the storms and holds too few spares.

The truth is a mixture over the two kinds of season. More spares never do harm, so the optimum is found by trying plans
in order of cost.
"""

import numpy as np
from scipy.special import pdtr

from ..._problem import Problem, Target
from ..._support.types import Floats, Ints
from .._case import TargetCase
from .._testbed.rare_failures import shortage
from ._plans import Bill, cheapest, guess, priced_case

_HOURS = 100.0


class _Site:
    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self.storm_chance = rng.uniform(0.1, 0.25)
        self.calm_rates = rng.uniform(4, 15, count)
        self.storm_rates = self.calm_rates * rng.uniform(1.5, 2.0, count)
        self.mean_rates = self.calm_rates + self.storm_chance * (self.storm_rates - self.calm_rates)
        self.prices = rng.uniform(100, 400, count)
        self.most = int(rng.choice([80, 100, 120]))

    def simulate(self, x: Ints, rng: np.random.Generator) -> dict[str, float]:
        failures = rng.poisson(self.storm_rates if rng.random() < self.storm_chance else self.calm_rates)
        short = int(np.maximum(failures - x, 0).sum())
        return {"outage": float(short > 0), "hours_lost": _HOURS * short}

    def steady_rate(self, x: Ints) -> dict[str, float]:
        return _season(x, self.mean_rates)

    def expected(self, x: Ints) -> dict[str, float]:
        calm, stormy = _season(x, self.calm_rates), _season(x, self.storm_rates)
        return {name: calm[name] + self.storm_chance * (stormy[name] - calm[name]) for name in calm}

    def optimum(self, output: str, limit: float) -> Ints:
        return cheapest(lambda x: self.expected(x)[output] <= limit, self.prices, 0, self.most)


def _season(spares: Ints, rates: Floats) -> dict[str, float]:
    short = shortage(spares, rates).sum()
    return {"outage": float(1 - pdtr(spares, rates).prod()), "hours_lost": float(_HOURS * short)}


def outages(rng: np.random.Generator) -> TargetCase:
    """Draw the parts, the climate and a target. Its tolerance is wide, as it must be for so rare an event."""
    site = _Site(rng, int(rng.integers(2, 5)))
    chance = float(rng.choice([0.01, 0.02, 0.03]))
    output, limit, tolerance = "outage", chance, max(0.01, chance / 2)
    if rng.random() < 0.5:
        # An outage is about three parts short, and its size adds noise.
        output, limit, tolerance = "hours_lost", round(3 * _HOURS * chance), round(4 * _HOURS * tolerance)
    problem = Problem(
        site.simulate,
        bounds={f"spares_{i + 1}": (0, site.most) for i in range(len(site.prices))},
        objective=Bill(site.prices),
        targets=[Target(output, max=limit, tolerance=tolerance)],
        low_fidelity=site.steady_rate,
    )
    best = site.optimum(output, limit)
    return priced_case(problem, site.expected, best, guess(problem, 0.85 * best, rng), budget=5_000)
