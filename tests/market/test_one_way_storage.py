"""In real time a one-way unit shares each period between charging and discharging."""

import numpy as np
import pytest

from riskscuc_hpc.dayahead.problem import Problem
from riskscuc_hpc.market import Realisation
from riskscuc_hpc.market.embedding import real_time_conditions
from riskscuc_hpc.network import PowerFlow
from riskscuc_hpc.validation import exposure_violations, realtime_storage_violations
from tests.oracle.build import case, store, unit
from tests.oracle.realtime import real_time

from .test_dcopf import clear
from .test_whole_day import cleared

ON = np.ones((1, 1), bool)


def full_store(one_way=True):
    """It keeps half of what it draws. With c / 60 + d / 30 <= 1 and d = c / 2, it draws 30 MW and gives back 15."""
    return store(60, 100, initial=100, max_discharge_mw=30, charge_efficiency=0.5, one_way=one_way)


@pytest.mark.parametrize(("one_way", "rates_mw", "surplus_mw"), [(True, (30, 15), 25), (False, (60, 30), 10)])
def test_a_full_unit_takes_only_the_surplus_that_turning_round_can_spend(one_way, rates_mw, surplus_mw):
    system = case([100], [unit(100, 10, pmin=100)], stores=[full_store(one_way)])
    found, cost = cleared(system, ON, [60]), 100 * 10 + surplus_mw * 20_000
    assert (found.charge_mw.item(), found.discharge_mw.item(), found.cost) == pytest.approx((*rates_mw, cost))
    load_mw, no_farms = np.array([[60.0]]), np.zeros((1, 0))
    assert clear(system, ON, load_mw, no_farms)[0] == pytest.approx(cost)
    assert real_time(system, ON, load_mw, no_farms).cost == pytest.approx(cost)
    inside = Problem(system, PowerFlow(system.network))
    inside.add_dispatch(real_time_conditions(system, np.array([0]), Realisation(load_mw, no_farms, 0 * load_mw)))
    inside.commitment.restrict(ON, ON)
    x = inside.relax()
    assert inside.model.cost @ x == pytest.approx(cost)


@pytest.mark.parametrize(("one_way", "exposure", "wrong"), [(True, 200, 300), (False, 300, 200)])
def test_the_validator_prices_a_unit_by_its_share_of_the_period(one_way, exposure, wrong):
    """It is full, and paid 30 $/MWh to charge. A MW of net output costs a one-way unit 2/3 MW of charging."""
    paid = store(60, 100, initial=100, max_discharge_mw=30, charge_cost_per_mwh=-30, one_way=one_way)
    system = case([100], [unit(100, 10)], stores=[paid])
    point = (np.array([0]), np.array([[110.0]]), np.zeros((1, 0)), np.array([[10.0]]))
    assert clear(system, ON, *point[1:3])[1] == pytest.approx(exposure)
    assert exposure_violations(system, ON, *point, exposure) == []
    assert f"comes to {exposure}.00" in exposure_violations(system, ON, *point, wrong)[0]


@pytest.mark.parametrize(("charge_mw", "faults"), [(30, []), (32, ["for longer than a period lasts by 2.0000 MW"])])
def test_the_validator_adds_up_the_shares_of_a_period(charge_mw, faults):
    system, mw = case([50], [unit(100, 10)], stores=[full_store()]), np.full((1, 1), float(charge_mw))
    found = realtime_storage_violations(system, mw, mw / 2, ~ON)
    assert found == [f"hour 0: storage S0 charges and discharges {fault}" for fault in faults]
