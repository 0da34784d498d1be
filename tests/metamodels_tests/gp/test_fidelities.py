"""Several fidelities, in the situations where users of other tools report wrong answers."""

import numpy as np
import pytest

from metamodels import AutoregressiveGP, MultiOutputGP, Observations, PhysicalGP

GRID = np.linspace(0, 1, 101)
both_models = pytest.mark.parametrize("kind", [AutoregressiveGP, MultiOutputGP])


def wave(x):
    return np.sin(9 * x) + 2 * x


def stacked(*levels):
    """Observations from one (x, y) for each fidelity, cheapest first."""
    xs, ys = zip(*levels, strict=True)
    return Observations(np.concatenate(xs), np.concatenate(ys), np.repeat(range(len(ys)), [len(y) for y in ys]))


def error(model, truth, x=GRID, **options):
    return np.sqrt(np.mean((model.predict(x, **options)[0] - truth) ** 2)) / truth.std()


@both_models
@pytest.mark.parametrize("shifts", [0, 0.02], ids=["nested", "disjoint"])
def test_any_design_borrows_the_cheap_shape(kind, shifts):
    low = np.linspace(0, 1, 21)
    high = low[::4] + shifts
    model = kind().fit(stacked((low, wave(low)), (high, 2 * wave(high) + high - 5)))
    assert error(model, 2 * wave(GRID) + GRID - 5) < 0.06
    assert error(model, wave(GRID), fidelity=0) < 0.02


@both_models
def test_four_fidelities_are_each_predicted(kind):
    truths = [wave, lambda x: 2 * wave(x) + x, lambda x: 7 - 3 * wave(x), lambda x: 30 * wave(x) + 10 * x**2]
    designs = [np.linspace(0, 1, size) for size in (25, 12, 8, 7)]
    data = stacked(*((x, truth(x)) for x, truth in zip(designs, truths, strict=True)))
    model = kind().fit(Observations(data.x, data.y, np.array([-3, 10, 20, 500])[data.fidelity]))
    for level, truth in zip([-3, 10, 20, 500], truths, strict=True):
        assert error(model, truth(GRID), fidelity=level) < 0.08
    np.testing.assert_array_equal(model.predict(GRID), model.predict(GRID, fidelity=500))
    with pytest.raises(ValueError, match=r"fitted levels \[-3, 10, 20, 500\]"):
        model.predict(GRID, fidelity=1)


@both_models
@pytest.mark.parametrize("high", [[0.05, 0.36], [0.5]], ids=str)
def test_fifty_cheap_points_and_one_or_two_expensive_ones_leave_doubt(kind, high):
    """One pair has nearly equal outputs, which must not pass for a response that barely varies."""

    def truth(x):
        return 1.3 * wave(x) + 0.7 * np.cos(4 * x)

    low, high = np.linspace(0, 1, 50), np.array(high)
    mean, sd = kind().fit(stacked((low, wave(low)), (high, truth(high)))).predict(GRID)
    assert np.mean(np.abs(mean - truth(GRID)) <= 1.96 * sd) >= 0.8


@both_models
def test_a_cheap_model_biased_low_does_not_drag_the_prediction_down(kind):
    low, high = np.linspace(0, 1, 40), np.linspace(0, 0.6, 5)
    mean, _ = kind().fit(stacked((low, wave(low) - 100), (high, wave(high)))).predict(GRID)
    assert np.abs(mean - wave(GRID)).max() < 0.3


@pytest.mark.parametrize("kind", [AutoregressiveGP, MultiOutputGP, lambda: PhysicalGP(lambda x: wave(x[0]))])
def test_a_cheap_model_may_ignore_a_variable(kind):
    def truth(x):
        return wave(x[:, 0]) + 3 * (x[:, 1] - 0.3) ** 2

    low, high, x = (np.random.default_rng(size).random((size, 2)) for size in (40, 16, 200))
    model = kind().fit(stacked((low, wave(low[:, 0])), (high, truth(high))))
    assert error(model, truth(x), x) < 0.15
    assert model.gradient([0.5, 0.7])[0, 1] == pytest.approx(2.4, abs=0.6)


