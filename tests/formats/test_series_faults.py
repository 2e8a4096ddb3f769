"""Series with stray values, wrong units, several issues of a forecast, or columns of different steps."""

import json
import shutil
from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.formats import load_day_to_replay
from riskscuc_hpc.formats.frames.converting import write_case as write_folder
from tests.formats import samples
from tests.formats.checks import FAULTS, append, assert_same, edit, noted, refusal
from tests.formats.published import write_case

DAY = date(2024, 6, 10)


def copy(name, tmp_path):
    return shutil.copytree(FAULTS / name, tmp_path / name)


def cost(source):
    return rs.solve(rs.load_case(source), model="deterministic", gap=0).objective


def test_a_spike_is_no_forecast_error():
    assert rs.solve(rs.load_case(FAULTS / "history-spike"), gap=0).exposure == pytest.approx(40, abs=0.5)


@pytest.mark.parametrize("file", ["a.csv", "f.csv"])
@pytest.mark.parametrize("value", ["99999", "-999", "0"])
def test_a_stray_load_is_read_as_a_blank_actual(tmp_path, file, value):
    folder = copy("history-spike", tmp_path)
    edit(folder / "a.csv", "99999.0", "")
    blank = rs.load_case(folder)
    edit(folder / "a.csv", "18:00:00,\n", f"18:00:00,{value if file == 'a.csv' else 98}\n")
    if file == "f.csv":
        edit(folder / file, "06-05 18:00:00,100.0", f"06-05 18:00:00,{value}")
    case = rs.load_case(folder)
    assert_same(case, blank)
    assert noted(case, file, f"{value} for 'A' at 2024-06-05T18:00")


@pytest.mark.parametrize("mw", [250, 15])
def test_a_storm_stays_in(tmp_path, mw):
    folder = copy("history-spike", tmp_path)
    edit(folder / "a.csv", "99999.0", str(mw))
    assert mw - 100 in rs.load_case(folder).history.load_error_mw


def test_a_load_that_starts_and_stops_stays_in(tmp_path):
    folder = copy("history-spike", tmp_path)
    edit(folder / "a.csv", "99999.0", "98")
    append(folder / "buses.csv", "pump\n")
    for file, hour in (("a.csv", " 03:"), ("f.csv", " 04:")):
        header, *rows = (folder / file).read_text().splitlines()
        rows = [f"{row},{40 if hour in row else 0}" for row in rows]
        (folder / file).write_text("\n".join([f"{header},pump", *rows]))
    errors = rs.load_case(folder).history.load_error_mw[:, 1]
    assert len(errors) == 216 and set(errors) == {-40, 0, 40}


def scale(path, factor):
    header, *rows = path.read_text().splitlines()
    rows = [f"{time},{float(value) * factor}" for time, value in (row.split(",") for row in rows)]
    path.write_text("\n".join([header, *rows]))


def test_actuals_in_kilowatts(tmp_path):
    folder = copy("renewable-scale", tmp_path)
    assert "wa.csv: most values of 'Farm' are far outside 0 to its pmax_mw of 100, such as 48000" in refusal(folder)
    edit(folder / "case.toml", '"wa.csv"', '{ file = "wa.csv", unit = "kW" }')
    assert set(rs.load_case(folder).history.renewable_error_mw.ravel()) == {-2, 2}


@pytest.mark.parametrize(
    ("file", "factor", "message"),
    [
        ("wa.csv", 0.01, "wa.csv: 'Farm' has a pmax_mw of 100, and no value above 0.52"),
        ("wf.csv", 0.01, "wf.csv: 'Farm' has a pmax_mw of 100, and no value above 0.5"),
        ("a.csv", 1000, "a.csv: the values of 'A' reach 152000 MW, and those of f.csv 150 MW"),
        ("a.csv", 0.001, "a.csv: the values of 'A' reach 0.152 MW, and those of f.csv 150 MW"),
    ],
)
def test_a_series_on_the_wrong_scale(tmp_path, file, factor, message):
    folder = copy("renewable-scale", tmp_path)
    scale(folder / "wa.csv", 0.001)
    scale(folder / file, factor)
    assert message in refusal(folder)
    if file.startswith("w"):
        append(folder / "case.toml", 'unit = "MW"')
        assert np.abs(rs.load_case(folder).history.renewable_error_mw).min() > 45


