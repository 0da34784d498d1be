"""The trade-off between the objective and one output: `frontier`, its `search` and its `result`."""

from .experiment import frontier
from .result import Frontier

__all__ = ["Frontier", "frontier"]
