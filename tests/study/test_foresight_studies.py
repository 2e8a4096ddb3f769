"""`--foresight-hours` in a replay and a backtest."""

import shutil

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.report.backtest import backtest_overview
from riskscuc_hpc.study.backtest.folder import read_finished
from riskscuc_hpc.study.backtest.summary import summarise
from tests.oracle.build import case, unit
from tests.oracle.scenario_days import with_days
from tests.running import ROOT
from tests.study import one_bus
from tests.study.reading import contents
from tests.study.test_backtest_operations import AS_STORED_IN_FORMAT_4, TWO_DAYS
from tests.study.test_replay import HEDGED, peaks
from tests.study.week import write_operated_week

ALL_ON = np.ones((4, 2))


def late_peak():
    return with_days(case([50] * 4, [unit(50, 10), unit(100, 30, ramp=20)]), [[0, 0, 0, 60], [0, 0, 0, 0]])


def test_a_replay_and_its_tables_have_the_foresight_that_is_asked_for(tmp_path):
    replay = rs.replay(late_peak(), ALL_ON, tmp_path, foresight_hours=1)
    assert replay.table("days")["unmet_load_mwh"].tolist() == pytest.approx([20, 0], abs=1e-3)
    assert replay.table("realtime_dispatch")["G1"].tolist() == pytest.approx([0, 0, 20, 40], abs=1e-3)
    (found,) = replay.summary["schedules"]
    assert found["mean_consumer_bill"] == pytest.approx(found["mean_unit_earnings"])
    assert "sees only 1 hour past" in (tmp_path / "report.html").read_text()
    before = contents(tmp_path)
    with pytest.raises(rs.InputError, match="is 1 there and not set here.*carry it on with --foresight-hours 1"):
        rs.replay(late_peak(), ALL_ON, tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("hours", "cause"), [(-1, "at least 0"), (1.5, "whole number"), (True, "not a number")])
def test_a_bad_foresight_is_refused(tmp_path, hours, cause):
    with pytest.raises(rs.InputError, match=f"foresight_hours is {hours}.*{cause}"):
        rs.replay(late_peak(), ALL_ON, foresight_hours=hours)
    with pytest.raises(rs.InputError, match=f"foresight_hours is {hours}.*{cause}"):
        rs.backtest(one_bus.base_and_peaker(), one_bus.FIRST_DAY, tmp_path, foresight_hours=hours)


def test_stored_folders_without_it_saw_the_whole_day(tmp_path):
    for name in ("replay-1", "backtest-4"):
        shutil.copytree(ROOT / "tests" / "data" / name, tmp_path / name)
    refused = {"expected_exception": rs.InputError, "match": "foresight_hours is not set there and 0 here"}
    with pytest.raises(**refused):
        rs.replay(peaks(), HEDGED, tmp_path / "replay-1", foresight_hours=0)
    source = write_operated_week(tmp_path)
    with pytest.raises(**refused):
        rs.backtest(source, TWO_DAYS, tmp_path / "backtest-4", foresight_hours=0, **AS_STORED_IN_FORMAT_4)


def test_a_backtest_reports_its_commitments_under_both_foresights(tmp_path):
    """The load rises by 60 MW, unforecast, in each day's last hour. The slow unit takes three hours to follow."""
    slow = one_bus.unit("slow", 0, 100, 30, must_run=True, ramp_up_mw_per_h=20)
    source = one_bus.system([one_bus.unit("base", 0, 50, 10), slow], 50, 50 + 60 * (one_bus.TIMES.hour == 23))
    found = rs.backtest(source, one_bus.TWO_DAYS, tmp_path, policies="deterministic", foresight_hours=1, gap=0)
    own, whole_day = (one["policies"]["deterministic"] for one in (found, found["whole_day_foresight"]))
    assert (own["unmet_load_mwh"], whole_day["unmet_load_mwh"]) == pytest.approx((2 * 20, 0), abs=1e-3)
    assert whole_day["operating_cost"] == pytest.approx(2 * (24 * 50 * 10 + 60 * 20 + 60 * 30))
    stored = read_finished(tmp_path)
    assert stored.outcomes["deterministic"][1].start.output_mw[1] == pytest.approx(40, abs=1e-3)
    assert summarise(stored)["whole_day_foresight"] == found["whole_day_foresight"]
    assert "whole day" in backtest_overview(found).on_screen() and (tmp_path / "tables" / "foresight.csv").exists()
