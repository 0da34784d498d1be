"""Does the default solver's time per point stay flat, and its memory small, as the budget grows?

    python benchmarks/scaling.py

Each budget is run in a new process, on the bus problem with ten variables. Time is CPU time outside the simulator
and the cheap model, and leaves out imports. It includes making each replication's random stream, which grows with the
budget and not with the points; R-SPLINE's time, which is little else, is taken off for that. Memory is the peak of
the whole process.
"""

import resource
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from _tables import markdown

import mfopt
from mfopt import problems

BUDGETS = (2_000, 20_000, 200_000)


def measure(budget: int) -> dict[str, str]:
    case = problems.bus(10)
    mfopt.solve(case.problem, budget=50, seed=0)  # so that loading and compiling are not counted
    runs, plain = (mfopt.compare(case, [name], budget=budget, seeds=2).runs for name in ("gated-rspline", "rspline"))
    searching = runs["solver_seconds"] - plain["solver_seconds"]
    return {
        "budget": f"{budget:,}",
        "points a run": f"{runs['simulated_points'].mean():,.0f}",
        "own ms a point": f"{1000 * np.mean(runs['solver_seconds'] / runs['simulated_points']):.1f}",
        "less running replications": f"{1000 * np.mean(searching / runs['simulated_points']):.1f}",
        "own s a run": f"{runs['solver_seconds'].mean():.1f}",
        "peak memory, MB": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f}",
    }


if __name__ == "__main__":
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        print(markdown(list(pool.map(measure, BUDGETS))))
