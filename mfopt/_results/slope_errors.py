"""In which variables are a model's slopes wrong? The audit and the report both ask, and this is the measure.

A variable's error is the root mean square of simulated less predicted slope, as a share of that of the slope itself.
So a model that ignores a variable has an error of 1 in it, and one that has it backwards an error of 2. Three things
are forgiven, because none misleads a search: simulation noise, a positive factor common to all variables, and any
tilt along an equality constraint.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.optimize import minimize_scalar
from scipy.special import stdtrit

from .._support.types import Floats
from .columns import ERROR_COLUMNS, typed_table
from .terms import NO_NOISE

GOOD, WRONG, UNCLEAR, FIXED = "good", "wrong", "unclear", "not varied"
TOLERANCE = 0.25
LEVEL = 0.05  # for all the variables together
SLIGHT = 0.1  # a slope under this share of the variables' mean is measured against that share
LARGEST_ERROR = 2.0
NOISELESS = 1e-7  # a standard error under this share of what it is compared with is rounding error
ALIKE = 0.85  # the cosine above which two sets of slopes have one shape

# From residuals (n, d), their standard errors, degrees of freedom (n,) and the chance of each tail, to the estimate
# and the two limits of each column's root mean square.
Interval = Callable[[Floats, Floats, Floats, float], tuple[Floats, Floats, Floats]]


@dataclass(frozen=True, kw_only=True)
class Slopes:
    """Slopes at n places, each of shape (n, d), as changes over each variable's range.

    Attributes:
        stderr: of simulated less scaled predicted.
        freedom: the degrees of freedom of each row of `stderr`, shape (n,).
        worsening: the slopes, shape (n,), of an objective that gets steadily worse as a variable grows.
        moves: rows that span the directions in which x can move, in the same units.
        scale: the factor that takes `predicted` to the simulator's units.
        least: an error is never taken as a share of a smaller slope than this, shape (d,).
    """

    predicted: Floats
    simulated: Floats
    stderr: Floats
    freedom: Floats
    worsening: Floats
    moves: Floats
    scale: float
    least: Floats | float = 0.0


def error_table(
    model: str, names: Sequence[str], slopes: Slopes, interval: Interval, tolerance: float = TOLERANCE
) -> pd.DataFrame:
    """A row for each variable. It is wrong if its whole interval is over `tolerance`, and good if all is under."""
    predicted, varied = slopes.scale * slopes.predicted, slopes.moves.any(axis=0)
    normals = _normals(slopes.moves)
    blame = _blame(slopes.simulated - predicted, normals)
    # Removing the tilt took a share of the noise with it, which `blame` would otherwise count as gone twice.
    kept = np.maximum(1 - (normals**2).sum(axis=1), 1 / len(names))
    residual, stderr = (slopes.simulated - predicted) @ blame.T, np.sqrt(slopes.stderr**2 / kept @ blame.T**2)
    limits = np.array(interval(residual, stderr, slopes.freedom, LEVEL / 2 / max(varied.sum(), 1)))
    limits = np.maximum(limits + np.outer([0, -1, 1], _unseen_noise(stderr, slopes.simulated)), 0)

    size = np.maximum(np.maximum(_denoised(slopes.simulated, slopes.stderr), _rms(predicted)), slopes.least)
    size = np.maximum(size, SLIGHT * size.sum() / max(varied.sum(), 1))
    errors = np.minimum(limits / np.maximum(size, 1e-9 * limits.max() + 1e-300), LARGEST_ERROR).round(6)
    if not (slopes.simulated.any() or slopes.stderr.any()):  # it may be a rare event that never came
        errors[1] = 0
    errors[:, ~varied] = np.nan
    verdicts = np.select([~varied, errors[1] > tolerance, errors[2] <= tolerance], [FIXED, WRONG, GOOD], UNCLEAR)
    faults = np.where(verdicts == WRONG, _faults(predicted, residual, stderr, slopes.worsening), "")
    rows = [[model, name, *errors[:, j], str(verdicts[j]), str(faults[j])] for j, name in enumerate(names)]
    return typed_table(rows, ERROR_COLUMNS)


def error_range(low: float, high: float) -> str:
    """An error's interval, rounded outwards. One that has no width is put in words.

    >>> error_range(0.312, 0.314), error_range(0.3, 0.3), error_range(2, 2)
    ('31% to 32%', 'no noise seen', '200% or more')
    """
    if low >= LARGEST_ERROR:
        return f"{low:.0%} or more"
    return f"{math.floor(100 * low)}% to {math.ceil(100 * high)}%" if high - low > 1e-5 else NO_NOISE


def with_verdict(errors: pd.DataFrame, verdict: str) -> list[str]:
    """The variables that have `verdict`, largest error first."""
    rows = errors[errors["verdict"] == verdict]
    return rows.sort_values("error", ascending=False, kind="stable")["variable"].tolist()


def worst_first(errors: pd.DataFrame) -> pd.DataFrame:
    """By the error that is certain, and then by the error that is possible."""
    return errors.sort_values(["error_low", "error_high"], ascending=False, kind="stable")


def common_scale(predicted: Floats, simulated: Floats, moves: Floats) -> float:
    """The positive factor that makes `predicted` right in the most variables; 1 unless another does clearly better.

    It is the maximum-likelihood estimate if each variable has an error variance of its own, held between two limits
    so that neither a perfect variable nor a hopeless one decides.
    """
    ours, theirs, normals = _rms(simulated), _rms(predicted), _normals(moves)
    known = (ours > 1e-9 * ours.max()) & (theirs > 1e-9 * theirs.max())
    if not known.any():
        return 1.0

    def loss(log_scale: float) -> float:
        residual = simulated - np.exp(log_scale) * predicted
        if normals.size:
            residual = residual @ _blame(residual, normals).T
        return float(np.log(np.minimum(_rms(residual)[known] / ours[known], 1) ** 2 + (TOLERANCE / 2) ** 2).sum())

    middle = float(np.median(np.log(ours[known] / theirs[known])))
    rough = min(middle + np.arange(-4, 4, 0.1), key=loss)
    best = minimize_scalar(loss, bounds=(rough - 0.1, rough + 0.1), method="bounded", options={"xatol": 1e-8})
    plain = 0.0 if abs(middle) < 4 else middle
    return float(np.exp(best.x if best.fun + 2 / len(simulated) < loss(plain) else plain))


def pooled_interval(residual: Floats, stderr: Floats, freedom: Floats, tail: float) -> tuple[Floats, Floats, Floats]:
    """For many independent rows, none of which need be clear by itself.

    The length of a noisy vector is nearly normal about √(signal² + noise²), with the sd of one component.
    """
    count, each, noise = len(residual), freedom.min(), _rms(stderr)
    variances, squares = _shares(stderr**2), _shares(residual**2 + stderr**2)
    # Satterthwaite's count of equally noisy rows, allowing for the scatter of the variances themselves.
    effective = np.minimum((1 + 2 / each) / (variances**2).sum(axis=0), count)
    # With two replications, a noisy row may show itself only by its large residual. Such rows then set the width.
    sd = noise * np.sqrt(np.maximum(1 / effective, (variances * squares).sum(axis=0)))
    reach = stdtrit(np.minimum(effective, 1 / (squares**2).sum(axis=0)) * each, 1 - tail) * sd
    lengths = np.maximum(_rms(residual) + np.array([[0], [-1], [1]]) * reach, 0)
    estimate, low, high = np.sqrt(np.maximum(lengths**2 - noise**2, 0))
    return estimate, low, np.maximum(high, reach)


def separate_interval(residual: Floats, stderr: Floats, freedom: Floats, tail: float) -> tuple[Floats, Floats, Floats]:
    """For a few rows that may be correlated and of very unequal precision: each gets an interval of its own."""
    reach = stdtrit(freedom, 1 - tail / len(residual))[:, None] * stderr
    estimate = np.sqrt(np.maximum(residual**2 - stderr**2, 0))
    return _rms(estimate), _rms(np.maximum(np.abs(residual) - reach, 0)), _rms(np.abs(residual) + reach)


def _unseen_noise(stderr: Floats, simulated: Floats) -> Floats:
    """How far off a variable that showed no noise may be, if it has events like those of the noisiest variable.

    An event that n replications all lack may still have a chance of 3/n, and one event makes one standard error.
    But if the output varies all the time, a variable that never moved it at all does not reach it.
    """
    each = _rms(stderr) / np.sqrt(len(stderr))
    is_idle = ~simulated.any(axis=0) & (np.mean(stderr[:, each.argmax()] > 0) > 0.5)
    return np.where((each <= NOISELESS * each.max()) & ~is_idle, 3 * each.max(), 0)


def _faults(predicted: Floats, residual: Floats, stderr: Floats, worsening: Floats) -> Any:
    """For each variable, the simplest account of what the model does wrong."""
    simulated = predicted + residual
    theirs, ours = _rms(predicted), _denoised(simulated, stderr)

    def cosine(first: Floats, second: Floats) -> Floats:
        lengths = _denoised(first, stderr) * _rms(second)
        return (first * second).mean(axis=0) / np.where(lengths > 0, lengths, np.inf)  # pure noise is like nothing

    likeness, lean = cosine(simulated, predicted), cosine(residual, worsening[:, None])
    accounts = {
        "ignores it": theirs < 0.15 * ours,
        "sees an effect that is not there": ours < 0.15 * theirs,
        "has it backwards": (likeness < -ALIKE) & (np.abs(lean) < -likeness + 0.01),
        "favours too large a value": lean > ALIKE,
        "favours too small a value": lean < -ALIKE,
        "overstates its effect": (likeness > ALIKE) & (theirs > ours),
        "understates its effect": likeness > ALIKE,
    }
    return np.select(list(accounts.values()), list(accounts), "gives its effect another shape")


def _normals(moves: Floats) -> Floats:
    """Orthonormal columns that span the directions in which x cannot move."""
    return null_space(moves.T @ moves, rcond=1e-12)


def _blame(residual: Floats, normals: Floats) -> Floats:
    """The matrix that tilts residuals along `normals` until as few variables as possible carry them.

    If the variables must sum to 20, a slope too high in one looks just like a slope too low in all the others.
    Reweighted least squares finds the simpler account.
    """
    identity = np.eye(len(normals))
    if not normals.size:
        return identity
    involvement = np.maximum(np.linalg.norm(normals, axis=1), 1e-6)
    weights = 1 / involvement
    for _ in range(5):
        blame = identity - normals @ np.linalg.pinv(weights[:, None] * normals) * weights
        carried = _rms(residual @ blame.T) / involvement
        largest = carried[involvement > 1e-6].max()
        weights = 1 / involvement / np.hypot(carried / (largest or 1), 0.1)
    return blame


def _denoised(values: Floats, stderr: Floats) -> Floats:
    return np.sqrt(np.maximum((values**2 - stderr**2).mean(axis=0), 0))


def _rms(values: Floats) -> Floats:
    return np.sqrt((values**2).mean(axis=0))


def _shares(values: Floats) -> Floats:
    """Of each column's sum; equal if that is zero."""
    return (values + 1e-300) / (values + 1e-300).sum(axis=0)
