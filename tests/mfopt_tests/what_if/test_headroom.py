import math

import numpy as np
import pytest
from desk import desk, wait
from hypothesis import given, settings
from hypothesis import strategies as st

import mfopt
from mfopt import Target
from validation import crossing_interval


def room(problem, staff=9, between=(0.8, 1.5), **options):
    return mfopt.headroom(problem, [staff], "demand", between, **{"budget": 600, "seed": 1} | options)


def test_its_interval_holds_the_truth():
    rooms = [room(desk(), seed=seed, budget=300) for seed in range(12)]
    assert sum(each.low < 2 / wait(9) < each.high for each in rooms) >= 10
    assert np.median([each.high - each.low for each in rooms]) < 0.25
    assert {(each.binds, each.status) for each in rooms} == {("wait", "found")}
    assert max(each.replications for each in rooms) <= 300


@pytest.mark.parametrize(
    ("staff", "status", "ends", "words"),
    [(15, "holds", (1.5, math.inf), "over the whole range"), (4, "nowhere", (-math.inf, 0.8), "nowhere in the range")],
)
def test_it_says_if_there_is_no_first_miss(staff, status, ends, words, tmp_path):
    found = room(desk(), staff)
    assert (found.status, (found.low, found.high), found.binds) == (status, ends, "wait" if staff == 4 else None)
    assert words in found.message
    assert (found.export(tmp_path) / "headroom.png").is_file()


def test_an_output_that_stays_at_0_needs_a_look_for_rare_events():
    quiet = desk(lambda x, rng, inputs: {"wait": 1000.0 * (rng.random() < 1e-6)})
    assert [room(quiet, budget=budget).status for budget in (100, 2000)] == ["undecided", "holds"]


def test_it_finds_the_nearest_miss_on_either_side():
    found = room(desk(targets=[Target("wait", min=0.9 * wait(9), max=1.4 * wait(9))]), between=(0.5, 2), budget=1500)
    assert found.low < 0.9 < found.high < 1
    assert "falls to" in found.message


def test_with_no_noise_and_a_curve_it_is_narrow_and_right():
    found = room(desk(lambda x, rng, inputs: {"wait": inputs["demand"] ** 6}))
    assert found.low <= 2 ** (1 / 6) <= found.high < found.low + 0.005


def test_a_count_is_tried_in_whole_numbers():
    def seats(x, rng, inputs):
        return {"wait": len(range(inputs["demand"])) / 10.25 + rng.normal(0, 0.1)}

    found = room(desk(seats, inputs={"demand": 10}), between=(5, 40))
    assert found.value == pytest.approx(20.5, abs=0.4)


@pytest.mark.parametrize(
    ("problem", "changes", "complaint"),
    [
        (desk(objective="wait", targets=[]), {}, "no target"),
        (desk(inputs={"demand": lambda rng, _: 1}), {}, "no input 'demand' that is a fixed number"),
        (desk(), {"between": (1.5, 0.8)}, "the least and the greatest"),
        (desk(), {"budget": 50}, "at least 100"),
    ],
)
def test_what_cannot_be_asked_is_refused(problem, changes, complaint):
    with pytest.raises(ValueError, match=complaint):
        room(problem, **changes)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(1.1, 2.9), st.integers(0, 99))
def test_for_a_straight_line_it_is_students_interval(level, seed):
    luck = np.random.default_rng(seed).normal(0, 0.5, (200, 1))
    found = crossing_interval([1, 2, 3], [each - level + luck for each in (1, 2, 3)])
    margin = 1.972 * luck.std(ddof=1) / 200**0.5
    assert found == pytest.approx(level - luck.mean() + np.array([0, -margin, margin]), abs=0.006)
