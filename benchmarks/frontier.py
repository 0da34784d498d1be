"""How soon does `mfopt.frontier` have 99% of the true hypervolume, against R-PERLE?

    python benchmarks/frontier.py --workers 2
    python benchmarks/frontier.py --methods rperle --again
    python benchmarks/frontier.py --first-seed 0 --seeds 3 --problems ProbTPA      # for tuning
    python benchmarks/frontier.py --tables                    # run nothing

The problems are PyMOSO's three, and an instance for each seed of the four families in _frontier/families.py.

A front is scored by the true means of its points, up to a reference point that lies 10% of the true front's range
beyond its nadir. A run settles at the replications after which that stays at 99% or more of the true front's. Both
methods have the same uniform starts, and neither has a cheap model. R-PERLE is read after each iteration, and has 10 s
at most. It seeks only a local front, and ProbTPB has one that scores nothing. In the ratio of medians, an unsettled run
counts as all that it was allowed: > marks a lower bound, < an upper bound, and ? a figure that is both.
"""

import argparse
import signal
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
from _frontier.families import FAMILIES, instance
from _frontier.truths import PROBLEMS
from _runner import Figures, Job, Runner, add_names, at_least, grid, parser, seeds
from _tables import NO_RUNS, Ratio, markdown, median_text
from peers import rperle
from peers.run import OutOfBudget

from mfopt.simulators import from_pymoso

METHODS = OURS, RPERLE = "mfopt", "rperle"
SEEDS = 10
BUDGET, RPERLE_BUDGET = 60_000, 2_000_000


def measure(method: str, problem: str, budget: int, seed: int) -> Figures:
    """One run. `seed` draws the start and a family's instance, and is the solver's too.

    `allowed` is the budget or, if the run met its time limit, what it had by then. `seconds` includes the simulator's.
    """
    case = PROBLEMS.get(problem) or instance(problem, seed)
    began, allowed = time.process_time(), budget
    if method == RPERLE:
        with _ended_after(rperle.TIME_LIMIT + 2):
            fronts, spent = rperle.search(case.oracle, case.start(seed), budget, seed)
        allowed = spent if time.process_time() - began > rperle.TIME_LIMIT else budget
    else:
        fronts = case.trace(from_pymoso(case.oracle, case.bounds), budget, seed)
    seconds = round(time.process_time() - began, 2)
    return {"allowed": allowed} | case.settling(fronts) | {"seconds": seconds}


@contextmanager
def _ended_after(seconds: float) -> Iterator[None]:
    """R-PERLE can loop without simulating, where its own time limit is never checked. A timer ends it there."""
    if not hasattr(signal, "setitimer"):
        yield
        return

    def stop(*_: object) -> None:
        raise OutOfBudget

    previous = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def planned(methods: Iterable[str], options: argparse.Namespace) -> list[Job]:
    budgets = {OURS: options.budget, RPERLE: RPERLE_BUDGET}
    return [
        job
        for method in dict.fromkeys(methods)
        for job in grid(method=[method], problem=options.problems, budget=[budgets[method]], seed=seeds(options, SEEDS))
    ]


def report(runs: pd.DataFrame) -> str:
    if runs.empty:
        return NO_RUNS
    rows, ratios = [], {}
    for problem, both in runs.groupby("problem"):
        rows += [{"problem": problem, "method": method} | _figures(part) for method, part in both.groupby("method")]
        shared = both[both.duplicated("seed", keep=False)]
        if len(shared):
            ratios[problem] = Ratio.of(shared[shared["method"] == RPERLE], shared[shared["method"] == OURS])
    if not ratios:
        return markdown(rows)
    # A bound grows with the budget, so the mean is also given without any.
    firm = [ratio for ratio in ratios.values() if not (ratio.is_too_low or ratio.is_too_high)]
    ratios["geometric mean"] = Ratio.geometric_mean(ratios.values())
    if 0 < len(firm) < len(ratios) - 1:
        ratios["geometric mean where both settle"] = Ratio.geometric_mean(firm)
    savings = [{"problem": name, "R-PERLE's replications over ours": str(ratio)} for name, ratio in ratios.items()]
    return f"{markdown(rows)}\n\n{markdown(savings)}"


def _figures(runs: pd.DataFrame) -> dict[str, str]:
    return {
        "median allowed": f"{runs['allowed'].median():,.0f}",
        "settled": f"{np.isfinite(runs['settled_at']).sum()} of {len(runs)}",
        "median replications to settle": median_text(runs),
        "to first reach 99%": median_text(runs.assign(settled_at=runs["reached_at"])),
        "median final share": f"{runs['share'].median():.2%}",
        "median CPU s": f"{runs['seconds'].median():.1f}",
    }


def main(arguments: list[str] | None = None) -> None:
    command = parser(__doc__)
    add_names(command, "--problems", [*PROBLEMS, *FAMILIES])
    add_names(command, "--methods", METHODS, usual=[OURS])
    command.add_argument("--budget", type=at_least(100), default=BUDGET, help="for mfopt (default: %(default)s)")
    options = command.parse_args(arguments)
    with Runner("frontier", options, [RPERLE]) as runner:
        runner.make(measure, planned(options.methods, options))
        print(f"## Frontiers, from seed {options.first_seed}\n\n{report(runner.table(planned(METHODS, options)))}")


if __name__ == "__main__":
    main()
