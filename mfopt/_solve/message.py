"""What a run says of itself: why it stopped, how good its answer is, and what would make it better."""

import math

import numpy as np
from scipy.special import fdtrc

from metamodels import Observations
from validation import MET, MISSED, UNDECIDED, rarest_seen

from .._evaluation import Evaluator, Reason
from .._problem.lattice import feasible_moves
from .._problem.targets import requirement, statistic
from .._results.estimates import centred, distinct_points, paired_values, path_numbers, unexplained
from .._results.result import Result
from .._results.terms import Terms
from .._search.assessment import Assessment
from .._support.types import Floats, Ints
from .._support.wording import counted, every_target, listed, roughly, rounded, visible

GIVE_A_TOLERANCE = "Give a tolerance, and a run stops once it is that close, or says what budget it would need."
UNSEEN = "An event with a chance below {chance}% may have gone unseen in its {count:,} replications."
WORTH = "The cheap model removed {share} of the noise, and saved roughly {saved} replications."
NOT_WORTH = (
    "The cheap model was not worth its calls against noise: its correlation with the simulator was {correlation:.2f}, "
    "at {price} of a replication a call. {remedy}"
)
NEEDS_INPUTS = "A model that sees more of the simulator's inputs would do more."
NEEDS_SPEED = "Only a much quicker model could do more."
TOO_NEAR = "A larger budget would help to decide, and so would a tolerance on the target."
ISOLATED = (
    "No neighbour of this point is feasible, so the search could not refine it, and a better point may be close by. "
    "If a variable moves in steps, such as fives, state it as mfopt.Integer(lower, upper, step=5)."
)
TIED = (
    "The objective is flat here: the {count} nearest points simulated gave the same outputs as this one. "
    "Try another start, and check that the variables reach the simulator."
)
DROWNED = (
    "The objective is flat, or its changes are lost in the noise: no difference among the {count:,} points simulated "
    "stands out. Try longer replications or other points, and check that the variables reach the simulator."
)
FEWEST_POINTS, FEWEST_SPARE = 10, 20  # for a test of no difference to have any power
LEVEL = 0.005  # low, since a search goes back to the points that were lucky


def message(
    result: Result, reason: Reason, assessment: Assessment | None, evaluator: Evaluator, x: Ints, caution: str
) -> str:
    """`x` is the answer in codes. A caveat takes the place of any advice to go on."""
    sentences, advice = [reason.message], reason.advice
    verdicts = set(result.outputs["verdict"]) - {""}
    if verdicts:
        sentences.append(_on_targets(result))
    if assessment is not None and not math.isnan(assessment.gap):
        sentences.append(_claim(assessment, result.fun, has_targets=bool(verdicts)))
    is_claim = math.isfinite(result.gap) or MET in verdicts
    if is_claim and not evaluator.is_noiseless and (streams := len(evaluator.already_run(x))):
        sentences.append(UNSEEN.format(chance=roughly(100 * rarest_seen(streams, result.confidence)), count=streams))
    if assessment is not None and reason.status not in ("converged", "finished"):
        advice = _advice(assessment, result.fun) or advice
    if assessment is not None and reason.status == "budget" and not is_claim:
        advice = _too_few(assessment, evaluator, x) or advice
    if MISSED in verdicts:
        advice = assessment.obstacle if assessment and assessment.obstacle else advice
    elif UNDECIDED in verdicts:
        advice = (assessment and _too_few(assessment, evaluator, x)) or (TOO_NEAR if reason.status == "budget" else "")
    elif not verdicts and reason.status != "interrupted":
        advice = _caveat(evaluator, x) or advice
    if failures := len(evaluator.runner.written_off):
        sentences.append(f"The simulator failed at {counted(failures, 'point')}, marked infeasible.")
    return " ".join(filter(None, [*sentences, _worth(evaluator), caution, advice]))


