"""How much sooner do many workers bring the answer?

    python benchmarks/waves.py --workers 2
    python benchmarks/waves.py --methods stop --first-seed 0 --seeds 1       # for tuning
    python benchmarks/waves.py --tables                     # run nothing

settle      housing, inventory and bus9, with 32 workers and their whole budgets: the waves until a run settles
stop        the testbed, with the cheap model and without, given the tolerance: the waves until a run ends by itself,
            with 1, 8 and 32 workers. One that does not stop counts all the waves of its budget

`batch_size` is the number of workers W, and a batch of n replications takes ⌈n/W⌉ waves. There are 25 seeds for settle,
and 5 for stop.
"""

import argparse

import numpy as np
import pandas as pd
from _cases import case_of, start_of, stated_tolerance
from _runner import Figures, Job, Runner, add_names, grid, parser, seeds
from _scoring import settling
from _tables import Table, markdown, median_text

import mfopt
from mfopt import problems

SETTLE, STOP = "settle", "stop"
SEEDS = {SETTLE: 25, STOP: 5}
CASES = {
    SETTLE: {"family": ("housing", "inventory", "bus9"), "cheap": [True], "workers": [32]},
    STOP: {"family": problems.FAMILIES, "cheap": [True, False], "workers": [1, 8, 32]},
}


def batched(case: problems.Case, batches: list[int]) -> mfopt.Problem:
    """The case's problem, which adds the size of each batch that it is given to `batches`."""

    def simulate(points: np.ndarray, rngs: list[np.random.Generator]) -> list[float]:
        batches.append(len(points))
        return list(map(case.problem.simulate, points, rngs))

    return case.problem.with_models(simulate=mfopt.simulators.Batch(simulate, size=case.budget))


def measure(method: str, family: str, cheap: bool, workers: int, seed: int) -> Figures:
    case, batches = case_of(family, seed, cheap), []
    result = mfopt.solve(
        batched(case, batches),
        start_of(case, seed),
        budget=case.budget,
        seed=seed,
        batch_size=workers,
        tolerance=stated_tolerance(case) if method == STOP else None,
    )
    spent, waves = np.cumsum([0, *batches]), np.cumsum([0, *np.ceil(np.divide(batches, workers))])
    history = zip(waves[np.searchsorted(spent, result.history["replications"])], result.history["x"], strict=True)
    return {"waves": waves[-1], "paid": spent[-1], **settling(case, history), "status": result.status}


def planned(method: str, options: argparse.Namespace) -> list[Job]:
    return grid(method=[method], **CASES[method], seed=seeds(options, SEEDS[method]))


def until_settled(runs: pd.DataFrame) -> Table:
    return [
        {"problem": str(name), "median waves": median_text(own), "settled": f"{(own['gap'] <= 1).sum()} of {len(own)}"}
        for name, own in runs.groupby("family")
    ]


def until_stopped(runs: pd.DataFrame) -> Table:
    waves = runs.pivot_table("waves", ["family", "cheap", "seed"], "workers").dropna()
    return [
        {
            "workers": f"{count:.0f}",
            "runs": str(len(own)),
            "median waves": f"{own['waves'].median():,.0f}",
            "times sooner, in geometric mean": f"{np.exp(np.log(waves[1] / waves[count]).mean()):.1f}",
            "median paid": f"{own['paid'].median():,.0f}",
            "stopped": f"{(own['status'] == 'converged').mean():.0%}",
            "within tolerance of the best": f"{(own['gap'] <= 1).mean():.0%}",
        }
        for count, own in runs.groupby("workers")
    ]


def main(arguments: list[str] | None = None) -> None:
    command = parser(__doc__)
    add_names(command, "--methods", SEEDS)
    options = command.parse_args(arguments)
    with Runner("waves", options) as runner:
        print(f"## Waves, from seed {options.first_seed}")
        for method, table in ((SETTLE, until_settled), (STOP, until_stopped)):
            if method in options.methods:
                runner.make(measure, planned(method, options))
            if len(runs := runner.table(planned(method, options))):
                print(f"\n{markdown(table(runs))}")


if __name__ == "__main__":
    main()
