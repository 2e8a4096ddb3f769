"""What the bound covers, and that a false bound or exposure stops the run."""

from dataclasses import replace

import numpy as np
import pytest

from riskscuc_hpc import RiskScucError, load_case, solve
from riskscuc_hpc.algorithm.risk_aware import master
from riskscuc_hpc.algorithm.risk_aware.secant import secant_scenario
from riskscuc_hpc.report.overview import closing_table
from riskscuc_hpc.uncertainty import Adversary
from tests.oracle.build import case, farm, line, unit
from tests.oracle.enumeration import optimum
from tests.oracle.solving import SOLVERS, workspace
from tests.running import ROOT

FAULTS = ROOT / "tests" / "data" / "faults"
NO_SCARCITY = ", with no more day-ahead scarcity than the deterministic one"
SECOND_BUS_VARIES = ([[0, 80], [0, 120]], [])


def assert_optimal(result, objective):
    assert (result.status, result.certified, result.objective) == ("optimal", True, pytest.approx(objective))
    assert result.history[:, 2].max() <= objective + 0.01


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_whole_day_is_free_by_default(solver):
    result = solve(load_case(FAULTS / "free-hours"), solver=solver, gap=0)
    assert_optimal(result, 7_500)
    assert (result.summary["free_hours"], result.summary["bound_scope"]) == (
        list(range(7)),
        f"all schedules{NO_SCARCITY}",
    )
    assert (result.summary["whole_day_bound"], result.summary["whole_day_gap"]) == (result.lower_bound, result.gap)


@pytest.mark.parametrize(("risk", "settings"), [({"free_hours": [2, 3, 4]}, {}), ({}, {"method": "paper"})], ids=str)
def test_fixed_hours_are_named_beside_the_whole_day_gap(risk, settings):
    result = solve(load_case(FAULTS / "free-hours", **risk), **settings)
    assert_optimal(result, 406_000)
    assert "follow the baseline outside the free hours" in result.summary["bound_scope"]
    assert 6_000 <= result.summary["whole_day_bound"] <= 7_500 and result.summary["whole_day_gap"] > 0.98
    (verdict,) = (line for line in closing_table(result).splitlines() if line.startswith("optimal"))
    assert "4 of 7 hours fixed, whole-day gap 98." in verdict


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_cheaper_schedule_that_sheds_is_passed_over_and_only_the_widest_bound_covers_it(solver):
    system = load_case(FAULTS / "shedding-scope", market="paper")
    result = solve(system, solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(result.case)))
    assert result.summary["unmet_load_mwh"] == 0 and result.summary["bound_scope"].endswith(NO_SCARCITY)
    assert optimum(result.case, any_scarcity=True) == pytest.approx(6_597)
    assert result.summary["all_schedules_bound"] <= 6_597.001 < result.lower_bound


def test_a_large_fleet_says_that_its_bound_bars_scarcity():
    result = solve(case([1_000], [unit(31, 20, no_load=1)] * 50, past=([900, 1_100], [])), gap=0)
    assert_optimal(result, 1_020 * 20 + 33)
    assert result.summary["all_schedules_bound"] < result.lower_bound - 100
    assert f"The bound is over all schedules{NO_SCARCITY}." in closing_table(result)


def test_the_cost_of_an_overload_is_not_taken_for_exposure():
    system = case([[0, 100]], [unit(200, 10)], [line(0, 1, 50, penalty=5)], past=SECOND_BUS_VARIES)
    assert_optimal(solve(system, gap=0), 100 * 10 + 50 * 5 + 20 * 15)


def test_extra_load_that_a_zone_pays_less_for_is_no_anchor():
    units = [unit(200, 10), unit(200, 50, 1)]
    system = case([[80, 20]], units, [line(0, 1, 10)], past=SECOND_BUS_VARIES, settlement="zonal")
    assert_optimal(solve(system, gap=0), 90 * 10 + 10 * 50 + 20 * (0.8 * 10 + 0.2 * 50))


def test_sub_hourly_ramps_between_critical_hours_leave_the_secant_out():
    """The slow unit cannot follow the step, so real time spills wind before it, and the price there is 0."""
    units, wind = [unit(300, 40, ramp=80, must_run=True), unit(10, 41, must_run=True)], [farm([60, 60])]
    risk = {"critical_hours": (0, 1), "step_minutes": 30, "rw": 0.0, "grid": "corners"}
    system = case([100, 170], units, farms=wind, past=([80, 120], [60, 60]), **risk)
    assert secant_scenario(workspace(system)) is None
    assert_optimal(solve(system, gap=0), optimum(system))


def test_lbbd_is_not_certified_with_several_critical_hours():
    units = [unit(110, 10, ramp=20), unit(50, 30, no_load=5)]
    assert solve(case([80, 100], units, past=([80, 120], []), critical_hours=(1,)), cuts="lbbd").certified
    assert not solve(case([80, 100], units, past=([80, 120], []), critical_hours=(0, 1)), cuts="lbbd").certified


def test_a_bound_above_a_priced_schedule_is_an_error_and_writes_no_result(five_bus, tmp_path, monkeypatch):
    prove = master.Master.prove
    monkeypatch.setattr(master.Master, "prove", lambda self, bound: prove(self, bound + 5_000))
    with pytest.raises(RiskScucError, match=r"the lower bound .* is above a schedule priced at"):
        solve(load_case(five_bus), tmp_path)
    assert not (tmp_path / "summary.json").exists()


@pytest.mark.parametrize("factor", [0.999, 1.001])
def test_a_wrong_exposure_fails_validation(five_bus, monkeypatch, factor):
    exposure = Adversary.exposure

    def wrong(self, on):
        found = exposure(self, on)
        return replace(found, value=factor * found.value)

    monkeypatch.setattr(Adversary, "exposure", wrong)
    with pytest.raises(RiskScucError, match="failed validation.*the exposure is stated as"):
        solve(load_case(five_bus, grid="corners"), model="deterministic")


@pytest.mark.parametrize(("market", "hours"), [("paper", (1,)), ("paper", (0, 1, 2)), ("full", (1,))])
def test_a_hedge_that_a_start_up_limit_undoes_is_called_a_failure(market, hours):
    units = [unit(110, 10), unit(50, 30, pmin=5, no_load=50, startup_limit_mw=5)]
    result = solve(case([50, 100, 50], units, past=([80, 120], []), critical_hours=hours, market=market), gap=0)
    fails = (market, hours) == ("paper", (1,))
    assert result.commitment[:, 1].tolist() == [not fails, True, False]
    assert ("the hedge fails" in closing_table(result).splitlines()[-1]) == fails
    assert result.summary["replayed"]["unmet_load_mwh"] == pytest.approx(5 * fails)


def out_of_reach():
    fleet = [unit(30, 20, no_load=40 + number / 100) for number in range(60)]
    return case([1_000], fleet, farms=[farm([100], capacity=200)], past=([900, 1_100], [10, 190]))


def test_a_search_that_stall_cuts_short_has_stalled():
    result = solve(out_of_reach(), solver="highs", stall=0, method="paper")
    assert result.status == "stalled" and "was not reached" in closing_table(result)


def test_a_gap_out_of_reach_ends_the_run_with_a_reason():
    result = solve(out_of_reach(), solver="highs")
    assert (result.status, result.certified) == ("converged", True)
    assert result.objective == pytest.approx(920 * 20 + sum(40 + np.arange(35) / 100))
    assert "was not reached" in closing_table(result) and "shortfall of wind" in result.summary["reason"]
