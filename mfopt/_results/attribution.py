"""Which variables a run shows the cheap model, and the metamodel, to be wrong in.

The gate's gradient checks are few, and say little about a cheap model whose faults the metamodel soon corrects. So
a model whose values are known is judged by every point that was simulated: one parabola for each variable is fitted
to the simulator's values, and by the same linear map to the model's. Whatever the two have in common cancels,
parabolic or not, and the slopes of what is left are the model's errors. Any other metamodel is judged by the checks.

A choice has no slope, and may change every other. So only the points that have the answer's labels count. Each
output is judged in a view of the result that has it for its objective.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from metamodels import Observations
from validation import CONTRADICTED

from .._problem import OBJECTIVE
from .._problem.outputs import parts_of, whole_and_label
from .._support.types import Bools, Floats
from .columns import ERROR_COLUMNS, METAMODEL, rows_of, stacked, typed_table
from .diagnostics import Diagnostics, per_variable
from .estimates import centred, difference_sd, distinct_points, path_numbers
from .kinds import ordered_names
from .result import Result
from .slope_errors import NOISELESS, Slopes, common_scale, error_table, separate_interval
from .terms import ROUNDING

GROUPS = 16  # left out in turn, for standard errors
SPARE_POINTS = 4  # beyond the number of coefficients
MOST_CELLS = 4_000_000  # in the regression; a longer run is judged by its first paths, which range the widest
MOST_REACH = 2  # how far a parabola is believed, as a multiple of the ground covered
MOST_CURVED = 250  # variables; with more, straight lines are fitted


def slope_errors(result: Result) -> pd.DataFrame:
    tables = [(output, errors_in(view_of(result, output))) for output in modelled_outputs(result)]
    return stacked(tables) if result.targets else tables[0][1]


def modelled_outputs(result: Result) -> list[str]:
    """What the search had to learn: the "objective" unless it is exact, and each target's output."""
    own = [OBJECTIVE] if result.objective is not None or not result.targets else []
    checked = {output for table in vars(result.diagnostics).values() for output in table.get("output", ())}
    # Parts that have had one model between them go by their whole.
    targets = [each.output if each.output in checked else whole_and_label(each.output)[0] for each in result.targets]
    return list(dict.fromkeys([*own, *targets]))


def view_of(result: Result, output: str | None = None) -> Result:
    """Its observations, diagnostics and model values are those of `output`, by default the first that was modelled.

    Its other fields still describe the answer.
    """
    outputs, data = modelled_outputs(result), result.observations
    if output not in (None, *outputs):
        raise ValueError(f"output must be one of {outputs}, not {output!r}.")
    output = output or outputs[0]
    maximize = result.maximize
    if output != OBJECTIVE:
        maximize = next(target.max is None for target in result.targets if parts_of(output, [target.output]))
        if data is not None:
            parts = parts_of(output, result.output_values.columns.tolist())
            values = result.output_values[parts].sum(axis=1, skipna=False).to_numpy()
            data = Observations(data.x, np.nan_to_num(values), path=data.path, names=data.names)
            data = data[np.isfinite(values)] if np.isfinite(values).any() else None
    checks = _with_seen_noise(result.diagnostics.of(output), ordered_names(result.space), data)
    known = rows_of(result.model_values, output)
    return replace(result, observations=data, diagnostics=checks, model_values=known, maximize=maximize)


def errors_in(result: Result) -> pd.DataFrame:
    """For the view of one output."""
    tables = [typed_table([], ERROR_COLUMNS)]
    result = _with_labels_held(result)
    if (data := result.observations) is not None:
        models = dict.fromkeys(result.model_values["model"])
        judged = {model: _by_values(result, data, model) for model in models}
        if judged.get(METAMODEL) is None:
            judged[METAMODEL] = _by_checks(result, data)
        tables += [error_table(model, result.names, each, separate_interval) for model, each in judged.items() if each]
    return pd.concat(tables, ignore_index=True)


