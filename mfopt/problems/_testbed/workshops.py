"""The make, number and speed of machines, the waiting room and the price, at 1 or 2 workshops, for most profit.

A workshop is an M/M/c/K queue, whose arrivals fall exponentially with the price. A job pays on arrival unless the room
is full, and costs something for as long as it stays. A machine has a rent, and uses power with the square of its speed.
Room is let in bays of five. A replication starts in the steady state.

It is hard because it has every kind of variable, and makes differ in output by up to six times. So a change of make at
the same number of machines either swamps the shop or leaves it idle. The makes' order says nothing.

The cheap model is a fluid: no job waits or is lost until the machines are all in use. So it runs them flat out, and
rents no room.

The truth is the birth-death chain's steady state. The best plan is found by enumerating all but the speed and the
price, which are searched on a grid that shrinks.
"""

import numpy as np

from ..._problem import Choice, Integer, Problem, Real, Variable
from ..._support.types import Floats, Values
from .._case import Case, drawn_case
from .._compiling import compiled

_MOST_MACHINES, _BAY, _MOST_BAYS = 24, 5, 8
_SPEEDS = 0.5, 2.0
_MAKES = ("A", "B", "C", "D")
_EVENTS = 20_000


class _Workshop:
    """Its x is the make, the machines, their speed, the room and the price."""

    def __init__(self, rng: np.random.Generator) -> None:
        makes = int(rng.integers(3, 5))
        self.worth = float(np.exp(rng.uniform(np.log(5), np.log(200))))  # the price that cuts demand by a factor of e
        self.market = rng.uniform(30, 70)
        self.rates = np.exp(rng.uniform(np.log(1), np.log(6), makes))
        self.rents = self.worth * rng.uniform(0.15, 0.35) * self.rates * rng.uniform(0.7, 1.3, makes)
        self.power = self.rents * rng.uniform(0.4, 1.6, makes)
        self.waiting_cost, self.room_cost = self.worth * rng.uniform(0.05, 0.3), self.worth * rng.uniform(0.005, 0.03)
        self.highest_price = round(5 * self.worth)
        # Events come at one rate whatever x is, so that they line up across x.
        self.pace = self.market + _MOST_MACHINES * _SPEEDS[1] * self.rates.max()

    def variables(self) -> dict[str, Variable]:
        return {
            "make": Choice(_MAKES[: len(self.rates)]),
            "machines": Integer(1, _MOST_MACHINES),
            "speed": Real(*_SPEEDS),
            "room": Integer(0, _BAY * _MOST_BAYS, step=_BAY),
            "price": Real(0, self.highest_price),
        }

    def simulate(self, x: Values, rng: np.random.Generator) -> float:
        make, machines, speed, room, price = int(x[0]), int(x[1]), x[2], int(x[3]), x[4]
        arrivals, service = self._arrivals(price), self.rates[make] * speed
        present = int(np.searchsorted(_steady_state(arrivals / service, machines, room).cumsum()[:-1], rng.random()))
        taken, mean = _run(self.pace * rng.random(_EVENTS), arrivals, self.market, service, machines, room, present)
        return float(self._profit(make, machines, speed, room, price, taken * self.pace / _EVENTS, mean))

    def fluid(self, x: Values) -> float:
        make, machines, speed, room, price = int(x[0]), *x[1:]
        service = self.rates[make] * speed
        taken = min(self._arrivals(price), machines * service)
        return float(self._profit(make, machines, speed, room, price, taken, taken / service))

    def expected(self, x: Values) -> float:
        return float(self._steady_profit(int(x[0]), int(x[1]), x[2], int(x[3]), x[4]))

    def best(self) -> list[float]:
        plans = [
            self._tuned(make, machines, _BAY * bays)
            for make in range(len(self.rates))
            for machines in range(1, _MOST_MACHINES + 1)
            for bays in range(_MOST_BAYS + 1)
        ]
        return max(plans)[1]

    def _tuned(self, make: int, machines: int, room: int) -> tuple[float, list[float]]:
        """The most profit, and the plan with the speed and the price that give it."""
        lower, upper = np.array([_SPEEDS[0], 0]), np.array([_SPEEDS[1], self.highest_price])
        centre, reach = (lower + upper) / 2, (upper - lower) / 2
        for _ in range(9):
            speeds, prices = np.meshgrid(*np.linspace(centre - reach, centre + reach, 9).clip(lower, upper).T)
            profits = self._steady_profit(make, machines, speeds.ravel(), room, prices.ravel())
            centre, reach = np.array([speeds.flat[profits.argmax()], prices.flat[profits.argmax()]]), 0.4 * reach
        return profits.max(), [make, machines, round(centre[0], 5), room, round(centre[1], 5)]

    def _steady_profit(self, make: int, machines: int, speed: Values, room: int, price: Values) -> Floats:
        arrivals = self._arrivals(price)
        chances = _steady_state(arrivals / (self.rates[make] * speed), machines, room)
        taken, mean = arrivals * (1 - chances[..., -1]), chances @ np.arange(machines + room + 1)
        return self._profit(make, machines, speed, room, price, taken, mean)

    def _arrivals(self, price: Values) -> Floats:
        return self.market * np.exp(-price / self.worth)

    def _profit(
        self, make: int, machines: int, speed: Values, room: int, price: Values, taken: Values, present: Values
    ) -> Floats:
        upkeep = machines * (self.rents[make] + self.power[make] * speed**2) + self.room_cost * room
        return price * taken - self.waiting_cost * present - upkeep


def _steady_state(load: Values, machines: int, room: int) -> Floats:
    """The chance of each number of jobs present, along the last axis."""
    jobs = np.arange(machines + room + 1)
    logs = np.multiply.outer(np.log(load), jobs) - np.log(jobs.clip(1, machines)).cumsum()
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


@compiled
def _run(
    draws: Floats, arrivals: float, market: float, service: float, machines: int, room: int, present: int
) -> tuple[int, float]:
    """The jobs taken, and the mean number present, by uniformisation."""
    taken = total = 0
    for draw in draws:
        total += present
        if draw < arrivals and present < machines + room:
            present, taken = present + 1, taken + 1
        elif market <= draw < market + service * min(present, machines):
            present -= 1
    return taken, total / len(draws)


class _Firm:
    def __init__(self, shops: list[_Workshop]) -> None:
        self.shops = shops

    def simulate(self, x: Values, rng: np.random.Generator) -> float:
        return sum(shop.simulate(own, rng) for shop, own in self._parts(x))

    def fluid(self, x: Values) -> float:
        return sum(shop.fluid(own) for shop, own in self._parts(x))

    def expected(self, x: Values) -> float:
        return sum(shop.expected(own) for shop, own in self._parts(x))

    def _parts(self, x: Values) -> list[tuple[_Workshop, Values]]:
        return list(zip(self.shops, np.reshape(x, (len(self.shops), -1)), strict=True))


def workshops(rng: np.random.Generator) -> Case:
    """Draw the workshops' markets, and the makes on offer. A start is uniform."""
    firm = _Firm([_Workshop(rng) for _ in range(rng.integers(1, 3))])
    variables = {
        f"{name}_{i + 1}": each for i, shop in enumerate(firm.shops) for name, each in shop.variables().items()
    }
    best = np.concatenate([shop.best() for shop in firm.shops])
    problem = Problem(firm.simulate, variables, low_fidelity=firm.fluid, maximize=True)
    return drawn_case(problem, firm.expected, best, start=None, tolerance=0.02, budget=1_500 + 1_000 * len(firm.shops))
