"""Optima, bounds and cuts against the enumeration of seeded random cases."""

from functools import cache
from itertools import product

import numpy as np
import pytest

from riskscuc_hpc.algorithm.risk_aware.cuts import cut_row
from riskscuc_hpc.algorithm.risk_aware.master import build_master
from riskscuc_hpc.dayahead.scarcity import Scarcity
from tests.oracle.build import case, unit
from tests.oracle.dayahead import day_ahead, is_hedge, scarcity
from tests.oracle.enumeration import enumerate_points, optimum
from tests.oracle.random_cases import FEATURES, random_case
from tests.oracle.realtime import exposure
from tests.oracle.solving import SOLVERS, run, workspace

CASES = {
    "uncongested": lambda: random_case(0, False, units=4),
    "congested": lambda: random_case(1, units=4),
    "all features": lambda: random_case(8, features=FEATURES, units=4),
    "heavy weight": lambda: random_case(4, features=["soft_lines", "reserves", "profiled"], units=3, rho=5.0),
    "two hours": lambda: random_case(5, units=3, hours=3, critical_hours=(1, 2), modes=1),
    "quarter hours": lambda: random_case(6, units=3, critical_hours=(1,), step_minutes=15, modes=1),
    "two hours in halves": lambda: random_case(7, units=2, hours=3, critical_hours=(0, 1), step_minutes=30, modes=1),
}


@cache
def enumerated(name):
    system = CASES[name]()
    return system, enumerate_points(system)


@pytest.mark.parametrize(
    ("name", "solver", "cuts"),
    [
        *product(CASES, ["gurobi"], ["no-good", "l-shaped"]),
        *product(["uncongested", "congested", "all features"], ["highs"], ["l-shaped"]),
    ],
)
def test_the_optimum_is_reached_and_no_bound_or_cut_passes_it(name, solver, cuts):
    system, points = enumerated(name)
    best = optimum(system)
    state = run(system, solver=solver, cuts=cuts)
    assert (state.status, state.certified, state.objective) == ("optimal", True, pytest.approx(best))
    assert max(sample.bound for sample in state.history) <= best * (1 + 1e-7)
    assert state.hedging.cuts
    for constant, weights in (cut_row(cut, workspace(system).window) for cut in state.hedging.cuts):
        for point in points:
            assert constant + (weights * point.on).sum() <= point.exposure + 1e-3


def test_the_secant_row_cuts_off_no_true_point():
    lifted = 0
    for name in CASES:
        system, points = enumerated(name)
        work = workspace(system)
        most = Scarcity.of(system, work.flow, work.pricing.schedule(day_ahead(system)[1]))
        problem, _ = build_master(work, (), most)
        for point in points:
            cost = point.day_ahead_cost
            if is_hedge(system, point.on, scarcity(system)):
                with problem.model.trial_bounds():
                    problem.commitment.restrict(point.on, np.ones_like(point.on))
                    solution = problem.relax()
                value = problem.model.cost @ solution
                assert value <= cost + system.risk.rho * point.exposure + 1e-3, name
                lifted += value > cost + 1
    assert lifted >= 10


@pytest.mark.parametrize("seed", range(2))
def test_lbbd_is_exact_without_congestion(seed):
    system = random_case(seed, False, ["piecewise", "up_down"], units=4)
    state = run(system, cuts="lbbd", solver=SOLVERS[seed % 2])
    assert (state.status, state.certified, state.objective) == ("optimal", True, pytest.approx(optimum(system)))


@pytest.mark.parametrize("seed", range(2))
def test_the_commitment_is_fixed_outside_the_free_hours(seed):
    system = random_case(seed, features=["up_down"], units=4, hours=4, critical_hours=(2,), free_hours=(1, 2))
    state = run(system, solver=SOLVERS[seed % 2])
    assert (state.best.schedule.on == state.baseline.on)[[0, 3]].all()
    assert state.objective == pytest.approx(optimum(system, state.baseline.on))


@pytest.mark.parametrize("name", CASES)
def test_a_loose_gap_is_true(name):
    system = CASES[name]()
    state = run(system, gap=0.05, solver="gurobi")
    assert state.gap <= 0.05
    assert state.bound <= optimum(system) + 1e-3
    assert state.best.exposure.value == pytest.approx(exposure(system, state.best.schedule.on))


def test_a_baseline_that_sheds_in_the_critical_hour_lets_its_hedge_shed_as_much():
    system = case([120], [unit(100, 10)], past=([100, 140], []), rd=0.1)
    state = run(system)
    assert (state.status, state.objective) == ("optimal", pytest.approx(100 * 10 + 20 * 10_000 + 10 * 20_000))