def _with_seen_noise(checks: Diagnostics, names: tuple[str, ...], data: Observations | None) -> Diagnostics:
    """A check's few replications can be equal by chance. Its standard error is then that of the run's noise."""
    if data is None or not len(checks.gradients) + len(checks.steps):
        return checks
    sd, gradients, steps = difference_sd(data), checks.gradients.copy(), checks.steps.copy()
    steps["realised_stderr"] = _filled(steps, "realised", "realised_stderr", sd)
    for name in names:
        gradients[f"stderr[{name}]"] = _filled(gradients, f"simulated[{name}]", f"stderr[{name}]", sd)
    return replace(checks, gradients=gradients, steps=steps)


def _filled(table: pd.DataFrame, figure: str, error: str, sd: float) -> Floats:
    """Other checks of the same thing know its noise best. Failing those, `sd` stands in."""
    stderr, sizes = table[error].to_numpy(), np.maximum(table["sample_size"].to_numpy(), 1)
    least = ROUNDING * table[figure].abs().to_numpy()
    if (is_noisy := stderr > least).any():
        sd = float(np.median((stderr * np.sqrt(sizes))[is_noisy]))
    return np.where(stderr <= least, sd / np.sqrt(sizes), stderr)


def _with_labels_held(result: Result) -> Result:
    """What the slopes are judged by, as if the choices were no variables. The other fields are left as they are."""
    is_choice, data = result.space.grid.is_choice, result.observations
    if data is None or not is_choice.any():
        return result

    def has_labels(points: Any) -> Bools:
        return (np.reshape(list(points), (-1, len(is_choice))) == result.x)[:, is_choice].all(axis=1)

    rows, names = has_labels(data.x), ordered_names(result.space)
    if not rows.any() or not names:
        return replace(result, observations=None)
    data, checks, values = data[rows], result.diagnostics, result.model_values[has_labels(result.model_values["x"])]
    return replace(
        result,
        names=names,
        bounds=tuple(compress(result.bounds, ~is_choice)),
        observations=Observations(data.x[:, ~is_choice], data.y, path=data.path, names=names),
        diagnostics=replace(checks, gradients=checks.gradients[has_labels(checks.gradients["x"])]),
        model_values=values.assign(x=values["x"].map(lambda x: tuple(compress(x, ~is_choice)))),
    )


def _by_values(result: Result, data: Observations, model: str) -> Slopes | None:
    points, point = distinct_points(data)
    known = {x: value for name, x, value in result.model_values.itertuples(index=False) if name == model}
    values = np.array([known.get(x, np.nan) for x in points])[point]
    if np.isnan(values).all():
        return None
    noise = difference_sd(data) / np.sqrt(2)
    data, values = data[np.isfinite(values)], values[np.isfinite(values)]
    fit = _Parabolas(data, np.column_stack([data.y, values]))
    if not fit.is_determined:
        return None
    simulated, predicted = fit.slopes()
    scale = common_scale(predicted, simulated, fit.moves)
    # The rows that a slope rests on may all have missed the noise that others have shown.
    stderr, expected = fit.stderr(np.array([1, -scale])), noise * fit.unit_stderr()
    return Slopes(
        predicted=predicted,
        simulated=simulated,
        stderr=np.where(stderr > NOISELESS * np.abs(simulated).max(), stderr, expected),
        freedom=np.full(len(simulated), GROUPS - 1),
        worsening=result.goal.value(np.eye(len(simulated))[0]),
        moves=fit.moves,
        scale=scale,
        least=fit.typical_slopes(result.bounds),
    )


def _by_checks(result: Result, data: Observations) -> Slopes | None:
    checks = result.diagnostics.gradients
    # The first check meets a model that has hardly learnt, so it counts only if the gate held it against the model.
    checks = checks[((checks.index > 0) | (checks["reason"] == CONTRADICTED)) & (checks["sample_size"] > 1)]
    if len(checks) < 2:
        return None
    fit = _Parabolas(data, data.y[:, None])
    predicted, simulated, stderr = (values * fit.half_ranges for values in per_variable(checks, result.names))
    # Two replications can agree by chance, so no check is taken to be less noisy than they are together.
    sizes = checks["sample_size"].to_numpy()[:, None]
    pooled = (stderr**2 * sizes * (sizes - 1)).sum(axis=0) / (sizes - 1).sum()
    return Slopes(
        predicted=predicted,
        simulated=simulated,
        stderr=np.maximum(stderr, np.sqrt(pooled / sizes)),
        freedom=np.full(len(checks), (sizes - 1).sum()),
        worsening=result.goal.value(np.ones(len(checks))),
        moves=fit.moves,
        scale=common_scale(predicted, simulated, fit.moves),
        least=fit.typical_slopes(result.bounds),
    )


