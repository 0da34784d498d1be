"""One run of the default solver: how the budget is shared between the best basin and the rest of the region.

The leading basin has nearly all of it until it is refined. After that the scout looks for other basins, those that
may be better are refined too, and a race decides among them. Each job has a share, and the next to run is the one
that has had least of its share. With a tolerance, a stop is tested once the leader seems good enough, the scout has
looked enough, and no rival may beat the leader by that much.

Each change of one label from the leader is given a descent too, and becomes a rival if that gains.
"""

from collections.abc import Callable

import numpy as np

from .._evaluation import BudgetExhausted, Reason
from .._search import Difference, Evidence, Run, best_cheap_labels, build_metamodel, earlier_data
from .._search.assessment import CONVERGED, Assessment
from .._support.errors import Infeasible, ModelFailure
from .._support.types import Ints
from .assessor import Assessor
from .basin import Basin
from .checks import Checks
from .labels import Labels
from .options import Options
from .race import Race
from .scout import Scout
from .survey import earlier_leads, survey
from .waves import WaveBasin

FIRST_WAIT = 25  # so that an unrefined leader has its first 250 replications to itself
MOST_SCOUTING = 4
MOST_SHARE, REFINED_SHARE, LEAST_SHARE = 10, 0.7, 0.1  # the leader's, beside 1 for a scout that has not missed
RIVALS_SHARE, RACE_SHARE, LABELS_SHARE = 0.7, 1.5, 15
ENOUGH_SCOUTING = 0.5  # the scout's share at which a run may stop
BLIND_ROUNDS = 3  # the fewest that must find nothing, with no cheap model to show where other basins lie
WINNING_SDS, FINAL_SDS = 2.0, 0.8

Job = Callable[[], None]


