"""Does the default solver find the best plan among counts, steps, reals and choices, and sooner than TPE and NOMAD?

    python benchmarks/kinds.py --workers 2
    python benchmarks/kinds.py --methods default --first-seed 0 --seeds 5 --families workshops      # for tuning
    python benchmarks/kinds.py --tables                     # run nothing

default     with the cheap model and without, on the whole budget
stopping    the default, given the tolerance
tpe         Optuna's, with a float, integer or categorical distribution for each variable
nomad       with real and integer variables. It has no categorical ones, so a choice is its index

The peers have the testbed's set-ups, and start from the cheap model's optimum if there is one. A run settles at the
cost after which its recommendation stays within the tolerance. In a ratio of medians, an unsettled run counts as
its budget: > marks a lower bound, < an upper bound, and ? a figure that is both.

Each run is saved as it ends, in benchmarks/results/kinds, or in benchmarks/runs/kinds if its seed is below 1000. It is
made again only when code that can change it does.
"""

import argparse
import time
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from typing import NamedTuple

import _versions
import numpy as np
import pandas as pd
from _harness import markdown
from _kept import Figures, Shelf, exit_if_any, parser
from _settling import Ratio, median_text, settled_at
from _testbed.methods import DEFAULT, STOPPING
from _testbed.start import choose_start
from peers import PEERS

import mfopt
from mfopt import problems
from mfopt._search.cheap import cheap_optimum
from mfopt._solvers import DEFAULT_METHOD
from mfopt.problems._catalogue import stated_tolerance

SHELF = Shelf.named("kinds")
RIVALS = ("tpe", "nomad")
SEEDS = {DEFAULT: 20, STOPPING: 10} | dict.fromkeys(RIVALS, 10)


class Job(NamedTuple):
    """`seed` is the instance's, and the solver's too."""

    method: str
    family: str
    cheap: bool
    seed: int

    @property
    def version(self) -> str:
        return _version(self.method, self.family, self.cheap)


def make(job: Job) -> Figures:
    case = problems.instance(job.family, job.seed, cheap_model=job.cheap)
    problem, began, claims = case.problem, time.process_time(), {}
    start = problem.space.typed(case.random_start(np.random.default_rng(job.seed)))
    if job.method in RIVALS:
        lead = problem.space.typed(cheap_optimum(problem, start)) if job.cheap else None
        start, spent = choose_start(problem, start, lead, job.seed)
        found = PEERS[job.method].load()(problem, start, case.budget - spent, job.seed)
        history = [(spent + cost, x) for cost, x in found]
    else:
        tolerance = stated_tolerance(case) if job.method == STOPPING else None
        result = mfopt.solve(problem, start, budget=case.budget, seed=job.seed, tolerance=tolerance)
        history = list(zip(result.history["cost"], result.history["x"], strict=True))
        claims = {"paid": result.cost, "status": result.status, "claimed_gap": result.gap / case.tolerance}
    gaps = [case.gap(x) / case.tolerance for _, x in history]
    settled = settled_at([cost for cost, _ in history], [gap <= 1 for gap in gaps])
    seconds = round(time.process_time() - began, 2)
    return {"allowed": case.budget, "settled_at": settled, "gap": gaps[-1], "seconds": seconds} | claims


def planned(methods: Iterable[str], options: argparse.Namespace) -> list[Job]:
    jobs = [
        Job(method, family, cheap, options.first_seed + k)
        for method in methods
        for family in options.families
        for cheap in (True, False)
        for k in range(options.seeds or SEEDS[method])
    ]
    return sorted(jobs, key=lambda job: job.seed)


def report(runs: pd.DataFrame) -> str:
    if runs.empty:
        return "There are no finished runs of the present code for these families and seeds."
    searches, stops = [], []
    for (family, cheap), all_methods in runs.groupby(["family", "cheap"], sort=False):
        ours = all_methods[all_methods["method"] == DEFAULT]
        for method, own in all_methods.groupby("method"):
            row = {"family": family, "cheap model": "yes" if cheap else "none"}
            if method == STOPPING:
                stops.append(row | _stops(own))
            else:
                searches.append(row | {"method": method} | _searches(own, ours[ours["seed"].isin(own["seed"])]))
    return "\n\n".join(map(markdown, filter(None, [searches, stops])))


def main(arguments: list[str] | None = None, shelf: Shelf = SHELF) -> None:
    options = _parser().parse_args(arguments)
    failed = shelf.make_missing(planned([] if options.tables else options.methods, options), make, options.workers)
    print(f"## Kinds of variable, from seed {options.first_seed}\n\n{report(shelf.table(planned(SEEDS, options)))}")
    exit_if_any(failed)


def _searches(runs: pd.DataFrame, ours: pd.DataFrame) -> dict[str, str]:
    is_rival = runs["method"].iloc[0] in RIVALS and len(ours) == len(runs)
    return {
        "within tolerance": f"{(runs['gap'] <= 1).sum()} of {len(runs)}",
        "median final gap": f"{runs['gap'].median():.2f}",
        "median cost to settle": median_text(runs),
        "times the default's": str(Ratio.of(runs, ours)) if is_rival else "",
    }


def _stops(runs: pd.DataFrame) -> dict[str, str]:
    has_stopped = runs["status"] == "converged"
    return {
        "median paid": f"{runs['paid'].median():,.0f}",
        "stopped": f"{has_stopped.sum()} of {len(runs)}",
        "stopped outside the tolerance of the best": str((has_stopped & (runs["gap"] > 1)).sum()),
        "gap holds": f"{(runs['claimed_gap'] >= runs['gap']).sum()} of {runs['claimed_gap'].notna().sum()}",
    }


@cache
def _version(method: str, family: str, cheap: bool) -> str:
    files = _versions.family_code(family) | {_versions.source("kinds")}
    if method not in RIVALS:
        return _versions.digest(files | _versions.method_code(DEFAULT_METHOD))
    files |= _versions.reached(PEERS[method].module, within=_versions.BENCHMARKS)
    if cheap:
        files |= set(map(_versions.source, ["_testbed.start", "mfopt._search.cheap", "mfopt._search.descent"]))
    return _versions.digest(files, metadata.version(PEERS[method].distribution))


def _parser() -> argparse.ArgumentParser:
    options = parser(__doc__, ", ".join(f"{count} for {method}" for method, count in SEEDS.items()))
    for name, choices in (("families", problems.MIXED_FAMILIES), ("methods", list(SEEDS))):
        options.add_argument(
            f"--{name}", nargs="+", choices=choices, default=choices, metavar="NAME", help="of %(choices)s"
        )
    return options


if __name__ == "__main__":
    main()
