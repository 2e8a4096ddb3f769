"""Real time that sees only some hours ahead: by hand, against a plain sequential LP, and against the whole day."""

from dataclasses import replace

import numpy as np
import pytest

from riskscuc_hpc.dayahead.pricing import PricingRun
from riskscuc_hpc.market import Realisation
from riskscuc_hpc.market.rolling import day_market
from riskscuc_hpc.network import PowerFlow
from tests.algorithm.test_operating_properties import seeds
from tests.oracle.build import case, farm, reserve, store, unit
from tests.oracle.foresight import clear_hour_by_hour
from tests.oracle.random_operations import with_operations, with_storage_reserve

from .test_outages import random_day

CLOSE = {"abs": 1e-3}


def planned(system, on):
    return PricingRun(system, PowerFlow(system.network)).schedule(on)


def cleared(system, load, hours, *, on=None, on_outage=None, plan="day-ahead"):
    system, load = replace(system, market="full"), np.array(load, float)[:, None]
    on = np.ones((system.hours, len(system.thermal.names)), bool) if on is None else np.array(on, bool)
    plan = planned(system, on) if plan == "day-ahead" else plan
    available = system.profiled.max_mw.repeat(len(load) // system.hours, axis=0)
    market = day_market(system, PowerFlow(system.network), plan, hours)
    return market.clear(on, Realisation(load, available, np.ones_like(load)), on_outage)


@pytest.mark.parametrize(
    ("hours", "slow_mw", "unmet_mwh"), [(0, [0, 0, 0, 20], 40), (1, [0, 0, 20, 40], 20), (2, [0, 20, 40, 60], 0)]
)
def test_a_slow_unit_starts_to_rise_when_the_peak_comes_within_sight(hours, slow_mw, unmet_mwh):
    found = cleared(case([50] * 4, [unit(50, 10), unit(100, 30, ramp=20)]), [50, 50, 50, 110], hours)
    assert [*found.thermal_mw[:, 1], found.unmet_load_mwh(1)] == pytest.approx([*slow_mw, unmet_mwh], **CLOSE)


def test_ramps_within_the_hour_are_prorated_from_one_step_to_the_next():
    found = cleared(case([50] * 2, [unit(50, 10), unit(100, 30, ramp=20)]), [50, 65, 90, 91], 0)
    assert found.thermal_mw[:, 1] == pytest.approx([5, 15, 25, 35])
    assert found.cost == pytest.approx((195 * 10 + 80 * 30 + 21 * 20_000) / 2)


def test_hourly_data_in_short_periods_are_cleared_by_the_hour():
    system = case([50] * 3, [unit(50, 10), unit(100, 30, ramp=20)])
    assert cleared(system, [50] * 4 + [90] * 2, 1).thermal_mw[:, 1] == pytest.approx([0, 0, 20, 20, 40, 40], **CLOSE)


@pytest.mark.parametrize(
    "parts",
    [
        {"units": [unit(50, 10), unit(100, 30, ramp_up_mw_per_h=20)]},
        {"units": [unit(50, 10), unit(10, 30)], "stores": [store(50, 50, charge_cost_per_mwh=25)]},
        {"units": [unit(50, 10), unit(10, 30), unit(50, 5, daily_energy_mwh=20)]},
    ],
    ids=["ramp", "storage", "daily limit"],
)
def test_a_peak_that_was_met_just_in_time_is_not_priced_as_unmet_load(parts):
    found = cleared(case([20] * 4, **parts), [20, 80, 40, 20], 1, plan=None)
    assert found.unmet_load_mwh(1) == 0 and found.prices_per_mwh[1, 0] == pytest.approx(30)


def test_a_unit_is_on_its_way_down_before_its_stop_comes_within_sight():
    system = case([100] * 5, [unit(90, 10, ramp=20, shutdown_limit_mw=5), unit(200, 50)])
    found = cleared(system, [100] * 5, 0, on=[[1, 1]] * 4 + [[0, 1]])
    assert found.thermal_mw[:, 0] == pytest.approx([65, 45, 25, 5, 0])


@pytest.mark.parametrize(("hours", "unmet_mwh"), [(0, 30), (1, 10), (2, 0), (None, 0)])
def test_an_outage_is_not_known_before_it_comes_within_sight(hours, unmet_mwh):
    on_outage = np.zeros((5, 2), bool)
    on_outage[3, 0] = True
    found = cleared(case([50] * 5, [unit(50, 10), unit(100, 30, ramp=20)]), [50] * 5, hours, on_outage=on_outage)
    assert found.unmet_load_mwh(1) == pytest.approx(unmet_mwh, **CLOSE)


def test_storage_aims_at_its_day_ahead_level_and_is_drained_before_load_is_shed():
    battery = store(30, 30, initial=30, discharge_cost_per_mwh=1)
    system = case([40, 40, 40, 80], [unit(50, 10), unit(40, 30)], stores=[battery])
    assert cleared(system, [70, 40, 40, 80], 0).level_mwh[:, 0] == pytest.approx([30, 30, 30, 0])
    found = cleared(system, [110, 80, 40, 80], 0)
    assert found.level_mwh[:, 0] == pytest.approx([10, 20, 30, 0])
    assert (found.cost, found.storage_short_mwh) == pytest.approx((200 * 10 + 80 * 30 + 50, 0))


def test_storage_keeps_later_limits_within_reach():
    battery = store(10, 50, initial=30, min_level_mwh=[0, 0, 0, 35, 0], max_discharge_mw=50)
    found = cleared(case([20] * 5, [unit(50, 10)], stores=[battery]), [90, 20, 20, 20, 20], 0)
    assert found.level_mwh[:4, 0] == pytest.approx([5, 15, 25, 35])


@pytest.mark.parametrize("hours", [0, 1])
def test_storage_holds_the_reserve_that_its_carried_level_can_sustain(hours):
    """The first two hours drain it, and the last two can each put 5 MWh back."""
    battery, spinning = store(30, 30, initial=30, max_charge_mw=5), reserve([20] * 4, [0], 100, stores=[1])
    system = case([40] * 4, [unit(50, 10)], stores=[battery], reserves=[spinning], hold_reserves=True)
    found = cleared(system, [65, 65, 40, 40], hours)
    assert found.level_mwh[:, 0] == pytest.approx([15, 0, 5, 10], **CLOSE)
    assert found.reserve_short_mw[:, 0] == pytest.approx([5, 20, 15, 10], **CLOSE)


def test_energy_that_is_planned_for_later_is_kept_back_unless_load_would_be_shed():
    hydro = farm(40, kind="hydro", daily_energy_mwh=40)
    system = case([50, 50, 90], [unit(50, 10), unit(40, 30)], farms=[hydro])
    assert cleared(system, [70, 50, 90], 0).profiled_mw[:, 0] == pytest.approx([0, 0, 40])
    found = cleared(system, [105, 50, 90], 0)
    assert [*found.profiled_mw[:, 0], found.cost] == pytest.approx([15, 0, 25, 150 * 10 + 55 * 30])


def one_bus_day(seed, hours=7):
    """Costs differ by the hour, and the last unit has no limits, so that each step has one best dispatch."""
    random = np.random.default_rng([5, seed])

    def drawn(pmax, cost, **rules):
        return unit(pmax, cost, hourly={"segment_cost_per_mwh": cost * random.uniform(0.7, 1.3, hours)}, **rules)

    slow = {"ramp_up_mw_per_h": random.uniform(5, 20), "ramp_down_mw_per_h": random.uniform(15, 30)}
    units = [
        drawn(60, 10, startup_limit_mw=25, shutdown_limit_mw=10, **slow),
        drawn(50, 25, ramp_up_mw_per_h=12),
        drawn(30, 5, daily_energy_mwh=random.uniform(40, 120)),
        drawn(400, 90),
    ]
    battery = store(20, 45, initial=15, charge_efficiency=0.9, discharge_efficiency=0.95, loss_per_h=0.01)
    system = case(random.uniform(80, 140, hours), units, stores=[battery], market="full")
    on, on_outage = np.ones((hours, 4), bool), np.zeros((hours, 5), bool)
    on[random.integers(2, hours), 0] = False
    for lost in random.choice([0, 1, 2, 4], 2):
        on_outage[(first := random.integers(hours)) : first + random.integers(1, 4), lost] = True
    return system, planned(system, on), system.load_mw[:, 0] * random.uniform(0.8, 1.3, hours), on_outage


@seeds(4, 60)
def test_each_hour_is_that_of_a_plain_sequential_lp(seed):
    system, plan, load, on_outage = one_bus_day(seed)
    for hours in (0, 1, 3):
        cost, output_mw, level_mwh = clear_hour_by_hour(system, plan, load, on_outage, hours)
        found = cleared(system, load, hours, on=plan.on, on_outage=on_outage, plan=plan)
        assert found.thermal_mw == pytest.approx(output_mw, **CLOSE)
        assert found.level_mwh == pytest.approx(level_mwh, **CLOSE)
        assert found.cost == pytest.approx(cost, abs=0.1)


@seeds(6, 60)
def test_the_whole_day_in_sight_is_the_day_cleared_at_once_and_less_never_costs_less(seed):
    system, on, day = random_day(seed)
    system, random = with_operations(system, seed, ["daily_limits"] * (seed % 2)), np.random.default_rng(seed)
    system = with_storage_reserve(system, seed) if seed % 3 else system
    flow, plan = PowerFlow(system.network), planned(system, on)
    on_outage = random.random((system.hours, on.shape[1] + len(system.profiled.names))) < 0.15
    on_outage = np.pad(on_outage, [(0, 0), (0, len(system.storage.names))])
    markets = [day_market(system, flow, plan, hours) for hours in (None, system.hours - 1, 0, 1, 2)]
    for outages in (on_outage, None):  # the second day starts from the LPs of the first
        whole, in_sight, *less = (market.clear(on, day, outages) for market in markets)
        assert (in_sight.cost, in_sight.exposure.sum()) == pytest.approx((whole.cost, whole.exposure.sum()), abs=0.01)
        assert min(one.cost for one in less) >= whole.cost - 1e-6 * abs(whole.cost) - 1


@seeds(3, 20)
def test_nothing_that_is_out_of_sight_changes_an_hour(seed):
    system, plan, load, on_outage = one_bus_day(seed)
    later = np.arange(system.hours) > 3
    found, other = (
        cleared(system, mw, 1, on=plan.on, on_outage=out, plan=plan)
        for mw, out in ((load, on_outage), (load + 50 * later, on_outage | later[:, None]))
    )
    assert found.thermal_mw[:3] == pytest.approx(other.thermal_mw[:3]) and found.cost != other.cost
    assert found.prices_per_mwh[:3] == pytest.approx(other.prices_per_mwh[:3])
