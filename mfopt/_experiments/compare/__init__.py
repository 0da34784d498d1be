"""A fair comparison of solvers: the same seeds and starts for each, and a judge that no search has met.

`trial` makes one run, `judge` scores it, `archive` keeps it, and `samples` show whether it still holds. `experiment`
plans and spreads the runs, and `comparison` sums them up.
"""

from .comparison import Comparison
from .experiment import compare

__all__ = ["Comparison", "compare"]
