"""A week's staffing for a call centre: 70 shift counts, and a service target in each of its 98 hours.

    python examples/week_of_shifts.py

The simulator gives the service level as a Series, so one target holds for every hour. mfopt finds for itself which
shifts each hour depends on, and then changes all 70 in every replication.
"""

import heapq
import sys

import numpy as np
import pandas as pd

import mfopt

DAYS, HOURS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"), np.arange(8, 22)
SHIFTS = [(8, 2), (8, 4), (10, 4), (11, 3), (12, 4), (14, 4), (15, 3), (16, 4), (18, 4), (20, 2)]  # start, and hours
COVERS = np.array([[start <= hour < start + length for start, length in SHIFTS] for hour in HOURS])
PROFILE = np.array([60, 110, 150, 160, 140, 130, 140, 150, 140, 120, 100, 90, 70, 50])
FORECAST = np.outer([1.2, 1.1, 1.0, 1.0, 0.9, 0.7, 0.6], PROFILE)  # calls in each hour
HANDLING, IN_TIME = 6 / 60, 0.5 / 60  # hours
LABELS = [f"{day} {hour}:00" for day in DAYS for hour in HOURS]


def late_calls(agents: np.ndarray, calls: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In each hour of one day. Agents whose shifts end finish their calls, and the queue carries over."""
    hours = np.repeat(np.arange(len(calls)), calls)
    arrivals, lengths = np.sort(hours + rng.random(len(hours))), rng.exponential(HANDLING, len(hours))
    ends, late, now, staff = [], np.zeros(len(calls)), 0.0, [*agents.tolist(), max(agents[-1], 1)]
    for hour, arrival, length in zip(hours.tolist(), arrivals.tolist(), lengths.tolist(), strict=True):
        now = max(now, arrival)
        while True:
            while ends and ends[0] <= now:
                heapq.heappop(ends)
            if len(ends) < staff[min(int(now), len(calls))]:
                break
            now = min([*ends[:1], int(now) + 1])
        heapq.heappush(ends, now + length)
        late[hour] += now - arrival > IN_TIME
    return late


def simulate(x: np.ndarray, rng: np.random.Generator, inputs: dict) -> dict:
    days = zip(x.reshape(len(DAYS), -1) @ COVERS.T, inputs["calls"], rng.spawn(len(DAYS)), strict=True)
    late = np.array([late_calls(*day) for day in days]) / (inputs["demand"] * FORECAST)
    return {"in_time": pd.Series(1 - late.ravel(), LABELS)}


def paid_hours(x: np.ndarray) -> float:
    return float((x.reshape(len(DAYS), -1) @ COVERS.T).sum())


problem = mfopt.Problem(
    simulate,
    {f"{day} {start}-{start + length}": (0, 30) for day in DAYS for start, length in SHIFTS},
    objective=paid_hours,
    targets=[mfopt.Target("in_time", min=0.8, tolerance=0.02)],
    inputs={"demand": 1.0, "calls": lambda rng, inputs: rng.poisson(inputs["demand"] * FORECAST)},
    labels={"objective": "Paid hours", "in_time": "Answered in 30 seconds"},
)

if __name__ == "__main__":
    result = mfopt.solve(problem, [10] * 70, budget=int(sys.argv[1]) if sys.argv[1:] else 4000, seed=1, tolerance="3%")
    print(f"{result.fun:,.0f} paid hours, after {result.replications:,} simulated weeks. {result.message}")
    print(result.report("mfopt-results/week-of-shifts"))
