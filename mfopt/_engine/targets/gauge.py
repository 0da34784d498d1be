"""One output against one limit: its metamodel, which predicts strains, and that model's record at the gate."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from metamodels import Metamodel, Model, RatioGP, Rows

from ..._problem import Limit
from ..._search import MARGIN, CheckLog, Evidence, Guide, Run, SamplePath, cheap_losses
from ..._search.registry import build_metamodel, suitable_metamodel
from ..._search.units import Indicators
from ..._support.types import Floats, Ints
from ..checks import CHECK_PHASE, Checks
from ..options import Options
from .strain import Ratios

FEWEST_ROWS, ROWS_A_VARIABLE = 100, 5
SHORTEST_LENGTH, LENGTH_SHARE = 2.5, 0.25  # in grains, and of a variable's value
KNEE = 3.0
DOUBT = 1.2  # a fitted posterior is usually a little too sure
CONFIDENT_SDS = 2.0
ROUNDING = 2e-4  # about the GP's own doubt at a point with no noise


class Gauge:
    """A *lead* is what the GP corrects: the cheap model, or the metamodel that the options name."""

    def __init__(self, limit: Limit, options: Options, run: Run) -> None:
        self.limit, self._run = limit, run
        self._view = run.evaluator.of(limit.goal)
        self.checks = Checks(options.gate, replace(run, log=(log := CheckLog())))
        if all(goal.output != limit.output for goal in run.log.outputs):  # one side of a target speaks for both
            run.log.outputs[limit.goal] = log
        self._evidence = Evidence(self._view, options.common_noise, [])
        self._guide: Guide | None = None
        self.has_lead, self._options = False, options
        self._gp, self._is_led = RatioGP(), False
        self._ratios, self._latest = Ratios(limit), run.start[None]
        self._grid, self._indicators = run.region.grid, Indicators(run.evaluator.problem.space)
        knees, lower = KNEE * self._grid.grain, run.region.extent[0]
        self._knees = knees - np.where(np.isfinite(lower), lower, -10 * knees).clip(max=0)
        self._cheap_excess: dict[bytes, float] = {}
        self._optimism = 1.0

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
        return self._ratios.allowed

    @property
    def dispersion(self) -> float:
        """The variance of one replication's ratio at the limit. It takes about so many to tell a strain to within 1."""
        return max(self._gp.dispersion, self._ratios.least_dispersion)

    @property
    def has_varied(self) -> bool:
        return self._ratios.has_varied

    def add(self, path: SamplePath, points: Ints) -> None:
        unshared = np.arange(len(points)) * (not self._options.common_noise)
        values = self._view.recorded(points, path.size, path=path.number)
        self._ratios.add(points, path.number + (unshared << 32), values)
        self._latest = points
        if self._guide is not None:
            self._evidence.add_simulated(path, points)

    def sampled_strains(self, path: SamplePath, points: Ints) -> Floats:
        excess = self.limit.excess(self._view.recorded(points, path.size, path=path.number)).mean(axis=1)
        return np.arcsinh(excess / self._ratios.span)

    def cheap_strains(self, points: Ints) -> Floats:
        return self._ratios.strains_of(self._cheap_excesses(points), self._optimism)

    def learn(self, center: Ints) -> None:
        if (is_led := self.has_lead and self.checks.trust.trusted) != self._is_led:
            self._gp, self._is_led = RatioGP(), is_led
        if is_led and self._guide is not None:
            self._guide.learn(center)
        rows, (lower, upper) = self._ratios.rows(), self._run.region.extent
        lengths = np.minimum(LENGTH_SHARE * np.abs(center), (upper - lower) / 2)
        lengths = np.maximum(lengths, SHORTEST_LENGTH * self._grid.grain) / np.hypot(center, self._knees)
        origin, lengths = (
            self._inputs(center[None])[0],
            self._indicators.widths(np.where(self._grid.is_choice, 1, lengths)),
        )
        logs = np.log(rows.mean)
        unit = float(np.clip(np.quantile(np.abs(logs), 0.9), 1e-4, 1))
        remoteness = (((self._inputs(rows.x) - origin) / lengths) ** 2).mean(axis=1)
        worth = np.sqrt(rows.size) / (1 + remoteness) / (1 + logs**2)
        kept = np.sort(np.argsort(-worth, kind="stable")[: FEWEST_ROWS + ROWS_A_VARIABLE * len(center)])
        rows = Rows._make(column[kept] for column in rows)
        if is_led and self._guide is None:
            self._optimism = self._ratios.optimism(rows, self._cheap_excesses(rows.x.astype(np.int64)))
        rows = rows._replace(x=self._inputs(rows.x), lead=self._lead(rows.x.astype(np.int64)))
        self._gp.fit(rows, origin, lengths, unit, self._ratios.least_dispersion)

    def strains(self, points: Ints) -> tuple[Floats, Floats]:
        """The predicted strains at feasible points, and their sds."""
        strains, sds = self._gp.predict(self._inputs(points), self._lead(points))
        # An output with no noise can sit exactly on its limit, and then meets it.
        return strains - (0 if self.has_varied else ROUNDING), DOUBT * sds

    def covariance(self, points: Ints) -> Floats:
        return DOUBT**2 * self._gp.covariance(self._inputs(points), self._lead(points))

    def noise(self, points: Ints, strains: Floats) -> Floats:
        """The covariance of one replication's strains on a shared path."""
        return self._gp.noise(self._inputs(points), strains)

    def passing_strain(self, size: float, sds: float) -> float:
        """The most at which the mean of `size` replications is `sds` standard errors inside the tolerance."""
        error = self._gp.noise_sds(np.array(self.allowed)) / np.sqrt(size)
        return self.allowed + float(np.log(max(1 - sds * error, 1e-2)))

    def log_chance_to_pass(self, strains: Floats, doubts: Floats, size: float, sds: float) -> Floats:
        spread = np.sqrt(doubts**2 + self._gp.noise_sds(strains) ** 2 / size)
        return log_ndtr((self.passing_strain(size, sds) - strains) / spread)

    def mean(self, points: Ints) -> Floats:
        """The predicted excess over the limit, in the output's units."""
        return self._ratios.span * np.expm1(self.strains(points)[0].clip(max=30))

    def noise_sd(self, points: Ints, weights: Floats) -> float:
        strains = self.strains(points)[0].clip(-2, 5)
        weights = weights * self._ratios.span * np.exp(strains)
        return float(np.sqrt(max(weights @ self.noise(points, strains) @ weights, 0)))

    def check_gradient(self, path: SamplePath, vertices: Ints) -> None:
        """An output that did not move at all, such as a wait that stayed 0, has no gradient to test."""
        own = SamplePath(self._view, path.size, vertices[0], number=path.number)
        if np.ptp(own.replications(vertices, CHECK_PHASE), axis=0).any():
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
        doubt, noise_sd = (self._ratios.span + predicted) * sds[index], self.noise_sd(x, np.ones(1))
        verdict = gate.check_step(predicted, excess, predicted_sd=doubt, noise_sd=noise_sd)
        self.checks.record_step(MARGIN, x[0], x[0], verdict)

    def drop_lead(self) -> None:
        self.has_lead = False

    def _guide_of(self, model: Metamodel) -> Guide:
        return Guide(model, self._view, self._evidence, lambda: self._latest)

    def _cheap_excesses(self, points: Ints) -> Floats:
        keys = [x.tobytes() for x in points]
        if new := [index for index, key in enumerate(keys) if key not in self._cheap_excess]:
            excess = cheap_losses(self._view)(points[new]) - self.limit.goal.loss(self.limit.value)
            self._cheap_excess.update(zip([keys[index] for index in new], excess.tolist(), strict=True))
        return np.array([self._cheap_excess[key] for key in keys])

    def _inputs(self, points: Ints | Floats) -> Floats:
        """Large values act by their ratios, so that any power law is a plane and no bound is far away."""
        return self._indicators.points(np.where(self._grid.is_choice, points, np.arcsinh(points / self._knees)))

    def _lead(self, points: Ints) -> Floats:
        if not self._is_led:
            return np.zeros(len(points))
        if self._guide is None:
            return self.cheap_strains(points)
        return self._ratios.strains_of(self._guide.mean(points) - self.limit.goal.loss(self.limit.value))
