"""The metamodels by name, for the solvers, the audit and `mfopt fit`."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import metamodels
from metamodels import Metamodel, Model, Observations, in_order, settings_in_order

from .._evaluation import Evaluator
from .._problem import Problem
from .._support.types import Floats
from .cheap import Backbone
from .run import Run
from .units import Indicators, InUnits, Translated, in_codes


@dataclass(frozen=True, kw_only=True)
class Ingredients:
    """What one model or another is built from.

    Attributes:
        extent: gives each variable's least and greatest value, shape (d, 2).
        cheap, vectorized: the cheap model, and whether it takes many points at once.
        continuous: whether the fidelity is a continuous number.
        lower: a bound on the response.
    """

    extent: Callable[[], Floats]
    cheap: Any = None
    vectorized: bool = False
    continuous: bool = False
    lower: float | None = None


BUILDERS: dict[str, Callable[[Ingredients], Model]] = {
    "local": lambda given: metamodels.LocalGP(given.cheap, vectorized=given.vectorized),
    "physical": lambda given: metamodels.PhysicalGP(given.cheap, vectorized=given.vectorized),
    "autoregressive": lambda _: metamodels.AutoregressiveGP(),
    "multi-output": lambda given: metamodels.MultiOutputGP(continuous=given.continuous),
    "osorio-chong": lambda given: metamodels.OsorioChong(given.cheap, vectorized=given.vectorized),
    "cheap": lambda given: metamodels.CheapModel(given.cheap, vectorized=given.vectorized),
    "gp": lambda _: metamodels.SimulationGP(),
    "linear": lambda _: metamodels.LocalPolynomial(1),
    "quadratic": lambda _: metamodels.LocalPolynomial(2),
    "gmrf": lambda given: metamodels.GMRF(given.extent()),
    "p-spline": lambda given: metamodels.PSpline(lower=given.lower),
}
CALLING_CHEAP_MODEL = ("physical", "osorio-chong", "cheap")
TAKING_CHEAP_MODEL = ("local", *CALLING_CHEAP_MODEL)
FITTED_TO_CHEAP_MODEL = ("autoregressive", "multi-output")
USING_CHEAP_MODEL = TAKING_CHEAP_MODEL + FITTED_TO_CHEAP_MODEL
METAMODEL_NAMES = ("auto", *BUILDERS)


def require_metamodel(metamodel: object) -> None:
    kind = metamodel if isinstance(metamodel, type) else type(metamodel)
    # By name, since the check must not load torch.
    if not isinstance(metamodel, Metamodel) and any(base.__module__.startswith("botorch.") for base in kind.__mro__):
        raise TypeError(
            f"A BoTorch model is built anew as the data grow. Write metamodels.BoTorchMetamodel({kind.__name__}), or "
            "give that a function (train_X, train_Y, train_Yvar) -> Model."
        )
    if isinstance(metamodel, type):
        raise TypeError(f"metamodel must be an object, not its class. Write {metamodel.__name__}(...).")
    if isinstance(metamodel, str) and metamodel not in METAMODEL_NAMES:
        raise ValueError(f"Unknown metamodel {metamodel!r}. Give one of {', '.join(METAMODEL_NAMES)}, or an object.")
    if not isinstance(metamodel, str | Metamodel):
        raise TypeError(f"A metamodel needs the methods fit(data) and predict(x); {metamodel!r} lacks one.")


def suitable_metamodel(problem: Problem) -> str:
    """`LocalGP` calls its cheap model at every point it predicts, so that model must be free and exact."""
    cheap = problem.low_fidelity
    return "autoregressive" if len(cheap) > 1 or any(model.cost or model.stochastic for model in cheap) else "local"


def build_metamodel(metamodel: str | Metamodel, evaluator: Evaluator) -> Any:
    """A model that takes codes, though the user's own never sees one."""
    space = evaluator.problem.space
    if not isinstance(metamodel, str):
        if isinstance(metamodel, Model):
            _require_dimension(metamodel, evaluator.problem)
            # Fitting a copy leaves the user's model, and so the next run with it, as it was.
            metamodel = copy(settings_in_order(metamodel, evaluator.problem.names))
        return metamodel if space.is_plain else Translated(metamodel, InUnits(space))
    problem = evaluator.problem
    name = suitable_metamodel(problem) if metamodel == "auto" else metamodel
    if name in CALLING_CHEAP_MODEL + FITTED_TO_CHEAP_MODEL and not problem.low_fidelity:
        raise ValueError(f'The metamodel {name!r} needs a cheap model. Give the problem low_fidelity, or use "gp".')
    if name == "gmrf" and (space.grid.is_fine | space.grid.is_choice).any():
        raise ValueError('The metamodel "gmrf" takes no choice, and no real variable without a step. Use "auto".')
    cheap = Backbone(evaluator) if problem.low_fidelity else None
    given = Ingredients(extent=lambda: np.transpose(problem.region.extent), cheap=cheap, vectorized=True)
    if not problem.region.is_free_choice.any():
        return BUILDERS[name](given)
    inputs = Indicators(space)
    if cheap is not None:
        given = replace(given, cheap=lambda points: cheap(inputs.codes(points)))
    return Translated(BUILDERS[name](given), inputs)


def build_fallback(evaluator: Evaluator) -> Any:
    """A GP that knows only the simulator's output."""
    model, space = metamodels.LocalGP(), evaluator.problem.space
    return Translated(model, Indicators(space)) if evaluator.problem.region.is_free_choice.any() else model


def earlier_data(metamodel: str | Metamodel, run: Run) -> list[Observations]:
    """What is known before the run: the observations given to `solve`, and those that the model was fitted to."""
    earlier = [] if run.earlier is None else [run.earlier]
    fitted = [in_codes(data, run.evaluator.problem.space) for data in fitted_data(metamodel, run.evaluator.problem)]
    return earlier + [data for data in fitted if data != run.earlier]


def fitted_data(setting: Any, problem: Problem) -> list[Observations]:
    """What a solver's setting has been fitted to, if it is a metamodel."""
    if not isinstance(setting, Model):
        return []
    _require_dimension(setting, problem)
    return [in_order(setting.data, problem.names)] if setting.is_fitted else []


def _require_dimension(model: Model, problem: Problem) -> None:
    if model.is_fitted and model.data.dimension != problem.dimension:
        raise ValueError(
            f"The metamodel was fitted to {model.data.dimension} variables, but the problem has {problem.dimension}."
        )
