"""Does the default solver in the working tree pay more or less than the saved baseline, and is it as often right?

    make quality                                      # about 10 minutes on two cores
    make quality ARGS="--suites targets frontiers"
    make quality ARGS="--families queues wards --seeds 2"
    make quality ARGS=--reporting                     # on seeds that nothing is tuned on
    make quality ARGS=--save                          # and make these runs the baseline

README.md here explains the table.
"""

import argparse
import dataclasses
import time
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd
from _cases import case_of, start_of, stated_tolerance
from _frontier import families
from _methods import DEFAULT
from _runner import FOLDER, Figures, Job, Runner, add_names, as_table, at_least, grid, read, write
from _scoring import ROUNDING, basin_gap, history_of, settling
from _tables import markdown
from scipy import stats

import mfopt
from mfopt import problems
from mfopt.simulators import from_pymoso

BASELINE = FOLDER / "results" / "quality" / "baseline.csv"
REPORTING_SEED = 3000
TESTBED, TARGETS, FRONTIERS = "testbed", "targets", "frontiers"
FAMILIES = {TESTBED: problems.FAMILIES, TARGETS: problems.TARGET_FAMILIES, FRONTIERS: tuple(families.FAMILIES)}
NAMES = [family for names in FAMILIES.values() for family in names]
SEEDS = {TESTBED: 8, TARGETS: 10, FRONTIERS: 8}
FRONTIER_BUDGET = 10_000
PAIRED_BY = ["suite", "family", "cheap", "seed"]


