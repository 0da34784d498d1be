"""A way on for a solver that cannot work without its metamodel or its cheap model."""

import dataclasses
from collections.abc import Callable

from ..._evaluation import Reason
from ..._search.check_log import Moment
from ..._search.run import Run
from ..._support.errors import ModelFailure
from ..._support.types import Ints
from .compass import COMPASS


def with_fallback(run: Run, search: Callable[[Run], Reason]) -> Reason:
    """`search`; and if a model fails, COMPASS from its last recommendation, which needs none."""
    latest = run.start

    def recommend(x: Ints) -> None:
        nonlocal latest
        latest = x
        run.recommend(x)

    try:
        return search(dataclasses.replace(run, recommend=recommend))
    except ModelFailure as failure:
        failure.warn("The search goes on by simulation, with COMPASS.")
        run.log.trust(Moment(0, run.evaluator.budget.replications), False, str(failure))
    return COMPASS().search(dataclasses.replace(run, start=latest))
