"""`replay`: any schedule over whole scenario days."""

import shutil
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.run import Observer
from riskscuc_hpc.errors import Interrupted
from riskscuc_hpc.formats.frames import write_case
from riskscuc_hpc.parallel import Pool
from riskscuc_hpc.report import write_replay_report, write_report
from riskscuc_hpc.storage.folder import REPLAY, Folder
from tests.algorithm.test_full_market import EDGE_HOUR
from tests.algorithm.test_operating_properties import mixture, seeds
from tests.oracle.build import case, unit
from tests.oracle.dayahead import day_ahead
from tests.oracle.scenario_days import costs_and_exposures, with_days, with_random_days
from tests.running import ROOT, riskscuc, summary
from tests.storage.folders import Listener, snapshot

HEDGED, UNHEDGED = np.array([[1, 0], [1, 1], [1, 0]]), np.array([[1, 0]] * 3)


def peaks(rises_mw=(0, 10, 20, 60)):
    units = [unit(100, 10, must_run=True), unit(50, 30, no_load=600, start=40)]
    return with_days(case([90, 100, 90], units), [[0, mw, 0] for mw in rises_mw])


@seeds(6, 150)
def test_each_day_is_that_of_a_plain_angle_based_lp(seed):
    system = with_random_days(mixture(seed, step_minutes=60), seed)
    cost, on = day_ahead(system)
    if np.isfinite(cost):
        days = rs.replay(system, on).table("days")
        assert days[["real_time_cost", "exposure"]].to_numpy() == pytest.approx(
            costs_and_exposures(system, on), rel=2e-6, abs=0.02
        )


def test_two_schedules_by_hand():
    replay = rs.replay(peaks(), [HEDGED, UNHEDGED], beta=0.5)
    hedged, unhedged = replay.summary["schedules"]
    assert (hedged["day_ahead_cost"], unhedged["day_ahead_cost"]) == pytest.approx((3_440, 2_800))
    assert hedged["mean_exposure"] == pytest.approx((300 + 600 + 60 * 20_000) / 4)
    assert hedged["cvar_exposure"] == pytest.approx((600 + 60 * 20_000) / 2)
    assert (hedged["probability_of_unmet_load"], unhedged["mean_unmet_load_mwh"]) == pytest.approx((0.25, 22.5))
    assert replay.table("realtime_prices", day="day 1")["B0"].iloc[1] == pytest.approx(30)
    assert replay.table("realtime_dispatch")["G1"].tolist() == pytest.approx([0, 50, 0])


def test_three_ranks_write_what_one_does(tmp_path):
    write_case(peaks(range(40)), tmp_path / "case")
    pd.DataFrame(HEDGED, columns=["G0", "G1"]).to_csv(tmp_path / "hedged.csv", index=False)
    for ranks in (1, 3):
        words = (tmp_path / "case", "--commitment", tmp_path / "hedged.csv", "--out", tmp_path / str(ranks))
        riskscuc("replay", *words, ranks=ranks)
    alone, shared = (Folder(tmp_path / name, REPLAY).load() for name in "13")
    assert all(alone[name].tobytes() == shared[name].tobytes() for name in ("figures", "totals", "ledger"))
    assert (tmp_path / "1" / "days.csv").read_text() == (tmp_path / "3" / "days.csv").read_text()
    assert summary(tmp_path / "3")["schedules"][0]["mean_exposure"] == pytest.approx(30 * 19.5)


def test_a_stopped_replay_keeps_its_days(tmp_path, monkeypatch):
    def replay(observer, pool):
        return rs.Replay(peaks(range(40)), [("mine", HEDGED)], actual=False, beta=0.9).run(
            tmp_path, pool, observer, write_replay_report
        )

    class Stopping(Observer):
        def say(self, line):
            pool.signalled |= " 0 of" not in line

    monkeypatch.setattr("riskscuc_hpc.study.replay.SAVE_EVERY_S", 0)
    with closing(Pool()) as pool, pytest.raises(Interrupted):
        replay(Stopping(), pool)
    listener = Listener()
    with closing(Pool()) as pool:
        assert replay(listener, pool).summary["schedules"][0]["mean_exposure"] == pytest.approx(30 * 19.5)
    peaker = pd.read_csv(tmp_path / "units.csv", index_col="unit").loc["G1"]
    assert peaker["deviation_mwh"] == pytest.approx(19.5)  # no day is lost or counted twice
    assert listener.lines[0].startswith("Resuming") and "40 of 40" not in listener.lines[0]


def test_another_replay_overwrites_nothing(tmp_path):
    rs.replay(peaks(), HEDGED, tmp_path)
    before = snapshot(tmp_path / "days" / "day-3.3" / "schedule-1"), (tmp_path / "replay.h5").read_bytes()
    for system, on in ((peaks(), UNHEDGED), (peaks((1, 2)), HEDGED)):
        with pytest.raises(rs.InputError, match="another"):
            rs.replay(system, on, tmp_path)
    assert before == (snapshot(tmp_path / "days" / "day-3.3" / "schedule-1"), (tmp_path / "replay.h5").read_bytes())


def test_a_schedule_that_breaks_a_rule_is_cleared_and_named():
    (found,) = rs.replay(peaks(), np.array([[0, 1]] * 3)).summary["schedules"]
    assert found["day_ahead_cost"] is None and "G0" in found["violations"][0]


def test_a_backtests_day_is_the_same_replay(tmp_path):
    rs.backtest(EDGE_HOUR, "2024-07-10", tmp_path / "test", policies=["deterministic"], gap=0)
    run = tmp_path / "test" / "days" / "2024-07-10" / "deterministic"
    rs.replay(rs.load_case(EDGE_HOUR), run, tmp_path / "replay", actual=True)
    tables = list((tmp_path / "replay" / "days" / "actual" / "schedule-1").iterdir())
    assert len(tables) >= 3 and all(path.read_text() == (run / path.name).read_text() for path in tables)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_replay_opens_whole_and_one_with_a_one_sided_bill_is_kept_beside_the_new(tmp_path, pool, version):
    kept, listener = ROOT / "tests" / "data" / f"replay-{version}", Listener()
    shutil.copytree(kept, tmp_path, dirs_exist_ok=True)
    write_report(tmp_path, pool)
    page, (stored,) = (tmp_path / "report.html").read_text(), summary(kept)["schedules"]
    assert ("One-sided bill" in page) == (version == 1) and f">{stored['mean_consumer_bill']:,.0f}<" in page
    for _ in range(2):  # the first writes the record again
        replay = rs.Replay(peaks(), [("schedule 1", HEDGED)], actual=False, beta=0.9)
        replay.run(tmp_path, pool, listener, write_replay_report)
        (found,) = summary(tmp_path)["schedules"]
        assert all(found[key] == stored[key] for key in stored if "bill" not in key and "earnings" not in key)
        # Of the days' 0, 10, 20 and 60 MW more, the peaker serves up to 50.
        real_time_bill = found["mean_consumer_bill"] - found["day_ahead_bill_by_zone"]["Z"]
        assert real_time_bill == pytest.approx((10 * 30 + 20 * 30 + 50 * 20_000) / 4)
    assert listener.lines[1] == "Resuming: 4 of 4 days are already cleared."
    if version == 1:
        assert "its bill is one-sided" in listener.lines[0] and summary(tmp_path / "earlier") == summary(kept)
        assert (tmp_path / "earlier" / "replay.h5").read_bytes() == (kept / "replay.h5").read_bytes()
    else:
        assert listener.lines[0] == listener.lines[1]
