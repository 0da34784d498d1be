"""`solve`: one search, with a simulator that Python can call."""

import math
import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Literal

import pandas as pd

from metamodels import Observations
from validation import RAREST

from .._evaluation.execution import DEFAULT_RETRIES
from .._evaluation.scenarios import Given
from .._problem import PointLike, Problem
from .._results.result import Result
from .._search.assessment import DEFAULT_CONFIDENCE
from .._search.run import Solver
from .._solvers import DEFAULT_METHOD
from .drive import drive
from .request import Request
from .stopping import Progress, StoppingRules


def solve(
    problem: Problem,
    x0: PointLike | None = None,
    *,
    budget: int,
    seed: int | None = None,
    method: str | Solver = DEFAULT_METHOD,
    tolerance: float | str | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    rarest: float = RAREST,
    scenarios: Given | None = None,
    observations: Observations | pd.DataFrame | None = None,
    time_limit: float | None = None,
    patience: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    batch_size: int = 1,
    store: str | os.PathLike[str] | None = None,
    recheck: int | None = None,
    check_workers: bool = True,
    retries: int = DEFAULT_RETRIES,
    timeout: float | None = None,
    on_failure: Literal["stop", "infeasible"] = "stop",
    renamed: dict[str, str] | None = None,
) -> Result:
    """Search for the best feasible point of `problem`. Ctrl-C ends the search, and returns the best so far.

    Args:
        x0: a feasible start, of shape (d,) or by name. By default one is found, near the middle of the region.
        budget: the most replications to run. Cheap models, the final estimate and what the store holds are included.
        seed: makes the run repeatable. By default it is the store's, or is drawn; `Result.seed` reports it.
        method: a solver's name, a configured solver such as `GatedRSpline(metamodel="autoregressive")`, or
            a `solvers.Solver` of your own.
        tolerance: stop once no nearby plan can be better by more than this: a number in the objective's units, or a
            share of the objective such as "0.5%". By default the whole budget is spent.
        confidence: of that claim, of `Result.gap`, of the verdicts on the targets, and of the intervals.
        rarest: a claim rests on enough replications of the answer to have seen an event with this chance in each.
        scenarios: by name, other values for some of the problem's inputs. The plan meets the targets in each, and the
            objective is their mean.
        observations: earlier replications of this simulator, for the metamodels to start from: `Observations`, or a
            DataFrame with a row for each run and a column for each variable and needed output.
        time_limit: stop searching in time to end after about this many seconds.
        patience: stop once the recommendation has not changed for this many replications.
        callback: gets a `Progress` before each batch of replications; a true answer stops the search.
        workers: the number of local processes to simulate in. The result does not depend on it.
        executor: where to simulate instead: any `concurrent.futures.Executor`, or a Dask client.
        batch_size: the fewest replications worth sending at once. Set it to the number of workers, and the default
            method fills each batch with different points. Unlike that number, it can change the search.
        store: a SQLite file that gets each replication as it ends. Running again with it resumes, unless the simulator
            has changed. The store is then set aside, with a warning.
        recheck: how many stored replications are first run again, outside the budget, to see that the simulator is
            still the same; 8 or more by default. 0 reuses the store whatever has changed.
        check_workers: whether a few of the workers' replications are run again here, to see that they repeat.
        retries: how often a replication that fails is tried again, on the same random numbers and free of charge.
        timeout: the seconds after which one replication counts as failed.
        on_failure: what follows the last try: "stop" raises `SimulationError`, "infeasible" rules the point out.
        renamed: the new name of any output that has another in the store, by its old name. The store keeps it.

    Returns:
        The answer `x`, shape (d,), with its value `fun` from fresh replications, why the search stopped, and its
        record.

    Raises:
        SimulationError: A replication failed on its last try, and `on_failure` is "stop".

    >>> problem = Problem(lambda x, rng: (x[0] - 7) ** 2 + rng.normal(), bounds=[(0, 50)])
    >>> solve(problem, [40], budget=200, seed=1, method="rspline").x
    array([7])
    """
    request = Request.of("solve", locals())
    rules, problem = StoppingRules(request, callback), request.problem
    while True:  # a second time if the store proves to be out of date
        with request.session(problem, request.budget, request.seed, rules.deadline, request.scenarios) as session:
            result = drive(request, session.evaluator, rules)
            makes_claim = result.status == "converged" or math.isfinite(result.gap) or bool(problem.targets)
            if result.status in ("interrupted", "time") or session.confirm(makes_claim):
                return replace(result, store_check=session.evaluator.store_check)
