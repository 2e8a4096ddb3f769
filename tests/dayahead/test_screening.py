import numpy as np
import pytest

from riskscuc_hpc.dayahead.dispatch import forecast
from riskscuc_hpc.dayahead.problem import Problem
from riskscuc_hpc.dayahead.screening import bound_rise
from riskscuc_hpc.network import PowerFlow
from riskscuc_hpc.solvers import Lp
from tests.oracle.dayahead import FREE, day_ahead
from tests.oracle.random_cases import FEATURES, random_case


@pytest.mark.parametrize("seed", range(len(FEATURES)))
def test_no_schedule_beats_the_bound_for_a_unit_held_on_or_off(seed):
    case = random_case(seed, features=list(FEATURES)[seed:][:2], units=3, hours=3)
    problem = Problem(case, PowerFlow(case.network))
    problem.add_dispatch(forecast(case, range(case.hours)))
    lp = Lp(problem.model, keep_duals=True)
    x = problem.relax(lp)
    rise = bound_rise(problem, x, lp.row_duals())
    assert rise.max() > 0
    for state, hour, unit in np.argwhere(rise > 0):
        fixed = np.full(rise.shape[1:], FREE)
        fixed[hour, unit] = state
        assert day_ahead(case, fixed)[0] >= (problem.model.cost @ x + rise[state, hour, unit]) * (1 - 1e-7)
