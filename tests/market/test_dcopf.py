"""The warm real-time LP against the reference and against answers worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from riskscuc_hpc.market import Dcopf, Realisation, Window
from riskscuc_hpc.network import PowerFlow
from tests.oracle.build import case, line, unit
from tests.oracle.random_cases import FEATURES, random_case
from tests.oracle.realtime import period_hours, real_time


def new_dcopf(system):
    return Dcopf(Window(system, system.critical_hours, 60 // system.risk.step_minutes), PowerFlow(system.network))


def clear(system, on, load, available=None, dcopf=None):
    """The cost, exposure, prices and output, in the reference's order."""
    dcopf, hours = dcopf or new_dcopf(system), period_hours(system)
    load = np.array(load, float).reshape(len(hours), -1)
    available = system.profiled.max_mw[hours] if available is None else available
    dcopf.commit(dcopf.window.reach(np.array(on, bool)))
    found = dcopf.clear(Realisation(load, available, np.maximum(load - system.load_mw[hours], 0)))
    return dcopf.cost(found), found.exposure.sum(), found.prices_per_mwh, dcopf.read(found).thermal_mw


def draw(system, rng):
    hours = period_hours(system)
    load, available = system.load_mw[hours], system.profiled.max_mw[hours]
    available[:, :2] *= rng.uniform(0, 1.2, (len(hours), 2))
    on = rng.uniform(size=(system.hours, len(system.thermal.names))) < 0.8
    return on, load * rng.uniform(0.5, 1.2) * rng.uniform(0.85, 1.25, load.shape), available


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("hours", "minutes"), [((1,), 60), ((0, 1, 2), 60), ((0, 2), 30), ((1, 2), 20)])
def test_cost_and_exposure_over_a_run_of_warm_starts(seed, hours, minutes):
    system = random_case(seed, features=FEATURES if seed else (), critical_hours=hours, step_minutes=minutes)
    dcopf, rng = new_dcopf(system), np.random.default_rng(seed)
    for _ in range(8):
        inputs = draw(system, rng)
        assert clear(system, *inputs, dcopf)[:2] == pytest.approx(real_time(system, *inputs)[:2], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_prices_match_finite_differences_whichever_the_reference_bus(seed):
    system, step = random_case(seed, features=FEATURES, critical_hours=(1,)), 1e-3
    on, load, available = draw(system, np.random.default_rng(seed))
    buses, cost = range(load.shape[1]), real_time(system, on, load, available).cost
    slopes = [
        (real_time(system, on, load + step * np.eye(len(buses))[bus], available).cost - cost) / step for bus in buses
    ]
    for bus in buses:
        moved = replace(system, network=replace(system.network, reference_bus=bus))
        assert clear(moved, on, load, available)[2][0] == pytest.approx(slopes, abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_ties_go_to_the_largest_exposure(seed):
    """Round numbers put units and lines exactly at their limits, where prices are not unique."""
    rng = np.random.default_rng(seed)
    units = [unit(10 * rng.integers(2, 5), 10 * rng.integers(1, 5), bus % 3, 10, ramp=10) for bus in range(5)]
    lines = [line(bus, (bus + 1) % 3, 10 * rng.integers(1, 3)) for bus in range(3 - seed % 3)]
    system = case(np.full((2, 3), 20), units, lines, critical_hours=(0, 1)[: 1 + seed % 2])
    dcopf, periods = new_dcopf(system), len(system.critical_hours)
    for _ in range(10):
        inputs = rng.uniform(size=(2, 5)) < 0.8, 10.0 * rng.integers(1, 5, (periods, 3)), np.zeros((periods, 0))
        assert clear(system, *inputs, dcopf)[:2] == pytest.approx(real_time(system, *inputs)[:2], abs=1e-3)


def test_the_ramp_example_of_the_paper():
    system = case([58, 58], [unit(50, 1), unit(10, 2), unit(50, 3, ramp=1)], critical_hours=(0, 1))
    _, _, prices, output = clear(system, [[1, 1, 1], [1, 1, 1]], [59, 59])
    assert output == pytest.approx(np.array([[50, 9, 0], [50, 9, 0]]))
    assert prices[:, 0] == pytest.approx([2, 2])
    _, _, prices, output = clear(system, [[0, 1, 1], [1, 1, 1]], [59, 59])
    assert output == pytest.approx(np.array([[0, 10, 49], [11, 0, 48]]))
    assert prices[1, 0] == pytest.approx(1)


def test_pmin_above_the_five_minute_ramp_does_not_bar_a_start():
    units = [unit(100, 10, pmin=40, ramp=24, startup_limit_mw=40), unit(200, 50)]
    system = case([90, 90], units, critical_hours=(0, 1), step_minutes=5)
    assert clear(system, [[0, 1], [1, 1]], [100] * 24)[3][:, 0] == pytest.approx([0] * 12 + list(range(40, 64, 2)))


@pytest.mark.parametrize(("load", "price"), [(30, -20_000), (40, 10), (100, 20_000), (120, 20_000)])
def test_every_load_has_a_price(load, price):
    _, exposure, prices, _ = clear(case([20], [unit(100, 10, pmin=40)]), [[1]], [load])
    assert (prices[0, 0], exposure) == pytest.approx((price, price * (load - 20)))
