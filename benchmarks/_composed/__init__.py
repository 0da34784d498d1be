"""Problems composed at random. A seed draws one entry from each of the ROWS, and then every number.

To add an entry, write a function in its row's module and list it in the table there. That changes what each seed draws.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from _runner import FIRST_REPORTING_SEED
from numpy.random import Generator

import mfopt

from .cheap_models import CHEAP_MODELS
from .noises import NOISES, about_quantile
from .optimum import best_plan
from .questions import COST, QUESTIONS, Question
from .regions import REGIONS, Region
from .shapes import SHAPES, Shape
from .variables import BOUNDS, VARIABLES, Variables

ROWS = {
    "shape": SHAPES,
    "noise": NOISES,
    "variables": VARIABLES,
    "bounds": BOUNDS,
    "region": REGIONS,
    "question": QUESTIONS,
    "cheap": CHEAP_MODELS,
}
HELD_OUT = {
    "shape": ["the longest path", "S-shaped gains"],
    "noise": ["lognormal", "0 or 1"],
    "variables": ["a choice and reals"],
    "bounds": [],
    "region": ["a fixed total"],
    "question": ["several targets"],
    "cheap": ["misleading"],
}


@dataclass(frozen=True)
class Composed:
    """A problem with its truth. `optima` has the best plan of each of the region's pieces, or None."""

    entries: dict[str, str]
    problem: mfopt.Problem
    start: np.ndarray
    tolerance: float
    budget: int
    variables: Variables
    region: Region
    question: Question
    optima: list[np.ndarray | None]

    @property
    def has_one_basin(self) -> bool:
        """Every shape has one over a convex region. Labels have no order, so none is further off than another."""
        return len(self.optima) == 1

    @property
    def best_x(self) -> np.ndarray:
        return min((x for x in self.optima if x is not None), key=self.true_value)

    def true_value(self, x: np.ndarray) -> float:
        return float(self.question.objective(self.variables.scaled(x)))

    def excess(self, x: np.ndarray) -> float:
        """The worst miss of a limit, in its target's tolerances."""
        return float(self.question.excess(self.variables.scaled(x)))

    def gap(self, x: np.ndarray) -> float:
        """In the objective alone, so it may be negative for a plan that is beyond a limit."""
        return self.true_value(x) - self.true_value(self.best_x)

    def basin_gap(self, x: np.ndarray) -> float:
        """The gap to the best plan of the convex pieces that hold `x`."""
        pairs = zip(self.region.pieces, self.optima, strict=True)
        own = [best for holds, best in pairs if best is not None and (self.has_one_basin or holds(x))]
        return self.true_value(x) - self.true_value(min(own, key=self.true_value, default=x))


def entries_of(seed: int) -> dict[str, str]:
    rng, is_tuning = np.random.default_rng([seed, 0]), seed < FIRST_REPORTING_SEED
    names = {row: [name for name in ROWS[row] if not (is_tuning and name in HELD_OUT[row])] for row in ROWS}
    while True:
        entries = {row: str(rng.choice(names[row])) for row in ROWS}
        if entries["noise"] != "0 or 1" or "quantile" not in entries["question"]:  # which would be 0 or 1 itself
            return entries


def compose(seed: int, **given: str) -> Composed:
    """The seed's problem, with any `given` entries in place of its own. Another cheap model changes nothing else."""
    entries, rng = entries_of(seed) | given, np.random.default_rng([seed, 1])
    entry = {row: ROWS[row][name] for row, name in entries.items()}
    variables = entry["bounds"](entry["variables"](rng, int(rng.integers(2, 5))))
    region, d, grid = entry["region"](rng, variables), variables.dimension, variables.grid()
    plans = grid[np.any([piece(grid) for piece in region.pieces], axis=0)]

    is_chance = entries["noise"] == "0 or 1"
    share = float(rng.choice([0.15, 0.2] if is_chance else [0.01, 0.02, 0.05]))
    in_units = _as_chance if is_chance else _as_amount
    question = entry["question"](rng, lambda: in_units(entry["shape"](rng, d), rng), variables.scaled(plans), share)
    optima = [best_plan(question, variables, piece, plans) for piece in region.pieces]
    best = min((variables.scaled(x) for x in optima if x is not None), key=question.objective)
    tolerance = (0.05 if is_chance and question.price else share) * float(question.objective(best))

    truths = question.truths
    usual = {name: float(truth(best)) for name, truth in truths.items()}
    noises = {name: entry["noise"](rng, d, 10 ** rng.random() * share * usual[name], usual[name]) for name in truths}
    noises |= {name: about_quantile(noises[name], level, rng, d) for name in truths if (level := question.level(name))}
    start = rng.choice(plans)
    models = {
        name: entry["cheap"](rng, d, truths[name], noises[name], usual[name]) for name in truths if entry["cheap"]
    }

    def simulate(x: np.ndarray, stream: Generator) -> dict[str, float]:
        u = variables.scaled(x)
        return {name: float(each.outcome(truths[name](u), u, each.normal(u, stream))) for name, each in noises.items()}

    def cheap(x: np.ndarray) -> dict[str, float]:
        return {name: float(model(variables.scaled(x))) for name, model in models.items()}

    problem = mfopt.Problem(
        simulate,
        variables.bounds(),
        objective=(lambda x: question.objective(variables.scaled(x))) if question.price else COST,
        targets=question.targets,
        low_fidelity=cheap if models else None,
        constraints=region.constraints,
        estimator=partial(np.quantile, q=question.quantile) if question.quantile else None,
    )
    return Composed(entries, problem, start, tolerance, 1000 * (d + 1), variables, region, question, optima)


def _as_amount(shape: Shape, rng: Generator) -> Shape:
    size = 10 ** rng.uniform(-1, 4)
    return lambda u: size * shape(u)


def _as_chance(shape: Shape, rng: Generator) -> Shape:
    """Where the shape is 1, the chance is 10% to 25%."""
    odds_against = rng.uniform(3, 9)
    return lambda u: 1 / (1 + odds_against / shape(u))
