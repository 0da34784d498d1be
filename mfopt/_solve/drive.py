"""The driver that `solve` and `Optimizer` share: let a solver search, then estimate its answer afresh."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._evaluation import Evaluator, Reason, Stop
from .._evaluation.streams import first_path, solver_stream
from .._problem.lattice import find_start, sample_uniform
from .._results.columns import HISTORY_COLUMNS, typed_table
from .._results.diagnostics import tabulate, tabulate_by_output
from .._results.estimates import reconciled_outputs
from .._results.result import Result
from .._search.assessment import CONVERGED, Assessment
from .._search.proof import Proof
from .._search.registry import fitted_data
from .._search.run import Run, Solver, assesses
from .._search.run_solver import run_solver
from .._search.settings import described, foreign_solvers, parts_of
from .._support.errors import Infeasible, SimulationError
from .._support.types import as_point
from .earlier import for_search
from .ending import INTERRUPTED, Ending, History, Reserve, conclude, refused_start
from .message import message
from .outputs import model_values, outcome_fields, tabulate_alternatives, tabulate_inputs, tabulate_outputs, value_of
from .request import Request
from .resume import end_early, resume
from .stopping import Progress, StoppingRules

START_ATTEMPTS = 50
NOT_TRIED = "The budget ran out before a plan that you suggested was simulated."
AFTER_MENDING = "If you mend the simulator, and they still hold, set recheck to 0 or they will be set aside."


def drive(
    request: Request, evaluator: Evaluator, rules: StoppingRules, watch: Callable[[Progress], None] = lambda _: None
) -> Result:
    """The whole of a run, wherever the evaluator's replications come from. `watch` is called before each batch."""
    problem, solver, observations = request.problem, request.solver, request.observations
    fitted = [data for part in parts_of(solver) for data in fitted_data(part, problem)]
    evaluator.number_paths_from(first_path([*filter(None, [observations]), *fitted]))
    rng, rows = solver_stream(evaluator.seed), list[Any]()
    start = find_start(problem.region, rng) if request.start is None else request.start
    earlier = observations and for_search(observations, problem)
    run = Run(evaluator, problem.region, start, rng, lambda _: None, earlier=earlier)
    work = partial(_result, request, rules, watch, rows)
    if not assesses(solver):  # it starts again, and the store serves what it has
        return work(run)
    question = [solver.name, described(solver), request.confidence]
    settings = [request.stops_within, request.rarest, request.patience]
    return resume(run, work, question=question, settings=settings, history=rows)


