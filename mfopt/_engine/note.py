"""The proposal of Burgess (2024): R-SPLINE as published, but with a metamodel's gradients in PLI where they pass."""

from collections.abc import Iterable, Iterator
from typing import NoReturn

from .._search import Evidence, Guide, Run, SamplePath, build_metamodel, earlier_data
from .._search.spline import call_limit, pli, retrospective, spli, spline
from .._support.errors import ModelFailure
from .._support.types import Ints
from .checks import Checks
from .directions import geometry_of
from .options import Options
from .probing import scatter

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
        self._checks = Checks(options.gate, run)

    def run(self) -> NoReturn:
        design = SamplePath(self._run.evaluator, max(2, self._run.evaluator.batch_size), self._x, self._evidence.hold)
        design.values(self._x[None], "initial design")
        design.values(self._surroundings(), "initial design")
        self._run.recommend(design.best)
        retrospective(self._run, self._solve_path, self._evidence.hold, warm_start=design.best)

    def _solve_path(self, path: SamplePath, iteration: int) -> Ints:
        self._checks.begin_iteration()
        self._x = path.best
        limit = call_limit(iteration, path.size, len(self._x))

        def search() -> None:
            lines = self._lines(path)
            spli(path, lambda _: next(lines), limit)

        def improve() -> bool:
            improved = self._geometry.enumerate(path)
            self._run.recommend(path.best)
            return improved

        self._evidence.publish(but_not=path)
        spline(path, search, improve, limit)
        return path.best

    def _lines(self, path: SamplePath) -> Iterator[Iterable[Ints] | None]:
        """Those of one SPLI call: down the metamodel if its first gradient passes, and otherwise by simulation."""
        geometry, trust = self._geometry, self._checks.trust
        try:
            self._guide.learn(self._x)
            audit = None
            if self._options.audit == "always" or trust.audit_is_due:
                audit = self._checks.gradient(path, self._guide, path.best, geometry.vertices(path.best))
            if audit is not None and not audit.verdict.accepted:
                yield geometry.line_down(path.best, audit.simulated)
            else:
                while trust.trusted:
                    line = geometry.line_down(path.best, pli(geometry.vertices(path.best), self._guide.mean))
                    yield None if line is None else self._checked(path, path.best, line)
        except ModelFailure as failure:
            self._checks.note_failure(failure)
        while True:
            yield geometry.simulated_line(path)

    def _checked(self, path: SamplePath, origin: Ints, line: Iterable[Ints]) -> Iterator[Ints]:
        for x in line:
            try:
                verdict = self._checks.step(path, self._guide, "line search", origin, x)
                self._checks.record_step("line search", origin, x, verdict)
            except ModelFailure as failure:
                self._checks.note_failure(failure)
            yield x

    def _surroundings(self) -> Ints:
        region = self._run.region.measured_in(self._run.region.natural_widths(self._x))
        radius = DESIGN_RADIUS * len(self._x) ** 0.5
        return scatter(region, self._x, len(region.basis) + 2, radius / 4, radius, self._run.rng)
