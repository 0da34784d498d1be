"""The page, as text and as a browser shows it."""

import base64
import html
import json
import os
import re
import shutil
import subprocess
from functools import cache
from xml.etree import ElementTree

import pytest
from diagnosed_runs import HOSTILE, KINDS, housing, problem, run, solved

from mfopt._results.export import write_report

pytestmark = pytest.mark.filterwarnings(
    "ignore::mfopt.MetamodelWarning", "error::RuntimeWarning", "error::UserWarning:matplotlib"
)

IN_BROWSER = ("good", "misleading", "no checks", "hundred variables", "housing", "targets", "unmet targets")
WIDTHS = (340, 1200)
FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"),
    "--allow-file-access-from-files",
)
# Each report goes in a frame of each width, and this script writes down what it finds there.
MEASURE = """
onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, images = [...page.images];
    const top = selector => page.querySelector(selector).getBoundingClientRect().top;
    const tops = {answer: top(".value"), findings: top(".sureness"), plots: top("img")};
    page.querySelectorAll("details").forEach(part => part.open = true);
    const slider = page.querySelector("#what-if input"), predicted = [];
    for (const value of slider ? [slider.min, slider.max] : []) {
      slider.value = value;
      slider.dispatchEvent(new Event("input"));
      predicted.push([slider.nextElementSibling, ...page.querySelectorAll(".predicted")].map(cell => cell.textContent));
    }
    return {
      predicted, tops, text: page.body.innerText,
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      active: page.querySelectorAll("script:not(#what-if + script), [onerror], iframe, object").length,
      broken: images.filter(image => !image.naturalWidth || !image.alt).length,
      shrinkage: Math.min(...images.map(image => image.width / image.getAttribute("width"))),
    };
  });
  document.body.textContent = JSON.stringify(found);
};
"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    @cache
    def report(kind):
        return run(kind).report(tmp_path_factory.mktemp("report"), housing() if kind == "housing" else None)

    return report


@pytest.fixture(scope="module")
def shown(report, tmp_path_factory):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("There is no chromium on PATH.")
    folder, views = tmp_path_factory.mktemp("browser"), [(kind, width) for kind in IN_BROWSER for width in WIDTHS]
    frames = "".join(
        f'<iframe src="{report(kind).as_uri()}" width="{width}" height="800"></iframe>' for kind, width in views
    )
    (folder / "frames.html").write_text(f"<script>{MEASURE}</script><body>{frames}")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    dom = subprocess.run(
        [*command, (folder / "frames.html").as_uri()], capture_output=True, check=True, timeout=300
    ).stdout
    found = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom.decode(), re.DOTALL)[1]))
    return dict(zip(views, found, strict=True))


def plot_texts(page):
    pictures = [base64.b64decode(data) for data in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)]
    return {text for picture in pictures for text in ElementTree.fromstring(picture).itertext()}


def test_the_reader_can_move_a_variable_and_see_the_predicted_outputs(shown):
    rooms = run("targets").point["rooms"]
    for nurses, cost, wait, *_ in shown["targets", WIDTHS[-1]]["predicted"]:
        mean, low, high = map(float, re.findall(r"[\d.]+", wait))
        assert int(nurses) != run("targets").point["nurses"]
        assert float(cost.split()[0]) == pytest.approx(3 * int(nurses) + 2 * rooms, abs=0.1)
        assert low < mean < high
        assert mean == pytest.approx(60 / int(nurses) + 30 / rooms, rel=0.1)
    assert len(shown["targets", WIDTHS[-1]]["predicted"]) == len(shown["unmet targets", WIDTHS[0]]["predicted"]) == 2


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("kind", IN_BROWSER)
def test_it_opens_with_the_answer_and_fits_the_screen(shown, kind, width):
    view = shown[kind, width]
    assert (view["overflow"], view["active"], view["broken"]) == (0, 0, 0)
    assert view["shrinkage"] > 0.6
    assert view["tops"]["answer"] < view["tops"]["findings"] + 50 < min(view["tops"]["plots"], 850)


def test_the_browser_shows_the_findings_and_hostile_names_as_text(shown):
    text = {kind: shown[kind, WIDTHS[0]]["text"] for kind in IN_BROWSER}
    assert all(name in text["misleading"] for name in HOSTILE)
    assert "begin with $x_$" in text["misleading"]
    assert "is wrong in" not in text["good"]
    assert "No prediction was checked" in text["no checks"]
    assert "gradient" not in text["no checks"].split("Replications by phase")[0]
    assert all(f"v{j}\t" in text["hundred variables"] for j in range(100))
    assert all(words in text["unmet targets"] for words in HOSTILE)
    sections = ("Progress", "rejected checks", "simulated gradient", "realised changes", "Calibration", "by phase")
    assert all(words in text[kind] for words in sections for kind in ("misleading", "housing"))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_run_gives_a_page_that_stands_alone(report, kind):
    page = report(kind).read_text(encoding="utf-8")
    assert set(re.findall(r'(?:src|href)="(\w*)', page)) == {"data"}
    page = re.sub(r"<script>.*?</script>", "", page, count=1, flags=re.DOTALL)  # that of the sliders
    assert not re.search(r"url\(|@import|<script|<b>", page)
    words = re.sub(r"<[^>]*>", " ", page) + " ".join(plot_texts(page))
    assert not re.search(r"\b(nan|inf|None)\b", words)
    assert not re.search(r"(?<![\d.,-])(-?\d[\d.,]*%?) to \1(?![\d%]|[.,]\d)", words), "an interval has no width"


def test_any_letters_reach_the_plots_and_control_codes_do_not(tmp_path):
    result = solved(problem(lambda x: x.sum(), ("病床", "a\x00\x1b]]>", "_b&\ud800", "w" * 300)), 80)
    assert {"病床", r"a\x00\x1b]]>", r"_b&\ud800"} <= plot_texts(result.report(tmp_path).read_text(encoding="utf-8"))


def test_the_folder_alone_gives_the_same_housing_report(report, tmp_path):
    folder = shutil.copytree(report("housing").parent, tmp_path / "moved", ignore=shutil.ignore_patterns("*.html"))
    page = write_report(folder).read_text(encoding="utf-8")
    assert page == report("housing").read_text(encoding="utf-8")
    assert {"people unsheltered", "fluid", "shelter places"} <= plot_texts(page)
    stored = json.loads((folder / "housing.json").read_text())
    for change, complaint in [
        ({"format_version": 2}, "Upgrade mfopt"),
        ({"people": {"year": [1]}}, "delete that file"),
    ]:
        (folder / "housing.json").write_text(json.dumps(stored | change))
        with pytest.raises(ValueError, match=complaint):
            write_report(folder)


def test_a_notebook_gets_the_answer_and_the_findings_as_text():
    card = run("misleading")._repr_html_()
    assert not re.search("<script|<img", card)
    assert all(words in html.unescape(card) for words in (*HOSTILE, "begin with $x_$", "95% interval"))
