"""The GP metamodels. Each has one fit for a whole region, and one for the surroundings of a `focus`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import WithCheapModel
from .._cheap import require_callable
from .._observations import Observations
from .._types import Floats
from .local.fit import LocalFit
from .local.forms import JointFit, RecursiveFit, single_fit
from .process import Fit, GaussianProcess, Given, in_chunks
from .unfocused.forms import AutoregressiveFit, MultiOutputFit, SingleFit

MAX_LEVELS = 10


class _SingleFidelityGP(GaussianProcess):
    def _make_fit(self, given: Given) -> Fit:
        return single_fit(given) if given.focus else SingleFit(given)


class LocalGP(GaussianProcess):
    """g(x) = α·T(x) + δ(x) near the point of a search, where T is the cheap model, if there is one.

    This is the default solver's metamodel. It takes its units from the latest rows of the data, learns which shapes
    δ and the noise have, and lets go of values that are orders of magnitude from those at the centre. So it is
    accurate near `focus(center)`, which is by default the last point of the data, and makes no claim far from it.
    Each variable is measured in its width, by default the data's range. It keeps 150 to 700 averages. Rows below the
    highest fidelity are not used.

    Args:
        physical: the cheap model, `physical(x) -> float`. If the data's x are whole numbers it is called with
            integer arrays only.
        vectorized: whether `physical` takes all points at once, shape (n, d), and gives shape (n,).

    >>> x = np.arange(0, 21, 2)
    >>> y = np.where(x < 4, 1e9, (x - 11) ** 2)
    >>> model = LocalGP().focus([10]).fit(Observations(x, y))
    >>> model.predict([9, 11, 13])[0].round(1) + 0
    array([4., 0., 4.])
    """

    _focus_prefix = ""
    _max_variables = np.inf
    _fitted: LocalFit

    def __init__(self, physical: Callable[[Any], Any] | None = None, *, vectorized: bool = False) -> None:
        self.physical, self.vectorized = None if physical is None else require_callable(physical), vectorized

    def log_evidence(self) -> float:
        """The log density of the data and of the fitted hyperparameters, up to a constant.

        Of two models with the same data and focus, the one with more explains them better.
        """
        self._require_fitted()
        return self._fitted.log_evidence()

    def _make_fit(self, given: Given) -> Fit:
        return single_fit(given)


class SimulationGP(_SingleFidelityGP):
    """Stochastic kriging with common random numbers: Matérn 5/2 plus a quadratic trend.

    After `focus(center)` it is a `LocalGP` with no cheap model. Rows below the highest fidelity are not used.

    >>> x = np.linspace(0, 3, 12)
    >>> mean, std = SimulationGP().fit(Observations(x, np.sin(x))).predict([1.5])
    >>> print(f"{mean[0]:.2f}")
    1.00
    """


class PhysicalGP(WithCheapModel, _SingleFidelityGP):
    """g(x) = α·T(x) + δ(x): the cheap model T, scaled, plus a GP correction δ.

    This is in the style of Osorio and Chong (2015), with a GP in place of their quadratic. α has a normal prior
    around 1 and is integrated out, so doubt about the cheap model shows in the sd, and data can turn α to zero or
    below. If the outputs vary over 20 times more or less than T does, they are taken to be in other units, and the
    prior is around that ratio. After `focus(center)` it is a `LocalGP`. Rows below the highest fidelity are not used.

    Args:
        physical: the cheap model, `physical(x) -> float`. If the data's x are whole numbers it is called with
            integer arrays only, and its gradient is taken by lattice differences.
        vectorized: whether `physical` takes all points at once, shape (n, d), and gives shape (n,).

    >>> x = np.arange(0, 21, 4)
    >>> model = PhysicalGP(physical=lambda x: (x[0] - 8) ** 2).fit(Observations(x, (x - 11) ** 2))
    >>> int(model.predict(np.arange(21))[0].argmin())
    11
    """


class _MultiFidelityGP(GaussianProcess):
    multi_fidelity = True

    def correction(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The highest fidelity less the next or, if fidelity is continuous, less the lowest.

        Returns:
            The mean and the sd at `x`, each shape (n,).
        """
        (mean, sd), values = self.predict(x), self._fidelities.values
        if len(values) < 2:
            raise ValueError(f"This {type(self).__name__} has no lower fidelity to correct.")
        cheap = values[0] if self.continuous else values[-2]
        highest, between, lower = self._with_highest(x, cheap)
        variance = np.maximum(sd**2, highest) - 2 * between + lower  # the sd has any doubt about the kernel itself
        return mean - self.mean(x, cheap), np.sqrt(variance.clip(0))

    def _with_highest(self, x: ArrayLike, fidelity: float) -> Floats:
        """The highest fidelity's variances, its covariances with this one, and this one's variances."""
        points, chosen = self._asked(x, fidelity)
        return in_chunks(lambda part: self._fitted.with_highest(part, chosen), points)[:, [0, 0, 1], [0, 1, 1]].T

    def _prepare(self, data: Observations) -> None:
        super()._prepare(data)
        if not self.continuous and (data.fidelity.dtype.kind != "i" or len(data.levels) > MAX_LEVELS):
            raise ValueError(
                f"fidelity must hold up to {MAX_LEVELS} whole-number levels; it has {len(data.levels)} from "
                f"{data.levels[0]} to {data.levels[-1]}. For a continuous one use MultiOutputGP(continuous=True)."
            )


