"""A dive takes back a step that costs too much."""

import re
from dataclasses import replace
from math import inf

import pytest

from riskscuc_hpc.dayahead.dive import dive
from riskscuc_hpc.solvers import Lp
from tests.dayahead.goals import quiet_watch, whole_day
from tests.oracle.build import case, unit


@pytest.mark.parametrize(("dear_step", "cost"), [(inf, 5000 + 10 * 10), (100.0, 10 * 100)])
def test_a_large_unit_that_is_barely_needed_is_tried_both_ways(dear_step, cost):
    problem = whole_day(case([10], [unit(100, 10, no_load=5000), unit(50, 100, must_run=True)]))
    lp = Lp(problem.model)
    x = dive(problem, lp, problem.relax(lp), quiet_watch(), dear_step)
    assert problem.model.cost @ x == pytest.approx(cost)


def test_a_unit_that_cannot_be_turned_on_is_turned_off():
    problem = whole_day(case([10], [unit(100, 10, pmin=40), unit(50, 100, must_run=True)]))
    lp = Lp(problem.model)
    assert problem.model.cost @ dive(problem, lp, problem.relax(lp), quiet_watch()) == pytest.approx(10 * 100)


def test_the_unit_that_spoils_a_step_is_found_without_halving_the_step():
    """Each bus is an island. The last has the only unit that is dear to round."""
    small = [unit(100, 10, bus, no_load=1) for bus in range(8)]
    units = [*small, unit(100, 10, 8, no_load=4000), unit(50, 60, 8, must_run=True)]
    problem, steps = whole_day(case([[10] * 8 + [40]], units)), []
    watch = replace(quiet_watch(), report=steps.append)
    lp = Lp(problem.model)
    x = dive(problem, lp, problem.relax(lp), watch, dear_step=100.0)
    assert problem.model.cost @ x == pytest.approx(8 * 101 + 40 * 60)
    assert [int(re.search(r"\d+", step)[0]) for step in steps] == [9, 9, 8, 3, 1]  # decisions to go
