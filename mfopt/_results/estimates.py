"""Figures that a result implies but does not hold: the worth of other plans, and the honesty of the intervals."""

import math

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import lsqr
from scipy.special import stdtr

from metamodels import Observations
from validation import Noise

from .._support.types import Floats, Ints, Point
from .._support.wording import margin
from .result import Result

SHARED = 1e-6  # noise of which less than this share is left in a difference is common to all points


def final_margin(result: Result) -> float:
    """Half the width of the 95% interval of `result.fun`; NaN if it had no fresh replications."""
    size = result.fresh_replications
    return margin(result.stderr, size) if size > 1 else np.nan


def distinct_points(data: Observations) -> tuple[list[Point], Ints]:
    """The points that were simulated, and each row's place among them."""
    points, index = np.unique(data.x, axis=0, return_inverse=True)
    return list(map(tuple, points.tolist())), index.ravel()


def path_numbers(data: Observations) -> Ints:
    return np.arange(len(data)) if data.path is None else np.unique(data.path, return_inverse=True)[1]


def paired_values(data: Observations, x: Ints) -> Floats:
    """For each row, the value at `x` on the same random numbers; NaN if `x` was not run on them."""
    stream, is_own = path_numbers(data), (data.x == x).all(axis=1)
    values = np.full(stream.max() + 1, np.nan)
    values[stream[is_own]] = data.y[is_own]
    return values[stream]


def difference_sd(data: Observations) -> float:
    """Of the difference between two points on one stream, from the whole run; 0 if it has seen no such noise.

    A rare event that has struck all points alike so far need not do so always, so it counts in full.
    """
    (points, point), path = distinct_points(data), path_numbers(data)
    noise = Noise.of(np.split(data.y[np.argsort(point, kind="stable")], np.cumsum(np.bincount(point))[:-1]))
    spare = len(data) - len(points) - path.max()
    if not noise.sd or noise.is_rare or spare <= 0:
        return math.sqrt(2) * noise.sd
    share = unexplained(data.y / noise.sd, point, path) / math.sqrt(spare)
    return math.sqrt(2) * share * noise.sd if share > SHARED else 0.0


def recommended_values(result: Result) -> Floats:
    """The value of each row of the history; NaN if it was not simulated. This is the one source of the start's value.

    Each is the answer's value plus a difference. The run-off has paired the start with the answer, and otherwise all
    the replications at the two points serve. Early points have few, on random numbers that may have been kind or unkind
    to every point alike, so each path's estimated luck (a random effect) is taken off.
    """
    data = result.observations
    if data is None:
        return np.full(len(result.history), np.nan)
    (points, point), path = distinct_points(data), path_numbers(data)
    values = np.bincount(point, data.y - _luck(data.y, point, path)[path]) / np.bincount(point)
    by_point: dict[tuple[float, ...], float] = dict(zip(points, values, strict=True))
    shift = result.fun - by_point.get(result.space.typed(result.x), result.fun)
    by_point = {x: value + np.nan_to_num(shift) for x, value in by_point.items()}
    by_point |= dict(zip(result.alternatives["x"], result.fun + result.alternatives["difference"], strict=True))
    return np.array([by_point.get(x, np.nan) for x in result.history["x"]])


def reconciled_outputs(result: Result) -> pd.DataFrame:
    """The `outputs`, in which the objective's own has the start's value, less any exact cost."""
    outputs, data, name = result.outputs.copy(), result.observations, str(result.objective)
    if data is not None and result.objective in result.output_values:
        costs = data.y - result.output_values[name].to_numpy()
        at_start, at_x = (costs[(data.x == x).all(axis=1)] for x in (result.history["x"].iloc[0], result.x))
        # With an estimator the objective is no mean of the output, and their difference varies.
        if len(at_start) and np.allclose(at_start, at_start[0]) and np.allclose(at_x, at_x[:1]):
            outputs.loc[name, "start"] = recommended_values(result)[0] - at_start[0]
    return outputs


def needed_levels(steps: pd.DataFrame) -> Floats:
    """For each step that was predicted with an sd, the level of the narrowest interval that holds what was realised.

    The interval allows for the noise in the realised change too, with Welch's degrees of freedom. If the model's sds
    are honest, these levels are uniform.
    """
    steps = steps[(steps["predicted_sd"] > 0) & steps["realised_stderr"].notna()]
    noise = steps["realised_stderr"].to_numpy()
    sd = np.hypot(steps["predicted_sd"].to_numpy(), noise)
    freedom = (steps["sample_size"].to_numpy() - 1) / np.maximum((noise / sd) ** 4, 1e-6)
    return 2 * stdtr(freedom, np.abs(steps["realised"] - steps["predicted"]).to_numpy() / sd) - 1


def centred(values: Floats, group: Ints) -> Floats:
    return values - (np.bincount(group, values) / np.bincount(group))[group]


def unexplained(y: Floats, point: Ints, path: Ints) -> float:
    """The root of the sum of squares that is left by a level for each point and one for each path."""
    design = sparse.hstack([_indicators(index) / np.sqrt(np.bincount(index)) for index in (point, path)])
    return float(lsqr(design, centred(y, point), atol=1e-12, btol=1e-12, iter_lim=2000)[3])


def _indicators(index: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(index)), (np.arange(len(index)), index)))


def _luck(y: Floats, point: Ints, path: Ints) -> Floats:
    counts, paths, within = np.bincount(point), path.max() + 1, centred(y, point)
    spare = len(y) - len(counts)
    if spare <= paths or not within.any():
        return np.zeros(paths)
    unit = np.sqrt(within @ within / spare)
    unshared = unexplained(y / unit, point, path) ** 2 / (spare - paths + 1)
    if unshared >= 1:
        return np.zeros(paths)
    design = sparse.hstack([_indicators(point) / np.sqrt(counts), _indicators(path)])
    shrinkage = np.sqrt(max(unshared, 1e-3) / (1 - unshared))
    prior = sparse.eye_array(paths, design.shape[1], k=len(counts)) * shrinkage
    effects = lsqr(sparse.vstack([design, prior]), np.r_[within / unit, np.zeros(paths)], atol=1e-10, iter_lim=1000)[0]
    return unit * effects[len(counts) :]
