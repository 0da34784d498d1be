import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

import mfopt
from mfopt import compare, simulators
from mfopt.problems import Case


def bowl(x):
    return float(((x - 7) ** 2).sum())


def noisy_bowl(x, rng):
    return bowl(x) + rng.normal() * (1 + x[0] / 10)


PROBLEM = mfopt.Problem(noisy_bowl, [(0, 30)] * 2)
CASE = Case(name="bowl", problem=PROBLEM, truth=bowl, best_x=np.array([7, 7]), budget=300, absolute_tolerance=1.0)
TWO = {"plain": "rspline", "no lines": mfopt.RSpline(line_search=False)}


def scripted(*rows):
    return lambda problem, x0, budget, seed: pd.DataFrame(rows, columns=["replications", "x"])


def untimed(comparison):
    return comparison.runs.drop(columns="solver_seconds")


def test_each_run_is_the_solve_with_that_seed_and_start():
    runs = compare(CASE, TWO, seeds=[3, 8]).runs
    assert runs.groupby("seed")["start"].nunique().tolist() == [1, 1]
    assert runs["start"].nunique() == 2
    for run in runs.itertuples():
        result = mfopt.solve(PROBLEM, run.start, budget=300, seed=run.seed, method=TWO[run.method])
        assert (run.x, run.fun, run.replications) == (tuple(result.x), result.fun, result.replications)
        assert run.gap == bowl(result.x)


@pytest.mark.parametrize(
    ("rows", "settled_at"),
    [
        ([(11, (7, 7))], 11),
        ([(101, (7, 7)), (102, (9, 9)), (103, (7, 8)), (104, (7, 7))], 103),
        ([(11, (7, 7)), (299, (9, 9))], np.inf),
        ([(301, (7, 7))], np.inf),
        ([(5, (7, 7)), (20, (-1, 7))], np.inf),
        ([], np.inf),
    ],
)
def test_a_run_settles_when_it_stays_within_tolerance(rows, settled_at):
    comparison = compare(CASE, {"script": scripted(*rows)}, seeds=1, starts=[[20, 20]])
    assert comparison.runs["settled_at"].item() == settled_at
    assert comparison.solvability["share"].iloc[-1] == np.isfinite(settled_at)


@pytest.mark.parametrize("sign", [1, -1])
def test_differences_are_paired_and_in_the_direction_of_the_goal(sign):
    problem = mfopt.Problem(lambda x, rng: sign * bowl(x) + 50 * rng.normal(), [(0, 30)] * 2, maximize=sign < 0)
    methods = {"worse": scripted((10, (7, 9))), "better": scripted((40, (7, 7)))}
    comparison = compare(problem, methods, budget=100, seeds=3, starts=[[7, 11]])
    table = comparison.table.set_index("method")
    assert table.loc["worse", ["behind", "behind_low", "behind_high"]].tolist() == pytest.approx([4, 4, 4])
    assert table.loc["better", "value_low"] < 0 < table.loc["better", "value_high"]
    assert table["settled"].tolist() == [0, 3]
    assert comparison.tolerance == pytest.approx(0.05 * 16)
    curve = comparison.progress.query("method == 'better'")
    assert curve["gap"].tolist() == pytest.approx(np.where(curve["cost"] < 40, 16, 0))


def test_the_judge_uses_streams_that_no_search_saw():
    draws = []
    problem = mfopt.Problem(lambda x, rng: draws.append(rng.random()) or bowl(x), [(0, 30)] * 2)
    mfopt.solve(problem, [20, 20], budget=100, seed=0, method="rspline")
    searched = set(draws)
    draws.clear()
    compare(problem, {"idle": scripted()}, budget=100, seeds=1, replications=40)
    assert len(set(draws)) == 40
    assert not searched & set(draws)


def test_drawn_starts_are_feasible():
    problem = mfopt.Problem(noisy_bowl, [(0, 30)] * 3, constraints=[LinearConstraint([[1, 1, 1]], 20, 20)])
    starts = compare(problem, {"idle": scripted()}, budget=10, seeds=8, replications=2).runs["start"]
    assert {sum(x) for x in starts} == {20}
    assert starts.nunique() > 4


