"""How well a model predicts points that it has not seen.

A point is left out whole, with all its replications at every fidelity. Leaving out single replications would only
show that a model can recall a point from its other replications.
"""

import time
from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._averages import Averages, label_rows, point_means
from .._base import Metamodel, Model
from .._observations import Observations
from .._types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Z_95 = 1.959963984540054  # half the width of the intervals that cross-validation counts and the plots draw, in sds
POOLED_DOF = 4  # what the pooled variance counts for, beside a point's own


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation:
    """A prediction for each point of the highest fidelity, made without that point.

    Attributes:
        x: the points, shape (n, d).
        observed, observed_sd: the mean of each point's replications, and its standard error; each shape (n,).
        predicted, predicted_sd: the prediction of the expected response, and its sd; each shape (n,).
        seconds: the CPU time of one fit, on average.
    """

    x: Floats
    observed: Floats
    observed_sd: Floats
    predicted: Floats
    predicted_sd: Floats
    seconds: float

    @property
    def rmse(self) -> float:
        """The root-mean-square error. It includes the noise of the observed means, which no model can predict."""
        return float(np.sqrt(np.mean((self.predicted - self.observed) ** 2)))

    @property
    def relative_rmse(self) -> float:
        """`rmse` over the sd of the observed means. At 1, a model is no better than a constant."""
        spread = float(self.observed.std())
        return self.rmse / spread if spread else np.nan

    @property
    def coverage(self) -> float:
        """The share of observed means within the 95% interval, which allows for their noise too."""
        allowed = Z_95 * np.hypot(self.predicted_sd, self.observed_sd) + 1e-12 * np.abs(self.observed)
        return float(np.mean(np.abs(self.predicted - self.observed) <= allowed))

    def plot(self) -> "Figure":
        """Predicted against observed, with 95% intervals."""
        from matplotlib.figure import Figure  # slow to import

        page, middle = Figure(figsize=(5, 5), layout="constrained"), float(self.observed.mean())
        axes = page.add_subplot(xlabel="observed mean", ylabel="predicted without that point, with 95% interval")
        sd = np.hypot(self.predicted_sd, self.observed_sd)
        axes.errorbar(self.observed, self.predicted, Z_95 * sd, fmt="o", markersize=3, elinewidth=0.6)
        axes.axline((middle, middle), slope=1, color="black", linewidth=0.8, linestyle=":")
        axes.set_title(f"RMSE {self.rmse:.3g}, coverage {self.coverage:.0%}")
        axes.spines[["top", "right"]].set_visible(False)
        return page

    def __repr__(self) -> str:
        return (
            f"Over {len(self.x):,} left-out points the RMSE is {self.rmse:.4g} ({self.relative_rmse:.1%} of their sd), "
            f"and the 95% intervals cover {self.coverage:.0%}."
        )


def cross_validate(
    model: Metamodel, data: Observations | None = None, *, folds: int = 10, seed: int = 0
) -> CrossValidation:
    """Fit copies of `model` from scratch, each without one fold of the points, and predict that fold.

    Args:
        model: any metamodel. It is left as it is.
        data: the default is the data that `model` was fitted to.
        folds: with this many points or fewer, each is left out in turn.
        seed: picks the folds.

    Returns:
        A prediction for each point of the highest fidelity, with their error and the coverage of their intervals.

    >>> from metamodels import LocalPolynomial
    >>> x = np.repeat(np.arange(12), 4)
    >>> data = Observations(x, x**2 + np.random.default_rng(1).normal(size=48))
    >>> cross_validate(LocalPolynomial(), data).relative_rmse < 0.05
    True
    """
    if not isinstance(model, Metamodel) or isinstance(model, type):
        raise TypeError(f"model must be an object with the methods fit and predict, not {model!r}.")
    data = getattr(model, "data", None) if data is None else data
    rows, fold_of_point, fold_of_row = _split(data, folds, seed)
    assert data is not None
    is_usable = data.fidelity == data.levels[-1]
    is_usable |= bool(getattr(model, "multi_fidelity", False))
    predicted, predicted_sd, modelled_noise = np.zeros((3, len(rows)))
    seconds = []
    for fold in np.unique(fold_of_point):
        start, left_out = time.process_time(), fold_of_point == fold
        fitted = fit_copy(model, data[is_usable & (fold_of_row != fold)])
        seconds.append(time.process_time() - start)
        predicted[left_out], predicted_sd[left_out] = map(np.ravel, fitted.predict(rows.x[left_out]))
        if not rows.dof.any():
            modelled_noise[left_out] = _replication_variance(fitted, rows.x[left_out])
    noise = (rows.squares + POOLED_DOF * rows.pooled_variance) / (rows.dof + POOLED_DOF) + modelled_noise
    observed_sd = np.sqrt(noise / rows.count)
    return CrossValidation(rows.x, rows.mean, observed_sd, predicted, predicted_sd, float(np.mean(seconds)))