@both_models
def test_a_useless_cheap_model_does_no_harm(kind):
    low, high = np.linspace(0, 1, 30), np.linspace(0, 1, 14)
    assert error(kind().fit(stacked((low, np.cos(23 * low)), (high, wave(high)))), wave(GRID)) < 0.05


def test_rho_is_recovered_in_the_users_units_or_kept_as_given():
    low, high = np.linspace(0, 1, 25), np.linspace(0, 1, 9)
    data = stacked((low, wave(low)), (high, -250 * wave(high) + 30 * high))
    assert AutoregressiveGP().fit(data).summary()["rho into fidelity 1"] == pytest.approx(-250, rel=0.03)
    fixed = AutoregressiveGP(rho=-249).fit(data)
    assert fixed.summary()["rho into fidelity 1"] == pytest.approx(-249, rel=1e-9)
    assert error(fixed, -250 * wave(GRID) + 30 * GRID) < 0.01


def test_fidelities_may_be_negatively_correlated():
    low, high = np.linspace(0, 1, 25), np.linspace(0, 1, 6)
    model = MultiOutputGP().fit(stacked((low, wave(low)), (high, 4 - 1000 * wave(high))))
    assert model.summary()["correlation of fidelities 0 and 1"] < -0.95
    assert error(model, -1000 * wave(GRID) + 4) < 0.03


def test_a_continuous_fidelity_is_predicted_between_its_levels():
    def truth(x, run_length):
        return wave(x) + 2 * (1 - run_length / 5000) ** 2 * (1 + x)

    rng = np.random.default_rng(0)
    x, run_length = rng.random(60), rng.uniform(500, 5000, 60)
    model = MultiOutputGP(continuous=True).fit(Observations(x, truth(x, run_length), run_length))
    for asked in (1234.5, 5000):
        assert error(model, truth(GRID, asked), fidelity=asked) < 0.08
    assert model.predict([0.5], fidelity=20_000)[1] > 10 * model.predict([0.5], fidelity=3000)[1]
    for discrete in (AutoregressiveGP(), MultiOutputGP()):
        with pytest.raises(ValueError, match="continuous=True"):
            discrete.fit(model.data)


def test_physical_gp_finds_alpha_and_calls_its_model_on_integers_only():
    def cheap(x):
        assert x.dtype.kind == "i"
        return 10 * np.sin(x[0] / 3)

    x, between = np.arange(0, 40, 3), np.arange(1, 39)
    model = PhysicalGP(cheap).fit(Observations(x, 25 * np.sin(x / 3) + x))
    assert model.summary()["alpha"] == pytest.approx(2.5, rel=0.02)
    central = 25 * (np.sin((between + 1) / 3) - np.sin((between - 1) / 3)) / 2 + 1
    np.testing.assert_allclose(model.gradient(between)[:, 0], central, atol=0.2)


def test_correlation_and_correction_describe_one_joint_posterior():
    low, high, x = np.linspace(0, 1, 6), np.array([0.1, 0.5, 0.9]), [0.3, 0.75]
    model = AutoregressiveGP(average=False).fit(stacked((low, wave(low)), (high, wave(high) + high)))
    (top, top_sd), (below, below_sd) = model.predict(x), model.predict(x, fidelity=0)
    variance = top_sd**2 + below_sd**2 - 2 * model.correlation(x, 0) * top_sd * below_sd
    np.testing.assert_allclose(model.correction(x), [top - below, np.sqrt(variance)], rtol=1e-5)
    np.testing.assert_allclose(model.correlation(x, 1), 1)
    with pytest.raises(ValueError, match="fitted levels"):
        model.correlation(x, 2)
    with pytest.raises(ValueError, match="no lower fidelity"):
        model.fit(stacked((low, wave(low)))).correction(x)
