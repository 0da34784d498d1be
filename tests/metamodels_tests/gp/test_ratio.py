"""The GP of a mean's logarithm, against finite differences and known means."""

import json

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import poisson

from metamodels import RatioGP, Rows


def rows_of(draw, size, lead=0.0, seed=0):
    """To a mean of exp(−x₁/3), whatever x₂ and x₃ are. Each path has four points."""
    rng = np.random.default_rng(seed)
    x = rng.integers(-4, 5, (80, 3)).astype(float)
    uniforms = np.repeat(rng.random((20, size)), 4, axis=0)
    ratios = draw(np.exp(-x[:, :1] / 3), uniforms)
    return Rows(
        x, -lead * x[:, 0], np.arange(80) // 4, np.full(80, size), ratios.mean(axis=1), size * ratios.var(axis=1)
    )


def fitted(*problem, **options):
    model, rows = RatioGP(), rows_of(*problem, **options)
    for _ in range(2):
        model.fit(rows, np.zeros(3), np.full(3, 4.0), 1.0, 0.0)
    return model


def waits(mean, uniforms):
    return -mean * np.log(uniforms)


def events(mean, uniforms):
    return 0.13 + 20 * (uniforms < (mean - 0.13) / 20)


def test_the_likelihoods_gradient_matches_finite_differences():
    likelihood, theta = fitted(waits, 5, lead=0.2)._likelihood(), np.random.default_rng(1).normal(-1, 0.3, 10)
    numerical = approx_fprime(theta, lambda each: likelihood(each)[0], 1e-6)
    assert likelihood(theta)[1] == pytest.approx(numerical, rel=1e-2, abs=1e-2)


@pytest.mark.parametrize(("draw", "size"), [(waits, 4), (events, 30)])
def test_it_estimates_the_logarithm_of_the_mean_and_not_the_mean_of_logarithms(draw, size):
    centre = np.zeros((1, 3)), np.zeros(1)
    means, sds = np.squeeze([fitted(draw, size, seed=seed).predict(*centre) for seed in range(12)]).T
    assert abs(means.mean()) < 0.12
    assert (np.abs(means) < 2.4 * sds).mean() > 0.8


def test_many_plans_on_one_unlucky_stream_do_not_make_it_too_sure():
    def errors(seed):
        rng, path = np.random.default_rng(seed), np.r_[np.arange(30) // 3, np.full(40, 10)]
        x, streams = rng.integers(-2, 3, (70, 3)).astype(float), [*rng.random((10, 6)), [0.99]]
        counts = [poisson.ppf(streams[p], (np.exp(-a / 2) - 0.13) / 0.4) for a, p in zip(x[:, 0], path, strict=True)]
        sizes, means, variances = np.array([(len(each), each.mean(), each.var()) for each in counts]).T
        model, rows = RatioGP(), Rows(x, np.zeros(70), path, sizes, 0.13 + 0.4 * means, 0.16 * sizes * variances)
        for _ in range(2):
            model.fit(rows, np.zeros(3), np.full(3, 4.0), 1.0, 0.0)
        logs, sds = model.predict(np.outer([-1, 0, 1], [1.0, 0, 0]), np.zeros(3))
        return (logs - [0.5, 0, -0.5]) / sds

    assert np.sqrt(np.mean([errors(seed) ** 2 for seed in range(12)])) < 1.38


def test_variables_that_change_nothing_are_found_out():
    moved, idle = np.diff(fitted(waits, 4).predict(np.array([[0, 0, 0], [3, 0, 0], [3, 4, -4.0]]), np.zeros(3))[0])
    assert moved == pytest.approx(-1, abs=0.15)
    assert abs(idle) < 0.02


@pytest.mark.parametrize("seen", [40, 79])
def test_a_warm_start_holds_all_that_a_fit_inherits(seen):
    rows, old, new = rows_of(events, 30, lead=0.2), RatioGP(), RatioGP()
    assert old.warm_start is None
    old.fit(Rows._make(column[:seen] for column in rows), np.ones(3), np.full(3, 4.0), 1.0, 0.0)
    new.warm_start = json.loads(json.dumps(old.warm_start))
    for model in (old, new):
        model.fit(rows, np.zeros(3), np.full(3, 4.0), 1.0, 0.0)
    np.testing.assert_array_equal(new.predict(rows.x, rows.lead), old.predict(rows.x, rows.lead))
    assert (new.warm_start, new.dispersion) == (old.warm_start, old.dispersion)
