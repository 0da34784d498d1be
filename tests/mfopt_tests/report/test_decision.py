"""What the person who decides is told."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from diagnosed_runs import HOSTILE, run

from metamodels import Observations
from mfopt import plots
from mfopt._results import choices, standing
from mfopt._results.attribution import view_of
from mfopt._results.estimates import difference_sd
from mfopt._results.report.findings import overview, reviews


def test_the_plan_and_its_outputs_are_in_the_users_words():
    result = run("targets")
    nurses, rooms = result.x.tolist()
    assert standing.headline(result) == "This plan meets both targets"
    assert standing.plan_rows(result)[1] == ["Nurses on duty", str(nurses), "4", f"+{nurses - 4}"]
    assert standing.value_heading(result) == "Running cost (£ an hour; lower is better)"
    assert standing.value_in_words(result) == (str(3 * nurses + 2 * rooms), "exact")
    assert standing.start_in_words(result) == "20"
    _, wait, load, doors = standing.output_rows(result)
    assert [wait[0], *wait[4:]] == ["Mean wait (minutes)", "at most 10", "0.2", "met"]
    assert [float(cell) for cell in (wait[3], wait[1])] == pytest.approx([22.5, 60 / nurses + 30 / rooms], rel=0.15)
    assert (load[4], doors) == ("from 0.2 to 0.9", ["doors", "2", "no noise seen", "2", "", "", ""])


def test_a_cheaper_plan_that_misses_is_not_called_better():
    result = run("targets")
    start = next(row for row in choices.other_plans(result) if row[0].startswith("start"))
    assert (start[1], start[2].split()[:2]) == (f"{20 - result.fun:.0f}", ["would", "miss"])
    assert choices.unit_effects(result)[1][::2] == ["Nurses on duty", "+3, should meet the targets"]


def test_a_missed_target_comes_first_and_users_text_stays_text():
    result = run("unmet targets")
    assert standing.headline(result) == "No plan was shown to meet the targets"
    assert standing.output_rows(result)[1][-1] == "missed"
    card = result._repr_html_()
    assert not re.search("<script|<img", card)
    assert all(words in html.unescape(card) for words in (*HOSTILE, "missed", "(exact)"))


def test_a_models_fault_is_left_to_the_diagnostics(tmp_path):
    opening, diagnostics = run("misleading").report(tmp_path).read_text(encoding="utf-8").split("How the models fared")
    assert "The gate confirmed the cheap model" in diagnostics
    assert "is wrong in" not in opening


def test_each_output_has_its_own_diagnostics():
    result = run("targets")
    checks, errors = result.diagnostics.of("wait"), result.slope_errors()
    _, wait, load = overview(reviews(result))
    assert [wait[0], wait[2], load[1]] == ["Mean wait", str(len(checks.gradients) + len(checks.steps)), "-"]
    assert "gave no value for this output" in reviews(result)[1].findings[0].text
    assert errors.query("model == 'cheap model'")["output"].tolist() == ["wait", "wait"]
    drawn = [line for line in plots.steps(result, output="load").axes[0].lines if line.get_linestyle() == "None"]
    assert sorted(y for line in drawn for y in line.get_ydata()) == sorted(
        result.diagnostics.of("load").steps["realised"]
    )
    with pytest.raises(ValueError, match=r"output must be one of \['wait', 'load'\]"):
        plots.steps(result, output="doors")


def test_no_noise_is_said_in_words():
    result = run("constant")
    assert standing.value_in_words(result) == ("0", f"no noise seen in {result.fresh_replications} fresh replications")
    assert not any(container.has_yerr for container in plots.progress(result).axes[0].containers)


@pytest.mark.parametrize(("own", "expected"), [(0, 0), (3, 3 * np.sqrt(2))])
def test_the_noise_of_a_difference_leaves_out_what_the_points_share(own, expected):
    rng, x, path = np.random.default_rng(1), np.repeat(np.arange(10), 100), np.tile(np.arange(100), 10)
    y = x**2 + rng.normal(0, 50, 100)[path] + rng.normal(0, own, 1000)
    assert difference_sd(Observations(x[:, None], y, path=path)) == pytest.approx(expected, rel=0.1, abs=0)


def test_checks_that_agreed_by_chance_get_the_noise_that_the_run_has_seen():
    """The difference of two points has an sd of 2·√2 in this run."""
    result = run("plug-in")
    gradients, steps, *_ = vars(result.diagnostics).values()
    quiet = gradients.assign(**{f"stderr[{name}]": 0.0 for name in result.names}), steps.assign(realised_stderr=0.0)
    result = replace(result, diagnostics=replace(result.diagnostics, gradients=quiet[0], steps=quiet[1]))
    mended = view_of(result).diagnostics
    sds = pd.concat(
        [
            mended.steps["realised_stderr"] * steps["sample_size"] ** 0.5,
            mended.gradients["stderr[beds]"] * gradients["sample_size"] ** 0.5,
        ]
    )
    assert sds.to_numpy() == pytest.approx(2 * np.sqrt(2), rel=0.2)


def test_slopes_have_an_interval_if_the_run_saw_noise_elsewhere():
    result = run("good")
    data = result.observations
    exact = dict(zip(result.model_values["x"], result.model_values["value"], strict=True))
    is_noisy = (data.x == result.x).all(axis=1)
    y = np.where(is_noisy, data.y, [exact.get(tuple(x), 0) for x in data.x])
    values = result.model_values[result.model_values["x"] != tuple(result.x)]
    errors = replace(result, observations=Observations(data.x, y, path=data.path), model_values=values).slope_errors()
    cheap = errors[errors["model"] == "cheap model"]
    assert len(cheap) == 4
    assert (cheap["error_high"] - cheap["error_low"] > 1e-3).all()
