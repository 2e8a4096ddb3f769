"""The choice among multiples of the reserve rule."""

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.reserve_rule import tuned as tuned_rule
from riskscuc_hpc.uncertainty.reserve_rule import with_rule
from tests.built_in import built_in
from tests.oracle.build import case, unit
from tests.oracle.scenario_days import with_days
from tests.storage.folders import Listener, solve_in

SETTINGS = {"model": "tuned-rule", "gap": 0, "solver": "highs", "worst_case": False}


def peaker_hour():
    """The rule asks for 8 MW, which the base unit's spare 10 covers. Only a half more brings the peaker on."""
    units = [unit(100, 10, must_run=True), unit(50, 30, no_load=600)]
    return with_days(case([90], units), [[8], [20]], [0.95, 0.05])


@pytest.fixture(params=[False, True], ids=["solved", "screened"])
def screens(request, monkeypatch):
    monkeypatch.setattr(tuned_rule, "has_large_fleet", lambda case: request.param)


def test_it_takes_the_multiple_that_does_best(screens):
    plain = rs.solve(peaker_hour(), **SETTINGS | {"model": "reserve-rule"})
    tuned = rs.solve(peaker_hour(), **SETTINGS)
    assert (plain.summary["extra_reserve_mw"], plain.objective) == ([8], pytest.approx(900))
    assert (tuned.status, tuned.summary["rule_multiple"], tuned.objective) == ("optimal", 1.5, pytest.approx(1_500))
    unhedged, hedged = 900 + 0.95 * 80 + 0.05 * 400_000, 1_500 + 0.95 * 80 + 0.05 * 600
    assert [rule["score"] for rule in tuned.summary["rules"]] == pytest.approx([unhedged] * 3 + [hedged] * 3)


@pytest.mark.parametrize("scored", [1, 3, 6])
def test_it_resumes_after_any_number_of_multiples(screens, tmp_path, scored):
    solve_in(tmp_path, peaker_hour(), Listener(lambda state: len(state.scenario.rules) >= scored), **SETTINGS)
    tuned = solve_in(tmp_path, peaker_hour(), **SETTINGS)
    assert (tuned.status, tuned.summary["rule_multiple"], tuned.objective) == ("optimal", 1.5, pytest.approx(1_500))
    assert [rule["multiple"] for rule in tuned.summary["rules"]] == [0, 0.5, 1, 1.5, 2, 3]


def test_a_screened_winner_is_solved_to_the_gap_and_scored_as_it_then_stands(monkeypatch):
    monkeypatch.setattr(tuned_rule, "has_large_fleet", lambda case: True)
    system = built_in(past_days=3)
    tuned = rs.solve(system, **SETTINGS)
    ruled = with_rule(system, np.array(tuned.summary["extra_reserve_mw"]))
    assert tuned.status == "optimal"
    assert tuned.objective == pytest.approx(rs.solve(ruled, **SETTINGS | {"model": "deterministic"}).objective)
    (replayed,) = rs.replay(system, tuned).summary["schedules"]
    best_score = min(rule["score"] for rule in tuned.summary["rules"])
    assert best_score == pytest.approx(tuned.day_ahead_cost + replayed["mean_exposure"])
