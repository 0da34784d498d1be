"""What a study file may hold, and reading one. Each key's description is its remedy in errors."""

import dataclasses
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationInfo, field_validator, model_validator

from metamodels.files import read_text

from .._evaluation.calls import DEFAULT_ROWS
from .._evaluation.execution import FailureOptions, RunOptions
from .._solve.request import SearchOptions
from .._solve.stopping import StopOptions
from .._solvers import DEFAULT_METHOD, SOLVERS
from .._support.arguments import AS_WORD, Options, Whole
from .._support.files import Dotted
from .._support.toml import parse_toml, suggestion

VERSION = 1
MAX_CONSTRAINTS = 10_000

_FUNCTION = 'a file and a function in it, such as "model.py:simulate"'
_COORDINATE = 'a whole number, or with type = "real" any number'
_BY_NAME = "true to pass each variable by its name, or false"
_NUMBERS: dict[str, TypeAdapter[Any]] = {
    "integer": TypeAdapter(Whole, config=ConfigDict(strict=True)),
    "real": TypeAdapter(float, config=ConfigDict(strict=True, allow_inf_nan=False)),
}
_OUTPUT = "the name of one of the simulator's outputs, in quotes"
_PARAMETERS = "the function's keyword arguments, such as { hours = 8 }"


def _text_as(key: str) -> BeforeValidator:
    """Text, or a list of it, stands for a table that has only this `key`."""
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str | list) else value)


class Variable(Options):
    """a table such as { min = 0, max = 40, start = 10 }, { type = "real", min = 1 } or { choices = ["a", "b"] }"""

    type: Annotated[Literal["integer", "real", "choice"], AS_WORD] = Field(
        "integer", description='"integer", "real" or "choice"'
    )
    min: float | None = Field(None, description=f"{_COORDINATE}, or left out for no limit")
    max: float | None = Field(None, description=f"{_COORDINATE}, or left out for no limit")
    start: Any = Field(None, description=_COORDINATE)
    step: float | None = Field(None, gt=0, description='a whole number above 0, or with type = "real" any above 0')
    log: bool = Field(False, description="true or false")
    choices: list[Any] | None = Field(None, description='a list of labels, such as ["a", "b"]')

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: object) -> object:
        if isinstance(value, dict) and "choices" in value:
            return {"type": "choice"} | value
        is_pair = isinstance(value, list) and len(value) == 2 and not all(isinstance(each, str) for each in value)
        return dict(zip(("min", "max"), value, strict=True)) if is_pair else value  # type: ignore[call-overload]

    @field_validator("min", "max", "start", "step", mode="before")
    @classmethod
    def _suits_the_type(cls, value: object, given: ValidationInfo) -> object:
        adapter = _NUMBERS.get(given.data.get("type", ""))
        return value if adapter is None else adapter.validate_python(value)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.type == "choice") != (self.choices is not None):
            raise ValueError('type = "choice" goes with a list such as choices = ["a", "b"], and no other type does')
        if self.choices is not None and (misplaced := {"min", "max", "step", "log"} & self.model_fields_set):
            raise ValueError(f"choices have no order, so they have no {min(misplaced)}. Remove it")
        return self


class Constraint(Options):
    """a [[constraints]] table with coefficients and min, max or equals. A formula in quotes is never evaluated"""

    coefficients: dict[str, float] = Field(
        min_length=1, description="a number for each variable involved, such as { day = 3, night = 4 }"
    )
    min: float | None = Field(None, description="a number")
    max: float | None = Field(None, description="a number")
    equals: float | None = Field(None, description="a number")
    name: str = Field("", description="text in quotes")

    @model_validator(mode="after")
    def _has_limits(self) -> Self:
        if (self.equals is None) == (self.min is None and self.max is None):
            raise ValueError("give min, max or both, or else equals")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min is {self.min:g}, above max, {self.max:g}. Swap them")
        return self


