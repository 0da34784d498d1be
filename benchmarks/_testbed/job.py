"""A run to be made, and the version of all that can change it."""

from functools import cache
from importlib import metadata
from typing import NamedTuple

import _versions
import numpy as np
from peers import PEERS

from mfopt import problems
from mfopt._search.cheap import cheap_optimum
from mfopt._support.types import Point, as_point

from .methods import DEFAULT, FIND_CHEAP_OPTIMUM, STOPPING, TIME_LIMITS, solver_name

OWN_BUDGET = 0


class Job(NamedTuple):
    """`seed` is the instance's, and the solver's too. A `budget` of `OWN_BUDGET` is the instance's own.

    A built-in problem can stand as a `family`. It has one instance, and always its cheap model.
    """

    method: str
    family: str
    seed: int
    cheap: bool
    budget: int

    @property
    def case(self) -> problems.Case:
        return _case(self.family, self.seed, self.cheap)

    @property
    def start(self) -> Point:
        return as_point(self.case.random_start(np.random.default_rng(self.seed)))

    @property
    def lead(self) -> Point | None:
        """The cheap model's optimum, for a method that would not find it."""
        return _cheap_optimum(self.case, self.start) if self.cheap and self.method not in FIND_CHEAP_OPTIMUM else None

    @property
    def version(self) -> str:
        files = _versions.family_code(self.family) | set(map(_versions.source, ["_testbed.start", "_testbed.running"]))
        if peer := PEERS.get(self.method):
            files |= _versions.reached(peer.module, within=_versions.BENCHMARKS)
            if len(self.case.problem.region.linear.matrix):
                files.add(_versions.source("mfopt._problem.lattice.rounding"))  # it repairs the peer's points
            return _versions.digest(files, _library_version(peer.distribution), self.start, self.lead)
        files |= _solver_code(self.method)
        return _versions.digest(files, TIME_LIMITS.get(self.method), self.start, self.lead)


@cache
def _case(family: str, seed: int, cheap: bool) -> problems.Case:
    return problems.load(family) if family in problems.NAMES else problems.instance(family, seed, cheap_model=cheap)


@cache
def _cheap_optimum(case: problems.Case, start: Point) -> Point:
    return as_point(cheap_optimum(case.problem, start))


@cache
def _solver_code(method: str) -> set:
    is_default = method in (DEFAULT, STOPPING)
    scoring = {_versions.source(f"_testbed.{name}") for name in ("regret", "claims") if is_default}
    return _versions.method_code(solver_name(method)) | scoring


_library_version = cache(metadata.version)
