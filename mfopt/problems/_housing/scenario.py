"""The housing scenario file: its schema, and the built-in one."""

import os
from importlib.resources import files
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from metamodels.files import read_text

from ..._support.files import Dotted, is_dotted
from ..._support.toml import parse_toml

VERSION = 1
DAYS_PER_YEAR = 365
MAX_YEARS = 50


def _refuse_true_and_false(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _refuse_thousands_points(value: object) -> object:
    if isinstance(value, Dotted) or (isinstance(value, str) and is_dotted(value)):
        raise ValueError(Dotted(value).remedy)
    return value


_Number = BeforeValidator(_refuse_true_and_false)
_Whole = BeforeValidator(_refuse_thousands_points)
_Count = Annotated[int, Field(ge=0, le=10**9, description="a whole number from 0 to a billion"), _Number, _Whole]
_Money = Annotated[int, Field(gt=0, le=10**15, description="a whole number from 1 to 10^15"), _Number, _Whole]
_Amount = Annotated[float, Field(ge=0, le=10**9, description="a number from 0 to a billion"), _Number]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class _Start(_Table):
    people: _Count
    houses: _Count
    shelter_places: _Count


class _Arrivals(_Table):
    per_day: tuple[_Amount, ...] = Field(
        max_length=MAX_YEARS, description=f"a list of up to {MAX_YEARS} numbers from 0 up, such as [10, 10, 6]"
    )


class _Stay(_Table):
    shortest_years: _Amount
    likeliest_years: _Amount
    longest_years: _Amount
    reentry_probability: Annotated[_Amount, Field(lt=1, description="a number from 0 to below 1")] = 0.0

    @property
    def mean_years(self) -> float:
        return (self.shortest_years + self.likeliest_years + self.longest_years) / 3

    @model_validator(mode="after")
    def _is_a_triangle(self) -> Self:
        low, mode, high = self.shortest_years, self.likeliest_years, self.longest_years
        if not (low <= mode <= high and low < high):
            raise ValueError(
                f"shortest_years, likeliest_years and longest_years are {low:g}, {mode:g} and "
                f"{high:g}; put them in rising order, with the longest above the shortest"
            )
        return self


class _Costs(_Table):
    house: _Money
    shelter_place: _Money
    budget: _Money


class _Building(_Table):
    years: Annotated[_Count, Field(gt=0, description="a whole number, 1 or more")]
    minimum_houses: _Count
    minimum_shelter_places: _Count
    shelter_growth_years: _Count


class _Objective(_Table):
    shelter_weight: _Amount


class Scenario(_Table):
    """The figures of a homeless care system, at full size, laid out as in its file.

    >>> Scenario.read().costs.budget
    200000000
    """

    version: Literal[1] = Field(description=str(VERSION))
    name: str = Field("Housing scenario", description="text in quotes")
    start: _Start
    arrivals: _Arrivals
    stay: _Stay
    costs: _Costs
    building: _Building
    objective: _Objective

    @classmethod
    def read(cls, path: str | os.PathLike[str] | None = None) -> Self:
        """Read a scenario file, or the built-in one. A `ValueError` lists every key to fix."""
        text = scenario_text() if path is None else read_text(path)
        text = text.replace("\N{NO-BREAK SPACE}", " ")  # comes with pasted text
        return parse_toml(text, str(path), "housing scenario", cls, VERSION)

    @model_validator(mode="after")
    def _covers_the_building_years(self) -> Self:
        if len(self.arrivals.per_day) < self.building.years:
            raise ValueError(
                f"arrivals.per_day has {len(self.arrivals.per_day)} figures but building.years is "
                f"{self.building.years}; give at least one figure for each year of building"
            )
        return self


def scenario_text() -> str:
    """The built-in scenario file with its comments, to save, edit and pass to `housing`."""
    return files(__package__).joinpath("housing.toml").read_text(encoding="utf-8")
