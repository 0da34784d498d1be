"""A metamodel for each output, fitted to the ledger around one basin, for one round.

The *metamodel* is the one that the options name, which has the cheap model in it. The *fallback* is a GP that knows
only the simulator. It steers while the gate has the metamodel set aside, and in every basin but the leading one.
"""

import inspect
from collections.abc import Sequence
from copy import copy, deepcopy
from functools import partial
from typing import Protocol

import numpy as np

from metamodels import Model, Observations, RatioGP
from validation import TrackRecord

from .._problem import OBJECTIVE, Goal, Limit
from .._search import CheckLog, Evidence, Guide, LatticeFunction, SamplePath, build_metamodel, earlier_data
from .._search.draws import scatter
from .._search.evidence import CHEAP_SHARE
from .._search.registry import USING_CHEAP_MODEL, build_fallback, suitable_metamodel
from .._support.types import Floats, Ints, as_point
from .cheap_model import cheap_verdict, has_cheap_model
from .constants import PILOT_SHARE
from .control import can_control
from .gate import CHECK_PHASE, Checks
from .link import Link, LogLink, Ratios
from .related import related_blocks
from .scale import Scale
from .search import Search
from .state import Basin


class Surrogate:
    """What the two links share: the choice of a metamodel, its data, and its checks."""

    def __init__(self, search: Search, basin: Basin, scale: Scale, goal: Goal, key: str, log: CheckLog) -> None:
        self._search, self._basin, self._scale, self._goal, self._key = search, basin, scale, goal, key
        self._view, self._center, metamodel = search.evaluator.of(goal), basin.x, search.options.metamodel
        self._name = suitable_metamodel(self._view.problem) if metamodel == "auto" else metamodel
        self._record, gate = search.state.records.setdefault(key, TrackRecord()), search.options.gate
        is_leading, needs_cheap = basin is search.leader, self._name in USING_CHEAP_MODEL
        self.has_metamodel = is_leading and not search.is_paused and (not needs_cheap or has_cheap_model(search, goal))
        if (
            metamodel == "auto"
            and self._name == "autoregressive"
            and search.evaluator.problem.low_fidelity[-1].stochastic
        ):
            # A control variate has all that the model knows, and a dear model's noisy values are not worth a GP.
            self.has_metamodel &= not can_control(search) and search.evaluator.control.price < PILOT_SHARE / 2
        log = log if is_leading else CheckLog()
        record = self._record if self.has_metamodel else None
        self.checks = Checks(gate, log, search.now, record) if gate else None
        if is_leading and not search.is_paused and self._view.is_modelled(search.run.start):
            log.cheap_model(search.now(), verdict := cheap_verdict(search, goal))
            if log.is_trusting and needs_cheap and not has_cheap_model(search, goal):
                log.trust(search.now(), False, f"cheap model: {verdict.reason}")
        if self.is_accepted and not log.is_trusting:
            log.trust(search.now(), True, "on probation")

    @property
    def is_accepted(self) -> bool:
        return self.has_metamodel and not self._record.is_discredited

    def _guide(self, role: str) -> Guide:
        """A model that can give its state is made anew from that, so that a resumed run has the very same."""
        search, key, warm_starts = self._search, f"{self._key}: {role}", self._basin.warm_starts
        if role == "fallback":
            model = build_fallback(self._view)
        elif key in search.stateful:
            model = search.stateful[key].model
        else:
            is_shared = self._key != OBJECTIVE and not isinstance(self._name, str | Model)
            model = build_metamodel(deepcopy(self._name) if is_shared else self._name, self._view)
        own = inspect.unwrap(model)
        if has_state := isinstance(own, Model) and hasattr(own, "warm_start"):
            own.warm_start = warm_starts.get(key)
        evidence = self._evidence()
        guide = Guide(model, self._view, evidence, is_fitted=search.stateful.pop(key, None) is not None or has_state)
        if guide.multi_fidelity:
            self._add_cheap_rows(evidence)
        guide.learn(self._center, self._scale.widths)
        if has_state:
            warm_starts[key] = inspect.unwrap(guide.model).warm_start
        else:
            search.stateful[key] = guide
        return guide

    def _evidence(self) -> Evidence:
        """Of what was simulated in other basins, or in looking for them, it has only the plans that are near."""
        search, basin, scale = self._search, self._basin, self._scale
        evidence, cliffs = Evidence(self._view, search.options.common_noise, self._earlier), set(basin.cliffs)
        least = search.least_size if self._goal.estimator and basin is search.leader else 1
        for label, (path, points, values) in enumerate(search.ledger.blocks(self._goal)):
            is_kept = np.array([as_point(x) not in cliffs for x in points]) if cliffs else np.full(len(points), True)
            if basin.paths and path not in basin.paths:
                is_kept &= np.linalg.norm((points - self._center) / scale.widths, axis=1) <= 2 * scale.radius
            if is_kept.any() and values.shape[1] >= least:
                evidence.add(evidence.top, points[is_kept], values[is_kept], label)
        return evidence

    @property
    def _earlier(self) -> list[Observations]:
        return earlier_data(self._search.options.metamodel, self._search.run)

    def _add_cheap_rows(self, evidence: Evidence) -> None:
        """At the simulated plans, latest first, and around the centre. A model with a cost has a fixed share."""
        search, scale, budget = self._search, self._scale, self._search.budget
        around = scatter(scale.region, self._center, 4 * len(self._center) + 20, 0, 2 * scale.radius, search.run.rng)
        wanted = [*map(as_point, search.ledger.points()[::-1]), *map(as_point, around)]
        for level, model in enumerate(self._view.problem.low_fidelity):
            size, paid = 1 + model.stochastic, sorted({x for _, x, _ in search.evaluator.runs(level + 1)})
            points = list(dict.fromkeys([*paid, *wanted] if model.cost else wanted))
            if model.cost:
                affordable = CHEAP_SHARE * budget.replications / evidence.top / (size * model.cost)
                points = points[: max(int(affordable), len(paid))]
            evidence.add_cheap(level, search.ledger.as_rows(points), size, path=1)


