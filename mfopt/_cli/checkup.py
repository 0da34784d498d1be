"""The trials behind `mfopt check`: what a simulator costs, and whether its randomness is in our hands."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._lattice import feasible_moves
from .._problem import Problem
from .._running.calls import Replication, models_of
from .._running.runner import Finished, Runner
from .._support.types import Floats, Ints, as_point

REPEATS = 3
GOOD_CORRELATION = 0.8


class Finding(NamedTuple):
    """One line of the report. If it is not `sound`, a run should not go ahead."""

    subject: str
    verdict: str
    advice: str = ""
    sound: bool = True


class Checkup:
    """Runs `size` replications at `start` and at a point beside it, and a few again in a new process."""

    def __init__(self, problem: Problem, start: Ints, seed: int, size: int, timeout: float | None) -> None:
        self._problem = problem
        self._models = models_of(problem)
        self._start = start
        self._seed = seed
        self._size = size
        self._timeout = timeout

    def findings(self, budget: int) -> Iterator[Finding]:
        """Each as soon as it is known, since replications may be slow."""
        from .._running.workers.local import LocalWorkers

        simulator = {0: self._models[0]}
        with closing(LocalWorkers(simulator, 1, self._timeout)) as workers:
            runner = Runner(self._models, workers if self._timeout else None)
            values, seconds = self._timed(runner, self._start, range(self._size))
            if np.isnan(values).any():
                raise ValueError(f"The simulator declared the start {as_point(self._start)} infeasible. Give another.")
            yield _speed(seconds, budget)
            yield _noise(values)
            # Another process has another hash seed, and the reverse order exposes a generator that is seeded once.
            # The extreme values are repeated, since a common one may come again by chance.
            ranked = np.argsort(values, kind="stable").tolist()
            numbers = sorted(ranked[:1] + ranked[1 - REPEATS :], reverse=True)
            with closing(LocalWorkers(simulator, 1, self._timeout)) as fresh:
                yield _repetition(values[numbers], self._timed(Runner(simulator, fresh), self._start, numbers)[0])
            yield self._common_random_numbers(runner, values)
        for fidelity in list(self._models)[1:]:
            yield self._cheap_model(fidelity)

    def _timed(self, runner: Runner, x: Ints, numbers: Iterable[int], fidelity: int = 0) -> tuple[Floats, float]:
        """The values, NaN where infeasible, and the median time, which leaves out any warming up."""
        finished, times = Finished(), []
        for number in numbers:
            began = time.perf_counter()
            runner.run([Replication(as_point(x), self._seed, fidelity, 1, number)], finished)
            times.append(time.perf_counter() - began)
        return np.array(list(finished.values()), dtype=float), float(np.median(times))

    def _common_random_numbers(self, runner: Runner, values: Floats) -> Finding:
        subject, beside = "Common random numbers", self._neighbour()
        if not np.ptp(values):
            return Finding(subject, "not tested, as the start showed no noise.")
        if np.array_equal(beside, self._start):
            return Finding(subject, "not tested, as the start has no feasible neighbour.")
        others = self._timed(runner, beside, range(self._size))[0]
        if not np.ptp(others) > 0:
            return Finding(subject, f"not tested, as {as_point(beside)} was infeasible or showed no noise.")
        correlation = np.corrcoef(values, others)[0, 1]
        evidence = f"The correlation with the neighbour {as_point(beside)} is {correlation:.2f}."
        critical = stdtrit(self._size - 2, 0.975)
        beyond_chance = correlation > critical / math.sqrt(critical**2 + self._size - 2)
        if beyond_chance and correlation >= GOOD_CORRELATION:
            return Finding(subject, f"they line up. {evidence}")
        return Finding(
            subject,
            f"they {'partly' if beyond_chance else 'do not clearly'} line up. {evidence}",
            "The search will work, but needs more replications. Give each source of randomness its own generator, "
            "as from rng.spawn(n), and draw in an order that does not depend on x. --replications sharpens this test.",
        )

    def _neighbour(self) -> Ints:
        """A feasible point at which as many variables as possible differ a little, as any of them may upset draws."""
        region, x = self._problem.region, self._start
        for move in feasible_moves(region, x):
            if np.all((x == self._start)[move != 0]) and region.contains((x + move)[None])[0]:
                x = x + move
        return x

    def _cheap_model(self, fidelity: int) -> Finding:
        model = self._models[fidelity]
        values, seconds = self._timed(Runner(self._models), self._start, range(REPEATS), fidelity)
        subject = model.role[0].upper() + model.role[1:]
        if np.isnan(values).any():
            return Finding(subject, f"no finite value at the start, in {_duration(seconds)} a call.")
        verdict = f"{values.mean():,.6g} at the start, in {_duration(seconds)} a call."
        if not model.stochastic and np.ptp(values):
            advice = "Its value changed from call to call. Declare it stochastic, and draw only from its rng."
            return Finding(subject, verdict, advice, sound=False)
        return Finding(subject, verdict)


def _speed(seconds: float, budget: int) -> Finding:
    total = f"The budget of {budget:,} is about {_duration(seconds * budget)} of simulation on one worker."
    return Finding("Time per replication", f"{_duration(seconds)}. {total}")


def _noise(values: Floats) -> Finding:
    if not np.ptp(values):
        advice = (
            "If the simulator is meant to be random, either it is ignoring the generator or seed that it is given, or "
            "its random events are too rare to show in so few. More --replications tell the two apart."
        )
        return Finding("Value", f"{values[0]:,.6g} in all {len(values)} replications.", advice)
    spread = f"standard deviation {values.std(ddof=1):,.4g}"
    return Finding("Value", f"mean {values.mean():,.6g} and {spread}, over {len(values)} replications.")


def _repetition(first: Floats, again: Floats) -> Finding:
    subject, differing = "Equal seeds", np.flatnonzero(first != again)
    if not len(differing) and not np.ptp(first):
        return Finding(subject, "they repeat, but so do different seeds. Rare events would not have been tested.")
    if not len(differing):
        return Finding(subject, "they repeat, also in another process.")
    verdict = f"they do not repeat. One replication gave {first[differing[0]]}, and then {again[differing[0]]}."
    if np.allclose(first, again, rtol=1e-9, atol=0):
        return Finding(subject, verdict, "That is only rounding, as from threads, but runs may not repeat exactly.")
    advice = (
        "Draw all randomness from the generator or seed that the simulator is given: not from random, np.random or "
        "the clock. Keep no state between calls, and do not depend on the order of a set."
    )
    return Finding(subject, verdict, advice, sound=False)


def _duration(seconds: float) -> str:
    """
    >>> _duration(0.00042), _duration(12.3), _duration(7200)
    ('0.42 ms', '12.3 s', '2 hours')
    """
    for unit, length, least in (("days", 86400, 2), ("hours", 3600, 2), ("minutes", 60, 2), ("s", 1, 1)):
        if seconds >= least * length:
            return f"{seconds / length:,.1f}".removesuffix(".0") + f" {unit}"
    return f"{1000 * seconds:.3g} ms"
