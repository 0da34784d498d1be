"""What a solver is, and what it is handed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from metamodels import Observations

from .._evaluation import Evaluator, Reason
from .._problem.inputs import Scenario
from .._problem.lattice import Region, feasible_moves, sample_uniform, snap, switches
from .._support.arguments import require_whole
from .._support.errors import ModelFailure
from .._support.types import Bools, Floats, Ints, Values
from .assessment import Assessment
from .cheap import cheap_losses
from .check_log import CheckLog, Moment
from .path import SamplePath
from .supervisor import Supervisor, WatchedPath, as_codes, as_numbers, feasible_point, points_in_bounds

ROUNDING_FINENESS = 1e-6  # of a real variable's width


@dataclass(frozen=True)
class Run:
    """One search in progress, which mfopt makes and hands to `Solver.search`.

    A point is an integer array of d *codes*, whatever the kinds of variable. A *loss* is the objective, negated if that
    is maximised, so lower is always better. The methods, the properties and these attributes are public.

    Attributes:
        start: a point that meets the constraints, shape (d,).
        rng: the source of all the solver's own randomness.
        recommend: call it with the feasible point, shape (d,), that the user should get if the run stopped now. A point
            that the simulator has declared infeasible is passed over.
    """

    evaluator: Evaluator
    region: Region
    start: Ints
    rng: np.random.Generator
    recommend: Callable[[Any], None]
    # Like the evaluator and the region, the rest is private. `dataclasses.replace` makes a sub-search.
    log: CheckLog = field(default_factory=CheckLog)  # where gate verdicts go
    earlier: Observations | None = None  # from before this run, for a metamodel to start from
    related: Mapping[Scenario, Evaluator] = field(default_factory=dict)  # stored runs under other assumptions
    suggested: Sequence[Ints] = ()  # plans that the user wants tried
    state: dict[str, Any] | None = None  # to resume from: what the solver last gave to `checkpoint`
    checkpoint: Callable[[Callable[[], dict[str, Any]]], None] = lambda _: None  # gets what gives the state as JSON
    may_roam: bool = True  # False for a sub-search that is meant to stay in the basin of its start
    assessment: Assessment | None = None  # for a solver that `assesses` to keep up to date; None in a sub-search
    supervisor: Supervisor = field(default_factory=Supervisor)

    @property
    def remaining(self) -> int:
        """The replications that the search may still spend. Those for the final estimate are set aside already."""
        return int(self.evaluator.budget.remaining)

    @property
    def batch_size(self) -> int:
        """The fewest replications in one request that keep the user's workers busy."""
        return self.evaluator.batch_size

    @property
    def box(self) -> tuple[Ints, Ints]:
        """The least and the greatest codes, each of shape (d,). An open side is closed some way from the start."""
        return self.region.box(self.start)

    @property
    def is_choice(self) -> Bools:
        """Which variables have codes that stand for labels, and so are in no order; shape (d,)."""
        return self.region.grid.is_choice.copy()

    def new_path(self, size: int, *, extending: SamplePath | None = None) -> SamplePath:
        """A sample path on which each point gets `size` replications. Nothing is simulated yet.

        Args:
            extending: an earlier path, whose replications are the first of this one's and are not paid for again.
                By default the random numbers are new.

        Returns:
            The path. Until it has simulated a feasible point, its `best` is the latest recommendation.
        """
        size, budget = require_whole("A sample path's size", size, 1), self.evaluator.budget
        if extending is not None and not isinstance(extending, SamplePath):
            raise TypeError(f"extending must be a path from run.new_path, not {extending!r:.80}.")
        best = self.start if self.supervisor.latest is None else self.supervisor.latest
        path = WatchedPath(self.supervisor, self.evaluator, size, best, None if extending is None else extending.number)
        # Among points that are all refused nothing is spent, and sizes that keep growing would fill the memory.
        if self.supervisor.idle_requests and size > budget.spent + budget.remaining:
            with self.supervisor.spending():
                self.evaluator.before_batch()
                budget.require(size)
        return path

    def cheap(self, points: ArrayLike) -> Floats:
        """The losses that the best cheap model gives `points`, shape (n, d). Its cost is charged to the budget.

        A noisy model is averaged over a few fixed streams, so a point always has the same loss, and is paid for once.

        Returns:
            Shape (n,); inf at an infeasible point, and everywhere if there is no cheap model or it has failed.
        """
        codes, supervisor = points_in_bounds(self.region, points, "run.cheap"), self.supervisor
        if self.evaluator.problem.low_fidelity and len(codes) and not supervisor.has_lost_cheap_model:
            with supervisor.spending():
                try:
                    return cheap_losses(self.evaluator)(codes)
                except ModelFailure as failure:
                    supervisor.has_lost_cheap_model = True
                    failure.warn("The search goes on without it.")
                    self.log.trust(Moment(0, self.evaluator.budget.replications), False, str(failure))
        return np.full(len(codes), np.inf)

    def feasible(self, points: ArrayLike) -> Bools:
        """Whether each of `points`, shape (n, d), meets bounds and constraints and has not been refused; shape (n,)."""
        return self.evaluator.feasible(as_codes(self.region, points, "run.feasible", 2))

    def neighbours(self, x: ArrayLike) -> Ints:
        """The points next to the feasible `x` that meet the constraints, shape (n, d). There may be none.

        They are one code away in one variable (up to 1% of its range for a real), a shortest move along a constraint
        away, or have another label for one choice.
        """
        x = feasible_point(self.region, x, "run.neighbours")
        relabelled = switches(self.region, x)
        points = np.vstack([x + feasible_moves(self.region, x), relabelled[self.region.contains(relabelled)]])
        if not len(points):  # a loop over none makes no other request
            self.supervisor.count_request(self.evaluator.budget)
        return points

    def draw(self, count: int) -> Ints:
        """Uniform points of the `box` within the constraints, drawn with `rng`; shape (count, d). Some may repeat."""
        return sample_uniform(self.region, require_whole("run.draw's count", count, 0), self.rng, self.start)

    def nearest(self, targets: ArrayLike, origin: ArrayLike) -> Ints:
        """Round `targets`, shape (n, d), which are on the scale of codes but may be fractions or infeasible.

        Args:
            origin: any feasible point. Rounding falls back towards it, and keeps its labels.

        Returns:
            For each target a point that meets the constraints, near it but not always the nearest; shape (n, d).
        """
        targets = as_numbers(self.region, targets, "run.nearest", 2).astype(float)
        if not np.isfinite(targets).all():
            raise ValueError("run.nearest takes finite targets. Leave infinite losses out of what they are made from.")
        origin = feasible_point(self.region, origin, "The origin of run.nearest")
        return snap(self.region.measured_in(None, ROUNDING_FINENESS), targets, origin)

    def decode(self, points: ArrayLike) -> Values:
        """`points`, shape (n, d), in the user's units, as the simulator gets them."""
        return self.evaluator.problem.space.decode(as_codes(self.region, points, "run.decode", 2))


