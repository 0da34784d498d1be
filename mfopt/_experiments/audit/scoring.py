"""From pairs of predicted and simulated gradients to tables, the metamodel to use, and the cheap model's worth."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from validation import CONFIRMED, CONTRADICTED, Gate, Noise, estimate

from ..._engine.constants import FREE_PRICE
from ..._engine.control import best_draws, regression
from ..._engine.ledger import Ledger
from ..._evaluation import Evaluator
from ..._problem import Goal
from ..._results.columns import ERROR_COLUMNS, MODEL_COLUMNS, typed_table
from ..._results.diagnostics import tabulate
from ..._results.kinds import ordered_names
from ..._results.slope_errors import WRONG, Slopes, common_scale, error_table, pooled_interval
from ..._search.check_log import CheckLog, Moment
from ..._support.types import Bools, Floats, Ints
from ..._support.wording import margin, roughly
from .design import PAIRED
from .panel import Panel, Trial

CHEAP, METAMODEL = "cheap", "metamodel"
LEAST_GAIN = 0.01  # in mean cosine, for which it is worth leaving the solver's default
WORTHWHILE = 1.3  # the least saving that repays a modeller's trouble
FORMULA = "The cheap model depends on the plan alone, so it cancels no noise. Give it the simulator's random inputs."

Widths = Callable[[Ints], Floats]  # what the slopes at a point are measured against


class Score(NamedTuple):
    """The tables of an `Audit` for one output, and each metamodel's `cosines` by point."""

    variables: pd.DataFrame
    models: pd.DataFrame
    gradients: pd.DataFrame
    cosines: dict[str, pd.Series]


def score(panel: Panel, widths: Widths, tolerance: float) -> Score:
    """A model that was tested at under two points is left out."""
    space, goal, cheap = panel.evaluator.problem.space, panel.evaluator.goal, panel.cheap_labels
    variables, gradients, models, cosines = [typed_table([], ERROR_COLUMNS)], [], [], {}
    for label in [*cheap, *panel.candidates]:
        tested = [trial for trial in panel.trials if label in trial.predicted]
        tested = tested if len(tested) > 1 else []
        checks = tabulate(_checks(label, tested, None if space.is_plain else widths), space, goal).gradients
        checks = checks.rename(columns={"iteration": "point"})
        gradients.append(pd.concat([pd.Series(label, checks.index, object, "model"), checks], axis=1))
        if not tested:
            continue
        slopes = _slopes(label, tested, widths, ~space.grid.is_choice)
        errors = error_table(label, ordered_names(space), slopes, pooled_interval, tolerance=tolerance)
        variables.append(errors)
        cosines[label] = pd.Series(_cosines(slopes), [trial.point for trial in tested])
        kind, cosine = CHEAP if label in cheap else METAMODEL, _mean_cosine(cosines[label].to_numpy())
        verdicts = [np.sum(checks["reason"] == reason) for reason in (CONFIRMED, CONTRADICTED)]
        models.append([label, kind, len(tested), *cosine, slopes.scale, *verdicts, np.sum(errors["verdict"] == WRONG)])
    return Score(
        pd.concat(variables, ignore_index=True),
        typed_table(models, MODEL_COLUMNS),
        pd.concat(gradients, ignore_index=True),
        {label: values for label, values in cosines.items() if label not in cheap},
    )


def _checks(label: str, trials: list[Trial], widths: Widths | None) -> CheckLog:
    """With `widths` the gate weighs each slope by them, since one code of a real is next to nothing."""
    log, gate = CheckLog(), Gate()
    for point, vertices, predictions, simulated, replications in trials:
        predicted, weights = predictions[label].mean(axis=0), 1 if widths is None else widths(vertices[0])
        verdict = gate.check_gradient(predicted * weights, simulated * weights, noise_sd=0)
        log.gradient(Moment(point, replications), vertices[0], predicted, simulated, len(vertices) - 1, verdict)
    return log


