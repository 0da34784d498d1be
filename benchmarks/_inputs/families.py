"""Each family draws its sizes, rates and costs from a generator."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import stats


class Family(NamedTuple):
    """The input `day` becomes a state, by the simulator's own noise or by the cheap model's short cut.

    Attributes:
        cost: of a plan in a state.
        usual: about the plan that a planner would guess.
    """

    inputs: dict[str, Any]
    simulated: Callable[[np.ndarray, Generator], Any]
    approximated: Callable[[np.ndarray], Any]
    cost: Callable[[np.ndarray, Any], np.ndarray]
    usual: np.ndarray
    upper: int
    lower: int = 0


def busy_days(spread: float, forecast: np.ndarray) -> dict[str, Any]:
    """Poisson counts about a `forecast`, whose level varies from day to day by the share `spread`."""
    return {
        "level": stats.gamma(spread**-2, scale=spread**2),
        "day": lambda rng, inputs: rng.poisson(inputs["level"] * forecast),
    }


def calls(rng: Generator) -> Family:
    """Shifts of two or three periods, whose backlog carries over. The fluid has no handling noise, and is 5% quick."""
    count, length = int(rng.integers(4, 7)), int(rng.integers(2, 4))
    forecast, rate = np.repeat(rng.uniform(120, 400, count), length) * rng.uniform(0.85, 1.15, count * length), 8.0
    wage, waiting = 20.0 * length, rng.uniform(2, 5)

    def simulated(day: np.ndarray, stream: Generator) -> Any:
        return day, rate / stream.gamma(forecast, 1 / forecast, day.shape)  # over the mean of so many handling times

    def cost(x: np.ndarray, state: Any) -> np.ndarray:
        excess = (state[0] - state[1] * np.repeat(x, length)).cumsum(axis=-1)
        backlog = excess - np.minimum.accumulate(excess.clip(max=0), axis=-1)
        return wage * x.sum() + waiting * backlog.sum(axis=-1)

    usual = forecast.reshape(count, length).mean(axis=1) / rate
    return Family(
        busy_days(rng.uniform(0.15, 0.25), forecast), simulated, lambda day: (day, 1.05 * rate), cost, usual, 120
    )


def beds(rng: Generator) -> Family:
    """Wards over a fortnight, with geometric stays. In the cheap model every stay is the mean one."""
    count = int(rng.integers(3, 7))
    admissions, stay, overflow = rng.uniform(8, 25, count), int(rng.integers(3, 6)), rng.uniform(4, 9, count)
    present = np.tri(14) - np.tri(14, k=-stay)

    def simulated(day: np.ndarray, stream: Generator) -> np.ndarray:
        occupied = day.copy()
        for today in range(1, 14):
            occupied[..., today, :] += stream.binomial(occupied[..., today - 1, :], 1 - 1 / stay)
        return occupied[..., 7:, :]

    def cost(x: np.ndarray, occupied: np.ndarray) -> np.ndarray:
        return x.sum() + (occupied - x).clip(0).mean(axis=-2) @ overflow

    inputs = busy_days(rng.uniform(0.15, 0.25), np.tile(admissions, (14, 1)))
    return Family(inputs, simulated, lambda day: (present @ day)[..., 7:, :], cost, admissions * stay, 300)


def assembly(rng: Generator) -> Family:
    """Base stocks of parts, of which an order needs one each. In the cheap model no delivery is late."""
    count = int(rng.integers(3, 7))
    leads, holding, demand = rng.integers(3, 9, count), rng.uniform(1, 4, count), rng.uniform(10, 30)
    backlog, lateness = rng.uniform(4, 9) * holding.sum(), rng.uniform(0.1, 0.2)

    def simulated(day: np.ndarray, stream: Generator) -> np.ndarray:
        late = stream.random((*day.shape[:-1], count)) < lateness
        return np.take_along_axis(day.cumsum(axis=-1), leads - 1 + late, axis=-1)

    def cost(x: np.ndarray, on_order: np.ndarray) -> np.ndarray:
        return holding @ x + backlog * (on_order - x).max(axis=-1).clip(0)

    inputs = busy_days(rng.uniform(0.15, 0.25), np.full(9, demand))
    return Family(inputs, simulated, lambda day: day.cumsum(axis=-1)[..., leads - 1], cost, 1.2 * demand * leads, 600)


def project(rng: Generator) -> Family:
    """Crews for the jobs of a network. The cheap model has the critical path, with no delays from other trades."""
    count = int(rng.integers(4, 8))
    sizes, wages = rng.uniform(100, 400, count), rng.uniform(1, 3, count)
    paths = (np.eye(count) + (rng.random((count, count)) < 0.3) > 0)[:, : count - 1].astype(float)
    paths[-1] = 1  # every path ends in the last job

    def simulated(day: np.ndarray, stream: Generator) -> np.ndarray:
        return day * (1 + stream.gamma(2, 0.05, day.shape))

    def cost(x: np.ndarray, work: np.ndarray) -> np.ndarray:
        return wages @ x + 5 * ((work / x) @ paths).max(axis=-1)

    inputs = {"day": lambda stream, _: sizes * stream.lognormal(0, 0.5, count)}
    return Family(inputs, simulated, lambda day: day, cost, np.sqrt(3 * sizes / wages), 100, lower=1)


def overbooking(rng: Generator) -> Family:
    """A booking limit for each date. In the cheap model just the mean share of guests comes."""
    count, rooms = int(rng.integers(4, 8)), 200
    requests, showing, turning_away = rng.uniform(200, 280, count), rng.uniform(0.85, 0.93), rng.uniform(2, 4)

    def simulated(day: np.ndarray, stream: Generator) -> Any:
        return day, stream.binomial(rooms, showing, day.shape) / rooms

    def cost(x: np.ndarray, state: Any) -> np.ndarray:
        spare = rooms - np.minimum(state[0], x) * state[1]
        return (spare.clip(0) + turning_away * (-spare).clip(0)).sum(axis=-1)

    inputs = busy_days(rng.uniform(0.15, 0.25), requests)
    return Family(inputs, simulated, lambda day: (day, showing), cost, np.full(count, rooms), 400)


FAMILIES = {family.__name__: family for family in (calls, beds, assembly, project, overbooking)}
