"""What can be asked: the best `objective`, the best plan within `targets`, or the `frontier` between two outputs."""

from .base import Question
from .frontier import Frontier
from .objective import Objective
from .targets import Targets

__all__ = ["Frontier", "Objective", "Question", "Targets"]
