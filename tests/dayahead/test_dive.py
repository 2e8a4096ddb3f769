"""A dive takes back a step that costs too much."""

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
