"""A small solver that works in rounds and saves its state, as the default does."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.stats import qmc

from mfopt._search.check_log import CheckLog, Moment


@dataclass(frozen=True)
class Rounds:
    """Its route depends on all that a resumed run must get back. `STARTS` notes what each search was given."""

    size: int = 3
    name: ClassVar[str] = "rounds"
    assesses = takes_targets = takes_choices = takes_reals = True
    STARTS: ClassVar[list] = []
    DRIFT: ClassVar[list] = [0]  # stands for another processor's arithmetic

    def search(self, run):
        evaluator, state = run.evaluator, run.state or {"round": 0, "path": None}
        self.STARTS.append((run.state and dict(run.state), sum(size for *_, size in evaluator.runs()), run))
        while True:
            run.checkpoint(lambda: state)
            run.recommend(best := self.best(run))
            if not state["round"] % 3:
                state["path"] = evaluator.new_path()
            state["round"] += 1
            steps = qmc.LatinHypercube(len(best), seed=run.rng).random(2) * 8 - 4 + run.rng.normal() + self.DRIFT[0]
            points = np.vstack([best, run.nearest(best + steps, best), run.draw(1), *run.suggested])
            if evaluator.problem.low_fidelity:
                points = points[np.argsort(evaluator.cheap(points, size=2).mean(axis=1), kind="stable")]
            for size in (1, self.size + state["round"] % 3):
                evaluator.sample(points, size, path=state["path"], phase=f"size {size}")
            logs = [run.log.outputs.setdefault(limit.goal, CheckLog()) for limit in evaluator.problem.limits]
            for log in (run.log, *logs):
                log.trust(Moment(state["round"], evaluator.budget.replications), True, "on probation")

    def best(self, run):
        points = [np.array(x) for x in sorted({x for _, x, _ in run.evaluator.runs()})]
        points = [x for x in points if run.feasible([x])[0]] or [run.start]
        return min(points, key=lambda x: run.evaluator.goal.loss(np.r_[run.evaluator.already_run(x), 0]).mean())
