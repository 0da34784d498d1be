"""One output against one limit: its scale, its metamodel, and that model's record at the gate.

The output is turned into a ratio, which is 1 at the limit and near 0 at the best value that it could have: no wait, or
a share of 100%. The *strain* is the logarithm of that ratio's mean. So a plan meets the limit where its strain is at
most 0, and the strains of all outputs are on about the same scale.
"""

from copy import deepcopy
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from metamodels import Model

from ...._problem import Limit
from ...._search.check_log import CheckLog
from ...._search.evidence import Evidence
from ...._search.guide import Guide
from ...._search.path import SamplePath
from ...._search.registry import build_metamodel, suitable_metamodel
from ...._search.run import Run
from ...._support.errors import ModelFailure
from ...._support.types import Floats, Ints
from ..checks import Checks
from ..options import Options
from .ratio_gp import RatioGP, Rows

HEADROOM = 1.15  # keeps the ratio above 0
WORST_LEAD = 3.0  # the strain where a cheap model has no value, as for an unstable queue
FEWEST_ROWS, ROWS_A_VARIABLE = 100, 4
SHORTEST_LENGTH, LENGTH_SHARE = 2.5, 0.25  # in units, and of a variable's value
DOUBT = 1.2  # a fitted posterior is usually a little too sure
CONFIDENT_SDS = 2.0


