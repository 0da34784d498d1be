import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mfopt
from mfopt.problems import Scenario, housing

BEST_KNOWN = [287, 50, 50, 50, 50, 339, 50, 50, 50, 50]
FLUID_BEST = [350, 50, 50, 50, 50, 150, 50, 50, 50, 50]
SHAPED_BEST = [1094] * 5 + [6648, 0, 892, -669, -3282]


def edited(**tables):
    content = Scenario.read().model_dump()
    return Scenario.model_validate(content | {name: content[name] | keys for name, keys in tables.items()})


@pytest.mark.parametrize(
    ("plan", "x", "value"),
    [
        ("baseline", [3497.41] + [500] * 4 + [1507.78] + [500] * 4, 32_831_088),
        ("shaped", [1094.07] * 5 + [6648.31, 0, 892.02, -669.12, -3282.2], 42_678_727),
    ],
)
def test_the_fluid_gives_the_authors_optima(plan, x, value):
    case = housing(plan=plan, scale=1)
    days = case.fluid_trajectory(x)
    assert case.problem.low_fidelity[0].function(x) == pytest.approx(value, rel=1e-5)
    assert (days.unsheltered**2 + 0.3 * days.sheltered**2).mean() == pytest.approx(value, rel=1e-5)


def test_the_queue_matches_the_authors_simpy_model():
    case, x = housing(scale=100), [29, 5, 5, 5, 5, 33, 5, 5, 5, 5]
    days = sum(case.simulated_trajectory(x, seed) for seed in range(800)) / 800
    waiting = (days.sheltered + days.unsheltered).iloc[364::365]
    theirs = [66.6, 84.7, 104.4, 121.2, 134.1, 132.0, 131.1, 132.1, 132.2, 131.9]
    assert waiting.tolist() == pytest.approx(theirs, abs=3)  # their standard error is about 1


def test_simulated_reference_values():
    """Each tolerance is four standard errors, the reference's own included, so any seed will do."""
    simulate, size = housing().problem.simulate, 1500
    best, fluid = (
        np.array([simulate(np.array(x), rng) for rng in np.random.default_rng(0).spawn(size)])
        for x in (BEST_KNOWN, FLUID_BEST)
    )
    assert best.mean() == pytest.approx(416_092, abs=4 * np.hypot(296, 41_700 / size**0.5))
    assert fluid.mean() == pytest.approx(433_108, abs=4 * np.hypot(328, fluid.std() / size**0.5))
    assert best.std() == pytest.approx(41_700, rel=0.08)


def test_the_fluid_optimum_is_four_percent_worse():
    case = housing()
    assert case.best_x.tolist() == BEST_KNOWN
    # A true value is a mean of 200 replications. This holds whichever 200 they are.
    assert case.best_value == pytest.approx(416_092, abs=4 * np.hypot(296, 41_700 / 200**0.5))
    assert case.gap(FLUID_BEST) / case.best_value == pytest.approx(0.04, abs=0.005)


@pytest.mark.parametrize("reentry", [0.0, 0.5])
def test_with_houses_to_spare_littles_law_holds(reentry):
    stay = {"likeliest_years": 0.2, "longest_years": 0.4, "reentry_probability": reentry}
    case = housing(edited(start={"people": 0}, arrivals={"per_day": [10] * 10}, stay=stay), scale=1)
    days = case.simulated_trajectory([500] * 10)
    assert days.housed[730:].mean() == pytest.approx(10 * 0.2 * 365 / (1 - reentry), rel=0.03)
    assert (days.sheltered + days.unsheltered).max() == 0


def test_reentry_slows_the_fluid_as_longer_stays_would():
    returning = housing(edited(stay={"reentry_probability": 0.5}))
    staying = housing(edited(stay={"likeliest_years": 10, "longest_years": 14}))
    assert np.allclose(returning.fluid_trajectory(BEST_KNOWN), staying.fluid_trajectory(BEST_KNOWN))


def test_with_no_houses_nobody_leaves():
    case = housing(edited(start={"houses": 0}, arrivals={"per_day": [0] * 5}), plan="shaped")
    assert case.problem.simulate(np.zeros(10, int), np.random.default_rng(0)) == 1050**2 + 0.3 * 150**2


