"""Does a fluid model save time on the clock, with the solver's own time counted?

    python benchmarks/call_centre.py --workers 2

The SimPy call centre of examples/paired_fluid.py is run to a tolerance of 1%, with its fluid model and without. The
seconds are those of one core, for the simulator, the fluid and the solver together.
"""

import runpy
import time

import pandas as pd
from _methods import DEFAULT
from _runner import FOLDER, Figures, Runner, grid, parser, seeds
from _tables import NO_RUNS, cost_text, markdown
from scipy.stats import gmean

import mfopt

SEEDS, BUDGET = 5, 4_000


def measure(cheap: bool, seed: int, **_: object) -> Figures:
    problem = runpy.run_path(str(FOLDER.parent / "examples" / "paired_fluid.py"))["problem"](cheap)
    began = time.process_time()
    result = mfopt.solve(problem, budget=BUDGET, tolerance="1%", seed=seed)
    return {"paid": result.cost, "stopped": result.status == "converged", "seconds": time.process_time() - began}


def report(runs: pd.DataFrame) -> str:
    sides = {"with the fluid": runs[runs["cheap"] == 1], "without": runs[runs["cheap"] == 0]}
    rows = [
        {"": label, "stop": f"{own['stopped'].sum():.0f} of {len(own)}"}
        | {name: cost_text(gmean(own[name])) for name in ("paid", "seconds")}
        for label, own in sides.items()
    ]
    return markdown(rows)


def main(arguments: list[str] | None = None) -> None:
    options = parser(__doc__).parse_args(arguments)
    jobs = grid(method=[DEFAULT], cheap=[True, False], seed=seeds(options, SEEDS))
    with Runner("call_centre", options) as runner:
        runner.make(measure, jobs)
        print(report(runs) if len(runs := runner.table(jobs)) else NO_RUNS)


if __name__ == "__main__":
    main()