class Gauge:
    """A *lead* is what the GP corrects: the cheap model, or the metamodel that the options name."""

    def __init__(self, limit: Limit, options: Options, run: Run) -> None:
        self.limit, self._run = limit, run
        self._view = run.evaluator.of(limit.goal)
        self.checks = Checks(options.gate, replace(run, log=run.log.outputs.setdefault(limit.goal, CheckLog())))
        self._evidence = Evidence(self._view, options.common_noise, [])
        self._guide: Guide | None = None
        self.has_lead, self._options = False, options
        self._gp, self._is_led = RatioGP(), False
        self._batches: list[tuple[Ints, int, Floats]] = []
        self._span = _span(limit, np.empty(0))

    def find_lead(self, x: Ints) -> None:
        metamodel, is_modelled = self._options.metamodel, self._view.is_modelled(x)
        name = suitable_metamodel(self._view.problem) if metamodel == "auto" else metamodel
        if not isinstance(name, str):
            own = name if isinstance(name, Model) else deepcopy(name)
            self._guide = self._guide_of(build_metamodel(own, self._view))
        elif name not in ("local", "cheap") and (is_modelled or metamodel != "auto"):
            self._guide = self._guide_of(build_metamodel(name, self._view))
        self.has_lead = is_modelled or self._guide is not None

    @property
    def follows_cheap_model(self) -> bool:
        return self.has_lead and self._guide is None

    @property
    def allowed(self) -> float:
        """The strain at the limit plus its tolerance."""
        return float(np.log1p(self.limit.tolerance / self._span))

    def add(self, path: SamplePath, points: Ints) -> None:
        excess = self.limit.excess(self._view.recorded(points, path.size, path=path.number))
        self._batches.append((points, path.number, excess))
        self._span = _span(self.limit, np.concatenate([each.ravel() for *_, each in self._batches]))
        if self._guide is not None:
            self._evidence.add_simulated(path, points)

    def sampled_strains(self, path: SamplePath, points: Ints) -> Floats:
        excess = self.limit.excess(self._view.recorded(points, path.size, path=path.number)).mean(axis=1)
        return np.arcsinh(excess / self._span)

    def cheap_strains(self, points: Ints) -> Floats:
        return self._strains_of(self.limit.excess(self._view.cheap_values(points)[:, 0]))

    def learn(self, center: Ints) -> None:
        if (is_led := self.has_lead and self.checks.trust.trusted) != self._is_led:
            self._gp, self._is_led = RatioGP(), is_led
        if is_led and self._guide is not None:
            self._guide.learn(center)
        rows, (lower, upper) = self._rows(), self._run.region.extent
        lengths = np.maximum(np.minimum(LENGTH_SHARE * np.abs(center), (upper - lower) / 2), SHORTEST_LENGTH)
        logs = np.log(rows.mean)
        unit = float(np.clip(np.quantile(np.abs(logs), 0.9), 1e-4, 1))
        worth = rows.size / (1 + (((rows.x - center) / lengths) ** 2).mean(axis=1)) / (1 + logs**2)
        kept = np.sort(np.argsort(-worth, kind="stable")[: FEWEST_ROWS + ROWS_A_VARIABLE * len(center)])
        rows = Rows(*(column[kept] for column in rows))
        self._gp.fit(rows._replace(lead=self._lead(rows.x.astype(np.int64))), center.astype(float), lengths, unit)

    def strains(self, points: Ints) -> tuple[Floats, Floats]:
        """The predicted strains at feasible points, and their sds."""
        strains, sds = self._gp.predict(points.astype(float), self._lead(points))
        return strains, DOUBT * sds

    def covariance(self, points: Ints) -> Floats:
        return DOUBT**2 * self._gp.covariance(points.astype(float), self._lead(points))

    def noise(self, points: Ints, strains: Floats) -> Floats:
        """The covariance of one replication's strains on a shared path."""
        return self._gp.noise(points.astype(float), strains)

    def passing_strain(self, size: float, sds: float) -> float:
        """The most at which the mean of `size` replications is `sds` standard errors inside the tolerance."""
        error = self._gp.noise_sds(np.array(self.allowed)) / np.sqrt(size)
        return self.allowed + float(np.log(max(1 - sds * error, 1e-2)))

    def log_chance_to_pass(self, strains: Floats, doubts: Floats, size: float, sds: float) -> Floats:
        spread = np.sqrt(doubts**2 + self._gp.noise_sds(strains) ** 2 / size)
        return log_ndtr((self.passing_strain(size, sds) - strains) / spread)

    def mean(self, points: Ints) -> Floats:
        """The predicted excess over the limit, in the output's units."""
        return self._span * np.expm1(self.strains(points)[0].clip(max=30))

    def noise_sd(self, points: Ints, weights: Floats) -> float:
        strains = self.strains(points)[0].clip(-2, 5)
        weights = weights * self._span * np.exp(strains)
        return float(np.sqrt(max(weights @ self.noise(points, strains) @ weights, 0)))

    def check_gradient(self, path: SamplePath, vertices: Ints) -> None:
        """An output that did not move at all, such as a wait that stayed 0, has no gradient to test."""
        own = SamplePath(self._view, path.size, vertices[0], number=path.number)
        if np.ptp(own.replications(vertices, "audit"), axis=0).any():
            self.checks.gradient(own, self, vertices[0], vertices, self)

    def check_margins(self, path: SamplePath, points: Ints) -> None:
        """Put to the gate the prediction that is nearest to the limit, of those that are sure which side it is on."""
        gate, (strains, sds) = self.checks.gate, self.strains(points)
        sureness = np.where(np.abs(strains) > CONFIDENT_SDS * sds, np.abs(strains), np.inf)
        if gate is None or np.isinf(sureness.min()):
            return
        index = int(sureness.argmin())
        x = points[index : index + 1]
        excess, predicted = self.limit.excess(self._view.recorded(x, path.size, path=path.number))[0], self.mean(x)[0]
        doubt, noise_sd = (self._span + predicted) * sds[index], self.noise_sd(x, np.ones(1))
        verdict = gate.check_step(predicted, excess, predicted_sd=doubt, noise_sd=noise_sd)
        self.checks.record_step("margin", x[0], x[0], verdict)

    def drop_lead(self, failure: ModelFailure) -> None:
        self.checks.note_failure(failure)
        self.has_lead = False

    def _guide_of(self, model: Model | object) -> Guide:
        return Guide(model, self._view, self._evidence, lambda: self._batches[-1][0])  # type: ignore[arg-type]

    def _rows(self) -> Rows:
        parts = []
        for points, path, excess in self._batches:
            ratios, count = 1 + excess / self._span, len(points)
            paths = np.full(count, path) if self._options.common_noise else -np.arange(count) - 10**6 * path
            squares = ratios.var(axis=1) * ratios.shape[1]
            sizes = np.full(count, ratios.shape[1])
            parts.append(Rows(points.astype(float), np.zeros(count), paths, sizes, ratios.mean(axis=1), squares))
        return Rows(*map(np.concatenate, zip(*parts, strict=True)))

    def _lead(self, points: Ints) -> Floats:
        if not self._is_led:
            return np.zeros(len(points))
        if self._guide is None:
            return self.cheap_strains(points)
        return self._strains_of(self._guide.mean(points) - self.limit.goal.loss(self.limit.value))

    def _strains_of(self, excess: Floats) -> Floats:
        """Beyond the limit they level off, since a formula explodes near overload where a finite run does not."""
        strains = np.log(np.maximum(1 + np.nan_to_num(excess, nan=np.inf, posinf=1e100) / self._span, 0.1))
        return np.where(strains > 0, WORST_LEAD * np.tanh(strains / WORST_LEAD), strains)


def _span(limit: Limit, excess: Floats) -> float:
    """From the limit to a little beyond the best value: 0, or 1 or 100 for a floor, unless that has been passed."""
    seen = float(-excess.min(initial=0))
    ends = [-limit.excess(end) for end in ((1, 100) if limit.goal.maximize else (0,))]
    typical = abs(limit.value) or (float(np.abs(excess).mean()) if len(excess) else 0.0) or 1.0
    natural = min((end for end in ends if end > 0 and end >= seen * (1 - 1e-9)), default=max(seen, typical))
    return HEADROOM * max(natural, limit.tolerance)
