"""What a search is asked to do, checked before anything is run or stored."""

from dataclasses import dataclass

from metamodels import Observations, in_order
from validation import require_confidence

from .._evaluation.budget import checked_budget
from .._problem import PointLike, Problem, checked_point, require_problem
from .._search.assessment import Assessment, Tolerance
from .._search.description import foreign_solvers
from .._search.run import Solver, assesses, takes_choices, takes_reals, takes_targets
from .._search.units import matched_by_label
from .._solvers import DEFAULT_METHOD, as_solver
from .._support.arguments import require_whole
from .._support.types import Ints


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `solve` that say what is wanted. `start` is in codes."""

    problem: Problem
    solver: Solver
    budget: int
    seed: int | None
    start: Ints | None
    observations: Observations | None
    tolerance: Tolerance | None
    confidence: float

    @classmethod
    def checked(
        cls,
        caller: str,
        problem: Problem,
        x0: PointLike | None,
        budget: int,
        seed: int | None,
        method: str | Solver,
        tolerance: float | str | None,
        confidence: float,
        observations: Observations | None,
    ) -> "Request":
        require_problem(problem, caller)
        request = cls(
            problem=problem,
            solver=as_solver(method),
            budget=checked_budget(budget),
            seed=None if seed is None else require_whole("seed", seed, 0),
            start=None if x0 is None else checked_point(problem, x0, "The start x0"),
            observations=_checked_observations(problem, observations),
            tolerance=None if tolerance is None else Tolerance.of(tolerance),
            confidence=require_confidence(confidence),
        )
        _check_question(problem, request.solver)
        if tolerance is not None and not assesses(request.solver):
            raise ValueError(
                f"With these settings {request.solver.name} cannot tell how good its answer is, and so cannot stop by "
                f"a tolerance. Use {DEFAULT_METHOD} with its long steps, or leave tolerance out."
            )
        return request

    def new_assessment(self) -> Assessment | None:
        return Assessment(self.tolerance, self.confidence) if assesses(self.solver) else None


def _check_question(problem: Problem, solver: Solver) -> None:
    if problem.targets and not takes_targets(solver):
        raise ValueError(
            f"With these settings {solver.name} cannot handle targets. Use {DEFAULT_METHOD} with its long steps, or "
            "rspline."
        )
    for is_kind, is_taken, kind, remedy in (
        (problem.region.grid.is_fine, takes_reals, "real variable", ", or give the variable a step"),
        (problem.region.is_free_choice, takes_choices, "choice", ""),
    ):
        if is_kind.any() and not is_taken(solver):
            own = f" If your solver can, give it {is_taken.__name__} = True." if foreign_solvers(solver) else ""
            raise ValueError(
                f"With these settings {solver.name} cannot handle the {kind} {problem.names[is_kind.argmax()]!r}. "
                f"Use {DEFAULT_METHOD} with its long steps{remedy}.{own}"
            )
    if not problem.outputs.needed:
        raise ValueError(
            "The objective is exact and there are no targets, so the simulator would play no part. Give targets, or "
            'add an output to the objective, as in objective=[cost, "penalty"].'
        )


def _checked_observations(problem: Problem, observations: Observations | None) -> Observations | None:
    if observations is None:
        return None
    if not isinstance(observations, Observations):
        raise TypeError(f"observations must be metamodels.Observations, not {type(observations).__name__}.")
    if observations.dimension != problem.dimension:
        raise ValueError(
            f"observations have {observations.dimension} variables, but the problem has {problem.dimension}."
        )
    return matched_by_label(in_order(observations, problem.names), problem.space)
