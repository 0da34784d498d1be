"""Where the answer stands, as text for the command and the report. The first row of a table is its header."""

import math
from collections.abc import Callable
from itertools import compress
from pathlib import Path
from typing import Any

from validation import MET

from .._problem import OBJECTIVE
from .._problem.targets import requirement, statistic
from .._support.wording import aligned, every_target, interval
from .estimates import final_margin, recommended_values, reconciled_outputs
from .kinds import difference, written
from .result import Result, telling
from .terms import NO_NOISE, Terms, figure, is_noise, is_share, is_the_objective, percentage


def headline(result: Result) -> str:
    count = len(result.targets)
    if not count:
        return "The best plan found"
    if all(result.outputs["verdict"][target.output] == MET for target in result.targets):
        return f"This plan meets {every_target(count)}"
    return f"No plan was shown to meet the target{'s' * (count > 1)}"


def value_heading(result: Result) -> str:
    terms = Terms.of(result)
    notes = filter(None, [terms.units.get(OBJECTIVE), f"{result.goal.better} is better"])
    return f"{terms.labels.get(OBJECTIVE) or 'Its value'} ({'; '.join(notes)})"


def value_in_words(result: Result) -> tuple[str, str]:
    """The value of the answer, and how well it is known."""
    if result.objective is None:
        return figure(result.fun), "exact"
    if math.isnan(result.fun):
        return "Not known", "the answer was never simulated"
    if math.isnan(margin := final_margin(result)):
        return f"About {result.fun:,.6g}", "too few fresh replications to give an interval"
    fresh = f"{result.fresh_replications:,} fresh replications"
    if not is_noise(margin, result.fun):
        return figure(result.fun), f"{NO_NOISE} in {fresh}"
    return figure(result.fun, margin), f"{interval(result.fun, margin)}, from {fresh}"


def start_in_words(result: Result) -> str:
    """The value of the start; empty if it is the answer, is not known, or is none of the user's."""
    value, is_the_answer = recommended_values(result)[0], result.history["x"].iloc[0] == result.space.typed(result.x)
    if result.is_start_given is False or is_the_answer or not math.isfinite(value):
        return ""
    if result.objective is None:
        return figure(value)
    margin = max(abs(value - result.fun) / 2, 2 * result.stderr)
    value = round(value, 1 - math.floor(math.log10(margin))) if margin > 0 else value
    return f"about {figure(value, margin)}"


def plan_rows(result: Result) -> list[list[str]]:
    terms, start = Terms.of(result), result.history["x"].iloc[0]
    rows = [
        [terms.title(name), written(kind, now), written(kind, before), difference(kind, now, before) * (now != before)]
        for name, kind, now, before in zip(result.names, result.space.variables, result.x.tolist(), start, strict=True)
    ]
    width = 2 if result.is_start_given is False else 4
    return [row[:width] for row in [["variable", "plan", "start", "change"], *rows]]


def output_rows(result: Result) -> list[list[str]]:
    """Those with a target first, the unmet before the met; no rows at all if there is only the objective."""
    terms, targets = Terms.of(result), {target.output: target for target in result.targets}
    header = ["output", "plan", f"{100 * result.confidence:g}% interval", "start", "target", "tolerance", "verdict"]
    listed = telling(result.outputs)
    found, rows = reconciled_outputs(result).loc[listed].reset_index().itertuples(), []
    for row in sorted(found, key=lambda row: (row.verdict == "", row.verdict == MET)):
        name = str(row.output)
        as_share = is_share(targets.get(name), result.output_values.get(name))
        shown = percentage if as_share else figure
        if target := targets.get(name):
            wanted = [requirement(target, as_share), shown(target.tolerance) if target.tolerance else ""]
        elif not result.has_named_outputs or is_the_objective(result, name):
            continue
        else:
            wanted = ["", ""]
        *figures, start = _figures(row, shown, never_negative=not (result.output_values[name] < 0).any())
        start = "" if result.is_start_given is False else start
        if target and target.quantile:
            figures, start = _quantile_figures(row, shown), ""
        rows.append([terms.title(name) + statistic(target), *figures, start, *wanted, str(row.verdict)])
    if rest := len(result.outputs) - len(listed):
        rows.append([f"and {rest:,} other parts", *[""] * (len(header) - 1)])
    used = [any(column) for column in zip(*rows, strict=True)]
    return [list(compress(row, used)) for row in [header, *rows]] if rows else []


def _quantile_figures(row: Any, figure: Callable[..., str]) -> list[str]:
    margin = (row.quantile_high - row.quantile_low) / 2
    reach = f"{figure(row.quantile_low, margin)} to {figure(row.quantile_high, margin)}"
    return [figure(row.quantile, margin), reach if math.isfinite(margin) else "-"]


def _figures(row: Any, figure: Callable[..., str], never_negative: bool) -> list[str]:
    """At the answer, with its interval, and at the start. The interval of a wait or a share stops at 0."""
    margin = (row.high - row.low) / 2
    if is_noise(margin, row.mean):
        reach = f"{figure(max(row.low, 0.0) if never_negative else row.low, margin)} to {figure(row.high, margin)}"
    else:
        reach = "-" if math.isnan(margin) else NO_NOISE
    doubts = margin, 2 * row.start_stderr, abs(row.start - row.mean) / 2  # the start has few replications
    return [figure(row.mean, margin), reach, figure(row.start, max(filter(math.isfinite, doubts), default=0))]


class Presentation:
    """The terms that suit any problem.

    Attributes:
        cheap_model: what to call it in a sentence.
        meaning: a sentence that says what the objective is; empty if that goes without saying.
        variant: tells the problem from others of its name, in the names of files; empty if there are none.
    """

    cheap_model = "the cheap model"
    meaning = ""
    variant = ""

    def answer(self, result: Result) -> list[str]:
        """The lines that open the command's summary."""
        return [headline(result), *aligned(plan_rows(result))]

    def save_sections(self, result: Result, folder: Path) -> None:
        """Write what the problem's own sections need beside the export, so that a report needs only the folder."""
