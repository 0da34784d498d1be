import numpy as np
import pytest
from scipy import stats

from metamodels import LocalGP, Observations

GRID = np.array([(a, b) for a in range(0, 21, 4) for b in range(0, 21, 4)])


def bowl(x):
    return (x[:, 0] - 9.0) ** 2 + 2 * (x[:, 1] - 12.0) ** 2 + x[:, 0] * x[:, 1] / 2


def test_the_evidence_is_the_density_of_the_data_in_their_own_units_and_of_the_hyperparameters():
    y = bowl(GRID) + 20 * np.sin(GRID[:, 0])
    model = LocalGP().focus([10, 10]).fit(Observations(GRID, y))
    (view,), gp, prior = model._fitted.views, model._fitted.posterior, model._fitted.prior
    covariance = stats.Covariance.from_cholesky(view.y_unit * gp.factor)
    of_data = stats.multivariate_normal(np.full(len(y), view.level), covariance).logpdf(view.rows.mean)
    of_prior = (stats.norm.logpdf(gp.theta, prior.means, prior.sds) - stats.norm.logpdf(0, 0, prior.sds)).sum()
    assert model.log_evidence() == pytest.approx(of_data + of_prior + len(y) * np.log(2 * np.pi) / 2)


def test_the_evidence_favours_a_cheap_model_that_is_right_and_not_one_that_is_noise():
    rng = np.random.default_rng(0)
    bumps, others = 30 * rng.normal(size=(2, 21, 21))
    data = Observations(GRID, bowl(GRID) + bumps[*GRID.T] + rng.normal(size=len(GRID)))

    def evidence(table):
        cheap = None if table is None else lambda x: bowl(x) + table[*x.T]
        return LocalGP(cheap, vectorized=True).focus([10, 10]).fit(data).log_evidence()

    assert evidence(bumps) > evidence(None) + 30
    assert evidence(others) < evidence(None) + 5


def test_the_quick_mean_is_the_dense_posterior_mean():
    model = LocalGP(lambda x: bowl(x) + 3 * x[:, 0], vectorized=True).focus([10, 10])
    model.fit(Observations(GRID, bowl(GRID) + np.sin(GRID[:, 0])))
    (view,), gp, inputs = model._fitted.views, model._fitted.posterior, model._fitted.inputs(model._locate(GRID + 1), 0)
    dense = inputs[:, 0] + gp.kernel(gp.theta, inputs, gp.inputs) @ gp.weights
    np.testing.assert_allclose(model.mean(GRID + 1), view.level + view.y_unit * dense, rtol=1e-6)


@pytest.mark.parametrize("penalty", [1e5, 1e12])
def test_huge_values_do_not_bend_the_fit(penalty):
    y = np.where(GRID[:, 0] < 3, penalty, bowl(GRID))
    near = np.array([[9, 11], [10, 9], [13, 14]])
    assert LocalGP().focus([10, 10]).fit(Observations(GRID, y)).mean(near) == pytest.approx(bowl(near), abs=0.5)


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e5, 1), (1, 1e-9), (1e-3, 1e9)])
def test_the_units_change_nothing(x_unit, y_unit):
    def fitted(x_unit, y_unit):
        data = Observations(GRID * x_unit, y_unit * (bowl(GRID) + 5 * np.cos(GRID.sum(axis=1))))
        return np.array(LocalGP().focus([8 * x_unit, 8 * x_unit]).fit(data).predict((GRID + 1) * x_unit)) / y_unit

    np.testing.assert_allclose(fitted(x_unit, y_unit), fitted(1, 1), rtol=0.02, atol=0.05)


@pytest.mark.parametrize(("shared", "tilt", "own"), [(10, 0, 1), (10, 0.5, 0), (0, 0, 3)])
def test_the_noise_of_a_paired_difference_is_learnt(shared, tilt, own):
    rng, x, path = np.random.default_rng(0), np.tile(GRID, (40, 1)), np.repeat(np.arange(40), len(GRID))
    slopes = tilt * rng.normal(size=(40, 2))[path]
    noise = shared * rng.normal(size=40)[path] + (slopes * (x - 8)).sum(axis=1) + own * rng.normal(size=len(x))
    model = LocalGP().focus([8, 8]).fit(Observations(x, bowl(x) + noise, path=path))
    weights = np.array([-1, 1])
    sd = np.sqrt(weights @ model.noise([[8, 8], [12, 8]]) @ weights)
    assert sd == pytest.approx(np.sqrt(2 * own**2 + 16 * tilt**2), rel=0.25)


def test_with_three_points_and_no_focus_the_intervals_cover():
    def high(x):
        return (6 * x - 2) ** 2 * np.sin(12 * x - 4)

    grid, coverage = np.linspace(0, 1, 101), []
    for seed in range(20):
        x = np.random.default_rng(seed).random(3)
        mean, sd = LocalGP(lambda x: high(x[0]) / 2 + 10 * x[0]).fit(Observations(x, high(x))).predict(grid[:, None])
        coverage.append(np.mean(np.abs(mean - high(grid)) < 1.96 * sd))
    assert np.mean(coverage) >= 0.85


@pytest.mark.parametrize("luck", [-3000, 3000])
@pytest.mark.parametrize("spread", [LocalGP.covariance, LocalGP.noise])
def test_lucky_paths_at_the_centre_do_not_blur_a_step_from_it(luck, spread):
    """Only two paths of eight visit the centre, so its own average is far from the fitted value there."""
    around = GRID[(GRID != 8).any(axis=1)]
    x, path = np.vstack([GRID, GRID, *[around] * 6]), np.repeat(np.arange(8), [len(GRID)] * 2 + [len(around)] * 6)

    def variance_of_a_step(luck):
        levels = np.array([luck + 3000, luck - 3000, 2000, -2000, 1000, -1000, 3000, -3000])
        model = LocalGP().focus([8, 8]).fit(Observations(x, bowl(x) + levels[path], path=path))
        return np.array([-1, 1]) @ spread(model, [[8, 8], [9, 8]]) @ np.array([-1, 1])

    assert variance_of_a_step(luck) == pytest.approx(variance_of_a_step(0), rel=0.1)


@pytest.mark.parametrize("far", [50, 1000])
def test_a_look_at_distant_parts_leaves_the_units_as_they_were(far):
    def units(x):
        view = LocalGP().focus([10, 10], widths=[12, 12]).fit(Observations(x, bowl(x)))._fitted.views[0]
        return [*view.x_unit, view.y_unit]

    distant = np.random.default_rng(0).uniform(far, 2 * far, (30, 2)).round()
    assert units(np.vstack([GRID, distant])) == pytest.approx(units(GRID))
