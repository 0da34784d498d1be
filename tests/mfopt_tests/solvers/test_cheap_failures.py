"""One policy for a cheap model that crashes: say that it did, and go on."""

import numpy as np
import pytest

import mfopt
from mfopt import Fidelity, GatedRSpline, solvers


def bowl(x, rng):
    return (x[0] - 12) ** 2 + rng.normal()


def erlang(x, rng=None):
    return (x[0] - 10) ** 2 if x[0] > 25 else 1 / 0


CHEAP_MODELS = {
    "free": erlang,
    "costly": Fidelity(erlang, cost=0.01),
    "noisy": Fidelity(erlang, cost=0.01, stochastic=True),
    "no number": Fidelity(lambda x: np.nan, name="erlang"),
}
METHODS = {
    "default": GatedRSpline(),
    "note": GatedRSpline.note_2024("cheap"),
    "trust-region": solvers.TrustRegion(metamodel="osorio-chong"),
    "mfsko": "mfsko",
    "bayesian": "bayesian",
    "mo2tos": "mo2tos",
}


@pytest.mark.parametrize("cheap", CHEAP_MODELS)
@pytest.mark.parametrize("method", METHODS)
def test_the_search_goes_on_and_blames_the_cheap_model(method, cheap):
    problem = mfopt.Problem(bowl, [(0, 40)], low_fidelity=CHEAP_MODELS[cheap])
    with pytest.warns(mfopt.MetamodelWarning) as caught:
        result = mfopt.solve(problem, [40], budget=150, seed=0, method=METHODS[method])
    (warning,) = (each for each in caught if each.category is mfopt.MetamodelWarning)
    assert str(warning.message).startswith("At x = ")
    assert "the cheap model 'erlang'" in str(warning.message)
    assert result.diagnostics.trust["reason"].iloc[0] == "a cheap model failed"
    assert result.x == [12]


def test_an_audit_goes_on_without_it():
    problem = mfopt.Problem(bowl, [(0, 40)], low_fidelity=erlang)
    with pytest.warns(mfopt.MetamodelWarning, match="the cheap model 'erlang' raised ZeroDivisionError"):
        found = mfopt.audit(problem, budget=60, seed=0, metamodels=["osorio-chong", "quadratic"])
    assert set(found.failures) == {"cheap model", "osorio-chong"}
    assert found.recommended == "quadratic"


def test_the_command_still_compares_the_result_with_the_start(command, tmp_path):
    (tmp_path / "crashing.py").write_text("def run(x, rng): return x[0] + rng.normal()\ndef fluid(x): return 1 / 0")
    (tmp_path / "study.toml").write_text(
        'budget = 50\nmethod = "rspline"\n[variables]\nbeds = [0, 9]\n[simulator]\nfunction = "crashing.py:run"\n'
        '[[cheap_models]]\nfunction = "crashing.py:fluid"'
    )
    printed = command("run", "study.toml", "--compare=5")
    assert "Better than the start" in printed.out
    assert "the cheap model 'fluid' raised" in printed.err
