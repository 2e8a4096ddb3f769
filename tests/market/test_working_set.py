"""Large LPs give HiGHS only a working set. Small cases are forced that way here, so that the reference can check."""

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.market import DayMarket, Realisation
from riskscuc_hpc.network import PowerFlow
from riskscuc_hpc.solvers import resident
from riskscuc_hpc.uncertainty.days import scenario_day
from tests.algorithm.test_operating_properties import seeds
from tests.oracle.rolling import cost_and_exposure

from . import test_dcopf, test_outages, test_planes
from .test_whole_day import a_feasible_commitment


@pytest.fixture
def tight_working_set(monkeypatch):
    settings = {"SMALL_LP_COLUMNS": 0, "NEW_COLUMNS": 1, "NEARBY_PERIODS": 0, "PRUNING_INTERVAL": 4, "MAX_STARTS": 3}
    for name, value in (settings | {"NEW_ROWS": 1, "SPARE_ROWS": 0}).items():
        monkeypatch.setattr(resident, name, value)


@seeds(4, 300)
def test_days_and_commitments_in_any_order_clear_as_in_the_reference(seed, tight_working_set):
    random, (system, on, _) = np.random.default_rng([1, seed]), test_outages.random_day(seed)
    commitments = [on, a_feasible_commitment(system, random)]
    loads = system.load_mw * random.uniform(0.7, 1.3, (3, *system.load_mw.shape))
    market, available, expected = DayMarket(system, PowerFlow(system.network)), system.profiled.max_mw, {}
    for turn in map(tuple, random.integers([2, 3], size=(16, 2))):
        on, load = commitments[turn[0]], loads[turn[1]]
        if turn not in expected:
            expected[turn] = cost_and_exposure(system, on, load, available)
        found = market.clear(on, Realisation(load, available, np.maximum(load - system.load_mw, 0)))
        assert (found.cost, found.exposure.sum()) == pytest.approx(expected[turn], rel=1e-6, abs=0.01)


@seeds(2, 100)
def test_ties_outages_and_planes(seed, tight_working_set):
    test_dcopf.test_ties_go_to_the_largest_exposure(seed)
    test_planes.test_no_commitment_lies_below_a_plane_and_its_own_touches_it(seed)
    test_outages.test_an_outage_of_storage_never_lowers_the_cost(seed)


def test_a_large_case_has_the_prices_of_its_whole_lp(monkeypatch):
    system, random = rs.load_case("synthetic-large"), np.random.default_rng(0)
    flow = PowerFlow(system.network)
    sifted, whole = DayMarket(system, flow), DayMarket(system, flow)
    sifted.dcopf()
    monkeypatch.setattr(resident, "SMALL_LP_COLUMNS", np.inf)
    for number in (0, 1, 2, 0, 1):
        on = np.tile(random.random(len(system.thermal.names)) < 0.8, (system.hours, 1))
        found, expected = (
            one.clear(on, *scenario_day(system, system.scenario_days, number)) for one in (sifted, whole)
        )
        assert (found.cost, found.exposure.sum()) == pytest.approx((expected.cost, expected.exposure.sum()), rel=1e-7)
