"""The kinds of variable, and their bounds. A choice is the last variable, and the others share one unit."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from mfopt import Choice, Integer, Real

MOST_PLANS = 300_000  # that are enumerated
STEPS_IN_A_UNIT = {2: (20, 60), 3: (10, 20), 4: (6, 10)}


@dataclass(frozen=True)
class Variables:
    """`ordered` variables from 0 to `steps` × `step`, and then a choice if there are `levels`.

    In a scaled plan, `unit` becomes 1 and a label becomes its level. For reals, `step` is only that of the grid.
    """

    ordered: int
    step: float
    steps: int
    unit: float
    are_real: bool = False
    levels: tuple[float, ...] = ()

    @property
    def dimension(self) -> int:
        return self.ordered + bool(self.levels)

    @property
    def upper(self) -> float:
        return self.steps * self.step

    def bounds(self) -> list[Integer | Real | Choice]:
        each = Real(0, self.upper) if self.are_real else Integer(0, self.upper, step=self.step)
        return [each] * self.ordered + ([Choice(list("abcde"[: len(self.levels)]))] if self.levels else [])

    def grid(self) -> np.ndarray:
        axes = [np.arange(self.steps + 1.0) * self.step] * self.ordered
        axes += [np.arange(len(self.levels))] if self.levels else []
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, self.dimension)

    def scaled(self, x: np.ndarray) -> np.ndarray:
        u = x / self.unit
        if self.levels:
            u[..., -1] = np.take(self.levels, x[..., -1].astype(int))
        return u


def _in_steps_of(step: float, rng: Generator, d: int) -> Variables:
    steps = int(rng.integers(*STEPS_IN_A_UNIT[d], endpoint=True))
    return Variables(d, step, steps, steps * step)


def _with_a_choice(variables: Variables, rng: Generator) -> Variables:
    levels = rng.permutation(np.linspace(0.2, 0.9, rng.integers(3, 6)))
    return replace(variables, ordered=variables.ordered - 1, levels=tuple(levels))


def counts(rng: Generator, d: int) -> Variables:
    return _in_steps_of(1, rng, d)


def steps(rng: Generator, d: int) -> Variables:
    return _in_steps_of(int(rng.choice([5, 12, 250])), rng, d)


def reals(rng: Generator, d: int) -> Variables:
    return replace(_in_steps_of(float(rng.choice([0.125, 0.5, 20])), rng, d), are_real=True)


def choice_and_counts(rng: Generator, d: int) -> Variables:
    return _with_a_choice(counts(rng, max(d, 3)), rng)


def choice_and_reals(rng: Generator, d: int) -> Variables:
    return _with_a_choice(reals(rng, max(d, 3)), rng)


def tight(variables: Variables) -> Variables:
    return variables


def generous(variables: Variables) -> Variables:
    """As wide as can be enumerated: 2 to 27 times the tight ones."""
    return replace(variables, steps=int(MOST_PLANS ** (1 / variables.dimension)) - 1)


VARIABLES = {
    "counts": counts,
    "steps": steps,
    "reals": reals,
    "a choice and counts": choice_and_counts,
    "a choice and reals": choice_and_reals,
}
BOUNDS = {"tight": tight, "generous": generous}
