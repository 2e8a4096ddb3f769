"""The two-settlement bill, each unit's settlement, and books that balance."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.case import Actuals
from tests.algorithm.test_operating_properties import seeds
from tests.formats.checks import FAULTS
from tests.oracle.build import case, farm, line, store, unit
from tests.oracle.dayahead import day_ahead
from tests.oracle.random_cases import random_case
from tests.oracle.scenario_days import with_days
from tests.running import ROOT, riskscuc
from tests.storage.folders import in_process

TWO_SETTLEMENT = FAULTS / "two-settlement"
BY_HAND = [4_000, 3_400, 4_000, 5_500, 3_500, 1_404_000]
CENT = {"rel": 1e-7, "abs": 0.01}
PLAIN = {"model": "deterministic", "worst_case": False, "solver": "highs"}
FEATURES = (
    *("piecewise", "reserves", "profiled", "shifters", "dc_lines"),
    *("fast_starts", "storage", "interfaces", "must_run"),
)


def zoned(system, zones):
    return replace(system, network=replace(system.network, bus_zones=tuple(zones)))


def test_unused_load_is_sold_back_and_unmet_load_is_not_billed(tmp_path):
    printed = riskscuc("replay", TWO_SETTLEMENT, "--commitment", TWO_SETTLEMENT / "on.csv", "--out", tmp_path).stdout
    days = pd.read_csv(tmp_path / "days.csv")
    assert days["consumer_bill"].tolist() == days["unit_earnings"].tolist() == pytest.approx(BY_HAND)
    assert days["exposure"].tolist() == pytest.approx([0, 0, 0, 30 * 50, 0, 100 * 20_000])
    assert "Consumer bill  Unmet (MWh)" in printed and printed.count("237,400          5.0") == 1
    # On the day of shortage Base gives 20 MW more and Peak 50, each at $20,000/MWh.
    units = pd.read_csv(tmp_path / "days" / "shed" / "schedule-1" / "realtime_settlement.csv", index_col="unit")
    assert units["deviation_mwh"].to_dict() == {"Base": 20, "Peak": 50, "Farm": 0}
    assert units["earnings"].to_dict() == pytest.approx({"Base": 402_400, "Peak": 1_000_000, "Farm": 1_600})
    # The farm buys its 40 MW back at $50/MWh on the two calm days.
    means = pd.read_csv(tmp_path / "units.csv", index_col="unit")
    assert means.loc["Farm", "real_time_revenue"] == pytest.approx(-2 * 40 * 50 / 6)


@pytest.mark.parametrize("model", ["scenario", "tuned-rule", "reserve-rule"])
def test_a_run_has_the_same_bills_whether_or_not_its_model_clears_the_days(model):
    result = rs.solve(rs.load_case(TWO_SETTLEMENT), model=model, solver="highs")
    days = result.table("decision_days").set_index("schedule").loc["deterministic"]
    assert days["consumer_bill"].tolist() == pytest.approx(BY_HAND)
    zone = result.table("decision_bill").set_index("schedule").loc["deterministic"]
    assert zone[["mean_consumer_bill", "mean_unmet_load_mwh"]].tolist() == pytest.approx([np.mean(BY_HAND), 5])


def test_a_dc_line_storage_and_a_fast_start_by_hand():
    """Bus 1 takes 10 MW more in hour 1, when its wind is 25 MW short. It has 15 MW to spare on the DC line."""
    units = [unit(200, 10, must_run=True), unit(50, 80, bus=1, start=500, start_minutes=10)]
    stores = [store(5, 5, bus=1, initial=5, discharge_cost_per_mwh=30)]
    system = case(
        [[0, 50], [0, 50]], units, [], [farm([25, 25], 1)], links=[(0, 1, 0, 40)], stores=stores, fast_start_minutes=10
    )
    system = with_days(system, [[[0, 0], [0, 10]]], wind_change_mw=np.array([[[0.0], [-25.0]]]))
    replay = rs.replay(system, np.array([[1, 0], [1, 0]]))
    table, price = replay.table("units"), replay.table("realtime_prices")["B1"].iloc[1]
    assert price >= 80 and table["kind"].tolist() == ["thermal", "thermal", "wind", "storage", "dc_line"]
    assert table["deviation_mwh"].tolist() == pytest.approx([15, 15, -25, 5, 15])
    assert table["real_time_revenue"].tolist() == pytest.approx(
        [15 * 10, 15 * price, -25 * price, 5 * price, 15 * (price - 10)]
    )
    (found,) = replay.summary["schedules"]
    assert found["mean_consumer_bill"] == pytest.approx(100 * 10 + 10 * price)
    assert found["mean_congestion_rent"] == pytest.approx(15 * (price - 10))


def test_load_that_is_shed_day_ahead_is_bought_in_real_time():
    system = with_days(
        case([120], [unit(100, 10)], [], [farm(0, capacity=50)]), [[0]], wind_change_mw=np.full((1, 1, 1), 50.0)
    )
    assert rs.replay(system, np.ones((1, 1))).table("days")["consumer_bill"][0] == pytest.approx(
        100 * system.shed_cost_per_mwh + 20 * 10
    )


def test_a_shortage_falls_on_the_zones_that_are_short_by_their_load():
    """Buses 0 to 2 are one market that lacks 30 MW. Bus 4 lacks 5 MW behind its own line, from bus 3 with plenty."""
    lines = [line(0, 1), line(1, 2), line(3, 2, 10), line(3, 4, 20)]
    system = case([[0, 50, 30, 0, 20]], [unit(80, 10), unit(500, 5, bus=3)], lines)
    system = with_days(zoned(system, "abcde"), [[[0, 30, 10, 0, 5]]])
    zones = rs.replay(system, np.ones((1, 2))).table("zones")
    assert zones["mean_unmet_load_mwh"].tolist() == pytest.approx([0, 20, 10, 0, 5])
    assert (zones["mean_consumer_bill"] - zones["day_ahead_bill"]).tolist() == pytest.approx([0, 200_000, 0, 0, 0])


def congested(seed, **risk):
    """With its cheapest commitment. The seeds go on until one has a schedule, and prices that differ by bus."""
    for attempt in range(20):
        system = random_case(100 * seed + attempt, True, FEATURES, **risk)
        cost, on = day_ahead(system)
        if np.isfinite(cost) and np.ptp(rs.solve(system, **PLAIN).prices_per_mwh, axis=1).max() > 1:
            zones = [("north", "south")[bus % 2] for bus in range(len(system.network.bus_names))]
            return replace(zoned(system, zones), market="full"), on


def assert_the_books_balance(replay, day):
    """From the tables alone, as a user could check them. Returns the real-time totals and the rent."""
    system, schedule = replay.case, replay.day_ahead[0].schedule
    network, links = system.network, system.network.dc_lines
    prices, flows, totals = (replay.table(f"realtime_{name}", day=day) for name in ("prices", "flows", "totals"))
    per_hour = len(prices) // system.hours
    starts, ends = np.append(network.from_bus, links.from_bus), np.append(network.to_bus, links.to_bus)

    def rent(flow_mw, price):
        return (flow_mw * (price[:, ends] - price[:, starts])).sum()

    planned_mw = planned_flows(system, schedule)
    deviation_mw = flows.to_numpy()[:, : len(starts)] - planned_mw.repeat(per_hour, axis=0)
    expected = rent(planned_mw, schedule.prices_per_mwh) + rent(deviation_mw, prices.to_numpy()) / per_hour
    row, units = replay.table("days").set_index("day").loc[day], replay.table("realtime_settlement", day=day)
    earned = units["earnings"][~units["kind"].isin(["demand", "dc_line"])].sum()
    assert row["unit_earnings"] == pytest.approx(earned, **CENT)
    assert row["congestion_rent"] == pytest.approx(expected, **CENT)
    assert row["consumer_bill"] - earned == pytest.approx(expected, abs=0.01 + 1e-7 * abs(earned))
    return totals.sum(), expected


def planned_flows(system, schedule):
    """[hour, branch and then DC line], from the angles."""
    network, links = system.network, system.network.dc_lines
    at = np.eye(len(network.bus_names))
    injection = schedule.shed_mw - system.load_mw + schedule.dc_line_mw @ (at[links.to_bus] - at[links.from_bus])
    injection += schedule.thermal_mw @ at[system.thermal.bus] + schedule.profiled_mw @ at[system.profiled.bus]
    injection += (schedule.discharge_mw - schedule.charge_mw) @ at[system.storage.bus]
    incidence, susceptance = at[network.from_bus] - at[network.to_bus], network.susceptance_mw_per_rad
    shifted = injection + (susceptance * network.shift_rad) @ incidence
    angles = shifted @ np.linalg.pinv(incidence.T @ (susceptance[:, None] * incidence))
    return np.hstack([susceptance * (angles @ incidence.T - network.shift_rad), schedule.dc_line_mw])


@seeds(4, 60)
def test_the_books_balance_on_days_of_shortage_and_of_surplus(seed):
    system, on = congested(seed, settlement=("nodal", "zonal")[seed % 2])
    random = np.random.default_rng([5, seed])
    changes = system.load_mw * (
        np.array([0, 1.5, -1])[:, None, None] + random.uniform(0, 0.2, (3, *system.load_mw.shape))
    )
    wind = random.uniform(-10, 10, (3, system.hours, 2))
    replay = rs.replay(with_days(system, changes, [0.5, 0.3, 0.2], [(0, 1, 0, 1)], wind), on)
    (_, short, slack), rents = zip(*(assert_the_books_balance(replay, day) for day in replay.days))
    if seed < 4:
        assert np.abs(rents).max() > 1 and short["unmet_load_mw"] > 1 and slack["surplus_mw"] > 1
    (means,), units = replay.summary["schedules"], replay.table("units")
    earned = units["earnings"][~units["kind"].isin(["demand", "dc_line"])].sum()
    assert means["mean_consumer_bill"] - earned == pytest.approx(means["mean_congestion_rent"], abs=0.1)
    assert replay.table("zones")["mean_consumer_bill"].sum() == pytest.approx(means["mean_consumer_bill"])


@seeds(2, 30)
def test_the_books_balance_in_periods_within_the_hour(seed):
    system, on = congested(seed, step_minutes=(15, 20)[seed % 2], settlement=("zonal", "nodal")[seed % 2])
    random = np.random.default_rng([6, seed])
    load_mw = system.load_mw.repeat(12, axis=0) * random.uniform(0.2, 2.2, (12 * system.hours, 1))
    actuals = Actuals(load_mw, random.uniform(0, 45, (12 * system.hours, 2)))
    replay = rs.replay(replace(system, actuals=actuals), on, actual=True)
    assert len(replay.table("realtime_prices")) > system.hours
    assert_the_books_balance(replay, "actual")


def test_a_commitment_with_no_day_ahead_dispatch_has_no_bill():
    replay = rs.replay(rs.load_case(TWO_SETTLEMENT), np.array([[1, 0], [1, 0]]))
    assert replay.table("days")["consumer_bill"].isna().all() and replay.table("units").empty
    with pytest.raises(rs.InputError, match="no day-ahead dispatch"):
        replay.table("realtime_settlement")


def test_a_stored_result_with_a_one_sided_bill_gets_the_two_settlement_one(tmp_path):
    shutil.copy(ROOT / "tests" / "data" / "format-4" / "result-scenario.h5", tmp_path / "result.h5")
    stored = rs.read_result(tmp_path)
    in_process("report", tmp_path)
    result, kept = rs.read_result(tmp_path), stored.best.day_figures
    assert result.summary == stored.summary and result.best.day_figures[:, : kept.shape[1]] == pytest.approx(kept)
    bills = rs.replay(result.case, result).table("days")["consumer_bill"].tolist()
    for days in (stored.table("decision_days"), pd.read_csv(tmp_path / "decision_days.csv")):
        assert days["consumer_bill"][days["schedule"] == "scenario"].tolist() == pytest.approx(bills)


def test_a_run_that_has_one_schedule_from_an_earlier_release_clears_it_again():
    result = rs.solve(rs.load_case(TWO_SETTLEMENT), model="scenario", solver="highs")
    earlier = replace(result.deterministic, day_figures=result.deterministic.day_figures[:, :-2])
    days = replace(result, deterministic=earlier).table("decision_days")
    assert days["consumer_bill"].tolist() == pytest.approx(BY_HAND * 2)