class AutoregressiveGP(_MultiFidelityGP):
    """f_r(x) = ρ_r·f_{r−1}(x) + δ_r(x), with an independent GP δ_r for each fidelity r.

    After Kennedy and O'Hagan (2000). The designs need not be nested. With no focus all fidelities are fitted jointly,
    and if the highest has 80 points or fewer the model averages over that fidelity's ρ and hyperparameters. After
    `focus(center)` each fidelity is a `LocalGP`, whose cheap model is the posterior of the one below.

    Args:
        rho: fixes every ρ, in the user's units. By default each is fitted.
        average: False keeps to the likeliest hyperparameters however few the points, and trusts them. That is
            quicker, but its intervals are then too narrow.
    """

    def __init__(self, *, rho: float | None = None, average: bool = True) -> None:
        if rho is not None and not np.isfinite(rho):
            raise ValueError(f"rho must be a number, or None to fit it, not {rho!r}.")
        self.rho, self.average = rho, average

    def correlation(self, x: ArrayLike, fidelity: float) -> Floats:
        """The posterior correlation between `fidelity` and the highest one at each point, shape (n,).

        It is at the likeliest hyperparameters, whatever `average` is, and is 0 where either response is certain.
        """
        highest, between, lower = self._with_highest(x, fidelity)
        product = highest.clip(0) * lower.clip(0)
        return np.divide(between, np.sqrt(product), out=np.zeros(len(product)), where=product > 0).clip(-1, 1)

    def _make_fit(self, given: Given) -> Fit:
        return RecursiveFit(given, self.rho) if given.focus else AutoregressiveFit(given, self.rho, self.average)


class MultiOutputGP(_MultiFidelityGP):
    """k((x, r), (x′, r′)) = k_X(x, x′)·k_R(r, r′): one shape in x, shared by correlated fidelities.

    For discrete fidelities k_R is a free covariance matrix, whose entries may be negative, and each fidelity also
    has a trend of its own, so that a cheap model may be biased or ignore a variable. After `focus(center)`, k_X and
    the noise are those of a `LocalGP`.

    Args:
        continuous: the fidelity is a quantity, such as a run length, and k_R is a Matérn 5/2 kernel in it. The
            model then also predicts at fidelities that were not observed.
    """

    def __init__(self, *, continuous: bool = False) -> None:
        self.continuous = continuous

    def _make_fit(self, given: Given) -> Fit:
        return JointFit(given) if given.focus else MultiOutputFit(given)
