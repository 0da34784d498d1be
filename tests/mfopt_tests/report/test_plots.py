import io
import subprocess
import sys

import numpy as np
import pytest
from diagnosed_runs import HOSTILE, housing, problem, run, wrong_in_the_third
from matplotlib.text import Text

from mfopt import audit, plots


def texts(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [text.get_text() for text in figure.findobj(Text)]


def marks(axes):
    return sorted(tuple(point) for line in axes.lines if line.get_linestyle() == "None" for point in line.get_xydata())


def test_names_are_drawn_as_text():
    audited = audit(problem(wrong_in_the_third, HOSTILE), budget=50, seed=1, metamodels=[])
    for figure in (
        plots.gradients(run("misleading")),
        plots.slope_errors(run("misleading")),
        plots.slope_errors(audited),
    ):
        assert {"=1+1", "$x_$"} <= set(texts(figure))


def test_every_check_is_marked_where_the_tables_put_it():
    result = run("plug-in")
    gradients, steps = result.diagnostics.gradients, result.diagnostics.steps
    assert marks(plots.steps(result).axes[0]) == sorted(zip(steps["predicted"], steps["realised"], strict=True))
    pairs = zip(gradients["predicted[porters]"], gradients["simulated[porters]"], strict=True)
    assert marks(plots.gradients(result, "porters").axes[0]) == sorted(pairs)
    assert [x for x, _ in marks(plots.checks(result).axes[0])] == sorted(
        [*gradients["replications"], *steps["replications"]]
    )
    assert sum(bar.get_width() for bar in plots.phases(result).axes[0].patches) == result.replications


def test_verdicts_differ_in_shape_or_fill_and_not_only_in_colour():
    drawn = [line for kind in ("plug-in", "good") for line in plots.checks(run(kind)).axes[0].lines]
    lines = [line for line in drawn if line.get_linestyle() == "None"]
    looks = {line.get_color(): (line.get_marker(), line.get_markerfacecolor() == "white") for line in lines}
    assert len(set(looks.values())) == len(looks) == 3


def test_of_many_variables_the_worst_comes_first():
    assert plots.gradients(run("hundred variables")).axes[0].get_title() == "v42"
    assert plots.slope_errors(run("hundred variables")).axes[0].get_yticklabels()[0].get_text() == "v42"
    with pytest.raises(ValueError, match="variables must name"):
        plots.gradients(run("good"), ["bed"])
    with pytest.raises(ValueError, match="model must be one of"):
        plots.slope_errors(run("good"), "fluid")


@pytest.mark.parametrize("name", [name for name in plots.__all__ if "housing" not in name])
def test_a_plot_of_nothing_says_so(name):
    (text,) = texts(getattr(plots, name)(run("nothing simulated")))
    assert text.startswith(("No ", "There is too little"))


def test_the_housing_plots_show_the_plan_and_the_fluid_at_full_size():
    result, case = run("housing"), housing()
    assert [bar.get_height() for bar in plots.housing_plan(result, case).axes[0].patches] == (100 * result.x).tolist()
    simulated, fluid = plots.housing_people(result, case).axes[2].lines
    assert fluid.get_ydata()[-1] == pytest.approx(
        100 * case.fluid_trajectory(result.x)["unsheltered"].iloc[-1], abs=0.01
    )
    ends = [case.simulated_trajectory(result.x, seed, full_size=True)["unsheltered"].iloc[-1] for seed in range(60)]
    assert simulated.get_ydata()[-1] == pytest.approx(np.mean(ends), abs=0.7 * np.std(ends))
    with pytest.raises(ValueError, match="housing case that this result came from"):
        plots.housing_plan(run("good"), case)


def test_a_report_needs_neither_pyplot_nor_torch_and_leaves_the_settings_alone(tmp_path):
    script = (
        "import sys, matplotlib; from mfopt._results.export import write_report\n"
        "matplotlib.rcParams['text.usetex'] = True; write_report(sys.argv[1])\n"
        "assert matplotlib.rcParams['text.usetex'] and not {'matplotlib.pyplot', 'torch', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, run("no checks").export(tmp_path)], check=True)
