"""Do the intervals of evaluate, headroom and predict hold, and what do scenarios and re-planning cost?

    python benchmarks/what_if.py --workers 2
    python benchmarks/what_if.py --first-seed 0 --seeds 4      # for tuning

Each family has an assumption, `demand`, and exact truths. A search is to a tolerance of 2%, with a budget of 8,000.
Five scenarios have demands of 0.9 to 1.1, and are set against a fresh search at 1.1 alone, as is a search at 1.1 on the
store of one at 1. `predict` is asked about plans beside those that the search simulated, unless it calls them too far.
"""

import tempfile
import warnings
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from _methods import DEFAULT
from _runner import Figures, Runner, add_names, grid, parser, seeds
from _tables import by_family
from scipy import stats
from scipy.optimize import brentq

import mfopt

SEEDS, TOLERANCE, BUDGET, REPEATS = 10, 0.02, 8_000, 4
SCENARIOS = {f"{level:.0%}": {"demand": level} for level in (0.9, 0.95, 1.0, 1.05, 1.1)}


class Case(NamedTuple):
    problem: mfopt.Problem
    truth: Callable[[np.ndarray, float], dict[str, float]]

    def excess(self, x: np.ndarray, demand: float) -> float:
        outputs = self.truth(x, demand)
        return max((outputs[each.output] / each.max - 1 for each in self.problem.targets), default=-1)


def shortfall(mean: np.ndarray, stock: np.ndarray) -> np.ndarray:
    """E(D − stock)⁺ for Poisson D."""
    return mean * stats.poisson.sf(stock - 1, mean) - stock * stats.poisson.sf(stock, mean)


def stocks(rng: np.random.Generator, has_target: bool = True) -> Case:
    """Three products, with a limit on the units short, or else a price for them."""
    rates, prices = rng.uniform(20, 60, 3), rng.uniform(1, 3, 3)
    weight, limit = 1 if has_target else 12, rng.uniform(1.5, 3)

    def simulate(x: np.ndarray, stream: np.random.Generator, inputs: dict) -> dict:
        wanted = stats.poisson._ppf(stream.random(3), inputs["demand"] * rates)  # noqa: SLF001
        return {"short": weight * (wanted - x).clip(0).sum()}

    def truth(x: np.ndarray, demand: float) -> dict[str, float]:
        short = weight * shortfall(demand * rates, x).sum()
        return {"objective": prices @ x + short * (not has_target), "short": short}

    asked = {"targets": [mfopt.Target("short", max=limit, tolerance=0.05 * limit)]} if has_target else {}
    objective = [prices.__matmul__, *["short"] * (not has_target)]
    return Case(mfopt.Problem(simulate, [(0, 120)] * 3, objective=objective, inputs={"demand": 1.0}, **asked), truth)


def desks(rng: np.random.Generator) -> Case:
    """Two queues, each with a limit on Erlang's mean wait. A day's wait is skewed, and is at most an hour."""
    loads, wages, spread = rng.uniform(8, 30, 2), rng.uniform(1, 2, 2), rng.uniform(0.4, 0.9)

    def waits(x: np.ndarray, demand: float) -> np.ndarray:
        load = demand * loads
        blocking, spare = stats.poisson._pmf(x, load) / stats.poisson._cdf(x, load), (x - load).clip(1e-3)  # noqa: SLF001
        return np.minimum(20 * x * blocking / (spare + load * blocking) / spare, 60)

    def simulate(x: np.ndarray, stream: np.random.Generator, inputs: dict) -> dict:
        luck = stream.gamma(spread**-2, spread**2, 2)
        return dict(zip(("front", "back"), luck * waits(x, inputs["demand"]), strict=True))

    def truth(x: np.ndarray, demand: float) -> dict[str, float]:
        return dict(zip(("objective", "front", "back"), [wages @ x, *waits(x, demand)], strict=True))

    targets = [mfopt.Target(name, max=2, tolerance=0.1) for name in ("front", "back")]
    return Case(
        mfopt.Problem(simulate, [(1, 60)] * 2, objective=wages.__matmul__, targets=targets, inputs={"demand": 1.0}),
        truth,
    )


FAMILIES = {"stocks": stocks, "desks": desks, "newsvendor": lambda rng: stocks(rng, has_target=False)}


def held(table: pd.DataFrame, truths: list[float]) -> np.ndarray:
    """Of the intervals that are not of an exact cost."""
    is_noisy = (table["high"] - table["low"] > 1e-9 * table["mean"].abs()) | (
        table.index.get_level_values("output") != "objective"
    )
    return ((table["low"] - 1e-3 <= truths) & (truths <= table["high"] + 1e-3)).to_numpy()[is_noisy]


