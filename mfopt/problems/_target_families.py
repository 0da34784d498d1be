"""The families with targets, by name."""

import zlib
from dataclasses import replace
from importlib import import_module

import numpy as np

from .._support.arguments import require_choice, require_whole
from ._target_case import TargetCase

# Each is a function in the module of its name, which is imported on first use, since they load numba or scipy.stats.
TARGET_FAMILIES = ("reorder", "rosters", "wards", "line_rates", "outages")


def target_instance(family: str, seed: int, *, cheap_model: bool = True) -> TargetCase:
    """The instance of a family with targets that `seed` draws: its sizes, rates, costs, targets, bounds and start.

    Args:
        family: one of `TARGET_FAMILIES`.
        cheap_model: False gives the same instance without its cheap model.

    >>> case = target_instance("outages", 1)
    >>> case.meets(case.best_x), case.gap(case.best_x), case.gap(case.best_x // 2)
    (True, 0.0, inf)
    """
    require_choice("The family", family, TARGET_FAMILIES)
    seed = require_whole("seed", seed, 0)
    draw = getattr(import_module(f"._targets.{family}", __package__), family)
    case = draw(np.random.default_rng([zlib.crc32(family.encode()), seed]))
    problem = case.problem if cheap_model else case.problem.with_models(low_fidelity=None)
    return replace(case, name=f"{family} {seed}", problem=problem)
