"""What the searches on one global GP share: the loop, a design, candidates, and visits of equal size."""

from itertools import islice
from typing import NoReturn

import numpy as np

from ..._problem.lattice import distinct, feasible_moves, snap
from ..._search import Evidence, Guide, Run, SamplePath, latin_hypercube, uniform_stream
from ..._support.errors import Infeasible
from ..._support.types import Floats, Ints, Point, as_point

VISITS = 100  # to the simulator, by default; a GP's time grows with the cube of its points
DESIGN_SHARE = 0.25
CHEAP_DESIGN_PER_VARIABLE, LARGEST_CHEAP_DESIGN = 15, 150
UNIFORM_CANDIDATES, NEARBY_CANDIDATES = 200, 100


class Visits:
    """The base of such a search. Levels count up from the cheapest model to `top`, the simulator."""

    guide: Guide

    def __init__(self, run: Run, replications: int | None) -> None:
        size = replications or max(2, run.batch_size, int(run.evaluator.budget.remaining / VISITS))
        self.run, self.evaluator = run, run.evaluator
        self.evidence = Evidence(run.evaluator, common_noise=True, earlier=[] if run.earlier is None else [run.earlier])
        cheap = self.evaluator.problem.low_fidelity
        self.top = len(cheap)
        self.noisy = [model.stochastic for model in cheap] + [True]
        self.sizes = [size if noisy else 1 for noisy in self.noisy]
        self.costs = np.array([model.cost for model in cheap] + [1]) * self.sizes
        self.visits: list[dict[Point, int]] = [{} for _ in self.sizes]
        self.paths: list[SamplePath] = []  # the j-th visit to any point is on the j-th
        self.uniform = uniform_stream(run)

    def loop(self) -> NoReturn:
        self.design()
        while len(simulated := self.simulated()):
            self.guide.learn()
            mean, sd = self.guide.predict(simulated)
            ranking = np.argsort(mean + sd, kind="stable")
            self.run.recommend(simulated[ranking[0]])
            self.visit_next(simulated, mean, ranking)
        raise Infeasible

    def visit_next(self, simulated: Ints, losses: Floats, ranking: Ints) -> None:
        """Given the `simulated` points, their predicted `losses`, and their indices with the best first."""
        raise NotImplementedError

    def design(self) -> None:
        """Nested designs, as large as a quarter of the budget allows."""
        dimension, allowance = len(self.run.start), DESIGN_SHARE * self.evaluator.budget.remaining
        points = latin_hypercube(self.run, max(2, min(4 * dimension + 2, int(allowance / self.costs[-1]))))
        self.visit(points, self.top, "design")
        if not (self.top and self.guide.multi_fidelity):
            return
        count = min(CHEAP_DESIGN_PER_VARIABLE * dimension, LARGEST_CHEAP_DESIGN)
        points = distinct(np.vstack([points, latin_hypercube(self.run, count)]))
        for level, cost in enumerate(self.costs[:-1]):
            self.visit(points[: int(allowance / 2 / self.top / cost) if cost else None], level, "design")

    def simulated(self) -> Ints:
        points = np.array(list(self.visits[self.top]))
        return points[self.evaluator.feasible(points)]

    def candidates(self, best: Ints) -> Ints:
        """The best point, its neighbours, points near it at every scale, and uniform ones."""
        region, rng = self.run.region, self.run.rng
        scales = np.geomspace(0.005, 0.3, NEARBY_CANDIDATES)[:, None] * region.widths(self.run.start)
        nearby = snap(region, rng.normal(best, scales), best)
        neighbours = best + feasible_moves(region, best)
        points = distinct(np.vstack([best, neighbours, nearby, *islice(self.uniform, UNIFORM_CANDIDATES)]))
        return points[self.evaluator.feasible(points)]

    def visit(self, points: Ints, level: int, phase: str) -> None:
        """Run `points`, which have all been visited equally often, at `level`."""
        if not len(points):
            return
        number = self.visits[level].get(as_point(points[0]), 0)
        if number == len(self.paths):
            self.paths.append(SamplePath(self.evaluator, self.sizes[self.top], points[0], self.evidence.add_simulated))
        if level == self.top:
            self.paths[number].values(points, phase)
        else:
            self.evidence.add_cheap(level, points, self.sizes[level], self.paths[number].number)
        self.visits[level].update(dict.fromkeys(map(as_point, points), number + 1))
