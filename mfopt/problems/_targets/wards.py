"""Beds in 3 to 8 wards, at the least cost that keeps each ward's chance of turning a patient away within its limit.

Patients arrive as Poisson processes, and stay for exponential times. One whose ward is full takes one of 1 to 3
overflow beds that all wards share, and moves back as soon as there is room. If those are full too, the patient is
turned away. A replication is 120 days after a warm-up, and gives each ward's number turned away over its expected
arrivals.

It is hard because every target binds, and the overflow beds link them: a ward that is short of beds harms the others.

The cheap model is Erlang B for each ward alone. It has no overflow beds, and takes the planned stay, without the
days that patients wait to be discharged.

The truth is a product form: independent Poisson counts, given that they fit in the beds. The warm-up is ten of the
longest mean stays. More beds never harm any ward, so the optimum is found by trying plans in order of cost.
"""

import numpy as np
from scipy import stats

from ..._problem import Problem, Target
from ..._support.types import Floats, Ints
from .._case import TargetCase
from .._compiling import compiled
from ._plans import Bill, cheapest, guess, priced_case

_WARM_UP = 60.0
_DAYS = 120.0


class _Hospital:
    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self.loads = rng.uniform(3, 13, count)
        self.stays = rng.uniform(3, 6, count)
        self.rates = self.loads / self.stays
        self.planned_loads = self.loads * rng.uniform(0.7, 0.95, count)
        self.overflow = int(rng.integers(1, 4))
        self.prices = rng.uniform(100, 250, count)
        self.limits = rng.choice([0.02, 0.05, 0.1], count)
        self.most = int(rng.choice([40, 50, 60]))
        self.names = [f"turned_away_{i + 1}" for i in range(count)]
        self.chances = stats.poisson.pmf(np.arange(self.most + self.overflow + 1), self.loads[:, None])

    def simulate(self, x: Ints, rng: np.random.Generator) -> dict[str, float]:
        patients = rng.poisson(self.rates.sum() * (_WARM_UP + _DAYS))
        # Scaled sums of exponential gaps are sorted uniform times.
        times = rng.standard_exponential(patients + 1).cumsum()
        times = times[:-1] * ((_WARM_UP + _DAYS) / times[-1])
        draws, stays = rng.random(patients), rng.standard_exponential(patients)
        shares = self.rates.cumsum() / self.rates.sum()
        refused = _refused(times, draws, stays, shares, self.stays, x.astype(np.int64), self.overflow)
        return self._named(refused / (self.rates * _DAYS))

    def erlang_b(self, x: Ints) -> dict[str, float]:
        blocked = np.ones(len(x))
        for ward, (beds, load) in enumerate(zip(x.tolist(), self.planned_loads.tolist(), strict=True)):
            for bed in range(1, beds + 1):
                blocked[ward] = load * blocked[ward] / (bed + load * blocked[ward])
        return self._named(blocked)

    def expected(self, x: Ints) -> dict[str, float]:
        return self._named(_blocking(self.chances, x, self.overflow))

    def optimum(self) -> Ints:
        def will_do(x: Ints) -> bool:
            return bool((_blocking(self.chances, x, self.overflow) <= self.limits).all())

        return cheapest(will_do, self.prices, 1, self.most)

    def _named(self, shares: Floats) -> dict[str, float]:
        return dict(zip(self.names, shares.tolist(), strict=True))


@compiled
def _refused(
    times: Floats, draws: Floats, stays: Floats, shares: Floats, mean_stays: Floats, beds: Ints, overflow: int
) -> Floats:
    """The patients of each ward who are turned away after the warm-up."""
    count = len(beds)
    leaving = np.zeros((count, beds.max() + overflow))  # each ward's patients, the last to leave first
    present = np.zeros(count, dtype=np.int64)
    refused = np.zeros(count)
    for patient in range(len(times)):
        now, ward = times[patient], 0
        for other in range(count - 1):
            ward += draws[patient] > shares[other]
        # Those who have left are cleared out only when it matters.
        while present[ward] and leaving[ward, present[ward] - 1] <= now:
            present[ward] -= 1
        if present[ward] >= beds[ward]:
            outliers = 0
            for other in range(count):
                while present[other] and leaving[other, present[other] - 1] <= now:
                    present[other] -= 1
                outliers += max(present[other] - beds[other], 0)
            if outliers >= overflow:
                refused[ward] += now > _WARM_UP
                continue
        leaves, place = now + stays[patient] * mean_stays[ward], present[ward]
        while place and leaving[ward, place - 1] < leaves:
            leaving[ward, place] = leaving[ward, place - 1]
            place -= 1
        leaving[ward, place] = leaves
        present[ward] += 1
    return refused


@compiled
def _blocking(chances: Floats, beds: Ints, overflow: int) -> Floats:
    """The chance that each ward is full while the overflow beds are too."""
    blocked = np.zeros(len(beds))
    for ward in range(len(beds)):
        # The weight of each number of overflow beds that the other wards hold.
        others = np.zeros(overflow + 1)
        others[0] = 1
        for other in range(len(beds)):
            if other != ward:
                fits = chances[other, : beds[other] + 1].sum()
                for held in range(overflow, -1, -1):
                    others[held] *= fits
                    for own in range(1, held + 1):
                        others[held] += others[held - own] * chances[other, beds[other] + own]
        full = total = 0.0
        for held in range(overflow + 1):
            room = beds[ward] + overflow - held
            full += others[held] * chances[ward, room]
            total += others[held] * chances[ward, : room + 1].sum()
        blocked[ward] = full / total
    return blocked


def wards(rng: np.random.Generator) -> TargetCase:
    """Draw a hospital, with a limit of 2%, 5% or 10% for each ward."""
    hospital = _Hospital(rng, int(rng.integers(3, 9)))
    limits = zip(hospital.names, hospital.limits.tolist(), strict=True)
    problem = Problem(
        hospital.simulate,
        bounds={f"beds_{i + 1}": (1, hospital.most) for i in range(len(hospital.loads))},
        objective=Bill(hospital.prices),
        targets=[Target(name, max=limit, tolerance=max(0.005, limit / 10)) for name, limit in limits],
        low_fidelity=hospital.erlang_b,
    )
    best = hospital.optimum()
    return priced_case(problem, hospital.expected, best, guess(problem, best, rng), budget=3_000)
