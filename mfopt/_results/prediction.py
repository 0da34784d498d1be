"""The metamodels of a finished run, as a user meets them: in the user's units, and within an output's range.

They are the search's three kinds, fitted to its observations when first asked for, so an export has them too.
"""

import math
import warnings
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from metamodels import LocalGP, Observations, PartsModel, RatioGP, Runs

from .._engine.constants import FEWEST_PARTS, FEWEST_VARIABLES, FIRST_REACH
from .._engine.ledger import Block
from .._engine.link import LogLink, Ratios
from .._problem import OBJECTIVE, Integer, Limit, Problem, Space
from .._problem.lattice import Region
from .._problem.outputs import in_wholes, parts_of
from .._problem.targets import limits_of
from .._search.guide import one_thread
from .._search.units import Indicators, Translated, in_codes
from .._support.types import Bools, Floats, Ints, Point, as_point
from .._support.wording import listed
from .estimates import path_numbers
from .kinds import space_of
from .result import Result

# Tuned with benchmarks/what_if.py, since a search chooses its own data and a local model is fitted for its centre.
MARGIN, MISFIT = 1.25, 0.18  # on an sd; and a further sd, as a share of the change from the answer
LIMIT_MARGIN = 1.45  # on the sd of a limit's model, which has no such misfit
NEAR, FAR = 0.1, 0.15  # widths, in each variable on average: from the answer for its own models, and from any data
MAX_PLANS = 10_000

Range = tuple[float, float]


