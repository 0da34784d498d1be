"""A lost decimal point is pointed out, and a long tail or a rare event seldom is."""

import warnings

import numpy as np
import pytest

import mfopt
from mfopt._ask_tell.mailbox import MOST_OUTLIERS
from mfopt._ask_tell.outliers import is_outlier

TAILS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "exponential": lambda rng, shape: rng.exponential(size=shape),
    "lognormal": lambda rng, shape: rng.lognormal(0, 2, shape),
    "pareto": lambda rng, shape: 1 + rng.pareto(1.5, shape),
    "rare": lambda rng, shape: (rng.random(shape) < 0.05) * rng.exponential(1000, shape),
    "counts": lambda rng, shape: rng.poisson(0.5, shape).astype(float),
}


@pytest.mark.parametrize("tail", TAILS)
def test_a_models_own_values_seldom_stand_out(tail):
    samples = TAILS[tail](np.random.default_rng(0), (2000, 21))
    assert np.mean([is_outlier(sample[0], sample[1:]) for sample in samples]) < 0.002


@pytest.mark.parametrize(("factor", "noise"), [(10, 0.1), (0.1, 0.1), (100, 0.25), (0.01, 0.2), (-1000, 0.5)])
def test_a_slip_nearly_always_does(factor, noise):
    samples = np.random.default_rng(0).normal(1, noise, (300, 11))
    assert np.mean([is_outlier(factor * sample[0], sample[1:]) for sample in samples]) > 0.93


def warnings_of(factor):
    options = {"budget": 200, "seed": 1, "method": "rspline", "batch_size": 4}
    with warnings.catch_warnings(record=True, action="always") as caught:
        optimizer = mfopt.Optimizer(mfopt.Problem(None, [(0, 30)] * 2), **options)
        while jobs := optimizer.ask():
            for job in jobs:
                optimizer.tell(job, factor(job) * (200 + job.x.sum() + np.random.default_rng(job.seed).normal(0, 9)))
    return [str(warning.message) for warning in caught]


def test_it_is_pointed_out_when_it_is_told_with_the_remedy():
    (said,) = warnings_of(lambda job: 100 if job.id == 60 else 1)
    assert said.startswith("Job 60 was told with")
    assert "replace=True" in said


def test_values_that_are_left_to_stand_are_taken_for_the_models_own():
    assert len(warnings_of(lambda job: 1 if job.id % 23 else 100)) == MOST_OUTLIERS
