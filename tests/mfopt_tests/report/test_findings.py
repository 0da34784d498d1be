"""What the report says is what happened."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from diagnosed_runs import bowl, good, problem, run, simulate, solved, wrong_in_the_third
from scipy import stats

from metamodels import Observations
from mfopt._results.attribution import view_of
from mfopt._results.estimates import needed_levels, recommended_values
from mfopt._results.report.findings import findings, progress_in_words


def said(result):
    return findings(view_of(result), result.slope_errors())


def warnings_about(result):
    return [finding.text.split(":")[0] for finding in said(result) if finding.is_fault]


def test_the_wrong_variable_is_named_whoever_is_wrong_in_it():
    assert warnings_about(run("misleading")) == ["The cheap model is wrong in $x_$"]
    assert warnings_about(run("maximised")) == ["The cheap model is wrong in porters"]
    assert warnings_about(run("plug-in")) == ["The metamodel is wrong in porters"]
    assert warnings_about(run("uncorrected"))[0] == "The cheap model is wrong in porters"
    assert warnings_about(run("hundred variables")) == ["The metamodel is wrong in v42"]
    assert all("it favours too large a value" in said(run(kind))[0].text for kind in ("misleading", "maximised"))


@pytest.mark.parametrize("kind", ["good", "noisy cheap model", "no checks", "smallest budget", "constant"])
def test_no_alarm_without_a_fault(kind):
    assert warnings_about(run(kind)) == []


def replayed(cheap, seed, sd):
    """The points of a real run, with fresh and independent noise."""
    result, rng = run("good"), np.random.default_rng(seed)
    data = result.observations
    values = rng.normal([bowl(x) for x in data.x], sd)
    model_values = result.model_values.assign(value=[cheap(np.array(x)) for x in result.model_values["x"]])
    result = replace(result, observations=Observations(data.x, values, path=data.path), model_values=model_values)
    errors = result.slope_errors()
    return errors.query("model == 'cheap model' and verdict == 'wrong'")["variable"].tolist()


@pytest.mark.parametrize("sd", [1, 30, 1000])
def test_a_good_model_passes_in_nine_of_ten_seeds_at_any_noise(sd):
    assert sum(not replayed(good, seed, sd) for seed in range(10)) >= 9


def test_a_wrong_model_is_caught_in_nine_of_ten_seeds():
    assert sum(replayed(wrong_in_the_third, seed, 5) == ["porters"] for seed in range(10)) >= 9


def test_the_sentences_count_the_checks_and_the_losses_of_trust():
    result = run("plug-in")
    text, (gradients, steps, trust) = (
        " ".join(finding.text for finding in said(result)),
        vars(result.diagnostics).values(),
    )
    assert f"checked {len(gradients)} gradient" in text
    assert f"confirmed {gradients['accepted'].sum() + steps['accepted'].sum()} " in text
    assert f"at replication {trust['replications'][0]} ({trust['reason'][0]})" in text
    assert "No prediction was checked" in said(run("no checks"))[-1].text


def test_a_larger_budget_is_advised_only_after_a_late_gain():
    assert "larger budget" in progress_in_words(run("hundred variables"))
    assert "larger budget" not in progress_in_words(run("good"))


def test_progress_is_nearer_the_truth_than_plain_means_are():
    result = run("no checks")
    truth, data = np.array([100 + bowl(np.array(x)) for x in result.history["x"]]), result.observations
    means = [data.y[(data.x == x).all(axis=1)].mean() for x in result.history["x"]]
    assert np.std(recommended_values(result) - truth) < 0.8 * np.std(means - truth)


@pytest.mark.parametrize("noise", [0, 1, 5])
def test_honest_intervals_need_uniform_levels_and_overconfident_ones_do_not(noise):
    rng = np.random.default_rng(1)
    changes = rng.normal(rng.normal(size=1000), noise, (8, 1000))
    steps = pd.DataFrame({"realised": changes.mean(axis=0), "realised_stderr": stats.sem(changes)})
    steps = steps.assign(predicted=0.0, predicted_sd=1.0, sample_size=8)
    assert stats.kstest(needed_levels(steps), "uniform").pvalue > 0.01
    assert stats.kstest(needed_levels(steps.assign(predicted_sd=0.1)), "uniform").pvalue < 0.01


def misleading(result):
    return [finding.text for finding in said(result) if "misleads" in finding.text]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_report_says_where_a_model_with_nearly_right_slopes_misleads(sign):
    shifted = problem(lambda x: sign * bowl(x - [0, 3, 0, 0]), maximize=sign < 0)
    (text,) = misleading(solved(shifted.with_models(simulate=lambda x, rng: sign * simulate(x, rng)), 600))
    assert text.startswith("The cheap model misleads in nurses: it would choose nurses = 28 (not 25).")


@pytest.mark.parametrize("kind", ["good", "noisy cheap model", "no checks", "smallest budget", "constant"])
def test_a_cheap_model_with_the_right_optimum_is_not_said_to_mislead(kind):
    assert misleading(run(kind)) == []
