"""One experiment, laid out as simulation packages, R, pandas and spreadsheets export it."""

import io
import re
import shlex
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from metamodels import Observations, files

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X = ["beds", "staff"]
RUNS = pd.DataFrame([(b, s, r) for b in (20, 25, 30, 35) for s in (2, 4, 6) for r in (1, 2, 3, 4)], columns=[*X, "rep"])
RUNS["wait"] = (90 - 2 * RUNS.beds - 3 * RUNS.staff + np.random.default_rng(0).normal(size=48) + 20).round(2)
PLAIN = RUNS.drop(columns="rep")
SCENARIO = np.repeat(range(1, 13), 4)
NOISE = np.random.default_rng(1).random(48)
BY_POINT = RUNS.groupby(X).wait
MEAN, SD = BY_POINT.mean(), BY_POINT.std()
WIDE = RUNS.pivot(index=X, columns="rep", values="wait")


def csv(frame, **options):
    return frame.to_csv(index=frame.index.names != [None], **options)


def means(**columns):
    return csv(pd.DataFrame(columns))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        text = csv(content) if isinstance(content, pd.DataFrame) else content
        (tmp_path / "data").write_bytes(text.encode() if isinstance(text, str) else text)
        return Observations.from_file(tmp_path / "data", **options)

    return read


def assert_runs(data):
    assert list(data.names) == X
    np.testing.assert_allclose(np.column_stack([data.x, data.y]), PLAIN)


def assert_means(data, variance=SD**2):
    assert list(data.names) == X
    np.testing.assert_allclose(np.column_stack([data.x, data.y]), MEAN.reset_index())
    np.testing.assert_allclose(data.variance, variance)


def advised(error, name):
    """The value that an error advises for an option, as a shell would pass it."""
    return shlex.split(re.search(rf"--{name} (.*?) \(in Python", str(error.value))[1])[0]


NETLOGO = (
    '"BehaviorSpace results (NetLogo 6.4.0)"\n"w.nlogo"\n"min-pxcor","max-pxcor","a","b","c"\n"-9","9","1","2","3"\n'
)
STEPS = PLAIN.assign(**{"[run number]": np.arange(48)[::-1] + 1, "[step]": 90 + SCENARIO})
WITH_COUNTERS = {
    "runs counted within points": csv(PLAIN.assign(**{"Run #": RUNS.rep})),
    "in German": csv(PLAIN.assign(Szenario=SCENARIO, Lauf=RUNS.rep), sep=";", decimal=","),
    "seeds beside replications": csv(RUNS.assign(RandomSeed=(1e6 * NOISE).astype(int))),
    "saved twice by pandas": pd.read_csv(io.StringIO(RUNS.to_csv())).to_csv(),
    "joined by pandas": pd.concat([PLAIN[:20], PLAIN[20:].reset_index(drop=True)]).to_csv(),
    "R's row names": PLAIN.to_csv(sep=" ", index_label=False),
    "labels with hashes": csv(PLAIN.set_index(pd.Index([f"#{k}" for k in SCENARIO], name="Scenario"))),
    "BehaviorSpace": NETLOGO + csv(STEPS[["[run number]", *X, "[step]", "wait"]], quoting=1),
}


@pytest.mark.parametrize("layout", WITH_COUNTERS)
def test_counters_and_labels_are_no_variables(read, layout):
    assert_runs(read(WITH_COUNTERS[layout], y="wait"))


def test_netlogo_output_that_has_no_row_a_run_is_refused(read):
    with pytest.raises(ValueError, match="a row for each step"):
        read(STEPS.assign(**{"[run number]": SCENARIO}), y="wait", x=X)
    with pytest.raises(ValueError, match="choose Table output"):
        read(NETLOGO + '"[run number]","1","2"\n"beds","3","4"\n', y="wait")


HALF = SD / 2 * stats.t.ppf(0.975, 3)
WITH_SPREADS = {
    "half-width": (means(Replications=4, Average=MEAN, **{"Half Width": HALF}), None),
    "another level": (means(N=4, Mean=MEAN, **{"90% CI half-width": SD / 2 * stats.t.ppf(0.95, 3)}), None),
    "punctuation": (means(Mean=MEAN, **{"Std. Dev.": SD, "No. of runs": 4}), None),
    "several spreads": (means(N=4, wait=MEAN, se=SD / 2, sd=SD, ci=HALF), "wait"),
    "named after the output": (means(WaitMean=MEAN, WaitStdErr=SD / 2, WaitCount=4), "wait"),
    "in French": (means(Moyenne=MEAN, n=4, **{"Écart-type": SD}), "moyenne"),
    "describe": (csv(BY_POINT.describe()), None),
    "a header of three rows": (csv(RUNS.groupby(X).agg({"wait": ["mean", "std", "count"]})), "wait"),
    "a header of two rows": (csv(RUNS.groupby(X, as_index=False).agg({"wait": ["mean", "std", "count"]})), "wait"),
}


