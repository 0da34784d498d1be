"""How does the default solver do on problems that it has never seen, against its peers and our other methods?

    python benchmarks/testbed.py                              # the default solver, on the reporting seeds
    python benchmarks/testbed.py --methods peers ours --workers 2
    python benchmarks/testbed.py --methods default peers --budget 100
    python benchmarks/testbed.py --first-seed 0 --seeds 5 --families queues valley      # for tuning
    python benchmarks/testbed.py --tables                     # run nothing

Each instance is run with its cheap model and without. A method that would not find the cheap model's optimum starts
from it, unless one paired replication, which is charged, shows the given start to be better. A run settles at the cost
after which its recommendation's true gap stays within tolerance, and a median counts the other runs as infinite. Gaps
are in tolerances. In a saving, a median that is infinite is taken again with those runs at the budget: > marks a lower
bound, < an upper bound, and ? a figure that is both. benchmarks/peers has each peer's set-up and limits.

Each run is saved as it ends, in benchmarks/results/testbed, or in benchmarks/runs/testbed if its seed is below 1000. It
is made again only when code that can change it does. The tables show every method that has runs of the present code.
"""

import argparse
import sys
from importlib.metadata import PackageNotFoundError

import pandas as pd
from _kept import Shelf, at_least, exit_if_any, parser
from _testbed import methods, running, tables
from _testbed.job import OWN_BUDGET, Job

from mfopt.problems import FAMILIES

SHELF = Shelf.named("testbed")
LEAST_BUDGET = 20


def planned(method: str, options: argparse.Namespace, seeds: int) -> list[Job]:
    """Seed by seed, so that an interrupted command leaves the families balanced."""
    return [
        Job(method, family, seed, cheap, options.budget or OWN_BUDGET)
        for seed in range(options.first_seed, options.first_seed + (options.seeds or seeds))
        for family in options.families
        for cheap in (True, False)
        if cheap or method not in methods.NEED_CHEAP_MODEL
    ]


def _shown(options: argparse.Namespace, shelf: Shelf) -> pd.DataFrame:
    """A method that was given more seeds than usual shows them, up to the default's."""
    runs = []
    for method in methods.ALL:
        try:
            runs.append(shelf.table(planned(method, options, methods.SEEDS[methods.DEFAULT])))
        except PackageNotFoundError:
            print(f"{method} is left out, since its library is not installed.", file=sys.stderr)
    return pd.concat(runs, ignore_index=True)


def _parser() -> argparse.ArgumentParser:
    options = parser(__doc__, "20 for the default, else 10")
    add, names = options.add_argument, [*methods.GROUPS, *methods.ALL]
    add("--families", nargs="+", choices=FAMILIES, default=FAMILIES, metavar="NAME", help="of %(choices)s")
    add("--methods", nargs="+", choices=names, default=[methods.DEFAULT], metavar="NAME", help="to run: %(choices)s")
    add("--budget", type=at_least(LEAST_BUDGET), metavar="N", help="in place of each instance's own")
    return options


def main(arguments: list[str] | None = None, shelf: Shelf = SHELF) -> None:
    options = _parser().parse_args(arguments)
    chosen = [] if options.tables else methods.named(options.methods)
    jobs = [job for method in chosen for job in planned(method, options, methods.SEEDS[method])]
    try:
        failed = shelf.make_missing(jobs, running.make, options.workers)
    except PackageNotFoundError as error:
        raise SystemExit(f'{error.name} is not installed. The peers need: pip install -e ".[benchmarks]"') from None
    budget = f"a budget of {options.budget:,}" if options.budget else "each instance's own budget"
    print(f"## The testbed from seed {options.first_seed}, at {budget}\n\n{tables.report(_shown(options, shelf))}")
    exit_if_any(failed)


if __name__ == "__main__":
    main()
