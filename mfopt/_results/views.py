"""A result seen as if one output were its objective, so that what judges an objective's models judges any output's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from metamodels import Observations

from .._problem import OBJECTIVE
from .._support.types import Floats
from .diagnostics import Diagnostics, rows_of
from .estimates import difference_sd
from .kinds import ordered_names
from .result import Result
from .terms import ROUNDING


def modelled_outputs(result: Result) -> list[str]:
    """What the search had to learn: the "objective" unless it is exact, and each target's output."""
    own = [OBJECTIVE] if result.objective is not None or not result.targets else []
    return list(dict.fromkeys([*own, *(target.output for target in result.targets)]))


def view_of(result: Result, output: str | None = None) -> Result:
    """Its observations, diagnostics and model values are those of `output`, by default the first that was modelled.

    Its other fields still describe the answer.
    """
    outputs, data = modelled_outputs(result), result.observations
    if output not in (None, *outputs):
        raise ValueError(f"output must be one of {outputs}, not {output!r}.")
    output = output or outputs[0]
    maximize = result.maximize
    if output != OBJECTIVE:
        maximize = next(target.max is None for target in result.targets if target.output == output)
        if data is not None:
            data = Observations(data.x, result.output_values[output].to_numpy(), path=data.path, names=data.names)
    checks = _with_seen_noise(result.diagnostics.of(output), ordered_names(result.space), data)
    values = rows_of(result.model_values, output)
    return replace(result, observations=data, diagnostics=checks, model_values=values, maximize=maximize)


def _with_seen_noise(checks: Diagnostics, names: tuple[str, ...], data: Observations | None) -> Diagnostics:
    """A check's few replications can be equal by chance. Its standard error is then that of the run's noise."""
    if data is None or not len(checks.gradients) + len(checks.steps):
        return checks
    sd, gradients, steps = difference_sd(data), checks.gradients.copy(), checks.steps.copy()
    steps["realised_stderr"] = _filled(steps, "realised", "realised_stderr", sd)
    for name in names:
        gradients[f"stderr[{name}]"] = _filled(gradients, f"simulated[{name}]", f"stderr[{name}]", sd)
    return Diagnostics(gradients, steps, checks.trust)


def _filled(table: pd.DataFrame, figure: str, error: str, sd: float) -> Floats:
    """Other checks of the same thing know its noise best. Failing those, `sd` stands in."""
    stderr, sizes = table[error].to_numpy(), np.maximum(table["sample_size"].to_numpy(), 1)
    least = ROUNDING * table[figure].abs().to_numpy()
    if (is_noisy := stderr > least).any():
        sd = float(np.median((stderr * np.sqrt(sizes))[is_noisy]))
    return np.where(stderr <= least, sd / np.sqrt(sizes), stderr)
