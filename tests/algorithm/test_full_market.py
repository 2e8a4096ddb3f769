"""The full market: a hedge that the fleet can deliver, against enumeration and cases worked by hand."""

import json
from dataclasses import replace
from itertools import product
from math import inf

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.risk_aware.cuts import KINDS, cut_row, flip_batches, least_neighbour
from riskscuc_hpc.algorithm.risk_aware.master import build_master
from riskscuc_hpc.algorithm.state import ExposureCut
from riskscuc_hpc.case import size
from riskscuc_hpc.parallel import Link
from riskscuc_hpc.report.overview import closing_table
from riskscuc_hpc.study.backtest import one_day
from riskscuc_hpc.validation import exposure_violations
from tests.algorithm.test_operating_properties import mixture, seeds
from tests.oracle.build import case, reserve, store, unit
from tests.oracle.dayahead import day_ahead
from tests.oracle.enumeration import enumerate_points, exposure_of, optimum
from tests.oracle.solving import SOLVERS, grid_of, workspace
from tests.running import ROOT, riskscuc
from tests.storage.folders import OPTIMUM, Listener, solve_in

EDGE_HOUR = ROOT / "tests" / "data" / "faults" / "edge-hour"
CLOSE = {"rel": 2e-6, "abs": 0.01}


def over_the_day(system):
    return replace(system, window_margin_h=system.hours)


def small(seed, **shape):
    shape = {"units": 2, "hours": 4, "critical_hours": [(1,), (2,), (1, 2), (0,), (3,)][seed % 5]} | shape
    return replace(mixture(seed, free_hours="all", **shape), market="full")


@pytest.fixture
def no_case_is_tiny(monkeypatch):
    monkeypatch.setattr(size, "TINY_DECISIONS", 0)
    monkeypatch.setattr(size, "SMALL_DECISIONS", 0)


@seeds(4, 150)
def test_a_tiny_case_gets_the_optimum_of_the_whole_day(seed):
    system = small(seed, hours=3, critical_hours=[(1,), (0,), (1, 2), (0, 2)][seed % 4])
    try:
        result = rs.solve(system, gap=0, solver=SOLVERS[seed % 2])
    except rs.InputError:
        assert day_ahead(system)[0] == inf
        return
    best = optimum(over_the_day(system), grid=None if result.points is None else grid_of(system, result.points))
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, **CLOSE))
    assert result.history[:, 2].max() <= best + 0.01 + 2e-6 * abs(best)


@seeds(4, 150)
def test_a_window_gets_its_own_optimum_and_survives_its_replay(seed, no_case_is_tiny):
    system = small(seed, grid="corners")
    try:
        result = rs.solve(system, gap=0, solver=SOLVERS[seed % 2])
    except rs.InputError:
        assert day_ahead(system)[0] == inf
        return
    best = optimum(replace(system, window_margin_h=result.case.window_margin_h))
    assert result.objective == pytest.approx(best, **CLOSE)
    assert result.status == "optimal" or not size.window_is_exact(result.case)
    true = exposure_of(over_the_day(system), result.commitment, None)
    assert result.summary["replayed"]["exposure"] == pytest.approx(true, **CLOSE)
    assert true == pytest.approx(result.exposure, rel=0.05, abs=0.01)


def tied_to_its_neighbours(seed):
    """One critical hour next to a steep step in load, with slow ramps, and with storage on every other seed."""
    random = np.random.default_rng([31, seed])
    load = np.where(np.arange(3) == 2 * (seed % 2), random.uniform(200, 260), random.uniform(90, 110, 3))
    units = [
        unit(300, random.uniform(35, 45), pmin=60, ramp=random.uniform(60, 120), start=3000),
        unit(300, random.uniform(35, 45), pmin=60, no_load=random.uniform(0, 900), start=3000),
        unit(130, 80, must_run=True),
    ]
    stores = [store(30, 40, initial=random.uniform(0, 40))] if seed % 4 > 1 else []
    return case(load, units, stores=stores, past=([80, 120], []), critical_hours=(1,), rd=0.4, market="full")


