"""Reserve from storage, day-ahead and in real time: by hand, and against the references on seeded cases."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.dayahead import relaxation
from riskscuc_hpc.dayahead.problem import Problem
from riskscuc_hpc.market import DayMarket, Realisation, Window
from riskscuc_hpc.market.embedding import real_time_conditions
from riskscuc_hpc.market.rolling import Rolling
from riskscuc_hpc.network import PowerFlow
from riskscuc_hpc.study.settlement import DayAhead
from riskscuc_hpc.validation import exposure_violations
from tests.algorithm.test_operating_properties import mixture, seeds
from tests.algorithm.test_properties import assert_is_solved_truly
from tests.market.test_dcopf import clear, draw
from tests.market.test_outages import random_day
from tests.market.test_planes import assert_planes_hold
from tests.market.test_whole_day import cleared
from tests.oracle.build import case, reserve, store, unit
from tests.oracle.dayahead import day_ahead
from tests.oracle.random_operations import with_storage_reserve
from tests.oracle.realtime import period_hours, real_time
from tests.oracle.rolling import cost_and_exposure
from tests.oracle.solving import cheapest
from tests.study.test_export import by_highs, exported
from tests.validation.checking import check

from .goals import quiet_watch, whole_day
from .test_operations import force_large_route, with_every_strengthening_row

LOSSY = {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}
ON = np.ones((2, 1), bool)


def alone(battery, net_mw=0, downward=False):
    """The generator's output is fixed, so storage gives `net_mw` in hour 0. It alone may meet 100 MW of reserve."""
    product = reserve([100, 0], [0], 7, downward=downward, stores=[1])
    fixed = unit(50, 0, pmin=50, must_run=True)
    return case([50 + net_mw, 50], [fixed], reserves=[product], stores=[battery], hold_reserves=True, market="full")


BY_HAND = {
    "full, and held by its power": (store(10, 40, initial=40), 0, False, 10),
    "full, and held by its energy": (store(10, 12, initial=12, min_level_mwh=2, **LOSSY), 0, False, 5),
    "empty": (store(10, 40, **LOSSY), 0, False, 0),
    "charging from empty": (store(10, 40, **LOSSY), -6, False, 6),
    "charging, with 4 MWh to draw on": (store(10, 40, initial=4, **LOSSY), -6, False, 6 + 2),
    "charging, and nearly full": (store(10, 40, initial=30, **LOSSY), -6, False, 6 + 10),
    "discharging": (store(10, 40, initial=14, **LOSSY), 4, False, 3),
    "down, and full": (store(10, 40, initial=40, **LOSSY), 0, True, 0),
    "down, and empty": (store(10, 40, **LOSSY), 0, True, 10),
    "down, with room for 4 MWh": (store(10, 40, initial=36, **LOSSY), 0, True, 5),
    "down, and charging": (store(10, 40, **LOSSY), -6, True, 4),
    "down, and discharging": (store(10, 40, initial=20, **LOSSY), 4, True, 4 + 10),
}


@pytest.mark.parametrize(("battery", "net_mw", "downward", "held_mw"), BY_HAND.values(), ids=BY_HAND)
def test_what_one_unit_offers(battery, net_mw, downward, held_mw):
    """Day-ahead it is one-way. Real time charges it for cycling, which could otherwise make room for a call."""
    system = alone(battery | {"one_way": True}, net_mw, downward)
    schedule = cheapest(system)
    assert (schedule.storage_reserve_mw[0, 0, 0], schedule.cost) == pytest.approx((held_mw, 7 * (100 - held_mw)))
    system = alone(battery | {"charge_cost_per_mwh": 100}, net_mw, downward)
    assert cleared(system, ON, system.load_mw).reserve_short_mw[0, 0] == pytest.approx(100 - held_mw)


