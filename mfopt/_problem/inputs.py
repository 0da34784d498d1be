"""What a replication is given besides its plan: assumptions, and draws that depend on its stream alone."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from .._support.arguments import require_signature
from .._support.wording import listed

MAX_INPUTS = 200
MAX_CELLS = 10_000  # of one replication's inputs, in a command or a row of a table

Drawn = dict[str, Any]
Scenario = tuple[tuple[str, float | str], ...]
"""The inputs that are not the problem's own, in order of name: each a number, or the digest of one of the `others`."""


class TakesInputs:
    """An adapter that knows best whether it can pass these inputs on."""

    def require_inputs(self, example: Drawn, role: str) -> None:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Inputs(Mapping[str, Any]):
    """By name: a SciPy distribution, a DataFrame of days, a function `(rng, inputs)`, or any fixed value.

    Attributes:
        others: the sources that scenarios put in the place of these, by digest, unless they are numbers.
    """

    sources: Mapping[str, Any]
    others: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Mapping[str, Any] | None, variables: tuple[str, ...]) -> "Inputs":
        given = {} if given is None else given
        if not isinstance(given, Mapping) or not all(isinstance(name, str) and name for name in given):
            raise TypeError(f'inputs must be a dict by name, such as {{"demand": 1.0}}, not {given!r:.80}.')
        if len(given) > MAX_INPUTS:
            raise ValueError(f"A problem is limited to {MAX_INPUTS} inputs. Join some in an array or a DataFrame.")
        if clashes := sorted(given.keys() & {*variables, "x", "rng", "seed", "resource", "python"}):
            raise ValueError(f"The input {clashes[0]!r} has the name of a variable, or one that mfopt uses. Rename it.")
        for name, source in given.items():
            if isinstance(source, pd.DataFrame) and source.empty:
                raise ValueError(f"The input {name!r} is a table with no rows. Give one for each day to draw from.")
            if callable(source) and not _is_distribution(source):
                require_signature(source, f"The input {name!r}", ("rng", "inputs"), "inputs has those above it.")
        return cls(dict(given))

    def __getitem__(self, name: str) -> Any:
        return self.sources[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.sources)

    def __len__(self) -> int:
        return len(self.sources)

    __hash__ = object.__hash__

    @property
    def are_random(self) -> bool:
        return any(map(_is_random, self.values()))

    @property
    def assumptions(self) -> dict[str, float]:
        """Those that are fixed numbers."""
        numbers = {name: each for name, each in self.items() if isinstance(each, Real) and not isinstance(each, bool)}
        return {name: int(each) if isinstance(each, Integral) else float(each) for name, each in numbers.items()}

    def knows(self, scenario: Scenario) -> bool:
        return all(value in self.others for _, value in scenario if isinstance(value, str))

    def under(self, scenario: Scenario) -> "Inputs":
        changes = {name: self.others.get(str(value), value) for name, value in scenario if name in self}
        return replace(self, sources={**self, **changes}) if changes else self

    def changed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        if unknown := [name for name in values if name not in self]:
            known = f"Its inputs are {listed(list(map(repr, self)))}" if self else "Give it inputs first"
            raise ValueError(f"The problem has no input {unknown[0]!r}. {known}.")
        return {**self, **values}

    def draw(self, rng: np.random.Generator | None) -> Drawn:
        """They come from streams that `rng` spawns, so the simulator's own draws are the same whatever they are."""
        return self.sample(rng, 1)[0]

    def sample(self, rng: np.random.Generator | None, size: int) -> list[Drawn]:
        """A Latin hypercube, where a source allows it. Each has its own stream, so that one may change alone."""
        rows: list[Drawn] = [{} for _ in range(size)]
        streams = rng.spawn(len(self)) if rng is not None and self.are_random else [None] * len(self)
        for (name, source), stream in zip(self.items(), streams, strict=True):
            try:
                values = _drawn(source, stream, rows) if stream and _is_random(source) else [source] * size
            except Exception as error:
                raise ValueError(f"The input {name!r} could not be drawn: {type(error).__name__}: {error}") from error
            for row, value in zip(rows, values, strict=True):
                row[name] = _protected(value)
        return rows

    def example(self) -> Drawn:
        """One draw, which shows that each can be drawn."""
        drawn = self.draw(np.random.default_rng(0))
        for name, value in drawn.items():
            if _is_random(self[name]) and (
                value is None or (isinstance(value, Real) and not np.isfinite(float(value)))
            ):
                raise ValueError(f"The input {name!r} was drawn as {value}. Check its parameters, or what it returns.")
        return drawn


def cells(drawn: Drawn) -> dict[str, Any]:
    """One number or text for each part, named as `calls[3]` or `day[weather]`. What has no such form is refused."""
    found: dict[str, Any] = {}
    for name, value in drawn.items():
        is_flat = isinstance(value, Mapping | pd.Series | list | tuple) or np.ndim(value) == 1
        parts = {f"{name}[{key}]": part for key, part in pd.Series(value).items()} if is_flat else {name: value}
        if len(found) + len(parts) > MAX_CELLS or not all(map(pd.api.types.is_scalar, parts.values())):
            raise ValueError(
                f"The input {name!r} cannot be written out. Each must be a number, text, or a flat list of them, with "
                f"at most {MAX_CELLS:,} values in all."
            )
        found |= {key: part.item() if isinstance(part, np.generic) else part for key, part in parts.items()}
    return found


def _is_distribution(source: object) -> bool:
    return hasattr(source, "rvs") or hasattr(source, "icdf")


def _is_random(source: object) -> bool:
    return callable(source) or isinstance(source, pd.DataFrame) or _is_distribution(source)


def _drawn(source: Any, rng: np.random.Generator, rows: list[Drawn]) -> list[Any]:
    if callable(source) and not _is_distribution(source):
        return [source(rng, dict(row)) for row in rows]
    levels = (rng.permutation(len(rows)) + rng.random(len(rows))) / len(rows)
    if isinstance(source, pd.DataFrame):
        return [source.iloc[row] for row in (levels * len(source)).astype(int)]
    quantile: Callable[[Any], Any] | None = getattr(source, "ppf", getattr(source, "icdf", None))
    if quantile is not None and np.ndim(quantile(0.5)) == 0:
        values, is_count = quantile(levels), hasattr(source, "rvs") and hasattr(getattr(source, "dist", source), "pmf")
        return [int(value) if is_count and value.is_integer() else value for value in values.astype(float).tolist()]
    return [source.rvs(random_state=rng) if hasattr(source, "rvs") else source.sample(rng=rng) for _ in rows]


def _protected(value: Any) -> Any:
    """Many plans see one draw, so none may change it."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return value