def test_the_plan_table():
    table = housing().plan_table(BEST_KNOWN, full_size=True)
    assert table.loc[1].tolist() == [2870, 3390, 6870, 4890, 120_000_000, 120_000_000]
    assert table.loc[5].tolist() == [500, 500, 8870, 6890, 20_000_000, 200_000_000]


def test_a_trajectory_is_one_replication():
    case = housing()
    days = case.simulated_trajectory(BEST_KNOWN, seed=3)
    value = case.problem.simulate(np.array(BEST_KNOWN), np.random.default_rng(3))
    assert (days.unsheltered**2 + 0.3 * days.sheltered**2).mean() == pytest.approx(value)
    assert days.loc[0].tolist() == [400, 150, 650]
    assert days.housed.iloc[-1] == 887
    assert case.simulated_trajectory(BEST_KNOWN, seed=3, full_size=True).equals(10 * days)


@pytest.mark.parametrize(
    ("changes", "feasible"),
    [
        ({}, True),
        ({4: 1093}, False),  # house building slows
        ({6: -1}, False),  # shelter shrinks early
        ({8: 1, 9: -3952}, False),  # or grows late
        ({9: -3280}, False),  # over budget at the end
        ({7: 3510, 8: -3287}, False),  # over budget in year 3 alone
        ({9: -6871}, True),
        ({9: -6872}, False),  # below the initial shelter
    ],
)
def test_the_shaped_rules(changes, feasible):
    x = [changes.get(i, value) for i, value in enumerate(SHAPED_BEST)]
    assert housing(plan="shaped", scale=1).problem.is_feasible(x) == feasible


@settings(max_examples=40)
@given(
    plan=st.sampled_from(["baseline", "shaped"]),
    scale=st.floats(1, 400),
    years=st.integers(1, 6),
    growth=st.integers(0, 6),
    price=st.integers(5_000, 35_000),
)
def test_any_scenario_has_starts_that_keep_its_rules(plan, scale, years, growth, price):
    building = {"years": years, "shelter_growth_years": min(growth, years)}
    case = housing(edited(building=building, costs={"house": price}), plan=plan, scale=scale)
    x = case.random_start(np.random.default_rng(price))
    assert case.problem.is_feasible(x)
    assert case.plan_table(x, full_size=True).cumulative_cost.max() <= 200_000_000
    assert case.simulated_trajectory(x).min().min() >= 0


@pytest.mark.parametrize("change", [{"scale": 20}, {"plan": "shaped"}, {"scenario": edited(costs={"house": 29_000})}])
def test_only_the_default_has_a_known_best(change):
    case = housing(**change)
    assert (case.best_x, case.best_value, case.tolerance) == (None, None, None)
    with pytest.raises(ValueError, match="No best point is known"):
        case.gap(case.random_start(np.random.default_rng(0)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"plan": "flat"}, "'baseline', 'shaped'"),
        ({"scale": 0}, "at least 1"),
        ({"scale": float("nan")}, "at least 1"),
        ({"scenario": edited(costs={"budget": 10**6})}, "costs.budget.*100,000,000"),
        ({"scenario": edited(start={"people": 10**9})}, "scale of at least 201"),
        ({"scenario": edited(building={"years": 2}), "plan": "shaped"}, "shelter_growth_years"),
    ],
)
def test_impossible_settings_name_the_remedy(arguments, message):
    with pytest.raises(ValueError, match=message):
        housing(**arguments)


def test_with_inputs_the_model_is_the_same_and_so_is_the_fluid_at_their_mean():
    plain, problem = housing().problem, housing(inputs=True).problem
    means = [mfopt.evaluate(each, {"best": BEST_KNOWN}, budget=150, seed=1).table.iloc[0] for each in (plain, problem)]
    assert means[0]["low"] < means[1]["high"]
    assert means[1]["low"] < means[0]["high"]
    fluid, rates = problem.low_fidelity[0].function, np.mean([draw(problem, seed) for seed in range(2000)], axis=0)
    at_mean = fluid(BEST_KNOWN, None, {"arrivals": rates})
    assert at_mean == pytest.approx(plain.low_fidelity[0].function(BEST_KNOWN), rel=0.01)


def draw(problem, seed):
    return problem.inputs["arrivals"](np.random.default_rng(seed), {"demand": 1.0})
