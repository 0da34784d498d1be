"""Two models of a homeless care system: a queue of people, and a fluid.

People wait in one first-come queue for a house. Those waiting are sheltered while there are places,
and unsheltered otherwise. A plan `x` is the houses built each year, then the shelter places built
each year. Both models return the numbers housed, sheltered and unsheltered on each day.
"""

import heapq
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._problem.inputs import Drawn
from ..._support.types import Floats
from .._compiling import compiled
from .scenario import DAYS_PER_YEAR, Scenario

Triangle = tuple[float, float, float]


class CareSystem:
    """A scenario with every count divided by `scale`. Time is in days."""

    def __init__(self, scenario: Scenario, scale: float) -> None:
        start, stay = scenario.start, scenario.stay
        self.people = round(start.people / scale)
        self.houses = round(start.houses / scale)
        self.shelter = round(start.shelter_places / scale)
        self.arrival_rates = np.array(scenario.arrivals.per_day) / scale
        self.days = DAYS_PER_YEAR * len(self.arrival_rates)
        self.building_years = scenario.building.years
        self.stay = (
            DAYS_PER_YEAR * stay.shortest_years,
            DAYS_PER_YEAR * stay.likeliest_years,
            DAYS_PER_YEAR * stay.longest_years,
        )
        self.reentry = stay.reentry_probability
        self.release_rate = (1 - self.reentry) / (DAYS_PER_YEAR * stay.mean_years)
        self.shelter_weight = scenario.objective.shelter_weight
        self._fluid_factor = self._factor_fluid()

    def simulate(self, x: ArrayLike, rng: np.random.Generator, inputs: Drawn | None = None) -> float:
        """One replication of the daily mean of unsheltered^2 + weight * sheltered^2."""
        return self._objective(*self.simulate_days(x, rng, inputs and inputs["arrivals"])[1:])

    def fluid_on_inputs(self, x: ArrayLike, inputs: Drawn) -> float:
        return self._objective(*self.fluid_days(x, inputs["arrivals"] / DAYS_PER_YEAR)[1:])

    def yearly_arrivals(self, rng: np.random.Generator, inputs: Drawn) -> Any:
        return rng.poisson(inputs["demand"] * DAYS_PER_YEAR * self.arrival_rates)

    def _objective(self, sheltered: Floats, unsheltered: Floats) -> float:
        total = unsheltered @ unsheltered + self.shelter_weight * (sheltered @ sheltered)
        return float(total / self.days)

    def fluid(self, x: ArrayLike) -> float:
        """The same objective in the fluid model. `x` may be real."""
        terms = self._fluid_factor @ np.concatenate((x, [1.0]))
        return float(terms @ terms)

    def simulate_days(self, x: ArrayLike, rng: np.random.Generator, counts: Any = None) -> tuple[Floats, ...]:
        """Housed, sheltered and unsheltered on each day of one replication."""
        houses, shelter = (np.floor(stock + 1e-9) for stock in self._stocks(x))
        # House number k opens on the first day on which the stock reaches k.
        openings = np.searchsorted(houses, np.arange(self.houses, houses[-1]) + 1).astype(float)
        residents = min(self.people, self.houses)
        openings = np.concatenate((np.zeros(self.houses - residents), openings))
        arrivals = np.concatenate((np.zeros(self.people - residents), self._arrivals(rng, counts)))
        housed, waiting = _run_queue(arrivals, openings, residents, self.stay, self.reentry, self.days, rng)
        sheltered = np.minimum(waiting, shelter)
        return housed, sheltered, waiting - sheltered

    def fluid_days(self, x: ArrayLike, rates: Floats | None = None) -> tuple[Floats, ...]:
        """The same in the fluid model, where houses are always full and unsheltered may be < 0."""
        houses, shelter = self._stocks(x)
        daily_arrivals = np.repeat(self.arrival_rates if rates is None else rates, DAYS_PER_YEAR)
        arrived = np.cumsum(daily_arrivals) - daily_arrivals
        house_days = np.cumsum(houses) - (houses[0] + houses) / 2  # the trapezoid rule, exact here
        return houses, shelter, self.people + arrived - self.release_rate * house_days - houses - shelter

    def _stocks(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """Houses and shelter places at the start of each day."""
        houses, shelter = np.asarray(x, dtype=float).reshape(2, self.building_years)
        year_ends = DAYS_PER_YEAR * np.arange(self.building_years + 1)
        days = np.arange(float(self.days))
        return (
            np.interp(days, year_ends, np.cumsum([self.houses, *houses])),
            np.interp(days, year_ends, np.cumsum([self.shelter, *shelter])),
        )

    def _arrivals(self, rng: np.random.Generator, counts: Any) -> Floats:
        counts = rng.poisson(DAYS_PER_YEAR * self.arrival_rates) if counts is None else counts
        years = np.repeat(np.arange(len(counts)), counts)
        return np.sort(DAYS_PER_YEAR * (years + rng.random(len(years))))

    def _factor_fluid(self) -> Floats:
        """R such that the fluid objective is |R (x, 1)|^2: its daily counts are affine in x."""

        def terms(x: Floats) -> Floats:
            _, sheltered, unsheltered = self.fluid_days(x)
            return np.concatenate((unsheltered, np.sqrt(self.shelter_weight) * sheltered))

        constant = terms(np.zeros(2 * self.building_years))
        slopes = [terms(unit) - constant for unit in np.eye(2 * self.building_years)]
        return np.linalg.qr(np.column_stack([*slopes, constant]) / np.sqrt(self.days)).R


@compiled
def _run_queue(
    arrivals: Floats,
    openings: Floats,
    residents: int,
    stay: Triangle,
    reentry: float,
    days: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The numbers housed and waiting at the start of each day.

    People are housed in order of arrival, each in the house that is free soonest. The k-th person
    housed takes the k-th pair of random numbers, whatever the plan.
    """
    housed, waiting = np.zeros(days + 1), np.zeros(days + 1)  # changes; the last is "too late"
    vacancies, returns = [np.inf], [np.inf]  # heaps of times
    for opening in openings:
        heapq.heappush(vacancies, opening)
    for arrival in arrivals:
        waiting[_day(arrival, days)] += 1

    arrived = 0
    while True:
        if residents > 0:
            # A resident has stayed for one draw already, and the whole stay exceeds that draw.
            residents -= 1
            so_far = rng.random()
            whole = so_far + (1 - so_far) * rng.random()
            moves_in, leaves = 0.0, _quantile(whole, stay) - _quantile(so_far, stay)
        else:
            if arrived < len(arrivals) and arrivals[arrived] <= returns[0]:
                joined = arrivals[arrived]
                arrived += 1
            else:
                joined = heapq.heappop(returns)
            moves_in = max(joined, heapq.heappop(vacancies))
            if moves_in >= days:
                return np.cumsum(housed[:days]), np.cumsum(waiting[:days])
            waiting[_day(moves_in, days)] -= 1
            leaves = moves_in + _quantile(rng.random(), stay)
        housed[_day(moves_in, days)] += 1
        housed[_day(leaves, days)] -= 1
        heapq.heappush(vacancies, leaves)
        if rng.random() < reentry:
            heapq.heappush(returns, leaves)
            waiting[_day(leaves, days)] += 1


@compiled
def _day(time: float, days: int) -> int:
    """The first daily count that sees an event at `time`."""
    return int(np.ceil(min(time, days)))


@compiled
def _quantile(share: float, triangle: Triangle) -> float:
    low, mode, high = triangle
    if share * (high - low) < mode - low:
        return low + float(np.sqrt(share * (high - low) * (mode - low)))
    return high - float(np.sqrt((1 - share) * (high - low) * (high - mode)))
