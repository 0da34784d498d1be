"""Families with many variables, whose loss comes in parts. The truth is the mean over many fixed days."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

import mfopt

from .families import FAMILIES, HELD_OUT, Family

__all__ = ["BUDGET", "FAMILIES", "HELD_OUT", "TOLERANCE", "instance"]

DAYS = 5_000
TOLERANCE, BUDGET, PRICE = 0.01, 8_000, 0.001


@dataclass(frozen=True)
class Instance:
    family: Family
    start: np.ndarray

    def problem(self, in_parts: bool = True, cheap: bool = False) -> mfopt.Problem:
        family = self.family

        def loss(x: np.ndarray, state: object) -> dict:
            parts = family.parts(x, state)
            return {"loss": parts if in_parts else parts.sum()}

        def simulate(x: np.ndarray, rng: Generator, inputs: dict) -> dict:
            return loss(x, family.simulated(inputs["day"], rng))

        def fluid(x: np.ndarray, inputs: dict) -> dict:
            return loss(x, family.approximated(inputs["day"]))

        return mfopt.Problem(
            simulate,
            [(family.lower, family.upper)] * len(self.start),
            objective=["loss", lambda x: family.prices @ x],
            inputs=family.inputs,
            low_fidelity=mfopt.Fidelity(fluid, cost=PRICE) if cheap else None,
        )

    def truth(self, x: np.ndarray) -> float:
        return float(self.family.prices @ x + self.family.parts(x, self._states).sum() / DAYS)

    def least(self, *starts: np.ndarray) -> float:
        """By descent from the best start, in one variable at a time and in exchanges between two that are next."""
        x = min([*starts, np.rint(self.family.usual).astype(int)], key=self.truth)
        units, least, before = np.eye(len(x), dtype=int), self.truth(x), np.inf
        while least < before * (1 - TOLERANCE / 100):
            before = least
            for move in [*units, *-units, *np.diff(units, axis=0), *-np.diff(units, axis=0)]:
                for length in (1, 5):
                    while (value := self.truth(y := (x + length * move).clip(self.family.lower))) < least:
                        x, least = y, value
                    if np.abs(move).sum() > 1:
                        break
        return least

    @cached_property
    def _states(self) -> object:
        days = [inputs["day"] for inputs in self.problem().inputs.sample(np.random.default_rng(0), DAYS)]
        return self.family.simulated(np.array(days), np.random.default_rng(1))


def instance(name: str, size: int, seed: int) -> Instance:
    rng = np.random.default_rng([seed, size, list(FAMILIES).index(name)])
    family = FAMILIES[name](rng, size)
    start = np.rint(family.usual * rng.uniform(0.7, 1.4, size)).astype(int)
    return Instance(family, start.clip(family.lower, family.upper))
