"""What the report says is what happened."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from diagnosed_runs import bowl, good, problem, run, simulate, solved, wrong_in_the_third
from scipy import stats

from metamodels import Observations
from mfopt._cli.summary import summary
from mfopt._results.columns import TRUST_COLUMNS, typed_table
from mfopt._results.estimates import needed_levels, recommended_values
from mfopt._results.report.findings import progress_in_words, reviews
from mfopt._results.report.page import report_page
from mfopt._results.standing import Presentation


def said(result):
    return reviews(result)[0].findings


def warnings_about(result):
    return [finding.text.split(":")[0] for finding in said(result) if finding.is_fault]


def test_a_users_metamodel_is_told_its_wrong_variable():
    assert warnings_about(run("plug-in")) == ["The metamodel is wrong in porters"]
    assert warnings_about(run("hundred variables")) == ["The metamodel is wrong in v42"]


def test_a_confirmed_cheap_model_gets_advice_and_no_blame():
    verdict, advice, *_ = said(run("misleading"))
    assert verdict.text.startswith("The gate confirmed the cheap model")
    assert advice.text.endswith("begin with $x_$, where it favours too large a value.")
    assert "wrong" not in report_page(run("misleading"), None)


@pytest.mark.parametrize("kind", ["maximised", "uncorrected"])
def test_slope_errors_find_the_variable_but_do_not_overrule_the_gate(kind):
    wrong = run(kind).slope_errors().query("model == 'cheap model' and verdict == 'wrong'")
    assert wrong[["variable", "fault"]].to_numpy().tolist() == [["porters", "favours too large a value"]]
    result, verdict = run(kind), run(kind).diagnostics.cheap_model.assign(reason="too noisy to tell")
    findings = said(replace(result, diagnostics=replace(result.diagnostics, cheap_model=verdict)))
    assert not any(finding.is_fault or "porters" in finding.text for finding in findings)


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
    text, (gradients, steps, trust, _) = (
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


def summarised(result):
    return " ".join(summary(result, Presentation(), []))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("factor", "reason", "words"), [(-1, "contradicted", "tends to reverse"), (0, "no direction predicted", "constant")]
)
def test_a_useless_cheap_model_is_rejected_in_the_table_the_report_and_the_summary(sign, factor, reason, words):
    useless = problem(lambda x: sign * factor * bowl(x), maximize=sign < 0)
    result = solved(useless.with_models(simulate=lambda x, rng: sign * simulate(x, rng)), 80)
    assert result.diagnostics.cheap_model["reason"].tolist() == [reason]
    assert warnings_about(result) == ["The gate rejected the cheap model"]
    for text in (" ".join(finding.text for finding in said(result)), summarised(result)):
        assert all(each in text for each in (words, "went on with a GP on the simulator alone"))
        assert not any(each in text for each in ("refine it", "does not count against"))


@pytest.mark.parametrize("reason", ["step contradicted", "cheap model: contradicted", "LocalGP failed with OSError"])
def test_setting_the_default_metamodel_aside_is_no_blame_but_a_failure_is_told(reason):
    trust = typed_table([[3, 90, False, reason]], TRUST_COLUMNS)
    text = summarised(replace(run("good"), diagnostics=replace(run("good").diagnostics, trust=trust)))
    assert (reason in text) == ("failed" in reason) != ("does not count against the cheap model" in text)


def test_only_the_outputs_that_a_cheap_model_gives_have_a_verdict():
    assert run("targets").diagnostics.cheap_model["output"].tolist() == ["wait"]
    assert run("plug-in").diagnostics.cheap_model.empty
    assert run("no checks").diagnostics.cheap_model.empty


def test_suggested_plans_and_the_phases_are_explained():
    result = run("good")
    result = replace(
        result,
        alternatives=result.alternatives.replace({"role": {"start": "suggested"}}),
        replications_by_phase=result.replications_by_phase | {"stored": 12},
    )
    page = report_page(result, None)
    assert all("one that you proposed" in text for text in (page, summarised(result)))
    assert "12 came from the store" in summarised(result)
    assert [phase for phase in result.replications_by_phase if f"<dt>{phase}</dt>" not in page] == []
