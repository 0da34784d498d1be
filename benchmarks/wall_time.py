"""How slow must a simulator be for the default solver to settle sooner than R-SPLINE on the clock?

    python benchmarks/wall_time.py

Each method's median cost to settle comes from the runs of solvers.py, which are made if they are missing. Its own
CPU time is then measured on runs of that length. With c seconds a replication, the default is quicker once
c × the replications saved exceeds the extra time of its own.
"""

import _harness
from _harness import Entry

import mfopt
from mfopt import problems

METHODS = {"default": "gated-rspline", "rspline": "rspline"}
SETTLED_BY_BOTH = ("bus9", "bus20", "inventory")


def main() -> None:
    options = _harness.parser(__doc__).parse_args()
    rows = []
    for case in map(problems.load, options.problems or SETTLED_BY_BOTH):
        runs = _harness.run([Entry(case.name, label, case, method) for label, method in METHODS.items()], options)
        costs = {label: min(found.table["settled_at"].iloc[0], case.budget) for label, found in runs[case.name].items()}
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
    print(_harness.markdown(rows))


if __name__ == "__main__":
    main()
