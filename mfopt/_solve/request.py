"""What a search is asked to do, checked before anything is run or stored."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, SkipValidation

from metamodels import Observations
from validation import RAREST

from .._evaluation.budget import checked_budget
from .._evaluation.execution import Execution
from .._evaluation.scenarios import Scenarios, with_scenarios
from .._problem import Problem, checked_point, require_problem
from .._search.assessment import DEFAULT_CONFIDENCE, Tolerance
from .._search.run import Solver, assesses, takes_choices, takes_reals, takes_targets
from .._search.settings import foreign_solvers
from .._solvers import DEFAULT_METHOD, as_solver
from .._support.arguments import Options, Whole
from .._support.types import Ints
from .earlier import checked_observations
from .stopping import Progress, StopOptions


def _tolerance(value: object) -> object:
    if value is not None:
        Tolerance.of(value)
    return value


class SearchOptions(Options):
    budget: Annotated[Whole, AfterValidator(checked_budget)] = Field(description="a whole number of replications")
    tolerance: Annotated[Any, BeforeValidator(_tolerance)] = None
    confidence: float = Field(DEFAULT_CONFIDENCE, ge=0.5, lt=1, description="from 0.5 to below 1, such as 0.95")
    rarest: float = Field(RAREST, ge=1e-6, lt=1, description="a chance from 0.000001 to below 1, such as 0.03")
    seed: Whole | None = Field(None, ge=0, description="a whole number, 0 or more")


class Request(SearchOptions, StopOptions, Execution):
    """All the arguments of `solve`, with the `method` as a `solver`, and `x0` in codes as the `start`."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    problem: Problem
    solver: SkipValidation[Solver]
    start: SkipValidation[Ints | None]
    observations: Observations | None
    scenarios: SkipValidation[Scenarios]
    callback: Callable[[Progress], object] | None = Field(None, description="a function of one Progress")

    @classmethod
    def of(cls, caller: str, arguments: Mapping[str, Any]) -> Self:
        """From the `arguments` of `solve` or `Optimizer`, by name."""
        problem, x0 = arguments["problem"], arguments["x0"]
        require_problem(problem, caller)
        given = {name: value for name, value in arguments.items() if name in cls.model_fields}
        given["solver"] = as_solver(arguments["method"])
        given["start"] = None if x0 is None else checked_point(problem, x0, "The start x0")
        given["observations"] = checked_observations(problem, arguments["observations"])
        given["problem"], scenarios = with_scenarios(problem, arguments["scenarios"])
        given["scenarios"] = scenarios._replace(take_turns=scenarios.are_named and not problem.targets)
        request = cls(**given)
        if scenarios.are_named and (not assesses(request.solver) or problem.estimator or request.observations):
            raise ValueError(
                f"Scenarios need {DEFAULT_METHOD} with its long steps, an objective that is a mean, and no "
                "observations, which do not say what they assumed. Leave those out, or solve each scenario alone."
            )
        if reason := obstacle(request.solver, problem):
            raise ValueError(reason)
        if not problem.outputs.needed:
            raise ValueError(
                "The objective is exact and there are no targets, so the simulator would play no part. Give targets, "
                'or add an output to the objective, as in objective=[cost, "penalty"].'
            )
        if request.tolerance is not None and not assesses(request.solver):
            raise ValueError(
                f"With these settings {request.solver.name} cannot tell how good its answer is, and so cannot stop by "
                f"a tolerance. Use {DEFAULT_METHOD} with its long steps, or leave tolerance out."
            )
        return request

    @property
    def stops_within(self) -> Tolerance | None:
        return None if self.tolerance is None else Tolerance.of(self.tolerance)


def obstacle(solver: Solver, problem: Problem) -> str | None:
    """Why the `solver` cannot take on the `problem`, and the remedy; None if it can."""
    refusal = f"With these settings {solver.name} cannot handle"
    remedy = f"Use {DEFAULT_METHOD} with its long steps"
    if problem.targets and not takes_targets(solver):
        return f"{refusal} targets. {remedy}, or rspline."
    if any(target.quantile for target in problem.targets) and not assesses(solver):
        return f"{refusal} a target on a quantile. {remedy}."
    for is_kind, is_taken, kind, other_remedy in (
        (problem.region.grid.is_fine, takes_reals, "real variable", ", or give the variable a step"),
        (problem.region.is_free_choice, takes_choices, "choice", ""),
    ):
        if is_kind.any() and not is_taken(solver):
            own = f" If your solver can, give it {is_taken.__name__} = True." if foreign_solvers(solver) else ""
            return f"{refusal} the {kind} {problem.names[is_kind.argmax()]!r}. {remedy}{other_remedy}.{own}"
    return None