class ObjectiveSurrogate(Surrogate):
    """The identity link.

    Attributes:
        metamodel: the model that the gate checks. It is the `fallback`, if there is no other.
        steering: the one whose gradients the steps follow.
        posterior: the one that chooses the probes and the recommendation, and bounds the regret.
    """

    def __init__(self, search: Search, basin: Basin, scale: Scale) -> None:
        super().__init__(search, basin, scale, search.evaluator.goal, OBJECTIVE, search.run.log)
        self.fallback = self._guide("fallback")
        self.metamodel = self._guide("metamodel") if self.has_metamodel else self.fallback
        self.steering = self.metamodel if self.is_accepted else self.fallback
        self.posterior = self.steering if self.steering.knows_its_doubt else self.fallback


class LimitSurrogate(Surrogate):
    """The log link. The cheap model, or any other metamodel that is named, is its prior mean."""

    def __init__(self, search: Search, basin: Basin, scale: Scale, limit: Limit) -> None:
        logs, goal = search.run.log.outputs, limit.goal
        speaks = all(other == goal or other.output != goal.output for other in logs)  # one side speaks for both
        log = logs.setdefault(goal, CheckLog()) if speaks else CheckLog()
        super().__init__(search, basin, scale, goal, f"{goal.verb} {goal.output}", log)
        self.limit = limit
        self._ratios = Ratios(
            limit, search.ledger.blocks(goal), next(iter(self._earlier), None), related_blocks(search, goal)
        )
        if not self.has_metamodel:
            self.metamodel = self._linked("fallback", None)
        elif self._name in ("local", "physical", "cheap"):
            self.metamodel = self._linked("metamodel", partial(search.ledger.cheap_losses, goal))
        else:
            self.metamodel = self._linked("metamodel", self._guide("prior").mean)
        is_set_aside = self.has_metamodel and not self.is_accepted
        self.posterior = self._linked("fallback", None) if is_set_aside else self.metamodel

    @property
    def _earlier(self) -> list[Observations]:
        data = self._search.run.earlier
        if data is None or self.limit.output not in data.outputs:
            return []
        values = data.outputs[self.limit.output]
        known = np.isfinite(values) & (data.fidelity == data.levels[-1])
        if self.has_metamodel:  # it has no value to correct at a plan that is infeasible
            known &= self._view.feasible(np.rint(data.x).astype(np.int64))
        rows = Observations(data.x, np.nan_to_num(values), path=data.path, count=data.count)
        return [rows[known]] if known.any() else []

    def _linked(self, role: str, prior: LatticeFunction | None) -> LogLink:
        key, warm_starts = f"{self._key}: {role}{'+' * self._ratios.further}", self._basin.warm_starts
        gp = RatioGP(for_ranking=self.limit not in self._search.limits)  # a frontier's output has no limit to judge
        gp.warm_start = warm_starts.get(key)
        link = LogLink(self._view.problem, self._ratios, prior, self._center, gp)
        warm_starts[key] = gp.warm_start
        return link


