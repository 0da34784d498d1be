"""`audit`: at each point in turn, every model predicts the gradient, and only then is it simulated."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from metamodels import Metamodel

from ..._evaluation import BudgetExhausted, Evaluator
from ..._evaluation.budget import checked_budget
from ..._evaluation.execution import Execution
from ..._evaluation.streams import solver_stream
from ..._problem import OBJECTIVE, Goal, PointLike, Problem, checked_point, require_problem
from ..._problem.lattice import find_start, stretched_simplex
from ..._results.columns import rows_of, stacked
from ..._results.slope_errors import LARGEST_ERROR, TOLERANCE
from ..._search.path import SamplePath
from ..._search.registry import FITTED_TO_CHEAP_MODEL, require_metamodel, suitable_metamodel
from ..._solve.outputs import outcome_fields
from ..._support.arguments import require_whole
from ..._support.types import Ints
from . import design
from .panel import PHASE, Candidates, Panel, cheap_labels
from .result import TABLES, Audit
from .scoring import Widths, recommended, score, worth

LEARNING_SHARE = 1 / 3  # of the points, from which the metamodels learn before they are first tested
INTERRUPTED = "Interrupted; this is from the points that were finished."

Metamodels = str | Metamodel | Sequence[str | Metamodel] | Mapping[str, str | Metamodel]


def audit(
    problem: Problem,
    x0: PointLike | None = None,
    *,
    budget: int,
    seed: int | None = None,
    metamodels: Metamodels | None = None,
    outputs: str | Sequence[str] | None = None,
    tolerance: float = TOLERANCE,
    radius: float = 1.0,
    step: float = 0.1,
    **execution: Any,
) -> Audit:
    """Test the gradients of the cheap models and of metamodels against simulation, at points spread over the region.

    Args:
        x0: a feasible point, which `radius` and any open bounds are measured from. By default one is found.
            A choice has no slope, so it is held at its label there.
        budget: the most replications to run, with the cost of cheap models. It takes at least 8·(d + 1) for d
            variables, and 60·(d + 1) is usually ample.
        seed: makes the audit repeatable.
        metamodels: names or objects, as `GatedRSpline` takes them, or a dict of them by label. The default is those
            that suit the problem. An empty list tests the cheap models alone, which is much quicker.
        outputs: which to audit, all from the same replications. The default is the "objective", unless it is exact,
            and each target's output.
        tolerance: the error in a variable's slope that is put up with, as a share of that slope.
        radius: keep the points within this share of each variable's range from `x0`.
        step: take differences over this share of the range covered, and at least one unit.
        execution: `workers`, `executor`, `store`, `recheck`, `retries`, `timeout` and `on_failure`, as for `solve`.

    Returns:
        Each model's error in each variable, the variables in which the cheap model is wrong, and the metamodel to use.

    >>> problem = Problem(
    ...     lambda x, rng: (x[0] - 10) ** 2 + (x[1] - 10) ** 2 + rng.normal(),
    ...     bounds={"beds": (0, 40), "nurses": (0, 40)},
    ...     low_fidelity=lambda x: (x[0] - 10) ** 2 + (x[1] - 30) ** 2,
    ... )
    >>> audit(problem, budget=100, seed=1, metamodels=[]).wrong_variables
    ('nurses',)
    """
    require_problem(problem, "audit")
    budget, seed = checked_budget(budget), None if seed is None else require_whole("seed", seed, 0)
    _require_share("tolerance", tolerance, LARGEST_ERROR)
    _require_share("radius", radius, 1)
    _require_share("step", step, 1)
    goals, candidates, region = _goals(problem, outputs), _labelled(problem, metamodels), problem.region
    if not candidates and not problem.low_fidelity:
        raise ValueError("There is nothing to audit. Give the problem low_fidelity, or name a metamodel.")
    if region.grid.is_choice.all():
        raise ValueError("Every variable is a choice, so there are no slopes to audit. Use solve to compare labels.")
    given = None if x0 is None else checked_point(problem, x0, "The start x0")

    with Execution.of("audit", execution).evaluator(problem, budget, seed) as evaluator:
        rng = solver_stream(evaluator.seed)
        origin = find_start(region, rng) if given is None else given
        experiment = _Experiment(evaluator, goals, candidates, budget)
        region = region.with_labels_of(origin)
        widths = partial(design.widths_at, region, origin)
        message = said = ""
        try:
            with suppress(BudgetExhausted), evaluator.budget.holding_back(design.pairing_cost(problem, budget)):
                for x in design.spread_points(region, origin, radius, experiment.planned, rng):
                    lengths = np.ceil(step * min(2 * radius, 1) * widths(x)).astype(np.int64)
                    experiment.test(stretched_simplex(region, x, lengths))
                    if experiment.points == experiment.planned:
                        break
            said = worth(evaluator, goals)
        except KeyboardInterrupt:
            if experiment.points < 2:
                raise
            message = INTERRUPTED
    if experiment.points < 2:
        raise ValueError(
            "The audit could not simulate two gradients: the points that it tried have no feasible neighbours, or the "
            "simulator refused them. Loosen the constraints, or give an x0 and a radius where the simulator works."
        )
    space = problem.space
    start = space.by_name(space.decode(origin))
    return Audit(
        **outcome_fields(evaluator, budget),
        **_findings(problem, experiment.panels, widths, tolerance),
        kinds=() if space.is_plain else space.variables,
        held={name: start[name] for name in compress(space.names, space.grid.is_choice)},
        points=experiment.points,
        sample_size=experiment.sample_size,
        tolerance=float(tolerance),
        message=message,
        worth=said,
    )


class _Experiment:
    """A panel of models for each output. All predict before the replications that they share are run."""

    def __init__(self, evaluator: Evaluator, goals: dict[str, Goal], candidates: Candidates, budget: int) -> None:
        self._evaluator = evaluator
        self.panels = {name: Panel(evaluator.of(goal), candidates, len(goals) == 1) for name, goal in goals.items()}
        multi_fidelity = sum(panel.is_multi_fidelity for panel in self.panels.values())
        self.planned, self.sample_size = design.plan(evaluator.problem, budget, multi_fidelity)
        self.points = 0

    def test(self, vertices: Ints) -> None:
        evaluator, size, panels = self._evaluator, self.sample_size, self.panels.values()
        if len(vertices) < 2 or not evaluator.feasible(vertices).all():
            return
        evaluator.budget.require(len(vertices) * size)
        path = SamplePath(evaluator, size, vertices[0])
        predicted = [panel.ask_cheap_models(vertices, path) for panel in panels]
        if self.points >= LEARNING_SHARE * self.planned:
            predicted = [each | panel.ask_metamodels(vertices) for panel, each in zip(panels, predicted, strict=True)]
        is_whole = bool(np.isfinite(path.replications(vertices, PHASE)).all())
        if is_whole and not self.points:
            known = list(evaluator.output_values())
            if unknown := [name for panel in panels if (name := panel.evaluator.goal.output) not in known]:
                raise ValueError(f"The simulator has no output {unknown[0]!r}. Give outputs from {known!r:.200}.")
        for panel, each in zip(panels, predicted, strict=True):
            panel.record(self.points + 1, vertices, path, each)
        self.points += is_whole


def _goals(problem: Problem, outputs: str | Sequence[str] | None) -> dict[str, Goal]:
    """What to audit, by name. An exact objective has nothing to learn."""
    own = {} if problem.goal.output is None else {OBJECTIVE: problem.goal}
    goals = {limit.output: limit.goal for limit in problem.limits}
    if outputs is None:
        if not own and not goals:
            raise ValueError("The objective is exact, and there are no targets. Name the outputs to audit.")
        return own | {name: goal for name, goal in goals.items() if name not in own}
    names = [outputs] if isinstance(outputs, str) else outputs
    if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
        raise TypeError(f'outputs must be a list of names, such as ["wait"], not {outputs!r:.80}.')
    if OBJECTIVE in names and OBJECTIVE not in own | goals:
        raise ValueError("The objective is exact, so there is nothing to audit in it. Name the simulator's outputs.")
    others = {name: Goal(problem.maximize and name == problem.goal.output, output=name) for name in names}
    return {name: (others | goals | own)[name] for name in names}


def _findings(problem: Problem, panels: dict[str, Panel], widths: Widths, tolerance: float) -> dict[str, Any]:
    """The fields of an `Audit` that the panels fill. Its tables name the output unless that is just the objective."""
    cheap, is_plain = cheap_labels(problem), list(panels) == [OBJECTIVE] and not problem.targets
    scores = {output: score(panel, widths, tolerance) for output, panel in panels.items()}
    tables = {name: stacked([(output, getattr(each, name)) for output, each in scores.items()]) for name in TABLES}
    if is_plain:
        tables = {name: rows_of(table, OBJECTIVE) for name, table in tables.items()}
    lacking = {label: tuple(output for output, panel in panels.items() if label in panel.lacking) for label in cheap}
    return tables | {
        "outputs": tuple(panels),
        "recommended": recommended([each.cosines for each in scores.values()], suitable_metamodel(problem)),
        "lacking": {label: outputs for label, outputs in lacking.items() if outputs},
        "failures": {
            label if is_plain or label in cheap else f"{label} for {output}": failure
            for output, panel in panels.items()
            for label, failure in panel.failures.items()
        },
    }


def _labelled(problem: Problem, metamodels: Metamodels | None) -> Candidates:
    default = suitable_metamodel(problem)
    if metamodels is None:
        # A model with the cheap one inside calls it too often for one that is costly or noisy.
        local = ["local"] if default == "local" else []
        backboned = ["physical", "osorio-chong"] if local and problem.low_fidelity else []
        multi_fidelity = FITTED_TO_CHEAP_MODEL if problem.low_fidelity else ()
        metamodels = [*local, *backboned, *multi_fidelity, "gp", "quadratic"]
    if isinstance(metamodels, Mapping):
        pairs = [(str(label), model) for label, model in metamodels.items()]
    else:
        given: Any = metamodels if isinstance(metamodels, list | tuple) else [metamodels]
        models = [default if model == "auto" else model for model in given]
        pairs = [(model if isinstance(model, str) else type(model).__name__, model) for model in models]
    labels = [*cheap_labels(problem), *(label for label, _ in pairs)]
    for label, model in pairs:
        require_metamodel(model)
        if labels.count(label) > 1:
            raise ValueError(f"Two models are labelled {label!r}. Give metamodels as a dict, with a label for each.")
    return dict(pairs)


def _require_share(name: str, value: object, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= most:
        raise ValueError(f"{name} must be a number above 0 and at most {most:g}, not {value!r}.")
