"""With a batch size, the default fills its batches with different points, and still finds the answer."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import mfopt
from mfopt import Choice, Real, Target
from mfopt.simulators import Batch

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::mfopt.MetamodelWarning")
CENTRE = np.array([12, 70, 33, 5])


def bowl(x):
    return 100 + ((x[:4] - CENTRE) ** 2).sum() / 10


def solved(batch_size, simulate, bounds=((0, 100),) * 4, budget=1200, **options):
    batches = []

    def run(points, rngs):
        batches.append(points.copy())
        return list(map(simulate, points, rngs))

    problem = mfopt.Problem(Batch(run, size=budget), bounds, **options)
    return mfopt.solve(problem, budget=budget, seed=1, tolerance="1%", batch_size=batch_size), batches


def noisy(x, rng):
    return bowl(x) + rng.normal() * (1 + x[0] / 20)


@pytest.mark.parametrize("cheap", [None, lambda x: bowl(x + 6)])
@pytest.mark.parametrize("batch_size", [3, 8, 32])
@pytest.mark.sampled
def test_waves_are_nearly_full_and_hold_different_points(batch_size, cheap):
    result, batches = solved(batch_size, noisy, low_fidelity=cheap)
    waves = sum(-(-len(batch) // batch_size) for batch in batches)
    assert (result.status, bowl(result.x) < 101) == ("converged", True)
    assert result.replications >= 0.65 * waves * batch_size
    assert np.median([len(np.unique(batch, axis=0)) for batch in batches]) >= batch_size / 4
    assert len(result.diagnostics.steps)


def test_mirror_images_are_tested_in_batches_too():
    result, batches = solved(8, lambda x, rng: noisy(np.sort(x)[[1, 3, 2, 0]], rng))
    assert result.replications_by_phase["exploration"] > 0
    assert min(map(len, batches)) > 1


def test_waves_keep_to_constraints_and_refusals():
    def refusing(x, rng):
        return mfopt.Infeasible() if x[1] > 80 else noisy(x, rng)

    result, batches = solved(16, refusing, constraints=LinearConstraint(np.ones(4), ub=112))
    assert np.vstack(batches).sum(axis=1).max() <= 112
    assert bowl(result.x) < 1.01 * bowl(CENTRE - 2)


def test_waves_take_every_kind():
    def shifted(x, rng):
        return noisy(x - 9 * x[4], rng) - 5 * x[4]

    result, _ = solved(16, shifted, [(0, 100), (0, 100), Real(0, 100), Real(0, 100), Choice(["a", "b"])])
    assert (result.point["x5"], bowl(result.x - 9) < 101) == ("b", True)


def test_waves_meet_targets():
    def waits(x, rng):
        return {"wait": ([100, 400] / x).sum() * rng.gamma(400, 1 / 400)}

    question = {"objective": lambda x: x.sum(), "targets": Target("wait", max=10, tolerance=0.1)}
    result, batches = solved(16, waits, [(1, 200)] * 2, **question)
    assert (result.outputs["verdict"]["wait"], result.x.sum() <= 92) == ("met", True)  # the least is 30 + 60
    assert result.replications >= 0.6 * 16 * sum(-(-len(batch) // 16) for batch in batches)


@pytest.mark.parametrize("budget", [10, 33, 70])
def test_a_wave_never_overruns_the_budget(budget):
    result, batches = solved(32, noisy, budget=budget)
    assert sum(map(len, batches)) == result.replications <= budget
    assert np.isfinite(result.fun)


def test_an_estimator_keeps_its_batch_at_one_point():
    _, batches = solved(10, noisy, budget=400, estimator=np.median)
    assert all(np.unique(batch, axis=0, return_counts=True)[1].min() >= 10 for batch in batches[:20])
