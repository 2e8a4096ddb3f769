import datetime
import math

import numpy as np
import pytest

from riskscuc_hpc.errors import InputError
from riskscuc_hpc.formats import load_case
from tests.formats import samples
from tests.formats.checks import append, assert_same, assert_sound, edit, noted, refusal


def test_five_bus(five_bus):
    case = load_case(five_bus)
    assert_sound(case)
    assert case.times == ("2020-06-03T00:00", "2020-06-03T01:00", "2020-06-03T02:00")
    assert case.network.bus_names == ("7", "30", "3", "1001", "12")
    assert case.load_mw[0].tolist() == [0, 83.81, 103.17, 136.1, 0]
    thermal = case.thermal
    assert thermal.cost_at_pmin_per_h[0] == pytest.approx(338.02 + 43.12 * 33.39)
    assert (thermal.bus[0], thermal.startup_limit_mw[0], thermal.initial_status_h[0]) == (3, 33.39, 0)
    assert case.profiled.max_mw[0].tolist() == [58.12, 58.54]
    assert (case.history.load_mw @ case.history.load_shares)[0].tolist() == [0, 101.69, 124.29, 170.9, 0]
    assert case.history.renewable_mw.shape == (48, 2)
    assert case.history.load_error_mw is None and case.actuals is None
    assert (case.risk.critical_hours, case.risk.modes, case.risk.rw, case.notes) == ((1,), 2, 0.15, ())
    assert_same(case, load_case(str(five_bus / "case.toml")))


def test_new_york(shared_data):
    case = load_case(shared_data / "nyiso-2018")
    assert_sound(case)
    assert (len(case.network.bus_names), len(case.network.branch_names), len(case.thermal.names)) == (1576, 2366, 406)
    assert case.times[18] == "2018-08-28T18:00-04:00"
    assert case.load_mw.sum(axis=1).max() == pytest.approx(30_899)
    assert case.history.load_error_mw.shape == (744, 11) and case.history.renewable_mw.shape == (744, 21)
    np.testing.assert_array_equal(case.actuals.load_mw[::12], case.history.load_mw[27 * 24 : 28 * 24])
    july = load_case(shared_data / "nyiso-2018", day=datetime.date(2018, 7, 1))
    assert july.load_mw[0, np.array(july.network.bus_zones) == "H"].sum() == pytest.approx(357)
    assert_same(july.history, case.history, skip=("local_hour",))
    assert (case.history.local_hour[0], july.history.local_hour[0]) == (-27 * 24, 31 * 24)


def test_built_in_case_and_a_folder_of_the_same_name(folder, monkeypatch):
    from riskscuc_hpc.formats.synthetic import NAMES

    name = next(name for name in NAMES if "small" in name)
    assert_sound(load_case(name))
    assert name in refusal("smal")
    monkeypatch.chdir(folder.parent)
    folder.rename(name)
    assert load_case(name).name == "Five buses"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("generators =", "generator =", "unknown key 'generator'; did you mean 'generators'?"),
        ("[renewables]", "[renewable]", "did you mean 'renewables'?"),
        ("rho =", "roh =", "[risk]: unknown key 'roh'; did you mean 'rho'?"),
        ('"bus"', '"buss"', "did you mean 'bus'?"),
        ("load_actual.csv", "load_actuals.csv", "no such file; did you mean 'load_actual.csv'?"),
        ("hours = 3", "hours = 3\nversion = 2\nnovel = 1", "version 2 is newer than this release reads"),
        ("hours = 3", 'hours = 3\ntimezone = "america/newyork"', "'America/New_York'"),
        ("hours = 3", "hours = 25", "2020-06-03 has only 24"),
        ("hours = 3", "hours = 4", "no value for the hours starting 2020-06-03T03:00"),
        ("day = 2020-06-03", "day = 2020-07-03", "no values for 2020-07-03; its rows run from 2020-06-03T00:00"),
        ("day = 2020-06-03", "", "day is missing"),
        ("day = 2020-06-03", "day = 3/6/2020", "write dates as 2018-08-28"),
        ("rd = 0.2", "rd = 0,2", "write decimals with a point"),
        ('"network.m"', "“network.m”", "use straight quotes"),
        ("first = 2020-06-01", "first = 2020-06-09", "is after last"),
        ("2020-06-01\nlast = 2020-06-02", "2019-06-01\nlast = 2019-06-02", "fewer than 2 whole hours"),
        ('actual = "load_actual.csv"', "", "actual is missing, and a history needs it"),
        ("[1]", "[3]", "critical_hours must be a whole number from 0 to 2, not 3"),
    ],
)
def test_mistakes_are_named(folder, old, new, message):
    edit(folder / "case.toml", old, new)
    assert message in refusal(folder)


def test_all_problems_come_at_once(folder):
    edit(folder / "case.toml", "rd = 0.2", "rd = -1")
    edit(folder / "network.m", "12 7 0", "12 8 0")
    edit(folder / "generators.csv", "G2,30,thermal,45.02,164.67,66.63", "G2,30,thermal,x,164.67,y")
    edit(folder / "load_forecast.csv", "98.6", "?")
    edit(folder / "renewable_actual.csv", "W2", "W3")
    with pytest.raises(InputError) as caught:
        load_case(folder, modes=0)
    for words in ("rd is -1", "network.m, line 16: bus '8'", "line 3: pmin_mw 'x'", "line 3: marginal_cost 'y'"):
        assert sum(words in problem for problem in caught.value.problems) == 1
    assert all(words in str(caught.value) for words in ("'?' is not a number", "'W3' is not a wind", "modes is 0"))


