"""Random cases with storage, reserve products and the other features of real operations, against enumeration."""

import time
from dataclasses import replace
from itertools import product
from math import inf

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc import InputError
from riskscuc_hpc.algorithm.risk_aware import master_tree as tree
from riskscuc_hpc.algorithm.risk_aware.master import build_master
from riskscuc_hpc.algorithm.risk_aware.secant import secant_scenario
from riskscuc_hpc.algorithm.scenario.master import Effort, ScenarioMaster
from riskscuc_hpc.dayahead import minimise, relaxation
from riskscuc_hpc.dayahead.scarcity import Scarcity
from riskscuc_hpc.dayahead.watch import STEADY
from riskscuc_hpc.solvers import lp
from riskscuc_hpc.solvers.columns import ColumnLp
from riskscuc_hpc.validation import violations
from tests.algorithm.test_properties import assert_is_solved_truly
from tests.algorithm.test_stochastic import scenario_cases
from tests.oracle.awkward import with_negative_prices, with_ties
from tests.oracle.dayahead import day_ahead, is_hedge, scarcity
from tests.oracle.enumeration import enumerate_points, optimum
from tests.oracle.random_cases import FEATURES, OPERATIONS, random_case, with_operations
from tests.oracle.solving import SOLVERS, cheapest, run, workspace

CLOSE = {"rel": 2e-6, "abs": 0.01}
OFTEN = ("fast_starts", "reserve_products", "held_reserves", "storage", "hourly")
BINDING_SEEDS = {"fast_starts": 5, "held_reserves": 2, "storage_modes": 3, "interfaces": 1}  # else 0


def seeds(quick, long):
    return pytest.mark.parametrize(
        "seed", [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, long))]
    )


def mixture(seed, without=(), **shape):
    """`without` drops features and changes no other draw, which helps to reduce a failing seed."""
    random = np.random.default_rng([12, seed])
    features = [name for name in FEATURES if random.random() < 0.3]
    features += [name for name in OPERATIONS if random.random() < (0.6 if name in OFTEN else 0.35)]
    features = [name for name in features if name not in without]
    critical = [(0,), (1,), (2,), (1,), (0, 1), (1, 2), (1, 2), (0, 2)][random.integers(8)]
    drawn = {
        "units": 3 if len(critical) == 1 else 2,
        "rho": random.choice([0.01, 0.3, 1.0, 3.0, 10.0]),
        "grid": "adaptive" if random.random() < 0.3 else "corners",
        "rw": random.choice([0.0, 0.1, 0.3]),
        "modes": 1,
        "critical_hours": critical,
        "step_minutes": int(random.choice([60, 60, 30, 20])),
        "free_hours": tuple(sorted({*critical, 1})) if random.random() < 0.15 else "all",
    }
    plain = [name for name in features if name in FEATURES]
    case = random_case(2_000 + seed, random.random() < 0.7, plain, **drawn | shape)
    for change in (with_ties, with_negative_prices):
        case = change(case) if random.random() < 0.25 and change.__name__ not in without else case
    return with_operations(case, seed, features)


def force_large_route(monkeypatch):
    for module, name in [(relaxation, "LARGE_ROWS"), (minimise, "DIVE_ROWS"), (lp, "PRESOLVE_ROWS")]:
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setitem(vars(STEADY), "core_share", 0.0)


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_feature_moves_the_optimum_and_the_solver_follows(name):
    needs = {"held_reserves": ["reserve_products"], "storage_modes": ["storage"]}.get(name, [])
    shape = {"units": 3, "hours": 3, "modes": 1, "critical_hours": (1,), "step_minutes": 30}
    plain, case = (
        random_case(BINDING_SEEDS.get(name, 0), True, features, **shape) for features in (needs, [*needs, name])
    )
    best, state = optimum(case), run(case, solver=SOLVERS[OPERATIONS.index(name) % 2])
    assert abs(best - optimum(plain)) > 1e-3 * best
    assert (state.objective, state.bound) == pytest.approx((best, best), **CLOSE)


@seeds(6, 400)
def test_the_risk_aware_optimum_is_found_and_every_bound_is_true(seed, monkeypatch):
    if seed % 3 == 2:
        force_large_route(monkeypatch)
    monkeypatch.setattr(tree, "FEWEST_ROWS", 0 if seed % 5 < 3 else tree.FEWEST_ROWS)
    assert_is_solved_truly(mixture(seed), SOLVERS[seed % 2])


def test_a_search_for_prices_that_diverges_ends_before_its_costs_can_crash_highs(monkeypatch):
    force_large_route(monkeypatch)
    set_costs, highest = ColumnLp.set_costs, []

    def watched(self, columns, cost):
        highest.append(abs(cost).max(initial=0.0))
        assert highest[-1] <= 1e12
        set_costs(self, columns, cost)

    monkeypatch.setattr(ColumnLp, "set_costs", watched)
    assert_is_solved_truly(mixture(191), "highs")
    assert 1e10 < max(highest) <= 1e12


