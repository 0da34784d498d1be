"""The least total rate of three machines in series that gives a throughput.

The line is `flowline`'s, with fixed buffers of 2 to 5 places, and jobs that need more work at some machines than at
others. A replication is the throughput over 60 units of time, after a warm-up.

It is hard because the one limit is curved and involves every variable: many plans of one total lie close to it on
either side, and a cheaper plan is reached only by moving rate between machines.

The cheap model is the slower of the two two-machine lines. Each ignores the third machine, so it promises too much.

The truth is the steady state of the Markov chain. A faster machine never lowers the throughput, so the optimum is found
by trying plans in order of cost.
"""

from itertools import product

import numpy as np

from ..._problem import Problem, Target
from ..._support.types import Floats, Ints
from .._case import TargetCase
from .._compiling import compiled
from ._plans import Bill, cheapest, guess, priced_case

_WARM_UP = 20.0
_END = 80.0


class _Line:
    def __init__(self, rng: np.random.Generator) -> None:
        self.work = rng.uniform(0.7, 1.4, 3)
        self.buffers = rng.integers(2, 6, 2)
        self.throughput = round(rng.uniform(6, 14), 1)
        self.most = int(rng.choice([50, 60, 80]))
        # State (i, j): jobs done by machine 1 but not 2, and by 2 but not 3, held ones included.
        shape = tuple(self.buffers + 2)
        moves = np.zeros((3, *shape, *shape))
        for i, j in product(*map(range, shape)):
            second_blocked = j > self.buffers[1]
            if i + second_blocked <= self.buffers[0]:
                moves[0, i, j, i + 1, j] = 1
            if i > 0 and not second_blocked:
                moves[1, i, j, i - 1, j + 1] = 1
            if j > 0:
                moves[2, i, j, i, j - 1] = 1
        self.moves = moves.reshape(3, shape[0] * shape[1], -1)

    def simulate(self, x: Ints, rng: np.random.Generator) -> dict[str, float]:
        speeds = x / self.work
        # Even if never idle, the slowest machine finishes a Poisson number of jobs; this is 8 sd more.
        capacity = speeds.min() * _END
        # One row per job, so that the k-th job has the same work whatever x is.
        work = rng.standard_exponential((int(capacity + 8 * np.sqrt(capacity)), 3))
        return {"throughput": _finished(work, 1 / speeds, self.buffers) / (_END - _WARM_UP)}

    def slower_pair(self, x: Ints) -> dict[str, float]:
        speeds = x / self.work
        # Each pair is an M/M/1 queue with room for its buffer and one more.
        idle = [1 / ((speeds[k] / speeds[k + 1]) ** np.arange(self.buffers[k] + 2)).sum() for k in (0, 1)]
        return {"throughput": float((speeds[1:] * (1 - np.array(idle))).min())}

    def expected(self, x: Ints) -> dict[str, float]:
        speeds = x / self.work
        flows = np.tensordot(speeds, self.moves, axes=1)
        balance = flows.T - np.diag(flows.sum(axis=1))
        balance[0] = 1  # one balance equation is redundant: ask instead that the shares sum to 1
        shares = np.linalg.solve(balance, np.eye(len(balance))[0])
        return {"throughput": float(speeds[2] * shares @ self.moves[2].sum(axis=1))}

    def optimum(self) -> Ints:
        ones = np.ones(3, dtype=np.int64)
        return cheapest(lambda x: self.expected(x)["throughput"] >= self.throughput, np.ones(3), ones, self.most * ones)


@compiled
def _finished(work: Floats, mean_times: Floats, buffers: Ints) -> int:
    # left_k[n] is when job n left machine k; the padding stands for jobs before the first.
    padding = buffers.max()
    left_2, left_3 = np.zeros(padding + len(work)), np.zeros(padding + len(work))
    first = second = third = 0.0
    finished = 0
    for job in range(len(work)):
        n = padding + job
        first = max(first + work[job, 0] * mean_times[0], left_2[n - buffers[0]])
        second = max(max(first, second) + work[job, 1] * mean_times[1], left_3[n - buffers[1]])
        third = max(second, third) + work[job, 2] * mean_times[2]
        left_2[n], left_3[n] = second, third
        finished += _WARM_UP < third <= _END
    return finished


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
    return priced_case("line_rates", problem, line.expected, best, start, budget=2_000)