def coverage(case: Case, result: mfopt.Result, seed: int) -> Figures:
    rng, x, found = np.random.default_rng(seed), result.x, dict[str, list[float]](evaluate=[], headroom=[], verdict=[])
    for repeat in range(seed * REPEATS, (seed + 1) * REPEATS):
        plans = {"answer": x, "other": x + rng.choice([-1, 1], len(x))}
        check = mfopt.evaluate(
            case.problem, plans, scenarios=dict(list(SCENARIOS.items())[2::2]), budget=600, seed=repeat
        )
        truths = [
            case.truth(plans[plan], SCENARIOS[name]["demand"])[output] for plan, name, output in check.table.index
        ]
        found["evaluate"] += held(check.table, truths).tolist()
        rows = zip(check.table.index.get_level_values("output"), check.table["verdict"], truths, strict=True)
        found["verdict"].append(all(_is_right(case.problem, *row) for row in rows))
        if case.problem.targets:
            room = mfopt.headroom(case.problem, x, "demand", (0.8, 1.5), budget=600, seed=repeat)
            found["headroom"].append(room.low <= brentq(lambda level: case.excess(x, level), 0.5, 2) <= room.high)
    tried = rng.permutation(np.unique(result.observations.x, axis=0))[:12]
    plans = (tried + rng.integers(-1, 2, tried.shape)).clip(case.problem.lower, case.problem.upper)
    with warnings.catch_warnings(action="ignore"):
        table = result.predict(plans, [name for name in result.metamodels if name != "objective" or result.objective])
    table = table[~table["too_far"]]
    found["predict"] = held(table, [case.truth(plans[row], 1.0)[output] for row, output in table.index]).tolist()
    return {
        f"{name}_{what}": figure
        for name, own in found.items()
        for what, figure in (("held", sum(own)), ("of", len(own)))
    }


def _is_right(problem: mfopt.Problem, output: str, verdict: str, truth: float) -> bool:
    target = next((each for each in problem.targets if each.output == output), None)
    return target is None or {"met": truth <= target.max + target.tolerance, "missed": truth > target.max}.get(
        verdict, True
    )


def is_false(case: Case, result: mfopt.Result, demands: list[float]) -> bool:
    """A stop at a plan that misses a target, or that one of the plans around it beats by the tolerance."""

    def value(x: np.ndarray, slack: float) -> float:
        values = [case.truth(x, demand)["objective"] for demand in demands]
        return np.mean(values) if case.excess(x, max(demands)) <= slack else np.inf

    least = min(value(result.x + step, 0) for step in product(range(-3, 4), repeat=len(result.x)))
    return result.status == "converged" and value(result.x, 0.05) > (1 + TOLERANCE) * least


def measure(family: str, seed: int, **_: object) -> Figures:
    case = FAMILIES[family](np.random.default_rng(seed))
    asked, busier = {"budget": BUDGET, "seed": seed, "tolerance": f"{TOLERANCE:.0%}"}, case.problem.given(demand=1.1)
    with tempfile.TemporaryDirectory() as folder:
        first = mfopt.solve(case.problem, store=f"{folder}/runs.db", **asked)
        runs = {"again": mfopt.solve(busier, store=f"{folder}/runs.db", **asked), "fresh": mfopt.solve(busier, **asked)}
    runs["five"] = mfopt.solve(case.problem, scenarios=SCENARIOS, **asked)
    figures = coverage(case, first, seed)
    for name, result in runs.items():
        demands = [each["demand"] for each in SCENARIOS.values()] if name == "five" else [1.1]
        figures |= {
            name: result.cost,
            f"{name}_stopped": result.status == "converged",
            f"{name}_false": bool(is_false(case, result, demands)),
        }
    return figures


def row(label: str, runs: pd.DataFrame) -> dict[str, str]:
    sums, cells = runs.sum(numeric_only=True), {"family": label}
    for name in ("evaluate", "verdict", "headroom", "predict"):
        cells[f"{name} holds"] = (
            f"{sums[f'{name}_held'] / count:.0%} of {count:,.0f}" if (count := sums[f"{name}_of"]) else "-"
        )
    cells["median paid for one"] = f"{runs['fresh'].median():,.0f}"
    for name, heading in (("five", "five scenarios"), ("again", "re-planning")):
        ratios = runs[name] / runs["fresh"]
        cells[heading] = f"{stats.gmean(ratios):.2f} (worst {ratios.max():.1f})"
    stops = [f"{sums[f'{name}_false']:.0f} of {sums[f'{name}_stopped']:.0f}" for name in ("fresh", "five", "again")]
    return cells | {"false stops: one, five, re-planned": ", ".join(stops)}


def main(arguments: list[str] | None = None) -> None:
    command = parser(__doc__)
    add_names(command, "--families", FAMILIES)
    options = command.parse_args(arguments)
    jobs = grid(method=[DEFAULT], family=options.families, seed=seeds(options, SEEDS))
    with Runner("what_if", options) as runner:
        runner.make(measure, jobs)
        print(by_family(runner.table(jobs), row))


if __name__ == "__main__":
    main()
