import pandas as pd
import pytest

from metamodels import LocalPolynomial, Observations


@pytest.fixture
def model():
    x = [(beds, staff) for beds in range(4) for staff in range(4)]
    data = Observations(x, [10 * beds + staff for beds, staff in x], names=["beds", "day staff"])
    return LocalPolynomial(degree=1).fit(data)


@pytest.mark.parametrize("point", [{"day staff": 1, "beds": 3}, {"Day_Staff": 1, "note": 0, "BEDS": 3}])
def test_labelled_values_go_by_name(model, point):
    for x in (pd.Series(point), pd.DataFrame([point]), pd.Series([3, 1])):
        assert model.predict(x)[0] == pytest.approx(model.predict([3, 1])[0])


def test_a_series_with_only_some_of_the_names_is_refused(model):
    with pytest.raises(ValueError, match=r"must have the columns \['beds', 'day staff'\]"):
        model.predict(pd.Series({"nurses": 1, "beds": 3}))
