"""What the user wants solved: the variables (`Space`), what counts as better (`Goal`), targets, and the models."""

from .goal import OBJECTIVE, Goal
from .outputs import Outputs, Reading
from .problem import Fidelity, Problem, checked_point
from .space import Space
from .targets import Limit, Target

__all__ = [
    "OBJECTIVE",
    "Fidelity",
    "Goal",
    "Limit",
    "Outputs",
    "Problem",
    "Reading",
    "Space",
    "Target",
    "checked_point",
]
