"""How many replications does each solver need to settle on the optimum?

    python benchmarks/solvers.py                      # the default solver against R-SPLINE and its peers
    python benchmarks/solvers.py stress               # misleading cheap models, awkward noise, wrong metamodels
    python benchmarks/solvers.py bounds               # upper bounds a thousand times as far, or open
    python benchmarks/solvers.py variants             # the default with one setting changed
    python benchmarks/solvers.py variants --set "metamodel='autoregressive'" --problems bus9 --seeds 5

Each seed has its own random feasible start, the same for every solver. A run settles at the cost after which
its recommendation's true gap stays within tolerance to the end of the budget; the median counts the other runs
as infinite. Cost is replications plus the price of cheap calls. A solver's own time is its CPU time outside the
simulator and the cheap model, and a point is one or more replications in a row at the same x. Coverage counts
the runs in which fun ± 1.96 stderr holds the true value of x.
"""

import argparse
import ast
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import peers
import variations
from _cases import lead_of
from _runner import FIRST_REPORTING_SEED, FOLDER, Figures, Runner, grid, parser, seeds
from _tables import NO_RUNS, cost_text, markdown, median_text
from matplotlib.figure import Figure
from scipy import stats

import mfopt
from mfopt import GatedRSpline, problems

DEFAULT_METHOD = GatedRSpline.name
RIVALS = ("rspline", "cheap optimum, then rspline", "PyMOSO", "TPE")
SEEDS = 25
TPE_SEEDS = 10
COSTLY_SEEDS = 11  # the autoregressive GP that these get takes several times as long
WIDENED = ("queues", "base_stocks", "rare_failures", "valley")
STRESSED = ("bus9", "inventory", "shaped_fluid")

# Settings of GatedRSpline, by the label of their row.
VARIANTS: dict[str, dict[str, Any]] = {
    "no model of common noise": {"common_noise": False},
    "no moves along constraints": {"along_constraints": False},
    "no long steps": {"long_steps": False},
    "no probes (full NE)": {"probes": False},
    "no pooling": {"pooling": False},
    "autoregressive metamodel": {"metamodel": "autoregressive"},
    "multi-output metamodel": {"metamodel": "multi-output"},
}


class Entry(NamedTuple):
    """A row of a table.

    Attributes:
        table: the heading it stands under, usually the problem's name.
        method: anything that `compare` takes.
        most_seeds: fewer for a slow method.
    """

    table: str
    label: str
    case: problems.Case
    method: Any
    most_seeds: int | None = None


def headline(options: argparse.Namespace) -> Iterator[Entry]:
    for case in map(problems.load, options.problems or problems.NAMES):
        yield Entry(case.name, "default", case, DEFAULT_METHOD)
        yield Entry(case.name, "rspline", case, "rspline")
        yield Entry(case.name, "2024 note", case, note_2024)
        yield Entry(case.name, "cheap optimum, then rspline", case, from_cheap_optimum)
        yield Entry(case.name, "PyMOSO", case, partial(_as_table, peers.pymoso_rspline))
        yield Entry(case.name, "TPE", case, partial(_as_table, peers.optuna_tpe), TPE_SEEDS)


def stress(options: argparse.Namespace) -> Iterator[Entry]:
    costly = (variations.costly, variations.costly_and_noisy)
    names = options.problems or STRESSED
    for case in (problems.load(name) for name in names if name != "shaped_fluid"):
        yield Entry(case.name, "rspline", case, "rspline")  # it uses no cheap model, so one row serves for all
        for vary in (*variations.MISLEADING, variations.no_cheap_model, *costly):
            varied, most = vary(case), COSTLY_SEEDS if vary in costly else None
            yield Entry(case.name, varied.name.replace(case.name, "default", 1), varied, DEFAULT_METHOD, most)
        for wrong in (variations.Opposite, variations.Misplaced):
            yield Entry(
                case.name, f"default, {wrong.__name__.lower()} plug-in", case, GatedRSpline(metamodel=wrong(case))
            )
        for vary in (variations.independent_noise, variations.heavy_tailed):
            yield from _against_rspline(vary(case))
    if "shaped_fluid" in names:
        yield from _against_rspline(variations.shaped_fluid())


