import datetime
import re

import numpy as np
import pandas as pd
import pytest

from riskscuc_hpc import InputError, case_table, change_case, load_case
from riskscuc_hpc.cli.case_facts import operation_facts
from riskscuc_hpc.formats import limits, load_day_to_replay
from riskscuc_hpc.formats.frames import write_case
from tests.formats.checks import append, assert_same, edit, noted, refusal
from tests.formats.samples import MATPOWER
from tests.formats.test_past_days import made, series

HOURS = [f"2030-01-03T{hour:02}:00" for hour in range(3)]
PAST = [f"2030-01-0{day}T{hour:02}:00" for day in (1, 2, 3) for hour in range(24)]
MANIFEST = """generators = "generators.csv"
storage = "storage.csv"
day = 2030-01-03
hours = 3
[network]
buses = "buses.csv"
[load]
columns = "zone"
forecast = "forecast.csv"
actual = "actual.csv"
[renewables]
forecast = "wind.csv"
[scenarios]
"""
FILES = {
    "buses.csv": "name,zone,base_load_mw\na,west,30\nb,west,10\nc,east,5\n",
    "generators.csv": "name,bus,kind,pmin_mw,pmax_mw,marginal_cost\ngas,a,thermal,0,500,30\noil,c,thermal,0,500,90\n"
    "hill,b,wind,,80,\nbay,c,wind,,80,\n",
    "storage.csv": "name,bus,power_mw,energy_mwh\ncell,a,10,40\n",
    "forecast.csv": "time,west,east\n" + "".join(f"{time},100,50\n" for time in PAST),
    "actual.csv": "time,west,east\n" + "".join(f"{time},10{time[9]},50\n" for time in PAST),
    "wind.csv": "time,hill,bay\n" + "".join(f"{time},40,20\n" for time in PAST),
    "load.csv": "scenario,probability,time,west\n"
    + "".join(f"cold,0.25,{time},{120 + hour}.5\n" for hour, time in enumerate(HOURS))
    + "".join(f"mild,0.5,{time},90\n" for time in HOURS),
    "calm.csv": "scenario,time,bay\n" + "".join(f"cold,{time},5\n" for time in HOURS),
    "outages.csv": "scenario,probability,unit,first_hour,last_hour\n"
    "cold,0.25,bay,0,1\ntrip,0.25,oil,1,\ntrip,,cell,2,2\n",
}
ALL_TABLES = 'load = "load.csv"\nrenewables = "calm.csv"\noutages = "outages.csv"\n'


@pytest.fixture
def written(tmp_path):
    def write(keys=ALL_TABLES, **files):
        for name, text in (FILES | {f"{name}.csv": text for name, text in files.items()}).items():
            (tmp_path / name).write_text(text)
        (tmp_path / "case.toml").write_text(MANIFEST + keys)
        return tmp_path

    return write


def by_bus(days):
    return np.array([day @ days.load_shares for day in days.load_change_mw])


def test_three_tables_make_one_set_of_days(written):
    case = load_case(written())
    days = case.scenario_days
    assert days.names == ("cold", "mild", "trip") and days.probability.tolist() == [0.25, 0.5, 0.25]
    assert days.are_stated and not days.are_past_days
    assert by_bus(days)[:, 1].tolist() == [[16.125, 5.375, 0], [-7.5, -2.5, 0], [0, 0, 0]]
    assert days.renewables.tolist() == [1] and days.renewable_change_mw[:, 2, 0].tolist() == [-15, 0, 0]
    assert days.outages.tolist() == [[0, 3, 0, 1], [2, 1, 1, 2], [2, 4, 2, 2]]
    assert noted(case, "calm.csv has no rows for these scenarios", "mild, trip")
    line = "3 from tables; 3 outages; on average, load is 0.4 MW above its forecast"
    assert operation_facts(case)["Scenario days"] == [line]


def test_a_row_for_each_name_finer_steps_and_a_folder(written):
    rows = [(name, f"{time[:14]}{minute}", zone) for time in HOURS for minute in ("00", "30") for name, zone in
            (("1", "W"), ("2", "W"), ("2", "east"))]  # fmt: skip
    long = "Scenario,time,zone,kW\n" + "".join(
        f"{n},{t},{z},{int(n) * 100_000 + int(t[-2:]) * 200}\n" for n, t, z in rows
    )
    case = load_case(written('load = { file = "load.csv", names = { W = "west" } }', load=long))
    assert case.scenario_days.load_change_mw[:, 0].tolist() == [[3, 0], [103, 153]]
    assert noted(case, "averaged") and noted(case, "leave some names out", ": 1")
    one, two = ("scenario,time,east\n" + "".join(f"{n},{time},5{n}\n" for time in HOURS) for n in (1, 2))
    days = load_case(written('load = "part*.csv"', part1=one, part2=two)).scenario_days
    assert days.load_change_mw[:, 0, 0].tolist() == [1, 2] and days.probability.tolist() == [0.5, 0.5]