def test_a_case_with_hardly_any_wind_is_converted(five_bus, tmp_path):
    case = rs.load_case(five_bus)
    calm = rs.change_case(case, renewables=rs.case_table(case, "renewables") * 0 + 0.5)
    write_folder(replace(calm, history=None, actuals=None, scenario_days=None), tmp_path / "calm")
    assert (rs.load_case(tmp_path / "calm").profiled.max_mw[:, :2] == 0.5).all()


def test_stray_output_goes_and_a_calm_stays(tmp_path):
    folder = copy("renewable-scale", tmp_path)
    scale(folder / "wa.csv", 0.001)
    edit(folder / "wa.csv", "06-01 00:00:00,48.0", "06-01 00:00:00,9999")
    edit(folder / "wa.csv", "06-01 01:00:00,48.0", "06-01 01:00:00,0")
    assert rs.load_case(folder).history.renewable_mw[:2, 0].tolist() == [0, 48]


@pytest.mark.parametrize(
    ("key", "name", "value", "message"),
    [
        ("renewables", "Farm", 48_000, "s.csv, scenario 'x': 'Farm' is 48000 MW at 2024-06-10T00:00"),
        ("renewables", "Farm", 0.48, "s.csv: 'Farm' has a pmax_mw of 100"),
        ("load", "A", 150_000, "s.csv: its load reaches 150000 MW, and the forecast 150 MW"),
    ],
)
def test_scenarios_on_the_wrong_scale(tmp_path, key, name, value, message):
    folder = copy("renewable-scale", tmp_path)
    scale(folder / "wa.csv", 0.001)
    append(folder / "case.toml", f'[scenarios]\n{key} = "s.csv"')
    rows = "".join(f"x,{DAY} {hour:02}:00,{value}\n" for hour in range(24))
    samples.write(folder / "s.csv", f"scenario,time,{name}\n{rows}")
    assert message in refusal(folder)


def test_a_spike_in_rts_gmlc(tmp_path):
    samples.write_rts(tmp_path, real_time_load=True)
    edit(tmp_path / "series/Load/rt.csv", "2020,1,1,1,103\n", "2020,1,1,1,99999\n")
    edit(tmp_path / "series/Wind/rt.csv", "2020,1,1,13,0\n", "2020,1,1,13,99999\n")
    assert rs.load_case(tmp_path, day="2020-01-02").history.load_mw[:, 0] == pytest.approx(np.arange(105, 127))


@pytest.mark.parametrize(
    ("issue", "target"), [("forecast_time", "target_time"), ("time", "applies to"), ("datetime", "fcst_for")]
)
def test_two_columns_of_times(tmp_path, issue, target):
    folder = copy("issue-time-as-time", tmp_path)
    edit(folder / "f.csv", "forecast_time,target_time", f"{issue},{target}")
    assert f"'{target}'" in refusal(folder) and "time_column" in refusal(folder)
    append(folder / "case.toml", f'time_column = "{target}"\nissue_column = "{issue}"')
    assert cost(folder) == pytest.approx(48_000)


@pytest.mark.parametrize("has_issue_times", [True, False])
def test_a_forecast_issued_during_the_day_is_not_read(tmp_path, has_issue_times):
    folder = copy("later-vintage", tmp_path)
    for path in () if has_issue_times else (folder / "issues").iterdir():
        path.write_text("\n".join(line.partition(",")[2] for line in path.read_text().splitlines()))
    case = load_day_to_replay(folder, DAY)
    assert case.load_mw.ravel().tolist() == [100] * 24
    assert (case.history.load_mw - case.history.load_error_mw == 100).all()


