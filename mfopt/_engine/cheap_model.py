"""The gate's verdict on the cheap model itself. That learns nothing, so every path of the ledger tests it."""

import numpy as np

from validation import CONTRADICTED, NO_PREDICTION, Gate, Verdict

from .._problem import Goal
from .._support.errors import CheapModelError
from .._support.types import as_point
from .._support.wording import roughly
from .constants import PILOT_SHARE, SLOW_FORMULA, SLOW_TOTAL
from .search import Search


def has_cheap_model(search: Search, goal: Goal) -> bool:
    """Whether one gives this output, and the gate has not rejected it."""
    if search.is_paused or not search.evaluator.of(goal).is_modelled(search.run.start):
        return False
    return search.options.gate is None or cheap_verdict(search, goal).reason not in (CONTRADICTED, NO_PREDICTION)


def require_quick(search: Search) -> None:
    """A free formula is asked about thousands of plans, so a slow one could outlast the simulator."""
    (seconds, calls), runner = search.evaluator.free_time, search.evaluator.runner
    allowed = max(PILOT_SHARE * runner.seconds_each * search.budget.replications, SLOW_TOTAL)
    if not search.is_paused and seconds > max(allowed, SLOW_FORMULA * calls):
        price = roughly(seconds / calls / runner.seconds_each)
        raise CheapModelError(f"The cheap model is too slow to be free. Give it as Fidelity(model, cost={price}).")


def cheap_verdict(search: Search, goal: Goal) -> Verdict:
    """On all the plans so far at which the best cheap model's value is free, or has been paid for."""
    if (key := (goal, search.budget.spent)) in search.cheap_verdicts:
        return search.cheap_verdicts[key]
    # The first block of a path has all its plans.
    blocks = list({block.path: block for block in reversed(search.ledger.blocks(goal))}.values())
    points = np.vstack([search.run.start[None][:0], *(block.points for block in blocks)])
    simulated = np.concatenate([[], *(block.values.mean(axis=1) for block in blocks)])
    paths = np.repeat(np.arange(len(blocks)), [len(block.points) for block in blocks])
    if search.evaluator.problem.low_fidelity[-1].cost:
        predicted = search.evaluator.of(goal).known_cheap(list(map(as_point, points)))
    else:
        predicted = goal.value(search.ledger.cheap_losses(goal, points))
    known = np.isfinite(predicted)
    predicted, simulated = (goal.without_cost(each[known], points[known]) for each in (predicted, simulated))
    is_constant = np.allclose(predicted, predicted[:1], rtol=1e-9, atol=0)  # but for the rounding of an exact cost
    verdict = (search.options.gate or Gate()).check_order(predicted * (not is_constant), simulated, paths[known])
    return search.cheap_verdicts.setdefault(key, verdict)
