"""The audit, on models whose faults are known."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from diagnosed_runs import CENTRE, HOSTILE, Rigid, bowl, good, problem, simulate, wrong_in_the_third
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import mfopt
from mfopt import audit
from mfopt._search.registry import BUILDERS

REGIONS = {
    "box": None,
    "budget": LinearConstraint([[3, 1, 1, 2]], ub=100),
    "equality": LinearConstraint([[1, 1, 1, 1]], lb=80, ub=80),
    "black box": lambda x: bool(x @ x < 2000),
}
FAULTS = {
    "shifted": wrong_in_the_third,
    "ignored": lambda x: bowl(x) - (x[2] - 18) ** 2,
    "backwards": lambda x: bowl(x) - 2 * (x[2] - 18) ** 2,
    "too steep": lambda x: bowl(x) + 4 * (x[2] - 18) ** 2,
    "in other units": lambda x: 1e-6 * wrong_in_the_third(x),
}


def quick(problem, seed=1, **options):
    return audit(problem, **{"budget": 150, "seed": seed, "metamodels": []} | options)


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("fault", FAULTS)
def test_the_one_wrong_variable_is_named(fault, region):
    found = quick(problem(FAULTS[fault], constraints=REGIONS[region]))
    assert found.wrong_variables == ("porters",)
    assert "The cheap model is wrong in porters." in repr(found)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("cheap", "fault"),
    [
        (wrong_in_the_third, "favours too large a value"),
        (lambda x: bowl(x + np.array([0, 0, 14, 0])), "favours too small a value"),
        (FAULTS["ignored"], "ignores it"),
        (FAULTS["backwards"], "has it backwards"),
        (FAULTS["too steep"], "overstates its effect"),
        (lambda x: bowl(x) - 0.7 * (x[2] - 18) ** 2, "understates its effect"),
        (lambda x: bowl(x) + 90 * np.sin(x[2] / 2), "gives its effect another shape"),
    ],
)
def test_the_kind_of_fault_is_told(cheap, fault, sign):
    subject = problem(lambda x: sign * cheap(x), maximize=sign < 0)
    found = quick(subject.with_models(simulate=lambda x, rng: sign * simulate(x, rng)), budget=300)
    assert found.variables["fault"].tolist() == ["", "", fault, ""]


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.sampled
def test_a_good_model_raises_no_alarm(region):
    assert sum(not quick(problem(good, constraints=REGIONS[region]), seed).wrong_variables for seed in range(10)) >= 9


def test_noise_is_neither_a_fault_nor_a_pass():
    def deafening(x, rng):
        return bowl(x) + np.random.default_rng([rng.integers(2**32), *x]).normal(0, 2000)

    verdicts = Counter(
        v for seed in range(10) for v in quick(problem(good).with_models(simulate=deafening), seed).variables["verdict"]
    )
    assert verdicts["unclear"] >= 39


def test_errors_and_scale_match_their_definitions_without_noise():
    linear = mfopt.Problem(
        lambda x, rng: x @ [2.0, 2, 2, 2, 2, 0, 0],
        [(0, 20)] * 6 + [(4, 4)],
        low_fidelity=lambda x: x @ [4.0, 4, 4, 0, -4, 0, 9],
        maximize=True,
    )
    found = quick(linear)
    np.testing.assert_allclose(found.variables["error"], [0, 0, 0, 1, 2, 0, np.nan], atol=1e-5)
    assert found.variables["verdict"].tolist() == [*["good"] * 3, "wrong", "wrong", "good", "not varied"]
    assert found.wrong_variables == ("x5", "x4")
    assert found.models.loc[0, ["scale", "cosine"]].tolist() == pytest.approx([0.5, 2 / 20**0.5])
    np.testing.assert_allclose(found.gradients[["predicted[x5]", "simulated[x5]"]] - [-4, 2], 0, atol=1e-9)


@given(
    budget=st.integers(80, 400),
    cost=st.sampled_from([0, 0.01, 0.3]),
    noisy=st.booleans(),
    region=st.sampled_from(list(REGIONS)),
)
@pytest.mark.slow
def test_the_budget_is_hard_and_only_feasible_points_are_run(budget, cost, noisy, region):
    calls = Counter()

    def counted(role, function):
        def call(x, rng=None):
            assert subject.is_feasible(x)
            calls[role] += 1
            return function(x, rng)

        return call

    cheap = mfopt.Fidelity(counted("cheap", lambda x, _: good(x)), cost=cost, stochastic=noisy)
    subject = problem(cheap, constraints=REGIONS[region]).with_models(simulate=counted("simulator", simulate))
    learner = Rigid(good)
    learner.multi_fidelity = True
    found = quick(subject, budget=budget, metamodels=learner)
    assert (found.replications, found.low_fidelity_calls) == (calls["simulator"], calls["cheap"])
    assert 0.6 * budget < calls["simulator"] + cost * calls["cheap"] <= budget + 1e-6


def test_a_metamodel_predicts_before_the_replications_that_test_it():
    simulated, tested = [], []

    class Spy(Rigid):
        def predict(self, x):
            tested.append({tuple(point) for point in x} & set(simulated))
            return super().predict(x)

    recording = problem().with_models(simulate=lambda x, rng: simulated.append(tuple(x)) or simulate(x, rng))
    found = quick(recording, metamodels=Spy(good))
    assert tested == [set()] * 10 == [set()] * found.models.loc[0, "points"]


def test_points_are_spread_out_or_kept_within_the_radius():
    points = np.array(quick(problem(good), budget=300).gradients["x"].tolist())
    assert (np.ptp(points, axis=0) > 30).all()
    near = np.array(quick(problem(good), x0=CENTRE, radius=0.1).gradients["x"].tolist())
    assert np.abs(near - CENTRE).max() == 4


def test_the_default_metamodel_is_recommended_unless_another_is_clearly_better(monkeypatch):
    for name in ("physical", "autoregressive", "multi-output", "gp"):  # as good as the default, and quick to fit
        monkeypatch.setitem(BUILDERS, name, BUILDERS["local"])
    found = audit(problem(good), budget=60, seed=1)
    assert set(found.models["model"]) >= {"cheap model", "physical", "autoregressive", "multi-output", "gp"}
    assert found.recommended == "local"
    rivals = {"physical": Rigid(FAULTS["backwards"]), "mine": Rigid(good)}
    assert quick(problem(good), metamodels=rivals).recommended == "mine"


def test_each_cheap_model_is_judged_and_the_best_one_gives_the_answer():
    noisy = mfopt.Fidelity(
        lambda x, rng: good(x) + rng.normal(0, 0.2) * x.sum(), stochastic=True, cost=0.1, name="coarse"
    )
    found = quick(problem([wrong_in_the_third, noisy]))
    assert found.models[["model", "wrong_variables"]].values.tolist() == [
        ["cheap model 2 (coarse)", 0],
        ["cheap model 1 (wrong_in_the_third)", 1],
    ]
    assert found.wrong_variables == ()


def test_a_metamodel_that_fails_costs_a_warning_and_not_the_audit():
    with pytest.warns(mfopt.MetamodelWarning, match="ZeroDivisionError"):
        found = quick(problem(good), metamodels={"bad": Rigid(lambda x: 1 / 0), "fine": Rigid(good)})
    assert (list(found.failures), found.recommended) == (["bad"], "fine")
    assert "bad was left out" in repr(found)


def test_refused_points_are_passed_over():
    def choosy(x, rng):
        if x[0] > 25:
            raise mfopt.Infeasible
        return simulate(x, rng)

    assert quick(problem(wrong_in_the_third).with_models(simulate=choosy), budget=300).wrong_variables == ("porters",)
    with pytest.raises(ValueError, match="simulator refused them"):
        quick(problem(good).with_models(simulate=choosy), x0=[38, 5, 5, 5], radius=0.05)


def test_an_interrupted_audit_reports_and_resumes_from_its_store(tmp_path):
    calls = iter(range(1, 999))

    def impatient(x, rng):
        if next(calls) == 75:
            raise KeyboardInterrupt
        return simulate(x, rng)

    subject = problem(good).with_models(simulate=impatient)
    cut = quick(subject, store=tmp_path / "audit.db")
    assert cut.points == 7
    assert "Interrupted" in repr(cut)
    pd.testing.assert_frame_equal(quick(subject, store=tmp_path / "audit.db").variables, quick(problem(good)).variables)
    assert next(calls) < 160 + 10  # the check of the store


def test_its_replications_warm_start_a_solve():
    found = quick(problem(good), budget=60)
    assert bowl(mfopt.solve(problem(good), budget=60, seed=2, observations=found.observations).x) < 20


def test_names_stay_text_and_every_column_is_documented(tmp_path):
    found = quick(problem(wrong_in_the_third, (*HOSTILE[:3], "a\x1b[2J\n")))
    assert "wrong in $x_$." in repr(found)
    assert "a\\x1b[2J\\n" in repr(found)
    assert "<script" not in found._repr_html_()
    assert "'=1+1" in pd.read_csv(found.export(tmp_path) / "audit-variables.csv")["variable"].tolist()
    assert json.loads((tmp_path / "audit.json").read_text(), parse_constant=pytest.fail)["wrong_variables"] == ["$x_$"]
    page = (Path(__file__).parents[3] / "docs" / "audit.md").read_text(encoding="utf-8")
    words = [*found.variables, *found.models, "point", *(path.name for path in tmp_path.iterdir())]
    assert [word for word in words if f"`{word}`" not in page] == []


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"budget": 39}, "cost 40. Give at least that"),
        ({"tolerance": 25}, "tolerance must be"),
        ({"radius": 0}, "radius must be"),
        ({"metamodels": ["kriging"]}, "Unknown metamodel 'kriging'"),
        ({"metamodels": [Rigid(good), Rigid(bowl)]}, "as a dict"),
        ({"metamodel": "gp"}, "no argument 'metamodel'"),
        ({"x0": [99, 0, 0, 0]}, "outside its bounds"),
    ],
)
def test_bad_requests_are_refused_before_any_replication(options, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        quick(problem(good).with_models(simulate=lambda x, rng: pytest.fail("simulated")), **options)


def test_nothing_to_audit():
    with pytest.raises(ValueError, match="nothing to audit"):
        quick(problem())
