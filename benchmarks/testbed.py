"""How does the default solver do on problems that it has never seen, against its peers and our other methods?

    python benchmarks/testbed.py                              # the default solver, on the reporting seeds
    python benchmarks/testbed.py --again --workers 2          # the same, made again with the present code
    python benchmarks/testbed.py --methods peers ours --workers 2
    python benchmarks/testbed.py --methods default peers --budget 100
    python benchmarks/testbed.py --first-seed 0 --seeds 5 --families queues valley      # for tuning
    python benchmarks/testbed.py --tables                     # run nothing

Each instance is run with its cheap model and without. A method that would not find the cheap model's optimum starts
from it, unless one paired replication, which is charged, shows the given start to be better. A run settles at the cost
after which its recommendation's true gap stays within tolerance, and a median counts the other runs as infinite. Gaps
are in tolerances. In a saving, a median that is infinite is taken again with those runs at the budget: > marks a lower
bound, < an upper bound, and ? a figure that is both. benchmarks/peers has each peer's set-up and limits.

A method has 10 seeds, and the default 20. The tables show every method that has runs.
"""

import argparse
import os

import numpy as np
import pandas as pd
from _cases import case_of, choose_start, lead_of, start_of, stated_tolerance
from _methods import (
    DEFAULT,
    FIND_CHEAP_OPTIMUM,
    NEED_CHEAP_MODEL,
    NOT_APPLICABLE,
    OURS,
    RIVALS,
    SEEDS,
    STOPPING,
    TIME_LIMITS,
    solver_name,
)
from _runner import Figures, Job, Runner, add_names, at_least, grid, parser, seeds
from _scoring import History, claims, history_of, regret
from _testbed_tables import report
from peers import PEERS, NotApplicable

import metamodels
import mfopt
from mfopt.problems import FAMILIES

GROUPS = {"peers": tuple(PEERS), "ours": OURS}
OWN_BUDGET, LEAST_BUDGET = 0, 20


def measure(method: str, family: str, seed: int, cheap: bool, budget: int) -> Figures:
    """One run, metered and judged by `mfopt.compare`. `seed` is the instance's, and the solver's too.

    status             done, capped (it met its time limit), or n/a
    allowed, spent     replications
    settled_at         the cost to settle; inf if it ended outside the tolerance
    gap, start_gap     true gaps of the answer and the given start, in tolerances
    seconds, points    its own CPU time, and how often the simulator was turned to a point

    The default solver's rows also have the figures of `regret` and `claims`.
    """
    case = case_of(family, seed, cheap)
    start, allowed = start_of(case, seed), budget or case.budget
    lead = lead_of(case.problem, start) if cheap and method not in FIND_CHEAP_OPTIMUM else None
    search = _Search(method, lead, stated_tolerance(case) if method == STOPPING else None)
    before = _seconds_in_children()
    try:
        run = mfopt.compare(case, {method: search}, budget=allowed, seeds=[seed]).runs.iloc[0]
    except NotApplicable:
        return {"status": NOT_APPLICABLE}
    row = {
        "status": "capped" if search.result and search.result.status == "time" else "done",
        "allowed": allowed,
        "spent": run["replications"],
        "settled_at": run["settled_at"],
        "gap": run["gap"] / case.tolerance,
        "start_gap": case.gap(start) / case.tolerance,
        "seconds": round(run["solver_seconds"] + _seconds_in_children() - before, 2),
        "points": run["simulated_points"],
    }
    if method not in RIVALS:
        row["least_gap"], row["beaten"] = regret(case, search.result)
        row |= claims(case, search.result)
    return row


class _Search:
    """A peer or a solver of ours, in the form in which `compare` takes an outside tool."""

    def __init__(self, name: str, lead: tuple | None, tolerance: float | str | None) -> None:
        self._name, self._lead = name, lead
        self._options = {"method": solver_name(name), "time_limit": TIME_LIMITS.get(name), "tolerance": tolerance}
        self.result: mfopt.Result | None = None
        # Libraries are loaded here, before the clock starts.
        self._peer = PEERS[name].load() if name in PEERS else None
        if name in TIME_LIMITS:
            metamodels.SimulationGP()

    def __call__(self, problem: mfopt.Problem, x0: np.ndarray, budget: int, seed: int) -> pd.DataFrame:
        start, spent = choose_start(problem, tuple(x0.tolist()), self._lead, seed)
        history = (self._peer or self._solve)(problem, start, budget - spent, seed)
        return pd.DataFrame([(spent + cost, x) for cost, x in history], columns=["cost", "x"])

    def _solve(self, problem: mfopt.Problem, x0: tuple, budget: int, seed: int) -> History:
        batches: list[mfopt.Progress] = []
        try:
            self.result = mfopt.solve(problem, x0, budget=budget, seed=seed, callback=batches.append, **self._options)
        except ValueError as error:
            # A solver refuses before it simulates. The default may not refuse at all.
            if batches or self._name not in RIVALS:
                raise
            raise NotApplicable(str(error)) from error
        return history_of(self.result)


def _seconds_in_children() -> float:
    """NOMAD searches in a child process."""
    times = os.times()
    return times.children_user + times.children_system


def planned(method: str, options: argparse.Namespace, count: int) -> list[Job]:
    return grid(
        method=[method],
        family=options.families,
        seed=seeds(options, count),
        cheap=[True] if method in NEED_CHEAP_MODEL else [True, False],
        budget=[options.budget],
    )


def main(arguments: list[str] | None = None) -> None:
    command = parser(__doc__)
    add_names(command, "--families", FAMILIES)
    add_names(command, "--methods", [*GROUPS, *SEEDS], usual=[DEFAULT])
    command.add_argument("--budget", type=at_least(LEAST_BUDGET), default=OWN_BUDGET, help="in place of its own")
    options = command.parse_args(arguments)
    methods = dict.fromkeys(method for name in options.methods for method in GROUPS.get(name, [name]))
    with Runner("testbed", options, RIVALS) as runner:
        runner.make(measure, [job for method in methods for job in planned(method, options, SEEDS[method])])
        # A method that was given more seeds than usual shows them, up to the default's.
        runs = runner.table([job for method in SEEDS for job in planned(method, options, SEEDS[DEFAULT])])
        budget = f"a budget of {options.budget:,}" if options.budget else "each instance's own budget"
        print(f"## The testbed from seed {options.first_seed}, at {budget}\n\n{report(runs)}")


if __name__ == "__main__":
    main()
