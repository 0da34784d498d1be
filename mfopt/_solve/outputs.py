"""Every output of the answer, from fresh replications, and whether it meets its target."""

import math

import numpy as np
import pandas as pd

from validation import Estimate, estimate

from .._evaluation import Evaluator
from .._problem import OBJECTIVE, Goal, Problem
from .._results.outputs import outputs_table
from .._search.noise import Surroundings, informed_estimate
from .._search.proof import Proof, by_output
from .._support.types import Floats, Ints

UNKNOWN = Estimate(mean=math.nan, stderr=math.nan, low=math.nan, high=math.nan, size=0, is_rough=False)


def named_values(evaluator: Evaluator) -> pd.DataFrame:
    """A column for each output; none at all if the simulator just returns the objective."""
    values, problem = evaluator.output_values(), evaluator.problem
    if not len(values):
        values = pd.DataFrame({name: np.empty(0) for name in problem.outputs.needed})
    is_bare = list(values) == [OBJECTIVE] and not problem.targets and problem.goal.cost is None
    return pd.DataFrame() if is_bare else values


def tabulate_outputs(
    evaluator: Evaluator, x: Ints, start: Ints, values: pd.DataFrame, proof: Proof, confidence: float
) -> pd.DataFrame:
    """In the simulator's order. With too few fresh replications the search's own serve, and decide no verdict."""
    around, rows = Surroundings(evaluator, x), []
    for name in values:
        view = evaluator.of(Goal(output=str(name)))
        fresh = _finite(view.already_run(x, proof.path))
        sample, at_start = fresh if len(fresh) > 1 else _finite(view.already_run(x)), _finite(view.already_run(start))
        noise = around.noise(values[name].to_numpy())
        own = informed_estimate(sample, noise, confidence, is_short=False) if len(sample) else UNKNOWN
        before = estimate(at_start) if len(at_start) else UNKNOWN
        target = _target_cells(evaluator.problem, str(name), proof)
        rows.append([name, own.mean, own.stderr, own.low, own.high, *target, before.mean, before.stderr])
    return outputs_table(rows)


def _target_cells(problem: Problem, output: str, proof: Proof) -> list[float | str | None]:
    for target in problem.targets:
        if target.output == output:
            return [target.min, target.max, target.tolerance, by_output(problem.limits, proof.verdicts)[output]]
    return [None, None, None, ""]


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]
