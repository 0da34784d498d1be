"""The focused forms, on the data of a search: paired replications near a centre, and cheap values around them."""

import json

import numpy as np
import pytest

from metamodels import AutoregressiveGP, LocalGP, MultiOutputGP, Observations, PhysicalGP, SimulationGP

CENTER = np.array([10, 10])
AROUND = np.array([(a, b) for a in range(7, 14) for b in range(7, 14)])
both_models = pytest.mark.parametrize("kind", [AutoregressiveGP, MultiOutputGP])


def truth(x):
    return (x[:, 0] - 9.0) ** 2 + 8 * np.sin(x[:, 0] + x[:, 1] / 2)


def biased(x):
    return 0.8 * truth(x) + x[:, 1]


def searched(*cheap_models, points=12, size=4, cheap_x=AROUND, cheap_sd=0.0):
    rng = np.random.default_rng(0)
    x, path = np.repeat(rng.permutation(AROUND)[:points], size, axis=0), np.arange(points * size) % size
    low = np.repeat(cheap_x, 2 if cheap_sd else 1, axis=0)
    y = truth(x) + 5 * rng.normal(size=size)[path] + 0.3 * rng.normal(size=len(x))
    ys = [model(low) + cheap_sd * rng.normal(size=len(low)) for model in cheap_models]
    level = np.repeat(range(len(ys) + 1), [*map(len, ys), len(y)])
    paths = np.r_[-1 - np.arange(len(ys) * len(low)), path]
    return Observations(np.vstack([*[low] * len(ys), x]), np.concatenate([*ys, y]), level, paths)


def error(model):
    """Of the differences from the centre, which is what a search asks."""
    return np.std(model.mean(AROUND) - truth(AROUND))


def sds_of_differences(model, x):
    covariance = model.covariance(np.vstack([CENTER, x]))
    return np.sqrt(covariance[0, 0] - 2 * covariance[0, 1:] + covariance.diagonal()[1:])


@pytest.mark.parametrize("cheap", [None, biased])
def test_the_single_fidelity_forms_are_the_local_gp(cheap):
    form, data = PhysicalGP(cheap, vectorized=True) if cheap else SimulationGP(), searched(biased)
    ours, local = (model.focus(CENTER).fit(data) for model in (form, LocalGP(cheap, vectorized=True)))
    for method in ("predict", "covariance", "noise"):
        np.testing.assert_array_equal(getattr(ours, method)(AROUND), getattr(local, method)(AROUND))


@both_models
@pytest.mark.parametrize("factors", [[1], [-1], [10], [0.1], [1e6], [-1e-6], [3, 1]], ids=str)
def test_a_cheap_model_helps_whatever_its_sign_and_units(kind, factors):
    data = searched(*(lambda x, factor=factor: factor * (biased(x) + 500) for factor in factors))
    model = kind().focus(CENTER).fit(data)
    assert error(model) < 0.4 * error(LocalGP().focus(CENTER).fit(data))
    assert np.std(model.mean(AROUND, fidelity=0) / factors[0] - biased(AROUND)) < 0.3 * biased(AROUND).std()


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_other_units_are_found_without_common_random_numbers(factor):
    data = searched(lambda x: factor * biased(x))
    for model in AutoregressiveGP(), PhysicalGP(lambda x: factor * biased(x), vectorized=True):
        unpaired = Observations(data.x, np.where(data.fidelity, truth(data.x), data.y), data.fidelity)
        assert error(model.focus(CENTER).fit(unpaired)) < 0.3


@both_models
@pytest.mark.parametrize(("level", "sd"), [(0, 0), (0.1, 0), (1e9 / 3, 0), (5, 1), (5, 1e-4)])
def test_a_constant_cheap_model_does_no_harm(kind, level, sd):
    data = searched(lambda x: np.full(len(x), level), points=30, cheap_sd=sd)
    model, alone = kind().focus(CENTER).fit(data), LocalGP().focus(CENTER).fit(data)
    assert error(model) < 1.3 * error(alone)
    assert sds_of_differences(model, AROUND).mean() < 1.5 * sds_of_differences(alone, AROUND).mean()


@both_models
@pytest.mark.parametrize("cheap_rows", [1, 4, 20])
def test_the_simulators_data_make_up_for_cheap_values_that_are_missing_or_noisy(kind, cheap_rows):
    data = searched(biased, points=49, size=30, cheap_x=AROUND[:cheap_rows], cheap_sd=1)
    model = kind().focus(CENTER).fit(data)
    assert error(model) < 0.15
    assert np.median(sds_of_differences(model, AROUND)) < 0.3


