"""An iteration for many workers: all its points are chosen first, and sent as one batch.

One worker takes a step, looks, and takes another. Here each model gives a ladder of steps for ever larger radii, and
probes fill what is left of the last wave. The predictions are made before any of it is seen, so the checks stand.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._problem.lattice import distinct
from .._search import Guide, SamplePath
from .._support.errors import ModelFailure
from .._support.types import Ints
from .basin import Basin
from .outlook import Outlook
from .probing import Probes, choose_probes

MOST_POINTS, MOST_POINTS_A_VARIABLE = 16, 4  # in one wave; beyond that it has more replications of each


class Plan(NamedTuple):
    guide: Guide
    pool: Guide
    vertices: Ints | None
    ladders: dict[Guide, Ints]
    outlook: Outlook
    probes: Probes


class WaveBasin(Basin):
    """A plain iteration, and one whose model fails, go on as for one worker."""

    _plan: Plan | None = None

    def _new_path(self, is_plain: bool) -> SamplePath:
        path, self._plan = super()._new_path(is_plain), None
        most = MOST_POINTS + MOST_POINTS_A_VARIABLE * len(self._region.basis)
        path.size = max(path.size, -(-self._run.evaluator.batch_size // most))
        points = [self.x[None], *self.incumbent.challengers]
        if not is_plain and self._options.probes:
            with suppress(ModelFailure):
                self._plan = self._planned(path, points)
        path.prefetch(np.vstack(points), "probe")
        return path

    def _planned(self, path: SamplePath, points: list[Ints]) -> Plan:
        """Its points are added to `points`."""
        guide, x = self._guide, self.x
        pool = self._pool_beside(guide)
        if (vertices := self._audited_vertices(guide, pool)) is not None:
            self._learnt(guide)
        region, rungs = self._open_region(pool), max(self._run.evaluator.batch_size // (4 * path.size), 1)
        models = self._steering(guide, pool, is_audited=False)
        ladders = {model: self._stepper(self._learnt(model)).ladder(x, region, rungs) for model in models}
        points += [*ladders.values(), x[None] if vertices is None else vertices]
        outlook = self._outlook(pool)
        probes = choose_probes(outlook, path, self._run.rng, beside=distinct(np.vstack(points)))
        points.append(probes.points)
        return Plan(guide, pool, vertices, ladders, outlook, probes)

    def _search(self, path: SamplePath, guide: Guide, is_plain: bool) -> None:
        plan, self._plan = self._plan, None
        if plan is None or np.isinf(path.values(plan.outlook.x[None], "probe")[0]):
            super()._search(path, guide, is_plain)
            return
        x, pool = plan.outlook.x, plan.pool
        self._latest, self.noise_sd = (path, pool), plan.probes.noise_sd
        if plan.vertices is not None:
            self._checks.gradient(path, plan.guide, x, plan.vertices, pool)
        for model, ladder in plan.ladders.items():
            steps = self._stepper(model).climb(
                path, x, ladder, plan.outlook.local.widths, self._step_check(path, model, pool)
            )
            self._note_steps(steps, model, pool)
        self._note_gap(plan.outlook, path)
        self._run_probes(path, pool, x, plan.probes.points)
        self._conclude_path(path, pool)
