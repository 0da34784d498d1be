"""An audit of a correct cheap model, when the noise is events that a few replications can miss."""

import numpy as np

import mfopt
from mfopt._experiments.audit.scoring import _mean_cosine


def bowl(x):
    return float(((x - [12, 25, 18]) ** 2).sum())


def audited(chances, seed):
    def simulate(x, rng):
        return bowl(x) + 50 * float(x @ ((rng.random(3) < chances) - np.array(chances)))

    return mfopt.audit(mfopt.Problem(simulate, [(0, 40)] * 3, low_fidelity=bowl), budget=40, seed=seed, metamodels=[])


def test_a_variable_whose_events_were_missed_is_not_called_wrong_or_exact():
    audits = [audited([0.1, 0.1, 0.5], seed) for seed in range(12)]
    assert all((found.variables["error_high"] > found.variables["error_low"]).all() for found in audits)
    assert not any(found.wrong_variables for found in audits)


def test_it_says_when_it_saw_no_noise_at_all():
    assert "No slope showed any noise in 10 replications" in repr(audited([1e-6] * 3, seed=0))
    assert "No slope showed" not in repr(audited([0.5] * 3, seed=0))


def test_the_mean_cosine_is_covered_though_poor_cosines_are_few():
    rng = np.random.default_rng(0)
    cosines = np.where(rng.random((300, 10)) < 0.1, 0.0, rng.uniform(0.98, 1, (300, 10)))
    assert np.mean([low <= 0.9 * 0.99 <= high for _, low, high in map(_mean_cosine, cosines)]) > 0.95


def test_a_variable_that_never_moves_a_noisy_output_is_not_left_in_doubt():
    problem = mfopt.Problem(
        lambda x, rng: x[0] ** 2 * rng.gamma(25, 1 / 25), [(1, 20)] * 2, low_fidelity=lambda x: float(x[0] ** 2)
    )
    assert mfopt.audit(problem, budget=180, seed=1, metamodels=[]).variables["verdict"].tolist()[1] == "good"
