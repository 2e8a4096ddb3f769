"""What one day of a backtest leaves to the next: carried state, look-ahead, blocks, and files that are damaged."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.run import Observer
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.formats import load_day_to_replay
from riskscuc_hpc.formats.days import DayReader
from riskscuc_hpc.report.backtest import backtest_overview
from riskscuc_hpc.storage.fingerprint import actuals_fingerprint, fingerprint
from riskscuc_hpc.study.backtest.folder import read_finished
from riskscuc_hpc.study.backtest.plan import Plan, days_of
from riskscuc_hpc.study.backtest.running import Backtest
from riskscuc_hpc.study.side_by_side import Tally
from tests.formats.checks import FAULTS
from tests.formats.test_past_days import write_issued_series
from tests.oracle.dayahead import day_ahead
from tests.study.one_bus import EXACT, FIRST_DAY, THREE_DAYS, TIMES, TWO_DAYS, base_and_peaker, hourly, system, unit
from tests.study.reading import contents
from tests.study.week import write_operated_week

pytestmark = pytest.mark.usefixtures("no_report")
SECOND_DAY_H = 4 * 24
QUICK = (12, 13, 14)  # seeds in which the carried state gives way, and so does the look-ahead


class Listener(Observer):
    def __init__(self):
        self.lines = []

    def say(self, line):
        self.lines.append(line)


def run(source, out, days=TWO_DAYS, **options):
    return rs.backtest(source, days, out, **{"policies": "deterministic", **EXACT, **options})


def daily(found, key, policy="deterministic"):
    return [day["policies"][policy][key] for day in found["daily"]]


def noted(found, words):
    return any(words in note for note in found["notes"])


def test_a_fleet_with_no_renewables(tmp_path):
    assert daily(run(FAULTS / "backtest" / "thermal-only-crash", tmp_path, FIRST_DAY), "real_time_cost") == [26_400]


@pytest.mark.parametrize(
    ("name", "days", "options", "right"),
    [
        ("derate-ends", FIRST_DAY, {}, {"real_time_cost": 87_000}),
        ("fast-in-mindown", FIRST_DAY, {}, {"exposure": 400_000, "unmet_load_mwh": 20}),
        ("staircase-5min", FIRST_DAY, {"step_minutes": 5}, {"unmet_load_mwh": 0}),
        ("store-end-sheds", TWO_DAYS, {}, {"unmet_load_mwh": 0}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_real_time_keeps_to_the_fleets_rules(tmp_path, name, days, options, right):
    totals = run(FAULTS / "backtest" / name, tmp_path, days, **options)["policies"]["deterministic"]
    assert {key: totals[key] for key in right} == pytest.approx(right, abs=1e-6)


def test_a_unit_within_its_minimum_down_time_gives_no_offline_reserve(tmp_path):
    assert daily(run(FAULTS / "offline-reserve-in-mindown", tmp_path, FIRST_DAY), "day_ahead_cost") == [45_000]


def test_a_one_way_store_that_turns_round_in_real_time_is_reported(tmp_path):
    found = run(FAULTS / "backtest" / "store-one-way", tmp_path, FIRST_DAY)
    assert read_finished(tmp_path).outcomes["deterministic"][0].totals["storage_both_ways_mwh"] > 0
    assert "turned round" in backtest_overview(found).on_screen()


def test_an_outage_at_midnight_overrides_the_carried_output(tmp_path):
    found = run(FAULTS / "backtest" / "outage-at-midnight", tmp_path)
    assert daily(found, "day_ahead_cost") == pytest.approx([24_000, 240_000])
    assert noted(found, "2021-06-11, deterministic: Known outages, derates or fixed states override")


@pytest.mark.parametrize(
    ("rules", "most_mw", "cost"),
    [
        ({"min_up_h": 40, "startup_limit_mw": 100, "shutdown_limit_mw": 100}, [100, 100, 0], 2 * 1_000 + 22 * 10_000),
        ({"ramp_mw_per_h": 10, "must_run": True}, [50], 24 * (500 + 5_000)),
    ],
    ids=["an outage within the minimum up time", "a derate beyond the ramp"],
)
def test_other_known_limits_override_it_too(tmp_path, rules, most_mw, cost):
    limit = np.full(len(TIMES), 100.0)
    limit[SECOND_DAY_H:] = most_mw + most_mw[-1:] * (len(TIMES) - SECOND_DAY_H - len(most_mw))
    units = [unit("g", 20, 100, 10, **rules), unit("dear", 0, 1000, 100, "other")]
    load = np.where(np.arange(len(TIMES)) == 3 * 24, 0 if "min_up_h" in rules else 100, 100)  # it starts at 1:00
    source = system(units, load, profiles={"pmax_mw": hourly(g=limit)})
    found = run(source, tmp_path)
    assert daily(found, "day_ahead_cost")[1] == daily(found, "real_time_cost")[1] == pytest.approx(cost)
    assert noted(found, "override where the day before left 'g'")


def test_a_forecast_that_the_real_output_cannot_ramp_to_leaves_a_surplus(tmp_path):
    source = FAULTS / "backtest" / "high-actual-then-low-forecast"
    found = run(source, tmp_path)
    assert daily(found, "day_ahead_cost") == pytest.approx([24_000, 24_000]) and noted(found, "ignores the units' last")
    assert daily(found, "real_time_cost")[1] == pytest.approx(24_000 + 10 * (10 + 20_000))
    (tmp_path / "days" / "2021-06-11" / "deterministic" / "outcome.h5").unlink()  # as a kill after the solve leaves it
    assert run(source, tmp_path) == found


def test_load_that_never_exceeds_its_forecast_gets_a_warning(tmp_path):
    found = run(FAULTS / "backtest" / "biased-actual", tmp_path)
    (warning,) = found["warnings"]
    assert "never exceeded its forecast" in warning
    assert found["load_bias"] == {"mean_mw": pytest.approx(-5), "share_above_forecast": 0}


def random_system(seed):
    """Slow units with outages and daily limits, a leaking store, and actual load far from its forecast."""
    random, units = np.random.default_rng(seed), [unit("dear", 0, 400, 300, "other")]
    by_day = len(TIMES) // 24

    def in_spells(values, weights):
        return np.roll(random.choice(values, 2 * by_day, p=weights).repeat(12), random.integers(3))

    limits, states = {}, {}
    for name in "abc":
        pmin, pmax = random.choice([5, 20]), random.choice([60, 120])
        rules = {"min_up_h": random.choice([1, 5, 30]), "min_down_h": random.choice([1, 5, 30])}
        rules |= {"ramp_mw_per_h": random.choice([8, 25]), "daily_energy_mwh": random.choice([np.nan, np.nan, 150])}
        units.append(unit(name, pmin, pmax, random.uniform(10, 60), startup_cost=random.uniform(0, 300), **rules))
        limits[name] = in_spells([pmax, pmin + 5, 0], [0.7, 0.15, 0.15])
        states[name] = np.where(limits[name] > 0, in_spells([np.nan, 1], [0.9, 0.1]), np.nan)
    forecast = random.uniform(15, 160, by_day).repeat(24) + random.uniform(0, 5, len(TIMES))
    store = {"name": "s", "bus": "N", "power_mw": 4, "energy_mwh": 60, "loss_per_h": random.choice([0, 0.1])}
    storage = pd.DataFrame([store | {"initial_level_mwh": 40, "end_level_mwh": random.choice([0, 35])}])
    profiles = {"pmax_mw": hourly(**limits), "fixed_state": hourly(**states)}
    actual = forecast * in_spells([0.3, 1, 2], [0.3, 0.3, 0.4])
    return system(units, forecast, actual, profiles=profiles, storage=storage, hours=6)


def solves_alone(source):
    try:
        for day in days_of(THREE_DAYS):
            rs.solve(rs.make_case(**source, day=day), model="deterministic", worst_case=False, **EXACT)
    except rs.InputError:
        return False
    return True


@pytest.mark.parametrize(
    "seed", [seed if seed in QUICK else pytest.param(seed, marks=pytest.mark.slow) for seed in range(150)]
)
def test_a_case_whose_days_solve_alone_never_ends_a_backtest(tmp_path, seed):
    source = next(filter(solves_alone, (random_system([seed, draw]) for draw in range(100))))
    found = run(source, tmp_path, THREE_DAYS, look_ahead_hours=4 * (seed % 2))
    outcomes = read_finished(tmp_path).outcomes["deterministic"]
    assert found["complete"] and np.isfinite(daily(found, "real_time_cost")).all()
    assert seed not in QUICK or any(outcome.notes for outcome in outcomes)
    for before, after in zip(outcomes, outcomes[1:]):
        np.testing.assert_equal(vars(after.start), vars(before.end))


def night_with_a_dip():
    """Stopping for the last two hours of the first day saves $1,500, and bars the unit for four hours of the next."""
    load = np.full(len(TIMES), 100.0)
    load[SECOND_DAY_H - 2 : SECOND_DAY_H] = 10
    rules = {"no_load_cost": 1150, "min_down_h": 6, "startup_limit_mw": 100, "shutdown_limit_mw": 100}
    return system([unit("g", 10, 100, 10, **rules), unit("dear", 0, 100, 50, "other")], load)


def test_looking_ahead_keeps_a_unit_on_through_a_dip_before_midnight(tmp_path):
    full_hour, short_sighted = 1150 + 1000, run(night_with_a_dip(), tmp_path / "0")
    assert daily(short_sighted, "day_ahead_cost") == pytest.approx([22 * full_hour + 1000, 20 * full_hour + 20_000])
    found = run(night_with_a_dip(), tmp_path / "6", look_ahead_hours=6)
    for key in ("day_ahead_cost", "real_time_cost"):
        assert daily(found, key) == pytest.approx([22 * full_hour + 2 * 1250, 24 * full_hour])
    with pytest.raises(rs.InputError, match="look_ahead_hours is 6 there and 5 here"):
        run(night_with_a_dip(), tmp_path / "6", look_ahead_hours=5)


def night_before_a_high_morning(morning_mw):
    """A stop for the first day's last two hours saves $1,500, and leaves only 100 MW for four hours of the next."""
    source = night_with_a_dip()
    for series in source["load"].values():
        series.iloc[SECOND_DAY_H + 2] = morning_mw
    return source