def bounds(options: argparse.Namespace) -> Iterator[Entry]:
    cases = [problems.inventory(), *(problems.instance(family, FIRST_REPORTING_SEED) for family in WIDENED)]
    for case in [*cases, *map(variations.no_cheap_model, cases)]:
        if not options.problems or case.name.startswith(tuple(options.problems)):
            yield Entry(case.name, "as given", case, DEFAULT_METHOD)
            yield Entry(case.name, "1,000 times as wide", variations.widened(case, 1000), DEFAULT_METHOD)
            yield Entry(case.name, "open", variations.widened(case, None), DEFAULT_METHOD)


def variants(options: argparse.Namespace) -> Iterator[Entry]:
    settings = {text: _parsed(text) for text in options.set} or VARIANTS
    for case in map(problems.load, options.problems or problems.NAMES):
        yield Entry(case.name, "default", case, DEFAULT_METHOD)
        for label, changes in settings.items():
            yield Entry(case.name, label, case, GatedRSpline(**changes))


# Each with the row that savings are measured against.
SUITES = {
    "headline": (headline, "PyMOSO"),
    "stress": (stress, "rspline"),
    "bounds": (bounds, "as given"),
    "variants": (variants, "default"),
}


def note_2024(problem: mfopt.Problem, x0: Any, budget: int, seed: int) -> mfopt.Result:
    return mfopt.solve(problem, x0, budget=budget, seed=seed, method=GatedRSpline.note_2024())


def from_cheap_optimum(problem: mfopt.Problem, x0: Any, budget: int, seed: int) -> mfopt.Result:
    return mfopt.solve(problem, lead_of(problem, x0), budget=budget, seed=seed, method="rspline")


def _against_rspline(case: problems.Case) -> Iterator[Entry]:
    yield Entry(case.name, "rspline", case, "rspline")
    yield Entry(case.name, "default", case, DEFAULT_METHOD)


def _as_table(peer: Callable[..., peers.History], *arguments: Any, **options: Any) -> pd.DataFrame:
    return pd.DataFrame(peer(*arguments, **options), columns=["replications", "x"])


def _parsed(settings: str) -> dict[str, Any]:
    call = ast.parse(f"settings({settings})", mode="eval").body
    return {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}


def measure(entry: Entry, budget: int, seed: int, **_: object) -> Figures:
    """One run, metered and judged by `mfopt.compare`. `costs` and `gaps` are its curve, for the plot."""
    comparison = mfopt.compare(entry.case, {entry.label: entry.method}, budget=budget, seeds=[seed])
    run, curve = comparison.runs.iloc[0], comparison.progress
    is_covered = abs(run["fun"] - run["value"]) <= 1.96 * run["stderr"] + 1e-9 * abs(run["value"])
    return {
        "tolerance": comparison.tolerance,
        **run[["settled_at", "gap", "low_fidelity_calls", "simulated_points", "solver_seconds"]],
        "covered": np.nan if np.isnan(run["stderr"]) else bool(is_covered),
        "costs": " ".join(f"{cost:.0f}" for cost in curve["cost"]),
        "gaps": " ".join(f"{gap:.4g}" for gap in curve["gap"]),
    }


def runs_of(entries: Iterable[Entry], runner: Runner, options: argparse.Namespace) -> pd.DataFrame:
    jobs = []
    for entry in entries:
        if entry.label.startswith(tuple(options.methods)):
            own = grid(
                method=["rivals" if entry.label in RIVALS else "default"],
                table=[entry.table],
                label=[entry.label],
                budget=[round(entry.case.budget * options.budget_scale)],
                seed=seeds(options, SEEDS)[: entry.most_seeds],
            )
            runner.make(partial(measure, entry), own)
            jobs += own
    if not jobs:
        raise SystemExit("No row matches --problems and --methods.")
    return runner.table(jobs)


def report(runs: pd.DataFrame, baseline: str, each: bool = False) -> str:
    """Markdown tables. The saving is the baseline's median cost to settle over the row's."""
    medians = runs.groupby(["table", "label"], sort=False)["settled_at"].median()
    sections, savings = [], {}
    for heading, table in runs.groupby("table", sort=False):
        rows, first = [], table.iloc[0]
        for label, own in table.groupby("label", sort=False):
            with np.errstate(invalid="ignore", divide="ignore"):
                saving = medians.get((heading, baseline), np.nan) / medians[heading, label]
            savings.setdefault(label, {})[heading] = saving
            rows.append({"method": label} | _figures(own, baseline, saving, each))
        sections += [
            f"### {heading}: budget {first['budget']:,.0f}, tolerance {first['tolerance']:.4g}",
            markdown(rows),
        ]
    for label, by_table in savings.items():
        finite = {heading: saving for heading, saving in by_table.items() if 0 < saving < np.inf}
        if len(finite) > 1 and label != baseline:
            mean = stats.gmean(list(finite.values()))
            sections.append(f"Geometric mean saving of {label} on {baseline}, over {'; '.join(finite)}: {mean:.1f}")
    return "\n\n".join(sections)


