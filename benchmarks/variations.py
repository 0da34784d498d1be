"""Stress cases: misleading and costly cheap models, awkward noise, wrong metamodels, and a tightly constrained plan.

A variation turns a `Case` into another with the same truth, starts, tolerance and budget.
"""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from mfopt import Fidelity, Problem
from mfopt.problems import Case, HousingCase, housing

Simulator = Callable[[np.ndarray, np.random.Generator], float]
Model = Callable[[np.ndarray], float]


def negated(case: Case) -> Case:
    """The cheap model with its sign changed."""
    return _vary(case, "negated", low_fidelity=partial(_negative, _cheap_model(case)))


def constant(case: Case) -> Case:
    """A cheap model that gives a typical value everywhere."""
    return _vary(case, "constant", low_fidelity=_Survey(case).flat)


def pure_noise(case: Case) -> Case:
    """A cheap model that is a hash of x: repeatable, normal, and as variable as the objective."""
    return _vary(case, "pure noise", low_fidelity=_Survey(case).hashed)


def far_away(case: Case) -> Case:
    """A cheap model that is a bowl whose optimum is the worst of 50 random starts."""
    return _vary(case, "far away", low_fidelity=_Survey(case).bowl)


def no_cheap_model(case: Case) -> Case:
    return _vary(case, "no cheap model", low_fidelity=None)


def costly(case: Case, cost: float = 0.1) -> Case:
    """The cheap model at `cost` replications a call."""
    return _vary(case, "costly", low_fidelity=Fidelity(_cheap_model(case), name="costly", cost=cost))


def costly_and_noisy(case: Case, cost: float = 0.1) -> Case:
    """The same, plus noise of its own with the simulator's variance and correlation across x."""
    model = partial(_with_noise, _cheap_model(case), case.problem.simulate)
    return _vary(case, "costly and noisy", low_fidelity=Fidelity(model, name="noisy", cost=cost, stochastic=True))


def short_run(case: Case, cost: float = 0.3) -> Case:
    """Like the first part of each replication: unbiased, with 1/`cost` of its variance and a correlation of √`cost`."""
    model = partial(_shortened, case.problem.simulate, cost)
    return _vary(case, "short run", low_fidelity=Fidelity(model, name="short run", cost=cost, stochastic=True))


def _shortened(simulate: Simulator, share: float, x: np.ndarray, rng: np.random.Generator) -> float:
    first, second = _twice(simulate, x, *rng.spawn(1))
    return simulate(x, rng) + np.sqrt((1 / share - 1) / 2) * (first - second)


def independent_noise(case: Case) -> Case:
    """A simulator that defeats common random numbers."""
    return _vary(case, "independent noise", simulate=partial(_independent, case.problem.simulate))


def heavy_tailed(case: Case) -> Case:
    """A simulator with the same mean and variance, and the tails of Student's t with 3 degrees of freedom."""
    return _vary(case, "heavy-tailed", simulate=partial(_heavy_tailed, case.problem.simulate))


def widened(case: Case, factor: int | None) -> Case:
    """Each upper bound `factor` times as far from the lower one, or with None left open. The starts are as before."""
    old = case.problem
    uppers = [None] * old.dimension if factor is None else (old.lower + factor * (old.upper - old.lower)).tolist()
    bounds = {name: (int(low), high) for name, low, high in zip(old.names, old.lower, uppers, strict=True)}
    problem = Problem(old.simulate, bounds, low_fidelity=list(old.low_fidelity), maximize=old.maximize)
    return replace(case, problem=problem, truth=partial(_within_bounds, case), start_sampler=case.random_start)


def _within_bounds(case: Case, x: np.ndarray) -> float:
    """Some truths are tables that end at the first bounds. A point past them is far from the optimum anyway."""
    return case.true_value(x) if case.problem.is_feasible(x) else case.problem.goal.value(np.inf)


def shaped_fluid() -> Case:
    """The shaped housing plan at full size, with its fluid model as a noise-free simulator and no cheap model."""
    shaped = housing(plan="shaped", scale=1)
    fluid = _cheap_model(shaped)
    return _ShapedFluid(
        name="shaped_fluid",
        problem=shaped.problem.with_models(simulate=partial(_noise_free, fluid), low_fidelity=None),
        truth=fluid,
        best_x=None,
        relative_tolerance=0.001,
        budget=5_000,
        start_sampler=shaped.start_sampler,
    )


class _ShapedFluid(Case):
    best_value = 42_678_727.0  # Burgess, Singham and Rhodes-Leader's optimum, which is not in whole numbers