def test_bare_times_in_the_hour_that_happens_twice():
    tables = series("2030-11-03", "2030-11-03")
    times = tables["load"]["forecast"].index.tz_localize(None)
    load = pd.concat(pd.DataFrame({"scenario": n, "south": 100.0 + n * np.arange(25)}, times) for n in (1, 2))
    case = made(tables, "2030-11-03", scenarios={"load": load})
    assert case.scenario_days.load_change_mw[:, :, 0].tolist() == [list(range(25)), list(range(0, 50, 2))]
    assert_same(change_case(case, scenarios={"load": load}).scenario_days, case.scenario_days)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text,
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "A title\n\n" + text.replace("\ns7,", "\n\n# a comment\ns7,") + "Total,,1,2\n",
        lambda text: "".join(f"{row or ''},{line}\n" for row, line in enumerate(text.splitlines())),
        lambda text: text.replace("\ns9,", '\n"s9",').replace("\ns20,", "\nscenario,time,west,east\ns20,"),
    ],
)
def test_a_long_file_reads_as_a_short_one(written, saved):
    """So many rows are read in pieces."""
    rows = (f"s{n},{time},{100 + n}.125,{hour}.5\n" for n in range(6000) for hour, time in enumerate(HOURS))
    folder = written('load = "load.csv"', load=saved("scenario,time,west,east\n" + "".join(rows)))
    expected = [[[n + 0.125, hour - 49.5] for hour in range(3)] for n in range(6000)]
    assert load_case(folder).scenario_days.load_change_mw.tolist() == expected
    (folder / "load.csv").write_text(re.sub(r"3130(?=[.,]125)", "313o", (folder / "load.csv").read_text()))
    line = next(n for n, text in enumerate((folder / "load.csv").read_text().splitlines(), 1) if "313o" in text)
    assert f"load.csv, line {line}, scenario 's3030': in column 'west', '313o" in refusal(folder)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("load", "mild,0.5", "mild,0.4", "probabilities sum to 0.9, not 1 ('cold' has 0.25, 'mild' has 0.4"),
        ("load", "mild,0.5", "mild,-0.5", "load.csv, line 5, scenario 'mild': probability '-0.5' must be at least 0"),
        ("load", "mild,0.5", "mild,", "load.csv: no probability is given for scenario 'mild'"),
        ("load", "0.5,2030-01-03T02", "0.6,2030-01-03T02", "'mild': its probability is 0.6 here, and line 5 gives 0.5"),
        ("load", "mild,0.5,2030-01-03T01:00,90\n", "", "'mild': no value for the hours starting " + HOURS[1]),
        ("load", "121.5", "", "load.csv, scenario 'cold': no value for the hours starting " + HOURS[1]),
        ("load", "T01:00,121", "T00:00,121", "line 3: the same time as line 2, with other values (scenario 'cold')"),
        ("load", "mild,", ",", "load.csv, line 5: the scenario is blank"),
        ("load", "scenario,", "senario,", "no column is named 'scenario'; is 'senario' meant"),
        ("calm", "bay", "bays", "calm.csv, header: 'bays' is not a wind, solar or hydro unit; did you mean 'bay'?"),
        ("calm", "cold", "Cold", "calm.csv: the scenarios 'cold' and 'Cold' differ only in case"),
        ("outages", "oil", "oils", "outages.csv, line 3, scenario 'trip': 'oils' is not a unit of the case"),
        ("outages", "cold,0.25", "cold,0.3", "outages.csv, line 2, scenario 'cold': its probability is 0.3 here, and"),
        ("outages", "oil,1,", "oil,3,", "scenario 'trip': first_hour must be a whole number from 0 to 2, not '3'"),
        ("outages", "oil,1,", "oil,1,0", "scenario 'trip': last_hour, 0, is before first_hour, 1"),
        ("outages", "last_hour", "last_huor", "unknown column 'last_huor'; did you mean 'last_hour'?"),
    ],
)  # fmt: skip
def test_bad_tables_are_refused_by_file_scenario_and_cause(written, file, old, new, message):
    folder = written()
    edit(folder / f"{file}.csv", old, new)
    assert message in refusal(folder)


def test_the_count_has_a_limit(written, monkeypatch):
    assert limits.SCENARIO_DAYS >= 10_000
    monkeypatch.setattr(limits, "SCENARIO_DAYS", 2)
    assert "outages.csv: more scenarios than the limit of 2" in refusal(written())


@pytest.mark.parametrize("units", ["", ",,h\n", ",,-\n"])
def test_outages_alone_with_a_scenario_in_which_nothing_fails(written, units):
    outages = f"scenario,unit,first_hour\n{units}sound,,\ntrip,gas,2\n"
    days = load_case(written('outages = "outages.csv"', outages=outages)).scenario_days
    assert days.names == ("sound", "trip") and days.outages.tolist() == [[1, 0, 2, 2]]
    assert days.load_change_mw.shape == (2, 3, 0) and days.probability.tolist() == [0.5, 0.5]


