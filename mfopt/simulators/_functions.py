"""Python functions that take their randomness, or their points, in another form."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._evaluation.calls import DEFAULT_ROWS, TakesBatch, TakesSeed
from .._evaluation.streams import integer_seed, replication_stream
from .._problem import Space, TakesNames
from .._problem.inputs import Drawn, TakesInputs
from .._support.arguments import named_parameters, require_signature, require_whole
from .._support.errors import Infeasible, SimulationError
from .._support.types import Values


class Named(TakesNames, TakesInputs):
    """A function that takes each variable by its name: `function(rng=rng, beds=12, rule="fifo")`.

    A whole variable comes as an int, a real one as a float, and a choice as its label. It can also stand for a cheap
    model, an exact objective or a constraint, which get no `rng`. Within `Seeded` it gets `seed` instead.
    It also gets those of the problem's inputs that it has an argument for.

    >>> from mfopt import Choice, Problem
    >>> waits = Named(lambda rng, beds, rule: {"fifo": 60, "priority": 48}[rule] / beds)
    >>> problem = Problem(waits, {"beds": (1, 40), "rule": Choice(["fifo", "priority"])})
    >>> problem.simulate([12, 1], np.random.default_rng(1))
    4.0
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise TypeError(f"Named takes a function with an argument for each variable, not {function!r:.80}.")
        self.function = function
        self.space: Space | None = None
        self.__name__ = getattr(function, "__name__", "named")

    @property
    def mfopt_identity(self) -> object:
        """What a fingerprint takes in. The space is left out, as a store outlasts new bounds and labels."""
        return self.function

    def knowing(self, space: Space) -> "Named":
        if "rng" in space.names:
            raise ValueError("With Named, a variable cannot be called 'rng'. Rename it.")
        with suppress(ValueError):  # some built-in functions have no signature
            try:
                inspect.signature(self.function).bind_partial(**dict.fromkeys(space.names))
            except TypeError as error:
                raise TypeError(
                    f"{self.__name__} cannot take the variables {list(space.names)} by name: it {error}. "
                    "Give bounds as a dict, with the names of its arguments."
                ) from None
        told = copy(self)
        told.space = space
        return told

    def require_inputs(self, example: Drawn, role: str) -> None:
        known = {*example, *(self.space.names if self.space else ()), "rng", "seed", "resource"}
        for name, parameter in (self._parameters or {}).items():
            if name not in known and parameter.default is parameter.empty:
                raise TypeError(f"{role} has the argument {name!r}, which is no variable or input. Check its spelling.")
        if not self._taken(example):
            raise TypeError(
                f"{role} takes none of the inputs {list(example)}. Give it an argument for each that it uses."
            )

    @cached_property
    def _parameters(self) -> Mapping[str, inspect.Parameter] | None:
        return named_parameters(self.function)

    def _taken(self, inputs: Mapping[str, Any]) -> Drawn:
        return {name: value for name, value in inputs.items() if self._parameters is None or name in self._parameters}

    def __call__(self, x: ArrayLike, *given: Any, **extra: Any) -> Any:
        if self.space is None:
            raise TypeError(
                "Named learns the variables' names from a Problem. Give it to one, and call problem.simulate."
            )
        for each in given:
            if isinstance(each, Mapping):
                extra |= self._taken(each)
            elif each is not None:
                extra["seed" if isinstance(each, int) else "rng"] = each
        return self.function(**extra, **self.space.by_name(x))


class Seeded(TakesSeed, TakesNames, TakesInputs):
    """A simulator `function(x, seed)` that makes its own generators from an integer. Any inputs come last.

    The seed is between 1 and 2³¹ − 2, and is the same at every x of a sample path.

    >>> import random
    >>> simulate = Seeded(lambda x, seed: x[0] + random.Random(seed).random())
    >>> simulate([5], np.random.default_rng(1)) - simulate([3], np.random.default_rng(1))
    2.0
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        require_signature(function, "A seeded simulator", ("x", "seed"), "seed is an integer.", optional="inputs")
        self.function = function
        self.__name__ = getattr(function, "__name__", "seeded")

    def knowing(self, space: Space) -> "Seeded":
        return Seeded(self.function.knowing(space)) if isinstance(self.function, TakesNames) else self

    def require_inputs(self, example: Drawn, role: str) -> None:
        if isinstance(self.function, TakesInputs):
            self.function.require_inputs(example, role)
        else:
            require_signature(self.function, role, ("x", "seed", "inputs"), "The problem has inputs, which come last.")

    def __call__(self, x: ArrayLike, rng: np.random.Generator, *inputs: Drawn, **extra: Any) -> Any:
        return self.function(x, integer_seed(rng), *inputs, **extra)


class Batch(TakesBatch, TakesInputs):
    """A simulator `function(points, rngs)` that runs several replications in one call.

    Args:
        function: gets an array of shape (n, d) and a list of n generators, and returns n numbers, n dicts of
            outputs, or a DataFrame or dict with a column for each output. Row i must depend only on `points[i]` and
            `rngs[i]`. For an infeasible row, return `mfopt.Infeasible()` in its place. If the problem has inputs,
            a list of each row's comes third.
        size: the most rows in one call. Calls are what workers share out, so lower it to keep many busy.

    >>> simulate = Batch(lambda points, rngs: points.sum(axis=1) + [rng.integers(1) for rng in rngs])
    >>> int(simulate([2, 3], np.random.default_rng(1)))
    5
    """

    def __init__(self, function: Callable[..., Any], *, size: int = DEFAULT_ROWS) -> None:
        hint = "There is one generator for each row."
        require_signature(function, "A batch simulator", ("points", "rngs"), hint, optional="inputs")
        self.function = function
        self.size = require_whole("size", size, 1)
        self.__name__ = getattr(function, "__name__", "batch")

    def require_inputs(self, example: Drawn, role: str) -> None:
        require_signature(self.function, role, ("points", "rngs", "inputs"), "inputs has a dict for each row.")

    def __call__(self, x: ArrayLike, rng: np.random.Generator, *inputs: Drawn, **extra: Any) -> Any:
        (output,) = self.call_batch(np.array([x]), [rng], *([each] for each in inputs), **extra)
        if isinstance(output, Infeasible):
            raise output
        return output

    def call_batch(self, points: Values, rngs: list[np.random.Generator], *given: Any, **extra: Any) -> Sequence[Any]:
        count, outputs = len(points), self.function(points, rngs, *given, **extra)
        try:
            if isinstance(outputs, Mapping | pd.DataFrame):
                outputs = pd.DataFrame(outputs).to_dict("records")
            rows = list(outputs) if isinstance(outputs, list | tuple) else list(np.asanyarray(outputs))
        except (TypeError, ValueError):
            raise SimulationError(f"it returned {outputs!r:.80}, not a list with a number for each point.") from None
        if len(rows) != count:
            raise SimulationError(f"it returned {len(rows)} values for {count} points. It must return one for each.")
        return rows


def replication_rng(seed: int, path: int, replication: int) -> np.random.Generator:
    """The generator that the simulator gets for one replication, to repeat a failure in a debugger.

    A `SimulationError` gives all three numbers.
    """
    return replication_stream(seed, 0, path, replication)
