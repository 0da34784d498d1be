"""What the user wants solved: a simulator, its feasible region, and any cheaper models of it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from .._support.arguments import require_signature
from .._support.types import Floats, Ints, Values
from .constraints import region_of
from .goal import Goal
from .inputs import Drawn, Inputs, TakesInputs
from .lattice.exact import nearest_exact
from .lattice.parse import ConstraintLike
from .objective import Objective, outputs_and_cost
from .outputs import Outputs, total_of
from .space import PointLike, Space, Variables, informed
from .targets import Limit, Target, checked_targets, limits_of

_STOCHASTIC_HINTS = "A noisy one is Fidelity(f, stochastic=True).", "Leave out stochastic=True if it is exact."
_RNG_HINT = "rng is a numpy.random.Generator; mfopt.simulators adapts other kinds of simulator."


@dataclass(frozen=True)
class Fidelity:
    """A model that is cheaper than the simulator, and may be biased.

    Args:
        function: `function(x)`, or `function(x, rng)` if `stochastic`, with `inputs` last if the problem has any. It
            returns the objective, or a dict of any of the simulator's outputs.
        name: what messages and reports call it. The default is the function's name.
        cost: of one call, in replications of the simulator. It is charged to the budget.
        stochastic: whether the model draws random numbers of its own.
    """

    function: Callable[..., Any]
    _: KW_ONLY
    name: str = ""
    cost: float = 0.0
    stochastic: bool = False

    def __post_init__(self) -> None:
        if not self.name:
            object.__setattr__(self, "name", getattr(self.function, "__name__", type(self.function).__name__))
        if not isinstance(self.cost, Real) or not 0 <= self.cost < math.inf:
            raise ValueError(f"The cost of {self.name!r} must be a number of 0 or more, not {self.cost!r}.")
        _check_model(self.function, f"The cheap model {self.name!r}", self.stochastic, None)


class _WithoutRng:
    """A cheap model whose only noise is that of its inputs."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.mfopt_identity = function

    def __call__(self, x: Values, rng: np.random.Generator, inputs: Drawn) -> Any:
        return self.mfopt_identity(x, inputs)


CheapModel = Fidelity | Callable[..., Any]


