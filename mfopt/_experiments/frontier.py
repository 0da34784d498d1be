"""The trade-off between the objective and one output, as the engine finds it. docs/targets.md gives the columns."""

import math
import os
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from validation import MET, MISSED, RAREST, UNDECIDED, Noise, estimate

from .._engine import Engine, Options, Search, questions
from .._evaluation.execution import Execution
from .._evaluation.streams import solver_stream
from .._problem import OBJECTIVE, Goal, PointLike, Problem, Target, Variable, checked_point, require_problem
from .._problem.lattice import find_start
from .._problem.problem import asking
from .._results.diagnostics import Diagnostics, tabulate_by_output
from .._results.kinds import as_records, space_of, written
from .._results.terms import Terms
from .._search.assessment import Assessment, Tolerance
from .._search.run import Run
from .._solve.resume import end_early, resume
from .._support.arguments import require_choice
from .._support.formats import Format
from .._support.types import Floats, Ints, as_point
from .._support.wording import aligned, counted, rounded, visible
from .._what_if.task import CheckedOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHECKS = {f"frontier-{table.name}.csv": table.name for table in fields(Diagnostics)}
_FILES = ("frontier.csv", "frontier.png", *_CHECKS)
FRONTIER_EXPORT = Format("mfopt-frontier", 3, "frontier.json", _FILES, lacked=lambda folder, summary: _CHECKS)
WIDE = 100  # an output that spans more than this factor, as a wait does, is drawn on a logarithmic scale
LEAST_BUDGET = 100
CONVERGED = "No plan that was tried beats this front by the tolerance."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frontier:
    """The efficient plans, from the best objective to the best output.

    Attributes:
        table: a row for each plan: `x`, each variable, the `objective`, the output, and the standard errors of both.
            A choice is its index in `x`, and its label in its own column. `targets` has the verdict on any others.
        against, better: the output, and whether "lower" or "higher" is better.
        size: the replications of each plan. All had the same random numbers, so the differences between plans are
            known far better than their standard errors suggest.
        history: the `points` of the front each time it changed, with the `replications` spent by then.
        status: "converged", "budget" or "interrupted".
        gap: the most by which a plan that was tried may beat the front in both, as a share of its range.
        diagnostics: how the metamodels fared at the gate.
        message: anything that the reader should know.
        names, labels, units, seed: as given. `target` is the problem's on that output, if it has one.
        variables: each one's kind; empty if all are plain whole numbers.
    """

    table: pd.DataFrame
    against: str
    better: str
    size: int
    replications: int
    history: pd.DataFrame
    message: str
    status: str
    gap: float
    diagnostics: Diagnostics
    names: tuple[str, ...]
    labels: dict[str, str]
    units: dict[str, str]
    target: Target | None
    seed: int
    variables: tuple[Variable, ...]

    @property
    def is_interrupted(self) -> bool:
        return self.status == "interrupted"

    def plot(self) -> "Figure":
        """The output against the objective, with 95% intervals, any target, and marks on plans in doubt."""
        from .._support.style import BLUE, GREY, RED, new_plot  # loads matplotlib

        (page, axes), (x, x_error, y, y_error) = new_plot(), self._figures()
        title = Terms(self.labels, self.units).title
        axes.set_xlabel(visible(title(OBJECTIVE)), parse_math=False)
        axes.set_ylabel(visible(title(self.against)), parse_math=False)
        x_bars = 1.96 * x_error if x_error.any() else None
        axes.errorbar(x, y, 1.96 * y_error, x_bars, "o-", color=BLUE, ecolor=GREY, ms=3.5, lw=1)
        for verdict, marker in ((UNDECIDED, "o"), (MISSED, "X")):
            if chosen := [row for row, own in enumerate(self._verdicts()) if own == verdict]:
                axes.plot(x[chosen], y[chosen], marker, color=RED, mfc="white", zorder=3, label=f"targets {verdict}")
                axes.legend(frameon=False)
        axes.set_title(self._standing(), loc="left", fontsize=9)
        if y.min() >= 0 and (y > 0).any() and y.max() > WIDE * y[y > 0].min():
            axes.set_yscale("symlog", linthresh=max(y[y > 0].min(), y.max() / WIDE**2))
            axes.set_ylim(bottom=0)
        limits = (self.target.min, self.target.max) if self.target else ()
        for limit in [each for each in limits if each is not None]:
            axes.axhline(limit, color=RED, lw=1, ls="--")
            axes.annotate("target", (1, limit), xycoords=("axes fraction", "data"), ha="right", va="bottom", color=RED)
        return page

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write `frontier.csv`, `frontier.png`, `frontier.json` and the diagnostics into `folder`, and return it."""
        left_out = ("table", "history", "target", "diagnostics")
        summary = {name: value for name, value in vars(self).items() if name not in left_out}
        summary["is_interrupted"] = self.is_interrupted
        files = {"frontier.csv": self.table, "frontier.png": self.plot()}
        files |= {file: getattr(self.diagnostics, table) for file, table in _CHECKS.items()}
        return FRONTIER_EXPORT.write(folder, files, summary | {"variables": as_records(self.variables)})

    def __repr__(self) -> str:
        objective, objective_error, output, output_error = self._figures()
        kinds, title = space_of(self.names, self.variables).variables, Terms(self.labels, self.units).title
        plans = [", ".join(map(partial(written, thousands=""), kinds, x)) for x in self.table["x"]]
        columns = [plans, map(_shown, objective, objective_error), map(_shown, output, output_error)]
        header = [", ".join(self.names), title(OBJECTIVE), title(self.against)]
        if verdicts := self._verdicts():
            header, columns = [*header, "other targets"], [*columns, verdicts]
        found = f"{counted(len(plans), 'efficient plan')} from {self.replications:,} replications."
        heading = f"{found} Each had {self.size:,}; ± is a standard error."
        rows = aligned([header, *zip(*columns, strict=True)])
        return "\n".join(filter(None, [heading, *rows, self._standing(), self.message]))

    def _standing(self) -> str:
        gap = f", with a gap of {self.gap:.1%} of the front's range" if math.isfinite(self.gap) else ""
        return f"{'The budget is spent' if self.status == 'budget' else self.status.capitalize()}{gap}."

    def _verdicts(self) -> list[str]:
        """By position, since a variable may be called "targets". Empty if there are no other targets."""
        return self.table.iloc[:, 1 + len(self.names) : -4].to_numpy().ravel().tolist()

    def _figures(self) -> tuple[Floats, Floats, Floats, Floats]:
        objective, objective_error, output, output_error = self.table.iloc[:, -4:].to_numpy(float).T
        return objective, objective_error, output, output_error


def _shown(mean: float, stderr: float) -> str:
    return rounded(mean, stderr) + (f" ± {rounded(stderr, stderr)}" if stderr else "")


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
    asked: dict[str, Any] = {"budget": budget, "seed": seed, "rarest": rarest}
    goal, options = _goal(problem, against, better), CheckedOptions(**asked)
    if options.budget < LEAST_BUDGET:
        raise ValueError(f"A frontier compares many plans. Give a budget of at least {LEAST_BUDGET} replications.")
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

    with Execution.of("frontier", execution).evaluator(owing, options.budget, options.seed) as evaluator:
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
