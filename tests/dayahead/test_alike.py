"""Fleets of alike units, whose MIPs branch on counts and are searched in windows, against the reference."""

from dataclasses import replace

import numpy as np
import pytest

from riskscuc_hpc.algorithm.baseline import whole_day as deterministic
from riskscuc_hpc.dayahead.alike import alike_decisions
from riskscuc_hpc.dayahead.minimise import Minimiser
from riskscuc_hpc.dayahead.watch import STEADY
from riskscuc_hpc.solvers import MipSolver
from tests.dayahead.goals import Target, whole_day
from tests.oracle.build import case, unit
from tests.oracle.dayahead import day_ahead
from tests.oracle.solving import cheapest

HOURS = 6


def two_sizes(seed):
    rng = np.random.default_rng(seed)
    large = {"pmin": 45, "start": 900, "ramp": 30, "min_up_h": 3, "startup_limit_mw": 60}
    fleet = [unit(100, rng.uniform(19, 21), no_load=rng.uniform(900, 1000), **large) for _ in range(3)]
    fleet += [unit(30, rng.uniform(40, 44), pmin=12, no_load=rng.uniform(500, 550), start=150) for _ in range(3)]
    return case(rng.uniform(110, 270, HOURS), fleet)


def test_units_are_counted_only_where_most_of_the_fleet_is_alike():
    small = [unit(30, cost) for cost in (40, 41, 42)]
    assert [len(columns) for columns in alike_decisions(whole_day(case([50, 60], [*small, unit(80, 9)])))] == [3, 3]
    assert alike_decisions(whole_day(case([50, 60], [*small, unit(100, 9)]))) == ()


@pytest.mark.parametrize("seed", range(6))
def test_counts_and_windows_leave_the_optimum_as_it_is(seed, monkeypatch):
    monkeypatch.setattr(deterministic, "WINDOW_HOURS", 2 if seed < 3 else 4)
    monkeypatch.setattr(deterministic, "BRIEF_NODES", (1, 60)[seed % 2])
    system = two_sizes(seed)
    best = day_ahead(system)[0]
    assert cheapest(system, solver="highs").cost == pytest.approx(best)
    search = Minimiser(whole_day(system), MipSolver(), Target(), replace(STEADY, counts_units=True))
    assert search.relax()
    search.branch(0.0, node_limit=1)
    assert search.bound <= best * (1 + 1e-9)
    assert search.branch(0.0).bound == pytest.approx(best)


def test_a_window_improves_only_its_own_hours_and_proves_nothing():
    system, all_on = two_sizes(0), np.ones((HOURS, 6), dtype=bool)
    system = replace(system, load_mw=system.load_mw + 70)
    search = Minimiser(
        whole_day(system), MipSolver(), goal := Target(incumbent=all_on), replace(STEADY, counts_units=True)
    )
    assert search.relax()
    relaxed = search.bound
    search.search_hours(range(2, 4), 0.0, np.inf)
    value, on = goal.offers[-1]
    assert on[:2].all() and on[4:].all()
    assert value == pytest.approx(day_ahead(system, on)[0])
    assert value < day_ahead(system, all_on)[0]
    assert search.bound == relaxed
