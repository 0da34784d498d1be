"""`frontier`: check what was asked, share the budget among the rounds of the search, and tabulate the front."""

from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pandas as pd

from validation import Noise, estimate

from ..._evaluation import BudgetExhausted
from ..._evaluation.budget import checked_budget
from ..._evaluation.execution import Execution
from ..._evaluation.streams import solver_stream
from ..._problem import OBJECTIVE, Goal, Limit, PointLike, Problem, Target, checked_point, require_problem
from ..._problem.lattice import distinct, find_start
from ..._problem.problem import asking
from ..._search.run import Run
from ..._support.arguments import require_choice, require_whole
from ..._support.types import Floats, Ints, as_point
from ..._support.wording import listed, visible
from .proposals import Proposer, share_beyond
from .result import Frontier
from .search import FIRST_SIZE, FrontSearch

PHASE = "frontier"
LEAST_BUDGET = 100
PROPOSALS, LAST_PROPOSAL = 2, 32  # in each round, up to that size
ROUND_SHARE, ROUND_MULTIPLE = 0.06, 2  # a round may spend that share of the budget, or so many times what the front has
MOST_OF_REST = 0.4
LEADS_SHARE = 0.2
LEAST_GROWTH = 1.1


def frontier(
    problem: Problem,
    x0: PointLike | None = None,
    *,
    against: str,
    budget: int,
    seed: int | None = None,
    better: Literal["lower", "higher"] | None = None,
    **execution: Any,
) -> Frontier:
    """Find the plans in which the objective cannot be improved without giving up some of one output.

    A target on that output is set aside, and the problem's other targets still hold. Ctrl-C returns the front so far.

    Args:
        x0: a feasible start. By default one is found.
        against: the output's name.
        budget: the most replications to run, for all the plans together.
        better: which way the output improves. By default it is "lower", unless its target has only a `min`.
        execution: `workers`, `executor`, `store`, `recheck`, `retries`, `timeout` and `on_failure`, as for `solve`.

    Returns:
        The efficient plans, with a row for each in its `table`.

    >>> problem = Problem(lambda x, rng: {"wait": rng.exponential(12 / x[0])}, {"desks": (1, 4)}, objective=sum)
    >>> frontier(problem, against="wait", budget=400, seed=1).table["x"].tolist()
    [(1,), (2,), (3,), (4,)]
    """
    require_problem(problem, "frontier")
    goal, budget = _goal(problem, against, better), checked_budget(budget)
    if budget < LEAST_BUDGET:
        raise ValueError(f"A frontier compares many plans. Give a budget of at least {LEAST_BUDGET} replications.")
    seed = None if seed is None else require_whole("seed", seed, 0)
    start = None if x0 is None else checked_point(problem, x0, "The start x0")
    others = asking(problem, targets=[target for target in problem.targets if target.output != against])
    # A target is what makes the simulator owe an output. This one's limit is never read.
    owing = asking(problem, targets=[*others.targets, Target(against, max=0)])

    with Execution.of("frontier", execution).evaluator(owing, budget, seed) as evaluator:
        rng = solver_stream(evaluator.seed)
        start = find_start(problem.region, rng) if start is None else start
        experiment = _Experiment(Run(evaluator, problem.region, start, rng, lambda _: None), goal, others.limits)
        is_interrupted = False
        try:
            experiment.run()
        except KeyboardInterrupt:
            is_interrupted = True
            if not experiment.history:
                raise
        if not len(experiment.search.front):
            raise ValueError("The simulator declared every plan that was tried infeasible. Give an x0 that it accepts.")
        return experiment.result(problem, is_interrupted)


