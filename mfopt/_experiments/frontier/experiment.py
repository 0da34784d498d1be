"""`frontier`: check what was asked, put it to the engine, and tabulate the front."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from validation import MET, MISSED, RAREST, UNDECIDED, Noise, estimate

from ..._engine import Engine, Options, Search, questions
from ..._evaluation.budget import checked_budget
from ..._evaluation.execution import Execution
from ..._evaluation.streams import solver_stream
from ..._problem import OBJECTIVE, Goal, PointLike, Problem, Target, checked_point, require_problem
from ..._problem.lattice import find_start
from ..._problem.problem import asking
from ..._results.diagnostics import tabulate_by_output
from ..._search.assessment import Assessment, Tolerance
from ..._search.run import Run
from ..._solve.request import SearchOptions
from ..._solve.resume import end_early, resume
from ..._support.arguments import require_choice, require_whole
from ..._support.types import Floats, Ints, as_point
from ..._support.wording import counted, visible
from .result import Frontier

LEAST_BUDGET = 100
CONVERGED = "No plan that was tried beats this front by the tolerance."


def frontier(
    problem: Problem,
    x0: PointLike | None = None,
    *,
    against: str,
    budget: int,
    seed: int | None = None,
    better: Literal["lower", "higher"] | None = None,
    tolerance: str | None = None,
    rarest: float = RAREST,
    **execution: Any,
) -> Frontier:
    """Find the plans in which the objective cannot be improved without giving up some of one output.

    A target on that output is set aside, and the problem's other targets still hold. Ctrl-C returns the front so far.

    Args:
        x0: a feasible start. By default one is found.
        against: the output's name.
        budget: the most replications to run, for all the plans together.
        better: which way the output improves. By default it is "lower", unless its target has only a `min`.
        tolerance: stop once no plan that was tried can beat the front by this share of its range, such as "2%", in
            both the objective and the output. By default the whole budget is spent.
        rarest: as for `solve`. A stop, and each plan's verdict on other targets, must have looked for events this rare.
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
    SearchOptions.model_validate({"budget": budget, "rarest": rarest})
    seed = None if seed is None else require_whole("seed", seed, 0)
    start = None if x0 is None else checked_point(problem, x0, "The start x0")
    if (share := None if tolerance is None else Tolerance.of(tolerance)) and not share.is_relative:
        raise ValueError(
            f'A frontier has two units, so give its tolerance as a share, such as "2%", not {tolerance!r}.'
        )
    if any(target.quantile for target in problem.targets if target.output == against):
        raise ValueError(f"A frontier trades means. Leave out the quantile in the target on {against!r}.")
    others = [target for target in problem.targets if target.output != against]
    # A target is what makes the simulator owe an output. This one's limit is never read.
    owing = asking(problem, targets=[*others, Target(against, max=0)])

    with Execution.of("frontier", execution).evaluator(owing, budget, seed) as evaluator:
        rng = solver_stream(evaluator.seed)
        start = find_start(problem.region, rng) if start is None else start
        run = Run(evaluator, problem.region, start, rng, lambda _: None)
        work = partial(_search, problem, goal, share, rarest)
        return resume(run, work, question=["frontier", goal.verb, against], settings=[share, rarest], history=[])


def _search(problem: Problem, goal: Goal, share: Tolerance | None, rarest: float, run: Run) -> Frontier:
    search = Search(Options(), replace(run, assessment=Assessment(share, rarest=rarest)))
    question = questions.Frontier(search, goal)
    try:
        return _result(problem, goal, question, Engine(search, lambda _: question).run().status)
    except KeyboardInterrupt:
        if not search.state.front.history:
            raise
        end_early(run)
        return _result(problem, goal, question, "interrupted")


def _result(problem: Problem, goal: Goal, question: questions.Frontier, status: str) -> Frontier:
    """`problem` is as the user gave it."""
    search, pareto, space, output = question.search, question.pareto(), problem.space, str(goal.output)
    if not len(plans := pareto.front):
        raise ValueError("The simulator declared every plan that was tried infeasible. Give an x0 that it accepts.")
    remarks = {"interrupted": ["Interrupted; this is the front so far."], "converged": [CONVERGED]}.get(status, [])
    verdicts = question.verdicts(plans)
    if verdicts is not None:
        is_kept = (verdicts != MISSED) | (verdicts == MISSED).all()
        remarks.append(_on_targets(verdicts))
        plans, verdicts = plans[is_kept], verdicts[is_kept]
    if len(plans) == 1:
        remarks.append(
            f"One plan is best for both, so there is no trade-off. That takes {goal.better} {visible(output)} to be "
            "better; if it is not, say so with better."
        )
    means = np.array([pareto.means(as_point(x)) for x in plans])
    history = [(spent, tuple(map(space.plan, front))) for spent, front in search.state.front.history]
    return Frontier(
        table=_table(search, goal, plans, means, pareto.size, verdicts),
        against=output,
        better=goal.better,
        size=pareto.size,
        replications=search.budget.replications,
        history=pd.DataFrame(history, columns=["replications", "points"]),
        message=" ".join(remarks),
        status=status,
        gap=max(search.leader.regrets[-2:]) if len(search.leader.regrets) > 1 else math.nan,
        diagnostics=tabulate_by_output(search.run.log, space, problem.goal),
        names=problem.names,
        labels={OBJECTIVE: OBJECTIVE if problem.goal.cost else str(problem.goal.output)} | problem.labels,
        units=problem.units,
        target=next((target for target in problem.targets if target.output == output), None),
        seed=search.evaluator.seed,
        variables=() if space.is_plain else space.variables,
    )


def _table(search: Search, goal: Goal, points: Ints, means: Floats, size: int, verdicts: Any) -> pd.DataFrame:
    evaluator, space = search.evaluator, search.evaluator.problem.space
    columns: dict[str, Any] = {"x": list(map(space.plan, points))}
    plans = list(map(space.by_name, columns["x"]))
    named: list[tuple[str, Any]] = [
        (name, pd.Series([plan[name] for plan in plans], dtype=object if is_choice else None))
        for name, is_choice in zip(space.names, space.grid.is_choice, strict=True)
    ]
    named += [] if verdicts is None else [("targets", verdicts.tolist())]
    for j, (name, view) in enumerate([(OBJECTIVE, evaluator), (str(goal.output), evaluator.of(goal))]):
        stderrs = _stderrs(view.recorded(points, size, path=search.state.front.path))
        named += [(name, view.goal.value(means[:, j])), (f"{name}_stderr", stderrs)]
    for name, values in named:
        while name in columns:  # a variable may be called x
            name += "_"
        columns[name] = values
    return pd.DataFrame(columns)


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


def _on_targets(verdicts: Any) -> str:
    met, undecided, missed = (int(np.sum(verdicts == each)) for each in (MET, UNDECIDED, MISSED))
    if missed == len(verdicts):
        return "No plan was found that meets the other targets. These come nearest."
    parts = [f"On fresh replications the other targets are met by {counted(met, 'plan')}"]
    parts += [f"undecided for {undecided:,}"] * bool(undecided) + [f"missed by {missed:,}, not shown"] * bool(missed)
    return "; ".join(parts) + "."
