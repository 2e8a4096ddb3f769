import datetime

import numpy as np
import pandas as pd
import pytest

from riskscuc_hpc import InputError, change_case, load_case, make_case
from riskscuc_hpc.formats import load_day_to_replay
from riskscuc_hpc.formats.days import DayReader
from riskscuc_hpc.formats.frames import write_case
from tests.formats.checks import append, assert_same, refusal
from tests.formats.samples import MATPOWER, write_rts

BUSES = pd.DataFrame({"name": ["north", "south"]})
BRANCHES = pd.DataFrame({"name": ["tie"], "from_bus": "north", "to_bus": "south", "reactance_pu": 0.1})
UNITS = pd.DataFrame(
    {"name": ["gas", "farm"], "bus": "north", "kind": ["thermal", "wind"], "pmax_mw": [900, 200], "pmin_mw": 0}
).assign(marginal_cost=[30, 0])


def series(first, last):
    """Load runs (day of the month + hour / 100) MW above a flat forecast, and wind as much below its own."""
    times = pd.date_range(first, f"{last} 23:00", freq="h", tz="America/New_York")
    error_mw = np.asarray(times.day + times.hour / 100)
    load, wind = pd.DataFrame({"south": 100.0}, times), pd.DataFrame({"farm": 50.0}, times)
    return {
        "load": {"forecast": load, "actual": load.add(error_mw, axis=0)},
        "renewables": {"forecast": wind, "actual": wind.sub(error_mw, axis=0)},
    }


def made(tables, day, **keys):
    return make_case(buses=BUSES, branches=BRANCHES, generators=UNITS, day=day, **tables, **keys)


def test_load_errors_are_scaled_and_renewable_errors_are_not():
    tables = series("2030-01-01", "2030-01-09")
    tables["load"]["forecast"].loc["2030-01-06"] = 150
    tables["renewables"]["forecast"].loc["2030-01-06"] = 10
    days = made(tables, "2030-01-06", past_days=2).scenario_days
    assert days.names == ("2030-01-04", "2030-01-05") and days.are_past_days and days.are_stated
    assert days.probability.tolist() == [0.5, 0.5] and days.renewables.tolist() == [0]
    assert days.load_change_mw[:, 10, 0] == pytest.approx([1.5 * 4.1, 1.5 * 5.1])
    assert days.load_shares.toarray().tolist() == [[0, 1]]
    assert days.renewable_change_mw[:, 10, 0] == pytest.approx([-4.1, -5.1])


@pytest.mark.parametrize(("then", "today", "change"), [(0, 100, 7), (-50, 100, 7), (0.1, 100, 7), (-50, -100, 14)])
def test_an_error_stays_in_mw_where_its_forecast_is_no_scale(then, today, change):
    tables = series("2030-01-01", "2030-01-02")
    load = tables["load"]
    load["forecast"].loc["2030-01-01"], load["actual"].loc["2030-01-01"] = then, then + 7
    load["forecast"].loc["2030-01-02"] = today
    assert made(tables, "2030-01-02").scenario_days.load_change_mw == pytest.approx(change)


def test_hours_are_matched_by_the_local_clock():
    def hours(tables, day):
        return np.round(made(tables, day, past_days=1).scenario_days.load_change_mw[0, :5, 0] % 1 * 100).tolist()

    spring, autumn = series("2030-03-08", "2030-03-11"), series("2030-11-01", "2030-11-04")
    autumn["load"]["actual"].loc[pd.Timestamp("2030-11-03 01:00-05:00")] += 0.5
    assert hours(spring, "2030-03-10") == [0, 1, 3, 4, 5]
    assert hours(spring, "2030-03-11") == [0, 1, 3, 3, 4]
    assert hours(autumn, "2030-11-03") == [0, 1, 1, 2, 3]
    assert hours(autumn, "2030-11-04") == [0, 1, 2, 3, 4]


def test_no_past_day_reaches_into_a_horizon_of_several_days():
    tables = series("2030-01-01", "2030-01-09")
    days = made(tables, "2030-01-06", days=2, hours=30).scenario_days
    assert days.names == ("2030-01-01", "2030-01-02", "2030-01-03", "2030-01-04")
    assert days.load_change_mw[-1, [0, 23, 29], 0] == pytest.approx([4, 4.23, 5.05])
    assert made(tables, "2030-01-06", hours=3).scenario_days.load_change_mw[-1, :, 0] == pytest.approx([5, 5.01, 5.02])


def test_days_with_gaps_are_passed_over_whatever_the_history():
    tables = series("2029-12-01", "2030-01-20")
    tables["renewables"]["actual"].loc["2030-01-05":"2030-01-18 03:00"] = np.nan
    history = {"first": "2029-12-01", "last": "2029-12-03"}
    case = made(tables, "2030-01-20", past_days=3, history=history)
    assert case.scenario_days.names == ("2030-01-03", "2030-01-04", "2030-01-19")
    assert any("go back to 2030-01-03, since 14 later" in note for note in case.notes)
    case = made(tables, "2030-01-20", history=history)
    assert len(case.scenario_days.names) == 30 and not case.scenario_days.are_stated and not case.notes
    with pytest.raises(InputError, match="past_days is 40, .* only 36 whole days .*: renewables actual has 36$"):
        made(tables, "2030-01-20", past_days=40)


def test_only_a_stated_count_can_fail(tmp_path):
    tables = series("2030-01-01", "2030-01-03")
    assert made(tables, "2030-01-01").scenario_days is None
    forecasts = {title: table["forecast"] for title, table in tables.items()}
    assert made(forecasts, "2030-01-03").scenario_days is None
    with pytest.raises(InputError, match="actual is missing, and past_days needs"):
        made(forecasts, "2030-01-03", past_days=1)
    for count in (0, 1.5, 20_001):
        assert "past_days must be a whole number from 1 to 20,000" in refusal("synthetic-small", past_days=count)
    (tmp_path / "triangle.m").write_text(MATPOWER)
    assert "only a manifest or RTS-GMLC" in refusal(tmp_path / "triangle.m", past_days=3)


