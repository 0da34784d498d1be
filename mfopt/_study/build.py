"""From a study's settings to a `Problem` and the arguments of `solve`."""

import dataclasses
import inspect
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint

from metamodels.files import Cells

from .._evaluation.execution import FailureOptions
from .._evaluation.scenarios import with_scenarios
from .._problem import Choice, Fidelity, Integer, Problem, Real, Space, Target, Variable, checked_point
from .._problem.inputs import Inputs
from .._problem.objective import Objective
from .._problem.targets import checked_targets
from .._solve.request import SearchOptions
from .._solvers import SOLVERS
from .._support.arguments import named_parameters, require_signature
from .._support.toml import suggestion
from .._support.types import Floats, Values
from .._support.wording import listed
from ..simulators import Batch, Named, Program, Seeded
from . import schema
from .code import FileFunction
from .study import Study, study_name

_FURTHER = "Give further arguments in parameters."
Function = Callable[..., Any]


def load_study(path: Path) -> Study:
    """Read a study file, and load the Python files that it names."""
    settings = schema.read_study(path)
    try:
        return _build(settings, path)
    except ValueError as mistake:
        raise ValueError(f"{path} is not a valid study:\n  {mistake}") from mistake.__cause__


def configured(default: Any, settings: Mapping[str, Any], label: str) -> Any:
    """A dataclass with some fields changed. A table changes the fields of a field, such as the gate's."""
    known, changes = [field.name for field in dataclasses.fields(default)], {}
    for key, value in settings.items():
        if key not in known:
            raise ValueError(f"{label} has no setting {key!r}. {suggestion(key, known)}")
        current = getattr(default, key)
        if isinstance(current, bool) and not isinstance(value, bool):
            raise ValueError(f"{key} is {value!r}, but should be true or false.")
        nested = isinstance(value, dict) and dataclasses.is_dataclass(current)
        changes[key] = configured(current, value, key) if nested else value
    return dataclasses.replace(default, **changes)


@contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{key}: {error}") from error


def _build(settings: schema.StudyFile, file: Path) -> Study:
    variables, simulator, folder = {}, settings.simulator, file.resolve().parent
    for name, given in settings.variables.items():
        with _under(f"variables.{name}"):
            variables[name] = _variable(given)
    with _under("variables"):
        space = Space.of(variables)
    with _under("method"):
        if (name := settings.method.name) not in SOLVERS:
            raise ValueError(f"There is no method {name!r}. {suggestion(name, SOLVERS)}")
        method = configured(SOLVERS[name](), settings.method.model_extra or {}, name)
    constraints = []
    for number, constraint in enumerate(settings.constraints, start=1):
        with _under(f"constraints[{number}].coefficients"):
            constraints.append(_linear(constraint, space))
    inputs = {}
    for name, source in settings.inputs.items():
        with _under(f"inputs.{name}"):
            inputs[name] = _source(source, folder)
    with _under("inputs"):
        Inputs.of(inputs, space.names).example()
    with _under("simulator.function" if simulator.function else "simulator.command"):
        simulate = _stochastic(simulator, folder, space, simulator.timeout, inputs) if simulator.is_given else None
    with _under("simulator.estimator"):
        estimator = _estimator(simulator, folder)
    objective, targets = _objective(settings, folder, space), _targets(settings)
    cheap = []
    for number, model in enumerate(settings.cheap_models, start=1):
        with _under(f"cheap_models[{number}].{'function' if model.function else 'command'}"):
            cheap.append(_fidelity(model, folder, space, simulator.timeout, inputs))
    with _under("variables"):
        problem = Problem(
            simulate,
            variables,
            objective=objective,
            targets=targets,
            inputs=inputs,
            low_fidelity=sorted(cheap, key=lambda model: model.cost),
            constraints=constraints,
            maximize=settings.goal == "maximize",
            estimator=estimator,
            exact=simulator.exact,
            labels=settings.labels,
            units=settings.units,
        )
        # Messages then count constraints as the file's reader does.
        problem.region.linear.labels[:] = [
            f"constraint {constraint.name!r}" if constraint.name else f"constraints[{number}]"
            for number, constraint in enumerate(settings.constraints, start=1)
        ]
        x0 = _start(settings, problem)
    with _under("scenarios"):
        scenarios = {
            name: {key: _source(each, folder) for key, each in own.items()} for name, own in settings.scenarios.items()
        }
        with_scenarios(problem, scenarios or None)
    options = settings.model_dump(include=set(SearchOptions.model_fields)) | settings.run.model_dump()
    options |= simulator.model_dump(include=set(FailureOptions.model_fields))
    if simulator.function is None:  # a program keeps its own time limit, which needs no worker process
        options["timeout"] = None
    study = Study(name=study_name(file), file=file, problem=problem, x0=x0, budget=settings.budget, method=method)
    return study.given(**options, scenarios=scenarios or None)


