"""Scenario tables that a spreadsheet has changed, that hold several days, or that say more than the model reads."""

import shutil

import pytest

import riskscuc_hpc as rs
from tests.formats.checks import FAULTS, assert_same, edit, noted, refusal


def copy(name, tmp_path):
    return shutil.copytree(FAULTS / name, tmp_path / name)


def operating_cost(source):
    return rs.solve(rs.load_case(source), model="scenario", objective="operating", gap=0).objective


@pytest.mark.parametrize("column", ["end_hour", "weight", "derate_mw"])
def test_an_unknown_column_of_outages(tmp_path, column):
    folder = copy("unread-scenario-column", tmp_path)
    edit(folder / "o.csv", "end_hour", column)
    assert f"o.csv: unknown column '{column}'" in refusal(folder)


def test_the_outage_ends_once_its_column_is_named(tmp_path):
    folder = copy("unread-scenario-column", tmp_path)
    edit(folder / "o.csv", "end_hour", "last_hour")
    assert operating_cost(folder) == pytest.approx(11_100)


@pytest.mark.parametrize(("header", "row"), [("A", "95,0.5"), ("A", "95,50%"), ("A", "95,1/2"), ("bus,mw", "A,95,0.5")])
def test_an_unknown_column_of_a_scenario_series(tmp_path, header, row):
    folder = copy("padded-scenario-number", tmp_path)
    rows = "".join(f"1,2024-06-10T0{hour}:00,{row}\n" for hour in range(4))
    (folder / "s.csv").write_text(f"scenario,time,{header},weight\n{rows}")
    assert "s.csv" in refusal(folder) and "'weight'" in refusal(folder)
    edit(folder / "s.csv", "weight", "#weight")
    assert rs.load_case(folder).scenario_days.load_change_mw.ravel().tolist() == [-5] * 4


def test_a_fence_is_no_scenario_in_which_nothing_fails(tmp_path):
    folder = copy("padded-scenario-number", tmp_path)
    edit(folder / "o.csv", "Base,0", "Base,0\n```")
    assert "o.csv, line 3: this is Markdown's fence" in refusal(folder)


def test_a_padded_number_names_the_same_scenario():
    assert rs.load_case(FAULTS / "padded-scenario-number").scenario_days.names == ("01", "02")
    assert operating_cost(FAULTS / "padded-scenario-number") == pytest.approx(13_500)


@pytest.mark.parametrize(("one", "other"), [("s01", "s1"), ("high load", "High_Load"), ("trip", "trip.")])
def test_names_that_are_nearly_alike(tmp_path, one, other):
    folder = copy("padded-scenario-number", tmp_path)
    edit(folder / "s.csv", "\n01,", f"\n{one},")
    edit(folder / "o.csv", "\n1,", f"\n{other},")
    assert f"o.csv: the scenarios '{one}' and '{other}' differ only in" in refusal(folder)


@pytest.mark.parametrize(
    ("one", "other"), [("+5%", "-5%"), ("1.1", "1.01"), ("1_12", "11_2"), ("7/6/2024", "6/7/2024")]
)
def test_names_that_are_two(tmp_path, one, other):
    folder = copy("padded-scenario-number", tmp_path)
    edit(folder / "s.csv", "\n01,", f"\n{one},")
    edit(folder / "o.csv", "\n1,", f"\n{other},")
    assert rs.load_case(folder).scenario_days.names == (one, "02", other)


@pytest.mark.parametrize("saved", ["7/19/2024", "19.07.2024", "19-Jul-24", "2024-07-19 00:00:00", "45492", "20240719"])
def test_a_past_day_as_a_spreadsheet_saves_it(tmp_path, saved):
    folder = copy("outage-date", tmp_path)
    edit(folder / "outages.csv", "7/19/2024", "2024-07-19")
    clean = rs.load_case(folder)
    edit(folder / "outages.csv", "2024-07-19", saved)
    assert_same(rs.load_case(folder), clean)
    assert len(clean.scenario_days.names) == 3 and clean.scenario_days.outages.tolist() == [[2, 0, 1, 3]]


def test_the_cost_with_an_outage_on_a_past_day():
    summary = rs.replay(rs.load_case(FAULTS / "outage-date"), FAULTS / "outage-date" / "on.csv").summary
    assert summary["days"] == 3 and summary["schedules"][0]["mean_operating_cost"] == pytest.approx(44_041, abs=0.5)


def test_dates_that_name_no_day_or_two(tmp_path):
    folder = copy("outage-date", tmp_path)
    edit(folder / "outages.csv", "7/19/2024", "7/1/2024")
    assert "line 2, scenario '7/1/2024': this date is not one of the past days" in refusal(folder)
    folder = copy("padded-scenario-number", tmp_path)
    edit(folder / "s.csv", "\n01,", "\n2023-06-07,")
    edit(folder / "s.csv", "\n02,", "\n2023-07-06,")
    edit(folder / "o.csv", "\n1,", "\n7/6/2023,")
    assert "o.csv, line 2: the scenario '7/6/2023' could be '2023-06-07' or '2023-07-06'" in refusal(folder)
    edit(folder / "case.toml", "hours=4", 'hours=4\ndate_order = "month-first"')
    assert rs.load_case(folder).scenario_days.outages[:, 0].tolist() == [1]


def test_each_day_has_its_own_probabilities():
    assert operating_cost(FAULTS / "scenarios-by-day") == pytest.approx(44_160)
    assert rs.load_case(FAULTS / "scenarios-by-day", day="2024-06-11").scenario_days.probability.tolist() == [0.4, 0.6]


def test_each_day_has_its_own_scenarios(tmp_path):
    folder = copy("scenarios-by-day", tmp_path)
    edit(folder / "s.csv", "b,2024-06-11", "c,2024-06-11")
    edit(folder / "case.toml", 'load="s.csv"', 'load="s.csv"\noutages="o.csv"')
    (folder / "o.csv").write_text("scenario,unit,first_hour\nb,Base,1\nc,Peak,2\n")
    first, second = (rs.load_case(folder, day=f"2024-06-{day}") for day in (10, 11))
    assert first.scenario_days.names == ("a", "b") and first.scenario_days.outages.tolist() == [[1, 0, 1, 23]]
    assert second.scenario_days.names == ("a", "c") and second.scenario_days.outages.tolist() == [[1, 1, 2, 23]]
    assert noted(first, "other days only: c")


def test_a_probability_on_one_row_holds_on_every_day(tmp_path):
    folder = copy("scenarios-by-day", tmp_path)
    header, *rows = (folder / "s.csv").read_text().splitlines()
    rows = [row if "06-10 00:00" in row else row.rpartition(",")[0] + "," for row in rows]
    (folder / "s.csv").write_text("\n".join([header, *rows]))
    assert rs.load_case(folder, day="2024-06-11").scenario_days.probability.tolist() == [0.9, 0.1]
