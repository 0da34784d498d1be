"""The classic test problems, and every built-in problem by name.

Each builder imports its models when called, because they load numba.
"""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from .._problem import Problem
from .._support.arguments import require_choice, require_whole
from ._case import Case
from ._housing.build import housing


def bus(buses: int, day: int = 100) -> Case:
    """Schedule `buses` buses in a day of length `day` to minimise passengers' total wait.

    Section 7.1 of Wang, Pasupathy and Schmeiser (2013). Passengers arrive as a Poisson process at
    rate 10, and further buses leave at 0 and at `day`. The true value is 5 times the sum of the
    squared gaps. The cheap model is a fluid whose rate climbs from 2 to 18 over the day.

    >>> bus(3, day=40).best_x
    array([10, 20, 30])
    """
    buses, day = require_whole("buses", buses, 1), require_whole("day", day, 1)
    from . import _bus

    return Case(
        name=f"bus{buses}",
        problem=Problem(
            partial(_bus.simulate, day=day),
            bounds={f"bus_{i + 1}": (0, day) for i in range(buses)},
            low_fidelity=partial(_bus.rising_fluid, day=day),
        ),
        truth=partial(_bus.expected_wait, day=day),
        best_x=np.arange(1, buses + 1) * day // (buses + 1),
        absolute_tolerance=50.0,
        budget=20_000,
    )


def bus9() -> Case:
    """Nine buses in a day of 100; the optimum is 5,000. See `bus`."""
    return bus(9)


def bus20() -> Case:
    """Twenty buses in a day of 100; the optimum is 2,400. See `bus`."""
    return bus(20)


def flowline() -> Case:
    """Share service rate and buffer space among three servers to maximise throughput.

    Section 7.2 of Wang, Pasupathy and Schmeiser (2013). `x` is three rates that sum to at most 20
    and the first buffer; the second has the rest of 20 places. The true value comes from the
    steady-state Markov chain. The cheap model is the slower of the two two-machine lines.

    >>> round(flowline().best_value, 3)
    5.776
    """
    from . import _flowline

    rates = {f"rate_{i}": (1, _flowline.TOTAL_RATE - 2) for i in (1, 2, 3)}
    return Case(
        name="flowline",
        problem=Problem(
            _flowline.simulate,
            bounds=rates | {"first_buffer": (1, _flowline.TOTAL_BUFFER - 1)},
            low_fidelity=_flowline.slower_pair,
            constraints=[LinearConstraint([[1, 1, 1, 0]], ub=_flowline.TOTAL_RATE)],
            maximize=True,
        ),
        truth=_flowline.steady_throughput,
        best_x=np.array([6, 7, 7, 12]),
        relative_tolerance=0.002,
        budget=5_000,
    )


def inventory() -> Case:
    """Choose an (s, S) ordering policy to minimise the mean cost per period.

    The system of Koenig and Law (1985), with `x` = (s, S - s). The true value is exact. The cheap
    model has steady demand and continuous review.

    >>> round(inventory().best_value, 4)
    106.1684
    """
    from . import _inventory

    return Case(
        name="inventory",
        problem=Problem(
            _inventory.simulate,
            bounds={"reorder_point": (1, 100), "minimum_order": (1, 100)},
            low_fidelity=_inventory.steady_demand,
        ),
        truth=_inventory.expected_cost,
        best_x=np.array([17, 36]),
        relative_tolerance=0.005,
        budget=5_000,
    )


_BUILDERS: dict[str, Callable[..., Case]] = {
    build.__name__: build for build in (bus9, bus20, inventory, flowline, housing)
}
NAMES = tuple(_BUILDERS)
"""The names that `load` and the command take."""


def load(name: str, **settings: Any) -> Case:
    """The built-in problem called `name`, one of `NAMES`, with any `settings` that its own function takes."""
    require_choice("The problem's name", name, NAMES)
    return _BUILDERS[name](**settings)


def names_taking(setting: str) -> list[str]:
    """The built-in problems that have this setting."""
    return [name for name, build in _BUILDERS.items() if setting in inspect.signature(build).parameters]


def stated_tolerance(case: Case) -> float | str:
    """As `solve` takes it. `case.tolerance` is worked out from the best value, which a solver may not know."""
    return case.absolute_tolerance or f"{100 * case.relative_tolerance:g}%"