class OutputModel(ABC):
    """Of one output's mean, which keeps within its `range`. The fitted `model` takes the search's integer codes."""

    def __init__(self, model: Any, space: Space, range: Range) -> None:
        self.model, self.range, self._space = model, range, space

    def predict(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and its sd at `x`, of shape (n, d) in the user's units, with the index of each choice."""
        middle, sd = self._linked(self._codes(x))
        return self._value(middle).clip(*self.range), np.abs(self._value(middle + sd) - self._value(middle - sd)) / 2

    def interval(self, x: ArrayLike, confidence: float = 0.95) -> Floats:
        """The mean and the two ends, shape (3, n)."""
        (middle, sd), reach = self._linked(self._codes(x)), ndtri((1 + confidence) / 2)
        ends = np.sort([self._value(middle - reach * sd), self._value(middle + reach * sd)], axis=0)
        return np.vstack([self._value(middle), ends]).clip(*self.range)

    @abstractmethod
    def _linked(self, codes: Floats) -> tuple[Floats, Floats]:
        """The mean and sd, on the scale on which the doubt is normal."""

    def _value(self, linked: Floats) -> Floats:
        return linked

    def _codes(self, x: ArrayLike) -> Floats:
        return self._space.grid.positions(np.reshape(x, (-1, len(self._space.names))))


class OfMean(OutputModel):
    def __init__(
        self, data: Observations, space: Space, range: Range, center: Ints, widths: Floats, answer: Ints
    ) -> None:
        model: Any = LocalGP().within()
        if space.grid.is_choice.any():
            model = Translated(model, Indicators(space))
        model.focus(center.astype(float), widths)
        model.fit(data)
        super().__init__(model, space, range)
        distances = np.linalg.norm((data.x - answer) / widths, axis=1)
        self._level = data.y[distances == distances.min()].mean()
        self._is_noisy = len(np.unique(data.y)) > len(np.unique(data.x, axis=0))

    def _linked(self, codes: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.model.predict(codes)
        return mean, np.hypot(MARGIN * sd, self._is_noisy * MISFIT * (mean - self._level))


class OfLimit(OutputModel):
    """For an output with a target, which changes by factors, as a wait does."""

    def __init__(self, data: Observations, space: Space, range: Range, limit: Limit, center: Ints) -> None:
        problem = Problem(None, dict(zip(space.names, space.variables, strict=True)))
        super().__init__(LogLink(problem, Ratios(limit, _blocks(data)), None, center, RatioGP()), space, range)

    def _linked(self, codes: Floats) -> tuple[Floats, Floats]:
        log_ratios, sds = self.model.log_ratios(codes)
        return log_ratios, LIMIT_MARGIN * sds

    def _value(self, linked: Floats) -> Floats:
        ratios = self.model.ratios
        return ratios.limit.value + ratios.limit.goal.value(ratios.span * np.expm1(linked.clip(max=30)))


class OfPart(OutputModel):
    """One `row` of a model of parts or, with None, their total."""

    def __init__(self, model: PartsModel, space: Space, range: Range, row: int | None) -> None:
        super().__init__(model, space, range)
        self._row = row

    def _linked(self, codes: Floats) -> tuple[Floats, Floats]:
        points = np.vstack([self.model.center, codes])
        if self._row is None:
            total = self.model.total(points, with_errors=True)
            mean, sd = total[:, 0], np.sqrt(np.mean(total[:, 1:] ** 2, axis=1))
        else:
            (mean,), (sd,) = self.model.predict(points, self._row)
        misfit = MISFIT * (mean[1:] - mean[0]) * (sd[1:] > 1e-9 * np.abs(mean[1:]))
        return mean[1:].clip(*self.range), np.hypot(MARGIN * sd[1:], misfit)


def _blocks(data: Observations) -> list[Block]:
    """Streams that were run at the same plans make one."""
    streams: dict[int, dict[Point, float]] = defaultdict(dict)
    points = map(as_point, np.rint(data.x).astype(np.int64))
    for stream, x, y in zip(path_numbers(data).tolist(), points, data.y.tolist(), strict=True):
        streams[stream][x] = y
    columns: dict[tuple[Point, ...], list[list[float]]] = defaultdict(list)
    for own in streams.values():
        columns[tuple(sorted(own))].append([own[x] for x in sorted(own)])
    return [Block(path, np.array(plans), np.transpose(values)) for path, (plans, values) in enumerate(columns.items())]


class Metamodels(Mapping[str, OutputModel]):
    """By output, with the "objective" first."""

    def __init__(self, result: Result) -> None:
        if result.observations is None:
            raise ValueError("The simulator was never run, so there is nothing to predict from.")
        sides = ([end if math.isfinite(end) else None for end in pair] for pair in result.bounds)
        self._space = space_of(result.names, result.variables or tuple(Integer(*pair) for pair in sides))
        self._result, self._data = result, in_codes(result.observations, result.space)
        self._x = result.space.nearest(result.x)
        values = result.output_values.replace([np.inf, -np.inf], np.nan).dropna(axis=1, how="all")
        self._values: dict[str, Floats] = {OBJECTIVE: self._data.y}
        self._values |= {str(name): values[name].to_numpy() for name in values if name != OBJECTIVE}
        widths = Region(result.names, self._space.grid).natural_widths(self._x)
        self._widths = np.where(self._space.grid.is_choice, 1, widths)
        self._fitted = cache(self._fit)

    def __getitem__(self, output: str) -> OutputModel:
        return self._fitted(output, tuple(self._x.tolist()))

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def _range(self, output: str) -> Range:
        """An output that was never negative cannot be. Nor can it pass 1, if it has come near that and never has."""
        if np.nanmin(values := self._values[output]) < 0:
            return -np.inf, np.inf
        return 0.0, 1.0 if 0.5 < np.nanmax(values) <= 1 else np.inf

    def table(self, x: Floats, outputs: list[str], may_refit: bool = True) -> pd.DataFrame:
        """A plan that is far from the answer gets a model of its own surroundings, if it `may_refit`."""
        codes, found = self._space.grid.positions(x), []
        is_far, centers, center = self.are_far(codes), [self._x], np.zeros(len(x), int)
        for row in np.flatnonzero(~is_far) if may_refit and not self.by_parts else ():
            if (distances := self._distances(np.array(centers), codes[row])).min() > NEAR:
                centers.append(np.rint(codes[row]).astype(np.int64))
            center[row] = distances.argmin() if distances.min() <= NEAR else len(centers) - 1
        with one_thread():
            for output in outputs:
                found.append(figures := np.zeros((3, len(x))))
                for index in np.unique(center):
                    model = self._fitted(output, tuple(centers[index].tolist()))
                    figures[:, center == index] = model.interval(x[center == index], self._result.confidence)
        index = pd.MultiIndex.from_product([range(len(x)), outputs], names=["row", "output"])
        table = pd.DataFrame(np.transpose(found, (2, 0, 1)).reshape(-1, 3), index, ["mean", "low", "high"])
        return table.assign(too_far=np.repeat(is_far, len(outputs)))

    @property
    def reach(self) -> Floats:
        """About how far from the answer, in codes, its own models hold."""
        return 2 * self.by_parts[0].spreads if self.by_parts else FAR * self._widths

    @cached_property
    def drivers(self) -> pd.DataFrame:
        """With many variables and parts: how much each part changes over the probes of each variable, or else 0."""
        if self.by_parts is None:
            return pd.DataFrame()
        (model, names), steps = self.by_parts, np.diag(self.by_parts[0].spreads)
        middle = model.mean(model.center[None])
        changes = np.abs([model.mean(model.center + sign * steps) - middle for sign in (1, -1)]).max(axis=0)
        return pd.DataFrame(changes * model.depends, names, list(self._result.names))

    def are_far(self, codes: Floats) -> Bools:
        """Outside the range that was tried in some variable, or with no simulated plan near."""
        plans, grid = np.unique(self._data.x, axis=0), self._space.grid
        spare = np.maximum(FIRST_REACH * self._widths, 1) * ~grid.is_choice
        is_outside = ((codes < plans.min(axis=0) - spare) | (codes > plans.max(axis=0) + spare)).any(axis=1)
        if self.by_parts:  # they are local, and each is in a few variables
            return is_outside | (np.abs(codes - self._x) > 3 * self.by_parts[0].spreads).any(axis=1)
        return is_outside | np.array([self._distances(plans, x).min() > FAR for x in codes], dtype=bool)

    @cached_property
    def by_parts(self) -> tuple[PartsModel, list[str]] | None:
        """The model of all the outputs and their names, if there are many variables and parts."""
        names = [name for name in self._values if name != OBJECTIVE]
        is_plain = len(self._x) >= FEWEST_VARIABLES and not self._space.grid.is_choice.any()
        if not is_plain or max(map(len, in_wholes(names).values()), default=0) < FEWEST_PARTS:
            return None
        names = [name for name in names if np.isfinite(self._values[name]).mean() > 0.5]
        wholes = [whole for whole, parts in in_wholes(names).items() for _ in parts]
        follows = [False, *np.equal(wholes[1:], wholes[:-1])]
        runs, center = self._runs([self._values[name] for name in names]), self._x.astype(float)
        known = PartsModel(runs, center, 3 * self._spreads).depends  # the first, wide probes show it most plainly
        return PartsModel(runs, center, self._spreads, known=known, follows=follows), names

    def _fit(self, output: str, center: tuple[int, ...]) -> OutputModel:
        values, limits, space = self._values[output], self._range(output), self._space
        if self.by_parts:
            parts, names = self.by_parts
            if output in names and output not in self._result.terms:
                return OfPart(parts, space, limits, names.index(output))
            return OfPart(self._of_sum(output), space, limits, None)
        data = Observations(self._data.x, np.nan_to_num(values), path=self._data.path, names=space.names)
        data, own = data[np.isfinite(values)], [each for each in self._result.targets if each.output == output]
        if own and np.ptp(data.y) and np.isfinite(limits[0]) and (own[0].max is None) <= np.isfinite(limits[1]):
            return OfLimit(data, space, limits, limits_of(own)[-1]._replace(share=None), np.array(center))
        return OfMean(data, space, limits, np.array(center), self._widths, self._x)

    def _of_sum(self, output: str) -> PartsModel:
        """Its parts, and what is left of it: an exact cost, which may have a term in every variable."""
        assert self.by_parts is not None
        (model, names), result = self.by_parts, self._result
        terms = result.terms if output in (OBJECTIVE, result.objective) else [output]
        parts = [part for term in terms for part in parts_of(term, [name for name in names if name != term])]
        columns = [self._values[part] for part in parts]
        known = np.vstack([model.depends[[names.index(part) for part in parts]], np.ones(len(self._x), bool)])
        left = self._values[output] - np.sum(columns, axis=0)
        left = np.where(np.abs(left) > 1e-9 * np.abs(self._values[output]), left, 0)
        known[-1] = left.any()
        return PartsModel(self._runs([*columns, left]), model.center, model.spreads, known=known)

    def _runs(self, columns: list[Floats]) -> Runs:
        is_known = np.isfinite(columns).all(axis=0)
        data = self._data[is_known]
        return Runs(data.x, np.transpose(columns)[is_known], path_numbers(data), np.ones(len(data), np.int64))

    @property
    def _spreads(self) -> Floats:
        """Those of the later probes."""
        moved = self._data.x[(self._data.x != self._x).any(axis=1)]
        return np.maximum(moved[len(moved) // 2 :].std(axis=0) if len(moved) else 0 * self._widths, 1) * 1.1

    def _distances(self, plans: Floats | Any, x: Floats) -> Floats:
        steps = np.where(self._space.grid.is_choice, plans != x, (plans - x) / self._widths)
        return np.sqrt(np.mean(steps**2, axis=1))


def predict(result: Result, plans: Any, outputs: Any) -> pd.DataFrame:
    rows: Any = plans.to_dict("records") if isinstance(plans, pd.DataFrame) else plans
    is_named = isinstance(rows, Mapping | pd.Series)
    has_rows = not is_named and isinstance(next(iter(rows), []), Mapping | list | tuple | np.ndarray | pd.Series)
    rows = list(rows) if has_rows else [rows]
    if not 0 < len(rows) <= MAX_PLANS:
        raise ValueError(f"predict takes from 1 to {MAX_PLANS:,} plans at a time, not {len(rows):,}.")
    x = np.array([result.space.numbers(row, "The plan") for row in rows])
    grid, models = result.space.grid, result.metamodels
    if not np.isfinite(x).all() or (grid.is_choice & ((x % 1 != 0) | (x < 0) | (x > grid.last))).any():
        raise ValueError(
            "A plan has a missing value, or no label of a choice. Give each variable a value that it can take."
        )
    names = list(models) if outputs is None else [outputs] if isinstance(outputs, str) else list(outputs)
    if unknown := [name for name in names if not parts_of(name, models)]:
        known = listed(list(map(repr, in_wholes(models))))
        raise ValueError(f"There is no output {unknown[0]!r}. Give some of {known}.")
    table = models.table(x, [part for name in names for part in parts_of(name, models)])
    if far := listed([str(row) for row in table.index[table["too_far"]].unique("row")]):
        remark = f"Row {far}: too far from the plans that were simulated to judge. Use mfopt.evaluate."
        warnings.warn(remark, stacklevel=3)
    return table
