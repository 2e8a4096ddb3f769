"""The backtest, against a rolling simulation made of the references alone."""

import json
import shutil
from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
import pandas as pd
import pytest

from riskscuc_hpc import InputError, load_case, read_result, report
from riskscuc_hpc.algorithm.run import Observer
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.formats import load_day_to_replay
from riskscuc_hpc.study.backtest.carrying import end_state
from riskscuc_hpc.study.backtest.folder import read_finished
from riskscuc_hpc.study.backtest.plan import POLICIES, Plan, days_of
from riskscuc_hpc.study.backtest.running import Backtest
from riskscuc_hpc.study.backtest.summary import summarise
from riskscuc_hpc.uncertainty.reserve_rule import extra_reserve_mw
from tests.oracle import build
from tests.oracle.dayahead import day_ahead
from tests.oracle.rolling import clear_day, status_after
from tests.parallel.watching import background
from tests.running import ROOT, command, mpirun, riskscuc, run, summary
from tests.storage.folders import carried_on, plain
from tests.study.latex import compile_tables
from tests.study.reading import contents, rows_of
from tests.study.week import WITH_PRICES, series, write_week

DAYS, FIRST_HOUR = "2020-06-06..2020-06-08", 5 * 24
BUS_OF_COLUMN = np.eye(5)[[1, 2, 3]]
DATA = {name: values for name, (_, values) in series().items()}
FLAGS = ("--gap", 0, "--solver", "highs", "--scenarios", 3)
CLOSE = {"rel": 1e-6, "abs": 0.01}


def backtest(case, out, pool, days=DAYS, policies=("deterministic",), gap=0.0, look_ahead_hours=None, **options):
    settings = Settings(gap=gap, solver="highs", scenarios=3)
    plan = Plan(str(case), options, days_of(days), policies, settings, look_ahead_hours=look_ahead_hours)
    return Backtest(plan, out, pool, Observer()).run(report.write_backtest_report)


@pytest.fixture(scope="module")
def week(tmp_path_factory, pool):
    case = write_week(tmp_path_factory.mktemp("backtest"), WITH_PRICES)
    backtest(case, case.parent / "out", pool, policies=POLICIES)
    return case, case.parent / "out"


def rule_by_hand(number, hour):
    net = (DATA["load_actual"] - DATA["load_forecast"]).sum(axis=1)
    net -= (DATA["renewable_actual"] - DATA["renewable_forecast"]).sum(axis=1)
    like = sorted(net[past] for past in range(FIRST_HOUR + 24 * number) if (past - hour) % 24 in (23, 0, 1))
    return max(next(error for rank, error in enumerate(like, 1) if 10 * rank >= 9 * len(like)), 0)


def assert_agrees_with_the_references(source, out, policy, **risk):
    found, state = summary(out), {}
    for number, day in enumerate(found["daily"]):
        case = load_case(source, day=day["day"], **risk)
        case, rows = (
            replace(case, thermal=replace(case.thermal, **state)),
            FIRST_HOUR + 24 * number + np.arange(case.hours),
        )
        if policy == "reserve-rule":
            rule = build.reserve([rule_by_hand(number, hour) for hour in range(case.hours)], np.ones(4))
            case = replace(case, reserves=(rule,))
        on, figures = read_result(out / "days" / day["day"] / policy).commitment, day["policies"][policy]
        assert figures["day_ahead_cost"] == pytest.approx(day_ahead(case, on)[0], **CLOSE)
        if policy in ("deterministic", "reserve-rule"):
            assert figures["day_ahead_cost"] == pytest.approx(day_ahead(case)[0], **CLOSE)
        cleared = clear_day(case, on, DATA["load_actual"][rows] @ BUS_OF_COLUMN, DATA["renewable_actual"][rows])
        for key in ("real_time_cost", "operating_cost", "exposure", "unmet_load_mwh"):
            assert figures[key] == pytest.approx(cleared[key], **CLOSE), (day["day"], key)
        assert figures["highest_price"] == pytest.approx(cleared["prices"].max(), **CLOSE)
        state = {"initial_status_h": status_after(case, on), "initial_mw": cleared["last_mw"]}
    for key in ("day_ahead_cost", "real_time_cost", "exposure", "unmet_load_mwh"):
        total = sum(day["policies"][policy][key] for day in found["daily"])
        assert found["policies"][policy][key] == pytest.approx(total)


@pytest.mark.parametrize("policy", POLICIES)
def test_each_policy_agrees_with_the_references(week, policy):
    assert_agrees_with_the_references(*week, policy)


