"""The cheap model as a control variate: how much noise it removes, and how many calls that is worth.

With a correlation ρ, a mean over r further draws leaves 1 − ρ²r/(r + 1) of a replication's variance, and raises its
cost by (r + 1) calls. The coefficients are learnt between rounds, so they never come from the replications that a
proof or the final estimate applies them to.
"""

import math
import time

import numpy as np

from .._evaluation import Evaluator
from .._evaluation.calls import Replication, attempt
from .._support.types import Floats, Point, as_point
from .constants import (
    FIXED_COSTS,
    FREE_PRICE,
    LEARNT_FREEDOM,
    MOST_DRAWS,
    PILOT_SHARE,
    SLOW_CALL,
)
from .search import Search


def can_control(search: Search) -> bool:
    """Whether the best cheap model has inputs or random numbers to share, and has not proved useless for that."""
    models, control = search.evaluator.problem.low_fidelity, search.evaluator.control
    return bool(models) and models[-1].stochastic and control.draws != 0


def update_control(search: Search) -> None:
    if not can_control(search):
        return
    evaluator, control = search.evaluator, search.evaluator.control
    if control.draws is None:
        control.price = _price(search)
        evaluator.pair_from_now(int(np.clip(PILOT_SHARE / control.price - 1, 1, MOST_DRAWS / 2)))
        # Rows with and without it would have different noise. For a dear model that can wait.
        for path in search.leader.paths[-2:] if 2 * control.price < PILOT_SHARE else ():
            if control.draws:
                evaluator.pair_up(path, search.ledger.points([path]))
    problem, paths, freedom = evaluator.problem, _later_half(search), 0
    goals = [(limit.goal, False) for limit in search.limits if not limit.share]
    if problem.goal.output and not problem.estimator:
        goals.append((problem.goal, True))
    barred = {limit.output for limit in problem.limits if limit.share} | {problem.estimator and problem.goal.output}
    for goal, in_differences in goals:
        slope, correlation, own_freedom = regression(evaluator.of(goal), paths, in_differences)
        freedom, output, draws = max(freedom, own_freedom), str(goal.output), control.draws or 0
        # A coefficient that is no larger than its error only adds noise.
        is_clear = output not in barred and correlation**2 * own_freedom > 4 * (1 - correlation**2) and own_freedom > 2
        control.correlations[output], control.coefficients[output] = correlation, slope * is_clear * draws / (draws + 1)
    for part in evaluator.objective_parts:  # so that they still add up to the total
        if (total := problem.goal.output) in control.coefficients and part not in control.correlations:
            control.coefficients[part] = control.coefficients[str(total)]
    used = [each**2 for output, each in control.correlations.items() if control.coefficients.get(output)]
    control.saving = (FIXED_COSTS + 1) / (FIXED_COSTS + 1 - min(used, default=0) * (1 - 1 / (1 + (control.draws or 0))))
    search.ledger.forget()
    if not goals or freedom >= LEARNT_FREEDOM * min(PILOT_SHARE / control.price / 4, 1):
        best = max((abs(each) for name, each in control.correlations.items() if name not in barred), default=0)
        draws, saving = best_draws(best, control.price)
        is_new = abs(math.log(draws / (control.draws or 1))) > 1
        evaluator.pair_from_now(0 if saving <= 1 else draws if is_new else control.draws or 0)


def best_draws(correlation: float, price: float) -> tuple[int, float]:
    """With the times by which they would cut the bill, of which a part is not for seeing through noise."""
    draws = np.arange(1, MOST_DRAWS + 1)
    bills = (FIXED_COSTS + 1 - correlation**2 * draws / (draws + 1)) * (1 + (draws + 1) * price)
    return int(draws[bills.argmin()]), float((FIXED_COSTS + 1) / bills.min())


def _price(search: Search) -> float:
    """As it was declared, unless the model is slow and the clock shows that to be far too low."""
    evaluator, times = search.evaluator, list[float]()
    fidelity, declared = len(evaluator.problem.low_fidelity), evaluator.problem.low_fidelity[-1].cost
    job = Replication(as_point(search.leader.x), evaluator.seed, fidelity, 0, 0)
    while not declared and len(times) < 3 and min(times, default=math.inf) > SLOW_CALL:
        began = time.perf_counter()
        attempt(evaluator.runner.models[fidelity], [job])
        times.append(time.perf_counter() - began)
        evaluator.budget.charge_cheap(1, 0)
    is_slow = min(times, default=0) > SLOW_CALL
    return declared or max(FREE_PRICE, is_slow * min(times) / evaluator.runner.seconds_each)


def _later_half(search: Search) -> dict[int, dict[Point, int]]:
    """Of the paths that repeat a plan, since the correlation changes as the search closes in."""
    paths = [(path, counts) for path, counts in search.ledger.counts.items() if max(counts.values()) > 1]
    return dict(paths[len(paths) // 2 :])


def regression(view: Evaluator, paths: dict[int, dict[Point, int]], in_differences: bool) -> tuple[float, float, int]:
    """The slope of the simulator's noise on the cheap model's, their correlation, and its degrees of freedom."""
    moments, freedom = np.zeros((2, 2)), 0
    for path, counts in paths.items():
        rows = [view.with_control(x, path) for x, count in counts.items() if count > 1]
        rows = [row for row in rows if row.shape[1] > 1 and np.isfinite(row).all()]
        if len(rows) > in_differences:
            size = min(row.shape[1] for row in rows)
            noise: Floats = np.array([row[:, :size] - row[:, :size].mean(axis=1, keepdims=True) for row in rows])
            noise = noise - in_differences * noise.mean(axis=0)
            products = np.einsum("pin,pjn->ij", noise, noise)
            is_noisy = products.trace() > 1e-20 * sum((row**2).sum() for row in rows)
            moments, freedom = moments + is_noisy * products, freedom + (len(rows) - in_differences) * (size - 1)
    if not moments[0, 0] or not moments[1, 1]:
        return 0.0, 0.0, freedom
    return float(moments[0, 1] / moments[1, 1]), float(moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1])), freedom