@runtime_checkable
class Solver(Protocol):
    """Any object with a `name` and a `search`. It need not inherit from this, and keeps no state between runs.

    Its settings, for the result and the report, are the arguments of its class that it keeps under their own names.
    It is given a real variable with no step only if it has `takes_reals = True`, and a choice only if it has
    `takes_choices = True`.
    """

    @property
    def name(self) -> str:
        """What results and comparisons call it."""

    def search(self, run: Run) -> Reason | str | None:
        """Minimise the loss, and tell `run.recommend` of each better point.

        When the budget is spent or the user stops the run, a request raises an exception that must be left to pass.
        Raise `mfopt.Infeasible` to give up on a start that the simulator refuses: if mfopt chose it, it tries another.

        Returns:
            To finish sooner, None or a sentence that says why.
        """


def takes_targets(solver: Solver) -> bool:
    return getattr(solver, "takes_targets", False)


def takes_reals(solver: Solver) -> bool:
    """Whether it can search a grid on which one code means nothing. Any solver takes a variable that has a step."""
    return getattr(solver, "takes_reals", False)


def takes_choices(solver: Solver) -> bool:
    """Whether it tries the labels of a choice, and never takes them to be in order."""
    return getattr(solver, "takes_choices", False)


def assesses(solver: Solver) -> bool:
    """Whether it keeps an `Assessment`, and so can stop by a tolerance."""
    return getattr(solver, "assesses", False)
