"""Limits on the expected value or a quantile of an output, such as a mean wait of at most five minutes."""

import math
from collections.abc import Collection, Iterable
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from .._support.types import Floats
from .goal import Goal, Numbers
from .outputs import parts_of

MAX_TARGETS = 200


@dataclass(frozen=True)
class Target:
    """A limit on the expected value, or a quantile, of one of the simulator's outputs.

    Args:
        output: its name.
        min, max: the limits; give one or both.
        tolerance: the miss that would be put up with, in the output's units. Without one, a plan that is very near the
            limit cannot be shown to meet it, and the search settles for one that can.
        quantile: limit this quantile of the replications, and not their mean. With 0.9, `max` must hold in 9 of 10.
            With 0.1, `min` must.

    >>> print(Target("wait", max=5), Target("in_time", min=0.9, tolerance=0.005), sep="; ")
    wait at most 5; in_time at least 0.9
    """

    output: str
    _: KW_ONLY
    min: float | None = None
    max: float | None = None
    tolerance: float = 0.0
    quantile: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.output, str) or not self.output:
            raise TypeError(f'A target needs the name of an output, as in Target("wait", max=5), not {self.output!r}.')
        whose = f"The target on {self.output!r}"
        if self.min is None and self.max is None:
            raise ValueError(f"{whose} has no limit. Give min, max or both.")
        for name in ("min", "max", "tolerance"):
            if (value := getattr(self, name)) is None and name != "tolerance":
                continue
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise ValueError(f"{whose} has {name} = {value!r}. Give a finite number, in the output's units.")
            object.__setattr__(self, name, float(value))
        self._check_quantile(whose)
        if self.tolerance < 0:
            raise ValueError(f"{whose} has the tolerance {self.tolerance:g}. Give 0 or more.")
        if self.min is not None and self.max is not None:
            if self.min > self.max:
                raise ValueError(f"{whose} has min = {self.min:g}, above max = {self.max:g}. Swap them.")
            if self.min == self.max and not self.tolerance:
                raise ValueError(f"{whose} asks for exactly {self.min:g}, which no sample can show. Give a tolerance.")

    def __str__(self) -> str:
        return f"{self.output}{statistic(self)} {requirement(self)}"

    def _check_quantile(self, whose: str) -> None:
        if (level := self.quantile) is None:
            return
        if not isinstance(level, Real) or not 0 < level < 1:
            raise ValueError(f"{whose} has quantile = {level!r}. Give a share between 0 and 1, such as 0.9.")
        if self.max is None and level > 0.5:
            raise ValueError(
                f"{whose} would keep to its min in only {1 - level:.0%} of replications. For {level:.0%} of them, "
                f"give quantile = {1 - level:.6g}."
            )
        object.__setattr__(self, "quantile", float(level))


class Limit(NamedTuple):
    """One side of a target. Its `goal` turns the output into a loss, which may be at most that of the `value`.

    That is on average or, if there is a `share`, in that share of the replications.
    """

    goal: Goal
    value: float
    tolerance: float
    share: float | None = None

    @property
    def output(self) -> str:
        return str(self.goal.output)

    def excess(self, values: Numbers) -> Numbers:
        """By how much `values` miss the limit; negative where they meet it."""
        return self.goal.shortfall(values, self.value)

    def overshoots(self, values: Floats, slack: float = 0.0) -> Floats:
        """Their mean is above 0 just where the limit is missed by over the `slack`. For a quantile it is a share."""
        excess = self.excess(values) - slack
        return (excess > 0) - (1 - self.share) if self.share else excess

    def sample_excess(self, values: Floats) -> Floats:
        """That of the mean or the quantile, of the replications along the last axis."""
        excess = self.excess(values)
        return np.quantile(excess, self.share, axis=-1, method="inverted_cdf") if self.share else excess.mean(axis=-1)


def limits_of(targets: Iterable[Target]) -> tuple[Limit, ...]:
    return tuple(
        Limit(
            Goal(maximize=is_floor, output=target.output),
            value,
            target.tolerance,
            target.quantile and abs(is_floor - target.quantile),
        )
        for target in targets
        for is_floor, value in ((True, target.min), (False, target.max))
        if value is not None
    )


def in_parts(targets: Iterable[Target], names: Collection[str]) -> tuple[Target, ...]:
    """One for each part that is among the `names`. A target on one part takes the place of that on its whole."""
    stated = {target.output: target for target in targets}
    found = {part: stated.get(part, each) for name, each in stated.items() for part in parts_of(name, names) or [name]}
    return tuple(replace(target, output=name) for name, target in found.items())


def statistic(target: Target | None) -> str:
    """What follows an output's name, if its target is not on its mean."""
    return f" [{100 * target.quantile:g}% quantile]" if target and target.quantile else ""


def requirement(target: Target, is_share: bool = False) -> str:
    """
    >>> requirement(Target("load", min=0.5, max=0.85)), requirement(Target("in_time", min=0.8), is_share=True)
    ('from 0.5 to 0.85', 'at least 80%')
    """
    least, most = (
        f"{100 * (end or 0):.10g}%" if is_share else f"{end or 0.0:,.10g}" for end in (target.min, target.max)
    )
    if target.min is None or target.max is None:
        return f"at most {most}" if target.min is None else f"at least {least}"
    return f"from {least} to {most}"


def checked_targets(targets: Target | Iterable[Target] | None) -> tuple[Target, ...]:
    listed = tuple(targets) if isinstance(targets, Iterable) else () if targets is None else (targets,)
    if not all(isinstance(target, Target) for target in listed):
        raise TypeError(f'targets must be a list such as [mfopt.Target("wait", max=5)], not {targets!r:.80}.')
    if len(listed) > MAX_TARGETS:
        raise ValueError(f"A problem is limited to {MAX_TARGETS} targets. Combine some outputs in the simulator.")
    outputs = [target.output for target in listed]
    for output in outputs:
        if outputs.count(output) > 1:
            raise ValueError(f"There are two targets on {output!r}. Give one, with both min and max if need be.")
    return listed