class Problem:
    """Find the feasible x with the best expected value of `simulate(x, rng)`, subject to any targets.

    Args:
        simulate: one replication. It gets x, shape (d,), and a `numpy.random.Generator`, and should draw all its
            randomness from that generator, in the same order whatever x is. It returns a number, or several by name
            in a dict, a Series or a named tuple. A named output may be in parts: an array or a Series of fixed length.
            x holds integers, or floats if any variable is `Real`. None stands for a simulator that Python cannot
            call, which is for `Optimizer`.
        bounds: a list of the variables, or a dict of them by name. Each is an `Integer`, a `Real`, a `Choice`, or a
            (lower, upper) pair of whole numbers for an `Integer`. None leaves a side open.
        objective: the name of an output, an exact function of x, or a list of those. They and their parts are added up.
        targets: `Target`s on outputs. Each holds for every part.
        inputs: by name, what each replication is given besides x: a fixed value, a SciPy distribution, a DataFrame to
            draw a row from, or a function `(rng, inputs)` that sees those above it. The simulator is then
            `simulate(x, rng, inputs)`, and a cheap model `model(x, inputs)` is run on the very same ones.
        low_fidelity: a cheap model or a list of them, cheapest first. A bare function is deterministic and free.
        constraints: SciPy `LinearConstraint`s and `NonlinearConstraint`s, and functions from x to a bool. They are in
            the variables' own units. State one as linear if it is, since the search follows those exactly.
        maximize: whether larger values are better.
        estimator: turns an array of replications into the objective, if that is not their mean:
            `lambda values: np.quantile(values, 0.9)`, say. Noisy cheap models are summarised in the same way.
        exact: says that a simulator which runs elsewhere has no noise. Otherwise one that shows none is refused, as
            it has probably ignored its seeds.
        labels, units: what the report calls a variable, an output or the "objective", and what it is measured in.

    >>> from scipy.optimize import LinearConstraint
    >>> problem = Problem(
    ...     lambda x, rng: rng.normal(x.sum()),
    ...     bounds={"day": (0, 9), "night": (0, 9)},
    ...     constraints=[LinearConstraint([[1, 1]], lb=5)],
    ... )
    >>> problem.is_feasible([2, 3]), problem.is_feasible([2, 2])
    (True, False)
    """

    def __init__(
        self,
        simulate: Callable[..., Any] | None,
        bounds: Variables,
        *,
        objective: Objective = None,
        targets: Target | Iterable[Target] | None = None,
        inputs: Mapping[str, Any] | None = None,
        low_fidelity: CheapModel | Sequence[CheapModel] | None = None,
        constraints: ConstraintLike | Iterable[ConstraintLike] | None = None,
        maximize: bool = False,
        estimator: Callable[[Floats], float] | None = None,
        exact: bool = False,
        labels: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        for name, flag in ("maximize", maximize), ("exact", exact):
            if not isinstance(flag, bool | np.bool_):
                raise TypeError(f"{name} must be True or False, not {flag!r}.")
        if estimator is not None:
            require_signature(estimator, "The estimator", ("values",), "values is an array of replications.")
        self.space = Space.of(bounds)
        self.inputs = Inputs.of(inputs, self.space.names)
        self.estimator = estimator
        self._take_models(simulate, low_fidelity)
        self.maximize, self.exact = bool(maximize), bool(exact)
        self.region = region_of(self.space, constraints)
        self.objective, self.targets = objective, checked_targets(targets)
        self.labels, self.units = _checked_words("labels", labels), _checked_words("units", units)
        if self.goal.output is None and estimator is not None:
            raise ValueError("The objective is exact, so it has no replications for an estimator. Leave that out.")

    @property
    def goal(self) -> Goal:
        terms, cost = outputs_and_cost(self.objective, self.space)
        return Goal(self.maximize, self.estimator, total_of(terms) or None, cost)

    @property
    def limits(self) -> tuple[Limit, ...]:
        return limits_of(self.targets)

    @property
    def outputs(self) -> Outputs:
        terms = outputs_and_cost(self.objective, self.space)[0]
        needed = tuple(dict.fromkeys([*terms, *(target.output for target in self.targets)]))
        return Outputs(needed, needed[0] if 1 in (len(terms), len(needed)) else None, terms=terms)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables' names: those in `bounds`, or x1, x2, and so on."""
        return self.space.names

    @property
    def dimension(self) -> int:
        """The number of variables, d."""
        return self.region.dimension

    @property
    def lower(self) -> Floats:
        """Each variable's least value, shape (d,); -inf where that side is open."""
        return self.space.grid.values(self.region.lower)

    @property
    def upper(self) -> Floats:
        """Each variable's greatest value, shape (d,); inf where that side is open."""
        return self.space.grid.values(self.region.upper)

    def is_feasible(self, x: PointLike) -> bool:
        """Whether each variable can take its value in `x`, of shape (d,) or by name, and every constraint holds."""
        values = self.space.numbers(x, "x")
        return bool(self.space.is_on_grid(values).all()) and self.region.violation(_codes(self, values, "x")) is None

    def with_models(self, *, simulate: Any = ..., low_fidelity: Any = ...) -> "Problem":
        """The same variables, constraints and goal, with another simulator or other cheap models."""
        changed = copy(self)
        Problem._take_models(
            changed,
            self.simulate if simulate is ... else simulate,
            self.low_fidelity if low_fidelity is ... else low_fidelity,
        )
        return changed

    def given(self, **inputs: Any) -> "Problem":
        """The same problem with other values, or other sources, for some of its inputs."""
        changed = copy(self)
        changed.inputs = Inputs.of(self.inputs.changed(inputs), self.names)
        return changed.with_models()

    def _take_models(self, simulate: Any, low_fidelity: CheapModel | Sequence[CheapModel] | None) -> None:
        example = self.inputs.example()
        self.simulate = informed(simulate, self.space)
        if simulate is not None:
            _check_model(self.simulate, "The simulator", True, example)
        self.low_fidelity = _as_fidelities(low_fidelity, self.space)
        for model in self.low_fidelity:
            _check_model(model.function, f"The cheap model {model.name!r}", model.stochastic, example)
        if self.inputs.are_random:
            self.low_fidelity = tuple(
                each if each.stochastic else replace(each, function=_WithoutRng(each.function), stochastic=True)
                for each in self.low_fidelity
            )

    def __repr__(self) -> str:
        cheap, targets = [model.name for model in self.low_fidelity], "".join(f", {each}" for each in self.targets)
        return f"<Problem: {self.goal.verb} over {self.dimension} variables{targets}, cheap models {cheap}>"


def asking(problem: Problem, targets: Iterable[Target]) -> Problem:
    """The same models, variables and objective, with other `targets`."""
    changed = copy(problem)
    changed.targets = checked_targets(targets)
    return changed


def require_problem(problem: object, caller: str) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"{caller} takes an mfopt.Problem, not {type(problem).__name__}. Wrap the simulator in one.")


