"""The kinds of variable, and the lattice axis on which each is searched."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from numbers import Real as Number
from typing import Any, TypeAlias

import numpy as np

from .lattice import Axis
from .lattice.parse import MAX_MAGNITUDE

MOST_LABELS = 100
DIGITS, LOG_DIGITS, FEWEST_DIGITS = 7, 4, 2  # that a real's grid gives its range, and on a log scale its lower bound
ORDINARY_RANGE = 100  # a wider one is taken to be generous, and says nothing of the variable's size
GRAINS, LARGEST_GRAIN = 100, 0.1

Label: TypeAlias = str | int | float | bool | None


@dataclass(frozen=True)
class _Ordered:
    lower: float | None
    upper: float | None
    _: KW_ONLY
    step: float | None = None
    log: bool = False

    def __post_init__(self) -> None:
        for side, sign in (("lower", -1), ("upper", 1)):
            value: Any = getattr(self, side)
            if value is not None and not _is_number(value):
                raise TypeError(f"{self}: {side} must be a number, or None for an open side.")
            if value is not None and value != sign * math.inf and abs(value) > MAX_MAGNITUDE:
                raise ValueError(f"{self}: {side} must be within ±{MAX_MAGNITUDE:.0e}. Use a larger unit.")
            object.__setattr__(self, side, None if value is None or math.isinf(value) else _plain(value))
        low, high = self.limits
        if low > high:
            raise ValueError(f"{self}: lower is above upper. Swap them.")
        if not isinstance(self.log, bool | np.bool_):
            raise TypeError(f"{self}: log must be True or False.")
        if self.log and low <= 0:
            raise ValueError(f"{self}: a log scale needs a lower bound above 0. Raise it, or leave out log.")
        if self.step is not None and not (_is_number(self.step) and 0 < self.step <= MAX_MAGNITUDE):
            raise ValueError(f"{self}: step must be a number above 0.")
        object.__setattr__(self, "step", self.step and _plain(self.step))
        object.__setattr__(self, "log", bool(self.log))
        self.axis()

    def __repr__(self) -> str:
        step = "" if self.step == type(self).step else f", step={self.step!r}"
        return f"{type(self).__name__}({self.lower!r}, {self.upper!r}{step}{f', log={self.log!r}' if self.log else ''})"

    @property
    def limits(self) -> tuple[float, float]:
        return -math.inf if self.lower is None else self.lower, math.inf if self.upper is None else self.upper

    def axis(self) -> Axis:
        raise NotImplementedError

    def _steps(self, anchor: Fraction, step: Fraction) -> Axis:
        """The values within the bounds that are a whole number of steps from the `anchor`."""
        offset = anchor % step
        first = -math.inf if self.lower is None else math.ceil((_decimal(self.lower) - offset) / step - 1e-9)
        last = math.inf if self.upper is None else math.floor((_decimal(self.upper) - offset) / step + 1e-9)
        if first > last:
            raise ValueError(f"{self}: no value lies within the bounds. Widen them.")
        if any(MAX_MAGNITUDE < abs(code) < math.inf for code in (first, last)):
            raise ValueError(f"{self}: a bound is more than {MAX_MAGNITUDE:.0e} steps from 0. Give a longer step.")
        denominator = math.lcm(offset.denominator, step.denominator)
        return Axis(first, last, int(offset * denominator), int(step * denominator), denominator, is_log=self.log)


@dataclass(frozen=True, repr=False)
class Integer(_Ordered):
    """A whole number. A plain (lower, upper) pair means the same as `Integer(lower, upper)`.

    Args:
        lower, upper: None leaves a side open.
        step: only lower, lower + step, and so on are allowed. With no lower bound they count down from the upper.
        log: whether every order of magnitude is as likely to hold the answer. It guides where the search looks.

    >>> Integer(0, 500, step=25)
    Integer(0, 500, step=25)
    """

    _: KW_ONLY
    step: float | None = 1

    def axis(self) -> Axis:
        if self.step is None or self.step % 1:
            raise ValueError(f"{self}: step must be a whole number. For a fraction, use mfopt.Real.")
        anchor = math.floor(self.upper or 0) if self.lower is None else math.ceil(self.lower)
        return self._steps(Fraction(anchor), Fraction(self.step))


@dataclass(frozen=True, repr=False)
class Real(_Ordered):
    """A real number. It is held to about seven digits of its range, and refined only as far as the noise allows.

    Args:
        lower, upper: None leaves a side open.
        step: if given, only lower, lower + step, and so on are allowed: 0.05 for a price, say.
        log: whether every order of magnitude is as likely to hold the answer. It guides where the search looks.

    >>> Real(1e-4, 1, log=True)
    Real(0.0001, 1, log=True)
    """

    def axis(self) -> Axis:
        low, high = self.limits
        anchor = _decimal((self.upper or 0) if self.lower is None else self.lower)
        if low == high or self.step is not None:
            axis = self._steps(anchor, _decimal(self.step or 1))
        else:
            axis = self._steps(Fraction(0), self._spacing())._replace(is_fine=True)
        grain = low / 10 if self.log else min((high - low) / GRAINS, LARGEST_GRAIN)
        return axis._replace(
            is_whole=False, grain=max(grain * axis.denominator / axis.step, 100 if axis.is_fine else 1)
        )

    def _spacing(self) -> Fraction:
        """A power of ten."""
        low, high = self.limits
        power = _decade(min(high - low, ORDINARY_RANGE)) - DIGITS
        power = min(power, _decade(low) - LOG_DIGITS) if self.log else power
        if largest := max(abs(self.lower or 0), abs(self.upper or 0)):
            # An open side needs room beyond the other one.
            room = 1 if math.isfinite(high - low) else 1e4
            power = max(power, math.ceil(math.log10(room * largest / MAX_MAGNITUDE) - 1e-9))
        if self.log and _decade(low) - power < FEWEST_DIGITS:
            raise ValueError(
                f"{self} spans over ten orders of magnitude. Narrow it, or make its logarithm the variable."
            )
        if math.isfinite(high - low) and _decade(high - low) - power < FEWEST_DIGITS:
            raise ValueError(f"{self} is too narrow for its size. Make its distance from lower the variable.")
        return Fraction(10) ** power


@dataclass(frozen=True, init=False)
class Choice:
    """One of several options, which have no order. In x it is the index of its label.

    Args:
        labels: up to 100 different texts or numbers. `Named`, `Program` and `Result.point` give the label itself.

    >>> Choice(["fifo", "priority"]).labels
    ('fifo', 'priority')
    """

    labels: tuple[Label, ...]

    def __init__(self, labels: Iterable[Label]) -> None:
        if isinstance(labels, str | set | frozenset | Mapping) or not isinstance(labels, Iterable):
            raise TypeError(f'Choice takes a list of labels, such as ["fifo", "priority"], not {labels!r:.80}.')
        if hasattr(labels, "__len__") and len(labels) > MOST_LABELS:  # type: ignore[arg-type]
            raise ValueError(f"A Choice has at most {MOST_LABELS} labels. For ordered values, use Integer or Real.")
        listed = tuple(label.item() if isinstance(label, np.generic) else label for label in labels)
        for label in listed:
            if not isinstance(label, Label) or (isinstance(label, float) and not math.isfinite(label)):
                raise TypeError(
                    f"The label {label!r:.80} of a Choice must be text or a finite number, so that it can be stored. "
                    "Give each option a name, and look it up in the simulator."
                )
        if not 1 <= len(listed) <= MOST_LABELS or not len(listed) == len(set(listed)) == len(set(map(str, listed))):
            raise ValueError(f"A Choice needs 1 to {MOST_LABELS} labels, all different, not {list(listed)!r:.80}.")
        object.__setattr__(self, "labels", listed)

    def __repr__(self) -> str:
        return f"Choice({list(self.labels)!r})"

    def axis(self) -> Axis:
        return Axis(0, len(self.labels) - 1, is_choice=True)


Variable: TypeAlias = Integer | Real | Choice


def _is_number(value: Any) -> bool:
    return isinstance(value, Number) and not math.isnan(value)


def _plain(number: Any) -> float:
    """A Python number, with no sign on a zero and no point on a whole one."""
    return int(number) if number == int(number) else float(number)


def _decimal(number: float) -> Fraction:
    """As it was written: 0.1 is a tenth."""
    return Fraction(f"{number:.15g}")


def _decade(number: float) -> int:
    return math.floor(math.log10(number) + 1e-9)
