"""Questions about plans that are given: how they do under some scenarios, and how far an assumption can move."""

from .evaluation import Evaluation, EvaluationTask, evaluate
from .headroom import Headroom, HeadroomTask, headroom
from .task import Task

__all__ = ["Evaluation", "EvaluationTask", "Headroom", "HeadroomTask", "Task", "evaluate", "headroom"]
