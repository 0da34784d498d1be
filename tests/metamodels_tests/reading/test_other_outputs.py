"""In a table with several outputs, none becomes a variable without a word."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest

from metamodels import Observations

RNG = np.random.default_rng(0)
DESIGNS = {"grid": np.array(list(product([10, 14, 18, 22], [3, 5, 8]))), "random": RNG.integers(2, [40, 12], (14, 2))}
OUTPUTS = {
    "share": lambda x, rng: rng.uniform(size=len(x)).round(3),
    "count": lambda x, rng: rng.poisson(20 * x[:, 0]),
    "cost": lambda x, rng: x @ [120, 900],
    "ratio": lambda x, rng: 1.37 * x[:, 0] / x[:, 1],
}


def table(design, replications):
    x = np.repeat(DESIGNS[design], replications, axis=0)
    wait = 100 - x @ [2, 3] + np.random.default_rng(1).normal(size=len(x))
    return pd.DataFrame({"beds": x[:, 0], "staff": x[:, 1], "wait": wait})


@pytest.mark.parametrize("place", [2, 3])
@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("replications", [1, 3])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_other_output_is_named_with_the_option_that_leaves_it_out(design, replications, output, place):
    frame = table(design, replications)
    frame.insert(place, "other", OUTPUTS[output](frame[["beds", "staff"]].to_numpy(), np.random.default_rng(2)))
    with warnings.catch_warnings(action="error"):
        with pytest.raises((ValueError, UserWarning), match=r"'other'.*--x beds,staff "):
            Observations.from_dataframe(frame, y="wait")
        assert Observations.from_dataframe(frame.drop(columns="other"), y="wait").names == ("beds", "staff")
