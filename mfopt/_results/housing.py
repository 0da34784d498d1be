"""What the report shows of a housing plan, as tables that are kept beside the export."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._support.files import json_text
from .._support.formats import is_marked, read_versioned, reported_as_damage, write_marked
from .result import Result

HOUSING_FILE = "housing.json"
FORMAT, FORMAT_VERSION = "mfopt-housing", 1
GROUPS = ("housed", "sheltered", "unsheltered")
REPLICATIONS = 40
TIMES = 121
_PLAN_HEADINGS = {
    "year": "Year",
    "houses_built": "Houses built",
    "shelter_built": "Shelter built",
    "houses": "Houses",
    "shelter": "Shelter places",
    "cost": "Cost",
}
PLAN_COLUMNS = list(_PLAN_HEADINGS)
PEOPLE_COLUMNS = ["year", *(f"{group}_{kind}" for group in GROUPS for kind in ("fluid", "mean", "low", "high"))]


@dataclass(frozen=True, kw_only=True)
class HousingTables:
    """All counts are at full size.

    Attributes:
        plan: a row for each year of building.
        people: a row for each time; for each group the fluid's count, and the mean and the 5% and 95% points of
            the simulated ones.
    """

    x: list[int]
    scale: float
    budget: float
    plan: pd.DataFrame
    people: pd.DataFrame

    def save(self, folder: Path) -> None:
        content = vars(self) | {"plan": self.plan.to_dict("list"), "people": self.people.to_dict("list")}
        write_marked(folder / HOUSING_FILE, json_text({"format": FORMAT, "format_version": FORMAT_VERSION} | content))

    @staticmethod
    def load(folder: Path, result: Result) -> "HousingTables | None":
        """The tables in `folder`, if it has any for the plan in `result`."""
        path = folder / HOUSING_FILE
        if not is_marked(path):
            return None
        remedy = "Run the housing problem again, or delete that file to get a report without the plan."
        content = read_versioned(path, FORMAT, FORMAT_VERSION, remedy)
        with reported_as_damage(path, remedy):
            tables = HousingTables(
                x=content["x"],
                scale=float(content["scale"]),
                budget=float(content["budget"]),
                plan=_table(content["plan"], PLAN_COLUMNS),
                people=_table(content["people"], PEOPLE_COLUMNS),
            )
        return tables if tables.x == result.x.tolist() else None


def plan_rows(plan: pd.DataFrame) -> list[list[str]]:
    """The header, then a row for each year."""
    rows = [[f"{amount:,.0f}" for amount in row] for row in plan[PLAN_COLUMNS].to_numpy()]
    return [list(_PLAN_HEADINGS.values()), *rows]


def _table(columns: dict[str, Any], names: list[str]) -> pd.DataFrame:
    table = pd.DataFrame({name: columns[name] for name in names}, dtype=float)
    if not 0 < len(table) <= 1_000 or not np.isfinite(table.to_numpy()).all():
        raise ValueError("a table must have 1 to 1,000 rows of numbers")
    return table
