"""What does a cheap model save when it is run on the simulator's own inputs?

    python benchmarks/inputs.py --workers 2
    python benchmarks/inputs.py --first-seed 0 --seeds 3      # for tuning

Each instance of _inputs/families.py is run to a tolerance of 0.5%, with its cheap model at a price of 0.001 and
without. A run that does not stop pays its budget of 8,000. A correlation is of the two models' differences between the
optimum and plans a tenth, or a fiftieth, away. Its ceiling is the most that it could save on an estimate. The
ceiling for any use of the inputs comes from the share of the simulator's variance that they explain.

qLogNEI has what our run with the cheap model paid. It has the cheap model's mean free, as its prior mean and its start.
"""

import time

import numpy as np
import pandas as pd
from _cases import lead_of
from _inputs import BUDGET, FAMILIES, TOLERANCE, Instance, ceiling, instance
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
        "correlation": case.correlation(best, 0.1),
        "near_correlation": case.correlation(best, 0.02),
        "explained": case.correlation(best, 0.02, with_itself=True),
        "seconds": round(seconds, 1),
    } | (
        {"peer_gap": (peer_value(case, int(result.cost), seed) - case.truth(tuple(best))) / tolerance} if cheap else {}
    )


def peer_value(case: Instance, budget: int, seed: int) -> float:
    from peers import qlognei

    problem = case.for_peer()
    return case.truth(tuple(qlognei.search(problem, lead_of(problem, tuple(case.start)), budget, seed)[-1][1]))


def row(label: str, runs: pd.DataFrame) -> dict[str, str]:
    ours, plain = runs[runs["cheap"] == 1], runs[runs["cheap"] == 0]
    correlations, peer = (ours["correlation"], ours["near_correlation"]), ours["peer_gap"].dropna()
    return {
        "family": label,
        "correlation: a tenth away, a fiftieth": ", ".join(f"{each.median():.2f}" for each in correlations),
        "ceiling": ", ".join(f"{gmean(each.map(ceiling)):.1f}" for each in correlations),
        "a fiftieth away, for any use of the inputs": f"{gmean(1 / (1 - ours['explained'])):.1f}",
        "median paid: with, without": f"{cost_text(ours['paid'].median())}, {cost_text(plain['paid'].median())}",
        "times fewer": f"{gmean(plain['paid']) / gmean(ours['paid']):.1f}",
        "stop": f"{ours['stopped'].sum():.0f}, {plain['stopped'].sum():.0f} of {len(ours)}",
        "false stops": ", ".join(f"{(own['stopped'] * (own['gap'] > 1)).sum():.0f}" for own in (ours, plain)),
        "gap holds": ", ".join(f"{np.sum(own['gap'] <= own['claimed_gap'])}" for own in (ours, plain)),
        "value holds": ", ".join(f"{own['value_held'].sum():.0f}" for own in (ours, plain)),
        "within tolerance: ours, qLogNEI": f"{np.sum(ours['gap'] <= 1)}, {np.sum(peer <= 1)} of {len(peer)}",
        "median gap": f"{ours['gap'].median():.1f}, {peer.median():.1f}",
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