class Objective(Options):
    """an output's name, or an [objective] table with output, coefficients or function. A formula is never evaluated"""

    output: str | list[str] | None = Field(None, min_length=1, description=f"{_OUTPUT}, or a list of them")
    coefficients: dict[str, float] | None = Field(
        None, min_length=1, description="the cost of one unit of each variable, such as { day = 160, night = 220 }"
    )
    function: str | None = Field(None, description='a file and a function of x in it, such as "model.py:cost"')
    parameters: dict[str, Any] = Field({}, description=_PARAMETERS)
    by_name: bool = Field(False, description=_BY_NAME)

    @model_validator(mode="after")
    def _has_parts(self) -> Self:
        if self.output is None and self.coefficients is None and self.function is None:
            raise ValueError("give an output, an exact cost as coefficients or a function, or one of each")
        if self.coefficients is not None and self.function is not None:
            raise ValueError("give the exact cost as coefficients or as a function, not both")
        if (self.parameters or self.by_name) and self.function is None:
            raise ValueError(f"{'by_name' if self.by_name else 'parameters'} applies only to a function. Remove it")
        return self


class Target(Options):
    """a [[targets]] table with an output, and min, max or both"""

    output: str = Field(description=_OUTPUT)
    min: float | None = Field(None, description="a number")
    max: float | None = Field(None, description="a number")
    tolerance: float = Field(0.0, description="the miss to put up with: 0 or more, in the output's units")
    quantile: float | None = Field(None, description="a share between 0 and 1, such as 0.9")


class Source(Options):
    """a value, or a table with a distribution, a history or a function"""

    distribution: str | None = Field(None, description='the name of one in scipy.stats, such as "beta"')
    history: str | None = Field(
        None, description='a CSV file or a workbook with a row for each day, such as "days.csv"'
    )
    columns: list[str] = Field([], description='those of the history to use, such as ["calls", "absences"]')
    function: str | None = Field(None, description=_FUNCTION)
    parameters: dict[str, Any] = Field(
        {}, description="those of the distribution or function, such as { a = 8, b = 2 }"
    )
    value: Any = None

    @model_validator(mode="before")
    @classmethod
    def _from_plain_value(cls, value: object) -> object:
        return value if isinstance(value, dict) else {"value": value}

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if len({"distribution", "history", "function", "value"} & self.model_fields_set) != 1:
            raise ValueError("give one of distribution, history and function, or a plain value")
        if (self.history is None) == bool(self.columns):
            raise ValueError('a history goes with its columns, as in history = "days.csv", columns = ["calls"]')
        return self


class Code(Options):
    """A Python function or a program."""

    function: str | None = Field(None, description=_FUNCTION)
    takes: Annotated[Literal["rng", "seed", "batch"], AS_WORD] = Field("rng", description='"rng", "seed" or "batch"')
    rows: Whole = Field(DEFAULT_ROWS, ge=1, description="the most replications in one call of a batch function")
    parameters: dict[str, Any] = Field({}, description=_PARAMETERS)
    by_name: bool = Field(False, description=_BY_NAME)
    command: list[str] | None = Field(
        None, min_length=1, description='a list of quoted arguments, such as ["./model", "{x}", "{seed}"]'
    )

    may_run_elsewhere: ClassVar[bool] = False

    @property
    def is_given(self) -> bool:
        return self.function is not None or self.command is not None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.function is not None and self.command is not None) or not (self.is_given or self.may_run_elsewhere):
            raise ValueError('give either function = "model.py:simulate" or command = ["./model", "{x}", "{seed}"]')
        if self.function is None and (misplaced := {"takes", "parameters", "by_name"} & self.model_fields_set):
            raise ValueError(f"{min(misplaced)} applies only to a function. Remove it")
        if self.by_name and self.takes == "batch":
            raise ValueError("a batch function gets an array of points. Remove by_name")
        if "rows" in self.model_fields_set and self.takes != "batch":
            raise ValueError('rows applies only with takes = "batch". Remove it')
        return self


