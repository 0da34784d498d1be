"""Bus scheduling: everyone waits for the next bus, and the last one leaves as the day ends."""

import numpy as np
from numpy.typing import ArrayLike

from .._support.types import Floats
from ._compiling import compiled

RATE = 10.0
FLUID_RATES = (2.0, 18.0)  # at the true rate throughout, the fluid would be the answer itself


def simulate(x: ArrayLike, rng: np.random.Generator, day: int) -> float:
    """One day's total wait. The passengers do not depend on the schedule."""
    arrivals = day * rng.random(rng.poisson(RATE * day))
    return _total_wait(np.array(x, dtype=np.float64), arrivals, day)


def expected_wait(x: ArrayLike, day: int) -> float:
    """The exact mean of `simulate`."""
    return _fluid_wait(np.array(x, dtype=np.float64), RATE, RATE, day)


def rising_fluid(x: ArrayLike, day: int) -> float:
    """The total wait of a fluid that wrongly has most passengers come late in the day."""
    return _fluid_wait(np.array(x, dtype=np.float64), *FLUID_RATES, day)


@compiled
def _total_wait(buses: Floats, arrivals: Floats, day: int) -> float:
    # Buses leave at whole times, so all who come within one unit of time catch the same bus.
    next_bus = np.full(day + 1, float(day))
    for bus in buses:
        if 1 <= bus <= day:
            next_bus[int(bus) - 1] = bus
    for time in range(day - 1, -1, -1):
        next_bus[time] = min(next_bus[time], next_bus[time + 1])
    wait = 0.0
    for arrival in arrivals:
        wait += next_bus[int(arrival)] - arrival
    return wait


@compiled
def _fluid_wait(buses: Floats, first_rate: float, last_rate: float, day: int) -> float:
    """The integral of rate(t) * (next bus - t), for a rate that is linear in t."""
    buses.sort()
    slope = (last_rate - first_rate) / day
    wait = previous = 0.0
    for i in range(len(buses) + 1):
        gap = (buses[i] if i < len(buses) else day) - previous
        wait += (first_rate + slope * previous) * gap**2 / 2 + slope * gap**3 / 6
        previous += gap
    return wait
