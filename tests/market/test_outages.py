"""An outage takes a unit's output away, and lifts none of its limits."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from riskscuc_hpc.errors import RiskScucError
from riskscuc_hpc.market import DayMarket, Realisation, coupling
from riskscuc_hpc.network import PowerFlow
from tests.algorithm.test_operating_properties import mixture, seeds
from tests.oracle.build import case, store, unit
from tests.oracle.random_operations import with_operations
from tests.oracle.rolling import cost_and_exposure

from .test_whole_day import a_feasible_commitment, cleared


def with_outage(system, index, hours):
    """Clears the forecast with every thermal unit on. Storage units are numbered after them."""
    on = np.ones((system.hours, len(system.thermal.names)), bool)
    on_outage = np.zeros((system.hours, on.shape[1] + (len(system.storage.names) if system.storage else 0)), bool)
    on_outage[hours, index] = True
    return cleared(system, on, system.load_mw, on_outage)


@pytest.mark.parametrize(("hours", "cost"), [([], 3_629_000), ([5], 3_629_000), ([0], 3_828_500), ([2, 3], 4_028_000)])
def test_an_outage_of_storage_leaves_its_least_level_in_force(hours, cost):
    pump = store(100, 500, initial=400, min_level_mwh=400)
    found = with_outage(case([90, 90, 200, 200, 90, 90], [unit(100, 50)], stores=[pump]), 1, hours)
    assert (found.cost, found.level_mwh.min()) == pytest.approx((cost, 400))


def test_a_day_on_which_an_outage_makes_free_energy_stops_the_run(monkeypatch):
    def without_a_floor(storage, *_):
        return 0 * storage.min_level_mwh, storage.max_level_mwh

    monkeypatch.setattr(coupling, "_reachable_limits", without_a_floor)
    system = case([200, 90, 90], [unit(100, 50)], stores=[store(100, 500, initial=400, min_level_mwh=400)])
    with pytest.raises(RiskScucError, match="failed validation: hour 0: storage S0 is below its least level by 100"):
        with_outage(system, 1, [2])


def test_an_outage_of_storage_leaves_its_most_level_in_force():
    units = [unit(100, 10), unit(100, 50)]
    found = with_outage(case([50, 150, 50], units, stores=[store(50, [20, 90, 90])]), 2, [2])
    assert found.level_mwh[:, 0] == pytest.approx([20, 0, 0])


def test_an_end_level_that_an_outage_puts_out_of_reach_is_paid_for():
    found = with_outage(case([50] * 3, [unit(100, 10)], stores=[store(30, 90, min_level_mwh=[0, 0, 80])]), 1, [1, 2])
    assert (found.storage_short_mwh, found.cost) == pytest.approx((50, 180 * 10 + 50 * 10_000))


def test_a_level_gives_way_only_as_far_as_no_dispatch_could_keep_to_it():
    leaky = store(15, 200, initial=100, min_level_mwh=100, loss_per_h=0.1)
    found = with_outage(case([50] * 4, [unit(100, 10)], stores=[leaky]), 1, [0, 1])
    assert found.level_mwh[:, 0] == pytest.approx([90, 81, 87.9, 94.11])
    assert found.storage_short_mwh == pytest.approx(5.89)
    emptying = store(50, [100, 100, 0], initial=100)
    found = with_outage(case([60] * 3, [unit(100, 10)], stores=[emptying]), 1, [1, 2])
    assert found.level_mwh[:, 0] == pytest.approx([50, 50, 50])


def test_an_outage_ends_output_at_once_and_bars_a_fast_start():
    slow = unit(100, 10, pmin=50, ramp=5, no_load=7, startup_limit_mw=50, shutdown_limit_mw=50)
    units = [slow, unit(60, 20, start_minutes=5), unit(200, 50)]
    system = case([100] * 3, units, fast_start_minutes=5, stores=[store(9, 9, initial=9)])
    on_outage = np.array([[0, 0, 0, 0], [1, 1, 0, 1], [0, 0, 0, 0]], bool)
    found = cleared(system, [[1, 0, 1]] * 3, [100] * 3, on_outage)
    assert found.thermal_mw[1] == pytest.approx([0, 0, 100])
    assert found.cost == pytest.approx(155 * 10 + 2 * 7 + 36 * 20 + 100 * 50)


@pytest.mark.parametrize(("hours", "output_mw"), [([], [30, 40, 50, 60]), ([1], [30, 0, 30, 40])])
def test_a_slow_unit_comes_back_from_its_minimum(hours, output_mw):
    slow = unit(100, 10, pmin=20, ramp=10, initial_status_h=5, initial_mw=20)
    found = with_outage(case([100] * 4, [slow, unit(100, 50)]), 0, hours)
    assert found.thermal_mw[:, 0] == pytest.approx(output_mw)


def test_a_unit_comes_back_in_time_for_a_higher_minimum():
    slow = unit(100, 10, ramp=10, hourly={"min_mw": [0, 0, 0, 70]})
    found = with_outage(case([100] * 4, [slow, unit(100, 50)]), 0, [0])
    assert found.thermal_mw[:, 0] == pytest.approx([0, 50, 60, 70])


def random_day(seed):
    """A case with storage, a commitment that it can follow, and a day."""
    random = np.random.default_rng(seed)
    system = replace(with_operations(mixture(seed, units=4, hours=5), seed, ["storage"]), market="full")
    if (on := a_feasible_commitment(system, random)) is None:
        return random_day(seed + 1_000)
    load = system.load_mw * random.uniform(0.8, 1.25, system.load_mw.shape)
    return system, on, Realisation(load, system.profiled.max_mw, np.maximum(load - system.load_mw, 0))


@seeds(6, 200)
def test_an_outage_of_storage_never_lowers_the_cost(seed):
    """That holds wherever its hard levels stay in reach, which is where the reference has a solution."""
    system, on, day = random_day(seed)
    market, random = DayMarket(system, PowerFlow(system.network)), np.random.default_rng(seed)
    first, intact = on.shape[1] + len(system.profiled.names), market.clear(on, day).cost
    for _ in range(3):
        on_outage = np.pad(random.random((system.hours, len(system.storage.names))) < 0.3, [(0, 0), (first, 0)])
        found = market.clear(on, day, on_outage)
        expected = cost_and_exposure(system, on, day.load_mw, day.available_mw, on_outage)
        if expected[0] < inf:
            assert (found.cost, found.exposure.sum()) == pytest.approx(expected, rel=1e-6, abs=0.01)
            assert found.cost >= intact - 0.01
    assert market.clear(on, day).cost == pytest.approx(intact)


def without_forced_output(system):
    """No unit has a minimum, a cost of just being on, or a limit on how fast it falls. Slow rises stay."""
    units, others = system.thermal, system.profiled
    segment_mw, none = units.segment_mw.copy(), np.zeros(len(units.names))
    segment_mw[:, 0] += units.pmin_mw
    free = {"ramp_down_mw_per_h": none + inf, "ramp_up_mw_per_h": units.pmax_mw / 5, "hourly": None}
    units = replace(units, pmin_mw=none, cost_at_pmin_per_h=none, segment_mw=segment_mw, **free)
    others = replace(others, min_mw=np.minimum(others.min_mw, 0), max_mw=np.maximum(others.max_mw, 0))
    return replace(system, thermal=units, profiled=others)


@seeds(6, 200)
def test_an_outage_lowers_the_cost_only_by_ending_output_that_is_forced(seed):
    system, on, day = random_day(seed)
    system, random = without_forced_output(system), np.random.default_rng(seed)
    day = replace(day, available_mw=system.profiled.max_mw)
    market, generators = DayMarket(system, PowerFlow(system.network)), on.shape[1] + len(system.profiled.names)
    intact = market.clear(on, day).cost
    for lost, hour in np.ndindex(generators, system.hours):
        on_outage = np.zeros((system.hours, generators + len(system.storage.names)), bool)
        on_outage[hour : hour + random.integers(1, 3), lost] = True
        assert market.clear(on, day, on_outage).cost >= intact - 0.01
    on_outage[:, :generators] = random.random((system.hours, generators)) < 0.2
    found = market.clear(on, day, on_outage)
    expected = cost_and_exposure(system, on, day.load_mw, day.available_mw, on_outage)
    assert (found.cost, found.exposure.sum()) == pytest.approx(expected, rel=1e-6, abs=0.01)