def _worth(evaluator: Evaluator) -> str:
    """Of the cheap model as a control variate, if it was tried as one."""
    control, budget = evaluator.control, evaluator.budget
    if not control.correlations:
        return ""
    used = [abs(each) for name, each in control.correlations.items() if control.coefficients.get(name)]
    if control.draws and not used:  # the run ended before that was decided
        return ""
    if not control.draws:
        best, needed = max(map(abs, control.correlations.values())), 2 * control.price**0.5 / (1 + control.price)
        remedy = NEEDS_INPUTS if needed < 0.7 else NEEDS_SPEED
        return NOT_WORTH.format(correlation=best, price=roughly(control.price), remedy=remedy)
    removed = min(used) ** 2 * control.draws / (control.draws + 1)
    share = f"{'at least ' * (len(used) > 1)}{removed:.0%}"
    return WORTH.format(share=share, saved=roughly(budget.replications * (control.saving - 1), 1))


def _on_targets(result: Result) -> str:
    targets, rows = result.targets, result.outputs.to_dict("index")
    figures: dict[str, list[str]] = {MET: [], MISSED: [], UNDECIDED: []}
    for target in targets:
        mean, stderr, verdict = (rows[target.output][column] for column in ("mean", "stderr", "verdict"))
        mean = rows[target.output]["quantile"] if target.quantile else mean
        found = "" if math.isnan(mean) else f"{rounded(mean, 2 * stderr)}, and "
        label = visible(Terms(result.labels, {}).label(target.output))
        figures[verdict].append(f"{label}{statistic(target)} ({found}should be {requirement(target)})")
    if len(figures[MET]) == len(targets):
        allowing = ", allowing for the tolerance" if any(target.tolerance for target in targets) else ""
        return f"At {100 * result.confidence:g}% confidence the plan meets {every_target(len(targets))}{allowing}."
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


def _too_few(assessment: Assessment, evaluator: Evaluator, x: Ints) -> str:
    views = [evaluator.of(limit.goal) for limit in evaluator.problem.limits] or [evaluator]
    if (count := len(evaluator.already_run(x))) >= (needed := assessment.streams_for(*views)):
        return ""
    return (
        f"A claim needs {needed:,} replications of the answer, to have looked for events with a chance of "
        f"{100 * assessment.rarest:g}%, and this one has had {count:,}. Give a larger budget, or a larger rarest."
    )


def _caveat(evaluator: Evaluator, x: Ints) -> str | None:
    """Why the answer may be poor in a way that more replications would not mend."""
    if (data := evaluator.observations()) is None:
        return None
    return _isolated(evaluator, x) or _tied(data, x, evaluator.problem.region.widths(x)) or _drowned(data)


def _isolated(evaluator: Evaluator, x: Ints) -> str | None:
    region = evaluator.problem.region
    if not len(region.basis) or evaluator.feasible(x + np.vstack([region.basis, -region.basis])).any():
        return None
    return None if evaluator.feasible(x + feasible_moves(region, x)).any() else ISOLATED


def _tied(data: Observations, x: Ints, widths: Floats) -> str | None:
    """Whether the points nearest `x` that shared its random numbers gave exactly its outputs."""
    own = paired_values(data, x)
    is_paired = (data.x != x).any(axis=1) & ~np.isnan(own)
    if not is_paired.any():
        return None
    points, point = distinct_points(data[is_paired])
    differs = np.bincount(point, data.y[is_paired] != own[is_paired]) > 0
    count = 2 * len(x) + 2
    nearest = np.argsort(np.linalg.norm((np.array(points) - x) / widths, axis=1), kind="stable")[:count]
    return None if len(points) < count or differs[nearest].any() else TIED.format(count=count)


def _drowned(data: Observations) -> str | None:
    """An F-test of the points' means, net of each stream's luck."""
    stream, (points, point) = path_numbers(data), distinct_points(data)
    spare = len(data) - (stream.max() + 1) - (len(points) - 1)
    if len(points) < FEWEST_POINTS or spare < FEWEST_SPARE:
        return None
    net = centred(data.y / (np.abs(data.y).max() or 1), stream)
    within = unexplained(net, point, stream) ** 2 / spare
    between = (net @ net - spare * within) / (len(points) - 1)
    is_drowned = within > 0 and fdtrc(len(points) - 1, spare, between / within) > LEVEL
    return DROWNED.format(count=len(points)) if is_drowned else None
