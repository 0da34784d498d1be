"""What does a simulator that runs elsewhere cost, and can its answer be trusted without our seeds?

    python benchmarks/elsewhere.py reopening
    python benchmarks/elsewhere.py seeds

reopening: a store is told 5,000 replications, to the end of a round. A new process then opens it and asks for the next
round. Its time includes starting Python and loading the problem.

seeds: the default method stops by each problem's tolerance, once with the jobs' seeds and once with new random numbers
for every run. Its claims are then held against the truth.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from _cases import case_of
from _scoring import claims
from _tables import markdown

import mfopt
from mfopt.problems import Case

BATCH_SIZE = 16
WITH_TARGETS = "wards"
PROBLEMS = {
    "reopening": ("inventory", "housing", "bus9", "bus20", WITH_TARGETS),
    "seeds": ("inventory", "bus9", WITH_TARGETS),
}
SEEDS = {"reopening": 10, "seeds": 20}
REPLICATIONS = {"reopening": 5000, "seeds": 2000}


def optimizer_of(case: Case, seed: int, **options: object) -> mfopt.Optimizer:
    start = case.random_start(np.random.default_rng(seed))
    return mfopt.Optimizer(case.problem, start, seed=seed, batch_size=BATCH_SIZE, **options)


def play(optimizer: mfopt.Optimizer, case: Case, most: float = np.inf, own: np.random.Generator | None = None) -> int:
    """Whole rounds, until `most` jobs are told. It returns the number of rounds."""
    told = rounds = 0
    while told < most and (jobs := optimizer.ask()):
        for job in jobs:
            optimizer.tell(job, case.problem.simulate(job.x, own or np.random.default_rng(job.seed)))
        told, rounds = told + len(jobs), rounds + 1
    return rounds


def reopen(name: str, seed: str, budget: str, store: str) -> None:
    with optimizer_of(case_of(name, int(seed)), int(seed), budget=int(budget), store=store) as optimizer:
        if not optimizer.ask():
            raise SystemExit("The search was over.")


def reopening(name: str, seeds: range, replications: int) -> list[dict[str, str]]:
    times, budget = [], 2 * replications
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            case, store = case_of(name, seed), str(Path(folder, "run.db"))
            with optimizer_of(case, seed, budget=budget, store=store) as optimizer:
                play(optimizer, case, replications)
            program = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import elsewhere; "
            command = [sys.executable, "-c", f"{program}elsewhere.reopen(*sys.argv[1:])"]
            began, used = time.monotonic(), sum(os.times()[2:4])
            subprocess.run([*command, name, str(seed), str(budget), store], check=True)
            times.append((sum(os.times()[2:4]) - used, time.monotonic() - began))
    cpu, wall = np.transpose(times)
    figures = {"CPU s, median": np.median(cpu), "CPU s, most": cpu.max(), "wall s, most": wall.max()}
    return [{"problem": name} | {heading: f"{seconds:.1f}" for heading, seconds in figures.items()}]


def without_seeds(name: str, seeds: range, replications: int) -> list[dict[str, str]]:
    rows = []
    for label in ("the jobs'", "its own"):
        runs = pd.DataFrame([_judged(case_of(name, seed), seed, replications, label == "its own") for seed in seeds])
        claiming = runs.dropna(subset="claimed_gap")
        rows.append(
            {
                "problem": name,
                "seeds": label,
                "stopped by itself": f"{runs['converged'].sum()} of {len(runs)}",
                "replications": f"{runs['replications'].median():,.0f}",
                "rounds": f"{runs['rounds'].median():,.0f}",
                "within tolerance": f"{(runs['basin_gap'] <= 1).sum()} of {len(runs)}",
                "gap held": f"{(claiming['basin_gap'] <= claiming['claimed_gap'] + 1e-9).sum()} of {len(claiming)}",
                "value's interval held": f"{runs['value_held'].sum()} of {len(runs)}",
                "wrongly met": str(runs["wrongly_met"].sum()) if name == WITH_TARGETS else "",
            }
        )
    return rows


def _judged(case: Case, seed: int, budget: int, has_own_seeds: bool) -> dict[str, float]:
    with optimizer_of(case, seed, budget=budget, tolerance=case.tolerance) as optimizer:
        rounds = play(optimizer, case, own=np.random.default_rng([seed, 1]) if has_own_seeds else None)
    result = optimizer.result
    is_met = bool(result.targets) and set(result.outputs["verdict"]) <= {"met", ""}
    wrongly_met = is_met and not case.meets(result.x)
    return claims(case, result) | {"replications": result.replications, "rounds": rounds, "wrongly_met": wrongly_met}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("question", choices=PROBLEMS)
    parser.add_argument("--problems", nargs="+", metavar="NAME", help="built-in problems, or families with targets")
    parser.add_argument("--seeds", type=int, help="how many (default: 10 for reopening, 20 for seeds)")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--replications", type=int, help="told before reopening (5,000), or the budget (2,000)")
    options = parser.parse_args(arguments)
    seeds = range(options.first_seed, options.first_seed + (options.seeds or SEEDS[options.question]))
    measure = reopening if options.question == "reopening" else without_seeds
    names = options.problems or PROBLEMS[options.question]
    replications = options.replications or REPLICATIONS[options.question]
    print(markdown([row for name in names for row in measure(name, seeds, replications)]))


if __name__ == "__main__":
    main()