@pytest.mark.parametrize("layout", WITH_SPREADS)
def test_a_spread_is_used_and_other_statistics_are_passed_over(read, layout):
    content, y = WITH_SPREADS[layout]
    assert_means(read(content, y=y))


def test_the_ends_of_an_interval_are_passed_over_aloud(read):
    with pytest.warns(UserWarning, match="passed over 'Low 95% Range'"):
        data = read(means(**{"Low 95% Range": MEAN - HALF, "Average Result": MEAN, "High 95% Range": MEAN + HALF}))
    assert_means(data, np.nan)


@pytest.mark.parametrize(
    ("role", "name", "spread"),
    [("sd", "s", SD), ("stderr", "s", SD / 2), ("half_width", "s", HALF), ("variance", "queue_sd", SD)],
)
def test_an_option_names_a_spread(read, role, name, spread):
    assert_means(read(means(mean=MEAN, n=4, **{name: spread}), **{role: name}))


IN_DOUBT = {
    "a row number": PLAIN.assign(Lp=range(1, 49)),
    "a replication number": PLAIN.assign(Próba=RUNS.rep),
    "a scenario number": RUNS.assign(Wariant=SCENARIO),
    "another output": PLAIN.assign(busy=NOISE)[["busy", *X, "wait"]],
    "another output in whole numbers": RUNS.assign(lost=(4 * NOISE).astype(int)),
    "a spread": means(Odchylka=SD, wait=MEAN),
    "a spread off a grid": csv(pd.DataFrame({"wait": MEAN, "Odchylka": SD})[1:]),
    "a wide interval": csv(pd.DataFrame({"od": MEAN - 40 * SD, "do": MEAN + 40 * SD, "wait": MEAN})[1:]),
    "a choice in words": RUNS.assign(rule=np.where(RUNS.rep > 2, "fifo", "lifo")),
    "a label that hides a setting": PLAIN.assign(Scenario=RUNS.rep),
}


@pytest.mark.parametrize("layout", IN_DOUBT)
def test_a_column_in_doubt_is_asked_about_and_the_advice_works(read, layout):
    with pytest.raises(ValueError, match="not clear whether these are variables") as error:
        read(IN_DOUBT[layout], y="wait")
    assert list(read(IN_DOUBT[layout], y="wait", x=advised(error, "x").split(",")).names) == X