def test_each_day_of_a_backtest_has_its_own_past_days():
    last = datetime.date.fromisoformat(load_case("synthetic-small").times[0][:10])
    for day in (last - datetime.timedelta(days=3), last):
        case = load_day_to_replay("synthetic-small", day, past_days=2, market="paper")
        assert case.scenario_days.names == tuple(str(day - datetime.timedelta(days=back)) for back in (2, 1))
        assert case.market == "paper"


def write_issued_series(folder, seed, day, *, changed, has_issue_times):
    """Two forecasts are issued each day, and each also revises the past. `changed` draws again all from `day` on."""
    random, other = np.random.default_rng(seed), np.random.default_rng(seed + 100)
    hours = pd.date_range("2030-01-01", "2030-01-13 23:00", freq="h", name="time")
    for title, column, usual_mw in (("load", "south", 100), ("renewables", "farm", 60)):

        def values(times, is_late, usual_mw=usual_mw, column=column):
            shares = [random.uniform(0.7, 1.3, len(times)), other.uniform(0.1, 3, len(times))]
            return pd.DataFrame({column: usual_mw * np.where(is_late & changed, shares[1], shares[0])}, times)

        (folder / title).mkdir(parents=True)
        values(hours, hours >= day).to_csv(folder / f"{title}.csv")
        # With no issue before the third day, the first days have only forecasts that came too late.
        for number, issued in enumerate(pd.date_range("2030-01-03 09:00", "2030-01-12 21:00", freq="12h")):
            first = issued - pd.Timedelta(days=1 if issued < day else 20) if has_issue_times else issued
            table = values(hours[(hours >= first) & (hours < issued + pd.Timedelta(days=2))], issued >= day)
            (table.assign(issued=issued) if has_issue_times else table).to_csv(folder / title / f"{number}.csv")
    BUSES.to_csv(folder / "buses.csv", index=False)
    BRANCHES.to_csv(folder / "branches.csv", index=False)
    UNITS.to_csv(folder / "units.csv", index=False)
    manifest = 'name = "days"\ngenerators = "units.csv"\n[network]\nbuses = "buses.csv"\nbranches = "branches.csv"\n'
    for title in ("load", "renewables"):
        manifest += f'[{title}]\nforecast = "{title}"\nactual = "{title}.csv"\noverlap = "newest"\n'
    (folder / "case.toml").write_text(
        manifest + ("[history]\nfirst = 2030-01-09\nlast = 2030-01-12" if seed % 2 else "")
    )
    return folder


@pytest.mark.parametrize("has_issue_times", [True, False])
@pytest.mark.parametrize("seed", range(2))
def test_a_day_knows_nothing_of_itself_or_of_later_days(tmp_path, seed, has_issue_times):
    day = pd.Timestamp("2030-01-10")
    one, other = (
        load_day_to_replay(
            write_issued_series(tmp_path / str(changed), seed, day, changed=changed, has_issue_times=has_issue_times),
            day.date(),
        )
        for changed in (False, True)
    )
    assert_same(one, other, skip=("actuals", "notes"))
    assert not np.allclose(one.actuals.load_mw, other.actuals.load_mw) and len(one.scenario_days.names) >= 5
    assert seed == 0 or one.history.load_error_mw.any()


@pytest.mark.parametrize("has_issue_times", [True, False])
def test_a_look_ahead_reads_no_forecast_that_was_issued_during_the_day(tmp_path, has_issue_times):
    day, known = pd.Timestamp("2030-01-10"), []
    for changed in (False, True):
        folder = write_issued_series(tmp_path / str(changed), 0, day, changed=changed, has_issue_times=has_issue_times)
        (folder / "case.toml").write_text("hours = 12\n" + (folder / "case.toml").read_text())
        known.append(DayReader(str(folder), {}).to_solve("2030-01-11", issued_before=day.date()))
    assert_same(known[0].load_mw, known[1].load_mw)
    assert_same(known[0].profiled, known[1].profiled)
    assert not np.allclose(known[0].load_mw, load_case(tmp_path / "False", day="2030-01-11").load_mw)


def test_the_market_is_kept_only_where_it_is_stated(folder, tmp_path):
    assert load_case(folder).market is None
    assert made(series("2030-01-01", "2030-01-01"), "2030-01-01", market="full").market == "full"
    append(folder / "case.toml", '\n[realtime]\nmarket = "paper"\n')
    case = load_case(folder)
    assert (case.market, load_case(folder, market="full").market) == ("paper", "full")
    assert change_case(case, hold_reserves=False).market == "paper"
    assert change_case(case, market="full").market == "full"
    write_case(case, tmp_path / "written")
    assert load_case(tmp_path / "written").market == "paper"
    assert "unknown market 'papr'; did you mean 'paper'?" in refusal(folder, market="papr")


@pytest.mark.parametrize(("real_time_load", "load_error_mw"), [(False, 0), (True, 3)])
def test_past_days_of_rts_gmlc(tmp_path, real_time_load, load_error_mw):
    folder = write_rts(tmp_path, real_time_load=real_time_load)
    days = load_case(folder, past_days=1).scenario_days
    assert days.names == ("2020-01-01",) and days.renewable_change_mw == pytest.approx(5.5 - 20)
    assert days.load_change_mw[0, 2, 0] == pytest.approx(load_error_mw * 152 / 102)
    assert "past_days is 2, but the actual and forecast series share only 1 whole day" in refusal(folder, past_days=2)