def _result(request: Request, rules: StoppingRules, watch: Callable[[Progress], None], rows: Any, run: Run) -> Result:
    problem, solver, budget, confidence = request.problem, request.solver, request.budget, request.confidence
    evaluator, space = run.evaluator, problem.space
    wanted = Assessment(request.stops_within, confidence, request.rarest)
    assessment = wanted if assesses(solver) else None
    settings = described(solver) | ({"batch_size": evaluator.batch_size} if evaluator.batch_size > 1 else {})
    history = History(evaluator, run.start, rows)
    ending = Ending(assessment is not None, bool(problem.targets), wanted.streams, evaluator.interval_size)
    run = dataclasses.replace(run, recommend=history.recommend, assessment=assessment)

    def watched() -> Progress:
        watch(progress := history.progress(budget, rules.seconds, assessment.gap if assessment else math.nan))
        return progress

    evaluator.before_batch = lambda: rules.check(watched(), _ending_seconds(evaluator, ending))
    try:
        with evaluator.budget.holding_back(ending.held_back(budget)):
            reason = _search(solver, run, may_move_start=request.start is None)
        evaluator.before_batch = watched
        if reason.status in ("callback", "time", "interrupted"):
            end_early(run)
        reserve = ending.after(reason, budget, evaluator.budget.spent)
        x, reason = conclude(evaluator, history, assessment, reserve, reason)
    except Stop as stop:  # no worker is left for the final estimate
        x, reason = conclude(evaluator, history, None, Reserve(0), stop.reason)
    except SimulationError as error:
        file = store.path if (store := evaluator.runner.store) and store.has_file else None
        kept = "" if file is None else f" The finished replications are in {file}; run again to resume. {AFTER_MENDING}"
        error.add_note(f"The best point so far was x = {space.plan(history.latest.x)}.{kept}")
        raise
    evaluator.activate(evaluator.scenarios.in_a_row)
    if assessment is not None:
        assessment.review()
        is_converged = assessment.is_converged and assessment.x == as_point(x)
        reason = CONVERGED if is_converged and reason.status == "budget" else reason
    proof = assessment and assessment.proof_of(as_point(x))
    proof = proof or Proof.of(evaluator, x, evaluator.estimate_path, confidence, wanted.streams)
    value = value_of(evaluator, x, proof.path, is_short=reason.status == "converged")
    assessment = assessment and assessment.of_answer(as_point(x), value.fun, reason.status == "converged")

    diagnostics = (tabulate_by_output if problem.targets else tabulate)(run.log, space, problem.goal)
    result = Result(
        **outcome_fields(evaluator, budget),
        x=space.decode(x),
        fun=value.fun,
        stderr=value.stderr,
        fresh_replications=value.fresh_replications,
        gap=assessment.gap if assessment else math.nan,
        tolerance=assessment.tolerance.at(value.fun) if assessment and assessment.tolerance else math.nan,
        confidence=confidence,
        alternatives=tabulate_alternatives(assessment.alternatives if assessment else [], problem, x),
        outputs=tabulate_outputs(evaluator, x, np.array(history.rows[0].x), proof, confidence),
        status=reason.status,
        message=reason.message,
        history=typed_table([(row.replications, row.cost, space.plan(row.x)) for row in history.rows], HISTORY_COLUMNS),
        diagnostics=diagnostics,
        model_values=model_values(evaluator, solver, diagnostics),
        replications_by_phase=dict(evaluator.budget.replications_by_phase),
        bounds=tuple(zip(problem.lower.tolist(), problem.upper.tolist(), strict=True)),
        variables=() if space.is_plain else space.variables,
        objective=problem.goal.output,
        labels=dict(problem.labels),
        units=dict(problem.units),
        terms=problem.outputs.terms,
        assumptions={name: float(value) for name, value in problem.inputs.assumptions.items()},
        scenarios=evaluator.scenarios.numbers(),
        maximize=problem.maximize,
        method=solver.name,
        settings=_without_text(settings) if foreign_solvers(solver) else settings,
        inputs=tabulate_inputs(evaluator),
        is_start_given=request.start is not None,
    )
    is_untried = reason.status == "budget" and not all(len(evaluator.already_run(plan)) for plan in run.suggested)
    said = message(result, reason, assessment, evaluator, x, f"{value.caution} {NOT_TRIED * is_untried}".strip())
    return dataclasses.replace(result, message=said, outputs=reconciled_outputs(result))


def _without_text(setting: Any) -> Any:
    """The text among the settings of a user's solver may be a command, a path or a password."""
    if isinstance(setting, dict):
        return {key: value if key == "name" else _without_text(value) for key, value in setting.items()}
    if isinstance(setting, list):
        return list(map(_without_text, setting))
    return "(not shown)" if isinstance(setting, str) else setting


def _ending_seconds(evaluator: Evaluator, ending: Ending) -> float:
    """How long the end of the run would take, if the search stopped now."""
    each = evaluator.runner.seconds_each
    return each * sum(ending.reserve(evaluator.budget.spent)) if math.isfinite(each) else 0.0


def _search(solver: Solver, run: Run, may_move_start: bool) -> Reason:
    """Run the solver to its end. A start that we chose and the simulator refuses is replaced."""
    for _ in range(START_ATTEMPTS if may_move_start else 1):
        try:
            return run_solver(solver, run)
        except Stop as stop:
            return stop.reason
        except KeyboardInterrupt:
            return INTERRUPTED
        except Infeasible:
            refused = as_point(run.start)
            if may_move_start:
                run.start[:] = sample_uniform(run.region, 1, run.rng, run.start)[0]  # in place, for checkpoints
                run.recommend(run.start)
    raise refused_start(run.evaluator, refused)