@pytest.mark.parametrize("name", ["min_stock", "max_wait", "batch", "step_size", "low", "range", "n", "mean_service"])
def test_a_variable_is_kept_whatever_it_is_called(read, name):
    for table in (PLAIN, RUNS, MEAN.reset_index()):
        counted = table.assign(staff=table.staff // 2).rename(columns={"staff": name})
        assert read(counted, y="wait").names == ("beds", name)


@pytest.mark.parametrize("name", ["count", "sd", "var", "trial", "row", "case"])
def test_a_variable_named_like_something_else_is_asked_about(read, name):
    with pytest.raises(ValueError, match=f"'{name}'.*--x"):
        read(RUNS.rename(columns={"staff": name}), y="wait")


def test_numbered_variables_are_no_replications():
    frame = pd.DataFrame(NOISE.reshape(-1, 3))
    assert Observations.from_dataframe(frame, y=2).names == ("0", "1")
    assert Observations.from_dataframe(frame.assign(mean=range(16))).names == ("0", "1", "2")


@pytest.mark.parametrize(
    ("table", "y"),
    [
        (WIDE, None),
        (WIDE.add_prefix("rep"), "rep1"),
        (WIDE.add_prefix("Run ").assign(Mean=MEAN, SD=SD), None),
        (WIDE.add_prefix("wait_"), "wait"),
        (WIDE.set_axis(list("abcd"), axis=1), "a,b,c,d"),
        (WIDE.set_axis(list("abcd"), axis=1), list("abcd")),
    ],
)
def test_a_column_for_each_replication(read, table, y):
    assert_runs(read(table, y=y))
    assert_runs(Observations.from_dataframe(table, y=y))


def test_wide_tables_that_are_ragged_or_in_doubt(read):
    with pytest.warns(UserWarning, match="line 2: some replications have no value"):
        data = read("x,rep1,rep2\n1,5,\n2,6,7\n")
    assert data == Observations([1, 2, 2], [5, 6, 7], path=[0, 0, 1], names=["x"])
    with pytest.raises(ValueError, match="--y a,b,c,d"):
        read(WIDE.set_axis(list("abcd"), axis=1), y="a")
    with pytest.raises(ValueError, match="if the columns 1, 2, 3 are replications"):
        read(MEAN.unstack().set_axis([1, 2, 3], axis=1))


def summary(label, rows, statistic):
    return ",".join([*label, *(f"{value:.2f}" for value in rows.agg(statistic))]) + "\n"


def in_blocks(frame, ending):
    blocks = (csv(block, header=False) + ending(block) for _, block in frame.groupby(SCENARIO))
    return csv(frame[:0]) + "".join(blocks)


NAMED = PLAIN.assign(Name=[f"S{k}" for k in SCENARIO])[["Name", *X, "wait"]]
NUMBERED = RUNS[["rep", *X, "wait"]]
WITH_SUMMARIES = {
    "a total": csv(NAMED) + summary(["Total"], PLAIN, "sum"),
    "several": csv(NAMED) + "".join(summary([name], PLAIN, name) for name in ("min", "mean", "std", "max")),
    "in any language": csv(NUMBERED) + summary(["Yhteensä"], PLAIN, "sum"),
    "of the output alone": csv(PLAIN) + f",,{PLAIN.wait.mean():.1f}\n",
    "subtotals": in_blocks(
        NAMED, lambda block: summary([f"{block.Name.iloc[0]} Ergebnis"], block[PLAIN.columns], "sum")
    ),
    "means with no number": in_blocks(NUMBERED, lambda block: summary([""], block[PLAIN.columns], "mean")),
    "JaamSim": in_blocks(NUMBERED, lambda block: summary([""], block[PLAIN.columns], "mean").strip() + ",1.5\n"),
    "means at the foot": csv(NUMBERED) + "".join(f"Mean,{b},{s},{y}\n" for (b, s), y in MEAN.items()),
}


@pytest.mark.parametrize("x", [None, X])
@pytest.mark.parametrize("layout", WITH_SUMMARIES)
def test_summary_rows_are_left_out_aloud(read, layout, x):
    with pytest.warns(UserWarning, match=r"lines? \d+.*left out, as a summary"):
        assert_runs(read(WITH_SUMMARIES[layout], y="wait", x=x))


@pytest.mark.parametrize(
    "content",
    [
        csv(PLAIN) + summary([], PLAIN, "sum"),
        csv(NAMED) + summary(["Hajonta"], PLAIN, "std") + summary(["Keskiarvo"], PLAIN, "mean"),
        csv(NAMED) + "Max,40,8,3.5\n",
        in_blocks(PLAIN, lambda block: summary([], block, "mean")),
    ],
    ids=["no label", "unknown labels", "only a label", "in every block"],
)
def test_a_row_in_doubt_is_asked_about(read, content):
    with pytest.raises(ValueError, match=r"lines? \d+.*--summary-rows drop"):
        read(content, y="wait", x=X)
    assert_runs(read(content, y="wait", x=X, summary_rows="drop"))
    assert len(read(content, y="wait", x=X, summary_rows="keep")) == content.count("\n") - 1


def test_a_total_is_no_point_in_a_dataframe_or_among_plans(tmp_path):
    assert_runs(Observations.from_dataframe(pd.concat([PLAIN, PLAIN.sum().to_frame("Total").T]), y="wait"))
    (tmp_path / "plans.csv").write_text("plan,a,b\nsmall,2,4\nlarge,6,8\nmiddle,4,6\nSum,12,18\n")
    with pytest.warns(UserWarning, match="line 5: left out"):
        assert files.read_points(tmp_path / "plans.csv", ["a", "b"]).tolist() == [[2, 4], [6, 8], [4, 6]]


def test_a_row_that_is_commented_out_is_left_out_aloud(read):
    with pytest.warns(UserWarning, match="line 3: left out, as # starts a comment"):
        assert read("x,y\n1,2\n#2,3\n3,4\n").y.tolist() == [2, 4]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["$1,200.50", "($3.00)", "-$4", "$ -", "7"], [1200.5, -3, -4, 0, 7]),
        (["1.200,50 €", "-3 €"], [1200.5, -3]),
        (["CHF 1'200.50", "CHF -3"], [1200.5, -3]),
        (["１２．５％", "3%"], [0.125, 0.03]),
        (["12,5 %", "0", "-3%"], [0.125, 0, -0.03]),
    ],
)
def test_currency_and_per_cent_signs(read, cells, values):
    assert read("x\ty\n" + "".join(f"1\t{cell}\n" for cell in cells)).y.tolist() == values


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["50%", "0.5"], "one unit"),
        (["$5", "€5"], "one unit"),
        (["1.614", "360"], "option decimal"),
        (["1.614 €", "2.500 €"], "option decimal"),
    ],
)
def test_numbers_in_doubt(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read("x\ty\n" + "".join(f"1\t{cell}\n" for cell in cells))


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def test_merged_cells_are_filled_and_a_title_stays_a_title(read):
    assert_means(read(saved(RUNS.groupby(X).agg({"wait": ["mean", "std", "count"]}).to_excel), y="wait"))
    book = openpyxl.Workbook()
    for row in (["Ward study"], ["a", "b", "y"], [1, 2, 1.614], [None, 3, 360], [4, None, 5]):
        book.active.append(row)
    for area in ("A1:C1", "A3:A4", "A5:B5"):
        book.active.merge_cells(area)
    assert read(saved(book.save)) == Observations([[1, 2], [1, 3], [4, 4]], [1.614, 360, 5], names=["a", "b"])


def test_the_gaps_that_merged_cells_leave_do_not_cost_a_variable(read):
    with pytest.raises(ValueError, match=r"'beds' is missing.*copy each value down"):
        read(PLAIN.assign(beds=PLAIN.beds.mask(PLAIN.beds.duplicated())), y="wait")


@pytest.mark.parametrize("part", ["sheet1.xml", "workbook.xml", "styles.xml"])
def test_a_damaged_workbook_is_called_so(read, part):
    whole = zipfile.ZipFile(io.BytesIO(saved(PLAIN.to_excel)))
    with zipfile.ZipFile(damaged := io.BytesIO(), "w") as archive:
        for name in whole.namelist():
            archive.writestr(name, whole.read(name)[: -200 if name.endswith(part) else None])
    with pytest.raises(ValueError, match="not a readable Excel file"):
        read(damaged.getvalue(), y="wait")


def test_a_table_past_the_limit_is_refused_without_being_held(read, monkeypatch):
    monkeypatch.setattr("metamodels._reading.table.MAX_CELLS", 100_000)
    monkeypatch.setattr("metamodels._reading.sources.MAX_BYTES", 400_000)
    content = b"x,y\n" + b"12,34\n" * 50_000
    tracemalloc.start()
    with pytest.raises(ValueError, match="over 100,000 cells"):
        read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * len(content)


def test_one_replication_cannot_show_that_there_is_no_noise(read):
    with pytest.warns(UserWarning, match="line 2: 'sem' is 0"):
        assert read("x,mean,n,sem\n1,5,1,0\n2,6,4,0\n") == read("x,mean,n,sem\n1,5,1,\n2,6,4,0\n")
    with pytest.warns(UserWarning, match="variance is 0 in row 0"):
        data = Observations([1, 2, 1], [5, 6, 7], [1, 1, 0], count=[1, 4, 1], variance=[0, 9, 0])
    np.testing.assert_array_equal(data.variance, [np.nan, 9, 0])
    assert read("x,y,variance\n1,5,0\n2,6,0\n").variance.tolist() == [0, 0]


@given(seed=st.integers(0, 999), rows=st.integers(6, 40), replications=st.integers(1, 3), order=st.permutations("abcd"))
def test_a_sampled_design_is_read_whole_and_its_total_is_not(seed, rows, replications, order):
    rng = np.random.default_rng(seed)
    x = rng.integers(1, 60, (rows, 2)).repeat(replications, axis=0)
    y = x @ [2, 3] + rng.normal(size=len(x))
    frame = pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "c": y, "d": "first"})[list(order)]
    with_total = pd.concat([frame, frame.sum().to_frame().T.assign(d="Total")], ignore_index=True)
    for table in (frame, with_total):
        data = Observations.from_dataframe(table, y="c")
        assert sorted(data.names) == ["a", "b"]
        np.testing.assert_array_equal(data.y, y)