def _variable(given: schema.Variable) -> Variable:
    if given.choices is not None:
        return Choice(given.choices)
    if given.type == "real":
        return Real(given.min, given.max, step=given.step, log=given.log)
    return Integer(given.min, given.max, step=given.step or 1, log=given.log)


def _source(given: schema.Source, folder: Path) -> Any:
    if given.function is not None:
        return _function(given, folder)
    if given.history is not None:
        return _history(folder / given.history.replace("\\", "/"), given.columns)
    if given.distribution is None:
        return np.array(given.value) if isinstance(given.value, list) else given.value
    from scipy import stats  # slow to import

    known = [name for name, each in vars(stats).items() if isinstance(each, stats.rv_continuous | stats.rv_discrete)]
    if (name := given.distribution.strip().lower()) not in known:
        raise ValueError(f"scipy.stats has no distribution {given.distribution!r}. {suggestion(name, known)}")
    return getattr(stats, name)(**given.parameters)


def _history(file: Path, columns: list[str]) -> pd.DataFrame:
    if not file.is_file():
        raise ValueError(f"There is no file {file.name!r} in {file.parent}. Give its path from the study file.")
    cells = Cells(file, columns)
    cells.drop_summaries(columns)
    table = pd.DataFrame(cells.numbers(columns))
    for row, column in np.argwhere(table.isna().to_numpy())[:1]:
        raise ValueError(f"{cells.place(row)}: {columns[column]!r} has no number. Fill it in, or remove that row.")
    return table


def _objective(settings: schema.StudyFile, folder: Path, space: Space) -> Objective:
    if (given := settings.objective) is None:
        return None
    if given.output is None and (settings.simulator.quantile or settings.simulator.estimator):
        raise ValueError("objective: It is exact, so it has no quantile or estimator. Remove that from [simulator].")
    cost: Callable[[Values], float]
    if given.coefficients is not None:
        with _under("objective.coefficients"):
            cost = partial(_weighted_sum, _row(given.coefficients, space))
    elif given.function is not None:
        with _under("objective.function"):
            cost = _taking(_function(given, folder), given.by_name, space, (), (), _FURTHER)
    else:
        return given.output
    return cost if given.output is None else [*np.atleast_1d(given.output).tolist(), cost]


def _weighted_sum(weights: Floats, x: Values) -> float:
    return float(weights @ x)


def _targets(settings: schema.StudyFile) -> tuple[Target, ...]:
    targets: tuple[Target, ...] = ()
    for number, target in enumerate(settings.targets, start=1):
        with _under(f"targets[{number}]"):
            targets = checked_targets([*targets, Target(**target.model_dump())])
    return targets


def _row(coefficients: dict[str, float], space: Space) -> Floats:
    for name in coefficients:
        if name not in space.names:
            raise ValueError(f"{name!r} is not a variable. {suggestion(name, space.names)}")
        if space.grid.is_choice[space.names.index(name)]:
            raise ValueError(f"{name!r} is a choice, so it has no amount to multiply. Deal with it in a function.")
    return np.array([coefficients.get(name, 0.0) for name in space.names])


def _linear(constraint: schema.Constraint, space: Space) -> LinearConstraint:
    lower, upper = (constraint.min, constraint.max) if constraint.equals is None else (constraint.equals,) * 2
    row = _row(constraint.coefficients, space)
    return LinearConstraint([row], -math.inf if lower is None else lower, math.inf if upper is None else upper)


