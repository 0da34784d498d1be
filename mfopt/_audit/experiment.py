"""`audit`: at each point in turn, every model predicts the gradient, and only then is it simulated."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metamodels import Metamodel

from .._lattice import find_start, stretched_simplex
from .._problem import Problem, checked_point
from .._results.slope_errors import LARGEST_ERROR, TOLERANCE
from .._running import BudgetExhausted, Evaluator
from .._running.budget import checked_budget
from .._running.execution import Execution
from .._running.streams import solver_stream
from .._search.evidence import Evidence
from .._search.guide import Guide
from .._search.path import SamplePath
from .._search.registry import FITTED_TO_CHEAP_MODEL, build_metamodel, check_metamodel, suitable_metamodel
from .._solvers.rspline.pli import pli, slope
from .._support.arguments import require_whole
from .._support.errors import ModelFailure
from .._support.types import Floats, Ints
from . import design
from .result import Audit
from .scoring import Trial, score

PHASE = "audit"
LEARNING_SHARE = 1 / 3  # of the points, from which the metamodels learn before they are first tested
INTERRUPTED = "Interrupted; this is from the points that were finished."

Metamodels = str | Metamodel | Sequence[str | Metamodel] | Mapping[str, str | Metamodel]


def audit(
    problem: Problem,
    x0: ArrayLike | Mapping[str, int] | None = None,
    *,
    budget: int,
    seed: int | None = None,
    metamodels: Metamodels | None = None,
    tolerance: float = TOLERANCE,
    radius: float = 1.0,
    step: float = 0.1,
    **execution: Any,
) -> Audit:
    """Test the gradients of the cheap models and of metamodels against simulation, at points spread over the region.

    Args:
        x0: a feasible point, which `radius` and any open bounds are measured from. By default one is found.
        budget: the most replications to run, with the cost of cheap models. It takes at least 8·(d + 1) for d
            variables, and 60·(d + 1) is usually ample.
        seed: makes the audit repeatable.
        metamodels: names or objects, as `GatedRSpline` takes them, or a dict of them by label. The default is those
            that suit the problem. An empty list tests the cheap models alone, which is much quicker.
        tolerance: the error in a variable's slope that is put up with, as a share of that slope.
        radius: keep the points within this share of each variable's range from `x0`.
        step: take differences over this share of the range covered, and at least one unit.
        execution: `workers`, `executor`, `store`, `recheck`, `retries`, `timeout` and `on_failure`, as for `solve`.

    >>> problem = Problem(
    ...     lambda x, rng: (x[0] - 10) ** 2 + (x[1] - 10) ** 2 + rng.normal(),
    ...     bounds={"beds": (0, 40), "nurses": (0, 40)},
    ...     low_fidelity=lambda x: (x[0] - 10) ** 2 + (x[1] - 30) ** 2,
    ... )
    >>> audit(problem, budget=100, seed=1, metamodels=[]).wrong_variables
    ('nurses',)
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"audit takes an mfopt.Problem, not {type(problem).__name__}. Wrap the simulator in one.")
    budget, seed = checked_budget(budget), None if seed is None else require_whole("seed", seed, 0)
    _require_share("tolerance", tolerance, LARGEST_ERROR)
    _require_share("radius", radius, 1)
    _require_share("step", step, 1)
    candidates, region = _labelled(problem, metamodels), problem.region
    if not candidates and not problem.low_fidelity:
        raise ValueError("There is nothing to audit. Give the problem low_fidelity, or name a metamodel.")
    given = None if x0 is None else checked_point(problem, x0, "The start x0")
    if unknown := set(execution) - set(vars(Execution())):
        raise TypeError(f"audit has no argument {min(unknown)!r}.")

    with Execution(**execution).evaluator(problem, budget, seed) as evaluator:
        rng = solver_stream(evaluator.seed)
        origin = find_start(region, rng) if given is None else given
        experiment = _Experiment(evaluator, candidates, budget)
        widths = region.widths(origin)
        lengths = np.ceil(step * min(2 * radius, 1) * widths).astype(np.int64)
        message = ""
        try:
            with suppress(BudgetExhausted):
                for x in design.spread_points(region, origin, radius, experiment.plan.points, rng):
                    experiment.test(stretched_simplex(region, x, lengths))
                    if len(experiment.trials) == experiment.plan.points:
                        break
        except KeyboardInterrupt:
            if len(experiment.trials) < 2:
                raise
            message = INTERRUPTED
    if len(experiment.trials) < 2:
        raise ValueError(
            "The audit could not simulate two gradients: the points that it tried have no feasible neighbours, or the "
            "simulator refused them. Loosen the constraints, or give an x0 and a radius where the simulator works."
        )
    return Audit(
        **score(experiment.trials, experiment.cheap_labels, list(candidates), evaluator, widths, tolerance),
        failures=experiment.failures,
        observations=evaluator.observations(),
        names=problem.names,
        points=len(experiment.trials),
        sample_size=experiment.plan.sample_size,
        replications=evaluator.budget.replications,
        low_fidelity_calls=evaluator.budget.low_fidelity_calls,
        cost=min(float(evaluator.budget.spent), float(budget)),
        tolerance=float(tolerance),
        seed=evaluator.seed,
        budget=budget,
        message=message,
        store_check=evaluator.store_check,
    )


