"""Built-in problems: each a simulator, a cheap model that is really biased, and a true value.

>>> case = load("bus9")
>>> case.gap([10, 20, 30, 40, 50, 60, 70, 80, 91])
10.0
"""

from ._case import Case, TargetCase
from ._catalogue import NAMES, bus, bus9, bus20, flowline, inventory, load
from ._families import FAMILIES, MIXED_FAMILIES, TARGET_FAMILIES, instance, target_instance
from ._housing.build import housing
from ._housing.case import HousingCase
from ._housing.scenario import Scenario, scenario_text

# This is for the command, and is no part of the public interface.
from ._catalogue import names_taking  # noqa: F401  # isort: skip

__all__ = [
    "FAMILIES",
    "MIXED_FAMILIES",
    "NAMES",
    "TARGET_FAMILIES",
    "Case",
    "HousingCase",
    "Scenario",
    "TargetCase",
    "bus",
    "bus9",
    "bus20",
    "flowline",
    "housing",
    "instance",
    "inventory",
    "load",
    "scenario_text",
    "target_instance",
]
