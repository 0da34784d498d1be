"""An export replaces only mfopt's own files, and all of them or none."""

import json
import os
import shutil
import warnings
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path

import pandas as pd
import pytest
from diagnosed_runs import clinic, good, housing, problem, solved
from matplotlib.figure import Figure

import mfopt
from mfopt._results.export import checked_folder, write_report
from mfopt._support.formats import Format, png_bytes, write_marked

pytestmark = pytest.mark.filterwarnings("error:The earlier export")

RELEASES = sorted(Path(__file__).parents[2].glob("release/v*"))
MINE = b"ward,beds\nthree years of data,12\n"
OLD, NEW = pd.DataFrame({"old": [1]}), pd.DataFrame({"new": [2]})
PAIR = Format("mfopt-pair", 1, "pair.json", ("a.csv", "b.csv", "c.csv"), derived=("report.html",))
MAKERS = {
    "summary.json": lambda seed: mfopt.solve(clinic(), [9, 9], budget=30, seed=seed, method="rspline"),
    "audit.json": lambda seed: mfopt.audit(problem(good), budget=40, seed=seed, metamodels=[]),
    "comparison.json": lambda seed: mfopt.compare(problem(), ["rspline"], budget=20 + seed, seeds=2, replications=2),
    "frontier.json": lambda seed: mfopt.frontier(clinic(), against="wait", budget=100, seed=seed),
}


@pytest.fixture(autouse=True)
def blank_pictures(monkeypatch):
    """Drawing takes most of an export's time, and what is drawn plays no part here."""
    monkeypatch.setattr("mfopt._support.formats.png_bytes", lambda figure: png_bytes(Figure(figsize=(1, 1))))


@cache
def made(kind, seed=1):
    return MAKERS[kind](seed)


@cache
def bare(budget=20):
    return solved(problem(), budget, "rspline")


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("kind", MAKERS)
def test_a_users_file_of_any_of_our_names_is_refused_and_nothing_is_written(kind, tmp_path):
    for name in contents(made(kind).export(tmp_path / "ours")):
        (folder := tmp_path / name).mkdir()
        (folder / name).write_bytes(MINE)
        with pytest.raises(FileExistsError, match=f"would replace {name}.*give another folder"):
            made(kind).export(folder)
        assert contents(folder) == {name: MINE}


@pytest.mark.parametrize("make", [Path.mkdir, lambda path: path.symlink_to("nowhere")], ids=["folder", "link"])
def test_a_folder_or_a_link_of_our_name_is_refused(make, tmp_path):
    (path := bare().export(tmp_path) / "steps.csv").unlink()
    make(path)
    with pytest.raises(FileExistsError, match=r"steps\.csv"):
        bare().export(tmp_path)


def test_each_kind_replaces_its_own_in_a_folder_that_all_share(tmp_path):
    for kind in MAKERS:
        made(kind, 2).export(tmp_path / "shared")
    for kind in MAKERS:
        made(kind).export(tmp_path / "shared")
        made(kind).export(tmp_path / "fresh")
    assert contents(tmp_path / "shared") == contents(tmp_path / "fresh")


def test_a_file_that_the_earlier_export_did_not_write_is_the_users(tmp_path):
    mine = dict.fromkeys(["outputs.csv", "report.html", "housing.json", "notes.txt"], MINE)
    bare().export(tmp_path)
    for name in mine:
        (tmp_path / name).write_bytes(MINE)
    before = contents(bare(30).export(tmp_path))
    assert mine.items() <= before.items()
    for refused in (made("summary.json").export, bare().report, write_report):
        with pytest.raises(FileExistsError):
            refused(tmp_path)
    assert contents(tmp_path) == before


def test_a_report_goes_with_its_result_and_passes_over_files_that_it_does_not_need(tmp_path):
    (tmp_path / "outputs.csv").write_bytes(MINE)
    (tmp_path / "housing.json").write_text('{"flats": 3}')
    page = bare().report(tmp_path)
    assert bare().export(tmp_path).joinpath(page.name).exists()
    assert not bare(30).export(tmp_path).joinpath(page.name).exists()
    assert (tmp_path / "housing.json").read_text() == '{"flats": 3}'


@pytest.mark.parametrize("name", ["history.csv", "outputs.csv", "report.html", "housing.json"])
def test_a_command_can_find_out_before_it_spends(name, tmp_path):
    (tmp_path / name).write_bytes(MINE)
    with pytest.raises(FileExistsError, match=name):
        checked_folder(tmp_path, report=True, case=housing())
    if not name.endswith(".csv"):
        assert checked_folder(tmp_path, report=False) == tmp_path


def test_an_export_that_the_user_has_added_to_is_kept(tmp_path):
    with (bare().export(tmp_path) / "history.csv").open("a") as file:
        file.write("my note\n")
    before = contents(tmp_path)
    with pytest.warns(UserWarning, match="may have been edited, so it is kept"):
        assert mfopt.Result.load(bare(30).export(tmp_path)) == bare(30)
    assert [contents(kept) for kept in tmp_path.glob("earlier-*")] == [before]