def _figures(runs: pd.DataFrame, baseline: str, saving: float, each: bool) -> dict[str, str]:
    costs, covered = runs["settled_at"], runs["covered"].dropna()
    # The median's interval is between two order statistics, or all of [0, inf] with fewer than six runs.
    ordered, outside = [0, *sorted(costs), np.inf], int(stats.binom.ppf(0.025, len(costs), 0.5))
    figures = {
        "settled": f"{np.isfinite(costs).sum()} of {len(costs)}",
        "median cost to settle": median_text(runs),
        "95% interval": f"{cost_text(ordered[outside])} to {cost_text(ordered[-1 - outside])}",
        f"saving on {baseline}": "" if np.isnan(saving) else f"{saving:.2f}",
        "median final gap": f"{runs['gap'].median():,.4g}",
        "cheap calls": f"{runs['low_fidelity_calls'].median():,.0f}",
        "own ms a point": f"{(1000 * runs['solver_seconds'] / runs['simulated_points']).median():.2f}",
        "own s a run": f"{runs['solver_seconds'].median():.1f}",
        "coverage": f"{covered.sum():.0f} of {len(covered)}" if len(covered) else "",
    }
    return figures | ({"each run": " ".join(map(cost_text, costs))} if each else {})


def plot(runs: pd.DataFrame, path: Path) -> None:
    """True gap against cost, a panel for each table."""
    tables = runs.groupby("table", sort=False)
    columns = min(len(tables), 3)
    rows = -(-len(tables) // columns)
    page = Figure(figsize=(5 * columns, 4 * rows), layout="constrained")
    for index, (heading, table) in enumerate(tables, start=1):
        axes = page.add_subplot(rows, columns, index, title=heading, xlabel="cost", xscale="log")
        for label, own in table.groupby("label", sort=False):
            costs, gaps = np.loadtxt(own["costs"], ndmin=2)[0], np.loadtxt(own["gaps"], ndmin=2)
            axes.step(costs[1:], np.median(gaps, axis=0)[1:], where="post", label=label)
        axes.axhline(tolerance := table["tolerance"].iloc[0], color="grey", linestyle=":")
        axes.set_yscale("symlog", linthresh=tolerance)
        axes.set(ylim=(0, None), ylabel="median true gap (dotted: tolerance)")
        axes.legend(fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    page.savefig(path, dpi=110)
    print(f"Drew {path}", file=sys.stderr)


def options_of(description: str | None) -> argparse.ArgumentParser:
    command = parser(description, first_seed=0)
    add = command.add_argument
    add("--problems", nargs="+", metavar="NAME", help="only these problems")
    add("--methods", nargs="+", default=[""], metavar="TEXT", help="only the rows whose label starts with these")
    add("--budget-scale", type=float, default=1.0, help="multiplies each problem's budget")
    return command


def main(arguments: list[str] | None = None) -> None:
    command = options_of(__doc__)
    add = command.add_argument
    add("suites", nargs="*", metavar="SUITE", help=f"{', '.join(SUITES)} (default: headline)")
    add("--set", nargs="+", default=[], metavar="'A=1, B=2'", help="variants in place of the table's")
    add("--each", action="store_true", help="also list each run's cost to settle")
    add("--plot", type=Path, help="where the PNG goes (default: in benchmarks/runs)")
    options = command.parse_args(arguments)
    if unknown := set(options.suites) - set(SUITES):
        command.error(f"There is no suite {unknown.pop()!r}. Choose from {', '.join(SUITES)}.")
    with Runner("solvers", options, ["rivals"]) as runner:
        for name in options.suites or ["headline"]:
            entries, baseline = SUITES[name]
            runs = runs_of(entries(options), runner, options)
            print(f"## {name}\n\n{report(runs, baseline, options.each) if len(runs) else NO_RUNS}\n", flush=True)
            if len(runs):
                plot(runs, options.plot or FOLDER / "runs" / f"{name}.png")


if __name__ == "__main__":
    main()
