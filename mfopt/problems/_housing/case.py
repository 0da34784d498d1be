"""The housing problem's case, and the terms in which its results are put."""

from dataclasses import dataclass, field
from hashlib import blake2b
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._results.housing import GROUPS, PEOPLE_COLUMNS, PLAN_COLUMNS, REPLICATIONS, TIMES, HousingTables, plan_rows
from ..._results.result import Result
from ..._results.standing import Presentation
from ..._support.types import Floats
from ..._support.wording import aligned
from .._case import Case
from .scenario import DAYS_PER_YEAR, Scenario

if TYPE_CHECKING:
    from .care_system import CareSystem


@dataclass(frozen=True, eq=False, kw_only=True)
class HousingCase(Case):
    """The housing problem, with tables that describe a plan.

    The tables count in the model's units. With `full_size=True` they are multiplied by `scale`.

    Attributes:
        scenario: The figures, at full size.
        plan: The rules a plan keeps, "baseline" or "shaped".
        scale: How many real people, houses or places one in the model stands for.
    """

    scenario: Scenario = field(repr=False)
    plan: str
    scale: float
    _system: "CareSystem" = field(repr=False)

    def plan_table(self, x: ArrayLike, *, full_size: bool = False) -> pd.DataFrame:
        """What is built and spent in each year, and the stock at its end, indexed by year."""
        houses, shelter = self._point(x).reshape(2, -1)
        costs = self.scenario.costs
        cost = costs.house * houses + costs.shelter_place * shelter
        table = pd.DataFrame(
            {
                "houses_built": houses,
                "shelter_built": shelter,
                "houses": self._system.houses + houses.cumsum(),
                "shelter": self._system.shelter + shelter.cumsum(),
                "cost": cost,
                "cumulative_cost": cost.cumsum(),
            },
            index=pd.RangeIndex(1, len(houses) + 1, name="year"),
        )
        return table * self.scale if full_size else table

    def fluid_trajectory(self, x: ArrayLike, *, full_size: bool = False) -> pd.DataFrame:
        """The fluid model's `housed`, `sheltered` and `unsheltered`, indexed by day."""
        return self._trajectory(self._system.fluid_days(self._point(x)), full_size)

    def simulated_trajectory(
        self, x: ArrayLike, seed: int | np.random.Generator = 0, *, full_size: bool = False
    ) -> pd.DataFrame:
        """One replication's `housed`, `sheltered` and `unsheltered`, indexed by day."""
        days = self._system.simulate_days(self._point(x), np.random.default_rng(seed))
        return self._trajectory(days, full_size)

    @property
    def presentation(self) -> Presentation:
        return _HousingPresentation(self)

    def _trajectory(self, days: tuple[Floats, ...], full_size: bool) -> pd.DataFrame:
        table = pd.DataFrame(np.column_stack(days), columns=["housed", "sheltered", "unsheltered"])
        return table.rename_axis("day") * (self.scale if full_size else 1)


class _HousingPresentation(Presentation):
    cheap_model = "the fluid model"

    def __init__(self, case: HousingCase) -> None:
        self._case = case
        weight = case.scenario.objective.shelter_weight
        self.meaning = f"This is the daily mean of unsheltered^2 + {weight:g} x sheltered^2, at the simulated scale."
        scenario = blake2b(case.scenario.model_dump_json(exclude={"name"}).encode(), digest_size=4).hexdigest()
        self.variant = f"{case.plan}-scale-{case.scale:g}-{scenario}"

    def answer(self, result: Result) -> list[str]:
        case = self._case
        plan = case.plan_table(result.x, full_size=True).reset_index()
        return [
            f"The plan, at full size (simulated at 1 to {case.scale:g})",
            *aligned(plan_rows(plan)),
            f"  It spends {plan['cost'].sum():,.0f} of {case.scenario.costs.budget:,}.",
        ]

    def save_sections(self, result: Result, folder: Path) -> None:
        report_tables(result, self._case).save(folder)


def report_tables(result: Result, case: HousingCase) -> HousingTables:
    if not isinstance(case, HousingCase) or case.problem.names != result.names:
        raise ValueError("case must be the housing case that this result came from, such as problems.housing().")
    fluid = case.fluid_trajectory(result.x, full_size=True)
    days = np.linspace(0, len(fluid) - 1, TIMES).astype(int)
    streams = np.random.default_rng(result.seed).spawn(REPLICATIONS)
    runs = [case.simulated_trajectory(result.x, rng, full_size=True) for rng in streams]
    columns = [days / DAYS_PER_YEAR]
    for group in GROUPS:
        counts = np.array([run[group].to_numpy()[days] for run in runs])
        columns += [fluid[group].to_numpy()[days], counts.mean(axis=0), *np.quantile(counts, [0.05, 0.95], axis=0)]
    return HousingTables(
        x=result.x.tolist(),
        scale=float(case.scale),
        budget=float(case.scenario.costs.budget),
        plan=case.plan_table(result.x, full_size=True).reset_index()[PLAN_COLUMNS].astype(float),
        people=pd.DataFrame(np.column_stack(columns).round(3), columns=PEOPLE_COLUMNS),
    )
