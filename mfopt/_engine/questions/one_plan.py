"""What all searches for one plan share: taking in outside runs, when to test a stop, and the gap that is claimed."""

from abc import abstractmethod

import numpy as np

from validation import MET

from ..._search.assessment import ESTIMATE_PHASE, LEAST_ESTIMATE, START, SUGGESTED
from ..._support.errors import Infeasible
from ..._support.types import as_point
from ..constants import FORECAST_POWER, UNTESTED_MARGIN
from ..state import Basin
from ..survey import earlier_leads
from .base import Question


class OnePlan(Question):
    @abstractmethod
    def regret(self) -> float:
        """That of the leader, by models fitted to the ledger as it stands."""

    def adopt(self) -> None:
        search, state, leader = self.search, self.state, self.search.leader
        self._drop_hasty_claims()
        state.landmarks.setdefault(as_point(search.run.start), START)
        for x in search.run.suggested:
            if state.landmarks.get(as_point(x)) != SUGGESTED:
                state.landmarks[as_point(x)], state.claim = SUGGESTED, None
                leader.polled = None
                search.challenge(leader, x)
        added, state.replications = search.budget.replications - state.replications, search.budget.replications
        if added and (leads := earlier_leads(search)):
            taken = {state.exploration.path, state.exploration.race_path}.union(*(each.paths for each in state.basins))
            leader.paths += [path for path in search.ledger.counts if path not in taken]
            search.move(leader, claimed := leader.x if state.rounds else leads[0])
            leader.fresh, leader.spent = leader.paths.copy(), leader.spent + added
            for x in leads:
                search.challenge(leader, x)
            if self.regret() > search.tolerance() or not np.array_equal(leader.x, claimed):
                state.claim = None

    def _drop_hasty_claims(self) -> None:
        """A resumed run may have been asked to look for rarer events."""
        search, state = self.search, self.state
        if state.claim is not None or state.proofs:
            streams = search.assessment.streams_for(*search.simulated)
            state.claim = state.claim if search.ledger.count(as_point(search.leader.x)) >= streams else None
            hasty = [
                x for x, proof in state.proofs.items() if proof.verdict == MET and search.ledger.count(x) < streams
            ]
            state.proofs = {x: proof for x, proof in state.proofs.items() if x not in hasty}

    def is_ready(self) -> bool:
        """One reading can be low by chance, and the first know nothing of the noise. A refusal voids them."""
        leader, tolerance = self.search.leader, self.search.tolerance()
        is_new = len(leader.regrets) > max(leader.tested, 2) and bool(self.evaluator.feasible(leader.x[None])[0])
        return is_new and tolerance > 0 and max(leader.regrets[-1], leader.regrets[-2] / 2) <= tolerance

    def gap(self, regret: float) -> float:
        """What the result says. A test looks for no gain below half the tolerance, and has found none above it."""
        if (claim := self.state.claim) is None:
            return UNTESTED_MARGIN * regret
        return float(np.clip(UNTESTED_MARGIN * claim, self.search.tolerance() / 2, self.search.tolerance()))

    def look_for_events(self) -> None:
        """The recommendation has the streams that it lacks, which serve as the final estimate if the claim stands."""
        search, evaluator, x = self.search, self.evaluator, self.search.leader.x
        lacking = search.assessment.streams_for(evaluator) - search.ledger.count(as_point(x))
        for_interval = max(LEAST_ESTIMATE, min(evaluator.interval_size, int(search.budget.spent / 4)))
        size = evaluator.filled(max(lacking, for_interval * evaluator.has_varied, 2), 1)
        self.state.look = search.new_path(search.leader, size).number
        evaluator.sample(x[None], size, path=self.state.look, phase=ESTIMATE_PHASE)

    def forecast(self, regret: float) -> None:
        """Of the further replications that a stop would take, unless it is too far off to say."""
        if regret < 50 * (tolerance := self.search.tolerance()):
            self.search.assessment.further = self.search.budget.spent * max(regret / tolerance, 1) ** FORECAST_POWER

    def retreat(self, basin: Basin) -> None:
        """The simulator may refuse a plan on a later path than the first."""
        if not self.evaluator.feasible(basin.x[None])[0]:
            earlier = self.search.ledger.as_rows([x for _, x in reversed(basin.trail)])
            others = self.search.ledger.points()[::-1] if len(self.state.basins) == 1 else earlier
            if not len(accepted := self.search.feasible(earlier, others)):
                raise Infeasible(as_point(basin.x))
            self.search.move(basin, accepted[0])
