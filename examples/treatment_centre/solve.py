"""Solve the treatment centre from treat-sim's own plan, which misses most targets. Needs: pip install treat-sim

python examples/treatment_centre/solve.py [BUDGET [METHOD]]
"""

import sys

from model import CENTRE, STAGES, problem

import mfopt

budget = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000
method = sys.argv[2] if len(sys.argv) > 2 else "gated-rspline"
start = {stage.resource: getattr(CENTRE, stage.argument) for stage in STAGES}
result = mfopt.solve(problem(), start, budget=budget, seed=1, method=method)
print(result.message)
print(f"{result.fun:.0f} units:", dict(zip(result.names, result.x.tolist(), strict=True)))
print(result.outputs[["start", "mean", "stderr", "max", "verdict"]].round(2))
