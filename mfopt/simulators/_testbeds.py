"""Problems written for SimOpt and for PyMOSO.

Both draw from L'Ecuyer's MRG32k3a. Each replication gets such generators afresh, seeded from its own stream, so
common random numbers and parallel runs work as for any other simulator.
"""

import copy
import math
import threading
from collections.abc import Iterable
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from pydantic import ValidationError
from scipy.optimize import LinearConstraint

from .._problem import OBJECTIVE, Integer, Problem, Real, Target, Variables
from .._problem.lattice.parse import ConstraintLike
from .._support.arguments import require_choice, require_whole
from .._support.errors import Infeasible
from .._support.types import Values

_SMALLER_MODULUS = 2**32 - 22853
_SIMOPT_LOCK = threading.Lock()  # SimOpt keeps x and the generators on the model, which threads would share


def from_simopt(problem: Any, *, constraints: Iterable[ConstraintLike] = ()) -> Problem:
    """One of SimOpt's problems, with its variables, deterministic constraints and goal.

    Stochastic constraints become the outputs `constraint_1` and so on, each with a target of at most 0.

    Args:
        problem: a SimOpt problem, or the name of one, such as "DUALSOURCING-1". Its own start and budget are
            `problem.factors["initial_solution"]` and `problem.factors["budget"]`.
        constraints: further ones. SimOpt only says whether a point is feasible. For an integer problem, or one of
            your own, repeating a linear constraint here as a `LinearConstraint` lets the search move along it.

    Returns:
        A problem for `solve`. It has no cheap model.
    """
    base = _imported("simopt.base", "simopt")
    if isinstance(problem, str):
        directory = import_module("simopt.directory").problem_directory
        require_choice("The SimOpt problem", problem, tuple(sorted(directory)))
        problem = directory[problem]()
    if not isinstance(problem, base.Problem):
        raise TypeError(f"from_simopt takes a SimOpt problem or its name, not {problem!r}.")
    if problem.n_objectives != 1:
        raise ValueError(f"{problem.name} has {problem.n_objectives} objectives, and mfopt optimises one.")
    simulator = _SimOptSimulator(copy.deepcopy(problem))
    sides = zip(simulator.is_whole, problem.lower_bounds, problem.upper_bounds, strict=True)
    linear = _linear_constraints(problem)
    return Problem(
        simulator,
        [(Integer if is_whole else Real)(lower, upper) for is_whole, lower, upper in sides],
        targets=[Target(name, max=0) for name in _numbered("constraint", problem.n_stochastic_constraints)],
        constraints=[*constraints, *([simulator.allows] if linear is None else linear)],
        maximize=bool(problem.minmax[0] > 0),
    )


def _whole_variables(problem: Any) -> list[bool]:
    """A mixed problem does not say which are whole, but its model's settings refuse a fraction for those."""
    if (kind := problem.variable_type.name) != "MIXED":
        return [kind == "DISCRETE"] * problem.dim

    def is_whole(index: int) -> bool:
        x = list(problem.factors["initial_solution"])
        x[index] += 0.5
        try:
            problem.model.config_class(**problem.vector_to_factor_dict(tuple(x)))
        except ValidationError as refusal:
            return any(error["type"] == "int_from_float" for error in refusal.errors())
        return False

    return list(map(is_whole, range(problem.dim)))


def _linear_constraints(problem: Any) -> list[LinearConstraint] | None:
    """All that the problem asks beyond its bounds; None if we cannot tell.

    It goes by the class that wrote the check, so one that overrides it is not mistaken for its parent.
    """
    if not problem.check_deterministic_constraints.__module__.startswith("simopt."):
        return None
    if problem.constraint_type.name in ("UNCONSTRAINED", "BOX"):
        return []
    if problem.variable_type.name == "DISCRETE":
        return None  # as in the first release, whose stores would refuse other constraints
    match problem.check_deterministic_constraints.__qualname__.partition(".")[0]:
        case "NetworkMinTotalCost":
            return [LinearConstraint(np.ones(problem.dim), 1, 1)]
        case "FacilitySizingMaxService":
            return [LinearConstraint(problem.factors["installation_costs"], ub=problem.factors["installation_budget"])]
        case "Problem" | "ChessAvgDifference" | "ContaminationTotalCostCont" | "SANLongestPathStochastic":
            return []
    return None


