"""What the user wants solved: the variables (`Space`), what counts as better (`Goal`), targets, and the models."""

# ruff: noqa: F401
from .goal import OBJECTIVE, Goal
from .outputs import Outputs, Reading
from .problem import Fidelity, Problem, checked_point, require_problem
from .space import PointLike, Space, TakesNames, Variables
from .targets import Limit, Target
from .variables import Choice, Integer, Real, Variable
