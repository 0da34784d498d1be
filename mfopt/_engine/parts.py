"""The metamodels of outputs in parts, fitted to the ledger for one round: the objective's, and one for the limits."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from metamodels import PartsModel, Runs
from validation import Allowance

from .._problem import Limit
from .._problem.outputs import whole_and_label
from .._search.guide import blaming
from .._support.types import Bools, Floats, Ints
from .constants import HEADROOM, PARTS_MARGIN, TRUSTED_SPREADS
from .ledger import Block
from .link import Link, Ratios
from .search import Search
from .surrogate import Exact


class PartLink(Link):
    def __init__(self, model: PartsModel, row: int, ratios: Ratios) -> None:
        self._model, self._row, self.ratios = model, row, ratios
        self.dispersion = max(float(model.dispersions[row]), ratios.least_dispersion)

    def log_ratios(self, points: Ints) -> tuple[Floats, Floats]:
        (log_ratios,), (sds,) = self._model.predict(points.astype(float), self._row)
        is_far = (np.abs(points - self._model.center) > 3 * TRUSTED_SPREADS * self._model.spreads).any(axis=1)
        return log_ratios, np.where(is_far, 1 + np.abs(log_ratios), PARTS_MARGIN * sds.clip(1e-9))


class PartLosses:
    """The objective's `model`, if it has one, with any exact cost."""

    def __init__(self, search: Search, model: PartsModel | None) -> None:
        self._goal, self._exact, self.model = search.evaluator.goal, Exact(search.evaluator.goal), model

    def mean(self, points: Ints) -> Floats:
        simulated = self._goal.loss(self.model.total(points.astype(float))[:, 0]) if self.model else 0
        return simulated + self._exact.mean(points)

    def covariance(self, points: Ints) -> Floats:
        errors = self.model.total(points.astype(float), with_errors=True)[:, 1:] if self.model else 0.0 * points
        return errors @ errors.T / errors.shape[1]


class PartModels:
    """Around the recommendation. What they find of the structure goes into the state.

    Attributes:
        limit_model: that of the limits, with a row for each of the `links`.
    """

    def __init__(self, search: Search, spreads: Floats) -> None:
        self._search, self.spreads, evaluator = search, spreads, search.evaluator
        self.terms, limits = evaluator.objective_parts, search.limits
        runs = [
            (path, x) for path, counts in search.ledger.counts.items() for x in counts if not evaluator.is_refused(x)
        ]
        model = self._fit(self.terms, self._rows(runs, self.terms)[0], is_log=False) if self.terms else None
        self.losses, self.links = PartLosses(search, model), list[Link]()
        self.limit_model: PartsModel | None = None
        if limits:
            self._fit_limits(limits, *self._rows(runs, [limit.output for limit in limits]))

    def log_ratios(self, points: Ints) -> tuple[Floats, Floats]:
        """With their sds, each of shape (limits, n)."""
        found = np.reshape([link.log_ratios(points) for link in self.links], (len(self.links), 2, len(points)))
        return found[:, 0], found[:, 1]

    @cached_property
    def allowance(self) -> Allowance:
        """For rare values of the objective, as the first plan of each of the later paths shows them."""
        goal, model, shared, alone = self._search.evaluator.goal, self.losses.model, [np.empty(0)], [np.empty(0)]
        blocks = self._search.ledger.blocks(goal) if model else []
        if blocks := blocks[len(blocks) // 4 :]:
            for block, mean in zip(
                blocks, self.losses.mean(np.array([each.points[0] for each in blocks])), strict=True
            ):
                (shared if len(block.points) > 1 else alone).append(goal.loss(block.values[0]) - mean)
        usual = np.median(np.concatenate([*shared, *alone, [0]]))
        return Allowance.of(np.concatenate(shared) - usual, np.concatenate(alone) - usual)

    def terms_at(self, points: Ints) -> tuple[Floats, Floats]:
        """The losses and the log ratios, more quickly."""
        log_ratios = self.limit_model.mean(points.astype(float)) if self.limit_model else np.zeros((1, len(points)))
        return self.losses.mean(points), log_ratios

    @property
    def depends(self) -> Bools:
        return np.vstack([model.depends for model in (self.losses.model, self.limit_model) if model])

    def _rows(self, runs: list[tuple[int, tuple[int, ...]]], outputs: list[str]) -> tuple[Runs, Floats]:
        """The means at each plan on each path, and all the replications. A scenario may have had only some of them."""
        tables = [table[np.isfinite(table).all(axis=1)] for table in self._search.evaluator.tables(runs, outputs)]
        kept = [index for index, table in enumerate(tables) if len(table)]
        paths, points = zip(*(runs[index] for index in kept), strict=True)
        means, sizes = [tables[index].mean(axis=0) for index in kept], [len(tables[index]) for index in kept]
        weight = 1 / len(self._search.evaluator.scenarios.in_a_row) if outputs is self.terms else 1
        return Runs(np.array(points, float), weight * np.array(means), np.array(paths), np.array(sizes)), np.vstack(
            tables
        )

    def _fit_limits(self, limits: Sequence[Limit], runs: Runs, replications: Floats) -> None:
        at = self._search.leader.x[None]
        ratios = [Ratios(limit, [Block(0, at, own[None])]) for limit, own in zip(limits, replications.T, strict=True)]
        excess = np.transpose([each.limit.excess(y) / each.span for each, y in zip(ratios, runs.y.T, strict=True)])
        runs = runs._replace(y=np.maximum(1 + excess, 1 - 1 / HEADROOM))
        self.limit_model = model = self._fit([limit.output for limit in limits], runs, is_log=True)
        self.links = [PartLink(model, row, each) for row, each in enumerate(ratios)]

    def _fit(self, outputs: list[str], runs: Runs, is_log: bool) -> PartsModel:
        structure, x = self._search.state.structure, self._search.leader.x
        own = [self._search.evaluator.scenarios.split(output)[1] for output in outputs]  # the scenarios share it
        known, hints = (
            np.array([np.isin(np.arange(len(x)), table.get(name, ())) for name in own])
            for table in (structure.depends, structure.hints)
        )
        wholes = [whole_and_label(output)[0] for output in outputs]
        follows = [False, *(before == after for before, after in pairwise(wholes))]
        with blaming(PartsModel):
            model = PartsModel(
                runs, x.astype(float), self.spreads, is_log=is_log, known=known, hints=hints, follows=follows
            )
        for name, row in zip(own, model.depends, strict=True):
            structure.depends[name] = sorted({*structure.depends.get(name, ()), *np.flatnonzero(row).tolist()})
        return model
