"""No hedge leaves more day-ahead scarcity than the deterministic schedule, in any model."""

from contextlib import closing
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.driver import drive
from riskscuc_hpc.algorithm.pricing import appraise, mended
from riskscuc_hpc.algorithm.run import Observer, Run
from riskscuc_hpc.dayahead.scarcity import Scarcity
from riskscuc_hpc.parallel import Link, Pool
from tests.algorithm.test_operating_properties import mixture, seeds
from tests.oracle.build import case, line, reserve, unit
from tests.oracle.dayahead import is_hedge, scarcity
from tests.oracle.scenario_days import with_days
from tests.oracle.solving import SOLVERS, run, workspace
from tests.running import ROOT


def test_the_operating_objective_does_not_save_by_shedding_day_ahead():
    system = rs.load_case(ROOT / "tests" / "data" / "faults" / "operating-sheds", fast_start_minutes=10)
    result = rs.solve(system, model="scenario", objective="operating", solver="highs")
    assert result.summary["unmet_load_mwh"] == 0
    assert result.best.schedule.prices_per_mwh.max() < 1_000


def saves_by(kind):
    """A fast start serves real time more cheaply than the second unit's commitment, which day-ahead needs."""
    quick = unit(50, 30, 1 if kind == "overload" else 0, no_load=100, start_minutes=10)
    if kind == "overload":
        system = case([[0, 60]], [unit(100, 10), quick], [line(0, 1, 50, penalty=500)])
        return with_days(system, [[[0, 1]], [[0, -1]]])
    products = [reserve([20], [True, True], 500)] if kind == "reserve" else []
    return with_days(case([90 if products else 110], [unit(100, 10), quick], reserves=products), [[1], [-1]])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("kind", ["shed", "overload", "reserve"])
def test_each_kind_of_scarcity_is_barred(kind, solver):
    system = replace(saves_by(kind), fast_start_minutes=10)
    result = rs.solve(system, model="scenario", objective="operating", solver=solver, gap=0)
    assert (result.status, result.commitment.tolist()) == ("optimal", [[True, True]])
    assert result.summary["all_schedules_bound"] < result.lower_bound - 10
    assert not is_hedge(system, np.array([[True, False]]), scarcity(system))


def test_a_resumed_run_drops_a_stored_schedule_that_sheds():
    system = rs.load_case(ROOT / "tests" / "data" / "faults" / "shedding-scope", market="paper")
    state, work = run(system), workspace(system)
    allowed = state.objective
    every = (work.pricing.schedule(np.reshape(on, (3, 2)) > 0) for on in product((0, 1), repeat=6))
    state.best = min((appraise(work, one).candidate for one in every if one), key=lambda one: one.objective)
    state.take_bound_back(state.baseline_bound)
    assert state.best.schedule.shed_mw.sum() > 0
    with closing(Pool()) as pool:
        drive(Run(work, state, pool, Observer()))
    assert (state.status, state.objective) == ("optimal", pytest.approx(allowed))


def test_a_commitment_that_is_short_is_mended_by_the_unit_that_its_prices_call_for():
    units = [unit(100, 10), unit(30, 30, no_load=900), unit(30, 30, no_load=100)]
    work = workspace(case([50, 90], units, reserves=[reserve([20, 20], [True] * 3, 50)]), model="deterministic")
    work.most_scarcity = Scarcity(np.zeros(2), np.zeros(2), np.zeros((1, 2)))
    schedule = mended(work, Link(0, print), np.array([[True, False, False]] * 2), set())
    assert schedule.on.tolist() == [[True, False, False], [True, False, True]]


def test_a_rule_goes_short_before_the_markets_own_reserve_and_sets_no_price_by_it():
    units = [unit(100, 10), unit(20, 30, no_load=100)]
    system = with_days(case([90], units, reserves=[reserve([10], [True, True], 25)]), [[50], [50]])
    result = rs.solve(system, model="reserve-rule", gap=0)
    assert result.summary["reserve_shortfall_mwh"] == pytest.approx(0, abs=1e-6)
    assert result.summary["extra_reserve_short_mwh"] == pytest.approx(30)
    assert result.best.schedule.prices_per_mwh == pytest.approx(10)


def test_a_rule_that_is_short_does_not_price_what_it_holds_either():
    """The slow unit holds more in the second hour if it runs in the first, at $40 a MW more than the other."""
    system = with_days(case([80, 80], [unit(100, 10), unit(100, 50, ramp=10)]), [[150, 150], [150, 150]])
    result = rs.solve(system, model="reserve-rule", gap=0)
    assert result.summary["extra_reserve_short_mwh"] > 0 and result.dispatch_mw[0, 1] > 0
    assert result.prices_per_mwh == pytest.approx(10)


@seeds(6, 200)
def test_scarcity_is_measured_as_a_plain_angle_model_does(seed):
    system = mixture(seed, units=3, hours=3)
    work, random = workspace(system), np.random.default_rng(seed)
    for on in random.random((6, 3, 3)) < 0.7:
        if (schedule := work.pricing.schedule(on)) is not None:
            found, plain = Scarcity.of(system, work.flow, schedule), scarcity(system, on)
            for kind, mw in (("shed", found.shed_mw), ("overload", found.overload_mw)):
                assert mw.sum() == pytest.approx(sum(plain.get((hour, kind), 0) for hour in range(3)), abs=1e-3)
        else:
            assert scarcity(system, on) is None
