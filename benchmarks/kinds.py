"""Does the default solver find the best plan among counts, steps, reals and choices, and sooner than TPE and NOMAD?

    python benchmarks/kinds.py --workers 2
    python benchmarks/kinds.py --methods tpe nomad --again
    python benchmarks/kinds.py --methods default --first-seed 0 --seeds 5 --families workshops      # for tuning
    python benchmarks/kinds.py --tables                     # run nothing

default     with the cheap model and without, on the whole budget
stopping    the default, given the tolerance
tpe         Optuna's, with a float, integer or categorical distribution for each variable
nomad       with real and integer variables. It has no categorical ones, so a choice is its index

The peers have the testbed's set-ups, and start from the cheap model's optimum if there is one. A run settles at the
cost after which its recommendation stays within the tolerance. In a ratio of medians, an unsettled run counts as
its budget: > marks a lower bound, < an upper bound, and ? a figure that is both.

The default has 20 seeds, and the rest 10. The tables show every method that has runs.
"""

import argparse
import time
from collections.abc import Iterable

import pandas as pd
from _cases import case_of, choose_start, lead_of, start_of, stated_tolerance
from _methods import DEFAULT, STOPPING
from _runner import Figures, Job, Runner, add_names, grid, parser, seeds
from _scoring import history_of, settling
from _tables import NO_RUNS, Ratio, markdown, median_text
from peers import PEERS

import mfopt
from mfopt.problems import MIXED_FAMILIES

RIVALS = ("tpe", "nomad")
SEEDS = {DEFAULT: 20, STOPPING: 10} | dict.fromkeys(RIVALS, 10)


def measure(method: str, family: str, cheap: bool, seed: int) -> Figures:
    """One run. `seed` is the instance's, and the solver's too."""
    case = case_of(family, seed, cheap)
    problem, start, began, claims = case.problem, start_of(case, seed), time.process_time(), {}
    if method in RIVALS:
        start, spent = choose_start(problem, start, lead_of(problem, start) if cheap else None, seed)
        history = [(spent + cost, x) for cost, x in PEERS[method].load()(problem, start, case.budget - spent, seed)]
    else:
        tolerance = stated_tolerance(case) if method == STOPPING else None
        result = mfopt.solve(problem, start, budget=case.budget, seed=seed, tolerance=tolerance)
        history = history_of(result)
        claims = {"paid": result.cost, "status": result.status, "claimed_gap": result.gap / case.tolerance}
    return {
        "allowed": case.budget,
        **settling(case, history),
        "seconds": round(time.process_time() - began, 2),
        **claims,
    }


def planned(methods: Iterable[str], options: argparse.Namespace) -> list[Job]:
    return [
        job
        for method in dict.fromkeys(methods)
        for job in grid(
            method=[method], family=options.families, cheap=[True, False], seed=seeds(options, SEEDS[method])
        )
    ]


def report(runs: pd.DataFrame) -> str:
    if runs.empty:
        return NO_RUNS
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


def main(arguments: list[str] | None = None) -> None:
    command = parser(__doc__)
    add_names(command, "--families", MIXED_FAMILIES)
    add_names(command, "--methods", SEEDS, usual=[DEFAULT, STOPPING])
    options = command.parse_args(arguments)
    with Runner("kinds", options, RIVALS) as runner:
        runner.make(measure, planned(options.methods, options))
        runs = runner.table(planned(SEEDS, options))
        print(f"## Kinds of variable, from seed {options.first_seed}\n\n{report(runs)}")


if __name__ == "__main__":
    main()