def test_by_default_no_stop_leaves_the_next_day_short(tmp_path):
    found = run(night_before_a_high_morning(150), tmp_path / "default")
    assert daily(found, "unmet_load_mwh") == [0, 0]
    assert rs.read_result(tmp_path / "default" / "days" / FIRST_DAY / "deterministic").case.hours == 24 + 3
    short_sighted = run(night_before_a_high_morning(150), tmp_path / "0", look_ahead_hours=0)
    assert daily(short_sighted, "unmet_load_mwh") == pytest.approx([0, 50])
    with pytest.raises(rs.InputError, match="0 there and not set here.*carry it on with --look-ahead-hours 0$"):
        run(night_before_a_high_morning(150), tmp_path / "0")


@pytest.mark.parametrize("why", ["issued too late", "the data end"])
def test_the_day_stands_in_for_a_next_day_with_no_forecast(tmp_path, why):
    """Every morning is high, so a stop for the last two hours of the first day would leave the next 50 MW short."""
    source = night_with_a_dip()
    for series in source["load"].values():
        series.iloc[2::24] = 150
    forecast = source["load"]["forecast"]
    if why == "the data end":
        source["load"]["forecast"] = forecast.iloc[:SECOND_DAY_H]
        first = run(source, tmp_path, FIRST_DAY)
        assert noted(first, "The look-ahead of 2021-06-10 takes 2021-06-11 to repeat the day before it")
        source["load"]["forecast"] = forecast
    else:
        source["load"]["forecast"] = forecast.assign(issued=TIMES.normalize() - pd.Timedelta(hours=14))
    found = run(source, tmp_path)
    assert daily(found, "unmet_load_mwh") == [0, 0]
    assert noted(found, "takes 2021-06-11 to repeat") == (why == "issued too late")
    solved = rs.read_result(tmp_path / "days" / FIRST_DAY / "deterministic")
    assert solved.times[23:] == ("2021-06-10T23:00", "2021-06-11T00:00", "2021-06-11T01:00", "2021-06-11T02:00")