@pytest.mark.parametrize(("battery", "net_mw", "downward", "held_mw"), BY_HAND.values(), ids=BY_HAND)
def test_the_validator_allows_that_much_and_no_more(battery, net_mw, downward, held_mw):
    system, charge, discharge = alone(battery, net_mw, downward), max(-net_mw, 0), max(net_mw, 0)
    level = battery["initial_level_mwh"] + battery["charge_efficiency"] * charge
    level -= discharge / battery["discharge_efficiency"]
    plan = {"charge_mw": [charge, 0], "discharge_mw": [discharge, 0], "level_mwh": [level, level]}

    def follow(mw):
        return check(system, [50, 50], 7 * (100 - mw), storage_reserve_mw=[mw, 0], **plan)

    assert follow(held_mw) == []
    (message,) = follow(held_mw + 0.1)
    assert message.startswith("hour 0: storage S0") and ("downward" if downward else "upward") in message


def test_a_one_way_unit_stops_discharging_before_it_charges_day_ahead():
    """It was full, so it can only stop. One that may do both fills the 8 MWh of room by charging 10 MW."""
    for one_way, held_mw in ((True, 4), (False, 10)):
        battery = store(10, 40, initial=40, one_way=one_way, charge_cost_per_mwh=100, **LOSSY)
        assert cheapest(alone(battery, 4, downward=True)).storage_reserve_mw[0, 0, 0] == pytest.approx(held_mw)


def test_a_unit_that_must_discharge_can_stop_only_what_its_limit_leaves():
    battery = store(10, 34, initial=40, one_way=True, **LOSSY)
    assert cheapest(alone(battery, 4, downward=True)).storage_reserve_mw[0, 0, 0] == pytest.approx(1)


def test_a_call_may_miss_the_end_level_and_an_outage_ends_the_offer():
    battery = store(10, 8, initial=8, min_level_mwh=[1, 8])
    product = reserve([20, 20], [0], 7, stores=[1])
    system = case([50, 50], [unit(99, 0)], reserves=[product], stores=[battery], hold_reserves=True)
    schedule, day = cheapest(system), Realisation(system.load_mw, np.zeros((2, 0)), 0 * system.load_mw)
    assert schedule.storage_reserve_mw.ravel() == pytest.approx([7, 7])
    rolled = Rolling(Window(system, [0, 1]), PowerFlow(system.network), schedule, by_period=True).clear(
        schedule.on, day
    )
    assert rolled.reserve_short_mw.ravel() == pytest.approx([13, 13])
    on_outage = np.array([[0, 1], [0, 0]], bool)
    assert cleared(system, ON, [50, 50], on_outage).reserve_short_mw.ravel() == pytest.approx([20, 13])


@pytest.mark.parametrize(("nested", "short_mw"), [(True, 0), (False, 6)])
def test_only_nested_products_share_a_megawatt(nested, short_mw):
    products = [
        reserve([8], [0], 7, f"in {minutes}", minutes=minutes, nested=nested, stores=[1]) for minutes in (5, 30)
    ]
    system = case([50], [unit(99, 0)], reserves=products, stores=[store(10, 40, initial=40)])
    assert cheapest(system).cost == pytest.approx(7 * short_mw)


def test_it_saves_a_start_and_is_paid_the_price_of_reserve(tmp_path):
    """The cheap unit gives up 5 MW to the dear one for the rest, so reserve is worth 30 - 10. The third stays off."""
    units = [unit(100, 10), unit(50, 30), unit(50, 40, no_load=500)]
    product, battery = reserve([15], [1, 0, 1], stores=[1]), store(10, 10, initial=10, discharge_cost_per_mwh=50)
    system = case([100], units, reserves=[product], stores=[battery])
    result = rs.solve(system, model="deterministic", gap=0)
    books = DayAhead(system, PowerFlow(system.network), result.best.schedule)
    assert (result.objective, books.reserve_payments.item()) == pytest.approx((95 * 10 + 5 * 30, 15 * 20))
    assert books.reserve_revenue == pytest.approx([5 * 20, 0, 0, 10 * 20])
    awards = result.table("reserve_awards").reset_index()
    assert dict(zip(awards["unit"], awards["mw"])) == pytest.approx({"G0": 5, "S0": 10})
    assert result.table("reserve_prices")[["held_mw", "short_mw"]].to_numpy().ravel() == pytest.approx([15, 0])
    cost, values = by_highs(exported(system, tmp_path / "day.lp"))
    assert (cost, values["reserve(S0,spin,h0)"]) == pytest.approx((result.objective, 10))


