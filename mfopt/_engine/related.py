"""What runs under other assumptions have to teach. The limits' metamodels take those as further coordinates.

The runs are of this search's other scenarios, or in the store from before an assumption was changed. For the
objective they only say where to start: as coordinates they saved nothing, since its slopes must be learnt anew.
"""

from collections.abc import Iterator

import numpy as np

from .._evaluation.scenarios import named
from .._problem import Goal
from .._problem.inputs import Scenario
from .._support.types import Floats
from .constants import TARGET_REACH
from .ledger import Block, Ledger
from .search import Search

Related = list[tuple[Floats, list[Block]]]
"""Each set of blocks has its distance, in length scales, in each assumption in which any differs."""


def related_blocks(search: Search, goal: Goal) -> Related:
    scenarios, assumed = search.evaluator.scenarios, search.evaluator.problem.inputs.assumptions
    scenario, output = scenarios.split(str(goal.output))
    own = {**assumed, **dict(scenarios.keys.get(scenario, ()))}
    found = [({**assumed, **dict(key)}, blocks) for key, blocks in _others(search, scenario, output, goal) if blocks]
    names = sorted({name for other, _ in found for name in own | other if other.get(name) != own.get(name)}) or [""]
    return [(np.array([_distance(own.get(n), other.get(n)) for n in names]), blocks) for other, blocks in found]


def _others(search: Search, scenario: str, output: str, goal: Goal) -> Iterator[tuple[Scenario, list[Block]]]:
    for name, key in search.evaluator.scenarios.keys.items() if scenario else ():
        if name != scenario:
            yield key, search.ledger.blocks(Goal(goal.maximize, output=named(name, output)))
    for key, stored in search.run.related.items():
        yield key, search.related.setdefault(key, Ledger(stored)).blocks(Goal(goal.maximize, output=output))


def _distance(own: float | str | None, other: float | str | None) -> float:
    if isinstance(own, int | float) and isinstance(other, int | float):
        return (other - own) / (max(abs(own), abs(other)) or 1) / TARGET_REACH
    return float(own != other)