@pytest.mark.parametrize(("hours", "step_minutes"), [(24, 60), (3, 20)])
def test_whole_days_and_short_periods_agree_too(tmp_path, pool, no_report, hours, step_minutes):
    case = write_week(tmp_path, hours=hours)
    found = backtest(case, tmp_path / "out", pool, "2020-06-06..2020-06-07", step_minutes=step_minutes)
    assert_agrees_with_the_references(case, tmp_path / "out", "deterministic", step_minutes=step_minutes)
    assert found["observed"]["exposure"] is None
    assert hours < 24 or found["policies"]["deterministic"]["unmet_load_mwh"] > 0


def test_a_solve_reports_its_own_tasks_and_not_those_of_earlier_ones_in_the_pool(week):
    last = max((week[1] / "days").iterdir())
    assert "solve_master" not in read_result(last / "deterministic").summary["timing"]["tasks"]


def test_the_observed_exposure_and_the_coverage_reached(week):
    found, rows = summary(week[1]), (FIRST_HOUR + 24 * np.arange(3)[:, None] + np.arange(3)).ravel()
    errors = {name: DATA[f"{name}_actual"] - DATA[f"{name}_forecast"] for name in ("load", "renewable")}
    assert found["observed"]["exposure"] == pytest.approx((DATA["prices"] * np.maximum(errors["load"], 0))[rows].sum())
    held = []
    for critical in rows[1::3]:
        like, stressors, rises = [past for past in range(critical - 1) if past % 24 <= 2], [], []
        load, wind = DATA["load_forecast"].sum(axis=1, keepdims=True), DATA["renewable_forecast"]
        load_size = np.maximum(load / load[like].mean(), 0.5)
        wind_size = np.clip(wind[critical] / wind[like].mean(axis=0), 0.25, 1) ** 0.5
        fitted = errors["load"] / load_size, errors["renewable"].copy()
        fitted[1][critical] /= wind_size
        for error, centre, size in zip(fitted, (fitted[0][like].mean(axis=0), 0), (load_size[critical], -wind_size)):
            mode = np.linalg.eigh(np.cov(error[like], rowvar=False))[1][:, -1]
            along = (error - centre) @ mode
            stressors.append(abs(along) / along[like].std(ddof=1))
            rises.append(along * (mode * size).sum())
        needed, rises = np.max(stressors, axis=0), np.cumsum(rises, axis=0)
        in_box = needed <= np.sort(needed[like])[-(-9 * len(like) // 10) - 1]
        held.append(in_box[critical] and (rises[:, critical] <= rises[:, like][:, in_box[like]].max(axis=1)).all())
    assert found["coverage"]["reached"] == pytest.approx(np.mean(held))


def test_the_report_is_whole_and_says_what_real_time_lacks(week, tmp_path):
    out = shutil.copytree(week[1], tmp_path / "out")
    (out / "report.html").unlink()
    report.write_report(out, None)
    page = (out / "report.html").read_text()
    assert page == (week[1] / "report.html").read_text() and page.count("<img") == 3
    assert "Real time cannot start a unit" in page and "A week &lt;of&gt; five" in page
    assert len(rows_of(out / "tables" / "daily.csv")) == 3 * len(POLICIES)
    first = rows_of(out / "tables" / "prices.csv")[0]
    weighted = np.average(DATA["prices"][FIRST_HOUR], weights=DATA["load_actual"][FIRST_HOUR])
    assert float(first["observed"]) == pytest.approx(weighted)
    found = summary(out)
    saved = [
        day["policies"]["deterministic"]["total_cost"] - day["policies"]["risk-aware"]["total_cost"]
        for day in found["daily"]
    ]
    reach = 4.302653 * np.std(saved, ddof=1) / 3**0.5
    interval = found["policies"]["risk-aware"]["per_day"]["saving"]["ci95"]
    assert interval == pytest.approx([np.mean(saved) - reach, np.mean(saved) + reach], rel=1e-5) and reach > 0


def test_no_policy_sees_its_own_day_or_a_later_one(week, tmp_path):
    case = write_week(tmp_path, "[history]\nfirst = 2020-06-06\nlast = 2020-06-09")
    day = load_day_to_replay(case, date(2020, 6, 7), rd=0.2, rw=0.1)
    np.testing.assert_array_equal(day.history.load_mw, DATA["load_actual"][2 * 24 : 6 * 24])
    solved = read_result(week[1] / "days" / "2020-06-07" / "risk-aware").case
    assert solved.history.local_hour.max() == -1


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 9))])
def test_no_commitment_depends_on_the_actuals_of_its_day_or_on_any_later_data(week, tmp_path, pool, no_report, seed):
    case, random, last = write_week(tmp_path, WITH_PRICES), np.random.default_rng(seed), f"2020-06-0{6 + seed % 3}"
    looked_ahead_to = read_result(week[1] / "days" / last / "deterministic").times[-1]
    for name in DATA:
        table = pd.read_csv(case / f"{name}.csv", index_col="time")
        unknown = table.index > (max(f"{last}T23:59", looked_ahead_to) if name.endswith("forecast") else last)
        table[unknown] *= random.uniform(0.6, 1.4, table[unknown].shape)
        table.to_csv(case / f"{name}.csv")
    found = backtest(case, tmp_path / "out", pool, f"2020-06-06..{last}", POLICIES)["daily"][-1]["policies"]
    for policy in POLICIES:
        changed, original = (read_result(out / "days" / last / policy) for out in (tmp_path / "out", week[1]))
        assert (
            found[policy]["real_time_cost"] != summary(week[1])["daily"][seed % 3]["policies"][policy]["real_time_cost"]
        )
        assert plain(replace(changed.case, actuals=None)) == plain(replace(original.case, actuals=None)), policy
        np.testing.assert_array_equal(changed.commitment, original.commitment, policy)


