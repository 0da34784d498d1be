"""What a run says of itself: why it stopped, how good its answer is, and what would make it better."""

import math

import pandas as pd

from metamodels import Observations
from validation import MET, MISSED, UNDECIDED

from .._evaluation import Evaluator, Reason
from .._problem.targets import requirement
from .._results.result import targets_in
from .._search.assessment import Assessment
from .._support.types import Ints
from .._support.wording import counted, every_target, listed, roughly, rounded, visible
from .caveats import caveat
from .outputs import Value

GIVE_A_TOLERANCE = "Give a tolerance, and a run stops once it is that close, or says what budget it would need."
TOO_NEAR = "A larger budget would help to decide, and so would a tolerance on the target."


def message(
    reason: Reason,
    evaluator: Evaluator,
    x: Ints,
    data: Observations | None,
    value: Value,
    assessment: Assessment | None,
    outputs: pd.DataFrame,
    confidence: float,
) -> str:
    """A caveat takes the place of any advice to go on."""
    sentences, advice = [reason.message], reason.advice
    verdicts = set(outputs["verdict"]) - {""}
    if verdicts:
        sentences.append(_on_targets(outputs, confidence, evaluator.problem.labels))
    if assessment is not None and not math.isnan(assessment.gap):
        sentences.append(_claim(assessment, value.fun, has_targets=bool(verdicts)))
    if assessment is not None and reason.status not in ("converged", "finished"):
        advice = _advice(assessment, value.fun) or advice
    if MISSED in verdicts:
        advice = assessment.obstacle if assessment and assessment.obstacle else advice
    elif UNDECIDED in verdicts:
        advice = TOO_NEAR if reason.status == "budget" else ""
    elif data is not None and not verdicts and reason.status != "interrupted":
        advice = caveat(evaluator, x, data) or advice
    if failures := len(evaluator.runner.written_off):
        sentences.append(f"The simulator failed at {counted(failures, 'point')}, marked infeasible.")
    return " ".join(filter(None, [*sentences, value.caution, advice]))


def _on_targets(outputs: pd.DataFrame, confidence: float, labels: dict[str, str]) -> str:
    targets, rows = targets_in(outputs), outputs.to_dict("index")
    figures: dict[str, list[str]] = {MET: [], MISSED: [], UNDECIDED: []}
    for target in targets:
        mean, stderr, verdict = (rows[target.output][column] for column in ("mean", "stderr", "verdict"))
        found = "" if math.isnan(mean) else f"{rounded(mean, 2 * stderr)}, and "
        label = visible(labels.get(target.output) or target.output)
        figures[verdict].append(f"{label} ({found}should be {requirement(target)})")
    if len(figures[MET]) == len(targets):
        allowing = ", allowing for the tolerance" if any(target.tolerance for target in targets) else ""
        return f"At {100 * confidence:g}% confidence the plan meets {every_target(len(targets))}{allowing}."
    findings = [f"misses {listed(figures[MISSED])}"] if figures[MISSED] else []
    findings += [f"is undecided on {listed(figures[UNDECIDED])}"] if figures[UNDECIDED] else []
    return f"No plan was shown to meet the targets. This one is the nearest found, and it {' and '.join(findings)}."


def _claim(assessment: Assessment, fun: float, has_targets: bool) -> str:
    gap = assessment.gap
    share = f" ({roughly(100 * gap / abs(fun))}%)" if 0 < gap < abs(fun) else ""
    margin = f" by more than {roughly(gap)}{share}" if gap else ""
    if has_targets:
        return f"No nearby plan that meets the targets is better{margin}, though one may lie further off."
    searched = "the one basin" if assessment.basins == 1 else f"the best of the {assessment.basins:,} basins"
    return (
        f"At {100 * assessment.confidence:g}% confidence no nearby plan is better{margin}. "
        f"That is about {searched} that the search found, and a better one may lie elsewhere."
    )


def _advice(assessment: Assessment, fun: float) -> str:
    if assessment.tolerance is None:
        return "" if math.isnan(assessment.gap) else GIVE_A_TOLERANCE
    amount = assessment.tolerance.at(fun)
    tolerance = f"the tolerance of {roughly(amount) if math.isfinite(amount) else assessment.tolerance}"
    if math.isnan(assessment.further):
        return f"The search is too far from {tolerance} to say how many more replications would reach it."
    return f"To show that it is within {tolerance} would take about {roughly(assessment.further, 1)} more replications."
