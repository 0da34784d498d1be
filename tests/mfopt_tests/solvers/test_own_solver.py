"""Solvers written with public names only."""

import dataclasses
import itertools
import warnings
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import metamodels
import mfopt
from mfopt.solvers import RandomSearch, Restarts, Run

RUN = ["start", "rng", "recommend", "remaining", "batch_size", "box", "is_choice"]
RUN += ["new_path", "cheap", "feasible", "neighbours", "draw", "nearest", "decode"]
PATH = ["size", "best", "best_value", "values", "replications"]


def bowl(x, rng):
    return (x[0] - 5) ** 2 + 2.1 * (x[1] - 9) ** 2 + rng.normal() * (1 + x[0] / 9)


BOWL = mfopt.Problem(bowl, [(0, 15)] * 2)
CUT = mfopt.Problem(bowl, [(0, 15)] * 2, constraints=LinearConstraint([[1, 1]], ub=16))
MIXED = mfopt.Problem(
    bowl,
    {"lot": mfopt.Integer(100, 500, step=25), "price": mfopt.Real(1, 20), "rule": mfopt.Choice(["a", "b", "c"])},
    constraints=LinearConstraint([[1, 10, 0]], ub=500),
)


def solver(search, **members):
    return type("Mine", (), {"name": "mine", "search": lambda self, run: search(run), **members})()


def solved(search, problem=BOWL, x0=(14, 1), budget=100, **options):
    method = solver(search, takes_reals=True, takes_choices=True)
    return mfopt.solve(problem, x0, budget=budget, seed=1, method=method, **options)


