"""How much sooner do many workers bring the answer?

    python benchmarks/waves.py --workers 2
    python benchmarks/waves.py --methods stop --first-seed 0 --seeds 1       # for tuning
    python benchmarks/waves.py --tables                     # run nothing

settle      housing, inventory and bus9, with 32 workers and their whole budgets: the waves until a run settles
stop        the testbed, with the cheap model and without, given the tolerance: the waves until a run ends by itself,
            with 1, 8 and 32 workers. One that does not stop counts all the waves of its budget

`batch_size` is the number of workers W, and a batch of n replications takes ⌈n/W⌉ waves. Each run is saved as it ends,
in benchmarks/results/waves, or in benchmarks/runs/waves if its seed is below 1000. It is made again only when code that
can change it does.
"""

import argparse
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import _versions
import numpy as np
import pandas as pd
from _harness import markdown
from _kept import Figures, Shelf, exit_if_any, parser
from _settling import median_text, settled_at

import mfopt
from mfopt import problems
from mfopt._solvers import DEFAULT_METHOD
from mfopt.problems._catalogue import stated_tolerance

SHELF = Shelf.named("waves")
SETTLE, STOP = "settle", "stop"
SEEDS = {SETTLE: 25, STOP: 5}
BUILT_IN, WORKERS = ("housing", "inventory", "bus9"), (1, 8, 32)


class Job(NamedTuple):
    method: str
    family: str
    cheap: bool
    workers: int
    seed: int

    @property
    def version(self) -> str:
        return _version(self.family)


def batched(case: problems.Case, batches: list[int]) -> mfopt.Problem:
    """The case's problem, which adds the size of each batch that it is given to `batches`."""

    def simulate(points: np.ndarray, rngs: list[np.random.Generator]) -> list[float]:
        batches.append(len(points))
        return list(map(case.problem.simulate, points, rngs))

    return case.problem.with_models(simulate=mfopt.simulators.Batch(simulate, size=case.budget))


def make(job: Job) -> Figures:
    is_built_in, batches = job.family in BUILT_IN, []
    case = problems.load(job.family) if is_built_in else problems.instance(job.family, job.seed, cheap_model=job.cheap)
    result = mfopt.solve(
        batched(case, batches),
        case.random_start(np.random.default_rng(job.seed)),
        budget=case.budget,
        seed=job.seed,
        batch_size=job.workers,
        tolerance=stated_tolerance(case) if job.method == STOP else None,
    )
    spent, waves = np.cumsum([0, *batches]), np.cumsum([0, *np.ceil(np.divide(batches, job.workers))])
    gaps = np.array([case.gap(x) for x in result.history["x"]]) / case.tolerance
    settled = settled_at(waves[np.searchsorted(spent, result.history["replications"])], gaps <= 1)
    return {"waves": waves[-1], "paid": spent[-1], "settled_at": settled, "gap": gaps[-1], "status": result.status}


def planned(methods: Iterable[str], options: argparse.Namespace) -> list[Job]:
    cases = {
        SETTLE: [(name, True, max(WORKERS)) for name in BUILT_IN],
        STOP: [(name, cheap, count) for name in problems.FAMILIES for cheap in (True, False) for count in WORKERS],
    }
    return [
        Job(method, *case, options.first_seed + k)
        for method in methods
        for k in range(options.seeds or SEEDS[method])
        for case in cases[method]
    ]


def settling(runs: pd.DataFrame) -> list[dict[str, str]]:
    return [
        {"problem": str(name), "median waves": median_text(own), "settled": f"{(own['gap'] <= 1).sum()} of {len(own)}"}
        for name, own in runs.groupby("family")
    ]


def stopping(runs: pd.DataFrame) -> list[dict[str, str]]:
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


def main(arguments: list[str] | None = None, shelf: Shelf = SHELF) -> None:
    options = parser(__doc__, ", ".join(f"{count} for {method}" for method, count in SEEDS.items()))
    options.add_argument("--methods", nargs="+", choices=list(SEEDS), default=list(SEEDS), help="to run")
    given = options.parse_args(arguments)
    failed = shelf.make_missing(planned([] if given.tables else given.methods, given), make, given.workers)
    print(f"## Waves, from seed {given.first_seed}")
    for method, table in ((SETTLE, settling), (STOP, stopping)):
        if len(runs := shelf.table(planned([method], given))):
            print(f"\n{markdown(table(runs))}")
    exit_if_any(failed)


@cache
def _version(family: str) -> str:
    files = _versions.family_code(family) | _versions.method_code(DEFAULT_METHOD)
    return _versions.digest(files | {_versions.source("waves")})


if __name__ == "__main__":
    main()
