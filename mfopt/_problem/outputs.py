"""What a replication returns: one number, or several by name. An array is held as its *parts*, such as `wait[3]`."""

import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._support.wording import listed
from .goal import OBJECTIVE

MAX_OUTPUTS = 2_000  # with each part counted
_RULE = (
    "It must return one finite number, or a dict of them by name; a simulator can raise mfopt.Infeasible for a point "
    "that cannot be run"
)

Reading = float | dict[str, float]
"""The outputs of one call, as they are sent between processes and stored."""


class BadOutput(Exception):
    """The message completes the sentence "the simulator ...". The wrong kind of answer is no fault of the point's."""

    def __init__(self, what: str, blames_point: bool = True) -> None:
        super().__init__(what)
        self.blames_point = blames_point


class Outputs(NamedTuple):
    """What one of the user's functions owes. It holds none of their code, so it can go to any worker.

    Attributes:
        needed: the outputs that the objective and the targets name.
        bare: the output that a bare number stands for, if that is clear.
        is_partial: whether the function may give any of them, as a cheap model may.
        terms: those that the objective adds up.
    """

    needed: tuple[str, ...] = (OBJECTIVE,)
    bare: str | None = OBJECTIVE
    is_partial: bool = False
    terms: tuple[str, ...] = ()

    def read(self, returned: object, may_lack: bool = False) -> Reading:
        """What a function `returned`, checked. An output that nothing needs, or any if it `may_lack`, may be NaN."""
        if may_lack and type(returned) is float and not self._mismatch(returned):
            return returned
        if (named := _named(returned)) is None:
            reading: Reading = _number(returned)
        else:
            reading = {name: _number(value, name) for name, value in _flattened(named).items()}
        if mismatch := self._mismatch(reading):
            # To leave an output out at some points is to give it no value there.
            raise BadOutput(mismatch, blames_point=isinstance(reading, dict) and self.needed != (OBJECTIVE,))
        if not may_lack and (gap := self._gap(reading)):
            raise BadOutput(f"returned {gap}. {_RULE}.")
        return reading

    def accept(self, reading: Reading) -> bool:
        """Whether a `reading` that was stored for another question answers this one."""
        return not (self._mismatch(reading) or self._gap(reading))

    def by_name(self, reading: Reading) -> dict[str, float]:
        """With the total of each of the `terms` that is in parts, and that of all the terms."""
        if not isinstance(reading, dict):
            return {str(self.bare): reading}
        for term in self.terms:
            if term not in reading and (parts := parts_of(term, reading)):
                reading = reading | {term: sum(reading[part] for part in parts)}
        if len(self.terms) > 1 and all(term in reading for term in self.terms):
            return reading | {total_of(self.terms): sum(reading[term] for term in self.terms)}
        return reading

    def needed_in(self, names: Collection[str]) -> list[str]:
        """The `needed` outputs, each as its parts if `names` has it so."""
        return list(dict.fromkeys(part for name in self.needed for part in parts_of(name, names) or [name]))

    def _mismatch(self, reading: Reading) -> str:
        if not isinstance(reading, dict):
            if self.bare is not None and (len(self.needed) == 1 or self.is_partial):
                return ""
            return f"returned one number, but the problem needs {_quoted(self.needed)}. Return a dict with those names."
        absent = [name for name in self.needed if not parts_of(name, reading)]
        if not absent or (self.is_partial and len(absent) < len(self.needed)):
            return ""
        if OBJECTIVE in absent and not self.is_partial:
            return f"returned {_quoted(reading)}. Give the problem an objective: one of these, or a function of x."
        return f"returned {_quoted(reading)}, but not {_quoted(absent)}. Check the names in the objective and targets."

    def _gap(self, reading: Reading) -> str:
        """A value that is needed and not finite. A cheap model may have none, as for an unstable queue."""
        if not isinstance(reading, dict):
            return "" if math.isfinite(reading) else _shown(reading)
        lacking = [] if self.is_partial else [n for n in self.needed_in(reading) if not math.isfinite(reading[n])]
        return f"{lacking[0]!r} = {_shown(reading[lacking[0]])}" if lacking else ""


