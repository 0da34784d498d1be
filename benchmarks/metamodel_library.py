"""What would GPyTorch add to the default solver's own time, if it did the algebra of LocalGP?

    python benchmarks/metamodel_library.py [--seeds 10] [--budget 2000] [PROBLEM ...]

The solver runs as usual. Each call of a piece of LocalGP is timed, and so is GPyTorch's answer to the same call, so
that a busy machine slows both alike. GPyTorch gets its quickest form: dense matrices, and a factor that is kept.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

from _tables import markdown
from threadpoolctl import threadpool_limits

import mfopt
from metamodels import LocalGP
from metamodels._local.kernel import Likelihood
from mfopt import problems

PROBLEMS = ("inventory", "flowline", "bus9", "bus20")
FIRST_SEED = 1000


def measure(name: str, seeds: int, budget: int, loading: float) -> dict[str, str]:
    import _local_gp as local_gp  # loads torch, which `main` times

    added, seconds = Counter[str](), Counter[str]()

    def beside(piece: str, ours: Callable[..., Any], theirs: Callable[..., Any]) -> Callable[..., Any]:
        def both(*arguments: Any) -> Any:
            start = time.process_time()
            theirs(*arguments)  # first, since our piece may call another, whose peer needs this one's
            middle, before = time.process_time(), seconds["theirs"]
            answer = ours(*arguments)
            own = time.process_time() - middle - (seconds["theirs"] - before)
            seconds["theirs"] += middle - start
            added[piece] += middle - start - own
            return answer

        return both

    def condition(model: Any, data: object, likelihood: Likelihood) -> None:
        model.peer = local_gp.posterior(likelihood, model._hyperparameters)  # noqa: SLF001

    pieces = [
        ("likelihood", Likelihood, "log_density", local_gp.log_density),
        ("posterior", LocalGP, "_condition", condition),
        ("posterior", LocalGP, "_mean", lambda model, inputs: model.peer.mean(local_gp.joined(inputs))),
        ("posterior", LocalGP, "_explained", lambda model, inputs: local_gp.explained(model.peer, inputs)),
    ]
    with ExitStack() as stack:
        for piece, owner, method, theirs in pieces:
            stack.enter_context(patch.object(owner, method, beside(piece, getattr(owner, method), theirs)))
        chosen = range(FIRST_SEED, FIRST_SEED + seeds)
        runs = mfopt.compare(problems.load(name), ["gated-rspline"], budget=budget, seeds=chosen).runs
    own = runs["solver_seconds"].sum() - seconds["theirs"]
    added["loading torch"] = seeds * loading
    return {"problem": name, "own seconds": f"{own / seeds:.1f}"} | {
        piece: f"{added[piece] / own:+.0%}" for piece in ("likelihood", "posterior", "loading torch")
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--budget", type=int, default=2_000)
    options = parser.parse_args()
    start = time.process_time()
    import gpytorch  # noqa: F401

    loading = time.process_time() - start
    with threadpool_limits(1):
        print(markdown([measure(name, options.seeds, options.budget, loading) for name in options.problems]))
    print(f"\nLoading torch and GPyTorch took {loading:.1f} s.")


if __name__ == "__main__":
    main()
