import numpy as np

from validation import Gate, TrackRecord


def checks_to_discredit(true_change, seed, most=200):
    """A model predicts -1 at each step, and three replications have noise of sd 4."""
    record, rng = TrackRecord(), np.random.default_rng(seed)
    for count in range(1, most):
        record.add(Gate().check_step(-1, rng.normal(true_change, 4, 3)))
        if record.is_discredited:
            return count
    return most


def test_a_wrong_model_is_discredited_by_checks_that_seldom_decide_and_a_right_one_is_not():
    wrong, right = ([checks_to_discredit(change, seed) for seed in range(30)] for change in (1, -1))
    assert np.median(wrong) < 25
    assert np.median(right) == 200


def test_old_successes_do_not_excuse_a_model_that_has_become_wrong():
    record = TrackRecord()
    for changes in [[-1, -1]] * 50 + [[1, 1]] * 3:
        assert not record.is_discredited
        record.add(Gate().check_step(-1, changes, noise_sd=0))
    assert record.is_discredited


def test_it_takes_as_much_to_clear_a_model_as_to_discredit_it_however_long_it_was_wrong():
    record = TrackRecord()
    for changes in [[1, 1]] * 50 + [[-1, -1]] * 2:
        record.add(Gate().check_step(-1, changes, noise_sd=0))
    assert record.is_discredited
    record.add(Gate().check_step(-1, [-1, -1], noise_sd=0))
    assert (record.is_discredited, record.doubt) == (False, 0)
