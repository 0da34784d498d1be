"""Agents on 5 to 7 overlapping shifts, at the least wages that keep a service level in each of 10 to 14 periods.

The question is that of Atlason, Epelman and Henderson. Calls arrive as a Poisson process whose rate has one or two
peaks, and take an exponential time. The centre opens empty, the queue carries over, and a call in hand when its agent
leaves goes back to the head of the queue. A caller who finds all 40 lines busy is lost. A period's service level is one
less the calls not answered at once, over the calls expected. A replication is the mean of three days.

It is hard because there are a dozen targets, of which several bind, and each shift serves several of them.

The cheap model is Erlang C in each period. It assumes a steady state, so it misses the lag of the queue behind the
calls, and it takes the talk time for the whole of a call, without the notes that follow.

The truth steps the Markov chain through the day, by uniformisation. More agents never harm any period, so the optimum
is found by branch and bound on the agents that each period needs.
"""

import heapq
from bisect import bisect_left

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.special import pdtrc

from ..._problem import Problem, Target
from ..._support.types import Floats, Ints
from .._case import TargetCase
from .._compiling import compiled
from ._plans import Bill, guess, priced_case

_DAYS = 3
_LINES = 40
_MOST = 30  # agents on one shift


class _Centre:
    """Time is in mean calls, so a period's load is also its arrival rate."""

    def __init__(self, rng: np.random.Generator, periods: int, shifts: int) -> None:
        wave = np.sin(np.pi * rng.integers(1, 3) * (np.arange(periods) + rng.uniform(0, 1)) / periods) ** 2
        self.loads = (rng.uniform(3, 5) + rng.uniform(4, 8) * wave) * rng.uniform(0.9, 1.1, periods)
        self.length = rng.uniform(3, 5)  # of a period
        self.talk_share = rng.uniform(0.85, 0.95)
        self.level = float(rng.choice([0.75, 0.8, 0.85, 0.9]))
        span = int(np.ceil(periods / shifts)) + int(rng.integers(1, 3))
        firsts = np.rint(np.linspace(0, periods - span, shifts))
        since = np.arange(periods)[:, None] - firsts
        self.cover = ((since >= 0) & (since < span)).astype(np.int64)
        self.wages = 10 * span * rng.uniform(0.85, 1.25, shifts)
        self.names = [f"service_{i + 1}" for i in range(periods)]
        # Each tick is a call, or the end of a call on one of the lines if an agent has it.
        self.mean_ticks = (self.loads + _LINES) * self.length
        ticks = np.arange(int(2 * self.mean_ticks.max()))
        self.at_least = pdtrc(ticks, self.mean_ticks[:, None])
        self.exactly = -np.diff(self.at_least, prepend=1)

    def simulate(self, x: Ints, rng: np.random.Generator) -> dict[str, float]:
        ticks = rng.poisson(self.mean_ticks, (_DAYS, len(self.loads)))
        delayed = _delayed(ticks, rng.random(ticks.sum()), self.loads, self._agents(x))
        return self._named(1 - delayed / (_DAYS * self.loads * self.length))

    def erlang_c(self, x: Ints) -> dict[str, float]:
        return self._named(_erlang_levels(self.loads * self.talk_share, self.cover @ x))

    def expected(self, x: Ints) -> dict[str, float]:
        return self._named(self._levels(self._agents(x)))

    def optimum(self) -> Ints:
        """Each node asks for some agents in each period, and has the cheapest plan that gives them."""
        needs = tuple(self._least_agents(period) for period in range(len(self.loads)))
        queue, seen = [self._node(needs)], {needs}
        while True:
            _, needs, plan = heapq.heappop(queue)
            agents = self._agents(np.array(plan))
            if not (periods := self._to_blame(agents)):
                return np.array(plan)
            for period in periods:
                raised = (*needs[:period], int(agents[period]) + 1, *needs[period + 1 :])
                if raised not in seen and raised[period] <= min(_LINES, _MOST * self.cover[period].sum()):
                    seen.add(raised)
                    heapq.heappush(queue, self._node(raised))

    def _node(self, needs: tuple[int, ...]) -> tuple[float, tuple[int, ...], list[int]]:
        # Shifts are unbroken, so the matrix is totally unimodular and the linear programme's answer is whole.
        found = milp(self.wages, constraints=LinearConstraint(self.cover, lb=needs), bounds=(0, _MOST))
        return found.fun, needs, np.rint(found.x).astype(int).tolist()

    def _least_agents(self, period: int) -> int:
        """That a period needs even if no call has had to wait before it."""

        def will_do(count: int) -> bool:
            agents = np.where(np.arange(period + 1) == period, count, _LINES)
            return bool(self._levels(agents)[period] >= self.level)

        return bisect_left(range(_LINES), True, key=will_do)

    def _to_blame(self, agents: Ints) -> range:
        """A few periods of which at least one needs more agents; none if every target is met."""
        fewest = range(0)
        for missed in np.flatnonzero(self._levels(agents) < self.level):
            trial = agents[: missed + 1].copy()
            for first in range(missed, -1, -1):
                trial[:first], trial[first] = _LINES, agents[first]
                if self._levels(trial)[missed] < self.level:
                    break
            if not fewest or missed + 1 - first < len(fewest):
                fewest = range(first, missed + 1)
        return fewest

    def _agents(self, x: Ints) -> Ints:
        return np.minimum(self.cover @ x, _LINES)

    def _levels(self, agents: Ints) -> Floats:
        """Of the first periods, as many as `agents` has."""
        return 1 - _busy_ticks(self.exactly, self.at_least, self.loads, agents) / self.mean_ticks[: len(agents)]

    def _named(self, levels: Floats) -> dict[str, float]:
        return dict(zip(self.names, levels.tolist(), strict=True))


