"""What a run showed, in a few plain sentences."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

from validation import CONFIRMED, CONTRADICTED

from ..._search.check_log import MARGIN
from ..._support.wording import counted, interval, listed
from ..attribution import errors_in, modelled_outputs, view_of
from ..columns import CHEAP_MODEL, METAMODEL
from ..diagnostics import Diagnostics, public_reason
from ..estimates import Misdirection, misdirection, needed_levels, recommended_values
from ..kinds import ordered_names, written
from ..result import Result
from ..slope_errors import GOOD, TOLERANCE, UNCLEAR, WRONG, error_range, with_verdict
from ..terms import NO_NOISE, Terms, figure, is_noise

MOST_NAMED = 3


class Finding(NamedTuple):
    """It `is_fault` if it names something that the author of a model can mend."""

    text: str
    is_fault: bool = False


class Review(NamedTuple):
    """One output, with its `view` of the result and its slope `errors`."""

    output: str
    label: str
    view: Result
    errors: pd.DataFrame
    findings: list[Finding]

    @property
    def reasons(self) -> list[str]:
        return [*self.view.diagnostics.gradients["reason"], *self.view.diagnostics.steps["reason"]]


def reviews(result: Result) -> list[Review]:
    found, terms = [], Terms.of(result)
    for output in modelled_outputs(result):
        errors = errors_in(view := view_of(result, output))
        found.append(Review(output, terms.label(output), view, errors, findings(view, errors)))
    return found


def overview(reviews: list[Review]) -> list[list[str]]:
    """A table of text with a row for each output, under a header."""
    rows = [["output", "cheap model's slopes", "checks", CONFIRMED, CONTRADICTED, "metamodel at the end"]]
    for review in reviews:
        reasons, trusted = review.reasons, review.view.diagnostics.trust["trusted"].tolist()
        counts = [f"{count:,}" for count in (len(reasons), reasons.count(CONFIRMED), reasons.count(CONTRADICTED))]
        state = "set aside" if trusted and not trusted[-1] else "in use" if reasons else "-"
        rows.append([review.label, _cheap_slopes(review), *counts, state])
    return rows


def _cheap_slopes(review: Review) -> str:
    errors = review.errors[review.errors["model"] == CHEAP_MODEL]
    if not has_cheap_values(review.view):
        return "-"
    if wrong := with_verdict(errors, WRONG):
        return f"off in {listed(list(map(Terms.of(review.view).label, wrong)))}"
    if not with_verdict(errors, GOOD):
        return "too little evidence"
    return "no fault found" if with_verdict(errors, UNCLEAR) else GOOD


def progress_in_words(result: Result) -> str:
    spent = counted(result.replications, "replication")
    if len(result.history) == 1:
        return f"In {spent} the search found nothing better than its start."
    last_change = int(result.history["replications"].iloc[-1])
    text = f"The search reached this answer after {last_change:,} of its {spent}."
    values = recommended_values(result)
    shortfalls = result.goal.shortfall(values, values[-1])
    late_gain = shortfalls[result.history["replications"] <= 0.8 * result.replications][-1]
    is_improving = late_gain > max(np.fmin(0.01 * shortfalls[0], result.stderr), 0)
    # With targets, the objective also falls when a search leaves the plans that meet them.
    if is_improving and result.status != "converged" and not result.targets:
        text += " It was still improving near the end, so a larger budget may do better."
    return text


def findings(result: Result, errors: pd.DataFrame) -> list[Finding]:
    """About the models of one output. `result` is its view, and `errors` its slope errors."""
    errors = errors.assign(variable=errors["variable"].map(Terms.of(result).label))
    of_model = {model: errors[errors["model"] == model] for model in (CHEAP_MODEL, METAMODEL)}
    misled = None if result.targets else misdirection(result)  # a plan that it rates higher may miss them
    found = [
        _cheap_model(result, of_model[CHEAP_MODEL], is_judged=misled is not None),
        _misleading(result, misled),
        None if mends_itself(result) else _wrong(METAMODEL, of_model[METAMODEL]),
        _held_labels(result) if len(errors) else None,
        about_checks(result.diagnostics),
        about_trust(result.diagnostics),
        _calibration(result),
    ]
    return [finding for finding in found if finding is not None]


def mends_itself(result: Result) -> bool:
    """The default metamodel learns as it goes, and its past errors are nothing that a user can act on."""
    return result.settings.get("metamodel") in ("auto", "local")


def has_cheap_values(result: Result) -> bool:
    return bool((result.model_values["model"] == CHEAP_MODEL).any())


def _cheap_model(result: Result, errors: pd.DataFrame, is_judged: bool) -> Finding | None:
    if not result.low_fidelity_calls:
        return None
    if result.targets and not has_cheap_values(result):
        return Finding("The cheap model gave no value for this output, so it was learnt from simulation alone.")
    if fault := _wrong(CHEAP_MODEL, errors):
        return fault
    good, unclear = with_verdict(errors, GOOD), with_verdict(errors, UNCLEAR)
    if is_judged and (unclear or not good):
        return None
    if not good:
        return Finding("This run has too little evidence to judge the cheap model. An audit tests it directly.")
    agreement = f"The cheap model's slopes agree with simulation to within {TOLERANCE:.0%}"
    if not unclear:
        return Finding(f"{agreement} in every variable, where the search went.")
    return Finding(
        f"{agreement} in {counted(len(good), 'variable')}. For the other {len(unclear):,} the run cannot tell."
    )


def _misleading(result: Result, misled: Misdirection | None) -> Finding | None:
    if misled is None:
        return None
    favourite, x = np.array(misled.favourite), result.x
    shares = np.abs(favourite - x) / np.maximum(np.abs(favourite) + np.abs(x), 1e-300)
    shares, kinds = np.where(result.space.grid.is_choice, favourite != x, shares), result.space.variables
    named = [j for j in np.argsort(-shares, kind="stable")[:MOST_NAMED] if shares[j] >= shares.max() / MOST_NAMED**2]
    labels = list(map(Terms.of(result).label, result.names))
    choices = [f"{labels[j]} = {written(kinds[j], favourite[j])} (not {written(kinds[j], x[j])})" for j in named]
    evidence = "On the same random numbers simulation finds that worse than this answer"
    if misled.points > 1:
        evidence = f"It rates {misled.points:,} simulated points above this answer, but on average they are worse"
    shortfall, margin = misled.shortfall, misled.margin
    doubt = interval(shortfall, margin) if is_noise(margin, abs(result.fun) + shortfall) else NO_NOISE
    return Finding(
        f"The cheap model misleads in {listed([labels[j] for j in named])}: it would choose {listed(choices)}. "
        f"{evidence} by {figure(shortfall, margin)} ({doubt})."
    )


def _wrong(model: str, errors: pd.DataFrame) -> Finding | None:
    if not (wrong := with_verdict(errors, WRONG)):
        return None
    worst = errors[errors["variable"] == wrong[0]].iloc[0]
    it = "it" if len(wrong) == 1 else f"worst in {wrong[0]}, where it"
    reach = error_range(worst["error_low"], worst["error_high"])
    return Finding(
        f"The {model} is wrong in {listed(wrong)}: {it} {worst['fault']}. The slope is off by {worst['error']:.0%} "
        f"({'95% interval ' * (reach != NO_NOISE)}{reach}). Mending that may save replications.",
        is_fault=True,
    )


def _held_labels(result: Result) -> Finding | None:
    terms, ordered = Terms.of(result), ordered_names(result.space)
    if not (held := [f"{terms.label(name)} = {value}" for name, value in result.point.items() if name not in ordered]):
        return None
    return Finding(f"A choice has no slope, so the slopes are judged only among the plans with {listed(held)}.")


def about_checks(diagnostics: Diagnostics) -> Finding:
    steps = diagnostics.steps
    checks = {
        "gradient": diagnostics.gradients,
        "predicted step": steps[steps["kind"] != MARGIN],
        "predicted margin": steps[steps["kind"] == MARGIN],
    }
    reasons = np.concatenate([table["reason"] for table in checks.values()])
    if not len(reasons):
        return Finding("No prediction was checked against simulation.")
    made = listed([counted(len(table), kind) for kind, table in checks.items() if len(table)])
    confirmed, contradicted = np.sum(reasons == CONFIRMED), np.sum(reasons == CONTRADICTED)
    text = f"The gate checked {made}. Simulation confirmed {confirmed:,} and contradicted {contradicted or 'none'}."
    if undecided := len(reasons) - confirmed - contradicted:
        text += f" It could not tell for {undecided:,}, which is usual near an optimum."
    return Finding(text)


def about_trust(diagnostics: Diagnostics) -> Finding | None:
    changes = diagnostics.trust
    losses = changes[~changes["trusted"]]
    if losses.empty:
        return None
    first, times = losses.iloc[0], {1: "once,", 2: "twice, first"}.get(len(losses), f"{len(losses):,} times, first")
    ending = "It was trusted again by the end." if changes["trusted"].iloc[-1] else "The run ended without it."
    return Finding(
        f"The metamodel was set aside {times} at replication {first['replications']:,} "
        f"({public_reason(first['reason'])}), and the search went on by simulation. {ending}"
    )


def _calibration(result: Result) -> Finding | None:
    levels = needed_levels(result.diagnostics.steps)
    if len(levels) < 5:
        return None
    held = int(np.sum(levels <= 0.95))
    too_sure = bdtr(held, len(levels), 0.9) < 0.01 and not mends_itself(result)
    return Finding(
        f"The metamodel's 95% intervals held {held:,} of {len(levels):,} outcomes"
        + (", so it is surer than it should be." if too_sure else ".")
    )