def test_outages_beside_past_days(written):
    outages = "scenario,unit,first_hour\n2030-01-02,gas,1\n"
    folder = written('past_days = 2\noutages = "outages.csv"', outages=outages)
    days = load_case(folder).scenario_days
    assert days.are_past_days and days.outages.tolist() == [[1, 0, 1, 2]] and days.probability.tolist() == [0.5, 0.5]
    edit(folder / "outages.csv", "01-02", "01-01")
    assert "line 2, scenario '2030-01-01': this date is not one of the past days" in refusal(folder, past_days=1)
    assert not len(load_day_to_replay(folder, datetime.date(2030, 1, 3), past_days=1).scenario_days.outages)
    (folder / "outages.csv").write_text("scenario,unit,first_hour,probability\ntrip,gas,0,10%\n")
    days = load_case(folder).scenario_days
    assert days.names == ("2030-01-01", "2030-01-02", "trip") and not days.are_past_days
    assert days.probability == pytest.approx([0.45, 0.45, 0.1])
    assert days.load_change_mw[:, 0, 0].tolist() == [1, 2, 0]


def test_past_days_override_the_series_and_a_backtest_needs_its_days(written):
    folder = written('load = "load.csv"\n')
    edit(folder / "load.csv", "0.25", "0.5")
    case = load_case(folder, past_days=1)
    assert case.scenario_days.names == ("2030-01-02",) and noted(case, "past days take the place", "load")
    with pytest.raises(InputError, match="load.csv, scenario 'cold': no values for 2030-01-02; .* a backtest needs"):
        load_day_to_replay(folder, datetime.date(2030, 1, 2))
    append(folder / "case.toml", "past_days = 1")
    assert "past_days takes the place of load; give one or the other" in refusal(folder)


def test_frames_give_what_files_do(written):
    case = load_case(written())
    frames = {key: pd.read_csv(written() / f"{name}.csv") for key, name in
              (("load", "load"), ("renewables", "calm"), ("outages", "outages"))}  # fmt: skip
    plain = load_case(written(""))
    frames["load"] = frames["load"].set_index(["scenario", "time"])
    assert_same(change_case(plain, scenarios=frames).scenario_days, case.scenario_days)
    assert change_case(plain, past_days=1).scenario_days.names == ("2030-01-02",)
    with pytest.raises(InputError, match="past_days is 3, but the case holds 2"):
        change_case(plain, past_days=3)
    frames["outages"].loc[1, "unit"] = "coal"
    with pytest.raises(InputError, match="scenarios outages, row 1, scenario 'trip': 'coal' is not a unit"):
        change_case(plain, scenarios=frames)


def test_a_case_with_no_dates_numbers_its_hours(tmp_path):
    (tmp_path / "triangle.m").write_text(MATPOWER)
    case = load_case(tmp_path / "triangle.m")
    load = pd.DataFrame({"scenario": ["low", "high"], "hour": 0, "4": [15.0, 26.0]})
    assert by_bus(change_case(case, scenarios={"load": load}).scenario_days)[:, 0, 3].tolist() == [-5, 6]
    with pytest.raises(InputError, match="'hour' runs up to 1, and the case's hours from 0 to 0"):
        change_case(case, scenarios={"load": load.assign(hour=1)})


def test_scenario_days_follow_their_units_and_buses(written):
    case = load_case(written())
    units, buses = case_table(case, "generators"), case_table(case, "buses")
    new = change_case(case, generators=units.iloc[[3, 2, 0]], buses=buses.iloc[::-1])
    days = new.scenario_days
    assert days.renewables.tolist() == [0] and days.outages.tolist() == [[0, 1, 0, 1], [2, 3, 2, 2]]
    assert by_bus(days).tolist() == by_bus(case.scenario_days)[:, :, ::-1].tolist()
    assert noted(new, "scenario days lose", "oil")
    past = load_case(written("past_days = 2"))
    doubled = change_case(past, load=2 * case_table(past, "load"))
    assert doubled.scenario_days.load_change_mw[:, 0, 0].tolist() == [2, 4]


@pytest.mark.parametrize(
    "keys", [ALL_TABLES, "past_days = 2", "past_days = 2\n[history]\nfirst = 2030-01-02\nlast = 2030-01-02"]
)
def test_stated_days_are_converted(written, keys):
    folder = written(keys)
    case = load_case(folder)
    write_case(case, folder / "converted")
    days, again = case.scenario_days, load_case(folder / "converted").scenario_days
    assert again.names == days.names and again.are_stated and again.are_past_days == (keys == "past_days = 2")
    assert by_bus(again) == pytest.approx(by_bus(days)) and again.probability == pytest.approx(days.probability)
    assert again.renewable_change_mw == pytest.approx(days.renewable_change_mw)
    assert again.outages.tolist() == days.outages.tolist()
