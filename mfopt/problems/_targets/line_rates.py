"""The least total rate of three machines in series that gives a throughput.

The line is `flowline`'s, with fixed buffers of 2 to 5 places, and jobs that need more work at some machines than at
others. A replication is the throughput over 60 units of time, after a warm-up.

It is hard because the one limit is curved and involves every variable: many plans of one total lie close to it on
either side, and a cheaper plan is reached only by moving rate between machines.

The cheap model is the slower of the two two-machine lines. Each ignores the third machine, so it promises too much.

The truth is the steady state of the Markov chain. A faster machine never lowers the throughput, so the optimum is found
by trying plans in order of cost.
"""

import numpy as np

from ..._problem import Problem, Target
from ..._support.types import Ints
from .._case import TargetCase
from .._flowline import steady_state, throughput, transitions
from ._plans import Bill, cheapest, guess, priced_case

_WARM_UP = 20.0
_END = 80.0


class _Line:
    def __init__(self, rng: np.random.Generator) -> None:
        self.work = rng.uniform(0.7, 1.4, 3)
        self.buffers = rng.integers(2, 6, 2)
        self.throughput = round(rng.uniform(6, 14), 1)
        self.most = int(rng.choice([50, 60, 80]))
        self.moves = transitions(*self.buffers)

    def simulate(self, x: Ints, rng: np.random.Generator) -> dict[str, float]:
        return {"throughput": throughput(x / self.work, self.buffers.tolist(), _WARM_UP, _END, rng)}

    def slower_pair(self, x: Ints) -> dict[str, float]:
        speeds = x / self.work
        # Each pair is an M/M/1 queue with room for its buffer and one more.
        idle = [1 / ((speeds[k] / speeds[k + 1]) ** np.arange(self.buffers[k] + 2)).sum() for k in (0, 1)]
        return {"throughput": float((speeds[1:] * (1 - np.array(idle))).min())}

    def expected(self, x: Ints) -> dict[str, float]:
        speeds = x / self.work
        shares = steady_state(speeds, self.moves)
        return {"throughput": float(speeds[2] * shares @ self.moves[2].sum(axis=1))}

    def optimum(self) -> Ints:
        return cheapest(lambda x: self.expected(x)["throughput"] >= self.throughput, np.ones(3), 1, self.most)


def line_rates(rng: np.random.Generator) -> TargetCase:
    """Draw a line and the throughput that is asked of it, which may be missed by 0.5%."""
    line = _Line(rng)
    problem = Problem(
        line.simulate,
        bounds={f"rate_{i + 1}": (1, line.most) for i in range(3)},
        objective=Bill(np.ones(3)),
        targets=[Target("throughput", min=line.throughput, tolerance=round(0.005 * line.throughput, 2))],
        low_fidelity=line.slower_pair,
    )
    best = line.optimum()
    start = guess(problem, np.full(3, 0.85 * best.mean()), rng)
    return priced_case(problem, line.expected, best, start, budget=2_000)
