"""The half of the evaluator that reads what has been run, as values of one goal. It simulates nothing."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from metamodels import Observations

from .._problem import Goal, Problem
from .._problem.estimators import pseudo_replications
from .._problem.inputs import Drawn
from .._support.types import Bools, Floats, Ints, Point, as_point
from .paired import PAIRED, Control
from .records import Records, Source, exact_key
from .runner import Runner
from .scenarios import Scenarios
from .streams import bootstrap_stream, replication_stream


class Readings:
    problem: Problem
    goal: Goal
    seed: int
    runner: Runner
    scenarios: Scenarios
    control: Control
    estimate_path: int
    _records: Records
    _bootstraps: dict[tuple[Point, int], tuple[Floats, Floats]]  # the latest values, and their pseudo-replications

    @property
    def refused(self) -> set[Point]:
        """The points that the simulator has declared infeasible."""
        return self._records.refused

    def is_refused(self, x: Point) -> bool:
        return x in self._records.refused

    def feasible(self, points: Ints) -> Bools:
        """Whether each point meets the constraints and has not been declared infeasible by the simulator."""
        feasible = self.problem.region.contains(points)
        if self._records.refused:
            feasible &= np.array([as_point(x) not in self._records.refused for x in points], dtype=bool)
        return feasible

    @property
    def has_varied(self) -> bool:
        """Whether two replications of one plan have given the goal's output different values."""
        seen: dict[Point, float] = {}
        for source, x in self._simulator_runs():
            values = self._records.column(source, x, self.goal.output) if self.goal.output else np.empty(0)
            if len(values) and (values != seen.setdefault(x, values[0])).any():
                return True
        return False

    def recorded(self, points: Ints, size: int, *, path: int) -> Floats:
        """The values behind an earlier `sample`, shape (n, size). It runs none."""
        rows = [self._row(Source(0, path), as_point(x), size) for x in points]
        return np.array(rows).reshape(len(points), size)

    def already_run(self, x: Ints, path: int | None = None) -> Floats:
        """The values of the simulator at `x` so far, on one path or on all together. It runs none."""
        point = as_point(x)
        paths = sorted(self._records.paths[point]) if path is None else [path]
        values = np.concatenate([[], *(self._simulated_part(Source(0, each), point) for each in paths)])
        values = values[~np.isnan(values)] if self.scenarios.are_named else values
        return self._as_estimated(values, point, self.estimate_path if path is None else path)

    def runs(self, fidelity: int = 0) -> list[tuple[int, Point, int]]:
        """The path, the point and the number of replications, wherever one function has been run in full."""
        wanted = [(source, x) for source, x in self._records if source.fidelity == fidelity and source.resource is None]
        return [(source.path, x, self._records.count(source, x)) for source, x in wanted]

    def simulated_points(self) -> list[Point]:
        return list(dict.fromkeys(x for source, x in self._records if source.fidelity == 0))

    def with_control(self, x: Point, path: int) -> Floats:
        """The goal's output at `x` in the first row, and the cheap model's on the same streams in the second."""
        source, output = self._records.paired.get(path), str(self.goal.output)
        cheap = np.empty(0) if source is None else self._records.column(source, x, output + PAIRED)
        return np.array([own := self._records.column(Source(0, path), x, output)[: len(cheap)], cheap[: len(own)]])

    def tables(self, runs: Sequence[tuple[int, Point]], outputs: Sequence[str]) -> list[Floats]:
        """For each path and point, a row of these outputs for each replication, less their control variates."""
        records, coefficients = self._records, np.array([self.control.coefficients.get(name, 0) for name in outputs])
        places = np.array(records.places(outputs), dtype=np.int64)
        tables = [records.columns(Source(0, path), x, places) for path, x in runs]
        if coefficients.any():
            own = np.array(records.places(name + PAIRED for name in outputs))
            for table, (path, x) in zip(tables, runs, strict=True):
                if paired := records.paired.get(path):
                    luck = np.subtract(*(finite_or_nan(records.columns(paired, x, each)) for each in (own, places)))
                    table[: len(luck)] -= coefficients * np.nan_to_num(luck[: len(table)])
        return tables

    def observations(self, outputs: pd.DataFrame | None = None) -> Observations | None:
        """The value of every replication of the simulator so far, with any of the `output_values`; None if none."""
        if not (runs := self._simulator_runs()):
            return None
        sizes = [self._records.count(*run) for run in runs]
        paths, numbers = self._streams(runs)
        paths = np.unique(paths, return_inverse=True)[1]
        return Observations(
            np.repeat([x for _, x in runs], sizes, axis=0),
            np.concatenate([self._row(*run, size) for run, size in zip(runs, sizes, strict=True)]),
            path=np.unique(paths * (numbers.max() + 1) + numbers, return_inverse=True)[1],
            names=self.problem.names,
            outputs=outputs,
        )

    def output_values(self) -> pd.DataFrame:
        """Every output of the simulator, with a row for each row of the `observations`."""
        runs, names = [(source.path, x) for source, x in self._simulator_runs()], list(self._records.names.get(0, ()))
        return pd.DataFrame(np.vstack(self.tables(runs, names)), columns=names) if runs else pd.DataFrame()

    def drawn_inputs(self) -> Iterator[Drawn]:
        """Those of each `path` of the `observations`."""
        if runs := self._simulator_runs():
            for path, number in np.unique(np.transpose(self._streams(runs)), axis=0).tolist():
                yield self.problem.inputs.draw(replication_stream(self.seed, 0, path, number))

    def paid_cheap_runs(self, outputs: Sequence[str]) -> Iterator[tuple[Source, Point, Floats]]:
        """Those of cheap models, and of the simulator given a `resource`: a row of the goal and `outputs` for each."""
        for source, x in self._records:
            model = self.runner.models[source.fidelity]
            if source.resource is not None or (source.fidelity and model.cost):
                if model.stochastic:
                    values = self._row(source, x, self._records.count(source, x))
                else:
                    values = self._known_exact(np.array([x]), [exact_key(source.fidelity, x)])
                yield source, x, np.column_stack([values, *(self._records.column(source, x, name) for name in outputs)])
                if source == self._records.paired.get(source.path):
                    own = [self._records.column(source, x, f"{name}{PAIRED}") for name in (self.goal.output, *outputs)]
                    own[0] = self._as_estimated(own[0] if self.goal.output else np.zeros(len(values)), x, source.path)
                    yield Source(source.fidelity, -source.path), x, np.column_stack(own)  # the simulator's streams

    def _streams(self, runs: list[tuple[Source, Point]]) -> tuple[Ints, Ints]:
        numbers = [self._records.numbers(*run, range(self._records.count(*run))) for run in runs]
        return np.repeat([source.path for source, _ in runs], list(map(len, numbers))), np.concatenate(numbers)

    def _simulator_runs(self) -> list[tuple[Source, Point]]:
        runs = [(source, x) for source, x in self._records if source.fidelity == 0 and source.resource is None]
        return sorted(runs, key=lambda run: run[0].path == self.estimate_path)

    def _known_exact(self, points: Ints, keys: list[bytes]) -> Floats:
        values = np.array([(self._records.exact.get(key) or {}).get(str(self.goal.output), np.nan) for key in keys])
        return self.goal.with_cost(finite_or_nan(values), points)

    def _gather(self, source: Source, points: Ints, sizes: Sequence[int]) -> list[Floats]:
        return [
            self._row(source, x, size).copy()
            if self._records.count(source, x) and x not in self._records.refused
            else np.full(size, np.nan)
            for x, size in zip(map(as_point, points), sizes, strict=True)
        ]

    def _row(self, source: Source, x: Point, size: int) -> Floats:
        return self._as_estimated(self._simulated_part(source, x)[:size], x, source.path)

    def _simulated_part(self, source: Source, x: Point) -> Floats:
        if (output := self.goal.output) is None:
            return np.zeros(self._records.count(source, x))
        if self.control.coefficients.get(output) and source == Source(0, source.path):
            return finite_or_nan(self.tables([(source.path, x)], [output])[0][:, 0])  # less its control variate
        return finite_or_nan(self._records.column(source, x, output))

    def _as_estimated(self, values: Floats, x: Point, path: int) -> Floats:
        if self.goal.estimator is not None and not np.isnan(values).any():
            if (x, path) not in self._bootstraps or not np.array_equal(self._bootstraps[x, path][0], values):
                plan, rng = self.problem.space.plan(x), bootstrap_stream(self.seed, path)
                self._bootstraps[x, path] = values, pseudo_replications(self.goal.estimator, values, plan, rng)
            values = self._bootstraps[x, path][1]
        return values if self.goal.cost is None else self.goal.with_cost(values, np.array([x]))

    def _losses(self, values: Floats) -> Floats:
        return np.where(np.isnan(values), np.inf, self.goal.loss(values))


def finite_or_nan(values: Floats) -> Floats:
    """To a search, an infinite value is none."""
    return np.where(np.isfinite(values), values, np.nan)