def total_of(terms: Iterable[str]) -> str:
    return " + ".join(terms)


def parts_of(output: str, names: Collection[str]) -> list[str]:
    """Those among `names`; just the output itself, if that is there.

    >>> parts_of("wait", ["wait[am]", "wait[pm]", "waiters"]), parts_of("cost", ["cost"])
    (['wait[am]', 'wait[pm]'], ['cost'])
    """
    opening = f"{output}["
    return [output] if output in names else [name for name in names if name.startswith(opening) and name[-1] == "]"]


def whole_and_label(name: str) -> tuple[str, str]:
    """The label is empty unless it is a part."""
    whole, _, rest = name.partition("[")
    return (whole, rest[:-1]) if whole and rest[1:].endswith("]") else (name, "")


def in_wholes(names: Iterable[str]) -> dict[str, list[str]]:
    wholes: dict[str, list[str]] = {}
    for name in names:
        wholes.setdefault(whole_and_label(name)[0], []).append(name)
    return wholes


def changed_parts(first: Reading | None, now: Reading | None) -> str:
    """How an output's length or labels differ between two readings, to complete "the simulator ..."; or else empty."""
    if isinstance(first, dict) and isinstance(now, dict) and first.keys() != now.keys():
        before = in_wholes(first)
        for whole, parts in in_wholes(now).items():
            if odd := sorted(set(parts) ^ set(before.get(whole, parts))):
                how = f"{len(parts):,} parts, and before in {len(before[whole]):,}"
                how = how if len(parts) != len(before[whole]) else f"other labels than before ({_quoted(odd)})"
                return f"returned {whole!r} with {how}. An output must have the same length and labels every time."
    return ""


def _flattened(named: Mapping[Any, Any]) -> dict[str, object]:
    flat: dict[str, object] = {}
    for name, value in named.items():
        is_list = isinstance(value, list | tuple | pd.Series) or (isinstance(value, np.ndarray) and value.size != 1)
        if (count := len(flat) + (len(value) if is_list else 1)) > MAX_OUTPUTS:
            raise BadOutput(f"returned {max(count, len(named)):,} outputs or parts. The limit is {MAX_OUTPUTS:,}.")
        if not is_list:
            flat[_name(name)] = value
            continue
        labels = value.index if isinstance(value, pd.Series) else range(len(value))
        flat |= zip((f"{_name(name)}[{label}]" for label in labels), value, strict=True)
        if not len(value) or len(flat) < count or getattr(value, "ndim", 1) > 1:
            raise BadOutput(
                f"returned {name!r} in parts, which must be a flat list of numbers, each with its own label."
            )
    return flat


def _quoted(names: Iterable[str]) -> str:
    return listed([repr(name) for name in names]) or "no output"


def _named(returned: Any) -> Mapping[Any, object] | None:
    if isinstance(returned, Mapping):
        return returned
    if isinstance(returned, pd.Series):
        if not returned.index.is_unique:
            raise BadOutput("returned a Series with two outputs of one name. Give each its own.")
        return returned.to_dict()
    return returned._asdict() if isinstance(returned, tuple) and hasattr(returned, "_asdict") else None


def _name(name: object) -> str:
    if not isinstance(name, str) or not name:
        raise BadOutput(f"returned an output called {name!r:.80}. Each name must be text.")
    return str(name)


def _number(given: object, name: object = None) -> float:
    if np.ma.is_masked(given) or given is pd.NA or (given is None and name is not None):
        return math.nan
    value = given.item() if isinstance(given, np.ndarray | np.generic) and given.size == 1 else given
    if not isinstance(value, float | Real):
        role = "" if name is None else f" as {name!r}"
        raise BadOutput(f"returned {given!r:.80} (a {type(given).__name__}){role}, which is not a number. {_RULE}.")
    return float(value)


def _shown(value: float) -> str:
    return "NaN" if math.isnan(value) else f"{value}, which is not finite"
