import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import metamodels
from metamodels import Observations
from metamodels._averages import average


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": [1, np.nan]}, "y is missing .* row 1"),
        ({"x": [[1], [np.inf]]}, "x is missing .* row 1"),
        ({"x": [[1, 2], [3]]}, "rectangular"),
        ({"x": [], "y": []}, "at least one row"),
        ({"y": [1, 2, 3]}, "each of the 2 rows"),
        ({"fidelity": ["low", "high"]}, "fidelity must be"),
        ({"path": [1, None]}, "path is missing in row 1"),
        ({"count": [1, 0]}, "at least 1"),
        ({"variance": [1, -1]}, "negative in row 1"),
        ({"names": ["a", "b"]}, "1 different names"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Observations(**{"x": [1, 2], "y": [3, 4]} | arguments)


def test_arrays_are_copied_and_read_only():
    y = np.array([3.0, 4.0])
    data = Observations([1, 2], y)
    y[0] = 0
    assert data.y.tolist() == [3, 4]
    with pytest.raises(ValueError, match="read-only"):
        data.y[0] = 0


@given(visits=st.sets(st.tuples(st.integers(0, 3), st.integers(0, 5)), min_size=1), max_rows=st.sampled_from([0, 99]))
def test_averages_keep_the_means_and_the_pairing(visits, max_rows):
    x, path = np.array(sorted(visits)).T
    y = np.random.default_rng(0).normal(size=len(x))
    rows = average(Observations(x, y, path=path), max_rows)
    assert rows.squares.sum() + rows.count @ rows.mean**2 == pytest.approx(y @ y)
    # From the rows, and directly: each point's mean, and the covariance of those if a path meant one noise.
    from_rows, directly = (np.unique(x)[:, None] == rows.x[:, 0]) * rows.count, np.unique(x)[:, None] == x
    from_rows, directly = (weights / weights.sum(axis=1, keepdims=True) for weights in (from_rows, directly))
    np.testing.assert_allclose(from_rows @ rows.mean, directly @ y)
    np.testing.assert_allclose(
        from_rows @ rows.overlap() @ from_rows.T, directly @ (path[:, None] == path) @ directly.T
    )


def test_the_same_replication_twice_counts_once():
    assert average(Observations([1, 1, 1], [5, 5, 7], path=[0, 0, 1])).count.tolist() == [2]


def test_outputs_go_with_their_rows_and_are_saved(tmp_path):
    data = Observations([[1, 5], [2, 7], [3, 6]], [4, 5, 6], outputs={"wait": [np.nan, np.inf, 2]}, names=["a", "b"])
    metamodels.LocalPolynomial(1).fit(data).save(tmp_path / "model.npz")
    for same in (metamodels.load(tmp_path / "model.npz").data, metamodels.in_order(data, ["b", "a"])):
        assert same[1:].outputs["wait"].tolist() == [np.inf, 2]
    assert data != Observations(data.x, data.y, outputs={"wait": [1, 1, 1]}, names=data.names)
    with pytest.raises(ValueError, match="'wait' must have one value for each"):
        Observations([1, 2], [3, 4], outputs={"wait": [1]})