class _SimOptSimulator:
    def __init__(self, problem: Any) -> None:
        self._problem, self.is_whole = problem, _whole_variables(problem)

    def __call__(self, x: Values, rng: np.random.Generator) -> float | dict[str, float]:
        from mrg32k3a.mrg32k3a import MRG32k3a
        from simopt.base import Solution

        solution = Solution(self._vector(x), self._problem)
        solution.attach_rngs([MRG32k3a(_mrg_seed(rng)) for _ in range(self._problem.model.n_rngs)], copy=False)
        with _SIMOPT_LOCK:
            # It is `simulate` that hands x to the model: `replicate` alone ignores its argument.
            self._problem.simulate(solution, 1)
        value, names = float(solution.objectives[0][0]), _numbered("constraint", self._problem.n_stochastic_constraints)
        if math.isnan(value):  # a mean of nothing, as where CHESS-1 makes no match
            raise Infeasible
        return {OBJECTIVE: value} | dict(zip(names, solution.stoch_constraints[0], strict=True)) if names else value

    def allows(self, x: Values) -> bool:
        return bool(self._problem.check_deterministic_constraints(self._vector(x)))

    def _vector(self, x: Values) -> tuple[float, ...]:
        pairs = zip(self.is_whole, x, strict=True)
        return tuple(int(value) if is_whole else float(value) for is_whole, value in pairs)


def from_pymoso(
    oracle: Any,
    bounds: Variables | None = None,
    *,
    objective: int | None = None,
    constraints: Iterable[ConstraintLike] = (),
) -> Problem:
    """A PyMOSO oracle as a problem to minimise.

    Args:
        oracle: a subclass of `pymoso.chnbase.Oracle`, or an instance of one.
        bounds, constraints: as for `Problem`. An oracle states neither, and only reports that a point it was given
            is infeasible, which costs budget. Without bounds, give `solve` a start.
        objective: which to minimise, counted from 0, if there are several. Without it they become the outputs
            `objective_1` and so on, the first is minimised, and `frontier` can set it against another.

    Returns:
        A problem for `solve`. It has no cheap model.
    """
    generator = _imported("pymoso.prng.mrg32k3a", "pymoso").MRG32k3a
    if isinstance(oracle, type) and hasattr(oracle, "g"):
        oracle = oracle(generator())
    if not all(hasattr(oracle, name) for name in ("g", "dim", "num_obj")):
        raise TypeError(f"from_pymoso takes a PyMOSO oracle, which has g, dim and num_obj, not {oracle!r}.")
    objective = 0 if objective is None and oracle.num_obj == 1 else objective
    if objective is not None and require_whole("objective", objective, 0) >= oracle.num_obj:
        raise ValueError(
            f"{type(oracle).__name__} has {oracle.num_obj} objective(s), and mfopt optimises one. "
            f"Choose it with objective=, from 0 to {oracle.num_obj - 1}."
        )
    template = copy.copy(oracle)
    template.rng = None  # each replication brings its own, so the oracle's need not travel to workers
    problem = Problem(
        partial(_run_oracle, template, objective),
        [(None, None)] * oracle.dim if bounds is None else bounds,
        objective="objective_1" if objective is None else None,
        constraints=constraints,
    )
    if problem.dimension != oracle.dim:
        raise ValueError(f"bounds has {problem.dimension} variables, but {type(oracle).__name__} has {oracle.dim}.")
    return problem


def _run_oracle(template: Any, objective: int | None, x: Values, rng: np.random.Generator) -> float | dict[str, float]:
    from pymoso.prng.mrg32k3a import MRG32k3a

    oracle = copy.copy(template)
    oracle.rng = MRG32k3a(_mrg_seed(rng))  # for a `g` that draws from `self.rng`
    feasible, objectives = oracle.g(tuple(map(int, x)), oracle.rng)
    if not feasible:
        raise Infeasible
    if objective is None:
        return dict(zip(_numbered("objective", len(objectives)), objectives, strict=True))
    return objectives[int(objective)]


def _numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}_{number}" for number in range(1, count + 1)]


def _mrg_seed(rng: np.random.Generator) -> tuple[Any, ...]:
    """A random point of MRG32k3a's period of 2¹⁹¹, so streams overlap with negligible probability."""
    return tuple(rng.integers(1, _SMALLER_MODULUS, size=6).tolist())


def _imported(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(f'{error}. Install it with: pip install "mfopt[{extra}]"') from error
