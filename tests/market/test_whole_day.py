"""A whole day of the full market: by hand, against the reference, and against its copy in a MIP."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.state import Candidate
from riskscuc_hpc.dayahead.problem import Problem
from riskscuc_hpc.market import DayMarket, Realisation
from riskscuc_hpc.market.embedding import real_time_conditions
from riskscuc_hpc.network import PowerFlow
from riskscuc_hpc.study.result import settle_run
from tests.algorithm.test_operating_properties import mixture, seeds
from tests.oracle.build import case, store, unit
from tests.oracle.dayahead import day_ahead
from tests.oracle.rolling import cost_and_exposure, switching_cost
from tests.oracle.solving import workspace


def cleared(system, on, load, on_outage=None):
    load = np.array(load, float).reshape(len(load), -1)
    forecast = system.load_mw.repeat(len(load) // system.hours, axis=0)
    day = Realisation(load, np.zeros((len(load), 0)), np.maximum(load - forecast, 0))
    return DayMarket(system, PowerFlow(system.network)).clear(np.array(on, bool), day, on_outage)


def test_a_start_in_the_first_hour_keeps_to_the_start_up_limit():
    units = [unit(100, 10, pmin=10, startup_limit_mw=30, ramp_up_mw_per_h=40, initial_status_h=-5), unit(200, 50)]
    assert cleared(case([90], units), [[1, 1]], [90, 91]).thermal_mw[:, 0] == pytest.approx([30, 50])


def test_the_ramp_over_midnight_is_prorated_to_the_period():
    """In a quarter of an hour the cheap unit rises by 10 MW, and the dear one falls by 5."""
    rising = unit(100, 10, ramp_up_mw_per_h=40, ramp_down_mw_per_h=400, initial_status_h=3, initial_mw=20)
    falling = unit(100, 90, ramp_up_mw_per_h=400, ramp_down_mw_per_h=20, initial_status_h=3, initial_mw=60)
    found = cleared(case([150], [rising, falling, unit(200, 50)]), [[1, 1, 1]], [150, 151, 152, 153])
    assert found.thermal_mw[:, :2].transpose() == pytest.approx(np.array([[30, 40, 50, 60], [55, 50, 45, 40]]))


def test_load_that_is_given_by_the_hour_is_followed_with_the_whole_hours_ramp():
    found = cleared(case([100, 160], [unit(200, 10, ramp=60)]), [[1], [1]], [100] * 12 + [160] * 12)
    assert (found.unmet_load_mwh(1 / 12), found.cost) == pytest.approx((0, 2_600))


def test_the_end_of_a_derate_widens_no_ramp_and_a_forced_move_does():
    units = [
        unit(100, 10, pmin=20, ramp=10, hourly={"max_mw": [50, 100, 100, 100], "min_mw": [20, 20, 20, 95]}),
        unit(200, 50),
    ]
    assert cleared(case([100] * 4, units), [[1, 1]] * 4, [100] * 4).thermal_mw[:, 0] == pytest.approx([50, 60, 70, 95])


def test_a_fast_start_waits_out_its_minimum_down_time():
    quick = unit(50, 50, pmin=10, start_minutes=10, min_down_h=2, initial_status_h=-1)
    system = case([100] * 6, [unit(100, 10), quick], fast_start_minutes=30)
    found = cleared(system, [[1, hour == 2] for hour in range(6)], [120] * 6)
    assert found.fast_mw[:, 1] == pytest.approx([0, 20, 0, 0, 0, 20])


def test_storage_gives_up_its_end_level_before_load_is_shed():
    system = case([90] * 2, [unit(100, 10)], stores=[store(50, 100, initial=100, min_level_mwh=[0, 100])])
    found = cleared(system, [[1]] * 2, [90, 130])
    assert (found.unmet_load_mwh(1), found.storage_short_mwh, found.level_mwh[-1, 0]) == pytest.approx((0, 30, 70))


def test_producer_surplus_counts_each_period_for_its_own_length():
    """The cheap unit has 10 MW to spare at 10 $/MWh, and sells them at 30 for an hour of two periods."""
    units = [unit(110, 10), unit(50, 30, must_run=True)]
    system = case([100], units, past=([80, 120], []), step_minutes=30, stressors="per-period")
    result = rs.solve(system, model="deterministic", gap=0)
    work = workspace(system)
    result = replace(result, best=Candidate(result.best.schedule, work.adversary.exposure(result.commitment), 0.0))
    assert settle_run(result, work)["deterministic"].real_time.producer_surplus == pytest.approx([10 * 20, 0])


def a_feasible_commitment(system, random):
    for _ in range(20):
        fixed = np.where(random.random((system.hours, len(system.thermal.names))) < 0.4, random.integers(2), -1)
        if (found := day_ahead(system, fixed))[0] < inf:
            return found[1]
    return day_ahead(system)[1]


@seeds(12, 400)
def test_the_market_its_copy_in_a_mip_and_the_reference_agree(seed):
    random = np.random.default_rng(seed)
    system = replace(mixture(seed, units=4, hours=5), market="full")
    if (on := a_feasible_commitment(system, random)) is None:
        assert day_ahead(system)[0] == inf
        return
    flow = PowerFlow(system.network)
    market, load = DayMarket(system, flow), system.load_mw * random.uniform(0.8, 1.25, system.load_mw.shape)
    day = Realisation(load, system.profiled.max_mw, np.maximum(load - system.load_mw, 0))
    for outages in (random.random(on.shape) < 0.15, np.zeros_like(on)):
        others = len(system.profiled.names) + (len(system.storage.names) if system.storage else 0)
        found = market.clear(on, day, np.pad(outages, [(0, 0), (0, others)]))
        expected = cost_and_exposure(system, on, load, day.available_mw, outages)
        assert (found.cost, found.exposure.sum()) == pytest.approx(expected, rel=1e-6, abs=0.01)

    problem = Problem(system, flow)
    problem.add_dispatch(real_time_conditions(system, np.arange(system.hours), day))
    problem.commitment.restrict(on, np.ones_like(on))
    solution = problem.relax()
    in_mip, true = problem.model.cost @ solution, found.cost + switching_cost(system, on)
    has_daily_limits = any(units.daily_energy_mwh is not None for units in (system.thermal, system.profiled))
    assert in_mip == pytest.approx(true, rel=1e-6) or (has_daily_limits and in_mip < true)
