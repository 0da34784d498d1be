from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from diagnosed_runs import Rigid
from scipy.optimize import LinearConstraint, NonlinearConstraint

import metamodels
import mfopt
from mfopt import GatedRSpline, problems
from mfopt._search.cheap import cheap_optimum
from mfopt._search.registry import BUILDERS
from validation import Gate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::mfopt.MetamodelWarning")

CENTRE = np.array([12, 30, 7])


def bowl(x):
    return float(((x - CENTRE) ** 2).sum())


def simulate(x, rng):
    return bowl(x) + rng.normal(0, 20) + rng.normal(0, 0.3) * x.sum() ** 0.5


def biased(x):
    return 1.3 * bowl(x - 4)


def bowl_problem(**changes):
    return mfopt.Problem(**{"simulate": simulate, "bounds": [(0, 40)] * 3, "low_fidelity": biased} | changes)


def solve(problem=None, budget=300, x0=(35, 3, 30), **settings):
    return mfopt.solve(problem or bowl_problem(), x0, budget=budget, seed=1, method=GatedRSpline(**settings))


@pytest.mark.parametrize("name", BUILDERS)
@pytest.mark.sampled
def test_every_metamodel_finds_the_optimum(name):
    result = solve(bowl_problem(bounds=[(5, 20), (20, 35), (0, 15)]), 300, (20, 20, 15), metamodel=name)
    assert bowl(result.x) <= 1
    assert len(result.diagnostics.gradients) > 0


def narrow_bowl(x):
    return float([1, 2, 4, 8, 16] @ (x - [3, 7, 4, 6, 2]) ** 2)


@cache
@patch("mfopt._engine.survey.sweep", lambda *_, **__: None)  # or the survey's line searches would do all the work
def runs_to_near_the_optimum(method):
    """From a loss of 1,306 down to 20, on three seeds. The cheap optimum's is 43, so the jump alone falls short."""
    problem = mfopt.Problem(
        lambda x, rng: narrow_bowl(x) + rng.normal(0, 20) + rng.normal(0, 0.3) * x.sum() ** 0.5,
        [(0, 9)] * 5,
        low_fidelity=lambda x: 1.3 * narrow_bowl(x - [3, -3, 2, 0, 0]),
    )
    options = {"budget": 500, "method": method, "callback": lambda progress: narrow_bowl(progress.x) <= 20}
    runs = [mfopt.solve(problem, [9, 0, 9, 0, 9], seed=seed, **options) for seed in range(3)]
    assert all(narrow_bowl(run.x) <= 20 for run in runs)
    return runs


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILDERS)
def test_every_metamodel_guides_the_search(name):
    def spent(runs):
        return sum(run.history["replications"].iloc[-1] for run in runs)

    guided = runs_to_near_the_optimum(GatedRSpline(metamodel=name))
    assert spent(guided) < 0.7 * spent(runs_to_near_the_optimum("rspline"))
    # The survey and the fallback save something under any model, so a GP's own steps must have gained too.
    if name in ("local", "physical", "autoregressive", "multi-output", "gp"):
        assert sum(run.diagnostics.steps["realised"].clip(upper=0).sum() for run in guided) < -20


@pytest.mark.parametrize("idea", ["long_steps", "probes", "pooling", "common_noise", "along_constraints"])
@pytest.mark.sampled
def test_each_idea_can_be_switched_off(idea):
    result = solve(**{idea: False})
    assert bowl(result.x) <= 2
    assert ("long step" in result.replications_by_phase) == (idea != "long_steps")
    assert ("probe" in result.replications_by_phase) == (idea not in ("probes", "long_steps"))


@pytest.mark.slow
@pytest.mark.parametrize("metamodel", ["local", "physical", "autoregressive", "multi-output"])
def test_housing_ends_within_one_percent_of_the_best_known_plan(metamodel):
    case = problems.housing()
    for seed in range(3):
        result = solve(case.problem, 200, case.random_start(np.random.default_rng(seed)), metamodel=metamodel)
        assert case.gap(result.x) < 0.01 * case.best_value


def test_the_cheap_optimum_of_housing_is_the_published_one():
    case = problems.housing()
    x = cheap_optimum(case.problem, case.random_start(np.random.default_rng(0)))
    assert x.tolist() == [350, 50, 50, 50, 50, 150, 50, 50, 50, 50]


def test_a_chain_of_constraints_is_followed_to_the_published_optimum():
    problem = problems.housing(plan="shaped", scale=1).problem
    fluid = problem.low_fidelity[0].function
    exact = problem.with_models(simulate=lambda x, rng: fluid(x), low_fidelity=None)
    assert solve(exact, 400, None).fun == pytest.approx(42_678_727, rel=2e-3)


