"""Gated R-SPLINE: the retrospective loop, steered by a metamodel for as long as simulation bears it out.

| module | job |
| --- | --- |
| `search` | shares the budget among the `survey`, the basins, the `scout` for others, and the `race` between them |
| `basin` | one iteration: long `steps` on a model, then `probing` of what it is unsure of |
| `waves` | the same for many workers, as one batch |
| `scale`, `walls` | how far to look in each variable, and where not to go |
| `labels` | which changes of a choice have yet to be tried |
| `checks`, `trust` | put the predictions to the gate, and keep the score |
| `incumbent` | decides what is recommended |
| `targets` | the search when outputs have targets |
| `note` | the simpler search with `long_steps=False` |
"""

from .solver import GatedRSpline

__all__ = ["GatedRSpline"]
