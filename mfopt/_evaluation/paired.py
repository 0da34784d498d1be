"""The user's functions with their inputs, and a cheap model on the simulator's own stream.

A *paired* call gives the cheap model's outputs on the inputs and random numbers of one replication, and their means
over further draws that are its own. The difference has mean 0 whatever the model is, so a multiple of it can be taken
from the replication as a control variate. What is left is still independent from stream to stream, with the error of
the model's own mean in it.
"""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .._problem import Outputs
from .._problem.inputs import Drawn, Inputs, Scenario
from .._support.types import Values
from .streams import further_stream

PAIRED = " (paired)"  # follows an output's name, for its value on the replication's own stream
_under = lru_cache(maxsize=128)(Inputs.under)  # so that each is one object, by which its draws are cached


@dataclass
class Control:
    """How the replications of a run are adjusted.

    Attributes:
        draws: for the cheap model's mean in each new paired call; 0 for no such calls, and None before any decision.
        saving: about how many times more replications the run would take without.
        price: of one call, in replications, as far as is known.
        coefficients, correlations: by output. The first is the multiple that is taken off.
    """

    draws: int | None = None
    saving: float = 1.0
    price: float = 0.0
    coefficients: dict[str, float] = field(default_factory=dict)
    correlations: dict[str, float] = field(default_factory=dict)


class WithInputs:
    """`function(x, rng, inputs)` as one of `(x, rng)`, or `function(x, inputs)` as one of `(x)`."""

    def __init__(self, function: Callable[..., Any], inputs: Inputs) -> None:
        self.function, self.inputs = function, inputs

    @property
    def mfopt_identity(self) -> object:
        """A store keeps the assumptions with each replication, so another value of one is no edit."""
        others = {name: source for name, source in self.inputs.items() if name not in self.inputs.assumptions}
        return self.function, list(self.inputs), identity_of(others)

    def under(self, scenario: Scenario) -> "WithInputs":
        changed = copy(self)
        changed.inputs = _under(self.inputs, scenario)
        return changed

    def __call__(self, x: Values, *given: Any, **extra: Any) -> Any:
        if given and isinstance(given[-1], Mapping):
            return self.function(x, *given, **extra)
        return self.function(x, *given, _own(self.inputs.draw(given[0] if given else None)), **extra)


def identity_of(sources: Mapping[str, Any]) -> object:
    """A distribution holds a generator and its documentation, so a fingerprint takes in its draws instead."""
    drawn = Inputs({name: source for name, source in sources.items() if hasattr(source, "rvs")})
    return {name: sources[name] for name in sources if name not in drawn}, drawn.sample(np.random.default_rng(0), 50)


def paired_call(
    function: Callable[..., Any], outputs: Outputs, x: Values, stream: np.random.Generator, key: tuple[int, ...]
) -> dict[str, float]:
    """`key` is the seed, the path, the replication's number, and how many draws to take the mean over."""
    inputs = function.inputs if isinstance(function, WithInputs) else None
    rng, days = further_stream(*key[:3]), _further_inputs(inputs, key) if inputs else None
    answers = [function(x.copy(), stream)]
    answers += [function(x.copy(), rng, *([_own(days[draw])] if days else [])) for draw in range(key[3])]
    first, *others = (outputs.by_name(outputs.read(each, may_lack=True)) for each in answers)
    reading = {name: sum(each.get(name, np.nan) for each in others) / len(others) for name in first}
    return reading | {name + PAIRED: value for name, value in first.items()}


@lru_cache(maxsize=128)  # every plan on a stream has the same ones
def _further_inputs(inputs: Inputs, key: tuple[int, ...]) -> list[Drawn]:
    return inputs.sample(further_stream(*key[:3]), key[3])


def _own(drawn: Drawn) -> Drawn:
    """A function may change what it is given."""
    return {name: copy(value) if isinstance(value, list | dict | pd.Series) else value for name, value in drawn.items()}
