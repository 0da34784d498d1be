"""A release's saved metamodels load with their settings and data, and predict as they did.

Only the doubt of a GP from 0.1.0 may differ: with few expensive points it is wider,
by the one term of `metamodels._gp.unfocused.unseen`. A GP that was saved with a focus is fitted anew.
"""

import json

import numpy as np
import pytest
from release import programs
from release.v2 import programs as v2

import metamodels

MODELS = {"v1": programs.METAMODELS, "v2": v2.METAMODELS}


@pytest.mark.parametrize(
    ("release", "name", "make"),
    [pytest.param(tag, name, make, id=f"{tag}-{name}") for tag in MODELS for name, make in MODELS[tag].items()],
    indirect=["release"],
)
def test_a_saved_model_loads_whole(release, expected, name, make):
    file, unfitted = release / f"metamodels/{name}.npz", make()
    model = metamodels.load(file, physical=getattr(unfitted, "physical", None))

    assert type(model) is type(unfitted)
    with np.load(file) as arrays:
        header = json.loads(str(arrays["header"]))
        for column in ("x", "y", "fidelity", "path", "count", "variance"):
            np.testing.assert_array_equal(getattr(model.data, column), arrays[f"data.{column}"], column)
    assert list(model.data.names) == header["names"]
    for setting, value in header["settings"].items():
        np.testing.assert_array_equal(getattr(model, setting), value, setting)

    if name.endswith("-focused"):
        assert programs.answers(model) == programs.answers(unfitted.fit(model.data))
        mean, sd = expected["metamodels"][name]["predict"]
        assert np.all(np.abs(model.mean(programs.POINTS) - mean) < 2.5 * np.array(sd))
        return

    if expected["mfopt"] == "0.1.0" and getattr(getattr(model, "_fitted", None), "unseen", None):
        mean, covariance = model.mean(programs.POINTS), model.covariance(programs.POINTS)
        model._fitted.unseen = None
        np.testing.assert_array_equal(mean, model.mean(programs.POINTS))
        assert np.linalg.eigvalsh(covariance - model.covariance(programs.POINTS)).min() > -1e-9

    answers = programs.answers(model)
    for question, then in expected["metamodels"][name].items():
        # Another machine rounds differently, which matters most to entries that are nearly zero.
        rounding = 1e-6 * np.abs(then).max()
        np.testing.assert_allclose(answers[question], then, rtol=1e-5, atol=rounding, err_msg=question)