def three_hours_longer(part):
    by_hour = {name: value for name, value in vars(part).items() if np.ndim(value) == 2}
    return replace(part, **{name: np.vstack([value, value[:3]]) for name, value in by_hour.items()})


@pytest.mark.parametrize("seed", range(4))
def test_the_default_look_ahead_plans_storage_as_the_reference_does(tmp_path, seed):
    random, source = np.random.default_rng(seed), night_before_a_high_morning(205)
    noise_mw = random.uniform(-10, 0, (len(TIMES), 1))
    source["load"] = {name: series + noise_mw * (series == 100) for name, series in source["load"].items()}
    size = {"power_mw": random.uniform(6, 15), "energy_mwh": random.uniform(40, 60), "round_trip_efficiency": 0.85}
    source["storage"] = pd.DataFrame([{"name": "s", "bus": "N", **size, "initial_level_mwh": 0, "end_level_mwh": 0}])
    found = run(source, tmp_path)
    solved = rs.read_result(tmp_path / "days" / FIRST_DAY / "deterministic")
    day = rs.make_case(**source, day=FIRST_DAY)
    load_mw = source["load"]["forecast"].to_numpy()[SECOND_DAY_H - 24 : SECOND_DAY_H + 3]
    parts = {"profiled": three_hours_longer(day.profiled), "storage": three_hours_longer(day.storage)}
    whole = replace(day, times=solved.times, load_mw=load_mw, **parts)
    assert solved.day_ahead_cost == pytest.approx(day_ahead(whole)[0])
    level_mwh = read_finished(tmp_path).outcomes["deterministic"][0].end.level_mwh
    assert level_mwh == pytest.approx(solved.best.schedule.level_mwh[23]) and level_mwh > 1
    floor_mwh = np.vstack([day.storage.min_level_mwh[:-1], level_mwh])
    day = replace(day, storage=replace(day.storage, min_level_mwh=floor_mwh))
    assert daily(found, "day_ahead_cost")[0] == pytest.approx(day_ahead(day, solved.commitment[:24])[0])
    assert daily(found, "unmet_load_mwh") == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("look_ahead_hours", [0, 2])