class GatedSearch:
    def __init__(self, options: Options, run: Run) -> None:
        self._options, self._run = options, run
        self._checks = Checks(options.gate, run)
        self._scout = Scout(run, options.region_of(run))
        self._race = Race(run.evaluator)
        self._rivals: list[Basin] = []
        self._labels = Labels(run.region)
        self._misses = 0
        self._assessment = run.assessment or Assessment()
        self._assessor = Assessor(run, self._assessment)

    def run(self) -> Reason:
        self._begin()
        self._assessment.finish = self._finish
        budget = self._run.evaluator.budget
        jobs = [self._refine_leader, self._look_elsewhere, self._refine_rival, self._compare, self._try_label]
        turns = dict.fromkeys(jobs, 0.0)
        turns[self._look_elsewhere] = FIRST_WAIT
        try:
            while not self._is_good_enough():
                shares = self._shares()
                job = min(shares, key=turns.__getitem__)
                now, before = turns[job], budget.spent
                job()
                # A job that simulates nothing still takes time, and one that had no share saves none up.
                turns[job] += max(budget.spent - before, len(self._run.start) + 5) / shares[job]
                turns = {each: max(turn, now) for each, turn in turns.items()}
                self._assessment.gap = self._leader.prospects.gap
        except BudgetExhausted:
            self._leader.conclude()
            self._promote(FINAL_SDS)
            self._leader.incumbent.move(self._scout.unless_outdone(self._leader.x))
            raise
        self._assessment.finish = None
        return CONVERGED

    def _is_good_enough(self) -> bool:
        if not self._assessor.is_worth_testing(self._leader):
            return False
        if self._scouts_share() or self._contenders() or self._owes_labels():
            return False
        winner, is_passed = self._assessor.test(self._leader, self._ranked_rivals())
        self._follow(winner)
        return is_passed

    def _finish(self) -> None:
        self._follow(self._assessor.finish(self._leader, self._ranked_rivals()))

    def _follow(self, winner: Ints) -> None:
        """Recommend the winner of a run-off."""
        if rivals := [rival for rival in self._rivals if np.array_equal(rival.x, winner)]:
            self._replace_leader(rivals[0])
        else:
            self._leader.incumbent.move(winner)

    def _begin(self) -> None:
        options, run = self._options, self._run
        inherited = filter(None, [run.evaluator.observations()] if run.inherited else [])
        evidence = Evidence(run.evaluator, options.common_noise, [*earlier_data(options.metamodel, run), *inherited])
        self._leader = self._new_basin(run.start, evidence)
        self._crown(self._leader)
        earlier, cheap = earlier_leads(run, evidence), []
        if run.evaluator.problem.low_fidelity:
            try:
                cheap.append(best_cheap_labels(run.evaluator, options.region_of(run), run.start))
                self._assessor.note_cheap_optimum(cheap[0])
            except ModelFailure as failure:
                self._checks.note_failure(failure)
        path = survey(run, options.region_of(run), earlier, cheap, evidence.add_simulated)
        self._labels.note_tried(path.best)
        self._leader.walls.watch(path)
        self._leader.incumbent.move(path.best)
        self._leader.incumbent.challenge(run.start)  # it may have lost by the luck of one replication

    def _new_basin(self, x: Ints, evidence: Evidence) -> Basin:
        def on_move(x: Ints) -> None:
            if basin is self._leader:
                self._run.recommend(x)

        kind = WaveBasin if self._run.evaluator.spreads_batches else Basin
        basin = kind(self._options, self._run, x, evidence, on_move)
        return basin

    def _crown(self, basin: Basin) -> None:
        metamodel, evaluator = self._options.metamodel, self._run.evaluator
        is_the_referee = metamodel in ("auto", "local") and not evaluator.problem.low_fidelity
        self._leader = basin
        basin.lead(None if is_the_referee else build_metamodel(metamodel, evaluator), self._checks)
        self._run.recommend(basin.x)

    def _shares(self) -> dict[Job, float]:
        contenders = self._contenders()
        # It is no use refining a basin more finely than the race can tell it from another.
        stderrs = [behind.stderr for basin, behind in contenders.items() if basin.iterations]
        stake = self._leader.prospects.stake(min(stderrs, default=0) / 2, self._assessor.tolerance(self._leader))
        shares: dict[Job, float] = {
            self._refine_leader: min(max(REFINED_SHARE * stake**2, LEAST_SHARE), MOST_SHARE),
            self._look_elsewhere: self._scouts_share(),
            self._try_label: LABELS_SHARE if self._leader.prospects.gaps and self._owes_labels() else 0,
            self._compare: RACE_SHARE if contenders else 0,
            self._refine_rival: RIVALS_SHARE if _unrefined(contenders) else 0,
        }
        shares = {job: share for job, share in shares.items() if share}
        if len(shares) > 1 and self._assessor.is_worth_testing(self._leader):
            del shares[self._refine_leader]  # the stop waits only for the other basins
        return shares

    def _scouts_share(self) -> float:
        """One basin more is a sign of others, but each further one is less likely to be the best."""
        if not self._run.may_roam or self._options.gate is None:
            return 0.0
        basins = [self._leader, *self._rivals]
        found = len(basins) - len({self._labels.of(basin.x) for basin in basins})
        share = min(1 + 2 * found, MOST_SCOUTING) / (1 + self._misses + found / 3)
        has_looked = self._misses >= BLIND_ROUNDS or self._run.evaluator.problem.low_fidelity
        return 0.0 if self._assessment.tolerance and share <= ENOUGH_SCOUTING and has_looked else share

    def _owes_labels(self) -> bool:
        return len(self._labels.untried(self._leader.x)) > 0

    def _contenders(self) -> dict[Basin, Difference]:
        return self._race.contenders(self._rivals, self._leader, self._assessor.tolerance(self._leader))

    def _ranked_rivals(self) -> list[Basin]:
        standings = self._race.standings(self._rivals, self._leader)
        return sorted(standings, key=standings.__getitem__)

    def _refine_leader(self) -> None:
        try:
            self._leader.iterate(may_be_plain=not self._assessor.is_close(self._leader))
        except Infeasible:
            if not self._rivals:
                raise
            self._crown(self._rivals.pop(0))

    def _look_elsewhere(self) -> None:
        evidence = Evidence(self._run.evaluator, self._options.common_noise, [])
        known = np.array([basin.x for basin in (self._leader, *self._rivals)])
        x = self._scout.find(known, self._leader.noise_sd, evidence)
        if x is None or not self._scout.is_apart(x, known, self._leader.noise_sd):
            self._misses += 1
            if x is not None:
                self._leader.incumbent.challenge(x)
            return
        # Labels that are new are bound to be apart, and so are no sign of further basins.
        self._misses = self._misses // 2 if self._labels.are_tried(x) else self._misses + 1
        self._add_rival(x, evidence)

    def _try_label(self) -> None:
        x, evidence = self._leader.x, self._leader.evidence.branch()
        start = self._scout.most_hopeful(self._labels.untried(x))
        self._labels.note_tried(start)
        if (end := self._scout.settle(start, self._leader.noise_sd, evidence)) is None:
            self._labels.note_easy(x, start)
        else:
            self._add_rival(end, evidence)

    def _add_rival(self, x: Ints, evidence: Evidence) -> None:
        basin = self._new_basin(x, evidence)
        self._race.enter(self._leader, unless_within=np.inf)
        self._race.enter(basin)
        self._rivals.append(basin)
        self._labels.note_tried(x)
        if self._labels.of(x) != self._labels.of(self._leader.x):
            self._promote(WINNING_SDS)

    def _refine_rival(self) -> None:
        contenders = self._contenders()
        basin = min(_unrefined(contenders), key=lambda basin: contenders[basin].mean)
        try:
            basin.iterate()
        except Infeasible:
            self._rivals.remove(basin)
            return
        if not self._scout.is_apart(basin.x, self._leader.x[None], self._leader.noise_sd):
            self._rivals.remove(basin)
            self._leader.incumbent.challenge(basin.x)

    def _compare(self) -> None:
        rival, behind = next(iter(self._contenders().items()))
        for basin in (rival, self._leader):
            self._race.enter(basin, unless_within=behind.stderr / 2)
        self._race.run_round(rival, self._leader)
        self._promote(WINNING_SDS)

    def _promote(self, sds: float) -> None:
        """The rival that is furthest ahead takes the lead, if it is ahead by `sds` standard errors."""
        standings = self._race.standings(self._rivals, self._leader)
        margins = {basin: behind + sds * stderr for basin, (behind, stderr) in standings.items()}
        winner = min(margins, key=margins.__getitem__, default=None)
        if winner is not None and margins[winner] + self._leader.unseen_gain < 0:
            self._replace_leader(winner)

    def _replace_leader(self, rival: Basin) -> None:
        self._rivals[self._rivals.index(rival)] = self._leader
        self._leader.follow()
        self._crown(rival)


def _unrefined(contenders: dict[Basin, Difference]) -> list[Basin]:
    return [basin for basin, behind in contenders.items() if basin.prospects.stake(behind.stderr) > 1]
