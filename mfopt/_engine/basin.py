"""The local search in one basin, a sample path at a time.

An iteration is SPLINE with both halves replaced: long steps on the metamodel stand in for the line searches, and
probes for NE. Every tenth iteration is plain: it searches by simulation alone, and ends in a full NE.

A second model stands by: the referee, a GP that knows only the simulator's output. It steers while the metamodel is
set aside, and in every basin but the leading one. The one whose posterior chooses the probes and the recommendation
is called the pool.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from metamodels import Metamodel

from .._evaluation import BudgetExhausted
from .._problem.lattice import Region, stretched_simplex
from .._search import CheckLog, Evidence, Guide, Run, SamplePath, build_referee
from .._search.assessment import DEFAULT_CONFIDENCE
from .._search.spline import FIRST_SAMPLE_SIZE
from .._search.sweep import sweep
from .._support.errors import Infeasible, ModelFailure
from .._support.types import Floats, Ints, Point, as_point
from .checks import Checks
from .directions import geometry_of
from .incumbent import Incumbent
from .options import Options
from .outlook import Outlook
from .probing import choose_probes, scatter, surprise
from .prospects import Prospects
from .scale import Scale
from .steps import PHASE, Check, Step, Stepper
from .walls import Walls

PLAIN_EVERY = 10
PLAIN_STRIDE = 0.03  # of each variable's width
PLAIN_SHARE = 0.5  # of the usual sample size, since a plain iteration has several times the points
POINTS_WORTH, POINTS_WORTH_A_VARIABLE = 50, 6
SURE_SDS = 2.0
HASTE_WEIGHT, HASTE_POWER = 1.7, 2
EARLIER = 0.65  # of the replications so far
LEAST_DOUBT_SDS = 2.0
PROVEN_LEAD = 10.0  # in log evidence; so much, because a cheap model can explain far points and still mislead nearby
LAST_STEP_SHARE = 0.5  # of the usual sample size
MOST_FOR_LAST_STEP = 0.25  # of the replications left


class Basin:
    """Its recommendation is `x`, and `on_move` is told of each change. Only while it leads can a label change.

    Attributes:
        entry: the point that stands for it in the race.
        unseen_gain: how much better than `entry` the recommendation is thought to be.
        noise_sd: of one replication's difference between nearby points.
    """

    def __init__(
        self, options: Options, run: Run, x: Ints, evidence: Evidence, on_move: Callable[[Ints], None]
    ) -> None:
        self._options, self._run, self.evidence = options, run, evidence
        self._whole_region = options.region_of(run)
        self._is_leading = False
        self.incumbent, self.prospects = Incumbent(x, on_move), Prospects()
        self.walls = Walls(len(x), evidence.withheld)
        self.entry, self.unseen_gain, self.noise_sd = x, 0.0, 0.0
        self.iterations = self._spent = 0
        self._milestones: list[tuple[int, Ints]] = []  # what had been spent, and the recommendation then
        self._scale = Scale(self._whole_region)
        self._referee = self._guide = Guide(build_referee(run.evaluator), run.evaluator, evidence)
        self._checks = Checks(options.gate, replace(run, log=CheckLog()))
        self._steppers: dict[Guide, Stepper] = {}
        self._latest: tuple[SamplePath, Guide] | None = None

    @property
    def x(self) -> Ints:
        return self.incumbent.x

    @property
    def _region(self) -> Region:
        return self._whole_region if self._is_leading else self._whole_region.with_labels_of(self.x)

    def lead(self, metamodel: Metamodel | None, checks: Checks) -> None:
        """From now on steer by `metamodel`, or with none by the referee, and put the run's `checks` to it."""
        self._checks, self._is_leading = checks, True
        if metamodel is not None:
            self._guide = Guide(metamodel, self._run.evaluator, self.evidence, self._surroundings)

    def follow(self) -> None:
        """Give up the metamodel, which may be one object for all basins, and go off the record."""
        self._guide, self._latest, self._is_leading = self._referee, None, False
        self._checks = Checks(self._options.gate, replace(self._run, log=CheckLog()))

    def iterate(self, may_be_plain: bool = True) -> None:
        """Search on a fresh sample path. A plain iteration gives no reading of the gap."""
        self.iterations += 1
        self._milestones.append((self._spent, self.x))
        self._checks.begin_iteration()
        is_plain = may_be_plain and self.iterations % PLAIN_EVERY == 0
        path = self._new_path(is_plain)
        self._warm_up(path)
        self.incumbent.defend(path, None if self._latest is None else self._latest[1])
        for guide in dict.fromkeys([self._guide, self._referee]):
            try:
                self._search(path, guide, is_plain)
                break
            except ModelFailure as failure:
                self._latest = None
                self._checks.note_failure(failure, is_the_metamodels=failure.guide in (self._guide, None))
        else:
            self._search_plainly(path)
            self.incumbent.yield_to_clear_winner(path, None)
        self.evidence.publish()
        self._spent += path.spent

    def conclude(self) -> None:
        """The budget has run out, perhaps halfway through a path. What that path has shown still counts."""
        if self._latest is not None:
            with suppress(ModelFailure, BudgetExhausted):
                self._recommend(*self._latest)

    def take_last_step(self) -> None:
        """The latest probes have led to no step yet. In a short run they are a good part of all that is known."""
        size = self._sample_size(LAST_STEP_SHARE)
        if self._latest is None or 2 * size > MOST_FOR_LAST_STEP * self._run.evaluator.budget.remaining:
            return
        pool = self._learnt(self._latest[1])
        if len(ends := self._stepper(pool).ladder(self.x, self._open_region(pool), rungs=1)):
            path = SamplePath(self._run.evaluator, size, self.x, self.evidence.hold)
            path.values(np.vstack([self.x, ends]), PHASE)
            self._recommend(path, pool)

    def outlook(self) -> Outlook | None:
        """None if there is no model to go by."""
        return None if self._latest is None else self._outlook(self._latest[1])

    def gap(self, outlook: Outlook) -> float:
        """The posterior's bound, but no less than the last third of the search has gained.

        A posterior is too sure until it has had about as many rounds of probes as there are variables in doubt. And a
        search that is still gaining is not finished, however sure the posterior is.
        """
        haste = outlook.looseness / (len(self.prospects.gaps) + 1)
        confidence = self._run.assessment.confidence if self._run.assessment else DEFAULT_CONFIDENCE
        earlier = [x for spent, x in self._milestones if spent <= EARLIER * self._spent][-1]
        then, now = outlook.guide.mean(np.array([earlier, self.x]))
        return self._scale.coarseness + max(
            (1 + HASTE_WEIGHT * haste**HASTE_POWER) * outlook.gap(confidence), then - now if np.isfinite(then) else 0.0
        )

    def learn_from(self, rows: dict[Point, Floats], best: Ints) -> None:
        """Take the losses of a run-off, and its winner."""
        self.evidence.add_uneven(rows)
        self._spent += sum(map(len, rows.values()))
        self.incumbent.move(best)

    def _new_path(self, is_plain: bool) -> SamplePath:
        size = max(self._sample_size(PLAIN_SHARE if is_plain else 1), FIRST_SAMPLE_SIZE)
        return SamplePath(self._run.evaluator, size, self.x, self.evidence.hold)

    def _sample_size(self, share: float) -> int:
        """It grows with what has been spent, so that a bounded number of points holds most of the data."""
        worth = POINTS_WORTH + POINTS_WORTH_A_VARIABLE * len(self._region.basis)
        least = self._run.evaluator.least_size
        return max(math.ceil(share * self._spent / worth / least), 1) * least

    def _warm_up(self, path: SamplePath) -> None:
        while np.isinf(level := path.values(self.x[None], "warm start")[0]):
            if not self.incumbent.retreat():
                raise Infeasible(as_point(self.x))
        self.prospects.note_level(level)
        self.walls.watch(path)

    def _search(self, path: SamplePath, guide: Guide, is_plain: bool) -> None:
        pool, start = self._pool_beside(guide), self.x
        self._latest = path, pool
        if (vertices := self._audited_vertices(guide, pool)) is not None:
            self._checks.gradient(path, self._learnt(guide), start, vertices, pool)
        for model in self._steering(guide, pool, is_audited=vertices is not None):
            region, check = partial(self._open_region, pool), self._step_check(path, self._learnt(model), pool)
            self._note_steps(self._stepper(model).steps(path, self.x, region, check), model, pool)
        if len(path.points) > 1:
            self._recommend(path, pool)

        if is_plain:
            self._search_plainly(path)
        elif not self._options.probes:
            self._note_gap(self._outlook(pool), path)
            self._enumerate(path)
        elif self._options.audit == "always" or vertices is None:
            self._probe(path, pool, self._outlook(pool), is_moving=not np.array_equal(self.x, start))
        self._conclude_path(path, pool)

    def _conclude_path(self, path: SamplePath, pool: Guide) -> None:
        self._recommend(path, pool)
        self._scale.even_out(pool.mean, self.x)
        if self.prospects.gaps:  # until then the noise is unknown
            self._scale.refine(pool.mean, self.x, self._least_doubt(self._spent + path.spent))

    def _pool_beside(self, guide: Guide) -> Guide:
        is_fit = self._checks.trust.trusted and guide.knows_its_doubt and not self._is_unproven(guide)
        return self._learnt(guide if is_fit else self._referee)

    def _is_unproven(self, guide: Guide) -> bool:
        """Whether it is the referee plus a cheap model, and has yet to explain the data far better for that."""
        if self._checks.gate is None or guide is self._referee or (own := self._learnt(guide).log_evidence()) is None:
            return False
        return (plain := self._learnt(self._referee).log_evidence()) is not None and own < plain + PROVEN_LEAD

    def _audited_vertices(self, guide: Guide, pool: Guide) -> Ints | None:
        """None unless an audit of its gradient is due."""
        is_testable = self._checks.gate is not None and guide is self._guide and len(self._region.basis) > 0
        if not is_testable or not (self._checks.trust.audit_is_due or self._options.audit == "always"):
            return None
        return stretched_simplex(self._open_region(pool, self._run.region), self.x, self._scale.probe_lengths(self.x))

    def _steering(self, guide: Guide, pool: Guide, is_audited: bool) -> list[Guide]:
        """The models that take long steps on this path."""
        if self.iterations == 1 and is_audited and pool is guide:
            return []  # it has yet to see a point near the start
        guides = [guide] if self._checks.trust.trusted else []
        return guides if pool in guides or (guides and self._checks.gate is None) else [*guides, pool]

    def _stepper(self, guide: Guide) -> Stepper:
        return self._steppers.setdefault(guide, Stepper(guide, self.walls, len(self.x)))

    def _step_check(self, path: SamplePath, guide: Guide, pool: Guide) -> Check:
        return partial(self._checks.step, path, guide, PHASE, pool=pool)

    def _note_steps(self, steps: Iterable[Step], guide: Guide, pool: Guide) -> None:
        for step in steps:
            if guide is self._guide:
                self._checks.record_step(PHASE, step.x, step.to, step.verdict)
            if guide is pool and step.verdict is not None and step.verdict.contradicted:
                self._scale.draw_in(step.length)

    def _probe(self, path: SamplePath, pool: Guide, outlook: Outlook, is_moving: bool) -> None:
        x, probes = self.x, choose_probes(outlook, path, self._run.rng)
        self.noise_sd = probes.noise_sd
        self._note_gap(outlook, path)
        if is_moving and (outlook.changes < -SURE_SDS * outlook.sds).any():
            return  # the next step is clear already
        self._run_probes(path, pool, x, probes.points)

    def _run_probes(self, path: SamplePath, pool: Guide, x: Ints, probes: Ints) -> None:
        path.values(probes, "probe")
        harmless = probes[~self.walls.are_beyond(path, x, probes)]
        if len(harmless):
            self._scale.note_probes(x, harmless, surprise(pool, path, x, harmless))
        if len(harmless) and not np.ptp(path.values(path.points, "probe")):
            self.prospects.note_flat()

    def _outlook(self, pool: Guide) -> Outlook:
        pool, radius = self._learnt(pool), self._scale.probe_radius(self.x)
        resolution = max(self.prospects.slight, self._least_doubt(self._spent))
        return Outlook(pool, self._open_region(pool), self.x, radius, resolution, self._run.rng)

    def _note_gap(self, outlook: Outlook, path: SamplePath) -> None:
        self.prospects.note_gap(self.gap(outlook), self._least_doubt(self._spent + path.spent))

    def _least_doubt(self, replications: int) -> float:
        """A posterior from few points is often too sure. No model can know more than the noise allows."""
        return LEAST_DOUBT_SDS * self.noise_sd * math.sqrt(len(self._region.basis) / max(replications, 1))

    def _search_plainly(self, path: SamplePath) -> None:
        sweep(partial(path.values, phase="line search"), self._region, self.x, PLAIN_STRIDE, path.wave)
        self._enumerate(path)

    def _enumerate(self, path: SamplePath) -> None:
        run = replace(self._run, region=self._scale.measured(self._run.region, self.x))
        geometry_of(self._options, run).enumerate(path)
        self.incumbent.challenge(path.best)

    def _recommend(self, path: SamplePath, pool: Guide) -> None:
        """The checks on this path are over, so the models may now learn from it."""
        self.evidence.publish()
        if not self._options.pooling:
            self.incumbent.move(path.best)
        elif self._checks.gate is None and self._checks.trust.trusted:
            self.incumbent.move(path.points[self._learnt(self._guide).mean(path.points).argmin()])
        else:
            self.incumbent.choose(path, self._learnt(pool))
        entry, own = self._learnt(pool).mean(np.array([self.entry, self.x]))
        self.unseen_gain = max(entry - own, 0.0)

    def _learnt(self, guide: Guide) -> Guide:
        guide.learn(self.x, self._scale.widths(self.x))
        return guide

    def _open_region(self, pool: Guide, region: Region | None = None) -> Region:
        """The region within the walls, in the search's own units."""
        measured = self._scale.measured(region or self._region, self.x)
        return self.walls.fence(measured, self.x, pool, self._run.rng)

    def _surroundings(self) -> Ints:
        region, radius = self._scale.measured(self._region, self.x), self._scale.probe_radius(self.x)
        return scatter(region, self.x, len(self.x) + 2, radius / 10, radius, self._run.rng)
