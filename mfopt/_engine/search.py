"""One search in progress: what was asked, the ledger and the state. Every stage is handed this."""

import math

import numpy as np

from validation import Verdict

from .._evaluation import Evaluator
from .._problem import Goal, Limit
from .._problem.inputs import Scenario
from .._problem.lattice import distinct
from .._search import Guide, Moment, Run, SamplePath
from .._search.assessment import Assessment
from .._support.types import Ints, Point, as_point
from .constants import FEWEST_PARTS, FEWEST_VARIABLES, FIRST_REACH, SLIGHT_SHARE
from .ledger import Ledger
from .options import Options
from .state import Basin, State


class Search:
    """It resumes from the run's state, if that has one.

    Attributes:
        region: the one whose edges the moves follow.
        diagonal: the distance across it, in widths.
        stateful: the fitted metamodels that cannot give their state as data, and so live only as long as this does.
    """

    def __init__(self, options: Options, run: Run) -> None:
        self.options, self.run, self.evaluator, self.budget = options, run, run.evaluator, run.evaluator.budget
        self.region = options.region_of(run)
        self.diagonal = math.sqrt(np.count_nonzero(~self.region.grid.is_choice) or 1)
        self.assessment = run.assessment or Assessment()
        self.ledger = Ledger(run.evaluator)
        self.state = State.of(run.state)
        self.stateful: dict[str, Guide] = {}
        self.cheap_verdicts: dict[tuple[Goal, float], Verdict] = {}  # by what had been spent
        self.related: dict[Scenario, Ledger] = {}
        if not self.state.basins:
            self.add_basin(run.start)
        self.activate_scenarios()

    @property
    def leader(self) -> Basin:
        return self.state.basins[0]

    @property
    def limits(self) -> tuple[Limit, ...]:
        """Those of the scenarios that are being simulated."""
        evaluator = self.evaluator
        return tuple(
            each for each in evaluator.problem.limits if evaluator.scenarios.split(each.output)[0] in evaluator.active
        )

    @property
    def simulated(self) -> list[Evaluator]:
        """A view of each output that a claim is about."""
        goals = [self.evaluator.goal, *(limit.goal for limit in self.limits)]
        return [self.evaluator.of(goal) for goal in goals if goal.output]

    @property
    def is_by_parts(self) -> bool:
        """Whether the outputs' parts each have a model on their own few variables."""
        problem, parts, options = self.evaluator.problem, self.evaluator.parts, self.options
        count = max([len(self.evaluator.runner.models[0].outputs.terms), *map(len, parts.values())])
        if count < FEWEST_PARTS or len(self.region.basis) < FEWEST_VARIABLES or self.state.structure.is_dropped:
            return False
        is_plain = not (problem.estimator or self.region.black_boxes or self.region.grid.is_choice.any())
        is_default = options.metamodel == "auto" and options.gate is not None and options.probes and options.pooling
        return is_plain and is_default and not any(target.quantile for target in problem.targets)

    def activate_scenarios(self) -> None:
        """Those that bind or, until one is seen to, the first. A simulated objective needs them all."""
        names = self.evaluator.scenarios.in_a_row
        binding = [name for name in names if name in self.state.scenarios] or names[:1]
        self.evaluator.activate(names if self.evaluator.goal.output else binding)

    @property
    def is_paused(self) -> bool:
        """Whether a model has failed lately, so that the search does without the cheap models and the user's."""
        return self.budget.replications < self.state.paused_until

    @property
    def least_size(self) -> int:
        """Once a run-off has had samples that suit the objective's estimator, shorter ones are too biased to count."""
        size = self.evaluator.unbiased_size
        is_reached = any(sorted([0, *counts.values()])[-2] >= size for counts in self.ledger.counts.values())
        return size if is_reached else 1

    def now(self) -> Moment:
        return Moment(self.state.rounds, self.budget.replications)

    def add_basin(self, x: Ints) -> Basin:
        reach, ones = FIRST_REACH * self.diagonal, np.ones(len(x))
        basin = Basin(x, x, ones, self.region.fineness * ones, reach, reach, trail=[(0, as_point(x))])
        self.state.basins.append(basin)
        return basin

    def move(self, basin: Basin, x: Ints) -> None:
        if not np.array_equal(x, basin.x):
            basin.x = x
            basin.trail.append((basin.spent, as_point(x)))
        if basin is self.leader:
            self.run.recommend(x)

    def challenge(self, basin: Basin, x: Ints) -> None:
        """`x` will meet the recommendation on each new path, for as long as it is ahead and has not won."""
        if not np.array_equal(x, basin.x):
            basin.challengers.setdefault(as_point(x), max(self.ledger.counts, default=0))

    def new_path(self, basin: Basin, size: int) -> SamplePath:
        path = SamplePath(self.evaluator, size, basin.x)
        basin.paths.append(path.number)
        basin.fresh.append(path.number)
        return path

    def feasible(self, *parts: Ints | Point) -> Ints:
        """The different feasible points among these."""
        points = distinct(np.vstack(parts))
        return points[self.evaluator.feasible(points)]

    def tolerance(self) -> float:
        """In the objective's units; 0 if there is none."""
        return self.assessment.tolerance.at(self._level(self.leader.x)) if self.assessment.tolerance else 0.0

    def slight_gain(self) -> float:
        """The tolerance or, with none, a small share of the objective. Near zero, it is one of the progress."""
        level, first = self._level(self.leader.x), self._level(np.array(self.leader.trail[0][1]))
        return self.tolerance() or SLIGHT_SHARE * max(abs(level), SLIGHT_SHARE**0.5 * abs(first - level))

    def _level(self, x: Ints) -> float:
        if self.evaluator.goal.output is None:
            return float(self.evaluator.goal.with_cost(np.zeros(1), x[None])[0])
        plans = [x, *(np.array(y) for _, y in reversed(self.leader.trail))]  # the latest may be a metamodel's own
        return next((float(values.mean()) for values in map(self.evaluator.already_run, plans) if len(values)), 0.0)
