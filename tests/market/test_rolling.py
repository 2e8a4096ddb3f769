"""Real time cleared one period after another, worked by hand."""

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.market import Realisation, Window
from riskscuc_hpc.market.rolling import Rolling
from riskscuc_hpc.network import PowerFlow
from tests.oracle.build import case, farm, unit


@pytest.mark.parametrize("market", ["paper", "full"])
def test_a_unit_rises_and_falls_each_at_its_own_ramp(market):
    """In 20 minutes the cheap unit can rise by 10 MW and fall by 20."""
    units = [unit(200, 10, ramp_up_mw_per_h=30, ramp_down_mw_per_h=60, must_run=True), unit(100, 50, must_run=True)]
    system = case([100], units, farms=[farm(0, capacity=100)], market=market)
    schedule = rs.solve(system, model="deterministic").best.schedule
    load, wind = np.array([[100.0], [130], [130]]), np.array([[0.0], [0], [100]])
    found = Rolling(Window(system, [0], 3), PowerFlow(system.network), schedule, by_period=True).clear(
        schedule.on, Realisation(load, wind, load - 100)
    )
    assert found.thermal_mw == pytest.approx(np.array([[100, 0], [110, 20], [90, 0]]))
    assert found.cost == pytest.approx((300 * 10 + 20 * 50) / 3)
