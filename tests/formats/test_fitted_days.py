"""Scenario days and the reserve rule follow today's forecast, on every way to a case."""

from dataclasses import replace

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.formats.days import DayReader
from riskscuc_hpc.formats.frames import write_case
from riskscuc_hpc.uncertainty.reserve_rule import extra_reserve_mw
from tests.formats.windy import UNITS, windy, windy_keys
from tests.storage.folders import carried_on, in_process


def changes(case):
    return case.scenario_days.renewable_change_mw


@pytest.mark.parametrize("today", [0.3, 0.55, 0.95])
def test_shortfalls_have_the_size_that_todays_forecast_gives_them(today):
    """A tenth of all hours lose over 53% of their forecast, and half lose over 30%."""
    case = windy(30, today, load_error=0, coverage=0.9)
    lost = -changes(case) / case.profiled.max_mw
    assert np.quantile(lost.mean(axis=2), [0.5, 0.9]) == pytest.approx([0.3, 0.53], abs=0.08)
    assert extra_reserve_mw(case).mean() == pytest.approx(0.53 * 150 * today, rel=0.12)
    assert np.corrcoef(lost[..., 0].ravel(), lost[..., 1].ravel())[0, 1] > 0.9


def test_a_bad_hour_stays_a_bad_hour():
    case = windy(30)
    days = case.scenario_days
    lost_then = (days.past_error_mw / days.past_forecast_mw)[days.past_forecast_mw[..., 0] > 25]
    lost_now = changes(case)[days.past_forecast_mw[..., 0] > 25]
    assert np.corrcoef(lost_then[:, 0], lost_now[:, 0])[0, 1] > 0.95


def test_errors_as_they_were_are_those_of_the_series():
    keys = windy_keys(30)
    error_mw = (keys["renewables"]["actual"] - keys["renewables"]["forecast"]).to_numpy()[:-24].reshape(30, 24, 2)
    stated = windy(30, scenarios={"errors": "as-they-were"})
    for case in (stated, windy(30, errors="as-they-were"), rs.change_case(windy(30), errors="as-they-were")):
        assert changes(case) == pytest.approx(error_mw)
    assert changes(rs.change_case(stated, scenarios={"errors": "fitted"})) == pytest.approx(changes(windy(30)))
    rule_mw = extra_reserve_mw(windy(30, load_error=0, coverage=0.9, errors="as-they-were"))
    assert rule_mw[5] == pytest.approx(np.quantile(-error_mw[:, 4:7].sum(axis=2), 0.9, method="inverted_cdf"))


def test_the_rule_follows_the_load_forecast():
    keys = windy_keys(10, today=0)
    keys["renewables"]["actual"] = keys["renewables"]["forecast"]
    usual_mw = extra_reserve_mw(rs.make_case(**keys, coverage=0.9))
    keys["load"]["forecast"].iloc[-24:] *= 1.5
    assert extra_reserve_mw(rs.make_case(**keys, coverage=0.9)) == pytest.approx(1.5 * usual_mw) and usual_mw.all()


def test_nothing_of_the_day_itself_is_used():
    keys = windy_keys(30) | {"history": {"first": "2030-01-01", "last": "2030-01-31"}, "coverage": 0.9}
    one = rs.make_case(**keys)
    keys["renewables"]["actual"].iloc[-24:] = 0
    other = rs.make_case(**keys)
    replayed = DayReader(windy_keys(30), {}).to_replay(keys["day"])
    assert (changes(replayed) == changes(one)).all()
    assert (changes(one) == changes(other)).all() and (extra_reserve_mw(one) == extra_reserve_mw(other)).all()


def test_a_changed_case_has_the_days_that_it_would_be_read_with():
    case, calm = windy(30), windy(30, 0.1)
    assert changes(rs.change_case(case, renewables=rs.case_table(calm, "renewables"))) == pytest.approx(changes(calm))
    assert changes(rs.change_case(case, past_days=3)) == pytest.approx(changes(case)[-3:])
    one_farm = rs.change_case(case, generators=UNITS[:3], renewables=rs.case_table(case, "renewables")[["hill"]])
    assert (-changes(one_farm) / 90).mean() == pytest.approx(0.3, abs=0.04) and changes(one_farm).shape == (30, 24, 1)


def test_solar_has_no_error_in_the_dark():
    keys = windy_keys(30) | {"generators": UNITS.replace("wind", "solar")}
    keys["renewables"]["forecast"].iloc[-6:] = 0
    found = changes(rs.make_case(**keys))
    assert not found[:, -6:].any() and found[:, :-6].any()


@pytest.mark.parametrize("errors", ["fitted", "as-they-were"])
def test_a_converted_case_has_the_same_days(tmp_path, errors):
    case = windy(30, errors=errors)
    write_case(case, tmp_path / "copy")
    copy = rs.load_case(tmp_path / "copy")
    assert copy.errors == errors and copy.scenario_days.are_past_days and changes(copy) == pytest.approx(changes(case))


def test_bad_settings_are_refused():
    with pytest.raises(rs.InputError, match="unknown errors 'fited'; did you mean 'fitted'"):
        windy(3, scenarios={"errors": "fited"})
    with pytest.raises(rs.InputError, match="need a history of 144 hours before the day, and it has 72"):
        windy(3, errors="fitted")


@pytest.mark.parametrize("command", ["town --model reserve-rule", "replay town --commitment on.csv"])
def test_a_folder_with_other_errors_names_the_flag_that_carries_it_on(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    write_case(replace(windy(8, hours=2), name="town"), tmp_path / "town")
    (tmp_path / "on.csv").write_text("base,peaker\n1,1\n1,1\n")
    in_process(*command.split(), "--errors", "as-they-were", "--out", "run")
    assert carried_on(f"{command} --out run") == "--errors as-they-were"
