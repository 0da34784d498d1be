"""What the solver benchmarks share: their options, running entries through `mfopt.compare`, tables and the plot."""

import argparse
import re
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import _versions
import numpy as np
import pandas as pd
from _settling import cost_text
from loky import ProcessPoolExecutor
from matplotlib.figure import Figure

from mfopt._experiments.compare import Comparison, compare
from mfopt._experiments.compare.plots import add_legend, draw_progress
from mfopt.problems import Case

RUNS = Path(__file__).parent / "runs"
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@dataclass(frozen=True)
class Entry:
    """A row of a table.

    Attributes:
        table: the heading it stands under, usually the problem's name.
        method: anything that `compare` takes.
        most_seeds: fewer for a slow method.
    """

    table: str
    label: str
    case: Case
    method: Any
    most_seeds: int = 10_000


Outcomes = dict[str, dict[str, Comparison]]
"""By table, then by label."""


def parser(description: str | None) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("--problems", nargs="+", metavar="NAME", help="only these problems")
    options.add_argument("--methods", nargs="+", metavar="TEXT", help="only the rows whose label starts with these")
    options.add_argument("--seeds", type=int, default=25, help="how many (default: 25)")
    options.add_argument("--first-seed", type=int, default=0)
    options.add_argument("--budget-scale", type=float, default=1.0, help="multiplies each problem's budget")
    options.add_argument("--workers", type=int, default=1, help="runs at a time")
    options.add_argument("--each", action="store_true", help="also list each run's cost to settle")
    options.add_argument("--plot", type=Path, help="where the PNG goes (default: in benchmarks/runs)")
    return options


def run(entries: Iterable[Entry], options: argparse.Namespace) -> Outcomes:
    """Make the runs that benchmarks/runs does not hold for the present code."""
    chosen = [entry for entry in entries if entry.label.startswith(tuple(options.methods or [""]))]
    if not chosen:
        raise SystemExit("No row matches --problems and --methods.")
    outcomes: Outcomes = {}
    with ProcessPoolExecutor(options.workers, env=ONE_THREAD) if options.workers > 1 else nullcontext() as pool:
        for entry in chosen:
            outcomes.setdefault(entry.table, {})[entry.label] = compare(
                entry.case,
                {entry.label: entry.method},
                budget=round(entry.case.budget * options.budget_scale),
                seeds=range(options.first_seed, options.first_seed + min(options.seeds, entry.most_seeds)),
                executor=pool,
                store=_store(entry),
                callback=_announcer(entry),
            )
    return outcomes


def report(outcomes: Outcomes, baseline: str, each: bool = False) -> str:
    """Markdown tables. The saving is the baseline's median cost to settle over the row's."""
    sections, savings = [], {}
    for heading, comparisons in outcomes.items():
        rows = []
        for label, comparison in comparisons.items():
            saving = _saving(comparisons.get(baseline), comparison)
            savings.setdefault(label, {})[heading] = saving
            rows.append({"method": label} | _figures(comparison, baseline, saving, each))
        first = next(iter(comparisons.values()))
        sections.append(f"### {heading}: budget {first.budget:,}, tolerance {first.tolerance:.4g}\n\n{markdown(rows)}")
    for label, by_table in savings.items():
        finite = {heading: saving for heading, saving in by_table.items() if 0 < saving < np.inf}
        if len(finite) > 1 and label != baseline:
            mean = np.exp(np.log(list(finite.values())).mean())
            sections.append(f"Geometric mean saving of {label} on {baseline}, over {'; '.join(finite)}: {mean:.1f}")
    return "\n\n".join(sections)


def markdown(rows: list[dict[str, str]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def plot(outcomes: Outcomes, path: Path) -> None:
    """True gap against cost, a panel for each table."""
    columns = min(len(outcomes), 3)
    rows = -(-len(outcomes) // columns)
    page = Figure(figsize=(4.2 * columns + 2.5, 3.4 * rows), layout="constrained")
    labels = list(dict.fromkeys(label for comparisons in outcomes.values() for label in comparisons))
    for index, (heading, comparisons) in enumerate(outcomes.items(), start=1):
        axes = page.add_subplot(rows, columns, index, title=heading)
        progress = pd.concat([comparison.progress for comparison in comparisons.values()])
        draw_progress(axes, progress, next(iter(comparisons.values())).tolerance, labels)
        axes.set_ylabel("median true gap (dotted: tolerance)")
    add_legend(page)
    page.savefig(path, dpi=110)
    print(f"Drew {path}", file=sys.stderr)


def _figures(comparison: Comparison, baseline: str, saving: float, each: bool) -> dict[str, str]:
    summary, runs = comparison.table.iloc[0], comparison.runs
    estimated = runs.dropna(subset="stderr")
    rounding = 1e-9 * estimated["value"].abs()
    covered = (estimated["fun"] - estimated["value"]).abs() <= 1.96 * estimated["stderr"] + rounding
    figures = {
        "settled": f"{summary.settled} of {summary.runs}",
        "median cost to settle": cost_text(summary.settled_at),
        "95% interval": f"{cost_text(summary.settled_at_low)} to {cost_text(summary.settled_at_high)}",
        f"saving on {baseline}": "" if np.isnan(saving) else f"{saving:.2f}",
        "median final gap": f"{runs['gap'].median():,.4g}",
        "cheap calls": f"{runs['low_fidelity_calls'].median():,.0f}",
        "own ms a point": f"{(1000 * runs['solver_seconds'] / runs['simulated_points']).median():.2f}",
        "own s a run": f"{runs['solver_seconds'].median():.1f}",
        "coverage": f"{covered.sum()} of {len(covered)}" if len(covered) else "",
    }
    return figures | ({"each run": " ".join(map(cost_text, runs["settled_at"]))} if each else {})


def _saving(baseline: Comparison | None, comparison: Comparison) -> float:
    if baseline is None:
        return np.nan
    with np.errstate(invalid="ignore", divide="ignore"):
        return baseline.table["settled_at"].iloc[0] / comparison.table["settled_at"].iloc[0]


def _store(entry: Entry) -> Path:
    """A folder for each version of the method's code. Within it, `compare` tells problems and settings apart."""
    return RUNS / re.sub(r"\W+", "-", entry.case.name) / _versions.digest(_versions.method_code(entry.method))


def _announcer(entry: Entry) -> Callable[[int, int], None]:
    def announce(done: int, total: int) -> None:
        ending = "\n" if done == total else "\r"
        print(f"{entry.table}, {entry.label}: {done} of {total}", end=ending, file=sys.stderr, flush=True)

    return announce