@both_models
def test_the_doubt_covers_the_error_where_only_the_cheap_model_has_run(kind):
    model = kind().focus(CENTER).fit(searched(biased, cheap_x=AROUND[::2]))
    misses = model.mean(AROUND) - truth(AROUND) - (model.mean([CENTER]) - truth(CENTER[None]))
    assert np.mean(np.abs(misses) <= 2 * sds_of_differences(model, AROUND) + 1e-6) > 0.8


def test_the_recursive_form_is_a_local_gp_on_the_mean_below_plus_its_carried_error():
    data, x = searched(biased, cheap_x=AROUND[::3], cheap_sd=0.5), AROUND[:6] + 0.5
    data = Observations(data.x + 0.25, data.y, data.fidelity, data.path)  # off the lattice, where T is called as it is
    model = AutoregressiveGP().focus(CENTER, [6, 6]).fit(data)
    below = LocalGP().focus(CENTER, [6, 6]).fit(data[data.fidelity == 0])
    top = LocalGP(below.mean, vectorized=True).focus(CENTER, [6, 6]).fit(data)
    np.testing.assert_allclose(model.mean(x), top.mean(x), atol=1e-4)

    gp, lower, rho = top._fitted.posterior, below._fitted, top.summary()["alpha"]
    cross = gp.kernel(gp.theta, gp.inputs, top._fitted.inputs(top._locate(x), 1))
    errors = np.hstack([np.eye(6), -np.linalg.solve(gp.factor @ gp.factor.T, cross).T])
    carried = lower.y_unit**2 * lower.posterior.covariance(lower.inputs(np.vstack([x, top._fitted.views[0].rows.x]), 0))
    np.testing.assert_allclose(model.covariance(x), top.covariance(x) + rho**2 * errors @ carried @ errors.T, atol=1e-4)
    assert model.summary()["rho into fidelity 1"] == pytest.approx(rho, rel=1e-4)
    between = rho * (errors @ carried)[:, :6].diagonal()
    np.testing.assert_allclose(model.correlation(x, 0), between / model.predict(x)[1] / below.predict(x)[1], atol=1e-4)


def test_a_fixed_rho_is_kept():
    model = AutoregressiveGP(rho=-1.25).focus(CENTER).fit(searched(lambda x: -biased(x)))
    assert model.summary()["rho into fidelity 1"] == -1.25
    assert error(model) < 0.3


@both_models
def test_the_correction_is_the_difference_between_the_fidelities(kind):
    mean, sd = kind().focus(CENTER).fit(searched(biased, points=30)).correction(AROUND)
    assert np.all(np.abs(mean - truth(AROUND) + biased(AROUND)) < 3 * sd)
    assert np.std(mean - truth(AROUND) + biased(AROUND)) < 0.3


def test_a_continuous_fidelity_is_predicted_between_its_levels():
    x, length = np.tile(AROUND, (2, 1)), np.random.default_rng(0).uniform(0, 1, 98)
    data = Observations(x, truth(x) + (1 - length) * (x[:, 1] - 10), length)
    model = MultiOutputGP(continuous=True).focus(CENTER).fit(data)
    np.testing.assert_allclose(model.mean(AROUND, 0.5), truth(AROUND) + (AROUND[:, 1] - 10) / 2, atol=0.3)


@pytest.mark.parametrize("is_focused", [False, True], ids=["global", "focused"])
@pytest.mark.parametrize("points", [10, 15])
@pytest.mark.parametrize(
    "make",
    [
        lambda: LocalGP(biased, vectorized=True),
        lambda: PhysicalGP(biased, vectorized=True),
        lambda: AutoregressiveGP(average=False),
        MultiOutputGP,
    ],
    ids=["local", "physical", "autoregressive", "multi-output"],
)
def test_a_warm_start_holds_all_that_an_update_inherits(make, points, is_focused):
    data, old, new = searched(biased, points=16, cheap_x=AROUND[::4]), make(), make()
    assert old.warm_start is None
    (old.focus([8, 8]) if is_focused else old).fit(data[: 13 + 4 * points])
    new.warm_start = json.loads(json.dumps(old.warm_start, allow_nan=False))
    for model in (old, new):
        (model.focus(CENTER) if is_focused else model).update(data)
    np.testing.assert_array_equal(new.predict(AROUND), old.predict(AROUND))
    assert new.warm_start == old.warm_start != new.fit(data).warm_start


@both_models
def test_an_update_may_bring_a_focus_new_fidelities_or_other_variables(kind):
    one, two, three = (searched(*[biased] * count, cheap_x=AROUND[::2]) for count in range(3))
    model = kind().fit(one).focus(CENTER)
    for data in (one, two, three, two):
        assert error(model.update(data)) < 1.01 * error(LocalGP().focus(CENTER).fit(data))
    assert model.focus([1]).update(Observations([0, 1, 2, 3], [0, 1, 2, 3])).mean([2]) == pytest.approx(2, abs=0.01)
