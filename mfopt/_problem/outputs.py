"""What a replication returns: one number, or several by name."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._support.wording import listed
from .goal import OBJECTIVE

MAX_OUTPUTS = 1_000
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
    """

    needed: tuple[str, ...] = (OBJECTIVE,)
    bare: str | None = OBJECTIVE
    is_partial: bool = False

    def read(self, returned: object, may_lack: bool = False) -> Reading:
        """What a function `returned`, checked. An output that nothing needs, or any if it `may_lack`, may be NaN."""
        if may_lack and type(returned) is float and not self._mismatch(returned):
            return returned
        if (named := _named(returned)) is None:
            reading: Reading = _number(returned)
        elif len(named) > MAX_OUTPUTS:
            raise BadOutput(f"returned {len(named):,} outputs. The limit is {MAX_OUTPUTS:,}.")
        else:
            reading = {_name(name): _number(value, name) for name, value in named.items()}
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
        return reading if isinstance(reading, dict) else {str(self.bare): reading}

    def _mismatch(self, reading: Reading) -> str:
        if not isinstance(reading, dict):
            if self.bare is not None and (len(self.needed) == 1 or self.is_partial):
                return ""
            return f"returned one number, but the problem needs {_quoted(self.needed)}. Return a dict with those names."
        absent = [name for name in self.needed if name not in reading]
        if not absent or (self.is_partial and len(absent) < len(self.needed)):
            return ""
        if OBJECTIVE in absent and not self.is_partial:
            return f"returned {_quoted(reading)}. Give the problem an objective: one of these, or a function of x."
        return f"returned {_quoted(reading)}, but not {_quoted(absent)}. Check the names in the objective and targets."

    def _gap(self, reading: Reading) -> str:
        """A value that is needed and not finite. A cheap model may have none, as for an unstable queue."""
        if not isinstance(reading, dict):
            return "" if math.isfinite(reading) else _shown(reading)
        lacking = [] if self.is_partial else [name for name in self.needed if not math.isfinite(reading[name])]
        return f"{lacking[0]!r} = {_shown(reading[lacking[0]])}" if lacking else ""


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
