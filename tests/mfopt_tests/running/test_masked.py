"""A masked value is missing, whatever lies under the mask."""

import numpy as np
import pytest

import mfopt
from mfopt.simulators import Batch

HIDDEN = np.ma.array([0.0], mask=True)


@pytest.mark.parametrize(
    "simulate",
    [
        lambda x, rng: HIDDEN.mean(),
        lambda x, rng: HIDDEN,
        lambda x, rng: {"objective": np.ma.masked},
        Batch(lambda points, rngs: np.ma.array(np.zeros(len(points)), mask=True)),
        Batch(lambda points, rngs: np.ma.array(np.zeros((len(points), 1)), mask=True)),
        Batch(lambda points, rngs: [np.ma.masked] * len(points)),
        Batch(lambda points, rngs: [{"objective": np.ma.masked}] * len(points)),
    ],
)
def test_it_is_refused_as_nan_is(simulate):
    with pytest.raises(mfopt.SimulationError, match="NaN"):
        mfopt.solve(mfopt.Problem(simulate, [(0, 9)]), budget=20, seed=1, method="rspline")
