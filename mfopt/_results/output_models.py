"""The search's three kinds of metamodel, as a user meets them: in the user's units, and within an output's range."""

from abc import ABC, abstractmethod
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from metamodels import LocalGP, Observations, PartsModel

from .._engine.ledger import Block
from .._engine.link import LogLink, Ratios
from .._problem import Limit, Problem, Space
from .._search.units import Indicators, Translated
from .._support.types import Floats, Ints, Point, as_point
from .estimates import path_numbers

# Tuned with benchmarks/what_if.py, since a search chooses its own data and a local model is fitted for its centre.
MARGIN, MISFIT = 1.25, 0.18  # on an sd; and a further sd, as a share of the change from the answer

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
        model: Any = (
            Translated(LocalGP().within(), Indicators(space)) if space.grid.is_choice.any() else LocalGP().within()
        )
        model.focus(center.astype(float), widths)
        model.fit(data)
        super().__init__(model, space, range)
        distances = np.linalg.norm((data.x - answer) / widths, axis=1)
        self._level, self._is_noisy = (
            data.y[distances == distances.min()].mean(),
            len(np.unique(data.y)) > len(np.unique(data.x, axis=0)),
        )

    def _linked(self, codes: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.model.predict(codes)
        return mean, np.hypot(MARGIN * sd, self._is_noisy * MISFIT * (mean - self._level))


class OfLimit(OutputModel):
    """For an output with a target, which changes by factors, as a wait does."""

    def __init__(self, data: Observations, space: Space, range: Range, limit: Limit, center: Ints) -> None:
        problem = Problem(None, dict(zip(space.names, space.variables, strict=True)))
        super().__init__(LogLink(problem, Ratios(limit, _blocks(data)), None, center, None), space, range)

    def _linked(self, codes: Floats) -> tuple[Floats, Floats]:
        strains, sds = self.model.strains(codes)
        return strains, MARGIN * sds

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
    for stream, x, y in zip(
        path_numbers(data).tolist(), np.rint(data.x).astype(np.int64), data.y.tolist(), strict=True
    ):
        streams[stream][as_point(x)] = y
    columns: dict[tuple[Point, ...], list[list[float]]] = defaultdict(list)
    for own in streams.values():
        columns[tuple(sorted(own))].append([own[x] for x in sorted(own)])
    return [Block(path, np.array(plans), np.transpose(values)) for path, (plans, values) in enumerate(columns.items())]