def checked_point(problem: Problem, x: PointLike, role: str) -> Ints:
    """The codes of a feasible point that the user gave, or an error that names its `role` and what is wrong."""
    codes = _codes(problem, x, role)
    if reason := problem.region.violation(codes):
        otherwise = ", or leave it out to have one found" if "start" in role else ""
        raise ValueError(
            f"{role} = {problem.space.plan(codes)} is infeasible: {reason}. Give a feasible point{otherwise}."
        )
    return codes


def _check_model(function: object, role: str, has_rng: bool, example: Drawn | None) -> None:
    """`example` has the problem's inputs, and is None until the problem is known."""
    arguments = ("x", "rng") if has_rng else ("x",)
    hint = _RNG_HINT if role == "The simulator" else _STOCHASTIC_HINTS[has_rng]
    if example is None:
        require_signature(function, role, arguments, hint, optional="inputs")
    elif not example:
        require_signature(function, role, arguments, hint)
    elif isinstance(function, TakesInputs):
        function.require_inputs(example, role)
    else:
        require_signature(function, role, (*arguments, "inputs"), "The problem has inputs, which come last.")


def _codes(problem: Problem, x: PointLike, role: str) -> Ints:
    """Rounding reals to their grid can break a constraint that `x` meets: three thirds no longer make one."""
    codes, region = problem.space.encode(x, role), problem.region
    if not region.has_reals or region.meets_linear(codes[None])[0]:
        return codes
    rows, values = region.stated, problem.space.numbers(x, role)
    used, error = rows.matrix @ values, 1e-9 * (np.abs(rows.matrix) @ np.abs(values))
    if np.any((used < rows.lower - error) | (used > rows.upper + error)) or not region.bounds_only().contains(
        codes[None]
    ):
        return codes
    mended = nearest_exact(region.holding(~region.grid.is_fine, codes), codes.astype(float))
    return codes if mended is None else mended


def _checked_words(role: str, given: Mapping[str, str] | None) -> dict[str, str]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(text, str) for text in (*given, *given.values())):
        raise TypeError(f'{role} must be a dict of text by name, such as {{"wait": "minutes"}}, not {given!r:.80}.')
    return dict(given)


def _as_fidelities(models: CheapModel | Sequence[CheapModel] | None, space: Space) -> tuple[Fidelity, ...]:
    listed = [] if models is None else list(models) if isinstance(models, Sequence) else [models]
    fidelities = [model if isinstance(model, Fidelity) else Fidelity(model) for model in listed]
    costs = [fidelity.cost for fidelity in fidelities]
    if costs != sorted(costs):
        raise ValueError(f"List low_fidelity cheapest first; the costs given are {costs}.")
    return tuple(replace(each, function=informed(each.function, space)) for each in fidelities)
