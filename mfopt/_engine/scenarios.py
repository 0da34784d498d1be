"""Which scenarios to simulate, and what runs under other assumptions have to teach.

With an exact objective only the scenarios that bind need simulating. They are found by constraint generation: now and
then the recommendation is run under all of them on common random numbers, and the worst for each limit becomes active.
A proof then covers the rest. A simulated objective is the mean over the scenarios, and needs them all.
"""

from collections.abc import Iterator

import numpy as np

from .._evaluation.scenarios import named
from .._problem import Goal, Limit
from .._problem.inputs import STREAMS, Scenario
from .._support.types import Floats, as_point
from .constants import CLEAR_SDS, FIRST_SIZE, TARGET_REACH
from .ledger import Block, Ledger
from .search import Search

PHASE = "screening"


def screen(search: Search, is_due: bool) -> bool:
    """Whether another scenario has become active. It is `is_due` before a test, and otherwise ever more seldom."""
    evaluator, state, x = search.evaluator, search.state, search.leader.x
    names, is_due = (
        list(evaluator.scenarios.keys),
        is_due or (state.rounds & (state.rounds - 1) == 0 and state.rounds != 2),
    )
    before = evaluator.active.copy()
    is_affordable = search.budget.remaining * len(before) > CLEAR_SDS * FIRST_SIZE * len(names)
    if not evaluator.goal.output and len(state.scenarios) < len(names) > 1:
        if is_due and is_affordable and state.screened != as_point(x):
            evaluator.activate(names)
            try:
                evaluator.sample(
                    x[None], FIRST_SIZE, path=(path := search.new_path(search.leader, 1).number), phase=PHASE
                )
            finally:
                evaluator.activate(before)
            state.screened = as_point(x)
            state.scenarios += [name for name in _worst(search, path) if name not in state.scenarios]
        search.activate_scenarios()
    return state.rounds > 1 and before != evaluator.active


def _worst(search: Search, path: int) -> list[str]:
    """For each limit that is near enough to matter, the scenario in which it is missed by most, if one stands out."""
    evaluator, x, found = search.evaluator, search.leader.x, dict[str, None]()
    by_target: dict[tuple[str, bool], dict[str, Floats]] = {}
    for limit in evaluator.problem.limits if evaluator.feasible(x[None])[0] else ():
        scenario, output = evaluator.scenarios.split(limit.output)
        excess = limit.excess(evaluator.of(limit.goal).already_run(x, path))
        by_target.setdefault((output, limit.goal.maximize), {})[scenario] = excess
    for excesses in by_target.values():
        worst = max(excesses, key=lambda name: excesses[name].mean())
        is_near = excesses[worst].mean() + CLEAR_SDS * excesses[worst].std() > 0
        active = [excesses[name].mean() for name in [*search.state.scenarios, *found]]
        rival = max(active) if active else min(each.mean() for each in excesses.values())
        if excesses[worst].mean() > rival and (is_near or not active):
            found[worst] = None
    return list(found)


def related_blocks(search: Search, limit: Limit) -> list[tuple[Floats, list[Block]]]:
    """The limit's output under other assumptions, from this run and the store, with how far those are from its own.

    The distances are in length scales, for each assumption in which any differs.
    """
    scenario, output = search.evaluator.scenarios.split(limit.output)
    own = _assumptions(search, search.evaluator.scenarios.keys[scenario])
    found = [
        (_assumptions(search, key), blocks)
        for key, blocks in _others(search, scenario, output, limit.goal.maximize)
        if blocks
    ]
    names = sorted({name for other, _ in found for name in own | other if other.get(name) != own.get(name)}) or [""]
    return [
        (np.array([_distance(own.get(name), other.get(name)) for name in names]), blocks) for other, blocks in found
    ]


def _others(search: Search, scenario: str, output: str, maximize: bool) -> Iterator[tuple[Scenario, list[Block]]]:
    for name, key in search.evaluator.scenarios.keys.items():
        if name != scenario:
            yield key, search.ledger.blocks(Goal(maximize, output=named(name, output)))
    for key, stored in search.run.related.items():
        yield key, search.related.setdefault(key, Ledger(stored)).blocks(Goal(maximize, output=output))


def _assumptions(search: Search, key: Scenario) -> dict[str, float | str]:
    return {**search.evaluator.problem.inputs.assumptions, **{name: value for name, value in key if name != STREAMS}}


def _distance(own: float | str | None, other: float | str | None) -> float:
    if isinstance(own, int | float) and isinstance(other, int | float):
        return (other - own) / (max(abs(own), abs(other)) or 1) / TARGET_REACH
    return float(own != other)
