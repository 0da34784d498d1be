"""Appointment times, in minutes, for a session of 5 to 12 patients, to minimise waiting, idleness and overtime.

The first patient is due at 0, and the others' times must keep their order and lie within the session. Patients are
punctual, but some do not come. Each visit's length is negative binomial, with its own mean and spread. A replication
is the mean of several sessions.

It is hard because the variables are ordered and a delay carries over, so that gains come from moving whole runs of
appointments together. Under common random numbers the noise is smooth in x: a few replications give a tidy surface
whose optimum is in the wrong place.

The cheap model takes each visit to start on time, and its length to be normal. It misses the delays that build up,
the skew and the patients who do not come.

The truth steps the distribution of the delay through the session. The cost is L-natural convex in the times (Begen and
Queyranne, 2011), which makes a descent over sets of appointments exact.
"""

import numpy as np
from scipy import stats
from scipy.optimize import LinearConstraint
from scipy.special import ndtr

from ..._problem import Problem
from ..._support.types import Floats, Ints
from .._case import Case, drawn_case
from ._carry_over import backlogs, mean_backlogs, minimise, without_tail

_SESSIONS = 20


class _Clinic:
    def __init__(self, rng: np.random.Generator) -> None:
        patients = int(rng.integers(5, 13))
        self.means = np.exp(rng.uniform(np.log(10), np.log(40), patients))
        self.shapes = rng.uniform(4, 12, patients)
        self.chances = self.shapes / (self.shapes + self.means)
        self.sds = np.sqrt(self.means / self.chances)
        self.attendance = rng.uniform(0.85, 0.97)
        self.closing = int(rng.uniform(1.05, 1.25) * self.means.sum())
        self.idle_cost = rng.uniform(1.5, 4)
        # The cost of each minute by which a slot overruns: the next patient's wait, or for the last slot overtime.
        self.delay_costs = np.append(self.attendance * rng.uniform(0.7, 2, patients - 1), 1.5 * self.idle_cost)
        lengths = self.attendance * stats.nbinom.pmf(np.arange(600), self.shapes[:, None], self.chances[:, None])
        lengths[:, 0] += 1 - self.attendance
        self.lengths = [without_tail(row) for row in lengths]

    def simulate(self, x: Ints, rng: np.random.Generator) -> float:
        size = (_SESSIONS, len(self.means))
        lengths = rng.negative_binomial(self.shapes, self.chances, size) * (rng.random(size) < self.attendance)
        return self._cost(x, backlogs(lengths - self._slots(x)).mean(axis=0), lengths.mean(axis=0))

    def separate_visits(self, x: Ints) -> float:
        spare = self._slots(x) - self.means
        z = spare / self.sds
        overruns = self.sds * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - spare * ndtr(-z)
        return float(self.delay_costs @ overruns + self.idle_cost * (spare + overruns)[:-1].sum())

    def expected(self, x: Ints) -> float:
        return self._cost(x, mean_backlogs(self.lengths, self._slots(x)), self.attendance * self.means)

    def optimum(self) -> Ints:
        # More than a minute can save, so the penalty keeps the order exactly. It keeps convexity too.
        penalty = 2 * (self.idle_cost + self.delay_costs.sum())

        def cost(x: Ints) -> float:
            return self.expected(x) + penalty * np.maximum(-self._slots(x), 0).sum()

        return minimise(cost, self.means[:-1].cumsum().astype(np.int64), strides=(8, 4, 2, 1))

    def _slots(self, x: Ints) -> Ints:
        times = np.concatenate([[0], x, [self.closing]])
        return times[1:] - times[:-1]

    def _cost(self, x: Ints, delays: Floats, lengths: Floats) -> float:
        # Until the last visit can begin, the doctor is either with a patient or idle.
        idle = x[-1] + delays[-2] - lengths[:-1].sum()
        return float(self.delay_costs @ delays + self.idle_cost * idle)


def appointments(rng: np.random.Generator) -> Case:
    """Draw a session, with a start that has equal slots which are too short."""
    clinic = _Clinic(rng)
    count = len(clinic.means) - 1
    start = int(rng.uniform(0.5, 0.8) * clinic.means[:-1].mean()) * np.arange(1, count + 1)
    bounds = {f"time_{i + 2}": (0, clinic.closing) for i in range(count)}
    in_order = LinearConstraint(np.diff(np.eye(count), axis=0), lb=0)
    problem = Problem(clinic.simulate, bounds, low_fidelity=clinic.separate_visits, constraints=[in_order])
    return drawn_case(problem, clinic.expected, clinic.optimum(), start, tolerance=0.01, budget=4_000)
