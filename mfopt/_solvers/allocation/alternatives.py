"""What the solvers that select from a given list have in common."""

from collections.abc import Sequence

import numpy as np

from ..._evaluation import Reason
from ..._problem import checked_point
from ..._search.run import Run
from ..._support.types import Ints

Alternatives = Sequence[Sequence[float]]

NONE_FEASIBLE = "The simulator declared every alternative infeasible. Give one that it accepts."
ONE_FEASIBLE = Reason("finished", "There is only one feasible alternative.")


def checked_alternatives(run: Run, alternatives: Alternatives, initial: int) -> Ints:
    """The points, if the budget pays for `initial` replications of each."""
    budget = int(run.evaluator.budget.remaining)
    if (needed := len(alternatives) * initial) > budget:
        raise ValueError(
            f"The first round takes {needed:,} replications, {initial} for each of {len(alternatives):,} "
            f"alternatives, but only {budget:,} of the budget are left for it. Raise the budget, or lower initial."
        )
    return np.array([checked_point(run.evaluator.problem, x, "The alternative") for x in alternatives])
