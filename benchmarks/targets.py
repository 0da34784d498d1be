"""Does the default solver find the cheapest plan that meets the targets, how soon, and are its verdicts true?

    python benchmarks/targets.py --workers 2                  # the default solver's rows, on the reporting seeds
    python benchmarks/targets.py --methods rspline qlognei --again
    python benchmarks/targets.py --methods default wrong --families wards treat-sim
    python benchmarks/targets.py --methods default --first-seed 0 --seeds 5 --families rosters      # for tuning
    python benchmarks/targets.py --tables                     # run nothing

default     with the cheap model and without, on the whole budget
wrong       the default, with the cheap model reversed, and with it five times too optimistic
stopping    the default, given the tolerance
rspline     R-SPLINE with cgR-SPLINE's relaxation; with the cheap model, it starts from that one's constrained optimum
qlognei     BoTorch's constrained qLogNEI, from the same starts, with the cheap model as its prior mean; 20 s at most

A plan is good if it truly meets every target within that one's tolerance, and costs at most 2% or one unit more than
the best. A run is solved if its answer is good, and settles at the cost after which its recommendation stays so. In a
ratio of medians, an unsettled run counts as its budget: > marks a lower bound, < an upper bound, and ? a figure that is
both. A "met" is false if the output is truly beyond its limit and tolerance. treat-sim is run by default and rspline.

stopping, qlognei and the runs on treat-sim have 10 seeds, and the rest 20. The tables show every method that has runs.
"""

import argparse
import time
from collections.abc import Iterable

from _cases import case_of, start_of
from _methods import DEFAULT, STOPPING, solver_name
from _runner import FIRST_REPORTING_SEED, Figures, Job, Runner, add_names, grid, parser, seeds
from _scoring import history_of, settling
from _tables import NO_RUNS
from _targets import tables, treatment
from _targets.cheap_models import cheap_optimum, with_optimistic_model, with_reversed_model
from _targets.methods import CHEAP, MODELS, NONE, OPTIMISTIC, PEERS, QLOGNEI, REVERSED, RSPLINE, WRONG

import mfopt
from mfopt.problems import TARGET_FAMILIES

SEEDS = {DEFAULT: 20, WRONG: 20, STOPPING: 10, RSPLINE: 20, QLOGNEI: 10}
SPOILERS = {REVERSED: with_reversed_model, OPTIMISTIC: with_optimistic_model}
TREAT_SIM, TREAT_SIM_METHODS, TREAT_SIM_SEEDS = "treat-sim", (DEFAULT, RSPLINE), 10
TRUTH = "treat-sim-truth"


def measure(method: str, family: str, model: str, seed: int) -> Figures:
    """One run. `seed` is the instance's, and the solver's too. `model` is the cheap model that the method gets.

    allowed, spent    replications
    settled_at        the cost to settle; inf if it ended with a miss, or outside the tolerance
    gap               the answer's true gap in tolerances; inf if it misses a target by more than that one's tolerance
    capped            whether it met its time limit
    all_met           whether every verdict is "met"
    false_met         whether some verdict is "met" for a target that is truly so missed
    converged         whether it stopped by its tolerance
    seconds           of CPU, the simulator's included
    """
    if family == TREAT_SIM:
        return treatment.measure(method, seed)
    case = case_of(family, seed, model != NONE)
    problem = SPOILERS[model](case.problem) if model in SPOILERS else case.problem
    # Like for like: a peer that may have the cheap model gets its optimum, free of charge.
    start = cheap_optimum(problem) if method in PEERS and model == CHEAP else start_of(case, seed)
    if method == QLOGNEI:
        from peers.constrained_qlognei import search  # loads torch, before the clock starts

        began = time.process_time()
        history, spent = search(problem, start, case.budget, seed)
        row = {"spent": spent, "capped": spent < case.budget}
    else:
        tolerance, began = case.tolerance if method == STOPPING else None, time.process_time()
        result = mfopt.solve(
            problem, start, budget=case.budget, seed=seed, method=solver_name(method), tolerance=tolerance
        )
        history = [*history_of(result), (result.cost, result.x)]
        met = result.outputs.index[result.outputs["verdict"] == "met"]
        row = {
            "spent": result.replications,
            "capped": False,
            "all_met": len(met) == len(problem.targets),
            "false_met": bool(met.isin(case.misses(result.x)).any()),
            "converged": result.status == "converged",
        }
    seconds = round(time.process_time() - began, 2)
    return {"allowed": case.budget} | settling(case, history) | row | {"seconds": seconds}


def planned(methods: Iterable[str], options: argparse.Namespace, count: int | None = None) -> list[Job]:
    jobs, families = [], [family for family in options.families if family != TREAT_SIM]
    for method in dict.fromkeys(methods):
        jobs += grid(
            method=[method], family=families, model=MODELS[method], seed=seeds(options, count or SEEDS[method])
        )
        if TREAT_SIM in options.families and method in TREAT_SIM_METHODS:
            jobs += grid(
                method=[method], family=[TREAT_SIM], model=[CHEAP], seed=seeds(options, count or TREAT_SIM_SEEDS)
            )
    return jobs


def main(arguments: list[str] | None = None) -> None:
    command = parser(__doc__)
    add_names(command, "--families", [*TARGET_FAMILIES, TREAT_SIM])
    add_names(command, "--methods", MODELS, usual=[DEFAULT, WRONG, STOPPING])
    options, sections = command.parse_args(arguments), []
    with Runner("targets", options, [*PEERS, TRUTH]) as runner:
        runner.make(measure, planned(options.methods, options))
        # A method that was given more seeds than usual shows them, up to the default's.
        shown = planned(MODELS, options, SEEDS[DEFAULT])
        if len(runs := runner.table([job for job in shown if job["family"] != TREAT_SIM])):
            sections.append(tables.families(runs))
        if len(runs := runner.table([job for job in shown if job["family"] == TREAT_SIM])):
            # A plan's truth has a seed only to be kept beside its runs.
            kept_with = FIRST_REPORTING_SEED if options.first_seed >= FIRST_REPORTING_SEED else 0
            truths = grid(plan=runs["plan"], seed=[kept_with], method=[TRUTH])
            runner.make(treatment.sample, truths)
            if len(sampled := runner.table(truths)):
                sections.append(tables.treatment(runs, sampled, treatment.problem().targets))
        print(f"## Targets, from seed {options.first_seed}", *sections or [NO_RUNS], sep="\n\n")


if __name__ == "__main__":
    main()