def _start(settings: schema.StudyFile, problem: Problem) -> Values | None:
    starts = {name: variable.start for name, variable in settings.variables.items() if variable.start is not None}
    if not starts:
        return None
    if missing := [name for name in problem.names if name not in starts]:
        raise ValueError(f"{missing[0]} has no start. Give every variable a start, or none to have one found.")
    return problem.space.decode(checked_point(problem, starts, "start"))


def _function(code: schema.Code | schema.Objective | schema.Source, folder: Path) -> Function:
    function = FileFunction.find(str(code.function), folder)
    accepted = named_parameters(function)
    if accepted is not None and (unknown := code.parameters.keys() - accepted):
        name = min(unknown)
        raise ValueError(f"It has no argument {name!r}, given in parameters. {suggestion(name, list(accepted)[1:])}")
    return partial(function, **code.parameters) if code.parameters else function


def _taking(
    function: Function, by_name: bool, space: Space, others: tuple[str, ...], inputs: Collection[str], remedy: str
) -> Function:
    """As a function of x, the `others` and any `inputs`, once it is known to accept them."""
    accepted = named_parameters(function)
    if not by_name:
        if len(space.names) > 1 and set(space.names) <= set(accepted or ()):
            remedy = "For variables by name, add by_name = true."
        require_signature(function, "It", ("x", *others, *["inputs"] * bool(inputs)), remedy)
        return function
    others = (*others, *(name for name in inputs if name in (accepted or ())))
    if clashes := set(space.names) & {*others, *getattr(function, "keywords", ())}:
        raise ValueError(f"It would get two arguments called {min(clashes)!r}. Rename that variable.")
    if accepted is not None:
        try:
            inspect.signature(function).bind(**dict.fromkeys([*others, *space.names]))
        except TypeError as error:
            given = listed([*others, *space.names])
            raise ValueError(f"With by_name it must take the arguments {given} ({error}). {remedy}") from None
    return Named(function)


def _stochastic(
    code: schema.Code, folder: Path, space: Space, timeout: float | None, inputs: Collection[str]
) -> Function:
    if code.command is not None:
        return Program(code.command, names=list(space.names), timeout=timeout, cwd=folder).knowing(space)
    function = _function(code, folder)
    accepted = list(named_parameters(function) or ())
    asks_for_seed = "rng" not in accepted and "seed" in accepted if code.by_name else accepted[1:2] == ["seed"]
    if code.takes == "seed" or (asks_for_seed and "takes" not in code.model_fields_set):
        return Seeded(_taking(function, code.by_name, space, ("seed",), inputs, _FURTHER))
    if code.takes == "batch":
        return Batch(function, size=code.rows)
    return _taking(function, code.by_name, space, ("rng",), inputs, _FURTHER)


def _fidelity(
    model: schema.CheapModel, folder: Path, space: Space, timeout: float | None, inputs: Collection[str]
) -> Fidelity:
    if model.stochastic:
        function = _stochastic(model, folder, space, timeout, inputs)
    elif model.command is not None:
        function = partial(_with_fixed_seed, _stochastic(model, folder, space, timeout, inputs))
    else:
        remedy = "Give further arguments in parameters, or stochastic = true."
        function = _taking(_function(model, folder), model.by_name, space, (), inputs, remedy)
    name = model.name or (model.function or "").rpartition(":")[2] or _program_name(model.command or [])
    return Fidelity(function, name=name, cost=model.cost, stochastic=model.stochastic)


def _program_name(command: list[str]) -> str:
    """The name goes into reports, so it has no argument or folder, which may be confidential."""
    return PureWindowsPath(command[1] if command[0] == "{python}" and command[1:] else command[0]).name


def _with_fixed_seed(program: Callable[..., float], x: Values, *inputs: Any) -> float:
    return program(x, np.random.default_rng(0), *inputs)


def _estimator(simulator: schema.Simulator, folder: Path) -> Function | None:
    if simulator.estimator is None:
        return None if simulator.quantile is None else partial(np.quantile, q=simulator.quantile)
    estimator = FileFunction.find(simulator.estimator, folder)
    require_signature(estimator, "It", ("values",), "values is an array of replications.")
    return estimator