def _slopes(label: str, trials: list[Trial], widths: Widths, is_ordered: Bools) -> Slopes:
    units = np.array([widths(trial.vertices[0]) for trial in trials])[:, None]
    predicted = (np.array([trial.predicted[label] for trial in trials]) * units).compress(is_ordered, axis=2)
    simulated = (np.array([trial.simulated for trial in trials]) * units).compress(is_ordered, axis=2)
    # A queue near saturation can be a thousand times steeper than elsewhere, and must not outvote every other point.
    steepness = np.sqrt((simulated**2).mean(axis=(1, 2)))
    cap = np.median(steepness[steepness > 0]) if steepness.any() else 1.0
    predicted, simulated = (values / np.maximum(steepness, cap)[:, None, None] for values in (predicted, simulated))
    moves = np.vstack([(each.vertices[1:] - each.vertices[0]) / unit for each, unit in zip(trials, units, strict=True)])
    moves = moves.compress(is_ordered, axis=1)
    scale, size = common_scale(predicted.mean(axis=1), simulated.mean(axis=1), moves), simulated.shape[1]
    return Slopes(
        predicted=predicted.mean(axis=1),
        simulated=simulated.mean(axis=1),
        stderr=(simulated - scale * predicted).std(axis=1, ddof=1) / np.sqrt(size),
        freedom=np.full(len(trials), size - 1),
        worsening=np.maximum(steepness, cap) ** -1,
        moves=moves,
        scale=scale,
    )


def _cosines(slopes: Slopes) -> Floats:
    """At each point; 0 where either gradient is zero."""
    lengths = np.linalg.norm(slopes.predicted, axis=1) * np.linalg.norm(slopes.simulated, axis=1)
    return np.clip((slopes.predicted * slopes.simulated).sum(axis=1) / np.maximum(lengths, 1e-300), -1, 1)


def _mean_cosine(cosines: Floats) -> tuple[float, float, float]:
    """With its interval. Poor cosines are few and easily missed, so the lower limit allows for one more that is 0."""
    seen, feared = estimate(cosines), estimate(cosines, noise=Noise.of([np.r_[cosines, 0]]))
    return seen.mean, max(min(seen.low, feared.low), -1), min(seen.high, 1)


def recommended(by_output: list[dict[str, pd.Series]], default: str) -> str | None:
    """The best, unless that is not clearly better than what the solver would use anyway.

    A solver takes one kind for all outputs, so the cosines are averaged over those in which the most were tested.
    """
    if not (labels := max((list(each) for each in by_output), key=len)):
        return None
    alike = [each for each in by_output if list(each) == labels]
    cosines = {label: pd.concat([each[label] for each in alike], axis=1).mean(axis=1) for label in labels}
    best = max(cosines, key=lambda label: cosines[label].mean())
    if default not in cosines:
        return best
    gains = (cosines[best] - cosines[default]).dropna()
    reach = margin(gains.std(ddof=1) / np.sqrt(len(gains)), len(gains))
    return best if gains.mean() > max(reach, LEAST_GAIN) else default


def worth(evaluator: Evaluator, goals: dict[str, Goal]) -> str:
    """Of the best cheap model as a control variate, from its values on some of the audit's own streams."""
    if not (models := evaluator.problem.low_fidelity) or not models[-1].stochastic:
        return FORMULA * bool(models)
    ledger, paired, price = Ledger(evaluator), 0, models[-1].cost or FREE_PRICE
    if best_draws(1.0, price)[1] < WORTHWHILE:
        return "The cheap model is too dear to be worth its calls against noise. Only a much quicker one could be."
    evaluator.control.draws = 1
    for path, counts in ledger.counts.items():
        if paired < PAIRED and evaluator.control.draws:
            evaluator.pair_up(path, ledger.as_rows(list(counts)))
            paired += sum(counts.values())
    fits = [regression(evaluator.of(goal), ledger.counts, in_differences=True) for goal in goals.values()]
    if not (correlations := [abs(correlation) for _, correlation, freedom in fits if freedom > 2 and correlation]):
        return ""
    saving = best_draws(least := min(correlations), price)[1]
    found = f"On the simulator's own inputs, the cheap model removes {least**2:.0%} of the noise in comparisons"
    if saving < WORTHWHILE:
        return f"{found}, which is not worth its calls. A model that sees more of those inputs would be."
    return f"{found}. A search may take up to {roughly(saving)} times fewer replications for it."