class Exact:
    """An objective that is a known function of the plan, with the methods of a `Guide`."""

    def __init__(self, goal: Goal) -> None:
        self._goal = goal

    def mean(self, points: Ints) -> Floats:
        return self._goal.loss(self._goal.with_cost(np.zeros(len(points)), points))

    def covariance(self, points: Ints) -> Floats:
        return np.zeros((len(points), len(points)))

    noise = covariance


class Losses(Protocol):
    def mean(self, points: Ints) -> Floats: ...
    def covariance(self, points: Ints) -> Floats: ...


class Fitted(Protocol):
    """What a proof, and the account of an answer, need of a round's models."""

    @property
    def links(self) -> Sequence[Link]: ...
    @property
    def losses(self) -> Losses: ...
    def log_ratios(self, points: Ints) -> tuple[Floats, Floats]: ...


class Models:
    """Those of the objective, which has none if it is exact, and of the `limits`."""

    def __init__(self, search: Search, basin: Basin, limits: tuple[Limit, ...]) -> None:
        self._search, self.basin, self.scale = search, basin, Scale(search, basin)
        self.limits = [LimitSurrogate(search, basin, self.scale, limit) for limit in limits]
        self.links = [limit.posterior for limit in self.limits]
        self.recentre()

    def recentre(self) -> None:
        """The recommendation has moved. Only the objective's model is so local as to mind."""
        search, self.scale = self._search, Scale(self._search, self.basin)
        self.objective = ObjectiveSurrogate(search, self.basin, self.scale) if search.evaluator.goal.output else None

    @property
    def losses(self) -> Guide | Exact:
        return self.objective.posterior if self.objective else Exact(self._search.evaluator.goal)

    def without_metamodel(self) -> "Models":
        """As they would be if the gate set the objective's aside."""
        plain = copy(self)
        if plain.objective:
            plain.objective = copy(plain.objective)
            plain.objective.posterior = plain.objective.fallback
        return plain

    @property
    def known(self) -> Ints:
        """The simulated plans that they can judge. The objective's model has not seen those of a poll."""
        return self._search.ledger.points(self.basin.paths if self.objective else None)

    def log_ratios(self, points: Ints) -> tuple[Floats, Floats]:
        """With their sds, each of shape (limits, n)."""
        found = np.reshape([link.log_ratios(points) for link in self.links], (len(self.limits), 2, len(points)))
        return found[:, 0], found[:, 1]

    def check_gradients(self, path: SamplePath, vertices: Ints) -> bool:
        """Put each metamodel's to the gate. False if the gradient that the steps would follow is contradicted."""
        if not np.isfinite(path.values(vertices, CHECK_PHASE)).all() or len(vertices) < 2:
            return True
        for limit in self.limits:
            own = SamplePath(path.evaluator.of(limit.limit.goal), path.size, vertices[0], number=path.number)
            if limit.checks and np.ptp(own.replications(vertices), axis=0).any():  # a wait may have stayed at 0
                limit.checks.gradient(own, limit.metamodel, vertices, limit.metamodel.noise_sd)
        if not (objective := self.objective) or not objective.checks:
            return True
        verdict = objective.checks.gradient(path, objective.metamodel, vertices, objective.posterior.noise_sd)
        return verdict is None or not verdict.contradicted or objective.steering is not objective.metamodel