class Simulator(Code, FailureOptions):
    """a [simulator] table with a function or a command"""

    may_run_elsewhere = True
    quantile: float | None = Field(None, gt=0, lt=1, description="a number between 0 and 1, such as 0.9")
    estimator: str | None = Field(None, description=_FUNCTION)
    exact: bool = Field(False, description="true if a model that runs elsewhere has no noise")

    @model_validator(mode="after")
    def _has_one_objective(self) -> Self:
        if self.quantile is not None and self.estimator is not None:
            raise ValueError("give quantile or estimator, not both")
        return self


class CheapModel(Code):
    """a [[cheap_models]] table with a function or a command"""

    name: str = Field("", description="text in quotes")
    cost: float = Field(0.0, ge=0, description="the cost of a call in replications of the simulator, such as 0.01")
    stochastic: bool = Field(False, description="true or false")

    @model_validator(mode="after")
    def _is_noisy_if_seeded(self) -> Self:
        if "takes" in self.model_fields_set and not self.stochastic:
            raise ValueError("takes applies only to a noisy model. Remove it, or add stochastic = true")
        return self


class Method(Options):
    """a name such as "rspline", or a [method] table with a name and settings"""

    model_config = ConfigDict(extra="allow")
    name: Annotated[str, AS_WORD] = Field(DEFAULT_METHOD, description='a name such as "rspline"')


class Running(RunOptions, StopOptions):
    """a [run] table"""


class StudyFile(SearchOptions):
    """a study"""

    version: Whole = Field(VERSION, ge=1, le=VERSION, description=str(VERSION))
    goal: Annotated[Literal["minimize", "maximize"], AS_WORD] = Field(
        "minimize", description='"minimize" or "maximize"'
    )
    variables: dict[str, Variable] = Field(description="a [variables] table of lines such as staff = [0, 40]")
    constraints: list[Constraint] = Field(
        [], max_length=MAX_CONSTRAINTS, description=f"up to {MAX_CONSTRAINTS} tables, each headed [[constraints]]"
    )
    objective: Annotated[Objective | None, _text_as("output")] = Field(None, description=Objective.__doc__)
    targets: list[Target] = Field([], description="tables, each headed [[targets]]")
    labels: dict[str, str] = Field({}, description='text in quotes, in a [labels] table: wait = "Mean wait"')
    units: dict[str, str] = Field({}, description='text in quotes, in a [units] table: wait = "minutes"')
    inputs: dict[str, Source] = Field({}, description="an [inputs] table of lines such as demand = 1.0")
    scenarios: dict[str, dict[str, Source]] = Field(
        {}, description="a [scenarios] table of lines such as busy = { demand = 1.1 }"
    )
    simulator: Simulator = Field(Simulator.model_validate({}), description=Simulator.__doc__)
    cheap_models: list[CheapModel] = Field([], description="tables, each headed [[cheap_models]] in double brackets")
    method: Annotated[Method, _text_as("name")] = Field(Method.model_validate({}), description=Method.__doc__)
    run: Running = Field(Running.model_validate({}), description=Running.__doc__)


def read_study(path: Path) -> StudyFile:
    text = read_text(path)
    method = parse_toml(text, str(path), "study", StudyFile, VERSION, _home_of).method
    # The schema leaves a method's settings to its solver, which would take 2.000 for 2.
    solver: Any = SOLVERS.get(method.name)
    for field in dataclasses.fields(solver) if solver else ():
        value = (method.model_extra or {}).get(field.name)
        if isinstance(value, Dotted) and "float" not in str(field.type):
            raise ValueError(f"{path} is not a valid study:\n  method.{field.name}: {value.remedy}.")
    return StudyFile.model_validate(tomllib.loads(text))  # the user's function gets plain floats


def _home_of(key: str, known: Iterable[str]) -> str:
    """TOML files a key under the last heading above it, so a good key is easily put in the wrong place."""
    if key in ("label", "labels", "unit", "units"):
        return f'Give it in a [{key.removesuffix("s")}s] table, which has a line name = "text" for each.'
    if key in StudyFile.model_fields:
        return "Move it to the top, above the first [table]."
    for heading, table in (("simulator", Simulator), ("run", Running)):
        if key in table.model_fields:
            return f"Move it under [{heading}]."
    return suggestion(key, known)
