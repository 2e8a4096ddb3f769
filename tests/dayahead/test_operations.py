"""Reserve products, storage, hourly data and daily limits against the reference, on seeded random cases."""

from dataclasses import replace
from itertools import product
from math import inf

import numpy as np
import pytest

from riskscuc_hpc.dayahead import minimise, relaxation
from riskscuc_hpc.dayahead.dispatch import forecast
from riskscuc_hpc.dayahead.pricing import PricingRun, cheapest_dispatch
from riskscuc_hpc.dayahead.problem import Problem
from riskscuc_hpc.dayahead.runs import BestDays, Blocks, Runs
from riskscuc_hpc.market import Realisation
from riskscuc_hpc.market.embedding import real_time_conditions
from riskscuc_hpc.network import INTACT, Limit, PowerFlow, limit_row
from riskscuc_hpc.solvers import MipOptions, MipSolver, lp
from riskscuc_hpc.solvers.model import flatten
from tests.algorithm.test_stochastic import scenario_cases
from tests.dayahead.goals import quiet_watch, whole_day
from tests.dayahead.test_against_reference import assert_optimal
from tests.oracle import build
from tests.oracle.dayahead import FREE, day_ahead
from tests.oracle.random_cases import FEATURES, random_case
from tests.oracle.random_operations import OPERATIONS
from tests.oracle.realtime import real_time
from tests.oracle.solving import SOLVERS, cheapest, run

DAY_AHEAD = [name for name in OPERATIONS if name not in ("fast_starts", "held_reserves")]


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, slow))]


def mixed_case(seed, always=(), **shape):
    rng = np.random.default_rng(seed)
    features = [name for name in FEATURES if rng.uniform() < 0.45] + [n for n in OPERATIONS if rng.uniform() < 0.55]
    return random_case(seed, features=[*features, *always], **{"units": 4, "hours": 4} | shape)


def force_large_route(monkeypatch):
    monkeypatch.setattr(relaxation, "LARGE_ROWS", 0)
    monkeypatch.setattr(minimise, "DIVE_ROWS", 0)
    monkeypatch.setattr(lp, "PRESOLVE_ROWS", 0)
    monkeypatch.setattr(relaxation, "CORE_SHARE", 0.0)


def commitments_near_the_best(case, seed, count):
    best, rng = day_ahead(case)[1], np.random.default_rng(seed)
    best = np.ones((case.hours, len(case.thermal.names)), bool) if best is None else best
    return [best, *(best ^ (rng.uniform(size=(count - 1, *best.shape)) < 0.12))]


def with_every_strengthening_row(problem, on):
    """The problem's least cost at that commitment, with every limit monitored."""
    flow = PowerFlow(problem.case.network)
    paths = len(flow.max_mw)
    for dispatch in problem.dispatches:
        limits = (
            Limit(int(hour), path, way, INTACT) for hour in dispatch.hours for path in range(paths) for way in (1, -1)
        )
        dispatch.monitor(limit for limit in limits if np.isfinite(limit_row(flow, limit)[1]))
        dispatch.cap_output_behind_lines()
    problem.add_capacity_rows(np.zeros(0))
    problem.commitment.restrict(on, np.ones_like(on))
    solved = cheapest_dispatch(problem)
    return inf if solved is None else problem.model.cost @ solved


@pytest.mark.parametrize(("seed", "feature"), list(enumerate(DAY_AHEAD)))
def test_optimum_with_one_feature(seed, feature):
    assert_optimal(random_case(seed, features=[feature]), "highs")