class _Experiment:
    """The models under test, and what they and the simulator have said so far."""

    def __init__(self, evaluator: Evaluator, candidates: dict[str, str | Metamodel], budget: int) -> None:
        self._evaluator = evaluator
        self._evidence = Evidence(evaluator, common_noise=True, earlier=[])
        self._vertices = np.empty((0, evaluator.problem.dimension), dtype=np.int64)
        self._guides = {
            label: Guide(build_metamodel(model, evaluator), evaluator, self._evidence, lambda: self._vertices)
            for label, model in candidates.items()
        }
        self.plan = design.plan(evaluator.problem, budget, any(guide.multi_fidelity for guide in self._guides.values()))
        self.cheap_labels = _cheap_labels(evaluator.problem)
        self.trials: list[Trial] = []
        self.failures: dict[str, str] = {}

    def test(self, vertices: Ints) -> None:
        evaluator, size = self._evaluator, self.plan.sample_size
        if len(vertices) < 2 or not evaluator.feasible(vertices).all():
            return
        evaluator.budget.require(len(vertices) * size)
        path = SamplePath(evaluator, size, vertices[0], self._evidence.add_simulated)
        predicted = self._ask_cheap_models(vertices, path)
        if len(self.trials) >= LEARNING_SHARE * self.plan.points:
            predicted |= self._ask_metamodels(vertices)
        if np.isfinite(replications := path.replications(vertices, PHASE)).all():
            self.trials.append(Trial(vertices, predicted, slope(vertices, replications), evaluator.budget.replications))

    def _ask_cheap_models(self, vertices: Ints, path: SamplePath) -> dict[str, Floats]:
        predicted = {}
        for label, level in self.cheap_labels.items():
            if label not in self.failures:
                with self._dropping_on_failure(label):
                    losses = self._evaluator.cheap(vertices, level, size=path.size, path=path.number)
                    if np.isfinite(losses).all():
                        predicted[label] = slope(vertices, losses)
        return predicted

    def _ask_metamodels(self, vertices: Ints) -> dict[str, Floats]:
        self._vertices, predicted = vertices, {}
        for label, guide in self._guides.items():
            if label not in self.failures:
                with self._dropping_on_failure(label):
                    guide.learn(vertices[0])
                    predicted[label] = np.array([pli(vertices, guide.mean)])
        return predicted

    @contextmanager
    def _dropping_on_failure(self, label: str) -> Iterator[None]:
        try:
            yield
        except ModelFailure as failure:
            failure.warn(f"The audit goes on without {label!r}.")
            self.failures[label] = str(failure)
            for trial in self.trials:
                trial.predicted.pop(label, None)


def _cheap_labels(problem: Problem) -> dict[str, int]:
    """Each cheap model's place in `low_fidelity` by its label, the best first."""
    if len(models := problem.low_fidelity) == 1:
        return {"cheap model": 0}
    return {f"cheap model {level + 1} ({models[level].name})": level for level in reversed(range(len(models)))}


def _labelled(problem: Problem, metamodels: Metamodels | None) -> dict[str, str | Metamodel]:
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
    labels = [*_cheap_labels(problem), *(label for label, _ in pairs)]
    for label, model in pairs:
        check_metamodel(model)
        if labels.count(label) > 1:
            raise ValueError(f"Two models are labelled {label!r}. Give metamodels as a dict, with a label for each.")
    return dict(pairs)


def _require_share(name: str, value: object, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= most:
        raise ValueError(f"{name} must be a number above 0 and at most {most:g}, not {value!r}.")
