"""For the person who decides: what the answer rests on, what its value is made of, and what a change would do."""

import math
from typing import Any

import numpy as np
import pandas as pd

from .._evaluation.scenarios import named
from .._problem import OBJECTIVE, Choice, Target
from .._problem.outputs import in_wholes
from .._problem.targets import limits_of
from .._support.wording import listed, visible
from .choices import MOVES, moves_header
from .kinds import written
from .result import Result
from .terms import ROUNDING, Terms, figure, is_noise, is_share, percentage, with_interval

MOST_SHOWN, MOST_DRIVEN, SLIDER_STEPS = 8, 4, 4  # outputs; parts for each variable; and values to each side
GP_ROUNDING = 1e-3  # a narrower band, as a share of its mean, is that of an output with no noise


def assumption_rows(result: Result) -> list[list[str]]:
    """The fixed numbers, and then the inputs that were drawn."""
    terms = Terms.of(result)
    rows = terms.assumption_rows(result.assumptions, result.scenarios)
    for name, parts in in_wholes(result.inputs.columns).items():
        if name not in result.assumptions:
            values = result.inputs[parts].to_numpy()
            low, mean, high = (f"{each:,.4g}" for each in (np.nanmin(values), np.nanmean(values), np.nanmax(values)))
            rows = rows or [["assumption", "value"]]
            rows.append([terms.title(name), mean if low == high else f"{mean} on average, from {low} to {high}"])
    return rows


def term_rows(result: Result) -> list[list[str]]:
    """Each output in the objective, and any exact cost; none at all if it has only one term."""
    terms, data, means = Terms.of(result), result.observations, result.outputs["mean"]
    if data is None or result.objective not in result.output_values:
        return []
    costs = (data.y - result.output_values[result.objective].to_numpy())[(data.x == result.x).all(axis=1)]
    if not len(costs) or not np.allclose(costs, costs[0]):  # with an estimator the objective is no sum
        return []
    scenarios = result.scenarios or [""]
    values: dict[str, Any] = {
        terms.title(term): means.get(term, np.mean([means.get(named(each, term), np.nan) for each in scenarios]))
        for term in result.terms
    }
    values |= {"exact cost": costs[0]} if abs(costs[0]) > ROUNDING * abs(result.fun) else {}
    whole = sum(values.values()) if min(values.values(), default=0) >= 0 else 0
    rows = [
        [name, figure(value, result.stderr), f"{value / whole:.0%}" if whole else ""] for name, value in values.items()
    ]
    return [["term", "value", "share"], *rows] if len(rows) > 1 else []


def held_by_bounds(result: Result) -> str:
    """A count cannot go below 0, nor a yes beyond 1, so those are not remarked on."""
    terms, held, kinds = Terms.of(result), [], result.space.variables
    for name, kind, value, (low, high) in zip(result.names, kinds, result.x, result.bounds, strict=False):
        is_narrow = isinstance(kind, Choice) or low == high or (low, high) == (0, 1)
        if not is_narrow and (value == high or value == low != 0):
            held.append(f"{terms.label(name)} ({'at most' if value == high else 'at least'} {written(kind, value)})")
    return f"The plan is held by the bound on {listed(held)}. A better one may lie beyond." if held else ""


def margin_rows(result: Result) -> list[list[str]]:
    """By how much one more and one fewer of each variable would pass or miss each target that it affects."""
    terms, moves = Terms.of(result), result.alternatives[result.alternatives["role"].isin(MOVES)]
    targets = {target.output: target for target in result.targets if not target.quantile}
    if not targets or not len(moves):
        return []
    table = result.metamodels.table(np.array(moves["x"].tolist(), float), list(targets), may_refit=False)
    places = {(move.variable, move.role): row for row, move in enumerate(moves.itertuples())}
    rows = []
    for name in dict.fromkeys(moves["variable"]):
        for output in _driven_by(result, name, list(targets), len(targets)):
            found = [table.loc[places[name, role], output] if (name, role) in places else None for role in MOVES]
            cells = ["-" if each is None else _margin(result, targets[output], each) for each in found]
            rows.append([terms.label(name), terms.title(output), *cells])
    return [["variable", "target", *moves_header(result)], *rows] if rows else []


