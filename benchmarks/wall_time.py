"""How slow must a simulator be for the default solver to settle sooner than R-SPLINE on the clock?

    python benchmarks/wall_time.py

Each method's median cost to settle comes from the runs of solvers.py, which are made if they are missing. Its own
CPU time is then measured on runs of that length. With c seconds a replication, the default is quicker once
c × the replications saved exceeds the extra time of its own.
"""

from _runner import Runner
from _tables import markdown
from solvers import Entry, options_of, runs_of

import mfopt
from mfopt import problems

METHODS = {"default": "gated-rspline", "rspline": "rspline"}
SETTLED_BY_BOTH = ("bus9", "bus20", "inventory")


def main() -> None:
    options = options_of(__doc__).parse_args()
    cases = [problems.load(name) for name in options.problems or SETTLED_BY_BOTH]
    with Runner("solvers", options, ["rivals"]) as runner:
        entries = [Entry(case.name, label, case, method) for case in cases for label, method in METHODS.items()]
        medians = runs_of(entries, runner, options).groupby(["table", "label"])["settled_at"].median()
    rows = []
    for case in cases:
        costs = {label: min(medians[case.name, label], case.budget) for label in METHODS}
        seconds = {
            label: mfopt.compare(case, [method], budget=round(costs[label]) + 30, seeds=3)
            .runs["solver_seconds"]
            .median()
            for label, method in METHODS.items()
        }
        extra, saved = seconds["default"] - seconds["rspline"], costs["rspline"] - costs["default"]
        rows.append(
            {"problem": case.name}
            | {f"{label}: own s": f"{value:.2f}" for label, value in seconds.items()}
            | {"break-even, ms": f"{1000 * max(extra, 0) / saved:.2f}"}
        )
    print(markdown(rows))


if __name__ == "__main__":
    main()
