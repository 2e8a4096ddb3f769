"""Reserve products, storage, interfaces, and limits by the hour and the day: each rule met exactly, then broken."""

from math import inf

import numpy as np
import pytest

from riskscuc_hpc.validation import realtime_storage_violations
from tests.oracle.build import case, farm, interface, line, reserve, store, unit
from tests.validation.checking import check


def only(messages):
    (message,) = messages
    return message


@pytest.mark.parametrize(
    ("settings", "right", "wrong", "message"),
    [
        ({"hourly": {"min_mw": [0, 20]}}, [5, 20], [5, 19], "hour 1: G0 is below its minimum output by 1.0"),
        ({"hourly": {"max_mw": [100, 20]}}, [100, 20], [5, 21], "hour 1: G0 is above its capacity by 1.0"),
        ({"fixed_state": [-1, 1]}, [0, 5], [5, 0], "hour 1: G0 is held on"),
        ({"fixed_state": [0, -1]}, [0, 5], [5, 5], "hour 0: G0 is held off"),
        ({"daily_energy_mwh": 48}, [2] * 24 + [48], [2] * 23 + [3, 1], "hour 23: G0 has passed its daily energy limit"),
        (
            {"daily_energy_mwh": 48},
            [48],
            [2] * 24 + [49],
            "hour 24: G0 has passed its daily energy limit by 1.0000 MWh",
        ),
        ({"daily_starts": 1}, [5, 0] + [5] * 21 + [0, 5], [0, 5, 0, 5], "more often than its daily limit"),
        ({"daily_starts": 1, "initial_status_h": -1}, [5, 0], [5, 0, 5], "more often than its daily limit"),
    ],
)
def test_unit_rule(settings, right, wrong, message):
    def follow(load):
        return check(case(load, [unit(100, 1, **settings)]), load, sum(load))

    assert follow(right) == []
    assert message in only(follow(wrong))


def test_hourly_costs():
    hourly = {"cost_at_pmin_per_h": [7, 11], "segment_cost_per_mwh": [[1, 2], [3, 5]], "min_mw": [10, 35]}
    system = case([45, 45], [unit(60, [(20, 90), (30, 99)], pmin=10, hourly=hourly)])
    assert check(system, [45, 45], 7 + 20 + 30 + 11 + 60 + 75) == []


def test_daily_energy_of_a_profiled_unit():
    def follow(mw):
        return check(case(mw, [], farms=[farm(8, daily_energy_mwh=10)]), [], 0, profiled_mw=mw)

    assert follow([8, 2]) == []
    assert "W0 has passed its daily energy limit" in only(follow([8, 3]))


def holding(kinds, held, output=50, **settings):
    """One unit of 20 to 100 MW gives each product all that it asks for."""
    products = [reserve([mw], [True], name=f"R{index}", **kind) for index, (kind, mw) in enumerate(zip(kinds, held))]
    system = case([output], [unit(100, 0, pmin=20, **settings)], reserves=products)
    return check(system, [output], 0, reserve_mw=held)


TEN, THIRTY, NESTED, DOWN, OFFLINE = {"minutes": 10}, {"minutes": 30}, {"nested": 1}, {"downward": 1}, {"offline": 1}
OFF = {"output": 0, "start_minutes": 10, "ramp": 6}


