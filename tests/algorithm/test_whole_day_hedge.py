"""With every hour critical: bounds against enumeration, and the 1-neighbours that close the search."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.risk_aware import neighbours
from riskscuc_hpc.algorithm.risk_aware.demand_curve import buy_capacity
from riskscuc_hpc.algorithm.risk_aware.neighbours import descend, merge_changes, try_neighbours
from riskscuc_hpc.case import size
from riskscuc_hpc.dayahead.minimise import Minimiser
from riskscuc_hpc.dayahead.unit_runs import best_moves, scheduled_earnings
from riskscuc_hpc.parallel import Link
from tests.algorithm.test_operating_properties import mixture, seeds
from tests.oracle.build import case, unit
from tests.oracle.dayahead import day_ahead, is_hedge, scarcity
from tests.oracle.enumeration import exposure_of, optimum
from tests.oracle.solving import SOLVERS, grid_of, workspace


@seeds(6, 200)
def test_no_bound_is_above_the_enumerated_optimum(seed, monkeypatch):
    """Odd seeds take the route of a large fleet, whose master rests and whose run may end short of the optimum."""
    is_large = seed % 2
    if is_large:
        monkeypatch.setattr(size, "QUICK_UNIT_HOURS", 0)
        monkeypatch.setattr(size, "LARGE_FLEET_DECISIONS", 0)
    shape = {"units": 2, "hours": 3, "critical_hours": (0, 1, 2), "free_hours": "all", "step_minutes": 60}
    system = replace(mixture(seed, grid="adaptive", **shape), market="full", window_margin_h=3)
    try:
        result = rs.solve(system, gap=1e-5 if is_large else 0, solver="highs" if is_large else SOLVERS[seed // 2 % 2])
    except rs.InputError:
        assert day_ahead(system)[0] == inf
        return
    points = grid_of(system, result.points)
    best, slack = optimum(system, grid=points), 0.01 + 2e-6 * abs(result.objective)
    assert result.history[:, 2].max() <= best + slack and result.objective >= best - slack
    assert result.summary["all_schedules_bound"] <= optimum(system, grid=points, any_scarcity=True) + slack
    assert result.status == "optimal" or (is_large and result.status == "converged")
    assert result.exposure == pytest.approx(exposure_of(system, result.commitment, points), rel=2e-6, abs=0.01)
    assert is_hedge(system, result.commitment, scarcity(system))


def last_found(task, work, *arguments):
    notes = []
    task(work, Link(0, lambda message: notes.append(message.body)), *arguments)
    return [note.candidate for note in notes if note.candidate][-1]


HEDGED_PEAKS = 400 * 10 + 2 * 300 + 20 * (4 * 10 + 2 * 20)
UNHEDGED_PEAKS = 400 * 10 + 0.1 * 20 * (4 * 10 + 2 * 80)


def two_peaks(rho=1.0):
    """20 MW more load passes the cheap unit in hours 1 and 4, where a spare one would keep the price at 20, not 80."""
    units = [unit(105, 10, must_run=True), unit(50, 80, must_run=True), unit(40, 20, no_load=300)]
    hours = tuple(range(6))
    return case([50, 100, 50, 50, 100, 50], units, past=([80, 120], []), critical_hours=hours, market="full", rho=rho)


@pytest.mark.parametrize(("rho", "hours", "objective"), [(1.0, [1, 4], HEDGED_PEAKS), (0.1, [], UNHEDGED_PEAKS)])
def test_the_demand_curve_buys_capacity_where_it_saves_more_than_it_costs(rho, hours, objective):
    work = workspace(system := two_peaks(rho))
    found = last_found(buy_capacity, work, work.pricing.schedule(day_ahead(system)[1]), 1.0, 1.0, set())
    assert np.flatnonzero(found.schedule.on[:, 2]).tolist() == hours
    assert found.objective == pytest.approx(objective)


def test_where_rounding_finds_nothing_the_relaxation_is_rounded_up(monkeypatch):
    monkeypatch.setattr(Minimiser, "round_off", lambda *given, **named: None)
    work = workspace(system := two_peaks())
    found = last_found(buy_capacity, work, work.pricing.schedule(day_ahead(system)[1]), 1.0, 1.0, set())
    assert found.objective == pytest.approx(HEDGED_PEAKS)


def test_the_gains_of_several_ranks_are_merged(monkeypatch):
    monkeypatch.setattr(neighbours, "QUICK_MOVES", 1)
    work = workspace(system := two_peaks())
    start = work.pricing.schedule(day_ahead(system)[1])
    first = last_found(try_neighbours, work, start, 0, set())
    changes = [try_neighbours(work, Link(0, lambda message: None), start, part, set()) for part in range(1, 4)]
    assert first.objective > HEDGED_PEAKS
    found = last_found(merge_changes, work, first.schedule, [*filter(None, changes)] * 2, set())
    assert np.flatnonzero(found.schedule.on[:, 2]).tolist() == [1, 4]
    assert found.objective == pytest.approx(HEDGED_PEAKS)


def test_gurobi_solves_the_master_of_a_large_fleet_however_far_its_bound(monkeypatch):
    monkeypatch.setattr(size, "QUICK_UNIT_HOURS", 0)
    monkeypatch.setattr(size, "LARGE_FLEET_DECISIONS", 0)
    summary = rs.solve(two_peaks(), solver="gurobi").summary
    assert summary["status"] == "optimal" and summary["solver_work"]["gurobi"]["mips"] > 0


def test_the_neighbours_add_the_unit_that_lowers_the_price_and_drop_the_one_that_loses():
    units = [unit(105, 10), unit(50, 80), unit(40, 20, no_load=30, min_up_h=2), unit(40, 90, no_load=200)]
    system = case([50, 100, 100, 50], units, past=([80, 120], []), critical_hours=(0, 1, 2, 3), market="full")
    found = last_found(descend, workspace(system), np.tile([True, True, False, True], (4, 1)), set())
    assert found.schedule.on[:, 2:].T.tolist() == [[False, True, True, False], [False] * 4]
    assert found.objective == pytest.approx(300 * 10 + 2 * 30 + 20 * (10 + 20 + 20 + 10))


@seeds(4, 100)
def test_moves_switch_a_unit_one_way_within_the_free_hours_and_the_best_is_first(seed):
    system = mixture(seed, ["storage", "reserves", "reserve_products", "daily_energy"], units=3, hours=5)
    if (on := day_ahead(system)[1]) is None:
        return
    work = workspace(system)
    moves = best_moves(work.case, on, scheduled_earnings(work.case, work.pricing.schedule(on)))
    for move in moves:
        changed = np.flatnonzero(move.on != on[:, move.unit])
        assert len(changed) and set(changed) <= set(work.case.free_hours)
        assert len(set(move.on[changed])) == 1
    assert [move.gain for move in moves] == sorted((move.gain for move in moves), reverse=True)
