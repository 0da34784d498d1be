"""Selection from a plain list, whose items need not be numbers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from validation import RAREST, Noise, estimate

from .._evaluation.budget import Status
from .._problem import Problem
from .._results.result import Result
from .._search.run import Solver
from .._solvers.allocation.selection import EVI, KN, OCBA
from .._support.arguments import require_signature
from .._support.types import Floats, Ints
from .solve import solve


@dataclass(frozen=True, eq=False)
class Selection:
    """The outcome of `ocba`, `evi` or `kn`.

    Attributes:
        best, index: the chosen alternative, and its place in the list.
        fun, stderr: its value and the standard error of that, from replications that the selection never saw.
        table: each `alternative` with the number of its `replications`, their `mean` and its `stderr`.
        status, message: why it ended, for programs and in words. Only "converged" comes with a guarantee.
        result: the underlying run, whose one variable is the index.
    """

    best: Any
    index: int
    fun: float
    stderr: float
    table: pd.DataFrame = field(repr=False)
    result: Result = field(repr=False)
    status: Status = "finished"
    message: str = ""


def ocba(
    simulate: Callable[[Any, np.random.Generator], float],
    alternatives: Iterable[Any],
    *,
    budget: int,
    maximize: bool = False,
    initial: int = 5,
    **options: Any,
) -> Selection:
    """Select the best of `alternatives`, where `simulate(alternative, rng)` is one replication.

    See `OCBA` for the method.

    Args:
        alternatives: items of any kind.
        budget: the most replications to run, those of the final estimate included.
        initial: the first replications of each alternative.
        options: `seed`, `workers`, `store` and so on, as for `mfopt.solve`.

    Returns:
        The `best` item with its value from fresh replications, and a `table` with a row for each alternative.

    >>> wait = {"first come": 5.0, "shortest job": 3.0, "random": 5.5}
    >>> ocba(lambda rule, rng: rng.exponential(wait[rule]), wait, budget=300, seed=1).best
    'shortest job'
    """
    return _select(partial(OCBA, initial=initial), simulate, alternatives, maximize, budget=budget, **options)


def evi(
    simulate: Callable[[Any, np.random.Generator], float],
    alternatives: Iterable[Any],
    *,
    budget: int,
    maximize: bool = False,
    initial: int = 5,
    **options: Any,
) -> Selection:
    """Like `ocba`, but it spends the budget where that most lowers the expected loss from a wrong choice.

    See `validation.evi_round` for the rule.

    Returns:
        The `best` item with its value from fresh replications, and a `table` with a row for each alternative.

    >>> wait = {"first come": 5.0, "shortest job": 3.0, "random": 5.5}
    >>> evi(lambda rule, rng: rng.exponential(wait[rule]), wait, budget=300, seed=1).best
    'shortest job'
    """
    return _select(partial(EVI, initial=initial), simulate, alternatives, maximize, budget=budget, **options)


def kn(
    simulate: Callable[[Any, np.random.Generator], float],
    alternatives: Iterable[Any],
    *,
    tolerance: float,
    confidence: float = 0.95,
    budget: int,
    maximize: bool = False,
    initial: int = 10,
    rarest: float = RAREST,
    **options: Any,
) -> Selection:
    """Like `ocba`, but it stops once it has the best at `confidence`, if that is ahead by at least `tolerance`.

    The status is then "converged". Otherwise the message says which alternatives are still in, and about how many
    more replications it would take. The first stage is long enough to show an event whose chance is `rarest`.

    Returns:
        The `best` item with its value from fresh replications, and a `table` with a row for each alternative.

    >>> wait = {"first come": 5.0, "shortest job": 3.0, "random": 5.5}
    >>> selection = kn(lambda rule, rng: rng.exponential(wait[rule]), wait, tolerance=0.5, budget=2000, seed=1)
    >>> selection.best, selection.status
    ('shortest job', 'converged')
    """
    method = partial(KN, tolerance=tolerance, confidence=confidence, initial=initial, rarest=rarest)
    return _select(method, simulate, alternatives, maximize, budget=budget, confidence=confidence, **options)


def _select(
    method: Callable[..., Solver],
    simulate: Callable[..., float],
    alternatives: Iterable[Any],
    maximize: bool,
    /,
    **options: Any,
) -> Selection:
    require_signature(simulate, "The simulator", ("alternative", "rng"), "rng is a numpy.random.Generator.")
    listed = list(alternatives)
    if not listed:
        raise ValueError("alternatives is empty. Give at least one.")
    problem = Problem(partial(_by_index, simulate, listed), {"index": (0, len(listed) - 1)}, maximize=maximize)
    result = solve(problem, [0], method=method(alternatives=[[index] for index in range(len(listed))]), **options)
    result = replace(result, is_start_given=False)
    index, table = int(result.x[0]), _table(listed, result)
    return Selection(listed[index], index, result.fun, result.stderr, table, result, result.status, result.message)


def _table(alternatives: list[Any], result: Result) -> pd.DataFrame:
    data = result.observations
    samples = [np.empty(0) if data is None else data.y[data.x[:, 0] == index] for index in range(len(alternatives))]
    return pd.DataFrame(
        {
            "alternative": pd.Series(alternatives, dtype=object),
            "replications": [len(sample) for sample in samples],
            "mean": [sample.mean() if len(sample) else np.nan for sample in samples],
            "stderr": _stderrs(samples),
        }
    )


def _stderrs(samples: list[Floats]) -> list[float]:
    """A sample borrows the noise of all if it shows none, or if another shows a long tail that it may have missed."""
    pooled, noises = Noise.of(samples), [Noise.of([sample]) for sample in samples]
    has_long_tail = any(noise.freedom < noise.size / 2 for noise in noises)
    return [
        estimate(sample, noise=pooled if has_long_tail or not noise.sd else None).stderr if len(sample) else np.nan
        for sample, noise in zip(samples, noises, strict=True)
    ]


def _by_index(simulate: Callable[..., float], alternatives: list[Any], x: Ints, rng: np.random.Generator) -> float:
    return simulate(alternatives[x[0]], rng)
