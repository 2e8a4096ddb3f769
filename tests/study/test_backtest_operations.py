"""Backtests with fast starts, reserves, storage and the like, and with no actual load."""

import re
import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc import InputError, read_result
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.formats import load_day_to_replay
from riskscuc_hpc.formats.days import DayReader
from riskscuc_hpc.report.backtest import backtest_overview
from riskscuc_hpc.storage.fingerprint import actuals_fingerprint, fingerprint
from riskscuc_hpc.study.backtest import cases
from riskscuc_hpc.study.backtest.folder import read_finished
from riskscuc_hpc.study.backtest.plan import POLICIES, Plan
from riskscuc_hpc.study.backtest.summary import summarise
from tests.oracle import build
from tests.oracle.dayahead import day_ahead
from tests.oracle.random_operations import OPERATIONS, with_operations
from tests.oracle.rolling import clear_day, cost_ending_at, status_after
from tests.running import ROOT, summary
from tests.study.reading import contents
from tests.study.test_backtest import BUS_OF_COLUMN, CLOSE, DATA, FIRST_HOUR, backtest, rule_by_hand
from tests.study.week import STORAGE, write_operated_week, write_week

TWO_DAYS = "2020-06-06..2020-06-07"
AS_STORED_IN_FORMAT_3 = {
    "policies": ["deterministic", {"All on": lambda case: np.ones((case.hours, 4))}],
    "block_days": 2,
    "look_ahead_hours": 1,
    "gap": 0,
    "solver": "highs",
}
AS_STORED_IN_FORMAT_4 = {"policies": ["deterministic"], "gap": 0, "solver": "highs", "rho": 1}
FIGURES = ("real_time_cost", "operating_cost", "exposure", "unmet_load_mwh", "fast_start_mwh", "reserve_short_mwh")


@pytest.fixture(scope="module")
def operated(tmp_path_factory, pool):
    case = write_operated_week(tmp_path_factory.mktemp("operated"))
    backtest(case, case.parent / "out", pool, TWO_DAYS, POLICIES)
    return case, case.parent / "out"


def rolled_by_the_references(read, out, policy):
    """Checks each day, and that the next starts where it ended. Returns what the references cleared."""
    days, outcomes, last_mw = [], read_finished(out).outcomes[policy], None
    for number, day in enumerate(summary(out)["daily"]):
        case, figures = read(date.fromisoformat(day["day"])), day["policies"][policy]
        if days:
            units = replace(case.thermal, initial_status_h=days[-1]["status_h"], initial_mw=last_mw)
            stores = case.storage and replace(case.storage, initial_level_mwh=days[-1]["level_mwh"])
            case = replace(case, thermal=units, storage=stores)
        on, planned = read_result(out / "days" / day["day"] / policy).commitment, case
        if policy == "reserve-rule":
            rule = build.reserve([rule_by_hand(number, hour) for hour in range(case.hours)], np.ones(4))
            planned = replace(case, reserves=(*case.reserves, rule))
        fixed = on if policy in ("stochastic", "risk-aware") else None
        assert figures["day_ahead_cost"] == pytest.approx(day_ahead(planned, fixed)[0], **CLOSE)
        rows, available = FIRST_HOUR + 24 * number + np.arange(case.hours), case.profiled.max_mw.copy()
        available[:, case.history.uncertain] = DATA["renewable_actual"][rows]
        load = DATA["load_actual"][rows] @ BUS_OF_COLUMN
        cleared = clear_day(case, on, load, available)
        for key in FIGURES:
            assert figures[key] == pytest.approx(cleared[key], **CLOSE), (day["day"], key)
        # A daily limit can be spent in any hour, so the last output need not be unique: it must be one of the best.
        last_mw = outcomes[number].end.output_mw
        assert cost_ending_at(case, on, load, available, last_mw) == pytest.approx(cleared["real_time_cost"], **CLOSE)
        days.append(cleared | {"status_h": status_after(case, on)})
    return days


@pytest.mark.parametrize("policy", POLICIES)
def test_each_policy_faces_the_market_of_the_references(operated, policy):
    case, out = operated
    days = rolled_by_the_references(lambda day: load_day_to_replay(case, day), out, policy)
    assert days[0]["level_mwh"] == pytest.approx([12])  # from 4, so the carried level matters
    if policy == "deterministic":
        assert all(sum(day[key] for day in days) > 1 for key in ("fast_start_mwh", "reserve_short_mwh"))


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 30))])
def test_random_operations_agree_with_the_references(seed, tmp_path, pool, monkeypatch, no_report):
    def read(day):
        case = with_operations(load_day_to_replay(source, day, step_minutes=(60, 30)[seed % 2]), seed, OPERATIONS)
        priced = (replace(one, shortfall_cost_per_mwh=min(one.shortfall_cost_per_mwh, 900)) for one in case.reserves)
        return replace(case, reserves=tuple(priced), thermal=replace(case.thermal, fixed_state=None))

    source = write_week(tmp_path)
    monkeypatch.setattr(DayReader, "to_replay", lambda _, day: read(day))
    if day_ahead(read(date(2020, 6, 6)))[0] == np.inf:  # minimum rates can put storage's end level out of reach
        with pytest.raises(InputError, match="2020-06-06.*no day-ahead schedule is feasible"):
            backtest(source, tmp_path / "out", pool, TWO_DAYS, look_ahead_hours=0)
        return
    backtest(source, tmp_path / "out", pool, TWO_DAYS, look_ahead_hours=0)
    rolled_by_the_references(read, tmp_path / "out", "deterministic")


