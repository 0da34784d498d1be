"""The model of parts, against functions whose structure, slopes and noise are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metamodels import PartsModel, Runs

D = 12


def fitted(function, seed, pairs=150, **options):
    """`function(x, luck)` has a row for each plan. The two plans of a pair have the same luck."""
    rng = np.random.default_rng(seed)
    x, luck = rng.uniform(-1.5, 1.5, (2 * pairs, D)), np.repeat(rng.normal(size=(pairs, D + 1)), 2, axis=0)
    runs = Runs(x, function(x, luck), np.arange(2 * pairs) // 2, np.ones(2 * pairs, int))
    return PartsModel(runs, np.zeros(D), np.ones(D), **options)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.permutations(range(D)), st.integers(0, 99))
def test_each_part_finds_its_own_variables_and_slopes(order, seed):
    own, other = np.array(order), np.roll(order, 1)
    model = fitted(
        lambda x, luck: (x[:, own] - 0.5) ** 2 + 2 * x[:, other] + 5 * luck[:, :D] + 0.1 * luck[:, :D] * x, seed
    )
    assert model.depends[np.arange(D), own].all()
    assert model.depends[np.arange(D), other].all()
    assert model.depends.sum() <= 2.3 * D
    gradient, hessian = model.quadratic(np.zeros(D))
    assert gradient[:, 0] == pytest.approx(np.ones(D), abs=0.1)
    assert hessian == pytest.approx(2 * np.eye(D), abs=0.2)


def test_its_derivatives_are_those_of_its_means():
    model = fitted(lambda x, luck: np.exp(x / 2 + np.roll(x, 1, axis=1) / 3) + 0.01 * luck[:, :D] * x, 1)
    x, steps = np.linspace(-0.5, 0.5, D), 1e-4 * np.eye(D)
    gradient, hessian = model.quadratic(x)
    assert gradient[:, 0] == pytest.approx((model.total(x + steps) - model.total(x - steps))[:, 0] / 2e-4, abs=1e-6)
    assert model.at(x)[1] == pytest.approx((model.mean(x + steps) - model.mean(x - steps)) / 2e-4, abs=1e-6)
    bends = [model.quadratic(x + step)[0][:, 0] - model.quadratic(x - step)[0][:, 0] for step in steps]
    assert hessian == pytest.approx(np.array(bends) / 2e-4, abs=1e-5)


@pytest.mark.parametrize("columns", [slice(D), slice(D, None)], ids=["own luck", "shared luck"])
def test_the_doubt_in_a_sum_is_how_much_it_varies_from_sample_to_sample(columns):
    ends, known = np.array([[-0.5] * D, [0.5] * D]), np.eye(D, dtype=bool)
    models = [fitted(lambda x, luck: x * (3 + luck[:, columns]), seed, pairs=80, known=known) for seed in range(20)]
    changes = np.array([np.diff(model.total(ends, with_errors=True), axis=0)[0] for model in models])
    assert 0.7 < changes[:, 1:].std() / np.sqrt(np.mean((changes[:, 0] - 3 * D) ** 2)) < 1.9


def test_a_slight_effect_on_the_next_part_is_found_by_testing_all_together():
    def carried(x, luck):
        return x * (2 + luck[:, :D]) + 0.22 * np.roll(x, 1, axis=1)

    alone, together = (fitted(carried, 3, follows=follows) for follows in ((), [False] + [True] * (D - 1)))
    assert np.diag(alone.depends, -1).mean() < 0.6
    assert np.diag(together.depends, -1).all()


def test_the_log_link_is_for_the_mean_and_not_the_mean_of_the_logarithms():
    model = fitted(lambda x, luck: np.exp(-x / 2) * (luck[:, :D] > 0) * 2, 4, pairs=600, is_log=True)
    assert model.mean(np.full((1, D), 0.6))[:, 0] == pytest.approx(np.full(D, -0.3), abs=0.15)
