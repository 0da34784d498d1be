"""`kn`, `evi` and `ocba` on a plain list."""

import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from scipy import stats

import mfopt
from mfopt import solvers

kn = partial(solvers.kn, tolerance=1)
kn_and_evi = pytest.mark.parametrize("select", [kn, solvers.evi], ids=["kn", "evi"])


def independent(mean, rng):
    return mean + 2 * rng.normal(size=10)[mean]


@kn_and_evi
@pytest.mark.parametrize(("maximize", "best"), [(False, 0), (True, 9)])
def test_the_best_is_selected_and_gets_more_than_the_worst(select, maximize, best):
    selection = select(independent, [2, 9, 0, 7], budget=600, maximize=maximize, seed=1)
    counts = selection.table.set_index("alternative")["replications"]
    assert selection.best == best
    assert selection.fun == pytest.approx(best, abs=3 * selection.stderr)
    assert counts[best] > counts[9 - best]


@kn_and_evi
def test_workers_and_a_store_change_nothing(select, tmp_path):
    run = partial(select, independent, [2, 0, 1], budget=200, seed=3)
    plain = run()
    with ThreadPoolExecutor(2) as workers:
        in_parallel = run(executor=workers, store=tmp_path / "run.db")
    for other in (in_parallel, run(store=tmp_path / "run.db")):
        assert other.table.equals(plain.table)
        assert (other.fun, other.message) == (plain.fun, plain.message)


def test_kn_stops_early_and_states_its_guarantee():
    selection = kn(independent, range(5), confidence=0.9, budget=10_000, seed=1)
    assert selection.status == "converged"
    assert selection.result.replications < 1000
    assert "At 90% confidence" in repr(selection)
    assert selection.result.confidence == 0.9
    assert "cannot be vouched for" not in selection.message


def test_kn_out_of_budget_says_who_is_in_and_what_would_do():
    run, endings = partial(solvers.kn, independent, [9, 0, 1], tolerance=0.25), []
    for seed in range(8):
        short = run(budget=70, seed=seed)
        assert short.status == "budget"
        assert re.search(r"the guarantee does not hold. Still in, by index: (0, )?1 and 2\.", short.message)
        more = int(re.search(r"About ([\d,]+) more", short.message)[1].replace(",", ""))
        endings.append(run(budget=70 + more, seed=seed).status)
    assert endings.count("converged") >= 6


def test_kn_warns_when_it_saw_no_noise():
    selection = kn(lambda mean, rng: mean, [3, 1], budget=1000)
    assert selection.best == 1
    assert "cannot be vouched for" in selection.message


def test_kn_brings_back_those_beaten_by_an_alternative_that_proves_infeasible():
    calls = []

    def simulate(name, rng):
        calls.append(name)
        if name == "fragile" and calls.count(name) > 85:
            raise mfopt.Infeasible
        noise = rng.normal(size=3)
        return {"fragile": 0.1 * noise[0], "steady": 1 + 0.1 * noise[1], "wild": 2 + 8 * noise[2]}[name]

    selection = solvers.kn(simulate, ["wild", "fragile", "steady"], tolerance=0.2, budget=20_000, seed=1)
    assert calls.count("fragile") == 86
    assert (selection.best, selection.status) == ("steady", "converged")


@kn_and_evi
def test_one_feasible_alternative_is_returned_and_none_is_refused(select):
    def simulate(mean, rng):
        if mean is None:
            raise mfopt.Infeasible
        return rng.normal(mean)

    selection = select(simulate, [None, 4], budget=100)
    assert (selection.best, selection.status) == (4, "finished")
    with pytest.raises(ValueError, match="every alternative infeasible"):
        select(simulate, [None, None], budget=100)


@pytest.mark.parametrize(
    ("select", "options", "words"),
    [
        (kn, {"tolerance": -1}, "tolerance must be"),
        (kn, {"confidence": 95}, "confidence must be"),
        (kn, {"initial": 50}, "takes 150 replications"),
        (solvers.evi, {"initial": 2}, "initial must be"),
    ],
)
def test_bad_settings_are_refused(select, options, words):
    with pytest.raises(ValueError, match=words):
        select(independent, range(3), budget=100, **options)


def test_the_table_gives_no_zero_error_once_an_event_was_seen():
    table = solvers.ocba(lambda chance, rng: float(rng.random() < chance), [0.001, 0.3], budget=100, seed=1).table
    assert table["mean"][0] == 0
    assert table["stderr"].min() > 0


def test_the_table_gives_plain_errors_under_normal_noise():
    selection = solvers.ocba(lambda sd, rng: sd * rng.normal(), [1, 10], budget=200, seed=1)
    data = selection.result.observations
    assert selection.table["stderr"].tolist() == pytest.approx([stats.sem(data.y[data.x[:, 0] == i]) for i in (0, 1)])