@pytest.mark.parametrize("seed", seeds(8, 60))
def test_optimum_with_many_features_and_no_bound_passes_it(seed, monkeypatch):
    if seed % 2:
        force_large_route(monkeypatch)
    case, bounds = mixed_case(seed), [-inf]
    relaxation.relax(whole_day(case), quiet_watch(bounds.append))
    assert max(bounds) <= day_ahead(case)[0] * (1 + 1e-7)
    assert_optimal(case, SOLVERS[seed // 2 % 2])


@pytest.mark.parametrize("seed", seeds(4, 30))
def test_any_commitment_gets_its_cost_with_or_without_the_strengthening_rows(seed):
    case = mixed_case(seed, ["reserve_products", "storage_modes"])
    pricing = PricingRun(case, PowerFlow(case.network))
    for on in commitments_near_the_best(case, seed, 4):
        schedule, expected = pricing.schedule(on), day_ahead(case, on)[0]
        assert (schedule.cost if schedule else inf) == pytest.approx(expected)
        assert with_every_strengthening_row(whole_day(case), on) == pytest.approx(expected)


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_reserve_prices_match_finite_differences(seed):
    case, step = random_case(seed, features=["reserve_products", "hourly", "storage"], units=4, hours=3), 1e-2
    on = day_ahead(case)[1]
    schedule = PricingRun(case, PowerFlow(case.network)).schedule(on)
    for index, reserve in enumerate(case.reserves):
        costs = []
        for mw in (-step, step):
            moved = replace(reserve, requirement_mw=reserve.requirement_mw + mw * (np.arange(3) == 1))
            products = (*case.reserves[:index], moved, *case.reserves[index + 1 :])
            costs.append(day_ahead(replace(case, reserves=products), on)[0])
        price = schedule.reserve_prices_per_mwh[index, 1]
        assert (schedule.cost - costs[0]) / step - 1e-3 <= price <= (costs[1] - schedule.cost) / step + 1e-3


@pytest.mark.parametrize("seed", seeds(8, 40))
def test_the_real_time_copy_is_real_time(seed):
    case = mixed_case(seed, ["fast_starts"])
    hours = np.array([(0, 1), (1, 2, 3), (0, 2), (1, 2)][seed % 4])
    case = replace(case, risk=replace(case.risk, critical_hours=tuple(hours.tolist()), step_minutes=60))
    load, available = case.load_mw[hours] * [1.1, 1.5, 0.6][seed % 3], 0.8 * case.profiled.max_mw[hours]
    for on in commitments_near_the_best(case, seed, 4):
        problem = Problem(case, PowerFlow(case.network))
        with problem.model.trial_bounds():
            problem.commitment.restrict(on, np.ones_like(on))
            if problem.relax() is None:
                continue  # it breaks a rule of the units
        problem.model.cost[:] = 0
        problem.add_dispatch(real_time_conditions(case, hours, Realisation(load, available, 0 * load)))
        assert with_every_strengthening_row(problem, on) == pytest.approx(real_time(case, on, load, available).cost)


@pytest.mark.parametrize("seed", seeds(4, 20))
def test_reported_costs_cover_real_time_at_the_forecast(seed, monkeypatch):
    case = mixed_case(seed, ["reserve_products", "storage"])
    case = replace(case, risk=replace(case.risk, critical_hours=(1, 2), step_minutes=60))
    on, problem = commitments_near_the_best(case, seed, 1)[0], Problem(case, PowerFlow(case.network))
    day = problem.add_dispatch(forecast(case, range(case.hours)))
    reported, row = [], problem.model.add_rows([1], [], lower=-inf)[0]
    monkeypatch.setattr(problem.model, "extend_row", lambda row, terms: reported.extend(terms))
    day.report_costs({1: row, 2: row}, case.realtime_shed_cost_per_mwh)
    problem.commitment.restrict(on, np.ones_like(on))
    if (solved := cheapest_dispatch(problem)) is None:
        assert day_ahead(case)[0] == inf
        return
    columns, costs = flatten(reported)
    assert costs @ solved[columns] >= real_time(case, on, case.load_mw[1:3], case.profiled.max_mw[1:3]).cost - 1e-4
    shortfalls = flatten([(short[1:3], 1) for short, _ in day.thermal.shortfall_cost])[0]
    assert (np.isin(shortfalls, columns) == case.hold_reserves).all()


@pytest.mark.parametrize("seed", seeds(4, 20))
def test_no_schedule_beats_the_bound_for_a_unit_held_on_or_off(seed, monkeypatch):
    if seed % 2:
        force_large_route(monkeypatch)
    case = mixed_case(seed, ["reserve_products"], units=3, hours=3)
    if (relaxed := relaxation.relax(whole_day(case), quiet_watch())) is None:
        assert day_ahead(case)[0] == inf
        return
    for state, hour, unit in np.argwhere(relaxed.rise > 0):
        fixed = np.full(relaxed.rise.shape[1:], FREE)
        fixed[hour, unit] = state
        assert day_ahead(case, fixed)[0] >= (relaxed.bound + relaxed.rise[state, hour, unit]) * (1 - 1e-7)


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_without_ramp_rows_the_programmes_are_exact_at_any_costs(seed):
    """Ramps that span a unit's range in an hour still limit its reserve. The second dispatch is a real-time one."""
    features = ["piecewise", "switch_limits", "up_down", "fast_starts", "reserve_products", "held_reserves"]
    case = random_case(seed, features=features + ["fixed_states", "hourly"][: seed % 3], units=4, hours=4)
    ramp = 1.01 * (case.thermal.pmax_mw - case.thermal.pmin_mw)
    case = replace(case, thermal=replace(case.thermal, ramp_up_mw_per_h=ramp, ramp_down_mw_per_h=1.5 * ramp))
    problem = whole_day(case)
    problem.add_dispatch(
        real_time_conditions(
            case,
            hours := np.array([1, 2]),
            Realisation(case.load_mw[hours], case.profiled.max_mw[hours], case.load_mw[hours]),
        )
    )
    model, blocks = problem.model, Blocks(problem)
    model.row_lower[blocks.shared_rows], model.row_upper[blocks.shared_rows] = -inf, inf
    rng = np.random.default_rng(seed)
    cost = rng.uniform(-10, 6, model.shape[1]) * (blocks.unit >= 0)
    cost[problem.commitment.on] *= -60
    for columns in (problem.commitment.start, problem.commitment.stop):
        cost[columns[columns >= 0]] = 5.0  # or the model could gain by a start and a stop in one hour
    for dispatch in problem.dispatches:  # running reserve earns the prices of the products that it counts for
        reserves = dispatch.thermal.reserves
        prices = rng.uniform(0, 5, reserves.need_mw.T.shape)
        for offer, columns in zip(reserves.offers, np.moveaxis(reserves.columns, 2, 0)):
            cost[columns[columns >= 0]] = -(prices @ offer.counts)[columns >= 0]
    model.cost[:] = cost
    days, best = BestDays(Runs(problem), cost), MipSolver().solve(model, MipOptions(0.0))
    if best.x is None:
        assert days.value.max() > 1e6
        return
    x = days.solution()
    assert days.value == pytest.approx(blocks.by_unit(cost * x), abs=1e-6)
    assert model.admits(x, first_row=0)
    assert days.value.sum() == pytest.approx(cost @ best.x)


def test_daily_limits_begin_again_each_day(monkeypatch):
    cheap = build.unit(100, 10, daily_energy_mwh=300)
    case = build.case([50] * 27, [cheap, build.unit(100, 30)])
    assert cheapest(case).cost == pytest.approx(300 * 10 + 900 * 30 + 150 * 10)
    force_large_route(monkeypatch)
    peaker = build.unit(100, 10, pmin=40, daily_starts=1, initial_status_h=-1)
    case = build.case([50, 20] * 14, [peaker, build.unit(100, 30)])
    assert (np.flatnonzero(cheapest(case).on[:, 0]) // 24).tolist() == [0, 1]


@pytest.mark.parametrize("seed", seeds(2, 8))
def test_a_dispatch_of_some_hours_is_a_relaxation(seed):
    """Two parts of a day together cost no more than the day."""
    case = random_case(seed, features=["storage_modes", "daily_limits", "profiled", "hourly"], units=3, hours=5)
    problem = Problem(case, PowerFlow(case.network))
    for hours in ([0, 3, 4], [1, 2]):
        problem.add_dispatch(forecast(case, hours))
    cost, on = day_ahead(case)
    assert with_every_strengthening_row(problem, on) <= cost * (1 + 1e-9)


@pytest.mark.parametrize("seed", seeds(1, 4))
def test_each_scenario_of_the_stochastic_model_chooses_its_own_modes(seed):
    case = random_case(seed, features=["storage_modes", "reserve_products", "daily_limits"], units=2, hours=2)
    days = list(scenario_cases(case, 2, seed))
    states = (np.reshape(on, (2, 2)) for on in product((0, 1), repeat=4))
    best = min(np.mean([day_ahead(day, on)[0] for day in days]) for on in states)
    state = run(case, model="stochastic", scenarios=2, cvar_weight=0.0, seed=seed)
    assert (state.objective, state.bound) == pytest.approx((best, best), rel=1e-6)