@pytest.mark.parametrize(
    ("kinds", "settings", "right", "wrong", "message"),
    [
        ([TEN], {"ramp_up_mw_per_h": 60}, [10], [11], "ramp up in 10 minutes by 1.0"),
        ([TEN | DOWN], {"ramp_down_mw_per_h": 60}, [10], [11], "ramp down in 10 minutes by 1.0"),
        ([TEN, THIRTY], {"ramp": 60}, [10, 20], [10, 21], "ramp up in 30 minutes"),
        ([TEN | NESTED, THIRTY | NESTED], {"ramp": 60}, [10, 30], [10, 31], "ramp up in 30 minutes"),
        ([TEN | NESTED, THIRTY | NESTED], {"ramp": 60}, [10, 30], [11, 30], "ramp up in 10 minutes"),
        ([TEN | NESTED, THIRTY | NESTED], {}, [10, 10], [10, 9], "less towards reserve R1 than towards R0"),
        ([NESTED, NESTED, {}], {}, [30, 30, 20], [30, 30, 21], "above its capacity"),
        ([{}], {"hourly": {"max_mw": [70]}}, [20], [21], "above its capacity"),
        ([DOWN | NESTED, NESTED], {}, [30, 50], [31, 50], "too little output for its downward reserve by 1.0"),
        ([DOWN, DOWN], {"hourly": {"min_mw": [40]}}, [5, 5], [5, 6], "too little output"),
        ([DOWN], OFF, [0], [1], "is off, yet adds"),
        ([TEN], OFF, [0], [1], "is off, yet adds"),
        ([TEN | OFFLINE], OFF, [100], [101], "more offline reserve than its capacity"),
        ([OFFLINE, OFFLINE], OFF | {"hourly": {"max_mw": [70]}}, [30, 40], [31, 40], "more offline reserve"),
        ([TEN | OFFLINE, THIRTY | OFFLINE], OFF | {"start_minutes": 11}, [0, 100], [1, 99], "adds to reserve R0"),
        ([TEN | OFFLINE | NESTED, OFFLINE | NESTED], OFF, [100, 100], [99, 100], "less towards reserve R0"),
        ([OFFLINE], OFF | {"start_minutes": inf}, [0], [1], "is off, yet adds"),
        ([OFFLINE], OFF | {"fixed_state": [0]}, [0], [1], "is off, yet adds"),
    ],
)
def test_reserve_rule(kinds, settings, right, wrong, message):
    assert holding(kinds, right, **settings) == []
    assert message in only(holding(kinds, wrong, **settings))


@pytest.mark.parametrize(
    ("rules", "output", "offers"),
    [
        ({"min_down_h": 3, "initial_status_h": -1}, [0, 0, 0, 0], [0, 0, 1, 1]),
        ({"min_down_h": 2, "initial_status_h": -5}, [0, 5, 0, 0, 0], [1, 1, 0, 0, 1]),
        ({"min_down_h": 1, "initial_status_h": -5}, [0, 5, 0], [1, 1, 1]),
        ({"min_down_h": 4}, [0, 0], [1, 1]),
        ({"daily_starts": 1, "initial_status_h": -5}, [0, 5] + [0] * 23, [1, 1] + [0] * 22 + [1]),
    ],
)
def test_a_unit_offers_offline_reserve_only_where_it_could_start(rules, output, offers):
    product = reserve([0] * len(output), [True], offline=True)
    system = case(output, [unit(100, 0, start_minutes=5, **rules)], reserves=[product])
    assert check(system, output, 0, reserve_mw=offers) == []
    for hour in np.flatnonzero(np.equal(offers, 0)):
        messages = check(system, output, 0, reserve_mw=np.arange(len(output)) == hour)
        assert only(messages).startswith(f"hour {hour}: G0 is off, yet adds to reserve")


def test_offline_and_downward_reserve_are_in_no_ramp_or_stop_limit():
    products = [reserve([0, 0, 100], [True], offline=True), reserve([0, 30, 0], [True], downward=True)]
    system = case([30, 30, 0], [unit(100, 0, ramp=1, shutdown_limit_mw=30, start_minutes=5)], reserves=products)
    assert check(system, [30, 30, 0], 0, reserve_mw=[[0, 0, 100], [0, 30, 0]]) == []


@pytest.mark.parametrize(("held", "cost"), [(25, 0), (17, 3 * 2), (10, 4 * 2 + 6 * 5), (9, 4 * 2 + 6 * 5 + 70)])
def test_shortfall_is_paid_by_steps(held, cost):
    def follow(beyond):
        product = reserve([20], [True], beyond, steps=[(4, 2), (6, 5)])
        return check(case([5], [unit(50, 0)], reserves=[product]), [5], cost, reserve_mw=[held])

    assert follow(70) == []
    assert follow(inf)[:1] == ([] if held >= 10 else ["hour 0: reserve spin falls short by 1.0000 MW"])


def test_reserve_prices_may_be_absent_but_not_negative():
    system = case([5], [unit(50, 0)], reserves=[reserve([0], [True])])
    assert check(system, [5], 0, reserve_prices_per_mwh=None) == []
    assert "priced below 0 by 2.0000 $/MWh" in only(check(system, [5], 0, reserve_prices_per_mwh=[-2]))


def storing(charge, discharge, level, cost=0, **settings):
    """A unit of 10 MW and 30 MWh that begins at 20 MWh."""
    system = case([50], [unit(100, 0)], stores=[store(10, 30, initial=20, **settings)])
    return check(system, [50 + charge - discharge], cost, charge_mw=charge, discharge_mw=discharge, level_mwh=level)


LOSSY = {"charge_efficiency": 0.8, "discharge_efficiency": 0.5, "loss_per_h": 0.1}