def compare(
    models: Mapping[str, Metamodel] | Sequence[Metamodel], data: Observations, *, folds: int = 10, seed: int = 0
) -> pd.DataFrame:
    """Rank `models` by cross-validation on the same folds. The table has a row for each, the most accurate first.

    Its columns are `rmse`, `relative_rmse`, `coverage` and `seconds`, as in `CrossValidation`, and `failure`, which
    says why a model could not be fitted. Models in a list are named after their classes.
    """
    _split(data, folds, seed)
    if not isinstance(models, Mapping):
        names = [type(model).__name__ for model in models]
        names = [
            name if names.count(name) == 1 else f"{name} {names[: i + 1].count(name)}" for i, name in enumerate(names)
        ]
        models = dict(zip(names, models, strict=True))
    figures = ["rmse", "relative_rmse", "coverage", "seconds"]
    rows = []
    for model in models.values():
        try:
            result = cross_validate(model, data, folds=folds, seed=seed)
            rows.append([*(getattr(result, figure) for figure in figures), ""])
        except ValueError as error:
            rows.append([*[np.nan] * len(figures), str(error)])
    table = pd.DataFrame(rows, index=pd.Index(list(models), name="model"), columns=[*figures, "failure"])
    return table.sort_values("rmse", kind="stable")


def fit_copy(model: Metamodel, data: Observations) -> Any:
    """Our models never change a shared attribute. Other people's might."""
    fresh = copy(model) if isinstance(model, Model) else deepcopy(model)
    fitted = fresh.fit(data)
    return fitted if isinstance(fitted, Metamodel) else fresh


def _split(data: object, folds: int, seed: int) -> tuple[Averages, np.ndarray, np.ndarray]:
    """The means at the highest fidelity, the fold of each, and the fold of each row of `data`, or -1 for none."""
    if not isinstance(data, Observations):
        raise TypeError(f"data must be Observations, not {type(data).__name__}.")
    if not isinstance(folds, int | np.integer) or folds < 2:
        raise ValueError(f"folds must be a whole number of at least 2, not {folds!r}.")
    rows = point_means(data)
    if len(rows) < 2:
        raise ValueError("Cross-validation needs at least 2 different points at the highest fidelity; there is 1.")
    point = label_rows(np.vstack([rows.x, data.x]))[len(rows) :]
    fold = np.full(point.max() + 1, -1)
    fold[: len(rows)] = np.random.default_rng(seed).permutation(len(rows)) % folds
    return rows, fold[: len(rows)], fold[point]


def _replication_variance(model: Any, x: Floats) -> Floats | float:
    """With no point replicated, only the model can tell noise from signal."""
    if hasattr(model, "noise"):
        return np.concatenate([np.diag(model.noise(part)) for part in np.array_split(x, len(x) // 500 + 1)])
    summary: Mapping[str, float] = model.summary() if isinstance(model, Model) else {}
    return summary.get("noise sd", summary.get("residual sd", 0.0)) ** 2
