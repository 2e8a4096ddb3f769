from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from riskscuc_hpc import load_case, solve
from riskscuc_hpc.algorithm.stochastic import solver as phase
from riskscuc_hpc.uncertainty import Uncertainty
from riskscuc_hpc.uncertainty.days import cvar
from tests.oracle import build
from tests.oracle.dayahead import day_ahead, is_hedge, scarcity
from tests.oracle.random_cases import random_case
from tests.oracle.solving import SOLVERS, run


def test_cvar_splits_the_scenario_on_the_edge_of_the_tail():
    costs = np.array([30.0, 10.0, 40.0, 20.0])
    assert [cvar(costs, beta) for beta in (0.6, 0.0, 0.99)] == pytest.approx([36.25, 25, 40])


def test_one_scenario_at_the_forecast_costs_what_the_deterministic_schedule_does(five_bus):
    result = solve(load_case(five_bus, rd=0, rw=0), model="stochastic", scenarios=1, gap=0)
    assert result.summary["unmet_load_mwh"] == 0
    assert result.objective == pytest.approx(44_600.44, abs=0.01)


def test_cost_does_not_fall_as_the_cvar_weight_grows(five_bus):
    case, weights = load_case(five_bus, rd=0.6, rw=0.5), np.array([0, 0.5, 2, 10])
    results = [solve(case, model="stochastic", cvar_weight=float(weight), gap=0) for weight in weights]
    assert {result.status for result in results} == {"optimal"}
    # The CVaR is at least the mean, so the cost rises even for each unit of weight.
    assert (np.diff([result.objective for result in results] / (1 + weights)) > 0).all()


def scenario_cases(case, count, seed):
    uncertainty, random, hours = Uncertainty.from_history(case), np.random.default_rng(seed), list(case.critical_hours)
    for _ in range(count):
        scenario = uncertainty.scenario(case, np.array(hours), uncertainty.uniform(random, len(hours)))
        load, available = case.load_mw.copy(), case.profiled.max_mw.copy()
        load[hours], available[hours] = scenario.load_mw, scenario.available_mw
        profiled = replace(case.profiled, min_mw=np.minimum(case.profiled.min_mw, available), max_mw=available)
        yield replace(case, load_mw=load, profiled=profiled, shed_cost_per_mwh=case.realtime_shed_cost_per_mwh)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("seed", "weight", "warm_start"), [(1, 0.0, True), (2, 3.0, False)])
def test_the_optimum_is_that_of_enumeration(seed, weight, warm_start, solver):
    case = random_case(seed, units=2, hours=3)
    days, values = list(scenario_cases(case, 4, seed)), []
    for states in product((0, 1), repeat=6):
        costs = np.array([day_ahead(day, np.reshape(states, (3, 2)))[0] for day in days])
        if np.isfinite(costs).all() and is_hedge(case, np.reshape(states, (3, 2)), scarcity(case)):
            values.append(costs.mean() + weight * np.sort(costs)[2:].mean())
    settings = {"scenarios": 4, "beta": 0.5, "cvar_weight": weight, "seed": seed, "warm_start": warm_start}
    state = run(case, model="stochastic", solver=solver, **settings)
    assert (state.objective, state.bound) == pytest.approx((min(values), min(values)), rel=1e-6)


@pytest.mark.parametrize(("seed", "weight"), [(1, 0.0), (2, 3.0), (3, 0.5)])
def test_the_mean_day_gives_a_schedule_at_its_true_cost_before_the_model_is_solved(seed, weight, monkeypatch):
    monkeypatch.setattr(phase, "has_large_fleet", lambda case: True)
    monkeypatch.setattr(phase, "minimise_expected_cost", lambda *_: None)
    case = random_case(seed, units=3, hours=4)
    state = run(case, model="stochastic", scenarios=4, beta=0.5, cvar_weight=weight, seed=seed)
    costs = np.array([day_ahead(day, state.best.schedule.on)[0] for day in scenario_cases(case, 4, seed)])
    assert "mean day" in state.finished
    assert state.objective == pytest.approx(costs.mean() + weight * np.sort(costs)[2:].mean(), rel=1e-6)


def test_the_mean_day_commits_a_unit_that_only_the_hardest_scenario_needs(monkeypatch):
    monkeypatch.setattr(phase, "has_large_fleet", lambda case: True)
    monkeypatch.setattr(phase, "minimise_expected_cost", lambda *_: None)
    units = [build.unit(110, 10, must_run=True), build.unit(50, 90, pmin=5)]
    case = build.case([100], units, past=([90, 110, 95], []), critical_hours=(0,), rd=0.2)
    loads = [day.load_mw.sum() for day in scenario_cases(case, 10, 0)]
    assert np.mean(loads) < 110 < max(loads)
    state = run(case, model="stochastic", scenarios=10)
    assert (state.baseline.on[0, 1], state.best.schedule.on[0, 1]) == (False, True)


def test_a_ramp_that_reaches_past_the_scenarios_own_hours_still_gives_the_true_optimum():
    units = [build.unit(200, 10, ramp=5, must_run=True), build.unit(200, 90, must_run=True)]
    load = [20, 20, 20, 20, 20, 100, 100, 100, 100]
    case = build.case(load, units, past=([90, 110, 95], []), critical_hours=(7,), rd=0.2)
    expected = np.mean([day_ahead(day)[0] for day in scenario_cases(case, 3, 0)])
    state = run(case, model="stochastic", scenarios=3)
    assert (state.objective, state.bound) == pytest.approx((expected, expected), rel=1e-6)
