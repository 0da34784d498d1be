"""Set 3 to 8 dials of a machine, to minimise the cost of reworking a batch of its parts.

A part has as many measurements as there are dials. Each is off by a linear function of all the dials, plus normal
scatter that no setting removes. Rework grows with the squared errors, and its price has a Pareto tail of index 2.5 to
3.5, so the variance is finite and the kurtosis is not.

It is hard because the dials nearly offset each other. The cost is a quadratic whose axes are turned at random and whose
curvatures differ by a factor of 100 to 1,000, and the start is far along the valley. The simulator mixes x into its
seed, so common random numbers do nothing.

The cheap model is the same linear response, calibrated at the start, with each gain about 5% out. Small errors in the
gains move its optimum a long way. The truth is the quadratic itself. It is least at the whole-number setting that
centres every measurement, where only the scatter is left.
"""

import numpy as np
from scipy.stats import ortho_group

from ..._problem import Problem
from ..._support.types import Floats, Ints
from .._case import Case, drawn_case

_TOP = 1_000
_PARTS = 50
_ERRATIC_SHARE = 0.1  # of the mean price


class _Machine:
    """Errors are in units that give a part's scatter a total variance of 1."""

    def __init__(self, dials: int, rng: np.random.Generator) -> None:
        axes, mixing = ortho_group.rvs(dials, size=2, random_state=rng)
        curvatures = rng.uniform(1e-5, 2e-5) * np.geomspace(1, 10 ** rng.uniform(2, 3), dials)
        self.gains = mixing @ (np.sqrt(curvatures)[:, None] * axes)
        self.price, self.tail_index = rng.uniform(200, 2_000), rng.uniform(2.5, 3.5)
        self.start = self.ideal = rng.integers(300, _TOP - 300, dials, endpoint=True)
        # Dropping to the valley's floor must not be enough.
        while curvatures[0] * (axes[0] @ (self.start - self.ideal)) ** 2 < 0.2:
            self.start = self.ideal + rng.integers(-250, 250, dials, endpoint=True)
        self.measured_errors = self._errors(self.start) + rng.normal(0, 1 / np.sqrt(dials * _PARTS), dials)
        self.measured_gains = self.gains * rng.normal(1, 0.05, (dials, dials))

    def simulate(self, x: Ints, rng: np.random.Generator) -> float:
        own = np.random.default_rng([int(rng.integers(2**63)), *x.tolist()])
        errors = self._errors(x) + own.standard_normal((_PARTS, len(x))) / np.sqrt(len(x))
        erratic = (self.tail_index - 1) * own.pareto(self.tail_index)  # its mean is 1
        return float(self.price * (1 + _ERRATIC_SHARE * (erratic - 1)) * (errors**2).sum() / _PARTS)

    def calibration(self, x: Ints) -> float:
        errors = self.measured_errors + self.measured_gains @ (x - self.start)
        return float(self.price * (1 + errors @ errors))

    def expected(self, x: Ints) -> float:
        errors = self._errors(x)
        return float(self.price * (1 + errors @ errors))

    def _errors(self, x: Ints) -> Floats:
        return self.gains @ (x - self.ideal)


def valley(rng: np.random.Generator) -> Case:
    """Draw the machine, a start and the calibration made there."""
    dials = int(rng.integers(3, 9))
    machine = _Machine(dials, rng)
    bounds = {f"dial_{i + 1}": (0, _TOP) for i in range(dials)}
    problem = Problem(machine.simulate, bounds, low_fidelity=machine.calibration)
    return drawn_case(problem, machine.expected, machine.ideal, machine.start, tolerance=0.02, budget=500 * dials)
