"""The findings of an audit about one output, as lines of text."""

import math

import pandas as pd

from ..._results.diagnostics import per_variable
from ..._results.slope_errors import FIXED, GOOD, NOISELESS, UNCLEAR, WRONG, error_range, with_verdict, worst_first
from ..._results.terms import NO_NOISE
from ..._support.wording import aligned, listed

MOST_ROWS = 20


def about_noise(gradients: pd.DataFrame, names: tuple[str, ...], replications: int) -> list[str]:
    _, simulated, stderr = per_variable(gradients, names)
    if gradients.empty or stderr.max() > NOISELESS * abs(simulated).max():
        return []
    return [
        f"No slope showed any noise in {replications:,} replications. If the simulator has "
        "events too rare for so few, the intervals and verdicts leave them out."
    ]


def about_cheap_model(label: str, errors: pd.DataFrame, tolerance: float) -> list[str]:
    wrong, good, unclear = (with_verdict(errors, verdict) for verdict in (WRONG, GOOD, UNCLEAR))
    if wrong:
        faults = dict(zip(errors["variable"], errors["fault"], strict=True))
        lines = [f"The {label} is wrong in {listed(wrong)}."]
        lines += [f"  {name}: the model {faults[name]}." for name in wrong[:MOST_ROWS]]
    elif unclear:
        lines = [f"No fault was found in the {label}."]
    else:
        lines = [f"The {label} is good enough: its slopes are within {tolerance:.0%} in every variable."]
    if good and (wrong or unclear):
        lines.append(f"It is good enough in {listed([name for name in errors['variable'] if name in good])}.")
    if unclear:
        lines.append(f"The interval straddles the tolerance for {listed(unclear)}. A larger budget narrows it.")
    errors = errors[errors["verdict"] != FIXED]
    shown = errors if len(errors) <= MOST_ROWS else worst_first(errors)[:MOST_ROWS]
    rows = [
        [
            row["variable"],
            f"{row['error']:.0%}",
            error_range(row["error_low"], row["error_high"]),
            row["verdict"],
        ]
        for _, row in shown.iterrows()
    ]
    rest = [f"  and {len(errors) - len(shown):,} more, with less sign of error"] if len(shown) < len(errors) else []
    return [*lines, *aligned([["variable", "slope error", "95% interval", "verdict"], *rows]), *rest]


def about_all_models(models: pd.DataFrame) -> list[str]:
    if models.empty:
        return ["No model could be tested."]
    rows = [
        [
            row["model"],
            str(row["points"]),
            f"{row['cosine']:.3f}",
            _cosine_range(row["cosine_low"], row["cosine_high"]),
            str(row["wrong_variables"]),
        ]
        for _, row in models.iterrows()
    ]
    return [
        "How nearly each model's gradient points the simulated way (a cosine of 1 is exactly):",
        *aligned([["model", "points", "mean cosine", "95% interval", "variables off"], *rows]),
    ]


def _cosine_range(low: float, high: float) -> str:
    return f"{math.floor(1000 * low) / 1000:.3f} to {math.ceil(1000 * high) / 1000:.3f}" if high > low else NO_NOISE
