"""Holding a run against the truth: when it settled, whether its claims were true, and what it passed over."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from mfopt import Result
from mfopt.problems import Case

# Elsewhere the basin's optimum is taken to be the best point of all, which can only count against a run.
WITH_SEVERAL_BASINS = ("peaks", "sites")
STANDARD_ERRORS, LEAST_SHARED = 4, 5
ROUNDING = 1e-6  # of a gap that is exactly one tolerance

History = list[tuple[float, np.ndarray]]


def history_of(result: Result) -> History:
    return list(zip(result.history["cost"], result.history["x"], strict=True))


def settling(case: Case, history: Iterable[tuple[float, np.ndarray]]) -> dict[str, float]:
    """The cost to settle, and the last recommendation's true gap in tolerances."""
    costs, points = zip(*history, strict=True)
    gaps = [case.gap(x) / case.tolerance for x in points]
    return {"settled_at": settled_at(costs, [gap <= 1 for gap in gaps]), "gap": gaps[-1]}


def settled_at(costs: Sequence[float], is_good: Sequence[bool]) -> float:
    """The cost of the first recommendation from which all are good; inf if the last is not."""
    settled = np.inf
    for cost, good in zip(costs, is_good, strict=True):
        settled = min(settled, cost) if good else np.inf
    return float(settled)


def claims(case: Case, result: Result) -> dict[str, float]:
    """Was what a run said of its answer true?

    converged                         whether it stopped by its tolerance
    basin_gap, claimed_gap            the true gap to its basin's optimum, and `Result.gap`, in tolerances
    value_held                        whether fun ± 1.96 stderr holds the truth
    simulated_held, predicted_held    the share of each kind of interval in `Result.alternatives` that does
    """
    truth, table = case.true_value(result.x), result.alternatives
    differences = np.array([case.true_value(x) for x in table["x"]]) - truth
    rounding = 1e-9 * abs(truth)
    holds = (table["low"] - rounding <= differences) & (differences <= table["high"] + rounding)
    is_simulated = table["replications"] > 0
    return {
        "converged": result.status == "converged",
        "basin_gap": basin_gap(case, result.x) / case.tolerance,
        "claimed_gap": result.gap / case.tolerance,
        "value_held": bool(abs(result.fun - truth) <= 1.96 * result.stderr + rounding),
        "simulated_held": holds[is_simulated].mean(),
        "predicted_held": holds[~is_simulated].mean(),
    }


def basin_gap(case: Case, x: np.ndarray) -> float:
    """How far steepest descent on the truth leads down from `x`, changing one or two variables by one at a time."""
    if not case.name.startswith(WITH_SEVERAL_BASINS):
        return case.gap(x)
    units = np.eye(len(x), dtype=int)
    moves = np.vstack([0 * x, units, -units])
    moves, lowest = np.unique((moves[:, None] + moves).reshape(-1, len(x)), axis=0), x
    while True:
        best = min((point for point in lowest + moves if case.problem.is_feasible(point)), key=case.gap)
        if case.gap(best) >= case.gap(lowest):
            return case.gap(x) - case.gap(lowest)
        lowest = best


def regret(case: Case, result: Result) -> tuple[float, bool]:
    """The least true gap of any simulated point, in tolerances; and whether some point clearly beat the answer.

    It did so if it is truly better by more than the tolerance, and on the streams that the two share, of which there
    must be 5, their paired difference favours it by more than 4 standard errors.
    """
    data = result.observations
    if data is None:
        return np.nan, False
    points, which = np.unique(data.x.astype(np.int64), axis=0, return_inverse=True)
    gaps = np.array([case.gap(x) for x in points]) / case.tolerance
    losses = pd.Series(case.problem.goal.loss(data.y), index=data.path)
    answer = losses[(data.x == result.x).all(axis=1)]
    better = np.flatnonzero(gaps < case.gap(result.x) / case.tolerance - 1)
    leads = ((answer - losses[which == index]).dropna() for index in better)
    beaten = any(len(lead) >= LEAST_SHARED and lead.mean() > STANDARD_ERRORS * lead.sem() for lead in leads)
    return float(gaps.min()), beaten