def test_calls_are_counted_for_an_outsider():
    def outsider(problem, x0, budget, seed):
        for x in ([1, 1], [1, 1], [2, 2]):
            problem.simulate(np.array(x), np.random.default_rng(seed))
        problem.low_fidelity[0].function(x0)
        return {"replications": [3], "x": [[2, 2]]}

    run = compare(PROBLEM.with_models(low_fidelity=bowl), [outsider], budget=10, seeds=1).runs.iloc[0]
    assert run[["method", "replications", "simulated_points", "low_fidelity_calls"]].tolist() == ["outsider", 3, 2, 1]


def test_workers_and_executors_change_nothing():
    problem = mfopt.Problem(lambda x, rng: (x[0] - 7) ** 2 + rng.normal(), [(0, 30)])
    options = {"budget": 100, "seeds": 2, "replications": 5}
    alone = untimed(compare(problem, TWO, **options))
    with ThreadPoolExecutor(2) as pool:
        assert untimed(compare(problem, TWO, executor=pool, **options)).equals(alone)
    assert untimed(compare(problem, TWO, workers=2, **options)).equals(alone)


def test_an_interrupted_comparison_resumes(tmp_path):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare(CASE, TWO, seeds=3, store=tmp_path, callback=interrupt)
    made = []
    resumed = compare(CASE, TWO, seeds=3, store=tmp_path, callback=lambda done, total: made.append(done))
    assert made == [4, 5, 6]
    assert untimed(resumed).equals(untimed(compare(CASE, TWO, seeds=3)))


@pytest.mark.parametrize(
    "change",
    [
        {"budget": 60},
        {"starts": [[2, 2]]},
        {"replications": 6},
        {"methods": {"a": mfopt.RSpline(neighborhood=2)}},
        {"problem": mfopt.Problem(noisy_bowl, [(0, 31)] * 2)},
        {"problem": mfopt.Problem(noisy_bowl, [(0, 30)] * 2, maximize=True)},
        {"problem": PROBLEM.with_models(low_fidelity=bowl)},
        {"problem": mfopt.Problem(noisy_bowl, [(0, 30)] * 2, estimator=np.median)},
        {"batch_size": 4},
    ],
)
def test_a_stored_run_answers_only_the_question_it_was_asked(tmp_path, change):
    asked = {"problem": PROBLEM, "methods": {"a": "rspline"}, "budget": 50, "starts": [[1, 1]], "replications": 5}
    for options in (asked, asked | change, asked):
        compare(**options, seeds=1, store=tmp_path)
    assert len(list(tmp_path.glob("a/*.json"))) == 2


def test_ctrl_c_inside_a_run_neither_finishes_it_nor_loses_it(tmp_path):
    calls, interrupt_at = [], [150]

    def simulate(x, rng):
        calls.append(x)
        if len(calls) in interrupt_at:
            raise KeyboardInterrupt
        return noisy_bowl(x, rng)

    asked = {"methods": ["rspline"], "budget": 200, "seeds": 1, "replications": 2}
    problem = PROBLEM.with_models(simulate=simulate)
    with pytest.raises(KeyboardInterrupt):
        compare(problem, **asked, store=tmp_path)
    assert not list(tmp_path.glob("*/*.json"))
    resumed = compare(problem, **asked, store=tmp_path)
    assert len(calls) < 300
    assert resumed.table.equals(compare(PROBLEM, **asked).table)
    assert [path.suffix for path in tmp_path.glob("*/*")] == [".json"]


def test_a_simulator_that_does_not_repeat_itself_resumes_only_on_request(tmp_path):
    problem = PROBLEM.with_models(simulate=lambda x, rng: np.random.default_rng().normal())
    asked = {"methods": ["rspline"], "budget": 20, "seeds": 1, "store": tmp_path}
    first = compare(problem, **asked)
    assert compare(problem, **asked, recheck=0).runs.equals(first.runs)
    with pytest.warns(UserWarning, match="does not repeat"):
        assert not compare(problem, **asked).runs.equals(first.runs)


