"""Bayesian optimisation: our GP says what is known, and BoTorch says where to look next."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np

import metamodels

from ..._problem.lattice import distinct
from ..._search import Guide, Reason, Run, Settings, blaming, build_metamodel, suitable_metamodel, whole
from ..._search.draws import scaled_distances
from ..._support.arguments import require_choice
from ..._support.types import Floats, Ints
from ..local.compass import with_fallback
from .visits import Visits

ACQUISITIONS = ("noisy-ei", "ei", "ucb", "kg", "thompson")
ARGUMENTS = ("model", "X_baseline", "best_f")
BASELINE = 10  # the best points so far, which a new one has to beat
FINENESS = 1e-4  # of a real variable, as a share of its range


@dataclass(frozen=True, kw_only=True)
class Bayesian(Settings):
    """BoTorch's acquisition functions and optimisers, on a global GP that has the cheap model in it if there is one.

    After a Latin hypercube, each visit is to the feasible point with the largest acquisition value. The best point is
    the simulated one with the least posterior mean plus sd.

    Args:
        acquisition: "noisy-ei" (qLogNoisyExpectedImprovement), "ei", "ucb", "kg" or "thompson". Or a class or function
            that makes one of BoTorch's acquisition functions or sampling strategies. It is passed those of `model`,
            `X_baseline` and `best_f` that it names. That model is on the unit cube, and higher is better.
        replications: in each visit to a point. By default a hundredth of the budget, and at least 2.
    """

    name: ClassVar[str] = "bayesian"
    takes_reals: ClassVar[bool] = True
    acquisition: str | Callable[..., Any] = "noisy-ei"
    replications: Annotated[int | None, whole(1)] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.acquisition, str):
            require_choice("acquisition", self.acquisition, ACQUISITIONS)
            return
        try:
            signature = inspect.signature(self.acquisition)
            signature.bind(**{name: None for name in ARGUMENTS if name == "model" or name in signature.parameters})
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"acquisition must be a name, or a class or function that needs only {', '.join(ARGUMENTS)} ({error}). "
                "Fix any other argument with functools.partial."
            ) from None

    def search(self, run: Run) -> Reason:
        run = replace(run, region=run.region.measured_in(run.region.widths(run.start), FINENESS))
        return with_fallback(run, lambda run: _Search(run, self).loop())


class _Search(Visits):
    def __init__(self, run: Run, solver: Bayesian) -> None:
        super().__init__(run, solver.replications)
        self.solver = solver
        if suitable_metamodel(run.evaluator.problem) == "autoregressive":
            self.model: Any = metamodels.AutoregressiveGP(average=False)
        else:
            self.model = build_metamodel("physical" if self.top else "gp", run.evaluator)
        self.guide = Guide(self.model, run.evaluator, self.evidence, surroundings=lambda: run.start[None])

    def visit_next(self, simulated: Ints, losses: Floats, ranking: Ints) -> None:
        from .acquisition import Cube, Gains, built, maximiser, seeded  # these load torch

        baseline = simulated[ranking[:BASELINE]]
        cube = Cube(self.run, distinct(np.vstack([baseline, self.accepted(self.candidates(baseline[0]))])))
        noise = self.guide.noise(baseline[:1]).item() / self.sizes[-1]
        with self.guide.guarded(), blaming(self.solver), seeded(self.run.rng):
            gains = Gains(self.model.botorch_model, cube, losses.min(), losses.std() or 1.0, noise)
            x = maximiser(built(self.solver.acquisition, gains, baseline), cube, self.accepted)
        self.visit(x[None], self.top, "acquisition")

    def accepted(self, points: Ints) -> Ints:
        """Those whose nearest visited point the simulator did not refuse. The GP knows nothing of refusals."""
        visited = np.array(list(self.visits[self.top]))
        return points[self.evaluator.feasible(visited)[scaled_distances(self.run, points, visited).argmin(axis=1)]]
