"""A result in plain words: the answer, its value, how it compares, and what the gate decided."""

import math

import numpy as np
import pandas as pd

from validation import TOO_NOISY, estimate

from .._driver.result import Result
from .._results.choices import other_plans, unit_effects
from .._results.diagnostics import Diagnostics
from .._results.presentation import Presentation
from .._support.wording import aligned, interval, margin, rounded
from .comparison import Rival

MOST_EFFECTS = 12  # variables; the report has them all


def summary(result: Result, presentation: Presentation, rivals: list[Rival]) -> list[str]:
    sections = [
        presentation.answer(result),
        _value(result, presentation.meaning),
        _choices(result),
        _comparison(result, rivals),
        _gate(result.diagnostics),
        _spending(result),
    ]
    return [line for section in sections if section for line in ("", *section)]


def _value(result: Result, meaning: str) -> list[str]:
    size = result.fresh_replications
    if size:
        error = margin(result.stderr, size)
        value = f"{rounded(result.fun, error)} ({interval(result.fun, error)}), from {size:,} fresh replications."
    elif math.isfinite(result.fun):
        value = f"About {result.fun:,.6g}, with no fresh replications to give an interval."
    else:
        value = "Not known: it has not been simulated yet."
    return [f"Its value ({result.goal.better} is better)", *(f"  {line}" for line in (value, meaning) if line)]


def _choices(result: Result) -> list[str]:
    plans, effects = other_plans(result), unit_effects(result)
    lines = ["Other plans, on the same fresh random numbers", *aligned(plans)] if plans else []
    if 0 < len(effects) <= MOST_EFFECTS + 1:
        lines += [
            "",
            "The effect of one unit (* is the metamodel's estimate; - is infeasible or unknown)",
            *aligned(effects),
        ]
    return lines


def _comparison(result: Result, rivals: list[Rival]) -> list[str]:
    if not rivals:
        return []
    heading = f"How it compares, on {len(rivals[0].values):,} paired replications of each, outside the budget"
    return [heading, *(f"  {_verdict(result, rival)}" for rival in rivals)]


def _verdict(result: Result, rival: Rival) -> str:
    if np.array_equal(result.x, rival.x):
        return f"It is the same point as {rival.label}."
    found = estimate(rival.gains)
    gain, error = found.mean, found.margin
    if abs(gain) <= error:
        return f"No clear difference from {rival.label}: a gain of {rounded(gain, error)} ({interval(gain, error)})."
    theirs = abs(rival.values.mean())
    share = f", or {abs(gain) / theirs:.1%}" if theirs else ""
    return (
        f"{'Better' if gain > 0 else 'Worse'} than {rival.label} by {rounded(abs(gain), error)}{share} "
        f"({interval(abs(gain), error)})."
    )


def _gate(diagnostics: Diagnostics) -> list[str]:
    checks = {"gradients": diagnostics.gradients, "predicted steps": diagnostics.steps}
    lines = [_tally(kind, verdicts) for kind, verdicts in checks.items() if len(verdicts)]
    if any((verdicts["reason"] == TOO_NOISY).any() for verdicts in checks.values()):
        lines.append(f'  Near an optimum changes are small, so "{TOO_NOISY}" is no sign of a fault.')
    if len(diagnostics.trust):
        last = diagnostics.trust.iloc[-1]
        state = "trusted" if last["trusted"] else "set aside"
        lines.append(f"  The metamodel was {state} from replication {last['replications']:,} on ({last['reason']}).")
    return ["What the gate decided", *lines] if lines else []


def _tally(kind: str, verdicts: pd.DataFrame) -> str:
    rejections = verdicts.loc[~verdicts["accepted"], "reason"].value_counts()
    why = "; ".join(f"{count:,} {reason}" for reason, count in rejections.items())
    accepted = f"  It accepted {verdicts['accepted'].sum():,} of the metamodel's {len(verdicts):,} {kind}"
    return f"{accepted} ({why})." if why else f"{accepted}."


def _spending(result: Result) -> list[str]:
    cheap = f" and {result.low_fidelity_calls:,} cheap calls" if result.low_fidelity_calls else ""
    return [f"{result.method} used {result.replications:,} replications{cheap}.", result.message]