def test_a_rule_that_cannot_be_met_takes_no_reserve_from_the_case_and_sets_no_price(tmp_path, look_ahead_hours):
    """The unit has 15 MW to spare, of which the case needs 10, and the rule asks for 10 more."""
    reserves = [{"name": "spinning", "requirement_mw": 10, "shortfall_cost_per_mwh": 300}]
    source = system([unit("g", 0, 115, 10)], 100, 110, reserves=reserves)
    run(source, tmp_path, FIRST_DAY, policies="reserve-rule", coverage=0.5, look_ahead_hours=look_ahead_hours)
    (outcome,) = read_finished(tmp_path).outcomes["reserve-rule"]
    assert (outcome.extra_reserve_short_mwh, outcome.day_ahead_reserve_short_mwh) == pytest.approx((24 * 5, 0))
    assert (outcome.day_ahead_cost, outcome.day_ahead_bill) == pytest.approx((24_000, 24_000))


def test_a_policy_of_the_users_may_commit_the_look_ahead_or_the_day_alone(tmp_path):
    policies = {"whole": lambda case: rs.solve(case, model="deterministic"), "day": lambda case: {"g": [1] * 24}}
    found = run(night_before_a_high_morning(150), tmp_path, policies=policies)
    assert daily(found, "unmet_load_mwh", "whole") == [0, 0]
    assert daily(found, "day_ahead_cost", "whole") == pytest.approx(daily(found, "day_ahead_cost", "day"))


def test_the_default_looks_no_further_where_free_units_cover_the_next_day(tmp_path):
    stated = run(night_before_a_high_morning(100), tmp_path, FIRST_DAY, look_ahead_hours=0)
    assert run(night_before_a_high_morning(100), tmp_path)["daily"][0] == stated["daily"][0]
    assert rs.read_result(tmp_path / "days" / FIRST_DAY / "deterministic").case.hours == 24


def test_looking_ahead_fills_a_store_for_the_morning(tmp_path):
    load = np.where(np.arange(len(TIMES)) == 6 * 24, 120, 50)
    store = {"name": "s", "bus": "N", "power_mw": 20, "energy_mwh": 20, "initial_level_mwh": 0, "end_level_mwh": 0}
    source = system([unit("g", 0, 100, 10), unit("dear", 0, 100, 50, "other")], load, storage=pd.DataFrame([store]))
    found = run(source, tmp_path, "2021-06-12..2021-06-13", look_ahead_hours=2)
    assert daily(found, "real_time_cost") == pytest.approx([24 * 500 + 200, 23 * 500 + 1000 + 200])
    assert noted(found, "The look-ahead of 2021-06-13 takes 2021-06-14 to repeat")


def test_frames_and_the_look_ahead_follow_the_clock_into_a_day_of_23_hours(tmp_path):
    times = pd.date_range("2021-03-10", "2021-03-15", freq="h", tz="America/New_York", name="time")
    load = pd.DataFrame({"N": 100.0}, times)
    source = base_and_peaker() | {"load": {"forecast": load, "actual": load + 2}, "critical_hours": [18, 23]}
    found = run(source, tmp_path, "2021-03-13..2021-03-14", look_ahead_hours=1)
    assert daily(found, "day_ahead_cost") == [24_000, 23_000] and not noted(found, "look-ahead of 2021-03-13")
    assert [day.critical_hours for day in read_finished(tmp_path).days] == [(18, 23), (17, 22)]