def test_the_rule_under_rd_and_rw_is_the_most_net_load_at_a_corner():
    past = ([90, 110], [5, 25])
    case = build.case([100, 100], [build.unit(200, 10)], farms=[build.farm([4, 30])], past=past, rd=0.2, rw=0.1)
    assert extra_reserve_mw(case) == pytest.approx([20 + 4, 20 + 10])


def test_a_rule_that_cannot_be_met_is_reported_and_costs_no_penalty(tmp_path, pool, no_report):
    case, out = write_week(tmp_path), tmp_path / "out"
    rule = backtest(case, out, pool, "2020-06-06", ("reserve-rule",), rd=5, rw=0)["policies"]["reserve-rule"]
    schedule = read_result(out / "days" / "2020-06-06" / "reserve-rule").best.schedule
    assert rule["extra_reserve_short_mwh"] > 1000
    assert rule["day_ahead_cost"] == pytest.approx(schedule.cost)
    assert 1 - 1e-9 <= rule["day_ahead_cost"] / day_ahead(load_case(case), schedule.on)[0] < 1.1


def test_hours_on_and_off_add_up_over_days():
    statuses = [5, -2, 5, 0, -4, 0]
    units = build.case([1], [build.unit(9, 1, initial_status_h=h, min_down_h=7) for h in statuses]).thermal
    on = np.array([[1, 1, 0, 0, 0, 0], [1, 1, 1, 0, 0, 1], [1, 1, 0, 0, 0, 1]], bool)
    assert end_state(units, on, np.ones(6)).status_h.tolist() == [8, 3, -1, -10, -7, 2]


def test_a_day_without_actuals_is_named_and_the_days_before_are_kept(week, tmp_path, pool, no_report):
    case, out = write_week(tmp_path, WITH_PRICES), tmp_path / "out"
    whole = (case / "load_actual.csv").read_text()
    (case / "load_actual.csv").write_text("".join(row for row in whole.splitlines(True) if "06-08T01" not in row))
    said = riskscuc("backtest", case, "--days", DAYS, "--policies", "deterministic", *FLAGS, "--out", out, status=2)
    assert (
        "2020-06-08: " in said.stderr
        and "load_actual.csv: no value for the hours starting 2020-06-08T01" in said.stderr
    )
    assert (summary(out)["days"], summary(out)["complete"]) == (2, False)
    assert "2 of 3 days" in (out / "report.html").read_text()
    before = contents(out, "days/*/*/*")
    (case / "load_actual.csv").write_text(whole)
    found = backtest(case, out, pool)
    assert found["complete"] and before.items() <= contents(out, "days/*/*/*").items()
    assert found["policies"]["deterministic"]["exposure"] == summary(week[1])["policies"]["deterministic"]["exposure"]


def test_blocks_run_side_by_side_and_resume_after_a_kill_on_other_ranks(week, tmp_path, pool, no_report):
    out, policies, days = tmp_path / "out", ("deterministic", "risk-aware"), "2020-06-07..2020-06-09"
    words = ("backtest", week[0], "--days", days, "--block-days", 2, "--policies", ",".join(policies), *FLAGS)
    with background(command(*words, "--out", out, ranks=2), tmp_path / "log") as job:
        job.wait_until(lambda: any(out.glob("days/*/*/outcome.h5")))
    before = contents(out, "**/outcome.h5")
    said = riskscuc(*words, "--out", out, ranks=3).stdout
    assert f"{len(before)} of 10 policy days done\n" in said and said.count("; day-ahead cost") == 10 - len(before)
    assert before.items() <= contents(out, "**/outcome.h5").items() and "10 of 10 policy days done" in said
    # A block is a backtest of its own that begins a day earlier.
    second = backtest(week[0], tmp_path / "second", pool, "2020-06-08..2020-06-09", policies)
    for found, alone in zip(summary(out)["daily"], summary(week[1])["daily"][1:] + second["daily"][1:], strict=True):
        for policy, key in product(policies, ("day_ahead_cost", "real_time_cost", "exposure")):
            assert found["policies"][policy][key] == pytest.approx(alone["policies"][policy][key], **CLOSE)
    assert summarise(read_finished(out)) == summary(out)