@seeds(8, 400)
def test_the_cheapest_day_is_found_and_its_prices_are_marginal_costs(seed, monkeypatch):
    if seed % 4 > 1:
        force_large_route(monkeypatch)
    case = replace(mixture(seed, units=4, hours=5, free_hours="all"), history=None)
    if (least := day_ahead(case)[0]) == inf:
        with pytest.raises(InputError):
            cheapest(case)
        return
    schedule = cheapest(case, solver=SOLVERS[seed % 2])
    assert schedule.cost == pytest.approx(least, **CLOSE)
    storage = case.storage
    if storage is None or not (storage.one_way.any() or (storage.min_charge_mw + storage.min_discharge_mw).any()):
        assert_prices_support_the_cost(case, schedule, np.random.default_rng(seed))


def assert_prices_support_the_cost(case, schedule, random):
    """With the commitment fixed, cost is convex in loads and requirements, so it lies above the plane of its prices."""
    # A bus that sheds all its load may be priced above what shedding costs.
    load_mw = random.normal(0, 0.05, case.load_mw.shape) * (schedule.shed_mw == 0) * (case.load_mw > 1)
    reserve_mw = random.normal(0, 0.05, (len(case.reserves), case.hours))
    slope = (schedule.prices_per_mwh * load_mw).sum()
    slope += (schedule.reserve_prices_per_mwh * reserve_mw).sum() if case.reserves else 0.0
    for sign in (1, -1):
        products = zip(case.reserves, sign * reserve_mw)
        reserves = tuple(replace(one, requirement_mw=one.requirement_mw + mw) for one, mw in products)
        moved = replace(case, load_mw=case.load_mw + sign * load_mw, reserves=reserves)
        assert day_ahead(moved, schedule.on)[0] >= schedule.cost + sign * slope - 0.005


@seeds(4, 300)
def test_every_commitment_is_priced_truly_and_the_secant_row_cuts_off_none(seed):
    case = mixture(seed, step_minutes=60, free_hours="all", grid="corners")
    if not (points := enumerate_points(case)):
        assert day_ahead(case)[0] == inf
        return
    work = workspace(case)
    assert secant_scenario(work) is not None
    baseline = day_ahead(case)[1]
    work.most_scarcity = Scarcity.of(case, work.flow, work.pricing.schedule(baseline))
    masters = {most: build_master(work, (), most)[0] for most in (None, work.most_scarcity)}
    for point in points:
        schedule = work.pricing.schedule(point.on, set())
        assert violations(case, schedule) == []
        found = (schedule.cost, work.adversary.exposure(point.on).value)
        assert found == pytest.approx((point.day_ahead_cost, point.exposure), **CLOSE)
        for most, problem in masters.items():
            if most is None or not work.scarce_hours(schedule).any():
                with problem.model.trial_bounds():
                    problem.commitment.restrict(point.on, np.ones_like(point.on))
                    solution = problem.relax()
                true = point.day_ahead_cost + case.risk.rho * point.exposure
                assert problem.model.cost @ solution <= true + 1e-6 * abs(true) + 0.01


@seeds(2, 120)
def test_the_stochastic_optimum(seed, monkeypatch):
    """Every fifth day reaches far beyond the hours in which its scenarios differ."""
    if seed % 3 == 2:
        force_large_route(monkeypatch)
    units, hours = (1, 6) if seed % 5 == 1 else (2, 3)
    case, weight = mixture(seed, units=units, hours=hours, free_hours="all", step_minutes=60), seed % 3
    days, least = list(scenario_cases(case, 2, seed)), inf
    most = scarcity(case)
    for states in product((0, 1), repeat=units * hours):
        on = np.reshape(states, (hours, units))
        if is_hedge(case, on, most) and max(costs := [day_ahead(day, on)[0] for day in days]) < inf:
            least = min(least, np.mean(costs) + weight * max(costs))
    settings = {"model": "stochastic", "scenarios": 2, "beta": 0.5, "cvar_weight": weight, "seed": seed}
    if least == inf:
        with pytest.raises(InputError):
            run(case, **settings)
        return
    state = run(case, solver=SOLVERS[seed % 2], **settings)
    assert (state.objective, state.bound) == pytest.approx((least, least), **CLOSE)


def test_a_master_that_branches_without_gain_is_given_up(monkeypatch):
    solve = ScenarioMaster.solve

    def endlessly(master, link, order):
        while order.effort is Effort.BRANCH and not link.cancelled:
            time.sleep(0.01)
        return solve(master, link, order)

    monkeypatch.setattr(ScenarioMaster, "solve", endlessly)
    case = rs.load_case("synthetic-small", past_days=3)
    result = rs.solve(case, model="scenario", objective="operating", gap=0, stall=0.5, worst_case=False, time_limit=60)
    assert result.status == "stalled" and result.certified and result.lower_bound < result.objective
