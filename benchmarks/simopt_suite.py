"""How do our solvers fare against SimOpt's, on its problems, from its starts and with its budgets?

    python benchmarks/simopt_suite.py --first-seed 0 --seeds 5          # the tuning half
    python benchmarks/simopt_suite.py --problems reporting
    python benchmarks/simopt_suite.py --problems EXAMPLE-1 MM1-1 PARAMESTI-1 --methods sa strong peers
    python benchmarks/simopt_suite.py --problems tuning reporting integer --tables          # run nothing

README.md here gives the method. With MRG32K3A_BACKEND=rust, SimOpt draws the same numbers sooner.

The seed options are for our solvers. The peers always have the ten macroreplications from 1000.
"""

import argparse
import time
from collections.abc import Sequence

from _methods import DEFAULT, OURS, solver_name
from _runner import FIRST_REPORTING_SEED, Figures, Job, Runner, add_names, grid, parser, seeds
from _simopt import theirs
from _simopt.judging import judged
from _simopt.tables import report
from simopt.directory import problem_directory

import mfopt
from mfopt.simulators import from_simopt

SEEDS = 10
PEERS = "peers"

PROBLEMS = sorted(set(problem_directory) - {"ERM-EXAMPLE-1"})  # it reads a data file that SimOpt does not ship
WITH_REALS = [name for name in PROBLEMS if problem_directory[name].variable_type.name != "DISCRETE"]
GROUPS = {
    "tuning": WITH_REALS[0::2],
    "reporting": WITH_REALS[1::2],
    "integer": [name for name in PROBLEMS if name not in WITH_REALS],
}


def measure(method: str, problem: str, seed: int) -> Figures:
    began = time.process_time()
    if theirs.is_peer(method):
        x = theirs.answer(method, problem, seed)
    else:
        source = problem_directory[problem]()
        ours, start, budget = from_simopt(source), source.factors["initial_solution"], source.factors["budget"]
        x = ours.space.typed(mfopt.solve(ours, start, budget=budget, seed=seed, method=solver_name(method)).x)
    return {"seconds": round(time.process_time() - began, 2)} | judged(problem, x)


def planned(methods: Sequence[str], options: argparse.Namespace) -> list[Job]:
    problems = dict.fromkeys(name for given in options.problems for name in GROUPS.get(given, [given]))
    jobs = grid(method=[method for method in methods if method != PEERS], problem=problems, seed=seeds(options, SEEDS))
    if PEERS in methods:
        their_seeds = range(FIRST_REPORTING_SEED, FIRST_REPORTING_SEED + SEEDS)
        for problem in problems:
            jobs += grid(method=theirs.peers_for(problem), problem=[problem], seed=their_seeds)
    return jobs


def main(arguments: list[str] | None = None) -> None:
    command = parser(__doc__)
    add_names(command, "--problems", [*GROUPS, *PROBLEMS], usual=["tuning"])
    add_names(command, "--methods", [DEFAULT, *OURS, PEERS], usual=[DEFAULT])
    options = command.parse_args(arguments)
    with Runner("simopt", options, OURS) as runner:
        runner.make(measure, planned(options.methods, options))
        runs = runner.table(planned([*options.methods, PEERS], options))
        print(f"## SimOpt's problems, from seed {options.first_seed}\n\n{report(runs)}")


if __name__ == "__main__":
    main()