class _Experiment:
    def __init__(self, run: Run, goal: Goal, limits: tuple[Limit, ...]) -> None:
        self._run, self._goal, self._limits = run, goal, limits
        self._proposer = Proposer(run, goal, limits)
        self.path = run.evaluator.new_path()
        self.search = FrontSearch(self._simulate, run.region, run.rng, self._note)
        self.history: list[tuple[int, object]] = []

    def run(self) -> None:
        search, budget = self.search, self._run.evaluator.budget
        whole = budget.remaining
        search.begin(distinct(np.vstack([self._run.start, self._few(self._proposer.by_cheap_model())])), FIRST_SIZE)
        may_weight = self._run.evaluator.goal.estimator is None  # part of a row of pseudo-replications means nothing
        while len(search.front):
            size = search.size
            with suppress(BudgetExhausted), budget.capped(budget.remaining * MOST_OF_REST):
                for _ in range(PROPOSALS if size <= LAST_PROPOSAL else 0):
                    search.offer(self._few(self._proposer.by_metamodels(search, self.path)))
                search.improve(max(ROUND_SHARE * whole, ROUND_MULTIPLE * len(search.front) * size))
            # Half of what is left stays for the plans that the next size may favour, unless that is the last.
            for share in (0.5, 1):
                if len(search.front) and search.size < LEAST_GROWTH * size:
                    search.deepen(share * budget.remaining, may_weight)
            if search.size == size:
                return

    def result(self, problem: Problem, is_interrupted: bool) -> Frontier:
        """`problem` is as the user gave it."""
        space, output, better = problem.space, str(self._goal.output), self._goal.better
        means = np.array([self.search.means(as_point(x)) for x in self.search.front])
        remarks = ["Interrupted; this is the front so far."] * is_interrupted
        remarks += _on_targets([limit.output for limit in self._limits], means[:, 2:])
        if len(means) == 1:
            remarks.append(
                f"One plan is best for both, so there is no trade-off. That takes {better} {visible(output)} to be "
                "better; if it is not, say so with better."
            )
        return Frontier(
            table=self._table(means),
            against=output,
            better=better,
            size=self.search.size,
            replications=self._run.evaluator.budget.replications,
            history=pd.DataFrame(self.history, columns=["replications", "points"]),
            message=" ".join(remarks),
            is_interrupted=is_interrupted,
            names=problem.names,
            labels={OBJECTIVE: OBJECTIVE if problem.goal.cost else str(problem.goal.output)} | problem.labels,
            units=problem.units,
            target=next((target for target in problem.targets if target.output == output), None),
            seed=self._run.evaluator.seed,
            variables=() if space.is_plain else space.variables,
        )

    def _table(self, means: Floats) -> pd.DataFrame:
        evaluator, points, space = self._run.evaluator, self.search.front, self._run.evaluator.problem.space
        columns: dict[str, Any] = {"x": list(map(space.plan, points))}
        plans = list(map(space.by_name, columns["x"]))
        named: list[tuple[str, Any]] = [
            (name, pd.Series([plan[name] for plan in plans], dtype=object if is_choice else None))
            for name, is_choice in zip(space.names, space.grid.is_choice, strict=True)
        ]
        for j, (name, view) in enumerate([(OBJECTIVE, evaluator), (str(self._goal.output), evaluator.of(self._goal))]):
            stderrs = _stderrs(view.recorded(points, self.search.size, path=self.path))
            named += [(name, view.goal.value(means[:, j])), (f"{name}_stderr", stderrs)]
        for name, values in named:
            while name in columns:  # a variable may be called x
                name += "_"
            columns[name] = values
        return pd.DataFrame(columns)

    def _few(self, points: Ints) -> Ints:
        """Evenly spaced, and no more than a small budget can pay for."""
        affordable = LEADS_SHARE * self._run.evaluator.budget.remaining / FIRST_SIZE
        return points[:: int(len(points) / max(affordable, 1)) + 1]

    def _simulate(self, points: Ints, size: int) -> Floats:
        evaluator = self._run.evaluator
        objective = evaluator.sample(points, size, path=self.path, phase=PHASE)
        accepted, rows = np.isfinite(objective[:, 0]), np.full((len(points), size, 2 + len(self._limits)), np.inf)

        def losses(goal: Goal) -> Floats:
            return goal.loss(evaluator.of(goal).recorded(points[accepted], size, path=self.path))

        excesses = [share_beyond(limit, losses(limit.goal)) for limit in self._limits]
        rows[accepted] = np.stack([objective[accepted], losses(self._goal), *excesses], axis=-1)
        return rows

    def _note(self) -> None:
        plans = tuple(map(self._run.evaluator.problem.space.plan, self.search.front))
        self.history.append((self._run.evaluator.budget.replications, plans))


def _goal(problem: Problem, against: str, better: str | None) -> Goal:
    if not isinstance(against, str) or not against:
        raise TypeError(
            f'against must be the name of one of the simulator\'s outputs, such as "wait", not {against!r}.'
        )
    if against == problem.goal.output and problem.goal.cost is None:
        raise ValueError(f"{against!r} is the objective itself. Give another output to set it against.")
    if better is None:
        return Goal(any(target.output == against and target.max is None for target in problem.targets), output=against)
    require_choice("better", better, ("lower", "higher"))
    return Goal(better == "higher", output=against)


def _stderrs(rows: Floats) -> list[float]:
    """A plan that happened to show no noise is given the least that any other has shown."""
    noises = [noise for row in rows if (noise := Noise.of([row])).sd]
    least = min(noises, key=lambda noise: noise.sd, default=None)
    return [estimate(row, noise=least).stderr for row in rows]


def _on_targets(outputs: list[str], excesses: Floats) -> list[str]:
    if missed := [visible(output) for output, excess in zip(outputs, excesses.max(axis=0), strict=True) if excess > 0]:
        return [f"No plan was found that meets the target on {listed(missed)}. These come nearest."]
    return ["The other targets are met on these replications. For a verdict on one plan, use solve."] * bool(outputs)
