"""What a run showed, in a few plain sentences."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

from validation import CONFIRMED, CONTRADICTED, NO_PREDICTION, TOO_NOISY

from ..._search.check_log import MARGIN, public_reason
from ..._search.registry import USING_CHEAP_MODEL
from ..._support.wording import counted, listed
from ..attribution import errors_in, modelled_outputs, view_of
from ..columns import CHEAP_MODEL, METAMODEL
from ..diagnostics import Diagnostics
from ..estimates import needed_levels, recommended_values
from ..kinds import ordered_names
from ..result import Result
from ..slope_errors import WRONG, error_range
from ..terms import NO_NOISE, Terms

REJECTIONS = (CONTRADICTED, NO_PREDICTION)
_CHEAP_VERDICTS = {
    CONFIRMED: "The gate confirmed the cheap model: it orders plans as simulation does.",
    CONTRADICTED: "The gate rejected the cheap model: it tends to reverse the order that simulation puts plans in.",
    NO_PREDICTION: "The gate rejected the cheap model: it is constant where the search went.",
    TOO_NOISY: "The gate could not tell whether the cheap model orders plans as simulation does.",
}


class Finding(NamedTuple):
    """It `is_fault` if it names something that the author of a model can mend."""

    text: str
    is_fault: bool = False


class Review(NamedTuple):
    """One output, with its `view` of the result and the slope `errors` of a metamodel that the user can mend."""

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
        own = errors[(errors["model"] == METAMODEL) & (not rests_on_cheap_model(result))]
        found.append(Review(output, terms.label(output), view, own, findings(view, errors)))
    return found


def overview(reviews: list[Review]) -> list[list[str]]:
    """A table of text with a row for each output, under a header."""
    rows = [["output", CHEAP_MODEL, "checks", CONFIRMED, CONTRADICTED, "metamodel at the end"]]
    for review in reviews:
        reasons, trusted = review.reasons, review.view.diagnostics.trust["trusted"].tolist()
        counts = [f"{count:,}" for count in (len(reasons), reasons.count(CONFIRMED), reasons.count(CONTRADICTED))]
        state = "set aside" if trusted and not trusted[-1] else "in use" if reasons else "-"
        rows.append([review.label, cheap_verdict(review.view.diagnostics) or "-", *counts, state])
    return rows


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
    terms, checks = Terms.of(result), result.diagnostics
    errors = errors.assign(variable=errors["variable"].map(terms.label))
    wrong = errors[errors["verdict"] == WRONG].sort_values("error", ascending=False, kind="stable")
    cheap, own = (wrong[wrong["model"] == model] for model in (CHEAP_MODEL, METAMODEL))
    slopes = []
    if len(cheap) and cheap_verdict(checks) == CONFIRMED:
        name, fault = cheap.iloc[0][["variable", "fault"]]
        slopes.append(Finding(f"It is of use as it is. If you want to refine it, begin with {name}, where it {fault}."))
    if len(own) and not rests_on_cheap_model(result):
        slopes.append(_wrong(own))
    ordered = ordered_names(result.space)
    held = listed([f"{terms.label(name)} = {value}" for name, value in result.point.items() if name not in ordered])
    if slopes and held:
        slopes.append(Finding(f"A choice has no slope, so the slopes are judged only among the plans with {held}."))
    verdict = about_cheap_model(checks) or _without_verdict(result)
    found = [verdict, *slopes, about_checks(checks), about_trust(result, checks), _calibration(result)]
    return [finding for finding in found if finding is not None]


def rests_on_cheap_model(result: Result) -> bool:
    """A user can mend such a metamodel only through the cheap model, which has its own verdict."""
    return result.settings.get("metamodel") in ("auto", *USING_CHEAP_MODEL)


def cheap_verdict(diagnostics: Diagnostics) -> str | None:
    return next(iter(diagnostics.cheap_model["reason"]), None)


def about_cheap_model(diagnostics: Diagnostics) -> Finding | None:
    text = _CHEAP_VERDICTS.get(verdict := cheap_verdict(diagnostics) or "")
    return Finding(text, is_fault=verdict in REJECTIONS) if text else None


def _without_verdict(result: Result) -> Finding | None:
    if not result.low_fidelity_calls:
        return None
    if result.targets and CHEAP_MODEL not in set(result.model_values["model"]):
        return Finding("The cheap model gave no value for this output, so it was learnt from simulation alone.")
    return Finding("This run has no verdict on the cheap model. An audit tests it directly.")


def _wrong(errors: pd.DataFrame) -> Finding:
    """From the rows of the variables that the metamodel is wrong in, worst first."""
    wrong, worst = errors["variable"].tolist(), errors.iloc[0]
    it = "it" if len(wrong) == 1 else f"worst in {wrong[0]}, where it"
    reach = error_range(worst["error_low"], worst["error_high"])
    return Finding(
        f"The metamodel is wrong in {listed(wrong)}: {it} {worst['fault']}. The slope is off by {worst['error']:.0%} "
        f"({'95% interval ' * (reach != NO_NOISE)}{reach}). Mending that may save replications.",
        is_fault=True,
    )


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


def about_trust(result: Result, diagnostics: Diagnostics) -> Finding | None:
    """`diagnostics` are those of one output."""
    changes = diagnostics.trust
    losses = changes[~changes["trusted"]]
    if losses.empty:
        return None
    first, times = losses.iloc[0], {1: "once,", 2: "twice, first"}.get(len(losses), f"{len(losses):,} times, first")
    ending = "It was in use again by the end." if changes["trusted"].iloc[-1] else "The run ended without it."
    means = "with a GP on the simulator alone" if result.settings.get("long_steps") else "by simulation"
    is_sound = cheap_verdict(diagnostics) in (CONFIRMED, TOO_NOISY) and not losses["reason"].str.contains("fail").any()
    when, reason = f"{times} at replication {first['replications']:,}", f" ({public_reason(first['reason'])})"
    if is_sound and rests_on_cheap_model(result):
        reason = ""
        ending += " This does not count against the cheap model: near an optimum such a GP often predicts as well."
    return Finding(f"The metamodel was set aside {when}{reason}, and the search went on {means}. {ending}")


def _calibration(result: Result) -> Finding | None:
    levels = needed_levels(result.diagnostics.steps)
    if len(levels) < 5:
        return None
    held = int(np.sum(levels <= 0.95))
    too_sure = bdtr(held, len(levels), 0.9) < 0.01 and not rests_on_cheap_model(result)
    ending = ", so it is surer than it should be." if too_sure else "."
    return Finding(f"The metamodel's 95% intervals held {held:,} of {len(levels):,} outcomes{ending}")
