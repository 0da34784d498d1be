"""What does a run with a tolerance pay, and is what it says of its answer true?

    python benchmarks/stopping.py --workers 2
    python benchmarks/stopping.py --first-seed 0 --seeds 5 --problems housing valley      # for tuning

Each run gets its problem's tolerance as a user would state it, and its usual budget. It pays every replication until it
ends, the run-off and the final estimate included. A false stop says "converged" outside the tolerance of its basin's
optimum. The costs to settle are from the runs of testbed.py, which this command does not make. Runs are kept as there.
"""

import argparse

import testbed
from _testbed import tables
from _testbed.job import OWN_BUDGET, Job
from _testbed.methods import DEFAULT, SEEDS, STOPPING
from _testbed.store import FIRST_REPORTING_SEED, Store

from mfopt.problems import FAMILIES, NAMES

BUILT_IN_SEEDS = 25


def planned(options: argparse.Namespace) -> list[Job]:
    return [
        Job(STOPPING, name, options.first_seed + number, cheap, OWN_BUDGET)
        for name in options.problems
        for number in range(options.seeds or (BUILT_IN_SEEDS if name in NAMES else SEEDS[DEFAULT]))
        for cheap in ([True] if name in NAMES else [True, False])
    ]


def main(arguments: list[str] | None = None, store: Store = testbed.STORE) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    names = (*NAMES, *FAMILIES)
    parser.add_argument("--problems", nargs="+", choices=names, default=names, metavar="NAME", help="of %(choices)s")
    parser.add_argument("--seeds", type=int, metavar="N", help="default: 25 for a built-in problem, 20 for a family")
    parser.add_argument("--first-seed", type=int, default=FIRST_REPORTING_SEED, metavar="N", help="tune below 1000")
    parser.add_argument("--workers", type=int, default=1, metavar="N", help="runs at a time")
    options = parser.parse_args(arguments)
    jobs = planned(options)
    if failed := testbed.make_missing(jobs, store, options.workers):
        raise SystemExit(f"{len(failed)} runs failed.")
    print(tables.stopping(testbed.current([*jobs, *(job._replace(method=DEFAULT) for job in jobs)], store)))


if __name__ == "__main__":
    main()