def test_a_unit_that_gives_fast_output_at_midnight_ends_the_day_off(operated):
    case, out = operated
    days = rolled_by_the_references(lambda day: load_day_to_replay(case, day), out, "deterministic")
    ends = [outcome.end for outcome in read_finished(out).outcomes["deterministic"]]
    fast = np.array([day["last_fast_mw"] > 0.1 for day in days])
    assert fast.any() and (np.array([end.status_h for end in ends])[fast] < 0).all()
    assert np.isnan(np.array([end.output_mw for end in ends])[fast]).all()


def test_the_warning_about_starts_appears_only_where_no_unit_can_start(operated, tmp_path, pool, no_report):
    case, out = operated
    assert summary(out)["warnings"] == [] and "cannot start" not in (out / "report.html").read_text()
    warning, of_storage = backtest(case, tmp_path, pool, "2020-06-06", fast_start_minutes=1)["warnings"]
    assert "cannot start a unit" in warning and "12.0 MWh below its end levels" in of_storage


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("case.toml", "offline = true", "offline = true\nunits = []", "no unit can offer reserve 'thirty'"),
        ("case.toml", "30-1001-1", "NOWHERE", "east.*NOWHERE"),
        ("storage.csv", ",12", ",29", "storage 'pond': it cannot reach its end level of 29 MWh"),
    ],
    ids=["reserve", "interface", "storage"],
)
def test_a_fault_in_the_case_is_named_and_finished_days_are_kept(operated, tmp_path, pool, file, old, new, message):
    case, out = write_operated_week(tmp_path), shutil.copytree(operated[1], tmp_path / "out")
    (case / file).write_text((case / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=f"2020-06-06: .*{message}"):
        backtest(case, out, pool, "2020-06-06..2020-06-09")
    assert summarise(read_finished(out)) == summary(operated[1]) == summary(out)


def test_storage_that_cannot_reach_its_end_level_from_the_last_comes_as_near_as_it_can(tmp_path, pool, no_report):
    case, out = write_operated_week(tmp_path), tmp_path / "out"
    (case / "storage.csv").write_text(f"{STORAGE}1,30,1,0.2,30,12\n")  # it leaks faster than it charges
    notes = backtest(case, out, pool, TWO_DAYS)["notes"]
    assert any(note.startswith("2020-06-07, deterministic: Storage comes only as near") for note in notes)
    second = read_finished(out).outcomes["deterministic"][1]
    assert second.end.level_mwh == pytest.approx(0.8**3 * second.start.level_mwh + 0.8**2 + 0.8 + 1)


def test_a_folder_of_format_2_opens_and_carries_on(operated, tmp_path, pool, no_report):
    out = shutil.copytree(ROOT / "tests" / "data" / "backtest-2", tmp_path / "out")
    now, then = (found["policies"]["deterministic"] for found in (summarise(read_finished(out)), summary(out)))
    assert then.pop("per_day").items() <= now["per_day"].items() and then.items() <= now.items()
    end = read_finished(out).outcomes["deterministic"][0].end
    found = backtest(operated[0], out, pool, TWO_DAYS, coverage_shape="box", market="paper")
    started = read_result(out / "days" / "2020-06-07" / "deterministic").case.storage
    assert read_result(out / "days" / "2020-06-07" / "deterministic").case.market == "paper"
    assert found["days"] == 2 and started.initial_level_mwh == end.level_mwh == pytest.approx(12)


def test_a_folder_of_format_3_opens_and_carries_on(tmp_path, no_report):
    out = shutil.copytree(ROOT / "tests" / "data" / "backtest-3", tmp_path / "out")
    stored, before = read_finished(out), contents(out, "**/outcome.h5")
    written = summary(out)
    for policy, totals in written["policies"].items():
        assert (totals | {"bill": "one-sided"}).items() <= summarise(stored)["policies"][policy].items()
    found = rs.backtest(write_operated_week(tmp_path), TWO_DAYS, out, coverage_shape="box", **AS_STORED_IN_FORMAT_3)
    assert found["days"] == 2 and len(before) == 4 and before.items() <= contents(out, "**/outcome.h5").items()
    assert [day["policies"]["deterministic"]["bill"] for day in found["daily"]] == ["one-sided", "two-settlement"]
    assert found["daily"][0]["policies"]["All on"]["consumer_bill"] == written["policies"]["All on"]["consumer_bill"]
    for totals in found["policies"].values():
        assert (totals["bill"], totals["consumer_bill"], totals["per_day"]["bill_saving"]["mean"]) == (
            "mixed",
            None,
            None,
        )
    assert "never added to a two-settlement bill" in found["warnings"][-1]
    assert re.search(r"Kind of bill\n.*mixed", backtest_overview(found).on_screen())
    for policy, (_, second) in read_finished(out).outcomes.items():
        np.testing.assert_equal(vars(second.start), vars(stored.outcomes[policy][0].end))


def test_a_folder_of_format_4_opens_and_carries_on(tmp_path, no_report):
    out = shutil.copytree(ROOT / "tests" / "data" / "backtest-4", tmp_path / "out")
    written = summary(out)
    for policy, totals in written["policies"].items():
        assert totals.items() <= summarise(read_finished(out))["policies"][policy].items()
    found = rs.backtest(write_operated_week(tmp_path), TWO_DAYS, out, **AS_STORED_IN_FORMAT_4)
    assert found["days"] == 2 and found["daily"][0] == written["daily"][0]
    assert found["policies"]["deterministic"]["bill"] == "two-settlement"


def test_the_books_balance_on_each_day_and_over_all_units(tmp_path, pool):
    manifest = write_operated_week(tmp_path) / "case.toml"
    manifest.write_text(manifest.read_text().replace("limit_mw = 60", "limit_mw = 10"))
    found = backtest(manifest, tmp_path / "out", pool, TWO_DAYS, ("deterministic", "reserve-rule"))
    units = pd.read_csv(tmp_path / "out" / "tables" / "units.csv")
    for books in (*found["policies"].values(), *(one for day in found["daily"] for one in day["policies"].values())):
        assert books["consumer_bill"] - books["unit_earnings"] == pytest.approx(books["congestion_rent"], abs=0.01)
    assert found["policies"]["deterministic"]["congestion_rent"] > 1
    earned = units.groupby("Policy")["Earnings"].sum().to_dict()
    assert earned == pytest.approx({name: totals["unit_earnings"] for name, totals in found["policies"].items()})
    assert units[units["Kind"] == "storage"]["Day-ahead revenue"].any()


@pytest.fixture
def wind_alone(tmp_path):
    case = write_week(tmp_path)
    shutil.copy(case / "load_forecast.csv", case / "load_actual.csv")
    return case


def test_with_no_load_error_it_says_that_there_is_nothing_to_hedge(wind_alone, tmp_path, pool):
    found = backtest(wind_alone, tmp_path / "out", pool, "2020-06-06", POLICIES)
    plain, hedged = (found["policies"][name] for name in ("deterministic", "risk-aware"))
    assert found["load_is_forecast"] and all(totals["exposure"] == 0 for totals in found["policies"].values())
    assert hedged["day_ahead_cost"] == pytest.approx(plain["day_ahead_cost"])
    page = (tmp_path / "out" / "report.html").read_text()
    assert all(words in page for words in ("no test of the method", "Operating cost, stochastic", "solar errors of"))


def test_an_assumed_load_error_drives_the_hedge_and_stays_out_of_the_replay(wind_alone, tmp_path, pool, no_report):
    found = backtest(wind_alone, tmp_path / "out", pool, "2020-06-06", ("risk-aware",), assume_error="load=0.1")
    solved = read_result(tmp_path / "out" / "days" / "2020-06-06" / "risk-aware")
    assert solved.exposure > 0 == found["policies"]["risk-aware"]["exposure"]
    said = " ".join(found["warnings"])
    assert "never occur in the replay" in said and "no test of the method" not in said
    history = solved.case.history
    shares = history.load_error_mw / DATA["load_forecast"][: len(history.load_mw)]
    assert shares.std() == pytest.approx(0.1, rel=0.2) and np.corrcoef(shares.T)[0, 1] == pytest.approx(0.8, abs=0.1)
    wind_error = DATA["renewable_actual"] - DATA["renewable_forecast"]
    np.testing.assert_allclose(history.renewable_error_mw, wind_error[: len(shares)], atol=1e-9)


def test_an_assumed_error_is_refused_where_it_would_mislead(wind_alone, operated, tmp_path, pool):
    for case, options, message in [
        (operated[0], {"assume_error": "load=0.1"}, "an actual load of its own"),
        (wind_alone, {"assume_error": "load=0.1,wind=0.1"}, "give only load"),
        (wind_alone, {"assume_error": "load=0.1", "rd": 1, "rw": 1}, "give --coverage too"),
    ]:
        with pytest.raises(InputError, match=message):
            backtest(case, tmp_path / "out", pool, **options)


@pytest.mark.slow
def test_days_of_rts_gmlc_that_share_their_series_are_those_read_alone(shared_data):
    source = shared_data / "rts-gmlc"
    days, options = (date(2020, 7, 1), date(2020, 7, 2)), {"leave_out": ("csp",)}
    shared = cases.Cases(Plan(str(source), options, days, POLICIES, Settings()))
    pair = [shared.read(day) for day in days][1], load_day_to_replay(source, days[1], **options)
    first, second = (fingerprint(case, Settings()) | actuals_fingerprint(case) for case in pair)
    assert first == second
