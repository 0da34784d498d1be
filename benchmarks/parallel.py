"""What do workers gain, and what does the store cost?

    python benchmarks/parallel.py                # both
    python benchmarks/parallel.py overhead
    python benchmarks/parallel.py speedup

The speed-up is the wall time to a self-stopped answer with one worker over that with eight, each with its own
`batch_size`, for `bus9` with a simulator that sleeps 250 ms. Starting the workers and the solver's own time are
included. The overhead is the time that the evaluator takes for a simulator that does nothing, in batches of 20.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from _cases import stated_tolerance
from waves import batched

import mfopt
from mfopt import problems
from mfopt._evaluation.execution import Execution

WORKERS = 8
SLEEP_SECONDS = 0.25
TARGET_SPEEDUP = 5
TARGET_OVERHEAD_MS = 0.2
SEED = 1000


def slowly(simulate: Callable[..., float], x: np.ndarray, rng: np.random.Generator) -> float:
    time.sleep(SLEEP_SECONDS)
    return simulate(x, rng)


def speedup() -> bool:
    case = problems.load("bus9")
    slow = case.problem.with_models(simulate=partial(slowly, case.problem.simulate))
    start = case.random_start(np.random.default_rng(SEED))
    settings = {"x0": start, "budget": case.budget, "seed": SEED, "tolerance": stated_tolerance(case)}
    seconds = {}
    for workers in (WORKERS, 1):
        batches: list[int] = []
        expected = mfopt.solve(batched(case, batches), batch_size=workers, **settings)
        waves = sum(-(-size // workers) for size in batches)
        began = time.perf_counter()
        result = mfopt.solve(slow, workers=workers, batch_size=workers, **settings)
        seconds[workers] = time.perf_counter() - began
        print(
            f"{workers} worker(s): {result.status} in {seconds[workers]:.1f} s, on {result.replications:,} runs. "
            f"Its {waves} waves take {waves * SLEEP_SECONDS:.1f} s"
        )
        if result != expected:
            raise SystemExit("The result depends on the number of workers.")
    print(f"{seconds[1] / seconds[WORKERS]:.1f} times sooner (target: {TARGET_SPEEDUP})")
    return seconds[1] / seconds[WORKERS] >= TARGET_SPEEDUP


def overhead(batches: int = 1000, points: int = 10, size: int = 2) -> bool:
    problem = mfopt.Problem(lambda x, rng: 0.5, bounds=[(0, 1000)] * 10)
    designs = np.random.default_rng(1).integers(1000, size=(batches, points, problem.dimension))
    count, milliseconds = batches * points * size, {}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "run.db")
        for label, store in (("no store", None), ("with a store", file), ("replaying the store", file)):
            wall, cpu = time.perf_counter(), time.process_time()
            with Execution(store=store).evaluator(problem, count, seed=1) as evaluator:
                for design in designs:
                    evaluator.sample(design, size, path=evaluator.new_path(), phase="benchmark")
            milliseconds[label] = 1000 * (time.perf_counter() - wall) / count
            cpu_ms = 1000 * (time.process_time() - cpu) / count
            print(f"Evaluator, {label}: {milliseconds[label]:.3f} ms a replication ({cpu_ms:.3f} ms of CPU)")
        print(f"The store takes {file.stat().st_size / count:.0f} bytes a replication.")
    print(f"Target: under {TARGET_OVERHEAD_MS} ms with a store")
    return milliseconds["with a store"] < TARGET_OVERHEAD_MS


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("only", nargs="?", choices=["overhead", "speedup"])
    options = parser.parse_args()
    met = [
        options.only == "speedup" or overhead(),
        options.only == "overhead" or speedup(),
    ]
    raise SystemExit(0 if all(met) else "A target was missed.")
