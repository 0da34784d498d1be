"""What the solvers and the inspection tools take for granted in a metamodel, as checks that its author can run."""

from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Metamodel
from .._observations import Observations
from .._types import Floats
from .cross_validation import fit_copy

REPLICATIONS = 3


def check_metamodel(model: Metamodel, bounds: ArrayLike = ((0, 12), (0, 12))) -> None:
    """Try copies of `model` on made-up data, and raise an AssertionError that lists every rule it breaks.

    Optional methods are checked if the model has them. It needs no test framework, and fits in any.

    Args:
        bounds: (lowest, highest) for each variable. The model is given whole-number points within them.

    >>> from metamodels import LocalPolynomial
    >>> check_metamodel(LocalPolynomial())
    """
    if isinstance(model, type) or not isinstance(model, Metamodel):
        raise AssertionError(f"A metamodel is an object with the methods fit(data) and predict(x); {model!r} is not.")
    trial, failures = _Trial(model, np.array(bounds, dtype=np.int64)), []
    for name, check in vars(_Trial).items():
        kind, _, member = name.partition("_")
        try:
            if kind == "rule" or (kind == "optional" and hasattr(model, member)):
                check(trial)
        except Exception as error:
            failures.append(f"- {check.__doc__} But: {type(error).__name__}: {error}")
    if failures:
        raise AssertionError("\n".join([f"{type(model).__name__} breaks these rules:", *failures]))