@pytest.mark.slow
@pytest.mark.parametrize("hidden", ["case", "out"])
def test_a_rank_that_sees_other_files_is_named_and_one_group_needs_only_rank_0(week, tmp_path, hidden):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    case, out = (write_week(tmp_path).name, tmp_path / "out") if hidden == "case" else (week[0], "out")

    def apart(*flags, status):
        words = command(
            "backtest", case, "--days", DAYS, "--policies", "deterministic,reserve-rule", "--out", out, *flags
        )
        return run([*mpirun(1), *words, ":", "-n", "1", "-wdir", str(elsewhere), *words], status, cwd=tmp_path)

    assert "With --groups 1" in apart(status=2 if hidden == "case" else 1).stderr
    apart("--groups", 1, status=0)
    assert summary(tmp_path / "out")["complete"] and not any(elsewhere.iterdir())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"days": "2020-06-07"}, "starts on 2020-06-06"),
        ({"coverage": 0.5}, "coverage is 0.9 there and 0.5 here"),
        ({"gap": 0.01}, "gap is 0.0 there"),
        ({"days": "2020-06-08..2020-06-06"}, "is after the last"),
        ({"days": "June"}, "not a range of days"),
        ({"days": "2021-01-01"}, "2021-01-01: .*no values"),
        ({"policies": ("reserve",)}, "did you mean 'reserve-rule'"),
    ],
    ids=str,
)
def test_a_refusal_leaves_the_folder_as_it_was(week, pool, change, message):
    before = contents(week[1])
    with pytest.raises(InputError, match=message):
        backtest(*week, pool, **change)
    assert contents(week[1]) == before


def test_changed_actuals_a_foreign_folder_and_a_later_format_are_refused(week, tmp_path, pool):
    case, out = write_week(tmp_path), shutil.copytree(week[1], tmp_path / "out")
    actual = case / "load_actual.csv"
    actual.write_text(actual.read_text().replace("06-08T01:00,", "06-08T01:00,1"))
    with pytest.raises(InputError, match="on 2020-06-08, the case differs in: actuals"):
        backtest(case, out, pool)
    (out / "backtest.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="format version 99"):
        backtest(case, out, pool)
    (out / "backtest.json").unlink()
    with pytest.raises(InputError, match="not the folder of a backtest"):
        backtest(case, out, pool)


def test_a_folder_of_format_1_opens_and_carries_on(tmp_path):
    out = shutil.copytree(ROOT / "tests" / "data" / "backtest-1", tmp_path / "out")
    now, then = (found["policies"]["deterministic"] for found in (summarise(read_finished(out)), summary(out)))
    assert then.pop("per_day").items() <= now["per_day"].items() and then.items() <= now.items()
    assert (now["operating_cost"], now["fast_start_mwh"]) == (None, 0)
    end = read_finished(out).outcomes["deterministic"][0].end
    days = "--days 2020-06-06..2020-06-07 --policies deterministic --gap 0 --scenarios 3 --solver highs"
    assert "--market paper" in carried_on(f"backtest {write_week(tmp_path, WITH_PRICES)} {days} --out {out}")
    assert summary(out)["days"] == 2
    started = read_result(out / "days" / "2020-06-07" / "deterministic").case.thermal
    np.testing.assert_array_equal(started.initial_mw, end.output_mw)
    assert [bool(row["Operating cost"]) for row in rows_of(out / "tables" / "daily.csv")] == [False, True]


def test_missing_prices_leave_their_day_out_of_the_observed_total(week, tmp_path, pool, no_report):
    case, out = write_week(tmp_path, WITH_PRICES), shutil.copytree(week[1], tmp_path / "out")
    rows = (case / "prices.csv").read_text().splitlines(True)
    (case / "prices.csv").write_text("".join(row for row in rows if "06-07T" not in row))
    found, whole = backtest(case, out, pool), [day["observed_exposure"] for day in summary(week[1])["daily"]]
    assert (found["observed"]["days"], found["observed"]["exposure"]) == (2, pytest.approx(whole[0] + whole[2]))
    assert any("2020-06-07 lacks an observed price" in note for note in found["notes"])


def test_the_latex_tables_compile(week, tmp_path):
    compile_tables(sorted(week[1].glob("tables/*.tex")), tmp_path)