def test_a_look_ahead_does_not_depend_on_forecasts_issued_during_the_day(tmp_path):
    day, solved = pd.Timestamp("2030-01-10"), []
    for changed in (False, True):
        source = write_issued_series(tmp_path / str(changed), 0, day, changed=changed, has_issue_times=True)
        (source / "case.toml").write_text("hours = 12\n" + (source / "case.toml").read_text())
        run(source, source / "out", "2030-01-10", look_ahead_hours=6)
        solved.append(rs.read_result(source / "out" / "days" / "2030-01-10" / "deterministic").case)
    assert solved[0].hours == 18
    np.testing.assert_array_equal(solved[0].load_mw, solved[1].load_mw)
    np.testing.assert_array_equal(solved[0].profiled.max_mw, solved[1].profiled.max_mw)


def test_every_policy_can_look_ahead(tmp_path):
    stress = rs.Scenario("hot", load_change_mw={"3": 20})
    source, day = write_operated_week(tmp_path), "2020-06-06"
    found = rs.backtest(source, day, tmp_path / "out", look_ahead_hours=2, scenarios=2, gap=0.3, extensions=[stress])
    for policy in found["policies"]:
        solved = rs.read_result(tmp_path / "out" / "days" / day / policy)
        assert solved.times[2:] == ("2020-06-06T02:00", "2020-06-07T00:00", "2020-06-07T01:00")
        assert solved.case.critical_hours == (1,)
        assert 0.3 < found["policies"][policy]["day_ahead_cost"] / solved.day_ahead_cost < 0.9


def test_a_first_block_with_no_day_before_it_says_so_and_other_blocks_are_refused(tmp_path):
    found = run(base_and_peaker(), tmp_path, "2021-06-08..2021-06-09", block_days=1)
    assert found["days"] == 2 and noted(found, "The first block has no warm-up day")
    assert [path.name for path in (tmp_path / "warm-up" / "days").iterdir()] == ["2021-06-08"]
    with pytest.raises(rs.InputError, match="block_days is 1 there and not set here"):
        run(base_and_peaker(), tmp_path, "2021-06-08..2021-06-09")


@pytest.mark.parametrize("name", ["day.h5", "deterministic/outcome.h5"])
def test_a_damaged_file_is_worked_out_again(tmp_path, pool, name):
    plan, heard = Plan(base_and_peaker(), {}, days_of(TWO_DAYS), ("deterministic",), Settings(**EXACT)), Listener()
    whole, path = Backtest(plan, tmp_path, pool, Observer()).run(lambda *_: None), tmp_path / "days" / FIRST_DAY / name
    path.write_bytes(half := path.read_bytes()[:1000])
    solves = contents(tmp_path, "**/checkpoint.h5")
    with pytest.raises(rs.InputError, match="is damaged .* run `backtest` again"):
        read_finished(tmp_path)
    assert (
        Backtest(plan, tmp_path, pool, heard).run(lambda *_: None) == whole and len(read_finished(tmp_path).days) == 2
    )
    assert sum(f"{path} is damaged, so it is worked out again" in line for line in heard.lines) == 1
    assert path.with_suffix(".damaged.h5").read_bytes() == half and contents(tmp_path, "**/checkpoint.h5") == solves


def test_days_that_share_what_is_parsed_are_those_read_alone(tmp_path):
    source = write_operated_week(tmp_path)
    (source / "load_actual.csv").write_text((text := (source / "load_actual.csv").read_text()) + text.splitlines()[-1])
    reader, (first, second) = DayReader(str(source), {}), days_of("2020-06-06..2020-06-07")
    alone, _ = load_day_to_replay(source, second), reader.to_replay(first)
    for name in ("load_actual.csv", "generators.csv", "network.m"):
        (source / name).unlink()
    shared = reader.to_replay(second)
    marks = [fingerprint(case, Settings()) | actuals_fingerprint(case) for case in (alone, shared)]
    assert marks[0] == marks[1] and shared.notes == alone.notes and "lines that repeat" in " ".join(shared.notes)


def test_the_time_left_is_that_of_the_longest_chain_or_of_all_shared_out():
    for at_once, left in ((1, "about 1 h 12 min"), (8, "about 1 h 0 min")):
        tally = Tally("days", at_once)
        for kind in ["slow", "quick"] * 4:
            tally.expect(kind, 0)
        assert str(tally) == "0 of 8 days done"
        tally.finish("slow", 0, 1200)
        tally.finish("quick", 0, 240)
        assert str(tally) == f"2 of 8 days done, {left} left"
