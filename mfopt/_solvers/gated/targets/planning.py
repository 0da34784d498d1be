"""The best plan on the metamodels, by a short series of integer programs.

On a binding limit no single move helps: a cheaper plan takes from some variables and gives to others, often several at
once. So each move is tried alone at several lengths, their effects are taken to add up, and an integer program picks
the best combination. The metamodels then judge that plan in full, and the lengths shrink if they do not bear it out.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ...._lattice import Region, distinct, feasible_moves
from ...._support.types import Bools, Floats, Ints

REACH, LEAST_REACH = 0.25, 2  # of a variable's value, and in units
MOST_LENGTHS = 4
PENALTY = 30.0  # for a unit of strain, in the largest changes of loss that one move makes
MOST_NODES = 30

Terms = Callable[[Ints], tuple[Floats, Floats]]
"""At feasible points: the losses, shape (n,), and the strains, shape (limits, n), which should be at most 0."""


class Planner:
    def __init__(self, region: Region, feasible: Callable[[Ints], Bools]) -> None:
        self._region, self._feasible = region, feasible

    def descend(self, terms: Terms, x: Ints, rounds: int) -> Ints:
        reach = 1.0
        for _ in range(rounds):
            steps, families = self.steps(x, reach)
            losses, strains = terms(np.vstack([x, x + steps]))
            if not len(steps) or not np.isfinite(losses[0]):
                break
            is_usable = np.isfinite(losses[1:])
            changes = np.where(is_usable, losses[1:] - losses[0], 0.0)
            unit = np.abs(changes).max() or 1.0
            chosen = self._combine(x, steps, families, is_usable, changes / unit, strains)
            merits = losses + PENALTY * unit * strains.clip(0).sum(axis=0)
            best, least = np.vstack([x, x + steps])[merits.argmin()], merits.min()
            is_borne_out = False
            if chosen.any() and self._feasible(plan := (x + chosen)[None])[0]:
                loss, strain = terms(plan)
                if is_borne_out := bool(loss[0] + PENALTY * unit * strain.clip(0).sum() <= least):
                    best = plan[0]
            if np.array_equal(best, x) and (not chosen.any() or np.abs(steps).max() == 1):
                break
            x, reach = best, reach if is_borne_out else reach / 3
        return x

    def steps(self, x: Ints, reach: float = 1.0) -> tuple[Ints, Ints]:
        """Each feasible move from `x` at a few lengths, and for each the index of its line."""
        moves = feasible_moves(self._region, x)
        if not len(moves):
            return moves, np.empty(0, dtype=np.int64)
        room = reach * np.maximum(REACH * np.abs(x), LEAST_REACH)
        longest = np.where(moves != 0, room / np.maximum(np.abs(moves), 1), np.inf).min(axis=1).clip(1)
        lengths = np.rint(longest[:, None] ** np.linspace(0, 1, MOST_LENGTHS)).astype(np.int64)
        steps = distinct((lengths[:, :, None] * moves[:, None]).reshape(-1, len(x)))
        steps = steps[self._feasible(x + steps)]
        lines = steps // np.gcd.reduce(steps, axis=1)[:, None]
        lines *= np.sign(lines[np.arange(len(lines)), (lines != 0).argmax(axis=1)])[:, None]
        return steps, np.unique(lines, axis=0, return_inverse=True)[1].ravel()

    def _combine(self, x: Ints, steps: Ints, lines: Ints, is_usable: Bools, changes: Floats, strains: Floats) -> Ints:
        """The sum of at most one step on each line. A limit may be broken, at the penalty."""
        effects = strains[:, 1:] - strains[:, :1]
        at_risk = strains[:, 0] + effects.clip(0).sum(axis=1) > 0
        count, slack = int(at_risk.sum()), self._region.slack(x).clip(0) + 1e-9
        rows = np.vstack([effects[at_risk], np.eye(lines.max() + 1)[lines].T, self._region.normals @ steps.T])
        limits = np.r_[-strains[at_risk, 0], np.ones(lines.max() + 1), slack]
        solution = milp(
            np.r_[changes + 1e-6, np.full(count, PENALTY)],  # of two equal plans, the nearer
            constraints=LinearConstraint(np.hstack([rows, -np.eye(len(rows), count)]), ub=limits),
            integrality=np.r_[np.ones(len(steps)), np.zeros(count)],
            bounds=Bounds(0, np.r_[is_usable, np.full(count, np.inf)]),
            options={"node_limit": MOST_NODES, "mip_rel_gap": 0.05},
        )
        return 0 * x if solution.x is None else np.rint(solution.x[: len(steps)]).astype(np.int64) @ steps
