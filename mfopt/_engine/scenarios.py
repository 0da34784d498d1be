"""Which scenarios to simulate.

With an exact objective only the scenarios that bind need simulating. They are found by constraint generation: now and
then the recommendation is run under all of them on common random numbers, and the worst for each limit becomes active.
A proof then covers the rest. A simulated objective needs them all or, if there is no target, takes them in turn.
"""

from .._support.types import Floats, as_point
from .constants import CLEAR_SDS, FIRST_SIZE
from .search import Search

PHASE = "screening"


def screen(search: Search, is_due: bool) -> bool:
    """Whether another scenario has become active. It is `is_due` before a test, and otherwise ever more seldom."""
    evaluator, state, x = search.evaluator, search.state, search.leader.x
    names, is_due = (
        evaluator.scenarios.in_a_row,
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
