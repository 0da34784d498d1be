"""An audit of several outputs."""

import json

import numpy as np
import pandas as pd
import pytest
from diagnosed_runs import clinic, clinic_day

import mfopt
from mfopt import plots

pytestmark = pytest.mark.filterwarnings("error")


def audited(problem=None, metamodels=(), **options):
    return mfopt.audit(problem or clinic(), budget=72, seed=1, metamodels=metamodels, **options)


def test_each_target_is_audited_from_the_same_replications(tmp_path):
    calls = []
    found = audited(clinic().with_models(simulate=lambda x, rng: calls.append(x) or clinic_day(x, rng)))
    assert (found.outputs, found.points, found.replications, len(calls)) == (("wait", "load"), 12, 72, 72)
    assert found.of("wait").variables.equals(audited(outputs="wait").of("wait").variables)
    assert found.wrong_variables == found.of("wait").wrong_variables == ("rooms",)
    assert "rooms: the model ignores it" in repr(found)

    assert (found.lacking, found.failures, found.of("load").wrong_variables) == ({"cheap model": ("load",)}, {}, ())
    assert "gives no value for load" in repr(found)
    assert json.loads((found.export(tmp_path) / "audit.json").read_text())["lacking"] == {"cheap model": ["load"]}
    rows = pd.read_csv(tmp_path / "audit-observations.csv")
    assert (rows["load"] * rows["nurses"]).to_numpy() == pytest.approx(6, abs=0.5)
    assert pd.read_csv(tmp_path / "audit-variables.csv").iloc[1].tolist()[:3] == ["wait", "cheap model", "rooms"]
    assert [text.get_text() for text in plots.slope_errors(found).axes[0].get_yticklabels()][1] == "wait: rooms"


def test_a_simulated_objective_is_audited_too_and_an_exact_one_is_not():
    assert audited(clinic(objective="doors")).outputs == ("objective", "wait", "load")
    with pytest.raises(ValueError, match="objective is exact"):
        audited(outputs=["objective"])
    with pytest.raises(ValueError, match="Name the outputs to audit"):
        audited(clinic(targets=[]))
    with pytest.raises(ValueError, match=r"no output 'wiat'. Give outputs from \['wait', 'load', 'doors'\]"):
        audited(outputs=["wiat"])


def test_a_metamodel_that_needs_the_cheap_model_is_tested_only_where_there_is_one():
    found = audited(metamodels=["cheap", "quadratic"])
    assert found.of("wait").models["model"].tolist() == ["cheap model", "cheap", "quadratic"]
    assert found.of("load").models["model"].tolist() == ["quadratic"]


class Plane:
    """A user's metamodel that learns in place, and remembers the most that it was shown."""

    largest = 0.0

    def fit(self, data):
        assert data.y.max() >= self.largest, "it was shown another output"
        self.largest = data.y.max()
        self.weights = np.linalg.lstsq(np.c_[data.x, np.ones(len(data))], data.y)[0]
        return self

    def predict(self, x):
        return x @ self.weights[:-1], np.ones(len(x))


def test_each_output_gets_its_own_copy_of_a_users_metamodel():
    found = audited(metamodels=[Plane()])
    assert (found.failures, found.recommended) == ({}, "Plane")


def test_a_cheap_model_is_not_blamed_for_an_output_that_never_varied():
    found = audited(clinic(low_fidelity=lambda x: {"wait": 1, "doors": 2 + 0.01 / x[0]}), outputs=["doors"])
    assert found.wrong_variables == ()
    assert "No slope showed any noise" in repr(found)
