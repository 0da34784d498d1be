import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import mfopt
from mfopt._problem import checked_point
from mfopt._problem.lattice import sample_uniform
from mfopt.simulators import from_simopt
from mfopt.simulators._testbeds import _mrg_seed

pytest.importorskip("simopt")
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.base import Solution
from simopt.directory import problem_directory
from simopt.models.contam import ContaminationTotalCostDisc
from simopt.models.facilitysizing import FacilitySizingMaxService
from simopt.models.rmitd import RMITDMaxRevenue

# ERM-EXAMPLE-1 reads a data file that SimOpt does not ship.
every_problem = pytest.mark.parametrize("name", sorted(set(problem_directory) - {"ERM-EXAMPLE-1"}))


@pytest.mark.parametrize("x", [(100, 50, 30), (20, 10, 0)])
def test_replications_are_distributed_as_simopts_own_at_that_point(x):
    source = RMITDMaxRevenue()
    simulate = pickle.loads(pickle.dumps(from_simopt(source).simulate))
    solution = Solution(x, source)
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=[0, i, 0]) for i in range(source.model.n_rngs)])
    source.simulate(solution, 500)
    ours = [simulate(np.array(x), np.random.default_rng(i)) for i in range(500)]
    assert stats.ks_2samp(ours, solution.objectives[:, 0]).pvalue > 0.01


def test_goal_bounds_and_constraints_carry_over():
    tables, sourcing = from_simopt("TABLEALLOCATION-1"), from_simopt("DUALSOURCING-1")
    assert (tables.maximize, sourcing.maximize) == (True, False)
    assert [tables.is_feasible(x) for x in ([10, 5, 4, 2], [11, 5, 4, 2], [-1, 5, 4, 2])] == [True, False, False]


def test_threads_and_a_store_give_the_same_result(tmp_path):
    def solve(**options):
        return mfopt.solve(from_simopt("RMITD-1"), [100, 50, 30], budget=200, seed=1, method="rspline", **options)

    with ThreadPoolExecutor(4) as threads:
        assert solve(executor=threads, store=tmp_path / "run.db") == solve(store=tmp_path / "run.db") == solve()


def test_an_unknown_name_is_refused():
    with pytest.raises(ValueError, match="must be one of"):
        from_simopt("NOPE-1")


@every_problem
def test_a_replication_at_simopts_start_is_simopts_own(name):
    source = problem_directory[name]()
    problem, start = from_simopt(source), source.factors["initial_solution"]
    solution, rng = Solution(start, source), np.random.default_rng(1)
    solution.attach_rngs([MRG32k3a(_mrg_seed(rng)) for _ in range(source.model.n_rngs)], copy=False)
    source.simulate(solution, 1)
    expected = [*solution.objectives[0], *(solution.stoch_constraints[0] if problem.targets else [])]

    ours = problem.simulate(problem.space.decode(checked_point(problem, start, "x0")), np.random.default_rng(1))
    assert (list(ours.values()) if problem.targets else [ours]) == expected
    assert (len(problem.targets), problem.maximize) == (source.n_stochastic_constraints, source.minmax[0] > 0)
    assert (*problem.lower, *problem.upper) == (*source.lower_bounds, *source.upper_bounds)


@every_problem
def test_what_is_feasible_is_what_simopt_allows(name):
    source, rng = problem_directory[name](), np.random.default_rng(0)
    problem, start = from_simopt(source), np.array(source.factors["initial_solution"])
    inside = sample_uniform(problem.region, 20, rng, problem.space.nearest(start))
    around = sample_uniform(problem.region.bounds_only(), 100, rng, problem.space.nearest(start))
    for x in problem.space.decode(np.vstack([inside, around])):
        # Some checks shut out a real at its bound, where SimOpt's own solvers go all the same.
        nudged = x.clip(1e-14) if problem.region.has_reals and problem.lower.min() >= 0 else x
        assert problem.is_feasible(x) == source.check_deterministic_constraints(tuple(nudged))
    assert not (problem.region.has_reals and problem.region.black_boxes)


def test_a_mixed_problem_has_whole_numbers_where_its_model_needs_them():
    problem = from_simopt("IRONORE-1")
    assert list(map(type, problem.space.variables)) == [mfopt.Real, mfopt.Integer, mfopt.Real, mfopt.Real]


def test_a_search_moves_along_a_fixed_total():
    result = mfopt.solve(from_simopt("NETWORK-1"), [0.1] * 10, budget=30, seed=1, method="sa")
    assert result.x.std() > 0
    assert result.x.sum() == pytest.approx(1, abs=1e-12)


def test_a_check_of_ones_own_is_not_taken_for_the_linear_one_that_it_overrides():
    class Round(FacilitySizingMaxService):
        def check_deterministic_constraints(self, x):
            return np.linalg.norm(x) <= 400

    assert [from_simopt(Round()).is_feasible(x) for x in ([230.5] * 3, [450, 0, 0])] == [True, False]


def test_an_integer_problem_keeps_the_constraints_that_its_old_stores_name():
    region = from_simopt("TABLEALLOCATION-1").region
    assert (len(region.stated.matrix), len(region.black_boxes)) == (0, 1)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_point_at_which_the_objective_has_no_value_is_infeasible():
    with pytest.raises(mfopt.Infeasible):
        from_simopt("CHESS-1").simulate(np.zeros(1), np.random.default_rng(0))


def test_stochastic_constraints_become_targets_that_simopts_own_replications_bear_out():
    source = ContaminationTotalCostDisc()
    problem = from_simopt(source)
    assert problem.targets == tuple(mfopt.Target(f"constraint_{i}", max=0) for i in range(1, 6))
    result = mfopt.solve(problem, [1] * 5, budget=600, seed=1)
    solution = Solution(tuple(result.x.tolist()), source)
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=[0, i, 0]) for i in range(source.model.n_rngs)])
    source.simulate(solution, 1000)
    assert set(result.outputs["verdict"]) == {"", "met"}
    assert solution.stoch_constraints.mean(axis=0).max() <= 0
    assert result.fun == solution.objectives.mean()


@pytest.mark.parametrize("name", ["DUALSOURCING-1", "SSCONT-1", "NETWORK-1"])
def test_a_subclass_keeps_its_own_constraint_whatever_its_parent_declares(name):
    from simopt.directory import problem_directory

    class Capped(problem_directory[name]):
        def check_deterministic_constraints(self, x):
            return x[0] < 0

    start = Capped().factors["initial_solution"]
    assert from_simopt(name).is_feasible(start)
    assert not from_simopt(Capped()).is_feasible(start)
