"""Letting a solver search, whoever wrote it."""

import dataclasses

from .._evaluation import Reason
from .._support.errors import SimulationError
from .._support.types import Ints
from .run import Run, Solver
from .settings import is_ours
from .supervisor import MOST_IDLE_REQUESTS, Idle, Overruled, Supervisor, feasible_point, swallowed

FINISHED = "The method has nothing left to do."
IDLE = f"The method has nothing left to do: {MOST_IDLE_REQUESTS:,} requests in a row needed no new replication."


def run_solver(solver: Solver, run: Run, supervisor: Supervisor | None = None) -> Reason:
    """Why `solver` ended its search of its own accord. A `Stop` passes through."""
    supervisor = supervisor or Supervisor()
    listener = run.recommend

    def recommend(x: Ints) -> None:
        # Ours may leave it to the listener to drop an infeasible point.
        supervisor.latest = x if is_ours(solver) else feasible_point(run.region, x, "run.recommend")
        listener(supervisor.latest)

    try:
        returned = solver.search(
            dataclasses.replace(run, start=run.start.copy(), recommend=recommend, supervisor=supervisor)
        )
    except Idle:
        return Reason("finished", IDLE)
    except Overruled:
        returned = None
    if isinstance(supervisor.ending, SimulationError):
        raise supervisor.ending
    if supervisor.ending is not None:
        raise RuntimeError(swallowed(f"The solver {solver.name!r}"))
    if isinstance(returned, Reason):
        return returned
    if returned is not None and not isinstance(returned, str):
        raise TypeError(
            f"The search of {solver.name!r} returned {returned!r:.80}. It must return None, or a sentence on why it "
            "has finished. Give the answer to run.recommend(x)."
        )
    sentence = (returned or "").strip() or FINISHED
    return Reason("finished", sentence if sentence.endswith((".", "!", "?")) else f"{sentence}.")
