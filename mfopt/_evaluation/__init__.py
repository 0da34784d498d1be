"""Running replications: random streams, the budget, and the evaluator that every solver goes through."""

from .budget import BudgetExhausted, Reason, Stop
from .evaluator import Evaluator

__all__ = ["BudgetExhausted", "Evaluator", "Reason", "Stop"]
