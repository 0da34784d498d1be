"""The one loop. Each round begins by saving the state, and is then spent on the stage that has had least of its share.

The leading basin has nearly all the budget until it is refined. Then other basins are looked for and raced against it.
Once the regret is within the tolerance and nothing else is open, the question puts its answer to a test.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._evaluation import BudgetExhausted, Reason
from .._evaluation.budget import MAX_BUDGET
from .._support.errors import Infeasible, ModelFailure
from .cheap_model import require_quick
from .constants import CAUTION_SDS, FIRST_WAIT, LEADER_SHARE
from .control import update_control
from .explore import Explorer
from .questions import Question
from .race import Race
from .scenarios import screen
from .search import Search
from .state import Basin
from .survey import PartsSeen


class Stage(NamedTuple):
    share: float
    run: Callable[[], None]


class Engine:
    """It must `ask` anew in each round, since the outputs may prove to be in parts, and the parts to be of no use."""

    def __init__(self, search: Search, ask: Callable[[Search], Question]) -> None:
        self._search, self._state, self._ask, self._race = search, search.state, ask, Race(search)

    @property
    def _question(self) -> Question:
        return self._ask(self._search)

    def run(self) -> Reason:
        search, state = self._search, self._state
        search.assessment.finish = lambda: self._wind_up(self._question.finish)
        try:
            self._despite_failures(self._question.adopt)
            while True:
                state.replications = search.budget.replications
                if not search.stateful:
                    search.run.checkpoint(state.saved)
                if reason := self._question.reason_to_stop():
                    break
                state.rounds, state.claim = state.rounds + 1, None
                if failure := self._despite_failures(self._survey if state.rounds == 1 else self._take_turn):
                    self._question.search_plainly(failure)
        except BudgetExhausted as stop:
            self._race.promote(CAUTION_SDS)
            reason = stop.reason
        self._wind_up(self._question.conclude)
        return self._question.reason_to_stop() or reason

    def _survey(self) -> None:
        screen(self._search, is_due=True)
        try:
            self._question.survey()
        except PartsSeen:
            self._question.survey()

    def _take_turn(self) -> None:
        search, turns = self._search, self._state.turns
        require_quick(search)
        update_control(search)
        if screen(search, is_due=self._question.is_ready()):
            search.leader.regrets, search.leader.tested = [], 0
        stages = self._other_stages() if self._question.explores else {}
        if not self._question.is_ready():
            stages["refine"] = Stage(self._leaders_share() if stages else 1, partial(self._refine, search.leader))
        elif not stages:
            stages["certify"] = Stage(1, self._question.certify)
        name = min(stages, key=lambda name: turns.setdefault(name, min(turns.values())))
        now, before = turns[name], search.budget.spent
        stages[name].run()
        # A stage that simulates nothing still takes time, and one that had no share saves none up.
        turns[name] += max(search.budget.spent - before, len(search.run.start) + 5) / stages[name].share
        turns.update({each: max(turn, now) for each, turn in turns.items()})

    def _other_stages(self) -> dict[str, Stage]:
        explorer = Explorer(self._search)
        owes_labels = self._search.leader.rounds > 1 and len(explorer.untried_labels()) > 0
        stages = {
            "explore": Stage(explorer.share(), explorer.look_elsewhere),
            "relabel": Stage(LEADER_SHARE * owes_labels, explorer.try_label),
            "race": Stage(bool(self._race.hopeful()), self._pursue_rival),
        }
        return {name: stage for name, stage in stages.items() if stage.share}

    def _leaders_share(self) -> float:
        """It is no use refining a basin more finely than the race can tell it from another."""
        leader, standings = self._search.leader, map(self._race.standing, self._race.hopeful())
        unit = max(self._search.slight_gain(), min((each.stderr / 2 for each in standings if each), default=0))
        stake = max(*leader.regrets[-2:], leader.resolution) if len(leader.regrets) > 2 else np.inf
        return float(np.clip(stake / unit, LEADER_SHARE**-0.5, LEADER_SHARE**0.5)) ** 2 if unit else 1.0

    def _pursue_rival(self) -> None:
        """Refine the most hopeful, if that could change more than further replications in the race could."""
        search, rival = self._search, self._race.hopeful()[0]
        behind = self._race.standing(rival)
        if behind is None or not rival.unseen_gain <= behind.stderr < self._race.regret(rival, behind):
            self._race.run_round(rival)
            return
        self._refine(rival)
        if rival in self._state.basins and not Explorer(search).is_apart(rival.x, search.leader.x[None]):
            self._state.basins.remove(rival)
            search.challenge(search.leader, rival.x)

    def _refine(self, basin: Basin) -> None:
        try:
            self._question.refine(basin)
        except Infeasible:  # the simulator has come to refuse all its plans
            if len(self._state.basins) == 1:
                raise
            self._state.basins.remove(basin)

    def _despite_failures(self, work: Callable[[], None]) -> ModelFailure | None:
        """If a model fails, do without it until the replications have doubled. Returns any failure after that."""
        search = self._search
        try:
            work()
        except ModelFailure as failure:
            if search.is_paused:
                return failure
            if not self._state.paused_until:
                search.evaluator.warn_once(failure, "The search goes on by simulation.")
            self._state.paused_until = 2 * search.budget.replications + FIRST_WAIT
            search.run.log.trust(search.now(), False, str(failure))
            return self._despite_failures(work)
        return None

    def _wind_up(self, work: Callable[[], None]) -> None:
        if len(self._search.ledger.points()):
            try:
                self._despite_failures(work)
            except BudgetExhausted:  # by a cheap model that has a cost
                self._state.paused_until = MAX_BUDGET
                self._despite_failures(work)
