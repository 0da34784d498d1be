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
from functools import partial
from importlib.metadata import PackageNotFoundError

from _harness import RUNS
from _kept import at_least, make_and_save
from _testbed import methods, running, tables
from _testbed.job import OWN_BUDGET, Job
from _testbed.store import FIRST_REPORTING_SEED, Row, Store

from mfopt.problems import FAMILIES

STORE = Store(reporting=RUNS.parent / "results" / "testbed", tuning=RUNS / "testbed")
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


def current(jobs: list[Job], store: Store) -> dict[Job, Row]:
    """The rows of `jobs` that the present code made."""
    rows = {job: row for method in {job.method for job in jobs} for job, row in store.rows(method).items()}
    return {job: rows[job] for job in jobs if job in rows and rows[job]["version"] == job.version}


def make_missing(jobs: list[Job], store: Store, workers: int = 1) -> list[Job]:
    """Returns those that raised an error. They get no row, and do not stop the others."""
    done = current(jobs, store)
    tasks = {job: partial(running.make, job, job.lead) for job in jobs if job not in done}
    return make_and_save(tasks, store.save, workers, _name)


def _name(job: Job) -> str:
    return f"{job.method} on {job.family} {job.seed}, {'with' if job.cheap else 'without'} the cheap model"


def _shown(options: argparse.Namespace, store: Store) -> dict[Job, Row]:
    """A method that was given more seeds than usual shows them, up to the default's."""
    rows = {}
    for method in methods.ALL:
        stored = store.rows(method)
        jobs = [job for job in planned(method, options, methods.SEEDS[methods.DEFAULT]) if job in stored]
        try:
            rows |= (found := current(jobs, store))
        except PackageNotFoundError:
            print(f"{method} is left out, since its library is not installed.", file=sys.stderr)
            continue
        if stale := len(jobs) - len(found):
            print(f"{stale} runs of {method} are left out, since other code made them.", file=sys.stderr)
    return rows


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add, names = parser.add_argument, [*methods.GROUPS, *methods.ALL]
    add("--families", nargs="+", choices=FAMILIES, default=FAMILIES, metavar="NAME", help="of %(choices)s")
    add("--methods", nargs="+", choices=names, default=[methods.DEFAULT], metavar="NAME", help="to run: %(choices)s")
    add("--seeds", type=at_least(1), metavar="N", help="for each method (default: 20 for the default, else 1 to 5)")
    add(
        "--first-seed",
        type=at_least(0),
        default=FIRST_REPORTING_SEED,
        metavar="N",
        help="0 to 99 are for tuning; those from 1000, the default, are for reporting only",
    )
    add("--budget", type=at_least(LEAST_BUDGET), metavar="N", help="in place of each instance's own")
    add("--workers", type=at_least(1), default=1, metavar="N", help="runs at a time")
    add("--tables", action="store_true", help="only print the tables")
    return parser


def main(arguments: list[str] | None = None, store: Store = STORE) -> None:
    options = _parser().parse_args(arguments)
    chosen = [] if options.tables else methods.named(options.methods)
    jobs = [job for method in chosen for job in planned(method, options, methods.SEEDS[method])]
    try:
        failed = make_missing(jobs, store, options.workers)
    except PackageNotFoundError as error:
        raise SystemExit(f'{error.name} is not installed. The peers need: pip install -e ".[benchmarks]"') from None
    budget = f"a budget of {options.budget:,}" if options.budget else "each instance's own budget"
    print(f"## The testbed from seed {options.first_seed}, at {budget}\n\n{tables.report(_shown(options, store))}")
    if failed:
        raise SystemExit("These runs failed, and are not in the tables:\n" + "\n".join(map(_name, failed)))


if __name__ == "__main__":
    main()