@compiled
def _delayed(ticks: Ints, draws: Floats, loads: Floats, agents: Ints) -> Floats:
    """The calls in each period, over all days, that found every agent busy."""
    delayed = np.zeros(len(loads))
    used = 0
    for day in ticks:
        calls = 0
        for period in range(len(loads)):
            load, staff, count = loads[period], agents[period], 0
            for draw in draws[used : used + day[period]]:
                line = draw * (load + _LINES) - load
                is_call = line < 0
                count += is_call & (calls >= staff)
                calls = min(calls + 2 * is_call - (line < min(calls, staff)), _LINES)
            delayed[period] += count
            used += day[period]
    return delayed


@compiled
def _busy_ticks(exactly: Floats, at_least: Floats, loads: Floats, agents: Ints) -> Floats:
    """The mean number of ticks in each period that find every agent busy."""
    busy = np.zeros(len(agents))
    chances, moved = np.zeros(_LINES + 1), np.zeros(_LINES + 1)
    chances[0] = 1
    for period in range(len(agents)):
        staff, scale = agents[period], 1 / (loads[period] + _LINES)
        at_end = np.zeros(_LINES + 1)
        for tick in range(exactly.shape[1]):
            busy[period] += at_least[period, tick] * chances[staff:].sum()
            for calls in range(_LINES):  # the net flow from `calls` to one more
                moved[calls] = scale * (loads[period] * chances[calls] - min(calls + 1, staff) * chances[calls + 1])
            for calls in range(_LINES + 1):
                at_end[calls] += exactly[period, tick] * chances[calls]
                chances[calls] += (moved[calls - 1] if calls else 0.0) - moved[calls]
        chances = at_end
    return busy


@compiled
def _erlang_levels(loads: Floats, agents: Ints) -> Floats:
    """The share answered at once, which is 0 in an overloaded period."""
    levels = np.zeros(len(loads))
    for period in range(len(loads)):
        load, staff = loads[period], agents[period]
        if staff > load:
            blocked = 1.0
            for agent in range(1, staff + 1):
                blocked = load * blocked / (agent + load * blocked)
            levels[period] = 1 - staff * blocked / (staff - load * (1 - blocked))
    return levels


def rosters(rng: np.random.Generator) -> TargetCase:
    """Draw a day and its shifts, with a start that takes no notice of the peaks."""
    centre = _Centre(rng, periods=int(rng.integers(10, 15)), shifts=int(rng.integers(5, 8)))
    shifts = len(centre.wages)
    problem = Problem(
        centre.simulate,
        bounds={f"shift_{i + 1}": (0, _MOST) for i in range(shifts)},
        objective=Bill(centre.wages),
        targets=[Target(name, min=centre.level, tolerance=0.02) for name in centre.names],
        low_fidelity=centre.erlang_c,
    )
    best = centre.optimum()
    start = guess(problem, np.full(shifts, 1.2 * best.mean()), rng)
    return priced_case(problem, centre.expected, best, start, budget=4_000)