class _Parabolas:
    """Least squares of each column of `values` on a level for each path and a parabola for each variable.

    Each variable is scaled to run from -1 to 1. The two terms are u and u²·√3/2, so that the root of the sum of their
    squared coefficients is the root mean square slope.
    """

    def __init__(self, data: Observations, values: Floats) -> None:
        path = path_numbers(data)
        rows = np.argsort(path, kind="stable")[: MOST_CELLS // (2 * data.dimension)]
        self._path, (points, self._point) = path[rows], distinct_points(data[rows])
        lowest, highest = np.min(points, axis=0), np.max(points, axis=0)
        self._middle, self.half_ranges = (highest + lowest) / 2, (highest - lowest) / 2
        scaled = self._scaled(np.array(points))
        self.moves = scaled - scaled[0]
        varied = int(np.count_nonzero(self.half_ranges))
        self.is_determined = varied > 0 and len(points) > varied + SPARE_POINTS
        self._is_curved = len(points) > 2.5 * varied + SPARE_POINTS and data.dimension <= MOST_CURVED
        terms = np.hstack([scaled, scaled**2 * np.sqrt(3) / 2]) if self._is_curved else scaled
        self._terms, self._values = self._within_paths(terms[self._point]), self._within_paths(values[rows])
        self._gram, self._moments = self._terms.T @ self._terms, self._terms.T @ self._values
        self._gram += (1e-12 * np.trace(self._gram) + 1e-12) * np.eye(len(self._gram))
        self._spread = np.ptp(self._values[:, 0]) / max(varied, 1)

    def slopes(self) -> Floats:
        """Shape (columns, terms, d). The root mean square over the terms is that of the slope."""
        return self._as_slopes(np.linalg.solve(self._gram, self._moments))

    def typical_slopes(self, bounds: Sequence[tuple[float, float]]) -> Floats:
        """How steep the first column is in each variable: within the bounds, and not far beyond the ground covered.

        A search stays near the optimum, where every slope is small and any error would be a large share of it.
        """
        if not self._is_curved:
            return np.maximum(np.abs(self.slopes()[0, 0]), self._spread)  # a line is flat across a valley
        tilt, bend = self.slopes()[0] / np.sqrt(2)
        low, high = np.clip(self._scaled(np.transpose(bounds)), -MOST_REACH, MOST_REACH) if bounds else (-1, 1)
        return np.hypot(tilt + np.sqrt(3) * bend * (low + high) / 2, bend * (high - low) / 2)

    def stderr(self, weights: Floats) -> Floats:
        """Of the slopes of `values @ weights`, by two jackknives: over paths for noise, and over points for misfit."""
        whole, variances = np.tensordot(weights, self.slopes(), 1), []
        for labels in (self._path, self._point):
            shifts = []
            for group in range(GROUPS):
                terms, values = (part[labels % GROUPS == group] for part in (self._terms, self._values))
                without = np.linalg.solve(self._gram - terms.T @ terms, self._moments - terms.T @ values)
                shifts.append(np.tensordot(weights, self._as_slopes(without), 1) - whole)
            variances.append(np.square(shifts).sum(axis=0) * (GROUPS - 1) / GROUPS)
        return np.sqrt(np.max(variances, axis=0))

    def unit_stderr(self) -> Floats:
        """Of the slopes, if each value had independent noise with an sd of 1."""
        variances = np.linalg.pinv(self._gram, rcond=1e-9, hermitian=True).diagonal()
        return self._as_slopes(np.sqrt(np.abs(variances))[:, None])[0]

    def _scaled(self, points: Floats) -> Floats:
        return (points - self._middle) / np.where(self.half_ranges > 0, self.half_ranges, 0.5)

    def _as_slopes(self, coefficients: Floats) -> Floats:
        terms = 1 + self._is_curved
        return np.sqrt(terms) * coefficients.T.reshape(coefficients.shape[1], terms, -1)

    def _within_paths(self, columns: Floats) -> Floats:
        return np.column_stack([centred(column, self._path) for column in columns.T])
