"""The options of `solve` that say how replications are run. Python calls and study files share these checks.

A field's description completes "should be ...", and is its remedy in errors.
"""

import math
from numbers import Integral
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

DEFAULT_RETRIES = 2
MAX_WORKERS = 256


def _whole(value: object) -> object:
    """1e4 counts as whole, and True does not."""
    is_whole = value.is_integer() if isinstance(value, float) else isinstance(value, Integral)
    return int(value) if is_whole and not isinstance(value, bool) else value  # type: ignore[call-overload]


def as_word(value: object) -> object:
    return value.strip().lower().replace("imise", "imize") if isinstance(value, str) else value


Whole = Annotated[int, BeforeValidator(_whole)]
Seconds = Annotated[
    float | None,
    Field(gt=0, description="a positive number of seconds"),
    BeforeValidator(lambda value: None if value == math.inf else value),
]


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class RunOptions(Options):
    workers: Whole = Field(1, ge=1, le=MAX_WORKERS, description=f"a whole number from 1 to {MAX_WORKERS}")
    batch_size: Whole = Field(1, ge=1, description="a whole number, 1 or more")
    recheck: Whole | None = Field(None, ge=0, description="a whole number of replications, 0 or more")
    check_workers: bool = Field(True, description="true or false")
    renamed: dict[str, str] | None = Field(None, description="the new name of each output, by its old name")


class FailureOptions(Options):
    timeout: Seconds = None
    retries: Whole = Field(DEFAULT_RETRIES, ge=0, description="a whole number, 0 or more")
    on_failure: Annotated[Literal["stop", "infeasible"], BeforeValidator(as_word)] = Field(
        "stop", description='"stop" or "infeasible"'
    )
