"""Backtests over the days on which the clocks change, and with prices whose stamps end their intervals."""

from datetime import date

import numpy as np
import pytest

from riskscuc_hpc import case_table, change_case, load_case
from riskscuc_hpc.case.risk import hours_from_text
from riskscuc_hpc.dayahead.unit_runs import keeps_unit_rules
from riskscuc_hpc.formats import load_day_to_replay
from riskscuc_hpc.study.backtest.folder import read_finished
from riskscuc_hpc.study.backtest.summary import figures_of
from riskscuc_hpc.study.sweep.job import read_job
from riskscuc_hpc.validation.limits import daily_excess
from tests.formats.checks import FAULTS
from tests.formats.test_past_days import made, series
from tests.study.test_backtest import backtest

pytestmark = pytest.mark.usefixtures("no_report")
AUTUMN, SPRING = "2021-11-06..2021-11-07", "2021-03-13..2021-03-15"


def by_day(out, figure):
    finished = read_finished(out)
    return [figures_of(*pair)[figure] for pair in zip(finished.days, finished.outcomes["deterministic"], strict=True)]


@pytest.mark.parametrize(
    ("name", "figures", "right"),
    [
        ("dst-daily-energy", ["day_ahead_cost", "real_time_cost"], [230_000, 240_000]),
        ("dst-critical-hour", ["critical_exposure"], [100, 100]),
        ("dst-reserve-list", ["day_ahead_cost"], [24_000, 25_000]),
    ],
)
def test_a_day_of_25_hours(name, figures, right, tmp_path, pool):
    backtest(FAULTS / name, tmp_path, pool, AUTUMN)
    for figure in figures:
        assert by_day(tmp_path, figure) == pytest.approx(right)


def test_all_hours_are_critical_on_days_of_any_length(tmp_path, pool):
    backtest(FAULTS / "dst-all-hours", tmp_path, pool, SPRING, critical_hours=hours_from_text("0-23"))
    assert [len(day.critical_hours) for day in read_finished(tmp_path).days] == [24, 23, 24]
    for name, day, hours in (("dst-all-hours", date(2021, 3, 14), 23), ("dst-critical-hour", date(2021, 11, 7), 25)):
        for stated in ("0-23", "all"):
            case = load_day_to_replay(FAULTS / name, day, critical_hours=hours_from_text(stated))
            assert case.critical_hours == tuple(range(hours))
        assert load_case(FAULTS / name, day=day, critical_hours="all").critical_hours == tuple(range(hours))
    [point] = read_job({"case": "synthetic-small", "critical_hours": "all"}).points
    assert dict(point.risk)["critical_hours"] == "all"


def test_hours_go_by_the_clock_only_in_a_backtest():
    spring, day = FAULTS / "dst-all-hours", date(2021, 3, 14)
    case = load_day_to_replay(spring, day, critical_hours=[2, 18], free_hours=[1, 23])
    assert [case.times[hour][11:13] for hour in (*case.critical_hours, *case.free_hours)] == ["03", "18", "01", "23"]
    assert load_case(spring, day=day, critical_hours=[18]).critical_hours == (18,)


def test_a_list_of_reserve_goes_by_the_clock():
    def requirement(day, values):
        case = made(series(day, day), day, reserves=[{"name": "spin", "requirement_mw": list(range(values))}])
        return case.reserves[0].requirement_mw.tolist()

    assert requirement("2030-03-10", 24) == [0, 1, *range(3, 24)]
    assert requirement("2030-11-03", 24) == [0, 1, *range(1, 24)]
    assert requirement("2030-11-03", 25) == list(range(25))


@pytest.mark.parametrize(
    ("first", "last", "hours"), [("2030-03-10", "2030-03-11", 23), ("2030-11-03", "2030-11-04", 25)]
)
def test_daily_starts_count_by_the_local_day(first, last, hours):
    case = made(series(first, last), first, days=2)
    units = case_table(case, "generators").assign(daily_starts=[1, None])
    case = change_case(case, generators=units)
    for second_start, allowed in ((hours - 1, False), (hours, True)):
        on = np.isin(np.arange(case.hours), [5, second_start])[:, None]
        assert keeps_unit_rules(case, on, np.array([0])).all() == allowed
        assert (daily_excess(on.astype(float), case.thermal.daily_starts, case.times) <= 0).all() == allowed


def test_prices_that_stop_at_midday_still_end_their_intervals(tmp_path, pool):
    summary = backtest(FAULTS / "price-end-stamps-partday", tmp_path, pool, "2021-06-10..2021-06-10")
    assert summary["observed"]["exposure"] == pytest.approx(1_000)