class OwnTime:
    """The CPU time since it was made, less that in the simulator and the cheap models of its `problem`."""

    def __init__(self, problem: mfopt.Problem) -> None:
        cheap = [dataclasses.replace(model, function=self._excluded(model.function)) for model in problem.low_fidelity]
        self.problem = problem.with_models(simulate=self._excluded(problem.simulate), low_fidelity=cheap)
        self._zero = time.thread_time()

    def seconds(self) -> float:
        return round(time.thread_time() - self._zero, 2)

    def _excluded(self, model: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(model, updated=())
        def call(*arguments: Any, **options: Any) -> Any:
            began = time.thread_time()
            try:
                return model(*arguments, **options)
            finally:
                self._zero += time.thread_time() - began

        return call


def measure(suite: str, family: str, cheap: bool, seed: int, **_: object) -> Figures:
    """One run. `checksum` is of all that it recommended, and when."""
    if suite == FRONTIERS:
        return _frontier(family, seed)
    case = case_of(family, seed, cheap)
    start, tolerance = start_of(case, seed), case.tolerance if suite == TARGETS else stated_tolerance(case)
    clock = OwnTime(case.problem)
    result = mfopt.solve(clock.problem, start, budget=case.budget, seed=seed, tolerance=tolerance)
    seconds, history = clock.seconds(), [*history_of(result), (result.cost, result.x)]
    stopped, found = result.status == "converged", settling(case, history)
    return {
        "paid": result.cost,
        "within": bool(found["gap"] <= 1 + ROUNDING),
        "seconds": seconds,
        "checksum": _checksum([cost, *x] for cost, x in history),
        "settled_at": found["settled_at"],
        "never_stops": not stopped,
        "false_stop": bool(stopped and basin_gap(case, result.x) / case.tolerance > 1 + ROUNDING),
    }


def _frontier(family: str, seed: int) -> Figures:
    """A frontier has no tolerance to stop by, so it is taken to pay its cost to settle, or else its budget."""
    case = families.instance(family, seed)
    clock = OwnTime(from_pymoso(case.oracle, case.bounds))
    fronts = case.trace(clock.problem, FRONTIER_BUDGET, seed)
    seconds, settled_at = clock.seconds(), case.settling(fronts)["settled_at"]
    return {
        "paid": min(settled_at, FRONTIER_BUDGET),
        "within": bool(np.isfinite(settled_at)),
        "seconds": seconds,
        "checksum": _checksum([cost, *np.ravel(points)] for cost, points in fronts),
        "settled_at": settled_at,
    }


def _checksum(rows: Iterable[list[float]]) -> int:
    return zlib.crc32(np.concatenate(list(rows)).astype("<f8").tobytes())


def planned(suites: Iterable[str], names: Collection[str], seeds: int | None, first_seed: int = 0) -> list[Job]:
    return [
        job
        for suite in dict.fromkeys(suites)
        for job in grid(
            method=[DEFAULT],
            suite=[suite],
            family=[family for family in FAMILIES[suite] if family in names],
            cheap=[False] if suite == FRONTIERS else [True, False],
            seed=range(first_seed, first_seed + SEEDS[suite])[:seeds],
        )
    ]


def paid_ratio(pairs: pd.DataFrame) -> str:
    """The geometric mean of the paired ratios, with a 95% interval.

    An instance's runs with and without the cheap model are not independent, so the standard error is cluster-robust.
    """
    logs = np.log(pairs["paid"] / pairs["paid_before"])
    residuals = (logs - logs.mean()).groupby([pairs["family"], pairs["seed"]]).sum()
    if (count := len(residuals)) < 2:
        return f"{np.exp(logs.mean()):.3f}"
    half_width = stats.t.ppf(0.975, count - 1) * residuals.std() * np.sqrt(count) / len(logs)
    return "{:.3f} ({:.3f} to {:.3f})".format(*np.exp(logs.mean() + np.array([0, -half_width, half_width])))


def report(runs: pd.DataFrame, baseline: pd.DataFrame) -> str:
    columns = [*PAIRED_BY, "paid", "within", "seconds", "checksum", "never_stops", "false_stop"]
    pairs = runs.reindex(columns=columns).merge(baseline[columns], on=PAIRED_BY, suffixes=("", "_before"))
    rows = [{"runs": label} | _compared(part) for label, part in _groups(pairs)]
    commits = ", ".join(baseline["commit"].unique())
    title = f"The default solver against its baseline of {commits}, whose figures are in brackets"
    return f"## {title}\n\n{markdown(rows)}" + _with_and_without(runs[runs["suite"] == TESTBED])


def _with_and_without(runs: pd.DataFrame) -> str:
    if runs.empty:
        return ""
    paid = runs.pivot_table("paid", ["family", "seed"], "cheap").reset_index()
    ratio = paid_ratio(paid.rename(columns={0: "paid", 1: "paid_before"}))
    return f"\n\nOn the testbed, a run without its cheap model pays {ratio} times what it does with."


def _groups(pairs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for suite, part in pairs.groupby("suite", sort=False):
        yield from part.groupby("family", sort=False)
        if suite != FRONTIERS:
            for cheap, half in part.groupby("cheap"):
                yield f"{suite}, {'with' if cheap else 'without'} the cheap model", half
        yield f"**{suite}**", part
    yield "**all**", pairs


def _compared(pairs: pd.DataFrame) -> dict[str, str]:
    def beside(column: str, statistic: str, style: str) -> str:
        now, before = pairs[[column, f"{column}_before"]].agg(statistic)
        return f"{now:{style}} ({before:{style}})" if pairs[column].notna().any() else ""

    is_identical = (pairs["checksum"] == pairs["checksum_before"]) & (pairs["paid"] == pairs["paid_before"])
    return {
        "identical": f"{is_identical.sum()} of {len(pairs)}",
        "ratio paid, with its 95% interval": paid_ratio(pairs),
        "median paid": beside("paid", "median", ",.0f"),
        "false stops": beside("false_stop", "sum", ".0f"),
        "never stop": beside("never_stops", "sum", ".0f"),
        "within tolerance": beside("within", "mean", ".1%"),
        "own s a run": beside("seconds", "mean", ".2f"),
    }


def main(arguments: list[str] | None = None) -> None:
    command = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_names(command, "--suites", FAMILIES)
    add_names(command, "--families", NAMES)
    command.add_argument("--seeds", type=at_least(1), metavar="N", help="at most this many for each family")
    command.add_argument("--workers", type=at_least(1), default=2, metavar="N", help="runs at a time (default: 2)")
    command.add_argument("--reporting", action="store_true", help=f"use the seeds from {REPORTING_SEED}, not from 0")
    command.add_argument("--save", action="store_true", help="replace the baseline of these seeds with these runs")
    command.add_argument("--tables", action="store_true", help="only print the table")
    command.set_defaults(again=True)
    options = command.parse_args(arguments)
    if not (jobs := planned(options.suites, options.families, options.seeds, REPORTING_SEED * options.reporting)):
        command.error("None of these families is in these suites.")
    if options.save and len(jobs) < len(planned(FAMILIES, NAMES, None)):
        command.error("A baseline has every run, so --save takes no --suites, --families or --seeds.")
    if not (baseline := read(BASELINE)) and not options.save:
        command.error(f"There is no {BASELINE}. Make it with --save.")
    with Runner("quality", options) as runner:
        runner.make(measure, jobs)
        if baseline and len(runs := runner.table(jobs)):
            print(report(runs, as_table(baseline)))
    if options.save:
        others = [row for row in baseline if (int(row["seed"]) >= REPORTING_SEED) != options.reporting]
        write(BASELINE, others + runner.rows(jobs))
        print(f"Saved these runs as {BASELINE}.")


if __name__ == "__main__":
    main()