MISLEADING = (negated, constant, pure_noise, far_away)


class _WrongMetamodel:
    """A plug-in that learns nothing and is sure of itself."""

    def __init__(self, case: Case) -> None:
        self.case, self.survey = case, _Survey(case)
        self.orientation = 1.0

    def fit(self, data: Any) -> Self:
        # A solver may negate what it maximises, and then a wrong model in the user's sign would be a right one.
        if self.case.problem.maximize:
            points = np.rint(data.x[:10]).astype(np.int64)
            values = [self.case.problem.simulate(x, np.random.default_rng(0)) for x in points]
            self.orientation = float(np.copysign(1, data.y[:10] @ values))
        return self

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.orientation * np.array([self.value(point) for point in np.atleast_2d(x)])
        return mean, np.full(len(mean), 1e-3 * self.survey.spread)

    def value(self, x: np.ndarray) -> float:
        raise NotImplementedError


class Opposite(_WrongMetamodel):
    """Predicts the true value, reflected about a typical one."""

    def value(self, x: np.ndarray) -> float:
        problem = self.case.problem
        point = np.clip(np.rint(x), problem.lower, problem.upper).astype(np.int64)
        if isinstance(self.case, HousingCase):  # its truth takes 200 replications; one has the same shape
            return 2 * self.survey.typical - problem.simulate(point, np.random.default_rng(0))
        return 2 * self.survey.typical - self.case.true_value(point)


class Misplaced(_WrongMetamodel):
    """Predicts a bowl whose optimum is the worst of 50 random starts."""

    def value(self, x: np.ndarray) -> float:
        return self.survey.bowl(x)


class _Survey:
    """The objective's level and spread over 50 random starts, and false models on that scale."""

    def __init__(self, case: Case) -> None:
        rng, problem = np.random.default_rng(0), case.problem
        starts = np.array([case.random_start(rng) for _ in range(50)])
        values = np.array([problem.simulate(x, np.random.default_rng(0)) for x in starts])
        self.typical, self.spread = float(values.mean()), float(values.std())
        self.sign = -1 if problem.maximize else 1
        self.worst = starts[np.argmax(self.sign * values)]
        self.widths = np.maximum(starts.std(axis=0), 1)
        self.steepness = self.spread / np.std([self._distance(x) for x in starts])

    def flat(self, x: np.ndarray) -> float:
        return self.typical

    def hashed(self, x: np.ndarray) -> float:
        return self.typical + self.spread * ndtri((_hash(x) + 0.5) / 2**48)

    def bowl(self, x: np.ndarray) -> float:
        return self.typical + self.sign * (self.steepness * self._distance(x) - 2 * self.spread)

    def _distance(self, x: np.ndarray) -> float:
        offset = (x - self.worst) / self.widths
        return offset @ offset


def _vary(case: Case, label: str, **models: Any) -> Case:
    return replace(case, name=f"{case.name}, {label}", problem=case.problem.with_models(**models))


def _cheap_model(case: Case) -> Model:
    return case.problem.low_fidelity[0].function


def _hash(x: np.ndarray) -> int:
    data = (np.asarray(x, dtype=float) + 0.0).tobytes()  # adding zero turns -0.0 into 0.0
    return int.from_bytes(hashlib.blake2b(data, digest_size=6).digest())


def _negative(model: Model, x: np.ndarray) -> float:
    return -model(x)


def _noise_free(model: Model, x: np.ndarray, rng: np.random.Generator) -> float:
    return model(x)


def _independent(simulate: Simulator, x: np.ndarray, rng: np.random.Generator) -> float:
    return simulate(x, np.random.default_rng([rng.integers(2**63), _hash(x)]))


def _twice(simulate: Simulator, x: np.ndarray, rng: np.random.Generator) -> list[float]:
    """Two independent replications. Their difference is pure noise, found without knowing the truth."""
    return [simulate(x, np.random.default_rng(seed)) for seed in rng.integers(2**63, size=2).tolist()]


def _with_noise(model: Model, simulate: Simulator, x: np.ndarray, rng: np.random.Generator) -> float:
    first, second = _twice(simulate, x, rng)
    return model(x) + (first - second) / 2**0.5


def _heavy_tailed(simulate: Simulator, x: np.ndarray, rng: np.random.Generator) -> float:
    first, second = _twice(simulate, x, rng)
    return (first + second) / 2 + rng.standard_t(3) / 3**0.5 * (first - second) / 2
