"""Each family draws its rates and costs from a generator, for a given number of variables."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from _inputs.families import busy_days
from numpy.random import Generator


class Family(NamedTuple):
    """The input `day` becomes a state, by the simulator's own noise or by the cheap model's short cut.

    Attributes:
        parts: of the loss, for a plan in a state. It takes any number of leading axes.
        prices: of one unit of each variable.
        usual: about the plan that a planner would guess.
    """

    inputs: dict[str, Any]
    simulated: Callable[[np.ndarray, Generator], Any]
    approximated: Callable[[np.ndarray], Any]
    parts: Callable[[np.ndarray, Any], np.ndarray]
    prices: np.ndarray
    usual: np.ndarray
    upper: int
    lower: int = 0


def _carried(excess: np.ndarray, share: float) -> np.ndarray:
    """What is left over at each place, of which a `share` joins the next."""
    left = np.moveaxis(excess, -1, 0).astype(float, order="C")
    left[0] = left[0].clip(0)
    for place in range(1, len(left)):
        left[place] = (left[place] + share * left[place - 1]).clip(0)
    return np.moveaxis(left, 0, -1)


def calls(rng: Generator, size: int) -> Family:
    """Shifts of two periods. Most callers who are not reached try again in the next. The fluid is 5% quick."""
    forecast, rate = np.repeat(rng.uniform(120, 400, size), 2) * rng.uniform(0.85, 1.15, 2 * size), 8.0
    waiting, patience = rng.uniform(3, 7), rng.uniform(0.6, 0.85)

    def simulated(day: np.ndarray, stream: Generator) -> Any:
        return day, rate / stream.gamma(forecast, 1 / forecast, day.shape)

    def parts(x: np.ndarray, state: Any) -> np.ndarray:
        return waiting * _carried(state[0] - state[1] * np.repeat(x, 2), patience)

    usual, inputs = forecast.reshape(size, 2).mean(axis=1) / rate, busy_days(rng.uniform(0.1, 0.2), forecast)
    return Family(inputs, simulated, lambda day: (day, 1.05 * rate), parts, np.full(size, 40.0), usual, 120)


def beds(rng: Generator, size: int) -> Family:
    """Wards over a week, with geometric stays. In the cheap model every stay is the mean one."""
    admissions, stay, overflow = rng.uniform(5, 20, size), 3, rng.uniform(4, 9, size)

    def simulated(day: np.ndarray, stream: Generator) -> np.ndarray:
        occupied = day.copy()
        for today in range(1, 7):
            occupied[..., today, :] += stream.binomial(occupied[..., today - 1, :], 1 - 1 / stay)
        return occupied[..., 5:, :]

    def parts(x: np.ndarray, occupied: np.ndarray) -> np.ndarray:
        return overflow * (occupied - x).clip(0).mean(axis=-2)

    inputs, present = busy_days(rng.uniform(0.1, 0.2), np.tile(admissions, (7, 1))), np.tri(7) - np.tri(7, k=-stay)
    return Family(
        inputs, simulated, lambda day: (present @ day)[..., 5:, :], parts, np.ones(size), admissions * stay, 200
    )


def stocks(rng: Generator, size: int) -> Family:
    """Base stocks in series, where a shortage delays the next stage. In the cheap model no delivery is late."""
    demand, holding, shortage = rng.uniform(30, 90, size), rng.uniform(1, 3, size), rng.uniform(4, 9, size)

    def simulated(day: np.ndarray, stream: Generator) -> np.ndarray:
        return day * (1 + 0.3 * (stream.random(day.shape) < 0.2))

    def parts(x: np.ndarray, on_order: np.ndarray) -> np.ndarray:
        short = _carried(on_order - x, 0.7)
        upstream = np.concatenate([0 * short[..., :1], 0.7 * short[..., :-1]], axis=-1)
        return holding * (x - on_order - upstream).clip(0) + shortage * short

    return Family(
        busy_days(rng.uniform(0.1, 0.2), demand), simulated, lambda day: day, parts, np.zeros(size), demand, 300
    )


def project(rng: Generator, size: int) -> Family:
    """Stages of two jobs side by side, each with its crew. The cheap model has no delays from other trades."""
    work, wages = rng.uniform(100, 400, size), rng.uniform(1, 3, size)

    def simulated(day: np.ndarray, stream: Generator) -> np.ndarray:
        return day * (1 + stream.gamma(2, 0.05, day.shape))

    def parts(x: np.ndarray, needed: np.ndarray) -> np.ndarray:
        return 5 * np.maximum((needed / x)[..., ::2], (needed / x)[..., 1::2])

    inputs = {"day": lambda stream, _: work * stream.lognormal(0, 0.5, size)}
    return Family(inputs, simulated, lambda day: day, parts, wages, np.sqrt(3 * work / wages), 100, lower=1)


def bookings(rng: Generator, size: int) -> Family:
    """A booking limit for each date, of which a third are never full. The cheap model has the mean share showing up."""
    rooms, showing, turning_away = 100, rng.uniform(0.8, 0.93, size), rng.uniform(2, 4)
    requests = np.where(rng.random(size) < 1 / 3, rng.uniform(85, 95, size), rng.uniform(130, 180, size))

    def simulated(day: np.ndarray, stream: Generator) -> Any:
        return day, stream.binomial(rooms, showing, day.shape) / rooms

    def parts(x: np.ndarray, state: Any) -> np.ndarray:
        spare = rooms - np.minimum(state[0], x) * state[1]
        return np.maximum(spare, -turning_away * spare)

    inputs = busy_days(rng.uniform(0.05, 0.1), requests)
    return Family(inputs, simulated, lambda day: (day, showing), parts, np.zeros(size), np.full(size, 110), 200)


def dense(rng: Generator, size: int) -> Family:
    """Each market draws on every plant, so each part depends on all the variables."""
    shares, usual = rng.dirichlet(np.full(size, 2.0), size), rng.uniform(30, 90, size)

    def parts(x: np.ndarray, demand: np.ndarray) -> np.ndarray:
        return 5 * (demand - shares @ np.sqrt(x * usual)).clip(0)

    def simulated(day: np.ndarray, stream: Generator) -> np.ndarray:
        return day * stream.gamma(100, 0.01, day.shape)

    inputs = busy_days(rng.uniform(0.1, 0.2), shares @ usual)
    return Family(inputs, simulated, lambda day: day, parts, rng.uniform(0.8, 1.2, size), usual, 300, lower=1)


def stations(rng: Generator, size: int) -> Family:
    """Vehicles at stations on a map. Calls that one cannot take go to the two nearest. The fluid lends none."""
    places, rates, missing = rng.random((size, 2)), rng.uniform(15, 45, size), rng.uniform(4, 9, size)
    nearest = np.argsort(np.linalg.norm(places[:, None] - places, axis=2), axis=1)[:, 1:3]

    def simulated(day: np.ndarray, stream: Generator) -> Any:
        return day * stream.gamma(50, 0.02, day.shape), 0.25

    def parts(x: np.ndarray, state: Any) -> np.ndarray:
        excess = state[0] - x
        return missing * (excess - state[1] * (-excess).clip(0)[..., nearest].sum(axis=-1)).clip(0)

    inputs = busy_days(rng.uniform(0.1, 0.2), rates)
    return Family(inputs, simulated, lambda day: (day, 0.0), parts, rng.uniform(1, 2, size), rates, 150)


def assembly(rng: Generator, size: int) -> Family:
    """Each product needs a component of its own and two others, and waits for the scarcest. The fluid has no scrap."""
    others = np.array([rng.choice(np.delete(np.arange(size), j), 2, replace=False) for j in range(size)])
    needs, orders = np.column_stack([np.arange(size), others]), rng.uniform(15, 40, size)
    uses, waiting = np.eye(size)[needs].sum(axis=1), rng.uniform(6, 12, size)

    def simulated(day: np.ndarray, stream: Generator) -> np.ndarray:
        return day @ uses * (1 + stream.gamma(2, 0.025, day.shape))

    def parts(x: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        return waiting * orders * (1 - x / wanted.clip(1)).clip(0)[..., needs].max(axis=-1)

    inputs = busy_days(rng.uniform(0.1, 0.2), orders)
    return Family(inputs, simulated, lambda day: day @ uses, parts, rng.uniform(0.5, 1, size), orders @ uses, 600)


HELD_OUT = ("assembly",)  # nothing is tuned on any of its instances
FAMILIES = {family.__name__: family for family in (calls, beds, stocks, project, bookings, dense, stations, assembly)}
