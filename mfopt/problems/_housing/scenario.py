"""The housing scenario file: its schema, and errors that tell a planner which key to fix."""

import os
import tomllib
from difflib import get_close_matches
from importlib.resources import files
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from metamodels.files import read_text, require_version

from ..._support.files import Dotted, is_dotted, parse_float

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
_Count = Annotated[int, Field(ge=0, le=10**9), _Number, _Whole]
_Money = Annotated[int, Field(gt=0, le=10**15), _Number, _Whole]
_Amount = Annotated[float, Field(ge=0, le=10**9), _Number]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class _Start(_Table):
    people: _Count
    houses: _Count
    shelter_places: _Count


class _Arrivals(_Table):
    per_day: tuple[_Amount, ...] = Field(max_length=MAX_YEARS)


class _Stay(_Table):
    shortest_years: _Amount
    likeliest_years: _Amount
    longest_years: _Amount
    reentry_probability: Annotated[_Amount, Field(lt=1)] = 0.0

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
    years: Annotated[_Count, Field(gt=0)]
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

    version: Literal[1]
    name: str = "Housing scenario"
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
        try:
            content = tomllib.loads(text, parse_float=parse_float)
        except tomllib.TOMLDecodeError as error:
            raise ValueError(
                f"{path} is not valid TOML: {error}. Write each line as key = value, text in "
                'straight "quotes", and numbers like 12000 or 0.3, with no commas or currency signs.'
            ) from None
        if isinstance(version := content.get("version"), int):
            require_version(str(path), version, VERSION)
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            faults = "".join(f"\n  {_explain(fault)}" for fault in error.errors())
            raise ValueError(f"{path} is not a valid housing scenario:{faults}") from None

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


def _explain(fault: ErrorDetails) -> str:
    """One line naming the key and what to do about it."""
    place = fault["loc"]
    key = "".join(f", item {p + 1}" if isinstance(p, int) else f".{p}" for p in place)[1:]
    if fault["type"] == "missing":
        example = _built_in(place)
        line = f"a [{key}] table" if isinstance(example, dict) else f"{place[-1]} = {example}"
        return f"{key} is missing: add {line}, as in the built-in scenario."
    if fault["type"] == "extra_forbidden":
        known = list(_built_in(place[:-1]))
        guesses = get_close_matches(str(place[-1]).lower(), known, n=1)
        hint = f"did you mean {guesses[0]}?" if guesses else f"use {', '.join(known)}."
        return f"{key!r} is not a known key: {hint}"
    if fault["type"] == "value_error":
        return f"{key}{': ' if key else ''}{fault['ctx']['error']}."
    remedies = {
        "tuple_type": "should be a list, like [10, 10, 6]",
        "model_type": f"should be a [{key}] table",
        "too_long": f"should have at most {MAX_YEARS} figures",
    }
    remedy = remedies.get(fault["type"], fault["msg"].removeprefix("Input "))
    return f"{key} is {fault['input']!r:.60} but {remedy}."


def _built_in(place: tuple[int | str, ...]) -> Any:
    entry: Any = tomllib.loads(scenario_text())
    for key in place:
        entry = entry[key]
    return entry
