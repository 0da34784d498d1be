"""MFSKO: Bayesian optimisation that chooses both where to look next and with which model."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

import metamodels

from ..._search import Guide, Reason, Run, Settings, expected_improvement, whole
from ..._support.types import Floats, Ints, as_point
from ..local.compass import with_fallback
from .visits import Visits

LEAST_COST = 0.05  # a free model still costs a refit
MOST_CHEAP_IN_A_ROW = 2
FINALISTS = 50


@dataclass(frozen=True, kw_only=True)
class MFSKO(Settings):
    """Multi-fidelity sequential kriging optimisation, on the autoregressive GP over all of the problem's models.

    Huang, Allen, Notz and Miller (2006), Structural and Multidisciplinary Optimization 32(5). It maximises

        EI(x) × |corr(f_l(x), f_top(x))| × (1 − σ_l / √(s_l(x)² + σ_l²)) × cost_top / cost_l

    over points x and fidelities l, where σ_l is the noise of a visit and s_l the posterior sd. The best point is
    the simulated one with the least posterior mean plus sd. Here ρ is fitted, the maximum is taken over random
    candidates, a free model counts as costing 0.05, and the simulator gets at least every third visit. With no
    cheap model this is sequential kriging optimisation.

    Args:
        replications: in each visit to a point. By default a hundredth of the budget, and at least 2.
    """

    name: ClassVar[str] = "mfsko"
    replications: Annotated[int | None, whole(1)] = None

    def search(self, run: Run) -> Reason:
        return with_fallback(run, lambda run: _Search(run, self.replications).loop())


class _Search(Visits):
    def __init__(self, run: Run, replications: int | None) -> None:
        super().__init__(run, replications)
        # Averaging over the hyperparameters at every visit would make a run ten times as long.
        self.model = metamodels.AutoregressiveGP(average=False)
        self.guide = Guide(self.model, run.evaluator, self.evidence)
        self.cheap_in_a_row = 0

    def visit_next(self, simulated: Ints, losses: Floats, ranking: Ints) -> None:
        lowest = 0 if self.cheap_in_a_row < MOST_CHEAP_IN_A_ROW else self.top
        x, level = self.choose(self.candidates(simulated[ranking[0]]), losses[ranking[0]], lowest)
        self.visit(x[None], level, "expected improvement")
        self.cheap_in_a_row = self.cheap_in_a_row + 1 if level < self.top else 0

    def choose(self, points: Ints, target: float, lowest: int) -> tuple[Ints, int]:
        """The point and level with the largest augmented expected improvement on `target`."""
        mean, sd = self.guide.predict(points)
        improvement = expected_improvement(target - mean, sd)
        finalists = np.argsort(-improvement, kind="stable")[:FINALISTS]
        with self.guide.guarded():
            levels = [level for level in self.model.data.levels[::-1].tolist() if level >= lowest]
            scores = np.array([improvement[finalists] * self.worth(points[finalists], level) for level in levels])
        level, finalist = divmod(int(scores.argmax()), len(finalists))
        return points[finalists[finalist]], levels[level]

    def worth(self, points: Ints, level: int) -> Floats:
        """The three factors that augment expected improvement."""
        x = points.astype(float)
        if self.noisy[level]:
            noise_sd = np.sqrt(np.diag(self.model.noise(x, level)) / self.sizes[level])
            # The share by which one more visit shrinks the posterior sd.
            discount = 1 - noise_sd / np.maximum(np.hypot(self.model.predict(x, level)[1], noise_sd), 1e-300)
        else:
            discount = np.array([as_point(point) not in self.visits[level] for point in points], dtype=float)
        correlation = 1.0 if level == self.top else np.abs(self.model.correlation(x, level))
        return correlation * discount * self.costs[-1] / (self.costs[level] or LEAST_COST * self.sizes[level])
