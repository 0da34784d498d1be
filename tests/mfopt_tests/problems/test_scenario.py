import pytest

from mfopt.problems import Scenario, housing, scenario_text


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scenario.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_copy_reads_the_same_however_it_was_saved(path, encoding, newline):
    path.write_text(scenario_text().replace('"Alameda County"', '"São Tomé"'), encoding, newline=newline)
    assert Scenario.read(path) == Scenario.read().model_copy(update={"name": "São Tomé"})


def test_a_windows_code_page_is_read_with_a_warning(path):
    path.write_text(scenario_text().replace('"Alameda County"', '"São Tomé"'), "cp1252")
    with pytest.warns(UserWarning, match="Windows-1252"):
        case = housing(path)
    assert case.scenario.name == "São Tomé"
    assert case.best_x is not None  # the figures are unchanged


def test_pasted_no_break_spaces_are_spaces(path):
    path.write_text(scenario_text().replace(" ", "\N{NO-BREAK SPACE}"), "utf-8")
    assert Scenario.read(path) == Scenario.read()


def test_edits_reach_the_problem(path):
    path.write_text(scenario_text().replace("200_000_000", "3e8"))
    assert housing(str(path)).problem.upper[-1] == 50 + 2000


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "version 2 of its format.*Upgrade"),
        ("version = 1", "", "version is missing. Add it as 1"),
        ("people =", "peple =", "start.peple is not a known key. Did you mean people"),
        ("[costs]", "[xyz]", r"costs is missing. Add it as a \[costs\] table"),
        ("12_000 ", "-5 ", "start.people is -5, but should be a whole number from 0"),
        ("12_000 ", "1.5 ", "start.people is 1.5, but should be a whole number"),
        ("12_000 ", "12.000 ", "start.people: 12.000 has a decimal point. Write 12000"),
        ("12_000 ", '"12.000" ', "start.people: .*Write 12000"),
        ("200_000_000", "200.500", "costs.budget: .*Write 200500"),
        ("12_000 ", "true ", "start.people: should be a number"),
        ("12_000 ", "12,000 ", r"line \d+.*no commas"),
        ("[10, 10, 10,", '[10, "x", 10,', r"arrivals.per_day\[2\] is 'x', but should be a list of .* numbers"),
        ("[10, 10, 10, 10, 10, 6, 6, 6, 6, 6]", "10", "arrivals.per_day is 10, but should be a list"),
        ("[10, 10, 10, 10, 10, 6, 6, 6, 6, 6]", "[10]", "one figure for each year"),
        ("longest_years = 7", "longest_years = 4", "stay: .*rising order"),
        (
            "probability = 0.0",
            "probability = 1",
            "stay.reentry_probability is 1, but should be a number from 0 to below 1",
        ),
        ("weight = 0.3", "weight = nan", "objective.shelter_weight is nan"),
    ],
)
def test_a_fault_names_the_key_and_the_remedy(path, old, new, message):
    path.write_text(scenario_text().replace(old, new))
    with pytest.raises(ValueError, match=f"(?s)scenario.toml.*{message}"):
        Scenario.read(path)


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"PK\x03\x04\x14\x00\xff", "not a text file"), (b"#" * 1_000_001, "limit of 1,000,000 bytes")],
    ids=["workbook", "huge"],
)
def test_the_wrong_kind_of_file_is_refused(path, data, message):
    path.write_bytes(data)
    with pytest.raises(ValueError, match=message):
        Scenario.read(path)
