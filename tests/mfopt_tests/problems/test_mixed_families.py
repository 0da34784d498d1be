import numpy as np
import pytest

from mfopt import problems
from mfopt._problem.lattice import feasible_moves, switches


@pytest.fixture(scope="module", params=problems.MIXED_FAMILIES)
def case(request):
    return problems.instance(request.param, 2)


def test_the_truth_is_the_simulators_mean(case):
    rng = np.random.default_rng(0)
    for x in (case.best_x, case.random_start(rng)):
        values = [case.problem.simulate(x, rng) for _ in range(1500)]
        assert np.mean(values) == pytest.approx(case.true_value(x), abs=4 * np.std(values) / 1500**0.5 + 1e-6)


@pytest.mark.sampled
def test_no_neighbour_or_draw_beats_the_best(case):
    region, space, rng = case.problem.region, case.problem.space, np.random.default_rng(0)
    best = space.nearest(case.best_x)
    nearby = space.decode(np.vstack([best + feasible_moves(region, best), switches(region, best)]))
    assert min(map(case.gap, [*nearby, *(case.random_start(rng) for _ in range(200))])) > -1e-4 * case.tolerance
