"""The best plan on the metamodels, by a short series of knapsack problems.

On a binding limit no single move helps: a cheaper plan takes from some variables and gives to others, often several at
once. So each move is tried alone at several lengths, their effects are taken to add up, and the best combination is
picked. The metamodels then judge that plan in full, and the lengths shrink if they do not bear it out.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import linprog

from .._problem.lattice import Region, distinct, feasible_moves, strides_at
from .._support.types import Bools, Floats, Ints
from .constants import BEAM, TARGET_REACH

LEAST_PENALTY, PRICE_MARGIN = 30.0, 4.0
FIRM = 100.0  # the log ratio that a unit beyond a stated constraint counts as

Terms = Callable[[Ints], tuple[Floats, Floats]]
"""At feasible points: the losses, shape (n,), and the log ratios, shape (limits, n), which should be at most 0."""


class Planner:
    def __init__(self, region: Region, feasible: Callable[[Ints], Bools]) -> None:
        self._region, self._feasible = region, feasible

    def descend(self, terms: Terms, starts: Ints, rounds: int) -> Ints:
        """From the best of `starts` that meets the limits, or else the nearest."""
        losses, log_ratios = terms(starts)
        x, reach = starts[np.lexsort((losses, log_ratios.clip(0).sum(axis=0)))[0]], 1.0
        for _ in range(rounds):
            steps, lines = self.steps(x, reach)
            points = np.vstack([x, x + steps])
            losses, log_ratios = terms(points)
            if not len(steps) or not np.isfinite(losses[0]):
                break
            penalty = _penalty(losses, log_ratios)
            move = self._combine(x, steps, lines, ((losses[1:] - losses[0]) / penalty).clip(max=1e3), log_ratios)
            merits = losses + penalty * log_ratios.clip(0).sum(axis=0)
            best, is_borne_out = points[merits.argmin()], False
            if move.any() and self._feasible(plan := (x + move)[None])[0]:
                loss, log_ratio = terms(plan)
                is_borne_out = loss[0] + penalty * log_ratio.clip(0).sum() <= merits.min()
            if (
                np.array_equal(best, x)
                and not is_borne_out
                and (not move.any() or np.all(np.abs(steps) <= strides_at(self._region, x)))
            ):
                break
            x, reach = (x + move, reach) if is_borne_out else (best, reach / 3)
        return x

    def steps(self, x: Ints, reach: float = 1.0) -> tuple[Ints, Ints]:
        """Each feasible move from `x` at a few lengths, and for each the index of its line."""
        moves = feasible_moves(self._region, x)
        if not len(moves):
            return moves, np.empty(0, dtype=np.int64)
        room = reach * np.maximum(TARGET_REACH * np.abs(x), 2 * self._region.grid.grain)
        longest = np.where(moves != 0, room / np.maximum(np.abs(moves), 1), np.inf).min(axis=1).clip(1)
        lengths = np.rint(longest[:, None] ** np.linspace(0, 1, 4)).astype(np.int64)
        steps = distinct((lengths[:, :, None] * moves[:, None]).reshape(-1, len(x)))
        steps = steps[self._feasible(x + steps)]
        lines = steps // np.gcd.reduce(steps, axis=1)[:, None]
        lines *= np.sign(lines[np.arange(len(lines)), (lines != 0).argmax(axis=1)])[:, None]
        return steps, np.unique(lines, axis=0, return_inverse=True)[1].ravel()

    def _combine(self, x: Ints, steps: Ints, lines: Ints, changes: Floats, log_ratios: Floats) -> Ints:
        """The best sum of at most one step on each line. The `changes` are in units of the penalty."""
        effects = log_ratios[:, 1:] - log_ratios[:, :1]
        uses = np.vstack([effects, FIRM * self._region.normals @ steps.T])
        room = np.r_[-log_ratios[:, 0], FIRM * (self._region.slack(x).clip(0) + 1e-9)]
        members = np.eye(lines.max() + 1, dtype=bool)[lines].T
        at_risk = sum(uses[:, line].max(axis=1, initial=0) for line in members) > room
        is_taken = _knapsack(changes + 1e-9, uses[at_risk], room[at_risk], members)  # of two equal plans, the nearer
        return is_taken @ steps


def _penalty(losses: Floats, log_ratios: Floats) -> float:
    """For a unit of log ratio beyond a limit: well above what the moves pay for one, but finite.

    A long step along a curved limit ends a little outside it. That must not rule the step out, as the next can mend it.
    """
    is_known = np.isfinite(losses)
    changes, tightest = np.abs(losses[is_known] - losses[0]), log_ratios[log_ratios[:, 0].argmax(), is_known]
    price = changes.sum() / max(np.abs(tightest - tightest[0]).sum(), 1e-6)
    return float(max(LEAST_PENALTY * changes.max(), PRICE_MARGIN * price)) or 1.0


def _knapsack(costs: Floats, uses: Floats, room: Floats, groups: Bools) -> Bools:
    """At most one item of each group, for the least cost plus what is used beyond the `room`.

    The linear relaxation puts a price on each kind of use. A beam search then keeps the partial choices that are
    cheapest at those prices. It takes a tenth of the time of an exact solver.
    """
    options = [np.r_[np.flatnonzero(group), -1] for group in groups]  # a last item stands for taking none
    is_pruned = math.prod(map(len, options[:-1])) > BEAM
    prices = _prices(costs, uses, room, groups) if is_pruned else np.zeros(len(room))
    costs, uses = np.r_[costs, 0], np.vstack([uses.T, 0 * room])
    relief = np.cumsum([0 * room, *(uses[items].min(axis=0) for items in options[:0:-1])], axis=0)[::-1]
    chosen, spent, used = np.empty((1, 0), dtype=np.int64), np.zeros(1), np.zeros((1, len(room)))
    for items, best_case in zip(options, relief, strict=True):
        spent = (spent[:, None] + costs[items]).ravel()
        used = (used[:, None] + uses[items]).reshape(len(spent), len(room))
        scores = spent + (1 - prices) @ (used + best_case - room).clip(0).T
        kept = np.argsort(scores + used @ prices, kind="stable")[: None if items is options[-1] else BEAM]
        chosen = np.column_stack([chosen[kept // len(items)], items[kept % len(items)]])
        spent, used = spent[kept], used[kept]
    best = chosen[(spent + (used - room).clip(0).sum(axis=1)).argmin()]
    return np.isin(np.arange(len(costs) - 1), best)


def _prices(costs: Floats, uses: Floats, room: Floats, groups: Bools) -> Floats:
    unit = np.median(np.abs(costs)) or 1.0  # the solver's tolerances are absolute
    relaxed = linprog(
        np.r_[costs, np.ones(len(room))] / unit,
        np.hstack([np.vstack([uses, groups]), -np.eye(len(room) + len(groups), len(room))]),
        np.r_[room, np.ones(len(groups))],
    )
    return -unit * relaxed.ineqlin.marginals[: len(room)] if relaxed.success else np.zeros(len(room))
