"""The scenario model, against enumeration and cases worked by hand."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm import run
from riskscuc_hpc.algorithm.scenario import solver as scenario
from riskscuc_hpc.market.dcopf import Dcopf
from tests.algorithm.test_operating_properties import mixture, seeds
from tests.built_in import SMALL, built_in
from tests.oracle.build import case, unit
from tests.oracle.scenario_days import objectives, with_days, with_random_days
from tests.oracle.solving import SOLVERS
from tests.running import riskscuc, summary
from tests.storage.folders import Listener, solve_in

OBJECTIVES = ["exposure", "operating"]


def against_enumeration(seed):
    """Each objective's result, the true value of its schedule, and the optimum. None if the case has no schedule."""
    system = with_random_days(mixture(seed, units=2, hours=3, step_minutes=60, free_hours="all"), seed)
    risk = {"beta": 0.7, "cvar_weight": [0.0, 0.8][seed // 2 % 2]}
    values, found = objectives(system, **risk), {}
    for name in OBJECTIVES if values else ():
        result = rs.solve(
            system, model="scenario", objective=name, gap=0, solver=SOLVERS[seed % 2], worst_case=False, **risk
        )
        found[name] = result, values[result.commitment.tobytes()][name], min(one[name] for one in values.values())
    return found


@seeds(5, 200)
def test_both_objectives_reach_the_optimum_of_enumeration_with_no_false_bound(seed):
    for result, true, best in against_enumeration(seed).values():
        assert (result.objective, true) == pytest.approx((best, best), rel=2e-6, abs=0.02)
        assert result.history[:, 2].max() <= best + 0.02 + 2e-6 * abs(best)


def peaker_day(chance):
    """With that chance load runs 20 MW over the base unit in hour 1. Keeping the peaker on for it costs 600."""
    units = [unit(100, 10, must_run=True), unit(50, 30, no_load=600)]
    return with_days(case([90, 100, 90], units), [[0, -5, 0], [0, 20, 0]], [1 - chance, chance])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("chance", "cvar_weight", "exposure", "operating"),
    [
        (0.001, 0.0, 2_800 + 400, 2_750 + 0.001 * 400_050),  # too unlikely to hedge
        (0.1, 0.0, 3_400 + 60, 3_350 + 0.1 * 650),
        (0.001, 1.0, 3_400 + 0.6 + 6, 2 * 3_350 + 0.011 * 650),  # the worst tenth of the days holds it ten times over
    ],
)
def test_probabilities_and_the_cvar_decide_the_hedge(solver, chance, cvar_weight, exposure, operating):
    settings = {"model": "scenario", "gap": 0, "solver": solver, "cvar_weight": cvar_weight, "worst_case": False}
    found = [rs.solve(peaker_day(chance), objective=name, **settings) for name in OBJECTIVES]
    assert [result.objective for result in found] == pytest.approx([exposure, operating])
    assert all(result.status == "optimal" and result.certified for result in found)


def test_it_commits_against_the_trip_of_the_largest_unit():
    units = [unit(100, 10, must_run=True), unit(100, 30, no_load=100)]
    system = with_days(case([80] * 3, units), [[0] * 3] * 2, [0.9, 0.1], outages=[(1, 0, 1, 2)])
    result = rs.solve(system, model="scenario", objective="operating", gap=0, worst_case=False)
    assert result.commitment[:, 1].tolist() == [False, True, True]
    assert result.objective == pytest.approx(2_400 + 200 + 0.1 * 160 * 20)


def test_steering_cuts_prove_nothing(monkeypatch):
    monkeypatch.setattr(scenario, "ENUMERATED_DECISIONS", 0)
    result = rs.solve(peaker_day(0.1), model="scenario", gap=0, worst_case=False)
    assert (result.objective, result.lower_bound) == pytest.approx((3_460, 2_800))
    assert result.status != "optimal"


@pytest.mark.parametrize(("objective", "optimum"), [("exposure", 3_460), ("operating", 3_415)])
def test_a_stopped_run_resumes(tmp_path, objective, optimum):
    settings = {"model": "scenario", "objective": objective, "worst_case": False}
    stopped = solve_in(tmp_path, peaker_day(0.1), Listener(lambda state: state.scenario.priced), **settings)
    assert stopped.status == "interrupted"
    result = solve_in(tmp_path, peaker_day(0.1), **settings)
    assert result.summary["resumed"] and result.objective == pytest.approx(optimum)
    with pytest.raises(rs.InputError, match="scenario_days"):
        solve_in(tmp_path, peaker_day(0.2), **settings)


@pytest.mark.parametrize("limits", [[40], [14, 40]], ids=["at once", "resumed"])
def test_one_rank_prices_its_hedge_at_the_time_limit(monkeypatch, tmp_path, limits):
    """The run's clock counts the days that are cleared, and the limit falls in the middle of the steering."""
    cleared, clear = [], Dcopf.clear
    monkeypatch.setattr(Dcopf, "clear", lambda *given, **named: cleared.append(1) or clear(*given, **named))
    monkeypatch.setattr(run, "time", SimpleNamespace(monotonic=lambda: len(cleared)))
    monkeypatch.setattr(scenario, "SEARCHED_DECISIONS", 0)
    system = with_days(peaker_day(0.1), [[0, mw, 0] for mw in (0.2, 0.4, 10, 20)], [0.25] * 4)
    for limit in limits:
        result = solve_in(tmp_path, system, model="scenario", solver="highs", time_limit=limit, worst_case=False)
    assert (result.status, result.objective) == ("time_limit", pytest.approx(3_400 + 30 * 7.65))


def test_three_ranks_give_the_figures_that_a_replay_gives(tmp_path):
    flags = ("--model", "scenario", "--objective", "operating", "--past-days", 4, "--gap", 0.01, "--no-worst-case")
    riskscuc(*SMALL, *flags, "--out", tmp_path, ranks=3)
    found = summary(tmp_path)
    (replayed,) = rs.replay(built_in(past_days=4), tmp_path).summary["schedules"]
    assert found["certified"] and found["gap"] <= 0.01
    assert (found["objective"], found["mean_exposure"]) == pytest.approx(
        (replayed["mean_operating_cost"], replayed["mean_exposure"]), rel=1e-6
    )


@pytest.mark.parametrize(("model", "says"), [("stochastic", True), ("deterministic", True), ("scenario", False)])
def test_a_model_that_ignores_the_scenario_days_says_so(tmp_path, model, says):
    system = with_days(case([100], [unit(150, 10)], past=([80, 120], [])), [[5], [20]])
    listener = Listener()
    solve_in(tmp_path, system, listener, model=model)
    assert any("does not commit against the case's scenario days" in line for line in listener.lines) == says


def test_a_case_without_scenario_days_is_refused():
    with pytest.raises(rs.InputError, match="has no scenario days"):
        rs.solve(replace(peaker_day(0.1), scenario_days=None), model="scenario", worst_case=False)


def test_a_day_that_cannot_happen_changes_nothing():
    system = with_days(peaker_day(0.1), [[0, -5, 0], [0, 20, 0], [500] * 3], np.array([0.9, 0.1, 0.0]))
    result = rs.solve(system, model="scenario", gap=0, worst_case=False)
    assert (result.objective, result.summary["worst_exposure"]) == pytest.approx((3_460, 600))