def test_a_summary_cannot_claim_other_files(tmp_path):
    (tmp_path / "notes.txt").write_bytes(MINE)
    path = bare().export(tmp_path / "export") / "summary.json"
    summary = json.loads(path.read_text())
    path.write_text(json.dumps(summary | {"files": summary["files"] | {"../notes.txt": ""}}))
    bare(30).export(path.parent)
    assert (tmp_path / "notes.txt").read_bytes() == MINE


@pytest.mark.parametrize("kind", MAKERS)
def test_the_export_of_a_release_is_replaced(kind, tmp_path):
    fresh = contents(made(kind).export(tmp_path / "fresh"))
    for number, old in enumerate(path for release in RELEASES for path in release.rglob(kind)):
        folder = shutil.copytree(old.parent, tmp_path / str(number))
        before = contents(folder)
        with pytest.warns(UserWarning, match="it is kept"):
            after = contents(made(kind).export(folder))
        assert fresh.items() <= after.items()
        assert set(before.values()) <= set(after.values())


@pytest.mark.parametrize(
    ("kind", "name"),
    [("summary.json", name) for name in ("order.json", "alternatives.csv", "outputs.csv", "cheap_runs.csv")]
    + [("audit.json", "audit.png"), ("audit.json", "audit-cheap_runs.csv")],
)
def test_what_the_first_release_did_not_write_is_the_users(kind, name, tmp_path):
    folder = shutil.copytree(next(RELEASES[0].rglob(kind)).parent, tmp_path / "old")
    (folder / name).write_bytes(MINE)
    with pytest.raises(FileExistsError, match=name):
        made(kind).export(folder)


def test_a_picture_replaces_only_one_of_ours(tmp_path):
    for width in (1, 2):
        write_marked(tmp_path / "ours.png", png_bytes(Figure(figsize=(width, 1))))
    Figure(figsize=(1, 1)).savefig(tmp_path / "theirs.png")
    with pytest.raises(FileExistsError, match=r"theirs\.png"):
        write_marked(tmp_path / "theirs.png", png_bytes(Figure()))


@pytest.mark.parametrize("error", [OSError(28, "No space"), PermissionError(13, "Denied"), KeyboardInterrupt()])
def test_a_failure_at_any_moment_leaves_the_earlier_export(error, tmp_path, monkeypatch):
    (PAIR.write(tmp_path, {"a.csv": OLD, "b.csv": OLD}, {}) / "report.html").write_text("<title>mfopt report")
    before, original = contents(tmp_path), os.replace

    def failing(*arguments):
        if next(calls) == 0:
            raise error
        return original(*arguments)

    monkeypatch.setattr(os, "replace", failing)
    for moment in count():
        calls = count(-moment)
        with suppress(type(error)):
            PAIR.write(tmp_path, {"b.csv": NEW, "c.csv": NEW}, {})
            break
        assert contents(tmp_path) == before
    assert moment == 3 + 4 + 3  # files written, moved out and moved in


def test_a_file_that_is_open_in_a_spreadsheet_is_named(tmp_path, monkeypatch):
    def open_in_excel(source, target):
        if Path(source) == tmp_path / "audit-models.csv":
            raise PermissionError(13, "Access is denied")
        original(source, target)

    before, original = contents(made("audit.json").export(tmp_path)), os.replace
    monkeypatch.setattr(os, "replace", open_in_excel)
    with pytest.raises(PermissionError, match=r"audit-models\.csv.*spreadsheet, close it"):
        made("audit.json", 2).export(tmp_path)
    assert contents(tmp_path) == before


def test_a_kill_at_any_moment_leaves_no_mixture_and_a_folder_to_export_into(tmp_path, monkeypatch):
    live, moments, original = bare().export(tmp_path / "live"), count(), os.replace
    (live / "notes.txt").write_bytes(MINE)

    def snapshot(*arguments):
        original(*arguments)
        shutil.copytree(live, tmp_path / f"killed-{next(moments)}")

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", snapshot)
        bare(30).export(live)
    budgets = set()
    for killed in (tmp_path / f"killed-{moment}" for moment in range(next(moments) - 1, -1, -3)):
        with warnings.catch_warnings(action="ignore"):
            with suppress(FileNotFoundError):
                loaded = mfopt.Result.load(killed)
                assert loaded == bare(loaded.budget)
                budgets.add((loaded.budget, (killed / "summary.json").exists()))
            assert mfopt.Result.load(bare(40).export(killed)) == bare(40)
        assert not list(killed.glob(".*"))
        assert (killed / "notes.txt").read_bytes() == MINE
    assert budgets == {(20, True), (20, False), (30, True)}
