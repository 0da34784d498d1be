"""The proposal of Burgess (2024): R-SPLINE as published, but with a metamodel's gradients in PLI where they pass."""

from collections.abc import Iterable, Iterator
from typing import NoReturn

import numpy as np

from validation import TrackRecord

from .._engine import Options
from .._engine.constants import CHECK_EVERY
from .._engine.gate import DIFFERENCE, Checks
from .._engine.geometry import geometry_of
from .._search import Evidence, Guide, Moment, Run, SamplePath, build_metamodel, earlier_data
from .._search.draws import scatter
from .._search.pli import pli
from .._search.spline import Lines, retrospective, spline
from .._support.errors import ModelFailure
from .._support.types import Ints

PHASE = "line search"
DESIGN_RADIUS = 0.15  # of each variable's width, on average


class LineSearches:
    """The state of one run."""

    def __init__(self, options: Options, run: Run) -> None:
        self._options, self._run = options, run
        self._geometry = geometry_of(options, run)
        self._evidence = Evidence(run.evaluator, options.common_noise, earlier_data(options.metamodel, run))
        model = build_metamodel(options.metamodel, run.evaluator)
        self._x = run.start
        self._guide = Guide(model, run.evaluator, self._evidence, self._surroundings)
        self._record, self._iteration, self._has_failed = TrackRecord(), 0, False
        self._checks = options.gate and Checks(options.gate, run.log, self._now, self._record)

    def run(self) -> NoReturn:
        design = SamplePath(self._run.evaluator, max(2, self._run.evaluator.batch_size), self._x, self._evidence.hold)
        design.values(self._x[None], "initial design")
        design.values(self._surroundings(), "initial design")
        self._run.recommend(design.best)
        retrospective(self._run, self._solve_path, self._evidence.hold, warm_start=design.best)

    def _solve_path(self, path: SamplePath, iteration: int) -> Ints:
        self._iteration, self._x = iteration, path.best
        self._evidence.publish(but_not=path)
        spline(self._run, path, iteration, self._geometry, self._lines)
        return path.best

    def _lines(self, path: SamplePath) -> Lines:
        """Those of one SPLI call: down the metamodel if its first gradient passes, and otherwise by simulation."""
        geometry, checks = self._geometry, self._checks
        try:
            self._guide.learn(self._x)
            is_due = (
                self._options.audit == "always" or self._iteration % CHECK_EVERY == 1 or self._record.is_discredited
            )
            vertices = geometry.vertices(path.best)
            verdict = checks.gradient(path, self._guide, vertices) if checks and is_due else None
            if verdict is not None and not verdict.accepted:
                yield geometry.line_down(path.best, pli(vertices, path.values))
            else:
                while verdict is not None or not self._record.is_discredited:
                    line = geometry.line_down(path.best, pli(geometry.vertices(path.best), self._guide.mean))
                    yield None if line is None else self._checked(path, path.best, line)
        except ModelFailure as failure:
            self._note_failure(failure)
        yield from geometry.simulated_lines(path)

    def _checked(self, path: SamplePath, origin: Ints, line: Iterable[Ints]) -> Iterator[Ints]:
        for x in line:
            pair = np.array([origin, x])
            try:
                if self._checks and x not in path and np.isfinite(path.values(pair, PHASE)).all():
                    (predicted,), (sd,) = self._guide.changes(origin, x[None])
                    self._checks.change(PHASE, pair, predicted, sd, DIFFERENCE @ path.replications(pair))
            except ModelFailure as failure:
                self._note_failure(failure)
            yield x

    def _note_failure(self, failure: ModelFailure) -> None:
        if not self._has_failed:
            failure.warn("The search goes on by simulation.")
            self._run.log.trust(self._now(), False, str(failure))
        self._has_failed = True

    def _now(self) -> Moment:
        return Moment(self._iteration, self._run.evaluator.budget.replications)

    def _surroundings(self) -> Ints:
        region = self._run.region.measured_in(self._run.region.natural_widths(self._x))
        radius = DESIGN_RADIUS * len(self._x) ** 0.5
        return scatter(region, self._x, len(region.basis) + 2, radius / 4, radius, self._run.rng)