@seeds(8, 200)
def test_a_certified_bound_holds_for_real_time_cleared_over_the_whole_day(seed, no_case_is_tiny):
    system = tied_to_its_neighbours(seed // 2) if seed % 2 else small(seed, grid="corners")
    try:
        result = rs.solve(system, gap=0, solver=SOLVERS[seed // 2 % 2])
    except rs.InputError:
        assert day_ahead(system)[0] == inf
        return
    best = optimum(over_the_day(system))
    assert result.certified
    assert max(result.lower_bound, result.whole_day_bound, *result.history[:, 2]) <= best + 0.01 + 2e-6 * abs(best)


@pytest.mark.parametrize("is_small", [True, False])
def test_a_ramp_outside_the_window_that_lowers_a_price_inside_it(is_small, monkeypatch):
    monkeypatch.setattr(size, "SMALL_DECISIONS", 100 * is_small)
    result = rs.solve(rs.load_case(EDGE_HOUR.parent / "window-bound"), solver="highs")
    assert result.certified and result.whole_day_bound <= 46_000.01
    assert (result.status, result.objective) == (("optimal", 46_000) if is_small else ("converged", 47_500))


@seeds(5, 200)
def test_no_cut_and_no_secant_row_cuts_off_a_commitment(seed, no_case_is_tiny):
    system = replace(small(seed, grid="corners"), window_margin_h=int(seed % 3 == 2))
    points, work = enumerate_points(system), workspace(system)
    master = build_master(work, (), None)[0]
    for point in points:
        exposure = work.adversary.exposure(point.on)
        assert exposure.value == pytest.approx(point.exposure, **CLOSE)
        at = work.adversary.scenario(exposure.point).among_forecasts(system, work.window.hours)
        assert not exposure_violations(system, point.on, work.window.hours, *vars(at).values(), point.exposure)
        with master.model.trial_bounds():
            master.commitment.restrict(point.on, np.ones_like(point.on))
            solution = master.relax()
        true = point.day_ahead_cost + system.risk.rho * point.exposure
        assert master.model.cost @ solution <= true + 1e-6 * abs(true) + 0.01
    kinds = [kind for kind in KINDS.values() if kind.holds(work.window, work.flow)]
    for point, kind in product(points[::3], kinds):
        exposure, batches = work.adversary.exposure(point.on), flip_batches(work, point.on, 1)
        least = min(least_neighbour(work, Link(0, print), point.on, exposure, batch)[0] for batch in batches)
        constant, weights = cut_row(ExposureCut(kind.name, point.on, exposure.by_hour, least), work.window)
        assert all(
            constant + weights[other.on].sum() <= other.exposure + 0.01 + 2e-6 * exposure.value for other in points
        )


def test_the_l_shaped_cut_allows_two_flips_to_take_the_whole_exposure():
    """Either small unit alone leaves the shortage, and the two together end it."""
    units = [unit(100, 10, must_run=True), unit(12, 20, no_load=50), unit(12, 20, no_load=50)]
    work, on = workspace(case([100], units, past=([80, 120], []))), np.array([[True, False, False]])
    exposure = work.adversary.exposure(on)
    (batch,) = flip_batches(work, on, 1)
    least = least_neighbour(work, Link(0, print), on, exposure, batch)[0]
    for least_neighbour_exposure in (least, exposure.value):
        cut = ExposureCut("l-shaped", on, exposure.by_hour, least_neighbour_exposure)
        constant, weights = cut_row(cut, work.window)
        assert [constant + weights[0, :count].sum() for count in (1, 2, 3)] == pytest.approx([400_000, 200_000, 0])


@pytest.mark.parametrize("market", ["paper", "full"])
@pytest.mark.parametrize(
    ("rules", "holds"),
    [
        ({}, True),
        ({"fast_start_minutes": 10}, False),
        ({"hold_reserves": True, "reserves": [reserve([10], [1, 1], 500, minutes=10, offline=True)]}, False),
    ],
    ids=["plain", "fast starts", "held reserves"],
)
def test_lbbd_is_not_certified_where_a_unit_that_is_off_has_something_to_give(market, rules, holds):
    units = [unit(110, 10), unit(50, 30, no_load=5, start_minutes=10)]
    assert (
        rs.solve(case([100], units, past=([80, 120], []), market=market, **rules), cuts="lbbd", gap=0).certified
        == holds
    )


def test_every_command_gives_the_edge_hour_the_same_exposure(tmp_path):
    system = rs.load_case(EDGE_HOUR, critical_hours="peak")
    result = rs.solve(system, tmp_path / "run", gap=0)
    assert (result.objective, np.flatnonzero(result.commitment[:, 1]).tolist()) == (pytest.approx(34_010), [17, 18, 19])
    tested = rs.backtest(
        EDGE_HOUR, "2024-07-10", tmp_path / "test", policies=["risk-aware"], gap=0, critical_hours="peak"
    )
    of_backtest = tmp_path / "test" / "days" / "2024-07-10" / "risk-aware"
    exposures = [
        result.exposure,
        result.summary["replayed"]["exposure"],
        rs.exposure(system, result.commitment).exposure,
        *(rs.evaluate(run, sampler="actual").measure("exposure")[0, 0] for run in (result, of_backtest)),
        rs.replay(system, result, actual=True).summary["schedules"][0]["mean_exposure"],
        tested["policies"]["risk-aware"]["exposure"],
    ]
    assert exposures == pytest.approx([20 * 90] * 7)


def test_a_backtests_solver_is_not_given_the_actuals_that_its_folder_keeps(tmp_path, monkeypatch):
    given, solve_case = [], one_day.solve_case

    def watched(system, *others, **options):
        given.append(system.actuals)
        return solve_case(system, *others, **options)

    monkeypatch.setattr(one_day, "solve_case", watched)
    rs.backtest(EDGE_HOUR, "2024-07-10", tmp_path, policies=["deterministic"], gap=0)
    assert given == [None]
    assert rs.read_result(tmp_path / "days" / "2024-07-10" / "deterministic").case.actuals is not None


def test_the_papers_market_keeps_its_answer_and_says_that_it_fails(tmp_path):
    said = riskscuc(EDGE_HOUR, "--gap", 0, "--market", "paper", "--out", tmp_path).stdout
    found = json.loads((tmp_path / "summary.json").read_text())
    assert (found["objective"], found["market"]) == (pytest.approx(32_310), "paper")
    assert found["replayed"] == {"exposure": pytest.approx(400_000), "unmet_load_mwh": pytest.approx(8), "holds": False}
    assert "Warning: the hedge fails" in said
    assert rs.evaluate(tmp_path, sampler="actual", market="full").measure("exposure")[0, 0] == pytest.approx(400_000)
    assert "--market paper" in riskscuc(EDGE_HOUR, "--gap", 0, "--out", tmp_path, status=2).stderr
    assert (
        "market is paper there"
        in riskscuc(EDGE_HOUR, "--gap", 0, "--market", "full", "--out", tmp_path, status=2).stderr
    )


def ramp_from_the_hour_before():
    """The window alone takes the slow unit from 50 MW to 80. It can rise by only 20, so the peaker is needed."""
    units = [unit(200, 10, ramp=20, must_run=True), unit(50, 30, no_load=40)]
    return case([50] * 4 + [60] + [50] * 4, units, past=([40, 80], []), market="full")


def test_a_ramp_from_outside_the_window_widens_it(no_case_is_tiny, tmp_path):
    listener = Listener()
    result = solve_in(tmp_path, ramp_from_the_hour_before(), listener)
    assert result.objective == pytest.approx(460 * 10 + 40 + 20 * 30)
    assert (result.summary["window_hours"], result.summary["replayed"]["holds"]) == ([3, 4, 5], True)
    assert any("1 h either side" in line for line in listener.lines)
    assert rs.exposure(ramp_from_the_hour_before(), result.deterministic.schedule.on).exposure == pytest.approx(400_000)


def test_a_wider_window_carries_over_a_stop(no_case_is_tiny, tmp_path):
    system = ramp_from_the_hour_before()
    assert solve_in(tmp_path, system, Listener(lambda state: state.window_margin_h)).status == "interrupted"
    assert solve_in(tmp_path, system).objective == pytest.approx(460 * 10 + 40 + 20 * 30)


def test_a_run_that_must_stop_first_says_that_the_hedge_fails(no_case_is_tiny):
    result = rs.solve(ramp_from_the_hour_before(), time_limit=0)
    assert (result.status, result.summary["replayed"]["holds"]) == ("time_limit", False)
    assert "the hedge fails" in closing_table(result).splitlines()[-1]


def test_storage_that_is_empty_by_the_critical_hour_is_no_hedge(no_case_is_tiny):
    units, battery = [unit(100, 10, must_run=True), unit(50, 30, no_load=40)], store(30, 30)
    system = case([100] * 9, units, stores=[battery], past=([80, 120], []), critical_hours=(8,), market="full")
    result = rs.solve(system)
    assert result.objective == pytest.approx(900 * 10 + 40 + 20 * 30) and result.summary["replayed"]["holds"]


@pytest.mark.slow
def test_the_optimum_of_five_bus(five_bus):
    """Seven units for three hours, so only commitments whose day-ahead cost alone is low enough are priced."""
    system, best = replace(rs.load_case(five_bus, grid="corners"), market="full"), inf
    for peak in product((0, 1), repeat=7):
        fixed = np.array([[-1] * 7, peak, [-1] * 7])
        if day_ahead(system, fixed)[0] < OPTIMUM:
            running = np.flatnonzero(peak)
            for around in product((0, 1), repeat=2 * len(running)):
                fixed[np.ix_([0, 2], running)] = np.reshape(around, (2, -1))
                if (found := day_ahead(system, fixed))[0] < OPTIMUM:
                    best = min(best, found[0] + exposure_of(system, found[1], None))
    assert best == pytest.approx(OPTIMUM, abs=0.01)


def test_the_history_keeps_no_bound_that_barred_the_best_schedule():
    """This case's optimum sheds load day-ahead, and the best schedule that does not costs 15% more."""
    result = rs.solve(small(123, hours=3, critical_hours=(0, 2)), gap=0, solver="gurobi")
    assert result.history[:, 2].max() == pytest.approx(result.objective, **CLOSE)
