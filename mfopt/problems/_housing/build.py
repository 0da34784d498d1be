"""From a scenario to the housing problem."""

import os
from collections.abc import Callable
from math import inf
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._problem import Fidelity, Problem
from ..._support.arguments import require_choice
from .case import HousingCase
from .plans import PLANS
from .scenario import DAYS_PER_YEAR, Scenario

_BEST_KNOWN = (287, 50, 50, 50, 50, 339, 50, 50, 50, 50)  # built-in scenario, baseline, scale 10
FLUID_PRICE = 0.001  # of a full-size replication
_SCORING_STREAMS = 200
# A mean of 200 has a standard error of 0.7%. These streams were picked as typical: at the best known plan,
# their mean is within 0.1% of the long-run mean.
_SCORING_SEED = (0x686F7573696E67, 2)
_MAX_SIZE = 5_000_000  # stays plus houses in one replication


def housing(
    scenario: Scenario | str | os.PathLike[str] | None = None,
    *,
    plan: str = "baseline",
    scale: float = 10,
    inputs: bool = False,
) -> HousingCase:
    """Plan the houses and shelter places to build each year, within a budget.

    `x` is the houses built in each year, then the shelter places. The objective is the daily mean
    of unsheltered^2 + weight * sheltered^2. `true_value` is a mean over 200 fixed streams. A best
    plan is known only for the defaults; otherwise `best_x`, `best_value` and `tolerance` are None.

    Args:
        scenario: A scenario or its file; start one from `scenario_text()`.
        plan: "baseline" builds a minimum of each kind every year. In "shaped", house building
            never slows, and shelter grows and then shrinks.
        scale: Divides every count and the budget. Larger is quicker and noisier.
        inputs: Makes each year's `arrivals` an input that the fluid sees too, with an assumption `demand`, 1 by
            default, that multiplies their rates. The model is the same, but its replications are others.

    >>> case = housing()
    >>> case.plan_table(case.best_x, full_size=True)["houses"].tolist()
    [6870, 7370, 7870, 8370, 8870]
    """
    require_choice("plan", plan, tuple(PLANS))
    if not isinstance(scale, Real) or not 1 <= scale < inf:
        raise ValueError(f"scale must be a number of at least 1 (full size), not {scale!r}.")
    if not isinstance(scenario, Scenario):
        scenario = Scenario.read(scenario)
    _check_size(scenario, scale)
    rules = PLANS[plan](scenario, scale)

    from .care_system import CareSystem  # loads numba

    system = CareSystem(scenario, scale)
    bounds = zip(rules.lower.tolist(), rules.upper.tolist(), strict=True)
    is_default = (plan, scale) == ("baseline", 10) and _has_built_in_figures(scenario)
    return HousingCase(
        name="housing",
        problem=Problem(
            system.simulate,
            bounds=dict(zip(rules.names, bounds, strict=True)),
            inputs={"demand": 1.0, "arrivals": system.yearly_arrivals} if inputs else None,
            low_fidelity=Fidelity(system.fluid_on_inputs, name="fluid", cost=FLUID_PRICE) if inputs else system.fluid,
            constraints=rules.constraints,
        ),
        truth=_FixedStreamMean(system.simulate),
        best_x=np.array(_BEST_KNOWN) if is_default else None,
        relative_tolerance=0.002,
        budget=5_000,
        start_sampler=rules.random_start,
        scenario=scenario,
        plan=plan,
        scale=scale,
        _system=system,
    )


def _has_built_in_figures(scenario: Scenario) -> bool:
    return scenario.model_dump(exclude={"name"}) == Scenario.read().model_dump(exclude={"name"})


def _check_size(scenario: Scenario, scale: float) -> None:
    people = scenario.start.people + DAYS_PER_YEAR * sum(scenario.arrivals.per_day)
    houses = scenario.start.houses + scenario.costs.budget / scenario.costs.house
    size = people / (1 - scenario.stay.reentry_probability) + houses
    if size / scale > _MAX_SIZE:
        raise ValueError(
            f"At scale {scale:g} a replication could hold {size / scale:,.0f} stays and houses, "
            f"over the limit of {_MAX_SIZE:,}. Check start, arrivals and costs, or use a scale "
            f"of at least {size // _MAX_SIZE + 1:.0f}."
        )


class _FixedStreamMean:
    """Scores every plan on the same streams, so that differences are far sharper than values."""

    def __init__(self, simulate: Callable[[ArrayLike, np.random.Generator], float]) -> None:
        self._simulate = simulate
        self._known: dict[tuple[float, ...], float] = {}

    def __call__(self, x: NDArray[Any]) -> float:
        key = tuple(x.tolist())
        if key not in self._known:
            streams = np.random.default_rng(_SCORING_SEED).spawn(_SCORING_STREAMS)
            self._known[key] = float(np.mean([self._simulate(x, rng) for rng in streams]))
        return self._known[key]