@cache
def ranked_lattice():
    return sorted(np.indices([41] * 3).reshape(3, -1).T, key=bowl)


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([1, 1, 1], 31, 31),
        LinearConstraint([[3, 1, 1], [1, 2.5, 4]], ub=[48, 80]),
        NonlinearConstraint(lambda x: x @ x, 0, 600),
        lambda x: bool(2 * x[0] + x[1] <= 39),
    ],
    ids=["equality", "two budgets", "nonlinear", "callable"],
)
@pytest.mark.sampled
def test_the_search_moves_along_a_constraint_to_the_enumerated_optimum(constraint):
    problem = bowl_problem(constraints=constraint)
    best = next(filter(problem.is_feasible, ranked_lattice()))
    assert bowl(solve(problem, 250, None).x) <= bowl(best) + 2


def test_a_region_that_the_simulator_refuses_is_approached_but_not_entered():
    def refusing(x, rng):
        if x[1] > 24:
            raise mfopt.Infeasible
        return simulate(x, rng)

    assert bowl(solve(bowl_problem(simulate=refusing), 500).x) <= 36 + 2


def test_the_opposite_of_the_truth_is_rejected_and_bus9_is_still_solved():
    case = problems.bus9()
    opposite = Rigid(lambda x: -case.true_value(x.astype(int)))
    result = solve(case.problem, 1800, case.random_start(np.random.default_rng(0)), metamodel=opposite)
    assert case.gap(result.x) <= 50
    assert not result.diagnostics.gradients["accepted"].any()
    assert not result.diagnostics.steps["accepted"].any()
    assert not result.diagnostics.trust["trusted"].iloc[0]


@pytest.mark.parametrize("wrong", [lambda x: bowl(x - 2), lambda x: 0.0], ids=["slightly off", "constant"])
def test_a_plug_in_cannot_hold_the_search_at_its_own_optimum(wrong):
    assert bowl(solve(bowl_problem(low_fidelity=None), 600, metamodel=Rigid(wrong)).x) == 0


def test_without_the_gate_a_wrong_model_misleads_the_search():
    gated, ungated = (solve(budget=150, metamodel=Rigid(lambda x: -bowl(x)), gate=gate) for gate in (Gate(), None))
    assert bowl(gated.x) <= 2 < 10 < bowl(ungated.x)
    assert ungated.diagnostics.gradients.empty


@pytest.mark.parametrize(
    "cheap",
    [
        lambda x: -biased(x),
        lambda x: 7.0,
        lambda x: 1e6 * biased(x),
        lambda x: 1e-6 * biased(x),
        lambda x: np.inf if x[0] < 14 else biased(x),
        mfopt.Fidelity(lambda x, rng: biased(x) + rng.normal(0, 5), cost=0.1, stochastic=True),
        [lambda x: bowl(x - 9), biased],
    ],
    ids=["negated", "constant", "large units", "small units", "partial", "costly and noisy", "two"],
)
@pytest.mark.sampled
def test_an_awkward_cheap_model_does_no_harm(cheap):
    result = solve(bowl_problem(low_fidelity=cheap), 300)
    assert bowl(result.x) <= 1
    assert result.cost <= 300


def fail(*_):
    raise RuntimeError("singular")


@pytest.mark.parametrize(
    ("problem", "metamodel", "cause"),
    [
        (bowl_problem(), type("Unfit", (Rigid,), {"fit": fail})(bowl), "singular"),
        (bowl_problem(), Rigid(fail), "singular"),
        (bowl_problem(), Rigid(lambda x: np.nan), "NaN"),
        (bowl_problem(), type("Bare", (Rigid,), {"predict": lambda self, x: x[:, 0]})(bowl), "mean, std"),
        (bowl_problem(low_fidelity=lambda x: np.nan), "auto", "NaN"),
    ],
    ids=["fit", "predict", "NaN", "no std", "cheap model"],
)
@pytest.mark.sampled
def test_a_failing_model_costs_one_warning_and_a_recorded_fallback(problem, metamodel, cause):
    with pytest.warns(mfopt.MetamodelWarning, match=cause) as caught:
        result = solve(problem, 400, metamodel=metamodel)
    assert len(caught) == 1
    assert "failed" in result.diagnostics.trust["reason"].iloc[0]
    assert bowl(result.x) <= 1


