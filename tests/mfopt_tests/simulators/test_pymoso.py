import pickle

import numpy as np
import pytest
from scipy import stats

import mfopt
from mfopt.simulators import from_pymoso

pytest.importorskip("pymoso")
from pymoso.problems.probsimpleso import ProbSimpleSO
from pymoso.problems.probtpa import ProbTPA


def test_replications_have_the_oracles_distribution_and_common_random_numbers():
    simulate = pickle.loads(pickle.dumps(from_pymoso(ProbSimpleSO).simulate))  # x² + N(0, 3²)
    at_two, at_five = (np.array([simulate([x], np.random.default_rng(i)) for i in range(300)]) for x in (2, 5))
    assert stats.kstest(at_two, stats.norm(4, 3).cdf).pvalue > 0.01
    assert at_five - at_two == pytest.approx(np.full(300, 21))


def test_it_is_solved_without_bounds_from_the_edge_of_its_region():
    assert mfopt.solve(from_pymoso(ProbSimpleSO), [100], budget=200, seed=1, method="rspline").x.tolist() == [0]


def test_several_objectives_are_outputs_unless_one_is_chosen():
    with pytest.raises(ValueError, match="Choose it with objective=, from 0 to 1"):
        from_pymoso(ProbTPA, objective=2)
    first, second, both = (
        from_pymoso(ProbTPA, objective=i).simulate([20, 10], np.random.default_rng(1)) for i in (0, 1, None)
    )
    assert both == {"objective_1": first, "objective_2": second}
    assert first != second


def test_other_mistakes_are_named():
    with pytest.raises(TypeError, match="takes a PyMOSO oracle"):
        from_pymoso("ProbSimpleSO")
    with pytest.raises(ValueError, match="bounds has 2 variables, but ProbSimpleSO has 1"):
        from_pymoso(ProbSimpleSO, [(0, 1)] * 2)
