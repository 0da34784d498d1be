import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import mfopt
from mfopt.simulators import from_simopt

pytest.importorskip("simopt")
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.base import Solution
from simopt.models.contam import ContaminationTotalCostDisc
from simopt.models.rmitd import RMITDMaxRevenue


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


@pytest.mark.parametrize(
    ("name", "message"),
    [("CNTNEWS-1", "continuous variables"), ("NOPE-1", "must be one of")],
)
def test_what_cannot_be_solved_is_refused(name, message):
    with pytest.raises(ValueError, match=message):
        from_simopt(name)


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