def _margin(result: Result, target: Target, predicted: Any) -> str:
    excess = max(limit.excess(predicted["mean"]) for limit in limits_of([target]))
    margin = (predicted["high"] - predicted["low"]) / 2
    shown = percentage if is_share(target, result.output_values[target.output]) else figure
    doubt = f" ± {shown(margin, margin)}" if is_noise(margin, predicted["mean"]) else ""
    return f"{'misses' if excess > 0 else 'passes'} by {shown(abs(excess), margin)}{doubt}"


def sliders(result: Result) -> list[dict[str, Any]]:
    """For each variable: its values near the plan, and the predicted outputs at each, as text and places on a bar."""
    models, terms, targets = result.metamodels, Terms.of(result), {each.output: each for each in result.targets}
    lines = [_line(result, j) for j in range(len(result.names))]
    outputs = [name for name in dict.fromkeys([OBJECTIVE, *targets, *models]) if name in models]
    outputs = outputs if models.by_parts else outputs[:MOST_SHOWN]
    table, found, first = models.table(np.vstack(lines), outputs, may_refit=False), [], 0
    for j, (name, kind, line) in enumerate(zip(result.names, result.space.variables, lines, strict=True)):
        own, first = table.loc[first : first + len(line) - 1], first + len(line)
        if len(line) > 1:
            shown = _driven_by(result, name, outputs, MOST_SHOWN)
            slider = {
                "name": visible(terms.title(name)),
                "values": [visible(written(kind, value)) for value in line[:, j]],
                "at": int(np.abs(line[:, j] - result.x[j]).argmin()),
                "far": own["too_far"].tolist()[:: len(outputs)],
                "outputs": [_band(result, each, own.xs(each, level="output"), targets.get(each)) for each in shown],
            }
            found.append(slider)
    return found


def _line(result: Result, j: int) -> Any:
    grid, x, is_choice = result.space.grid, result.space.nearest(result.x), result.space.grid.is_choice[j]
    step = 1 if is_choice else max(round(result.metamodels.reach[j] / SLIDER_STEPS), 1)
    codes = np.arange(grid.last[j] + 1) if is_choice else x[j] + step * np.arange(-SLIDER_STEPS, SLIDER_STEPS + 1)
    line = grid.values(np.where(np.arange(len(x)) == j, codes[:, None], x))
    low, high = result.bounds[j] if result.bounds else (-math.inf, math.inf)
    return line[((line[:, j] >= low) & (line[:, j] <= high)) | (codes == x[j])]


def _band(result: Result, output: str, table: Any, target: Target | None) -> dict[str, Any]:
    shown = percentage if is_share(target, result.output_values.get(output)) else figure
    limits = [limit.value for limit in limits_of([target])] if target and not target.quantile else []
    figures = table[["mean", "low", "high"]].to_numpy()
    least, most = min([figures.min(), *limits]), max([figures.max(), *limits])

    def placed(values: Any) -> Any:
        return np.round(100 * (np.array(values) - least) / (most - least or 1), 1).tolist()

    texts = [
        with_interval(mean, low, high, shown) if high - low > GP_ROUNDING * abs(mean) else shown(float(f"{mean:.4g}"))
        for mean, low, high in figures.tolist()
    ]
    name = visible(Terms.of(result).title(output))
    return {"name": name, "texts": texts, "places": placed(figures), "limits": placed(limits)}


def _driven_by(result: Result, variable: str, outputs: list[str], most: int) -> list[str]:
    """All of them, unless they are parts. Then it is those that the variable moves most."""
    if not result.metamodels.by_parts:
        return outputs[:most]
    slopes = result.metamodels.drivers[variable].reindex(outputs).dropna().abs()
    return [OBJECTIVE] * (OBJECTIVE in outputs) + slopes[slopes > 0].nlargest(MOST_DRIVEN).index.tolist()


def part_tables(result: Result) -> dict[str, pd.DataFrame]:
    """The rows of the `outputs` for each that is in parts."""
    wholes = in_wholes(result.outputs.index)
    parts = {whole: [name for name in names if name != whole] for whole, names in wholes.items()}
    return {whole: result.outputs.loc[names] for whole, names in parts.items() if len(names) > 1}
