"""Running replications: random streams, the budget, and the evaluator that every solver goes through."""

from .budget import BudgetExhausted, Reason, Stop
from .evaluator import Evaluator
from .records import ESTIMATE_PATH

__all__ = ["ESTIMATE_PATH", "BudgetExhausted", "Evaluator", "Reason", "Stop"]