def test_the_backtest_sheds_what_the_earlier_forecast_missed(tmp_path):
    rs.backtest(FAULTS / "later-vintage", days=str(DAY), policies=["deterministic"], out=tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["policies"]["deterministic"]["unmet_load_mwh"] == pytest.approx(168)


def test_a_backtest_refuses_a_day_that_has_only_a_late_issue(tmp_path):
    folder = copy("later-vintage", tmp_path)
    edit(folder / "issues" / "20240609.csv", "2024-06-09 09:00:00,", "2024-06-10 00:30:00,")
    with pytest.raises(rs.InputError, match="(?s)issues: no values for 2024-06-10.*issued before their day"):
        load_day_to_replay(folder, DAY)


def test_issues_in_one_table(tmp_path):
    assert cost(FAULTS / "vintages-in-one-table") == pytest.approx(48_000)
    folder = copy("vintages-in-one-table", tmp_path)
    append(folder / "f.csv", "".join(f"{DAY} 09:00,2024-06-11 {hour:02}:00,70\n" for hour in range(24)))
    assert rs.load_case(folder, day="2024-06-11").load_mw.ravel().tolist() == [70] * 24
    edit(folder / "case.toml", "day =", "days = 2\nday =")
    assert rs.load_case(folder).load_mw.ravel().tolist() == [100] * 24 + [90] * 24
    edit(folder / "case.toml", ',overlap="newest"', "")
    assert 'to read the last issue before each day wherever rows overlap, set overlap = "newest"' in refusal(folder)


def test_issues_in_utc_of_a_long_table_on_a_day_of_25_hours(tmp_path):
    """03:00 UTC is the evening before, and 05:00 UTC is during the day."""
    first = datetime.fromisoformat("2021-11-07T04:00Z")
    hours = [(first + timedelta(hours=hour)).astimezone(ZoneInfo("America/New_York")) for hour in range(25)]
    issues = {"2021-11-07 05:00": 300, "2021-11-06 10:00": 200, "2021-11-07 03:00": 100}
    rows = [
        f"{issued},{time:%Y-%m-%d %H:%M},{zone},{mw + hour}"
        for issued, mw in issues.items()
        for hour, time in enumerate(hours)
        for zone in (1, 2)
    ]
    text, zone = "\n".join(["evaluated_at_utc,time,zone,mw", *rows]), 'timezone = "America/New_York"'
    case = rs.load_case(write_case(tmp_path, "2021-11-07", text, top=zone, load='overlap = "newest"'))
    assert case.load_mw[:, 1].tolist() == list(range(100, 125))


def test_ends_in_utc_are_no_later_times(tmp_path):
    text = f"datetime_beginning_ept,datetime_ending_utc,1\n{DAY} 00:00,{DAY} 05:00,5\n{DAY} 01:00,{DAY} 06:00,6"
    assert rs.load_case(write_case(tmp_path, DAY, text, top="hours = 1", load="")).load_mw[0, 0] == 5


def test_actuals_may_be_published_late(tmp_path):
    folder = copy("later-vintage", tmp_path)
    edit(folder / "a.csv", "\n2", "\n2024-07-01 00:00,2")
    edit(folder / "a.csv", "time,", "Publish Time,time,")
    assert_same(load_day_to_replay(folder, DAY), load_day_to_replay(FAULTS / "later-vintage", DAY))


def test_an_hourly_column_among_finer_rows(tmp_path):
    assert cost(FAULTS / "hourly-column-in-finer-table") == pytest.approx(48_000)
    folder = copy("hourly-column-in-finer-table", tmp_path)
    edit(folder / "f.csv", "06-10 03:00:00,100.0", "06-10 03:00:00,")
    assert refusal(folder).endswith("no value for the hours starting 2024-06-10T03:00")


def test_an_hourly_column_among_finer_rows_that_mark_their_ends(tmp_path):
    rows = "".join(
        f"{DAY} {step // 4:02}:{step % 4 * 15:02},{'' if step % 4 else step},{step}\n" for step in range(1, 9)
    )
    case = rs.load_case(write_case(tmp_path, DAY, "Interval End,1,2\n" + rows, top="hours = 2", load=""))
    assert case.load_mw[:, :2].tolist() == [[4, 2.5], [8, 6.5]]


def test_a_bus_in_another_case(tmp_path):
    folder = copy("outage-date", tmp_path)
    for file in ("load_forecast.csv", "generators.csv"):
        edit(folder / file, "Coast", "COAST")
    assert_same(rs.load_case(folder), rs.load_case(FAULTS / "outage-date"))
    append(folder / "buses.csv", "coast,S\n")
    assert "bus 'COAST' is not in the network" in refusal(folder)
