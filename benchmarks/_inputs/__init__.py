"""Families whose simulator has inputs, and whose cheap model sees them.

Each simulator is noisier than its inputs explain, and each cheap model is biased. A family's functions take any number
of leading axes, so that its truth is the mean over many fixed days, and its optimum is found by descent on that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
from numpy.random import Generator

import mfopt

from .families import FAMILIES, Family

DAYS = 20_000
TOLERANCE, BUDGET = 0.005, 8_000
PRICE = 0.001  # a fluid model takes some tens of microseconds, where a discrete-event day takes as many milliseconds


@dataclass(frozen=True)
class Instance:
    family: Family
    start: np.ndarray

    def problem(self, cheap: bool = True) -> mfopt.Problem:
        family = self.family

        def simulate(x: np.ndarray, rng: Generator, inputs: dict) -> float:
            return float(family.cost(x, family.simulated(inputs["day"], rng)))

        def fluid(x: np.ndarray, inputs: dict) -> float:
            return float(family.cost(x, family.approximated(inputs["day"])))

        model = mfopt.Fidelity(fluid, cost=PRICE) if cheap else None
        bounds = [(family.lower, family.upper)] * len(self.start)
        return mfopt.Problem(simulate, bounds, inputs=family.inputs, low_fidelity=model)

    def for_peer(self) -> mfopt.Problem:
        """With no inputs. Its cheap model is free, and is the mean of ours over many days."""
        family, own = self.family, self.problem(cheap=False)
        states = family.approximated(self._days[-500:])

        def simulate(x: np.ndarray, rng: Generator) -> float:
            return float(family.cost(x, family.simulated(own.inputs.draw(rng)["day"], rng)))

        bounds = list(zip(own.lower, own.upper, strict=True))
        return mfopt.Problem(simulate, bounds, low_fidelity=lambda x: float(family.cost(x, states).mean()))

    @cached_property
    def truth(self) -> Callable[[tuple[int, ...]], float]:
        simulated = self.family.simulated(self._days, np.random.default_rng(1))
        return lru_cache(maxsize=None)(lambda x: float(self.family.cost(np.array(x), simulated).mean()))

    def optimum(self, x: np.ndarray) -> np.ndarray:
        """By steepest descent from `x`, in one variable at a time, and in two where none gains."""
        units = np.vstack([np.eye(len(x), dtype=int), -np.eye(len(x), dtype=int)])
        for moves in (units, np.vstack([units, [first + second for first, second in combinations(units, 2)]])):
            while True:
                plans = np.vstack([x, (x + moves).clip(self.family.lower, self.family.upper)])
                if not (best := int(np.argmin([self.truth(tuple(plan)) for plan in plans]))):
                    break
                x = plans[best]
        return x

    def correlation(self, x: np.ndarray, share: float, with_itself: bool = False) -> float:
        """Of the two models' differences between `x` and plans that are a `share` away in each variable.

        That of the simulator `with_itself`, on the same inputs, is the share of the variance that they explain.
        """
        family, days, rng = self.family, self._days[:2000], np.random.default_rng(2)
        others = x + np.maximum(share * x, 1).astype(int) * rng.choice([-1, 1], (20, len(x)))
        states = family.simulated(days, rng), family.simulated(days, rng) if with_itself else family.approximated(days)
        changes = np.array(
            [[family.cost(y.clip(family.lower), state) - family.cost(x, state) for y in others] for state in states]
        )
        return float(np.corrcoef((changes - changes.mean(axis=2, keepdims=True)).reshape(2, -1))[0, 1])

    @cached_property
    def _days(self) -> np.ndarray:
        return np.array([inputs["day"] for inputs in self.problem().inputs.sample(np.random.default_rng(0), DAYS)])


def instance(name: str, seed: int) -> Instance:
    rng = np.random.default_rng([seed, list(FAMILIES).index(name)])
    family = FAMILIES[name](rng)
    start = np.rint(family.usual * rng.uniform(0.6, 1.6, len(family.usual))).astype(int)
    return Instance(family, start.clip(family.lower, family.upper))


def ceiling(correlation: float, price: float = PRICE) -> float:
    """The most that a control variate can save on an estimate."""
    return 1 / (np.sqrt(1 - correlation**2) + abs(correlation) * np.sqrt(price)) ** 2
