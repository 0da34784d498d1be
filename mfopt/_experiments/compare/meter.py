"""Counting and timing the calls of the user's functions, in the same way for our solvers and for outsiders."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._evaluation.conventions import TakesBatch
from ..._problem import Problem
from ..._support.types import Ints


class Meter:
    """Sees the calls made in this process.

    Attributes:
        seconds: this thread's CPU time in the user's functions.
        simulated_points: how often the simulator was turned to a point; replications in a row count once.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self.replications = self.low_fidelity_calls = self.simulated_points = 0
        self._last_point: list[int] = []

    def attach(self, problem: Problem) -> Problem:
        def metered(function: Any, is_simulator: bool) -> Callable[..., float]:
            return (_MeteredBatches if isinstance(function, TakesBatch) else _Metered)(function, self, is_simulator)

        cheap = [dataclasses.replace(model, function=metered(model.function, False)) for model in problem.low_fidelity]
        return problem.with_models(simulate=metered(problem.simulate, True), low_fidelity=cheap)

    def count(self, x: Any, is_simulator: bool) -> None:
        if not is_simulator:
            self.low_fidelity_calls += 1
            return
        point = np.asarray(x).tolist()
        self.replications += 1
        self.simulated_points += point != self._last_point
        self._last_point = point


class _Metered:
    def __init__(self, function: Any, meter: Meter, is_simulator: bool) -> None:
        self.__wrapped__ = function  # by which signatures and fingerprints see through to it
        self._meter, self._is_simulator = meter, is_simulator

    def __call__(self, x: Any, *arguments: Any, **options: Any) -> float:
        return self._timed([x], self.__wrapped__, x, *arguments, **options)

    def _timed(self, points: Any, call: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        began = time.thread_time()
        for x in points:
            self._meter.count(x, self._is_simulator)
        try:
            return call(*arguments, **options)
        finally:
            self._meter.seconds += time.thread_time() - began


class _MeteredBatches(_Metered, TakesBatch):
    def __init__(self, function: TakesBatch, meter: Meter, is_simulator: bool) -> None:
        super().__init__(function, meter, is_simulator)
        self.size = function.size

    def call_batch(self, points: Ints, rngs: list[np.random.Generator], **extra: Any) -> Sequence[object]:
        return self._timed(points, self.__wrapped__.call_batch, points, rngs, **extra)
