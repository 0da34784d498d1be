"""The testbed's families by name."""

import zlib
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from .._support.arguments import require_choice, require_whole
from ._case import Case, TargetCase

# Each is a function in the module of its name, which is imported on first use, since some load numba or scipy.stats.
FAMILIES = (
    "queues",
    "shifts",
    "base_stocks",
    "budgets",
    "appointments",
    "bookings",
    "sites",
    "peaks",
    "lot_sizes",
    "rare_failures",
    "penalty",
    "valley",
)
"""The testbed's families in whole numbers, for `instance`."""

MIXED_FAMILIES = ("workshops", "outlets")
"""Its families with reals and choices, which most methods do not take."""

TARGET_FAMILIES = ("reorder", "rosters", "wards", "line_rates", "outages")
"""The families with targets, for `target_instance`."""


def instance(family: str, seed: int, *, cheap_model: bool = True) -> Case:
    """The instance of a family that `seed` draws: its sizes, rates, costs, bounds and start.

    Args:
        family: one of `FAMILIES` or `MIXED_FAMILIES`.
        cheap_model: False gives the same instance without its cheap model.

    Returns:
        A case whose truth and optimum are exact. The same family and seed always give the same one.

    >>> case = instance("queues", 1)
    >>> case.name, case.gap(case.best_x)
    ('queues 1', 0.0)
    """
    return _drawn("_testbed", FAMILIES + MIXED_FAMILIES, family, seed, cheap_model)


def _drawn(folder: str, families: tuple[str, ...], family: str, seed: int, cheap_model: bool) -> Any:
    require_choice("The family", family, families)
    seed = require_whole("seed", seed, 0)
    draw = getattr(import_module(f".{folder}.{family}", __package__), family)
    case = draw(np.random.default_rng([zlib.crc32(family.encode()), seed]))
    problem = case.problem if cheap_model else case.problem.with_models(low_fidelity=None)
    return replace(case, name=f"{family} {seed}", problem=problem)


def target_instance(family: str, seed: int, *, cheap_model: bool = True) -> TargetCase:
    """The instance of a family with targets that `seed` draws: its sizes, rates, costs, targets, bounds and start.

    Args:
        family: one of `TARGET_FAMILIES`.
        cheap_model: False gives the same instance without its cheap model.

    Returns:
        A case whose truth and optimum are exact. The same family and seed always give the same one.

    >>> case = target_instance("outages", 1)
    >>> case.meets(case.best_x), case.gap(case.best_x), case.gap(case.best_x // 2)
    (True, 0.0, inf)
    """
    return _drawn("_targets", TARGET_FAMILIES, family, seed, cheap_model)
