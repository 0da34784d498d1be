"""What a run says of itself: why it stopped, how good its answer is, and what would make it better."""

import math

from metamodels import Observations

from .._running import Evaluator, Reason
from .._search.assessment import Assessment
from .._support.types import Ints
from .._support.wording import counted, roughly
from .caveats import caveat
from .value import Value

GIVE_A_TOLERANCE = "Give a tolerance, and a run stops once it is that close, or says what budget it would need."


def message(
    reason: Reason,
    evaluator: Evaluator,
    x: Ints,
    data: Observations | None,
    value: Value,
    assessment: Assessment | None,
) -> str:
    """A caveat takes the place of any advice to go on."""
    sentences, advice = [reason.message], reason.advice
    if assessment is not None and not math.isnan(assessment.gap):
        sentences.append(_claim(assessment, value.fun))
    if assessment is not None and reason.status not in ("converged", "finished"):
        advice = _advice(assessment, value.fun) or advice
    if data is not None and reason.status != "interrupted":
        advice = caveat(evaluator, x, data) or advice
    if failures := len(evaluator.runner.written_off):
        sentences.append(f"The simulator failed at {counted(failures, 'point')}, marked infeasible.")
    return " ".join(filter(None, [*sentences, value.caution, advice]))


def _claim(assessment: Assessment, fun: float) -> str:
    gap = assessment.gap
    share = f" ({roughly(100 * gap / abs(fun))}%)" if 0 < gap < abs(fun) else ""
    margin = f" by more than {roughly(gap)}{share}" if gap else ""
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
