"""The rule covers what can happen today: no shortfall beyond the forecast, and the outages of the scenario days."""

import numpy as np
import pytest

import riskscuc_hpc as rs
from tests.oracle.build import case, farm, store, unit
from tests.oracle.scenario_days import with_days
from tests.running import ROOT

FAULTS = ROOT / "tests" / "data" / "faults"
BASE, PEAKER, SPARE = unit(120, 20), unit(100, 50, no_load=100), unit(500, 900, no_load=5000)


def reserve_mw(system):
    return rs.solve(system, model="reserve-rule", gap=0).summary["extra_reserve_mw"]


def test_wind_that_is_forecast_at_nothing_cannot_fall():
    result = rs.solve(rs.load_case(FAULTS / "rule-impossible-shortfall"), model="reserve-rule", gap=0)
    assert (max(result.summary["extra_reserve_mw"]), result.objective) == pytest.approx((2, 48_000))


def test_nor_can_it_fall_below_nothing_on_a_scenario_day():
    system = case([100, 100], [BASE, PEAKER], farms=[farm([5, 40], capacity=50)], market="full")
    assert reserve_mw(with_days(system, [[1, 1]], wind_change_mw=np.full((1, 2, 1), -30.0))) == pytest.approx([6, 31])


def test_the_tuned_rule_covers_an_outage():
    result = rs.solve(rs.load_case(FAULTS / "rule-ignores-outages"), model="tuned-rule", objective="operating", gap=0)
    assert result.summary["mean_operating_cost"] == pytest.approx(12_000)


@pytest.mark.parametrize("past", [None, ([99, 101], [])], ids=["scenario days alone", "with a history"])
@pytest.mark.parametrize(("lost", "needed_mw"), [(0, 120), (2, 0)], ids=["a running unit", "a unit that is off"])
def test_a_rare_outage_is_covered_if_it_takes_something_away(past, lost, needed_mw):
    system = case([100, 100], [BASE, PEAKER, SPARE], past=past, rd=0.0, market="full")
    days = with_days(system, np.zeros((2, 2)), probability=[0.99, 0.01], outages=[(1, lost, 1, 1)])
    assert reserve_mw(days) == pytest.approx([0, needed_mw])


def test_outages_of_a_farm_and_of_storage_count_what_they_would_have_given():
    parts = {"farms": [farm([30], capacity=50)], "stores": [store(10, 10, initial=10)], "market": "full"}
    system = case([100], [BASE, PEAKER], **parts)
    days = with_days(system, [[0]], outages=[(0, 2, 0, 0), (0, 3, 0, 0)], wind_change_mw=np.full((1, 1, 1), -12.0))
    assert reserve_mw(days) == pytest.approx([40])
