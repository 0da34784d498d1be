"""SimOpt's solvers, run as its experiments run them. Nothing here depends on mfopt."""

import copy
from collections.abc import Sequence

from simopt.base import Problem, Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import _run_mrep
from simopt.solvers.fcsa import FCSA

RANDOM_SEARCH = "RNDSRCH"
FOR_BOXES = ("ASTRODF", "STRONG", "NELDMD", "SPSA")
SETTINGS = {"ASTRODF": {"use_gradients": False}}


class MendedFCSA(FCSA):
    """Version 1.2.4 recommends a feasible iterate only if it is worse than the last, so never beats a feasible start.

    That one comparison is turned round here. The iterates are the same.
    """

    def _new_solution_found(self, problem: Problem, x: tuple, check_feasibility: bool) -> Solution:
        turned = copy.copy(problem)
        turned.minmax = (-problem.minmax[0],)
        return super()._new_solution_found(turned, x, check_feasibility)


def is_peer(method: str) -> bool:
    return method in solver_directory


def peers_for(name: str) -> tuple[str, ...]:
    """Those that can keep the problem's constraints. A mixed problem is taken for a continuous one."""
    problem = problem_directory[name]
    if problem.variable_type.name == "DISCRETE" or problem.constraint_type.name == "DETERMINISTIC":
        return (RANDOM_SEARCH,)
    return (*(["FCSA"] if problem.constraint_type.name == "STOCHASTIC" else FOR_BOXES), RANDOM_SEARCH)


def answer(peer: str, name: str, seed: int) -> Sequence[float]:
    """The last recommendation within the budget, in macroreplication number `seed`."""
    solver = (MendedFCSA if peer == "FCSA" else solver_directory[peer])(fixed_factors=SETTINGS.get(peer, {}))
    history, _ = _run_mrep(solver, problem_directory[name](), seed)
    return history["solution"].iloc[-1]
