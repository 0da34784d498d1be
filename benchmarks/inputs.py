"""What does a cheap model save when it is run on the simulator's own inputs?

    python benchmarks/inputs.py --workers 2
    python benchmarks/inputs.py --first-seed 0 --seeds 3      # for tuning

Each instance of _inputs/families.py is run to a tolerance of 0.5%, with its cheap model at a price of 0.001 and
without. A run that does not stop pays its budget of 8,000. The correlation is of the two models' differences near the
optimum, and the ceiling is the most that it could save on an estimate.
"""

import time

import numpy as np
import pandas as pd
from _inputs import BUDGET, FAMILIES, TOLERANCE, ceiling, instance
from _methods import DEFAULT
from _runner import Figures, Runner, add_names, grid, parser, seeds
from _tables import by_family, cost_text
from scipy.stats import gmean

import mfopt

SEEDS = 8


def measure(family: str, cheap: bool, seed: int, **_: object) -> Figures:
    case, began = instance(family, seed), time.process_time()
    result = mfopt.solve(case.problem(cheap), case.start, budget=BUDGET, seed=seed, tolerance=f"{100 * TOLERANCE:g}%")
    seconds, best, value = time.process_time() - began, case.optimum(result.x), case.truth(tuple(result.x))
    tolerance = TOLERANCE * case.truth(tuple(best))
    return {
        "paid": result.cost,
        "stopped": result.status == "converged",
        "gap": (value - case.truth(tuple(best))) / tolerance,
        "claimed_gap": result.gap / tolerance,
        "value_held": bool(abs(result.fun - value) <= 1.96 * result.stderr),
        "correlation": case.correlation(best),
        "seconds": round(seconds, 1),
    }


def row(label: str, runs: pd.DataFrame) -> dict[str, str]:
    ours, plain = runs[runs["cheap"] == 1], runs[runs["cheap"] == 0]
    return {
        "family": label,
        "correlation": f"{ours['correlation'].median():.2f}",
        "ceiling": f"{gmean(ours['correlation'].map(ceiling)):.1f}",
        "median paid: with, without": f"{cost_text(ours['paid'].median())}, {cost_text(plain['paid'].median())}",
        "times fewer": f"{gmean(plain['paid']) / gmean(ours['paid']):.1f}",
        "stop": f"{ours['stopped'].sum():.0f}, {plain['stopped'].sum():.0f} of {len(ours)}",
        "false stops": ", ".join(f"{(own['stopped'] * (own['gap'] > 1)).sum():.0f}" for own in (ours, plain)),
        "gap holds": ", ".join(f"{np.sum(own['gap'] <= own['claimed_gap'])}" for own in (ours, plain)),
        "value holds": ", ".join(f"{own['value_held'].sum():.0f}" for own in (ours, plain)),
    }


def main(arguments: list[str] | None = None) -> None:
    command = parser(__doc__)
    add_names(command, "--families", FAMILIES)
    options = command.parse_args(arguments)
    jobs = grid(method=[DEFAULT], family=options.families, cheap=[True, False], seed=seeds(options, SEEDS))
    with Runner("inputs", options) as runner:
        runner.make(measure, jobs)
        print(by_family(runner.table(jobs), row))


if __name__ == "__main__":
    main()