class Enumeration:
    """R-SPLINE(0) of the 2013 paper."""

    name = "rspline"

    def __init__(self, first=2):
        self.first = first

    def search(self, run):
        x, size, units = run.start, self.first, np.eye(len(run.start), dtype=int)
        while True:
            path, before = run.new_path(size), np.inf
            path.values([x], "warm start")
            while path.best_value < before:
                points, before = path.best + np.vstack([-units, units[::-1]]), path.best_value
                try:
                    path.values(points[run.feasible(points)], "neighbourhood")
                finally:
                    run.recommend(x := path.best)
            size = -(-11 * size // 10)


class PublicPath:
    def __init__(self, path):
        self._path = path

    def __contains__(self, x):
        return x in self._path

    def __getattr__(self, name):
        assert name in PATH
        return getattr(self._path, name)


@pytest.mark.parametrize("problem", [CUT, MIXED])
def test_random_search_uses_only_what_is_public(problem):
    def search(run):
        public = {name: getattr(run, name) for name in RUN} | {"new_path": lambda size: PublicPath(run.new_path(size))}
        RandomSearch().search(SimpleNamespace(**public))

    expected = mfopt.solve(problem, budget=300, seed=1, method="random-search", batch_size=20)
    result = solved(search, problem, None, 300, batch_size=20)
    assert dataclasses.replace(result, method=expected.method, settings=expected.settings) == expected


def test_a_rewrite_of_rspline_without_its_line_search_gives_the_same_result():
    expected = mfopt.solve(CUT, [14, 1], budget=500, seed=3, method=mfopt.RSpline(line_search=False))
    result = mfopt.solve(CUT, [14, 1], budget=500, seed=3, method=Enumeration())
    assert dataclasses.replace(result, settings=expected.settings) == expected


def test_no_method_or_property_becomes_public_unnoticed():
    fields = {field.name for field in dataclasses.fields(Run)}
    assert {name for name in vars(Run) if not name.startswith("_")} - fields == set(RUN) - fields


def test_workers_a_store_the_report_and_ask_and_tell_come_free(tmp_path):
    asked = {"budget": 100, "seed": 1, "method": Enumeration(3)}
    problem = mfopt.Problem(
        mfopt.simulators.Seeded(lambda x, seed: x @ (x - 9) + np.random.default_rng(seed).normal()), [(0, 15)] * 2
    )
    expected = mfopt.solve(problem, **asked)
    assert mfopt.solve(problem, workers=2, store=tmp_path / "run.db", **asked) == expected
    assert mfopt.Result.load(expected.export(tmp_path / "result")).settings == {"first": 3}
    expected.report(tmp_path / "report")
    with mfopt.Optimizer(problem, **asked) as optimizer:
        while jobs := optimizer.ask():
            assert optimizer.result.status == "interrupted"
            for job in jobs:
                optimizer.tell(job, job.x @ (job.x - 9) + np.random.default_rng(job.seed).normal())
    assert optimizer.result == expected


def test_settings_are_the_arguments_of_a_plain_class_or_a_dataclass():
    @dataclasses.dataclass(frozen=True)
    class Frozen(Enumeration):
        first: int = 4

    class Tracing(Enumeration):
        def search(self, run):
            self.trace, self.first = [run.start], 5

    def settings(method):
        return mfopt.solve(BOWL, budget=60, seed=1, method=method).settings

    assert settings(Frozen()) == settings(Tracing(4)) == {"first": 4}
    assert settings(Restarts(local=Enumeration(4)))["local"] == {"name": "rspline", "first": 4}


def test_a_fitted_metamodel_among_the_settings_gets_new_random_numbers():
    class Guided(Enumeration):
        def __init__(self, model):
            self.first, self.model = 2, model

    first = mfopt.solve(BOWL, budget=60, seed=1, method=Guided(None))
    second = mfopt.solve(BOWL, budget=60, seed=1, method=Guided(metamodels.LocalPolynomial().fit(first.observations)))
    assert not set(first.observations.y) & set(second.observations.y)


@pytest.mark.parametrize("wrap", [lambda method: method, lambda method: Restarts(local=method)])
def test_a_comparison_runs_a_solver_again_only_if_it_has_changed(wrap, tmp_path):
    def is_run(method):
        before = set(tmp_path.rglob("*.json"))
        mfopt.compare(BOWL, {"mine": wrap(method)}, budget=40, seeds=2, replications=2, store=tmp_path)
        return set(tmp_path.rglob("*.json")) != before

    def count_runs(self, run):
        self.runs = getattr(self, "runs", 0) + 1

    assert [is_run(Enumeration(first)) for first in (2, 2, 3)] == [True, False, True]
    assert [is_run(solver(search)) for search in (lambda run: "A", lambda run: "A", lambda run: "B")] == [1, 0, 1]
    counting = type("Counting", (), {"name": "counting", "search": count_runs})
    assert [is_run(counting()), is_run(counting())] == [True, False]


def test_points_are_codes_whatever_the_variables():
    def search(run):
        lower, upper = run.box
        assert run.decode([lower, upper]).tolist() == [[100, 1, 0], [475, 20, 2]]
        assert run.is_choice.tolist() == [False, False, True]
        assert sorted(run.decode(run.neighbours(run.start))[:, 2]) == [0, 1, 1, 1, 1, 2]
        inside = run.start + 0.1234 * (upper - lower)
        rounded = run.nearest([inside, 2 * upper], run.start)
        assert run.decode(rounded)[0] == pytest.approx([250, 5 + 0.1234 * 19, 1], abs=1e-4)
        assert run.feasible([*rounded, *run.draw(50)]).all()
        assert run.feasible([upper, upper + 1]).tolist() == [False, False]
        run.recommend(rounded[0].tolist())

    assert solved(search, MIXED, [200, 5, 1]).point == {"lot": 250, "price": pytest.approx(7.3446, 1e-4), "rule": "b"}


def test_no_points_give_no_rows():
    def search(run):
        path, none = run.new_path(2), run.draw(0)
        answers = [path.values([]), run.cheap([]), run.feasible(none), run.nearest([], run.start), run.decode([])]
        assert [len(answer) for answer in answers] == [0] * 5

    solved(search, CUT.with_models(low_fidelity=lambda x: 0))


def test_losses_are_lower_when_better_and_infinite_where_infeasible():
    def simulate(x, rng):
        if x[0] == 2:
            raise mfopt.Infeasible
        return x[0]

    def search(run):
        assert run.new_path(2).values([[1], [2], [3], [4]]).tolist() == [-1, np.inf, -3, np.inf]
        assert run.cheap([[1], [4]]).tolist() == [-10, np.inf]
        assert run.feasible([[1], [2]]).tolist() == [True, False]
        run.recommend([3])
        run.recommend([2])

    options = {"maximize": True, "constraints": lambda x: x[0] < 4, "low_fidelity": lambda x: 10 * x[0]}
    assert solved(search, mfopt.Problem(simulate, [(0, 9)], **options), [1]).fun == 3


def test_an_extended_path_pays_only_for_the_further_replications():
    def search(run):
        short, before = run.new_path(2), run.remaining
        first = short.replications([run.start])
        assert (run.new_path(5, extending=short).replications([run.start])[:, :2] == first).all()
        assert before - run.remaining == 5
        assert (run.new_path(2).replications([run.start]) != first).all()

    solved(search)


def test_a_cheap_model_that_is_missing_or_fails_gives_infinite_losses():
    def search(run):
        assert [run.cheap([run.start])[0], run.cheap([[0, 0]])[0]] == [np.inf, np.inf]

    solved(search)
    with pytest.warns(mfopt.MetamodelWarning, match="goes on without it") as caught:
        result = solved(search, BOWL.with_models(low_fidelity=lambda x: 1 / 0))
    assert (len(caught), len(result.diagnostics.trust)) == (1, 1)


@pytest.mark.parametrize(
    ("returned", "message"), [(None, "The method has nothing left to do."), ("It is cold", "It is cold.")]
)
def test_a_solver_may_finish_early(returned, message):
    result = solved(lambda run: run.recommend([5, 9]) or returned)
    assert (result.x.tolist(), result.status, result.message) == ([5, 9], "finished", message)


def test_a_finally_block_may_read_the_path_and_a_new_path_keeps_the_recommendation():
    def search(run):
        run.recommend([5, 9])
        (known := run.new_path(1)).values([[1, 1]])
        path = run.new_path(1000)
        try:
            path.values([[0, 0]])
        finally:
            known.values([[1, 1]])
            run.recommend(path.best)

    result = solved(search)
    assert (result.x.tolist(), result.status) == ([5, 9], "budget")


def test_a_point_may_be_changed_in_place():
    def search(run):
        x = run.start
        x[0] -= 1
        run.recommend(x)
        x[0] = 99

    assert solved(search).x.tolist() == [13, 1]
    method = Restarts(local=solver(search), starts=[[14, 1]])
    assert mfopt.solve(BOWL, [14, 1], budget=60, seed=1, method=method).x.tolist() == [13, 1]


def test_a_solver_that_asks_for_nothing_new_is_ended(soon_idle):
    def repeat(run):
        path = run.new_path(2)
        while True:
            path.values([run.start])

    def look_around(run):
        while True:
            run.neighbours(run.start)

    assert "no new replication" in solved(repeat).message
    assert solved(look_around, mfopt.Problem(bowl, [(14, 14), (1, 1)])).status == "finished"


def test_sizes_do_not_grow_without_end_where_all_is_refused():
    def refuse(x, rng):
        raise mfopt.Infeasible

    def search(run):
        for power in range(20):
            run.new_path(2**power).values([run.start])
        pytest.fail("It is still going.")

    with pytest.raises(ValueError, match="declared the start"):
        solved(search, BOWL.with_models(simulate=refuse))


def test_a_refused_start_is_replaced_on_request():
    def simulate(x, rng):
        if x[0] < 12:
            raise mfopt.Infeasible
        return x[0]

    def search(run):
        if np.isinf(run.new_path(1).values([run.start])[0]):
            raise mfopt.Infeasible

    assert solved(search, BOWL.with_models(simulate=simulate), None).x[0] >= 12


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (lambda run: run.start, r"returned array.*run\.recommend"),
        (lambda run: (yield), "returned <generator"),
        (lambda run: run.recommend([15, 15]), r"feasible point.*\(15, 15\).*comes to 30"),
        (lambda run: run.recommend([-1, 0]), "outside its bounds"),
        (lambda run: run.recommend([[5, 9]]), r"one point, of shape \(2,\), not shape \(1, 2\)"),
        (lambda run: run.recommend(None), "one point.*not None"),
        (lambda run: run.recommend(run.start / 1), "integer codes.*run.nearest"),
        (lambda run: run.new_path(2).values([[4.5, 1]]), r"integer codes, not floats such as \[4.5, 1.0\]"),
        (lambda run: run.new_path(2).values([[1, 1], [4, 16]]), r"\(4, 16\).*out of bounds.*x2 run from 0 to 15"),
        (lambda run: run.new_path(2).values(run.start), r"write \[x\]"),
        (lambda run: run.new_path(2).values([[1], [1, 2]]), "rows of points"),
        (lambda run: run.new_path(2).values([run.start], 5), "The path has the size"),
        (lambda run: run.new_path(0), "size must be a whole number"),
        (lambda run: run.new_path(2, extending=1), "extending must be a path"),
        (lambda run: run.cheap([[4, 16]]), "out of bounds"),
        (lambda run: run.neighbours([15, 15]), "run.neighbours takes a feasible point"),
        (lambda run: run.nearest([[np.nan, 1]], run.start), "finite targets"),
        (lambda run: run.nearest([[1, 1]], [15, 15]), "origin"),
        (lambda run: run.draw(2.5), "count must be a whole number"),
    ],
)
@pytest.mark.parametrize("wrap", [lambda method: method, lambda method: Restarts(local=method, starts=1)])
def test_a_mistake_in_a_search_is_named(search, message, wrap):
    with pytest.raises((TypeError, ValueError), match=message):
        mfopt.solve(CUT, [14, 1], budget=60, seed=1, method=wrap(solver(search)))


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (SimpleNamespace(search=lambda run: None), "needs a name"),
        (solver(print, name=3), 'write name = "mine"'),
        (Enumeration, r"Write Enumeration\(\)"),
        (SimpleNamespace(name="mine", search=lambda: None), r"def search\(self, run\)"),
        (SimpleNamespace(name="mine"), r"a method search\(run\)"),
        (Enumeration(), "give it takes_reals = True"),
    ],
)
def test_a_mistake_in_a_class_is_named(method, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mfopt.solve(MIXED, budget=60, method=method)
    with pytest.raises((TypeError, ValueError), match=message):
        mfopt.compare(MIXED, [method], budget=60)


@pytest.mark.parametrize("tries", [1, 5])
@pytest.mark.parametrize("options", [{}, {"callback": lambda progress: True}])
def test_a_swallowed_stop_is_an_error(tries, options):
    def search(run):
        for _ in range(tries):
            with suppress(BaseException):
                run.new_path(1000).values([run.start])

    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        pytest.raises(RuntimeError, match="'mine' caught the exception that ends a search"),
    ):
        solved(search, **options)
    assert len(caught) == (tries > 2)


def test_a_swallowed_failure_of_the_simulator_still_ends_the_run():
    def search(run):
        for _ in itertools.count():
            with suppress(Exception):
                run.new_path(2).values([run.start])

    with pytest.raises(mfopt.SimulationError, match="ZeroDivisionError"):
        solved(search, BOWL.with_models(simulate=lambda x, rng: 1 / 0))