def test_the_judge_uses_the_problems_estimator():
    problem = mfopt.Problem(lambda x, rng: rng.exponential(), [(0, 1)], estimator=np.median)
    table = compare(problem, {"idle": scripted()}, budget=10, seeds=2, replications=400).table.iloc[0]
    assert table["value_low"] < np.log(2) < table["value_high"] < 0.9


def test_a_batch_simulator_still_gets_batches():
    sizes = []
    simulate = simulators.Batch(lambda points, rngs: sizes.append(len(points)) or [bowl(x) for x in points], size=8)
    run = compare(PROBLEM.with_models(simulate=simulate), ["rspline"], budget=100, seeds=1).runs.iloc[0]
    assert 1 < max(sizes[:5]) <= 8
    assert 0 < run["simulated_points"] < run["replications"]


def test_damaged_runs_are_made_again_and_newer_ones_refused(tmp_path):
    first = compare(CASE, ["rspline"], seeds=1, store=tmp_path)
    (path,) = tmp_path.glob("*/*.json")
    whole = json.loads(path.read_text())
    rows = len(whole["run"]["costs"])
    edits = [{"values": []}, {"method": None}, {"costs": ["n/a"] * rows}, {"values": [None] * rows}]
    for text in [path.read_text()[:50], "[]", *(json.dumps(whole | {"run": whole["run"] | edit}) for edit in edits)]:
        path.write_text(text)
        with pytest.warns(UserWarning, match="damaged"):
            assert untimed(compare(CASE, ["rspline"], seeds=1, store=tmp_path)).equals(untimed(first))
    path.write_text(json.dumps(whole | {"format_version": 99}))
    with pytest.raises(ValueError, match="Upgrade mfopt"):
        compare(CASE, ["rspline"], seeds=1, store=tmp_path)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_labels_stay_text(tmp_path):
    labels = ["=1+1", "../up", r"_$\bad$", "\x1b[31mred"]
    comparison = compare(CASE, dict.fromkeys(labels, scripted()), seeds=2, store=tmp_path / "store")
    assert [path.name for path in tmp_path.iterdir()] == ["store"]
    assert "\x1b" not in repr(comparison)
    folder = comparison.export(tmp_path / "out")
    assert pd.read_csv(folder / "table.csv")["method"][0] == "'=1+1"
    assert [text.get_text() for text in comparison.plot().legends[0].get_texts()][:3] == labels[:3]
    assert (folder / "comparison.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"methods": []}, "at least one method"),
        ({"methods": "rspline"}, "a list or a dict"),
        ({"methods": ["rspline", mfopt.RSpline()]}, "label for each"),
        ({"methods": ["simplex"]}, "Unknown method"),
        ({"methods": [lambda problem, x0, budget, seed: 3]}, "must return a Result"),
        ({"budget": None}, "Give a budget"),
        ({"seeds": [1, 1]}, "different seeds"),
        ({"seeds": 10**9}, "10,000"),
        ({"starts": [[1, 1]] * 2}, "one for each"),
        ({"starts": [[1, 99]]}, "infeasible"),
        ({"patience": 5}, "no argument 'patience'"),
        ({"retries": -1}, "retries"),
        ({"tolerance": -1}, "tolerance"),
        ({"problem": noisy_bowl}, "mfopt.Problem"),
    ],
)
def test_bad_requests_are_explained(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        compare(**{"problem": PROBLEM, "methods": ["rspline"], "budget": 50, "seeds": 3} | change)


def test_an_event_seen_in_judging_one_method_widens_the_interval_of_another():
    problem = mfopt.Problem(lambda x, rng: 100.0 * (rng.random() < [1e-4, 0.1][x[0]]), [(0, 1)])
    methods = {"safe": scripted((10, (0,))), "risky": scripted((10, (1,)))}
    comparison = compare(problem, methods, budget=100, seeds=3, starts=[[0]])
    safe = comparison.table.iloc[0]
    assert safe["value"] == 0
    assert safe["value_high"] > 100 * 1e-4
    assert f"3 seeds did not show, which up to {1 - 0.05 ** (1 / 3):.0%} of runs" in repr(comparison)
