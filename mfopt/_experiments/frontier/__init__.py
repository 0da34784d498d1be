"""The trade-off between the objective and one output: `frontier`, its `search`, the `proposals` and the `result`."""

from .experiment import frontier
from .result import Frontier

__all__ = ["Frontier", "frontier"]