def test_a_flag_replaces_a_bad_setting(folder):
    edit(folder / "case.toml", "[1]", "[18]")
    assert load_case(folder, critical_hours=[2]).critical_hours == (2,)


def test_paths_written_on_windows(folder, five_bus):
    (folder / "Data").mkdir()
    (folder / "network.m").rename(folder / "Data" / "Network.M")
    edit(folder / "case.toml", '"network.m"', "'data\\network.m'")
    assert_same(load_case(folder), load_case(five_bus))


def test_reserves_penalties_and_outages(folder):
    edit(folder / "network.m", "7 3 0 0 0 0 1", "7 3 0 0 0 0 2")
    samples.write(folder / "r.csv", "time,west\n" + "".join(f"2020-06-03T0{hour}:00,{hour}\n" for hour in range(3)))
    append(folder / "case.toml", '[[reserves]]\nname = "all"\nrequirement_mw = 20\nshortfall_cost_per_mwh = 500\n')
    append(folder / "case.toml", '[[reserves]]\nname = "west"\nrequirement_mw = "r.csv"\nzones = [2]\n')
    append(folder / "case.toml", '[[reserves]]\nname = "fast"\nrequirement_mw = [4, 5, 6]\nunits = ["G2"]\n')
    append(folder / "case.toml", "[penalties]\nshed_cost_per_mwh = 30000\noverload_cost_per_mwh = 800\n")
    append(folder / "case.toml", '[security]\noutages = ["30-1001-1"]\n')
    case = load_case(folder)
    assert [reserve.requirement_mw.tolist() for reserve in case.reserves] == [[20, 20, 20], [0, 1, 2], [4, 5, 6]]
    assert [np.flatnonzero(reserve.eligible).tolist() for reserve in case.reserves] == [[*range(7)], [4, 6], [1]]
    assert [reserve.shortfall_cost_per_mwh for reserve in case.reserves] == [500, math.inf, math.inf]
    assert (case.shed_cost_per_mwh, case.realtime_shed_cost_per_mwh) == (30_000, 60_000)
    assert case.network.overload_cost_per_mwh.tolist() == [800] * 6
    assert case.network.outages.tolist() == [5]
    edit(folder / "case.toml", 'outages = ["30-1001-1"]', "n_minus_1 = true")
    assert len(load_case(folder).network.outages) == 6
    assert len(load_case(folder, n_minus_1=False).network.outages) == 0


def test_network_generators_zones_and_no_history(tmp_path):
    samples.write(tmp_path / "n.m", samples.MATPOWER)
    samples.write(tmp_path / "load.csv", "time,2\n2020-01-01 00:00,30\n")
    manifest = 'network = "n.m"\nday = 2020-01-01\nhours = 1\n[load]\ncolumns = "zone"\nforecast = "load.csv"\n'
    case = load_case(samples.write(tmp_path / "mine.toml", manifest))
    assert case.thermal.names == ("G1", "G3") and case.history is None
    assert case.load_mw.tolist() == [[0, 0, -30, 60]]
    assert noted(case, "no column for these zones", ": 1") and noted(case, "2 MW of shunts")


def test_no_wind_at_all(folder):
    edit(folder / "generators.csv", "W1,30,wind,0.0,90.0,,,,,,\nW2,12,wind,0.0,90.0,,,,,,\n", "")
    edit(folder / "case.toml", '[renewables]\nforecast = "renewable_forecast.csv"\nactual = "renewable_actual.csv"', "")
    case = load_case(folder)
    assert case.profiled.max_mw.shape == (3, 0) and case.history.renewable_mw.shape == (48, 0)


def test_a_steady_farm_and_fewer_history_rows_than_modes(folder):
    samples.write(folder / "renewable_actual.csv", "time,W1,W2\n2020-06-01T05:00,0.1,1\n2020-06-01T06:00,0.1,2\n")
    case = load_case(folder, modes=3)
    assert case.history.renewable_mw.tolist() == [[0.1, 1], [0.1, 2]] and len(case.history.load_mw) == 2
    assert noted(case, "2 of the 48 hours")


def test_wind_without_actuals_is_certain(folder):
    edit(folder / "case.toml", 'actual = "renewable_actual.csv"', "")
    case = load_case(folder)
    assert len(case.history.uncertain) == 0 and noted(case, "certain", "W1, W2")


def test_forecasts_beyond_capacity_and_a_negative_load(folder):
    edit(folder / "renewable_forecast.csv", "58.12,58.54", "90.4,-0.3")
    edit(folder / "load_forecast.csv", "83.81", "-83.81")
    case = load_case(folder)
    assert case.profiled.max_mw[0].tolist() == [90, 0] and noted(case, "clipped", "W1, W2")
    assert case.load_mw[0, 1] == -83.81
    edit(folder / "renewable_forecast.csv", "90.4", "58120")
    assert "'W1' is forecast at 58120 MW for 2020-06-03T00:00" in refusal(folder)