@pytest.mark.parametrize(
    ("settings", "right", "wrong", "message"),
    [
        ({"max_charge_mw": 4}, (4, 0, 24), (5, 0, 25), "S0 charges above its greatest rate"),
        ({}, (0, 10, 10), (0, 11, 9), "S0 discharges above its greatest rate"),
        ({}, (0, 0, 20), (-1, 0, 19), "S0 charges a negative amount"),
        ({"min_charge_mw": 4}, (4, 0, 24), (3, 0, 23), "S0 charges below its least rate"),
        ({"min_discharge_mw": 4}, (1, 0, 21), (0, 3, 17), "S0 discharges below its least rate"),
        ({"one_way": True}, (2, 0, 22), (3, 1, 22), "charges and discharges at once"),
        (LOSSY, (5, 3, 16), (5, 3, 17), "differs from what its rates give by 1.0000 MWh"),
        ({"min_level_mwh": 15}, (0, 5, 15), (0, 6, 14), "below its least level"),
        ({"max_level_mwh": 25}, (5, 0, 25), (6, 0, 26), "above its greatest level"),
    ],
)
def test_storage_rule(settings, right, wrong, message):
    assert storing(*right, **settings) == []
    assert message in only(storing(*wrong, **settings))


@pytest.mark.parametrize(
    ("settings", "outage", "right", "wrong", "message"),
    [
        ({"min_level_mwh": 20}, [0, 0, 1], [4, -4, 0], [-5, 5, 0], "hour 0: storage S0 is below its least level by 5"),
        ({"min_level_mwh": 20}, [0, 0, 1], [0, 0, 0], [5, 0, -5], "hour 2: storage S0 runs during its outage by 5"),
        ({"max_level_mwh": [22, 30]}, [0, 1], [2, 0], [3, 0], "hour 0: storage S0 is above its greatest level by 1"),
        ({"min_level_mwh": [15, 30]}, [0, 0], [0, -5], [0, -6], "hour 1: storage S0 is below its least level by 1"),
        ({"min_level_mwh": 20, "loss_per_h": 0.5}, [1, 0], [0, 10], [0, 9], "hour 1: storage S0 is below its least"),
    ],
)
def test_an_outage_of_storage_makes_no_free_energy(settings, outage, right, wrong, message):
    system = case([50] * len(outage), [unit(100, 0)], stores=[store(10, 30, initial=20, **settings)])

    def follow(charge_mw, periods):
        mw, on_outage = np.repeat(charge_mw, periods)[:, None], np.array(outage, bool)[:, None]
        return realtime_storage_violations(system, np.maximum(mw, 0), np.maximum(-mw, 0), on_outage)

    for periods in (1, 4):
        assert follow(right, periods) == []
        assert follow(wrong, periods)[0].startswith(message)


def test_storage_is_paid_for_and_must_be_in_the_schedule():
    assert storing(5, 3, 22, 5 * 2 + 3 * 7, charge_cost_per_mwh=2, discharge_cost_per_mwh=7) == []
    assert "cost is stated" in only(storing(5, 0, 25, charge_cost_per_mwh=2))
    assert storing(0, 0, None) == ["level_mwh is missing"]


def test_storage_carries_its_level_and_acts_at_its_own_bus():
    system = case([[0, 0], [0, 4]], [unit(9, 0)], [line(0, 1, 4)], stores=[store(9, 9, 1)])
    assert check(system, [4, 0], 0, charge_mw=[4, 0], discharge_mw=[0, 4], level_mwh=[4, 0]) == []
    assert "line L0 exceeds" in only(check(system, [5, 0], 0, charge_mw=[5, 0], discharge_mw=[0, 4], level_mwh=[5, 1]))


def across(cost=0, **limits):
    """The interface carries 60 - 30 / 2 = 45 MW, and 90 MW after the outage."""
    lines, limit = [line(0, 1), line(1, 2), line(0, 2)], interface({2: 1, 0: -0.5}, **limits)
    return check(case([[0, 0, 90]], [unit(100, 0)], lines, interfaces=[limit], outages=[0]), [90], cost)


def test_interface_limits_hold_in_the_intact_network():
    assert across(least=45, most=45) == []
    assert across(most=44) == across(least=46) == ["hour 0: interface I0 exceeds its rating by 1.0000 MW"]
    assert across(35, most=40, penalty=7) == across(35, least=50, penalty=7) == []
    assert "comes to 35.00" in only(across(most=40, penalty=7))