def test_a_plug_in_sees_the_users_sign_and_predicts_before_it_is_shown_the_answer():
    class Spy(Rigid):
        def fit(self, data):
            self.data = data

        def predict(self, x):
            unseen[len(calls)] = len(calls) - self.data.count.sum()
            return super().predict(x)

    unseen, calls, spy = {}, [], Spy(lambda x: -bowl(x))
    problem = bowl_problem(
        simulate=lambda x, rng: calls.append(x) or -simulate(x, rng), low_fidelity=None, maximize=True
    )
    result = solve(problem, metamodel=spy)
    steps = result.diagnostics.steps
    assert spy.data.y.mean() < 0
    assert result.x.tolist() == CENTRE.tolist()
    assert steps["predicted"][0] > 0
    np.testing.assert_allclose(
        steps["predicted"], [bowl(np.array(s.x)) - bowl(np.array(s.to)) for s in steps.itertuples()]
    )
    # When a step is predicted, not even its starting point's replications on this path have been shown.
    assert len(steps)
    assert all(unseen[step.replications - step.sample_size] >= step.sample_size for step in steps.itertuples())


def test_the_2024_note_audits_every_spli_call_and_its_ungated_form_none():
    def run(gated):
        method = GatedRSpline.note_2024(gated=gated)
        return mfopt.solve(bowl_problem(), [35, 3, 30], budget=600, seed=1, method=method)

    gated, ungated = run(True), run(False)
    audited = set(gated.diagnostics.gradients["iteration"])
    assert audited == set(range(1, max(audited) + 1))
    assert set(gated.diagnostics.steps["kind"]) == {"line search"}
    assert not {"probe", "long step"} & set(gated.replications_by_phase)
    assert not {"audit", "gradient"} & set(ungated.replications_by_phase)
    assert max(bowl(gated.x), bowl(ungated.x)) <= 1


def test_earlier_replications_warm_start_a_run_and_the_users_model_is_left_alone():
    problem = bowl_problem(low_fidelity=None)
    data = solve(problem).observations
    model = metamodels.SimulationGP().fit(data)
    by_data = mfopt.solve(problem, [35, 3, 30], budget=15, seed=2, observations=data)
    by_model = solve(problem, 15, metamodel=model)
    assert max(bowl(by_data.x), bowl(by_model.x)) <= 1 < bowl(solve(problem, 15).x)
    assert model.data is data


@pytest.mark.parametrize(
    ("bounds", "best"),
    [
        ([(12, 12), (30, 30), (7, 7)], [12, 30, 7]),
        ([(0, 1)] * 3, [1, 1, 1]),
        ([(None, None)] * 3, [12, 30, 7]),
        ([(0, 10**6), (3, 3), (0, None)], [12, 3, 7]),
    ],
    ids=["one point", "binary", "unbounded", "wide"],
)
@pytest.mark.sampled
def test_the_optimum_of_an_unusual_region_is_found(bounds, best):
    assert solve(bowl_problem(bounds=bounds), 300, None).x.tolist() == best


@pytest.mark.parametrize("last", [(None, None), mfopt.Choice(range(8))], ids=["counts", "a choice"])
@pytest.mark.parametrize("cheap", [lambda x: -bowl(x), lambda x: 1 / (1 + abs(x).sum())], ids=["falls", "levels off"])
@pytest.mark.sampled
def test_a_cheap_model_with_no_optimum_does_not_send_the_simulator_to_the_end_of_an_open_side(cheap, last):
    result = solve(bowl_problem(bounds=[(0, None), (0, None), last], low_fidelity=cheap), 200, [35, 3, 5])
    assert np.abs(result.observations.x).max() < 10**6
    assert bowl(result.x) <= 2


def test_a_simulator_with_no_optimum_is_followed_no_further_than_whole_numbers_are_exact():
    problem = mfopt.Problem(lambda x, rng: -float(x.sum()), [(0, None)] * 2)
    assert solve(problem, 100, [5, 5]).x.tolist() == [10**12] * 2


def test_a_constant_simulator_leaves_the_start_alone():
    result = solve(bowl_problem(simulate=lambda x, rng: 3.0, low_fidelity=None), 150)
    assert (result.x.tolist(), result.fun, result.stderr) == ([35, 3, 30], 3, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GatedRSpline(metamodel="kriging"), "Unknown metamodel 'kriging'.*physical"),
        (lambda: GatedRSpline(metamodel=metamodels.SimulationGP), r"Write SimulationGP\("),
        (lambda: GatedRSpline(metamodel=object()), "fit.*predict"),
        (lambda: GatedRSpline(audit="never"), "audit must be one of"),
        (lambda: GatedRSpline(gate=True), "validation.Gate"),
        (lambda: solve(bowl_problem(low_fidelity=None), metamodel="physical"), "needs a cheap model"),
    ],
)
def test_bad_settings_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
