"""Three exponential servers in series, with endless work in front of the first.

A buffer counts the job in service. A server whose next buffer is full keeps its finished job, and
stays idle, until there is room.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import product
from math import sqrt

import numpy as np
from numpy.typing import ArrayLike

from .._support.types import Floats
from ._compiling import compiled

TOTAL_RATE = 20
TOTAL_BUFFER = 20
WARM_UP = 50.0
END = 1000.0


def simulate(x: ArrayLike, rng: np.random.Generator) -> float:
    """Jobs finished per unit of time after the warm-up, starting empty."""
    *rates, buffer = np.asarray(x).tolist()
    if min(rates) <= 0 or not 0 < buffer < TOTAL_BUFFER:
        raise ValueError(f"x = {[*rates, buffer]} is outside the bounds of flowline.")
    return throughput(np.array(rates), (int(buffer), TOTAL_BUFFER - int(buffer)), WARM_UP, END, rng)


def throughput(rates: Floats, buffers: Iterable[int], start: float, end: float, rng: np.random.Generator) -> float:
    """Jobs finished per unit of time from `start` to `end`, in one run of a line that is empty at time 0."""
    # Even if never idle, the slowest server finishes a Poisson number of jobs; this is 8 sd more.
    capacity = rates.min() * end
    # One row per job, so that the k-th job has the same work whatever x is.
    work = rng.standard_exponential((int(capacity + 8 * sqrt(capacity)), 3))
    return finished_between(start, end, work, 1 / rates, *buffers) / (end - start)


@compiled
def finished_between(start: float, end: float, work: Floats, mean_times: Floats, room_2: int, room_3: int) -> int:
    """The jobs that leave the line in that time. `work` has a row for each job, and the rooms are the two buffers."""
    # left_k[n] is when job n left server k; the padding stands for jobs before the first.
    padding = max(room_2, room_3)
    left_2, left_3 = np.zeros(padding + len(work)), np.zeros(padding + len(work))
    first = second = third = 0.0
    finished = 0
    for job in range(len(work)):
        n = padding + job
        first = max(first + work[job, 0] * mean_times[0], left_2[n - room_2])
        served = max(first, second) + work[job, 1] * mean_times[1]
        second = max(served, left_3[n - room_3])
        third = max(second, third) + work[job, 2] * mean_times[2]
        if third > end:
            break
        left_2[n], left_3[n] = second, third
        finished += third > start
    return finished


def slower_pair(x: ArrayLike) -> float:
    """The smaller throughput of the two two-machine lines, each ignoring the third machine."""
    first, second, third, buffer = np.asarray(x).tolist()
    return min(
        _queue_throughput(first, second, buffer + 1),
        _queue_throughput(second, third, TOTAL_BUFFER - buffer + 1),
    )


def _queue_throughput(arrival: float, service: float, room: float) -> float:
    """Of an M/M/1 queue with room for `room` jobs."""
    load = arrival / service
    idle = 1 / (room + 1) if abs(load - 1) < 1e-9 else (1 - load) / (1 - load ** (room + 1))
    return float(service * (1 - idle))


def steady_throughput(x: ArrayLike) -> float:
    """The exact long-run throughput."""
    return _steady_throughput(*np.asarray(x).tolist())


@lru_cache(maxsize=2**15)
def _steady_throughput(first: float, second: float, third: float, buffer: float) -> float:
    shares = steady_state([first, second, third], transitions(int(buffer), TOTAL_BUFFER - int(buffer)))
    return float(third * shares.reshape(int(buffer) + 2, -1)[:, 1:].sum())


def transitions(room_2: int, room_3: int) -> Floats:
    """For each server, a matrix with a 1 from each state in which it works to the state that follows."""
    # State (i, j): jobs done by server 1 but not 2, and by 2 but not 3, held ones included.
    shape = (room_2 + 2, room_3 + 2)
    moves = np.zeros((3, *shape, *shape))
    for i, j in product(*map(range, shape)):
        second_blocked = j > room_3
        if i + second_blocked <= room_2:
            moves[0, i, j, i + 1, j] = 1
        if i > 0 and not second_blocked:
            moves[1, i, j, i - 1, j + 1] = 1
        if j > 0:
            moves[2, i, j, i, j - 1] = 1
    return moves.reshape(3, shape[0] * shape[1], -1)


def steady_state(rates: ArrayLike, moves: Floats) -> Floats:
    """The long-run share of time in each state, when the servers make their `transitions` at these rates."""
    flows = np.tensordot(np.asarray(rates), moves, axes=1)
    balance = flows.T - np.diag(flows.sum(axis=1))
    balance[0] = 1  # one balance equation is redundant: ask instead that the shares sum to 1
    return np.linalg.solve(balance, np.eye(len(balance))[0])
