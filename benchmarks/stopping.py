"""What does a run with a tolerance pay, and is what it says of its answer true?

    python benchmarks/stopping.py --workers 2
    python benchmarks/stopping.py --first-seed 0 --seeds 5 --problems housing valley      # for tuning

Each run gets its problem's tolerance as a user would state it, and its usual budget. It pays every replication until it
ends, the run-off and the final estimate included. A false stop says "converged" outside the tolerance of its basin's
optimum. The costs to settle are from the runs of testbed.py, which this command does not make.
A built-in problem has 25 seeds, and a family 20.
"""

from _methods import DEFAULT, SEEDS, STOPPING
from _runner import Runner, add_names, grid, parser, seeds
from _testbed_tables import stopping
from testbed import OWN_BUDGET, measure

from mfopt.problems import FAMILIES, NAMES

BUILT_IN_SEEDS = 25


def main(arguments: list[str] | None = None) -> None:
    command = parser(__doc__)
    add_names(command, "--problems", [*NAMES, *FAMILIES])
    options, jobs = command.parse_args(arguments), []
    for name in dict.fromkeys(options.problems):
        count, cheap = (BUILT_IN_SEEDS, [True]) if name in NAMES else (SEEDS[DEFAULT], [True, False])
        jobs += grid(method=[STOPPING], family=[name], seed=seeds(options, count), cheap=cheap, budget=[OWN_BUDGET])
    with Runner("testbed", options) as runner:
        runner.make(measure, jobs)
        print(stopping(runner.table([*jobs, *(job | {"method": DEFAULT} for job in jobs)])))


if __name__ == "__main__":
    main()
