"""What can be asked: the best `objective`, the best plan within `targets`, either in `parts`, or a `frontier`."""

from .base import Question
from .frontier import Frontier
from .objective import Objective
from .parts import Parts
from .targets import Targets

__all__ = ["Frontier", "Objective", "Parts", "Question", "Targets"]
