"""Gated R-SPLINE with targets: the best plan whose outputs can be shown to be within their limits.

| module | job |
| --- | --- |
| `search` | the loop, the budget and the stop |
| `opening` | the first look around, with no metamodel |
| `strain`, `gauge` | one output against its limit: its scale, its metamodel, and the gate |
| `cost`, `models` | the objective's metamodel, and all of them together |
| `planning`, `nearby` | long steps along the limits, on the metamodels, and the plans worth asking them about |
| `prospect` | what they say of the plans nearby: which to recommend, which to probe, and the gap |
| `prover` | the verdict on a plan, from fresh replications |
| `account` | the alternatives, and what binds if no plan meets the targets |
"""

from .search import TargetSearch

__all__ = ["TargetSearch"]