class _Trial:
    """A smooth response in the box, noisy observations of it, and points to predict at.

    Every model must pass the methods `rule_*`. `optional_mean` is for a model that has `mean`, and so on.
    """

    def __init__(self, model: Metamodel, bounds: np.ndarray) -> None:
        if bounds.ndim != 2 or bounds.shape[1] != 2 or np.any(bounds[:, 1] - bounds[:, 0] < 2):
            raise ValueError(f"bounds must hold (lowest, highest), 2 or more apart, for each variable, not {bounds}.")
        self.model: Any = model
        self.lowest, self.highest = bounds.T
        rng, dimension = np.random.default_rng(0), len(bounds)
        design = rng.integers(self.lowest, self.highest + 1, (15 * dimension + 10, dimension))
        x, paths = np.repeat(design, REPLICATIONS, axis=0), np.tile(np.arange(REPLICATIONS), len(design))
        self.data = Observations(x, self.response(x) + 0.05 * rng.normal(size=len(x)), path=paths)
        self.x: Floats = rng.integers(self.lowest + 1, self.highest, (20, dimension)).astype(float)

    def response(self, x: np.ndarray) -> Floats:
        z = (x - self.lowest) / (self.highest - self.lowest)
        return 10 + (4 * z + 2 * z**2).sum(axis=1)

    @cached_property
    def fitted(self) -> Any:
        return fit_copy(self.model, self.data)

    def predictions(self, model: Any, x: Floats | None = None) -> Floats:
        x = self.x if x is None else x
        answer = model.predict(x.copy())
        _require(isinstance(answer, tuple | list) and len(answer) == 2, f"predict gave {type(answer).__name__}")
        mean, sd = (_array(part, (len(x),), "predict") for part in answer)
        _require(sd.min() >= 0, "an sd is negative")
        return np.array([mean, sd])

    def require_accuracy(self, model: Any) -> None:
        error = np.sqrt(np.mean((self.predictions(model)[0] - self.response(self.x)) ** 2))
        spread = self.data.y.std()
        _require(error < 0.7 * spread, f"its error is {error:.3g}, where the outputs' sd is {spread:.3g}")

    def rule_returns_itself(self) -> None:
        """fit returns the model itself."""
        model = deepcopy(self.model)
        returned = model.fit(self.data)
        _require(returned is model, f"it returned {type(returned).__name__}")
        self.fitted = model  # spares a fit

    def rule_learns(self) -> None:
        """predict gives (mean, sd), each finite and of shape (n,), and the mean follows a smooth response."""
        self.require_accuracy(self.fitted)

    def rule_is_the_same_in_batches(self) -> None:
        """A point's prediction is the same alone as in a batch."""
        alone = np.hstack([self.predictions(self.fitted, point[None]) for point in self.x])
        _require_close(alone, self.predictions(self.fitted))

    def rule_leaves_x_alone(self) -> None:
        """predict does not change its argument."""
        x = self.x.copy()
        self.fitted.predict(x)
        _require_close(x, self.x, 0)

    def rule_forgets(self) -> None:
        """The same data give the same predictions, whatever was fitted before."""
        model = fit_copy(self.model, Observations(self.data.x[:12], -self.data.y[:12]))
        _require_close(self.predictions(fit_copy(model, self.data)), self.predictions(self.fitted))

    def rule_starts_small(self) -> None:
        """It works from the one or two points that a search starts with."""
        for rows in (1, 2, REPLICATIONS + 1):
            self.predictions(fit_copy(self.model, self.data[:rows]))

    def rule_takes_exact_data(self) -> None:
        """Repeated points with no noise, and a constant response, do not break it."""
        self.require_accuracy(fit_copy(self.model, Observations(self.data.x, self.response(self.data.x))))
        self.predictions(fit_copy(self.model, Observations(self.data.x, np.full(len(self.data), 10.0))))

    def rule_honours_count(self) -> None:
        """A row counts for as many replications as data.count says: solvers hand over means of batches."""
        x = self.data.x[::REPLICATIONS]
        outputs, counts = np.r_[self.response(x) + 1, self.response(x)], np.repeat([1, 100], len(x))
        model = fit_copy(self.model, Observations(np.vstack([x, x]), outputs, count=counts))
        pull = np.mean(self.predictions(model, x)[0] - self.response(x))
        _require(abs(pull) < 0.25, f"one replication beside a hundred had a weight of {pull:.0%}")

    def optional_multi_fidelity(self) -> None:
        """With multi_fidelity = True, it predicts the highest fidelity and not a cheap one that is biased."""
        if self.model.multi_fidelity:
            x, y = np.vstack([self.data.x, self.x]), np.r_[self.data.y, self.response(self.x) - 100]
            self.require_accuracy(fit_copy(self.model, Observations(x, y, np.arange(len(x)) < len(self.data))))

    def optional_gradient(self) -> None:
        """gradient has shape (n, d), and agrees with differences of the mean."""
        gradient, steps = _array(self.fitted.gradient(self.x), self.x.shape, "gradient"), np.eye(self.x.shape[1])
        means = [[self.predictions(self.fitted, self.x + side * step)[0] for step in steps] for side in (1, -1)]
        differences = np.subtract(means[0], means[1]).T / 2
        _require_close(gradient, differences, 0.1 * np.abs(differences).max())

    def optional_mean(self) -> None:
        """mean is the mean of predict."""
        _require_close(_array(self.fitted.mean(self.x), (len(self.x),), "mean"), self.predictions(self.fitted)[0])

    def optional_covariance(self) -> None:
        """covariance is a covariance matrix, with the squares of predict's sd on its diagonal."""
        matrix = _covariance(self.fitted.covariance(self.x), len(self.x), "covariance")
        _require_close(np.diag(matrix), self.predictions(self.fitted)[1] ** 2)

    def optional_noise(self) -> None:
        """noise is a covariance matrix."""
        _covariance(self.fitted.noise(self.x), len(self.x), "noise")

    def optional_update(self) -> None:
        """update takes in the rows that were added since fit."""
        model = fit_copy(self.model, self.data[:REPLICATIONS])
        model.update(self.data)
        self.require_accuracy(model)

    def optional_focus(self) -> None:
        """focus may be called before fit."""
        model = deepcopy(self.model)
        model.focus((self.lowest + self.highest) // 2 * 1.0, (self.highest - self.lowest) * 1.0)
        self.require_accuracy(fit_copy(model, self.data))


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise AssertionError(otherwise)


def _require_close(first: Floats, second: Floats, tolerance: float = 1e-5) -> None:
    gap = np.abs(first - second).max()
    _require(gap <= tolerance, f"they differ by {gap:.3g}")


def _array(answer: Any, shape: tuple[int, ...], method: str) -> Floats:
    _require(isinstance(answer, np.ndarray), f"{method} gave {type(answer).__name__}, not a NumPy array")
    _require(answer.shape == shape, f"{method} gave shape {answer.shape}, not {shape}")
    _require(np.isfinite(answer).all(), f"{method} gave NaN or an infinite value")
    return answer


def _covariance(answer: Any, size: int, method: str) -> Floats:
    matrix = _array(answer, (size, size), method)
    _require_close(matrix, matrix.T)
    _require(np.linalg.eigvalsh(matrix).min() >= -1e-6, "it has a negative eigenvalue")
    return matrix
