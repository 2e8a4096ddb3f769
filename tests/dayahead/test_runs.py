"""The units' dynamic programmes, and the matched start-up costs, against every commitment of one unit."""

from dataclasses import replace
from itertools import product
from math import inf

import numpy as np
import pytest

from riskscuc_hpc.dayahead.runs import BestDays, Blocks, Runs, Subproblems
from riskscuc_hpc.solvers import Lp
from tests.dayahead.goals import whole_day
from tests.oracle.build import case, farm, unit
from tests.oracle.dayahead import day_ahead

HOURS, LOAD_MW = 5, 200.0


def price_taker(seed, ramp=inf):
    """One unit beside a supply that sets the price in each hour."""
    rng = np.random.default_rng(seed)
    prices, status = rng.choice([5.0, 25.0, 70.0], HOURS), rng.integers(-3, 4)
    rules = {
        "min_up_h": rng.integers(1, 4),
        "min_down_h": rng.integers(1, 3),
        "initial_status_h": status,
        "initial_mw": rng.uniform(30, 100) if status > 0 else np.nan,
        "startup_limit_mw": rng.choice([30, 60, inf]),
        "shutdown_limit_mw": rng.choice([30, 60, inf]),
    }
    start = list(zip(rng.integers(1, 3, 3).cumsum(), rng.uniform(10, 300, 3).cumsum()))
    taker = unit(100, [(40, 20), (30, 40)], pmin=30, no_load=200, start=start, stop=40, ramp=ramp, **rules)
    return case([LOAD_MW] * HOURS, [taker], [], [farm(np.full(HOURS, 500.0), kind="hydro", cost=prices)]), prices


@pytest.mark.parametrize("seed", range(12))
def test_a_programme_finds_the_best_day_and_the_best_with_any_hour_held(seed):
    ramp = 20 if seed % 4 == 3 else inf
    system, prices = price_taker(seed, ramp)
    problem = whole_day(system)
    blocks = Blocks(problem)
    days = BestDays(Runs(problem), blocks.net_cost(prices))
    states = np.array(list(product((0, 1), repeat=HOURS)))
    costs = np.array([day_ahead(system, on[:, None])[0] for on in states]) - LOAD_MW * prices.sum()
    held = np.array([[costs[states[:, hour] == state].min() for hour in range(HOURS)] for state in (0, 1)])
    assert day_ahead(system, days.commitment())[0] < inf
    if ramp < inf:
        assert (days.held()[..., 0] <= held + 1e-6).all()
    else:
        assert days.held()[..., 0] == pytest.approx(held, abs=1e-6)
        assert days.value[0] == pytest.approx(costs.min(), abs=1e-6)
        assert costs[(states == days.commitment().T).all(axis=1)] == pytest.approx(costs.min(), abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_units_own_lp_adds_its_ramps_and_stays_below_its_best_day(seed):
    system, prices = price_taker(seed, ramp=15)
    problem = whole_day(system)
    blocks, model = Blocks(problem), problem.model
    subproblems = Subproblems(Runs(problem), blocks, Lp(model, keep_duals=True).reduced, lambda: False)
    subproblems.with_ramps(prices[::-1].copy())  # so that the next solve starts from another basis
    best = min(day_ahead(system, np.array(on)[:, None])[0] for on in product((0, 1), repeat=HOURS))
    assert model.cost @ Lp(model).solve() - 1e-6 <= subproblems.with_ramps(prices).bound <= best + 1e-6


def test_a_fraction_that_stays_on_gets_only_that_fraction_of_the_ramp_from_the_initial_output():
    slow = unit(100, 10, pmin=20, ramp=30, shutdown_limit_mw=20, initial_status_h=5, initial_mw=20)
    problem = whole_day(case([100, 100], [slow, unit(500, 50, must_run=True)]))
    problem.model.fix(problem.commitment.on[:, 0], [1.0, 0.5])
    output_mw = problem.dispatches[0].thermal.read(Lp(problem.model).solve())
    assert output_mw[0, 0] == pytest.approx(0.5 * 20 + 0.5 * 50)


def test_a_fraction_of_a_stop_makes_only_that_fraction_of_a_start_warm():
    system = case([0] * 4, [unit(100, 10, start=[(1, 0), (4, 1000)], initial_status_h=-9)])
    problem = whole_day(system)
    problem.model.fix(problem.commitment.on, np.array([[0.2], [0.0], [0.2], [0.4]]))
    problem.model.fix(problem.commitment.stop, np.array([[0.0], [0.2], [0.0], [0.0]]))
    assert problem.model.cost @ Lp(problem.model).solve() == pytest.approx(1000 * 0.4)


def test_a_unit_stays_on_until_it_can_ramp_down_to_its_stop():
    slow = unit(100, 10, pmin=20, no_load=9e3, ramp=30, shutdown_limit_mw=30, initial_status_h=5, initial_mw=90)
    system = case([100] * 4, [slow, unit(500, 50, must_run=True)])
    for initial_mw, hours_on in ((90, 2), (91, 3)):
        system = replace(system, thermal=replace(system.thermal, initial_mw=np.array([initial_mw, np.nan])))
        problem = whole_day(system)
        assert problem.model.lower[problem.commitment.on[:, 0]].sum() == hours_on == day_ahead(system)[1][:, 0].sum()