@pytest.mark.parametrize(
    ("need_mw", "message"), [(21, "its units can offer at most 20.0 MW"), (9, "may not go short, but lacks 5 MW")]
)
def test_a_hard_reserve_beyond_its_reach_is_named(need_mw, message):
    system = case([50], [unit(99, 0)], reserves=[reserve([need_mw], [0], stores=[1])], stores=[store(10, 4, initial=4)])
    with pytest.raises(rs.InputError, match=message):
        cheapest(system)


@seeds(3, 60)
def test_the_day_ahead_optimum_is_the_references(seed, monkeypatch):
    if seed % 4 > 1:
        force_large_route(monkeypatch)
    system = with_storage_reserve(replace(mixture(seed, units=3, hours=4, free_hours="all"), history=None), seed)
    (least, on), bounds = day_ahead(system), [-inf]
    if least == inf:
        with pytest.raises(rs.InputError):
            cheapest(system)
        return
    relaxation.relax(whole_day(system), quiet_watch(bounds.append))
    assert max(bounds) <= least + 1e-7 * abs(least)
    assert with_every_strengthening_row(whole_day(system), on) == pytest.approx(least)
    assert cheapest(system).cost == pytest.approx(least, rel=2e-6)


@seeds(5, 100)
def test_a_window_of_real_time_is_the_references_in_the_market_the_master_and_the_validator(seed):
    """A phase shifter could break a hard interface whatever the dispatch."""
    system = replace(with_storage_reserve(mixture(seed, ["shifters"], units=3), seed), hold_reserves=True)
    (on, load_mw, available_mw), hours = draw(system, np.random.default_rng(seed)), period_hours(system)
    expected, exposed_mw = real_time(system, on, load_mw, available_mw), np.maximum(load_mw - system.load_mw[hours], 0)
    assert clear(system, on, load_mw, available_mw)[:2] == pytest.approx(expected[:2], rel=1e-6, abs=0.01)
    assert exposure_violations(system, on, hours, load_mw, available_mw, exposed_mw, max(expected.exposure, 0)) == []
    if system.risk.step_minutes == 60 and (on := day_ahead(system)[1]) is not None:
        problem = Problem(system, PowerFlow(system.network))
        problem.model.cost[:] = 0
        problem.add_dispatch(real_time_conditions(system, hours, Realisation(load_mw, available_mw, exposed_mw)))
        cost = real_time(system, on, load_mw, available_mw).cost
        assert with_every_strengthening_row(problem, on) == pytest.approx(cost)


@seeds(3, 60)
def test_a_whole_day_is_the_references_and_an_outage_never_lowers_its_cost(seed):
    system, on, day = random_day(seed)
    system, random = replace(with_storage_reserve(system, seed), hold_reserves=True), np.random.default_rng(seed)
    market, first = DayMarket(system, PowerFlow(system.network)), on.shape[1] + len(system.profiled.names)
    intact = market.clear(on, day).cost
    for share in (0.5, 0.2, 0.0):
        on_outage = np.pad(random.random(system.storage.one_way.shape) < share, [(0, 0), (first, 0)])
        found = market.clear(on, day, on_outage)
        expected = cost_and_exposure(system, on, day.load_mw, day.available_mw, on_outage)
        if expected[0] < inf:
            assert (found.cost, found.exposure.sum()) == pytest.approx(expected, rel=1e-6, abs=0.01)
            assert found.cost >= intact - 0.01


@seeds(2, 40)
def test_the_planes_under_a_days_cost_hold(seed):
    system = with_storage_reserve(mixture(seed, units=2, hours=3), seed)
    assert_planes_hold(replace(system, market="full", hold_reserves=True), seed)


@seeds(0, 20)
def test_the_risk_aware_optimum_is_found_and_every_bound_is_true(seed):
    assert_is_solved_truly(with_storage_reserve(mixture(seed, units=2), seed), "highs")
